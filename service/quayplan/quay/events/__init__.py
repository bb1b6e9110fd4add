"""What each event changes in the state. Nothing here searches or publishes."""
