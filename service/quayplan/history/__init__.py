"""From a terminal's move log to what happened, what was lost, and the day played again."""
