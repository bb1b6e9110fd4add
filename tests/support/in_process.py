"""Runs the installed solvers inside the test's own process, which is quicker than a worker."""

import sys
import time
from functools import cache
from importlib.metadata import entry_points

from quayplan.model.errors import BadInput
from quayplan.solvers.runner import SolverRun


@cache
def load(name):
    found = entry_points(group="quayplan.solvers", name=name)
    if not found:
        raise BadInput.at("solver.name", f"no solver {name!r} is installed")
    (point,) = found
    solve = point.load()
    sys.modules[point.module].warm_up()
    return solve


class InProcess:
    def __init__(self, default="auto"):
        self.default = default

    def run(self, name, problem, budget):
        name = name or self.default
        solve, started = load(name), time.perf_counter()
        solution = solve(problem, budget)
        return SolverRun(solution, name, "0", time.perf_counter() - started)
