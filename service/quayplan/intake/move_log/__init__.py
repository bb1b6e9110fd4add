"""Reads a terminal's move history: a row for each move of a box."""
