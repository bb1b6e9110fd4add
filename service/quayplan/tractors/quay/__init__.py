"""A simulated quay. It knows the planner only by its events and their answers."""
