"""The one record of a terminal: its clock, what was seen there, and the forecast from that."""
