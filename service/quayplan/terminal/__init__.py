"""State and events in, the next plans out. Nothing here reads a clock or does any I/O."""
