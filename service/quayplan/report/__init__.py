"""Showing plans to people."""
