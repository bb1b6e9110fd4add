"""Runs solvers over a folder of calls, and compares them."""
