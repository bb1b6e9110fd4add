"""Counting the work at each hatch from UN/EDIFACT bay plans and load orders."""
