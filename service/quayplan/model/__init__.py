"""Calls, plans, the rules of a valid plan, the dual-cycle count and the bounds."""
