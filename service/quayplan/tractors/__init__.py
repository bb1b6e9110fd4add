"""Tractor dispatch, what it saves, and its simulation."""
