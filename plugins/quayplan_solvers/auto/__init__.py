from quayplan_solvers.hatchwise import solve as solve
