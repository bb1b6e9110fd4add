"""Plays a crane plan with random times."""
