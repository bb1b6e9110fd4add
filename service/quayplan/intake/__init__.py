"""Turning files and messages into calls and events."""
