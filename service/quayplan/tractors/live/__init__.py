"""Live dispatch: one order for one free tractor. The service and the simulation share it."""
