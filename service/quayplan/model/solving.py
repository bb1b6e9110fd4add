"""The terms between quayplan and a solver: `solve(problem, budget) -> Solution`."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from quayplan.model.errors import BadInput, FieldError, quoted, suggestion
from quayplan.model.problem import Decision, Problem


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What a solver may spend, and how it is asked to search.

    Attributes:
        time_limit_seconds: How long it may take.
        seed: The seed for its random numbers.
        iterations: If given, it stops after so many steps, so that a seeded search repeats.
        cores: How many cores it may use.
        options: Its own options, as the user gave them. `read_options` checks them.
    """

    time_limit_seconds: float = 2.0
    seed: int = 0
    iterations: int | None = None
    cores: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)

    def start(self) -> "Clock":
        """A clock that runs from now. Call it first, so that setting up counts too."""
        return Clock(self.time_limit_seconds, self.iterations)

    def read_options(self, **defaults: Any) -> dict[str, Any]:
        """The options over their defaults. An unknown name or a wrong type is bad input."""
        errors = []
        for name, value in self.options.items():
            place, wanted = f"solver.options.{name[:80]}", type(defaults.get(name))
            if name not in defaults:
                errors.append(FieldError(place, f"unknown option; {suggestion(name, defaults)}"))
            elif wanted not in (type(value), type(None)) and (wanted, type(value)) != (float, int):
                like = "true or false" if wanted is bool else f"like {quoted(defaults[name])}"
                errors.append(FieldError(place, f"must be {like}, not {quoted(value)}"))
        if errors:
            raise BadInput(errors)
        return {**defaults, **self.options}


class Clock:
    """Tells a solver how much of its budget is spent. `Budget.start` makes one."""

    def __init__(self, time_limit_seconds: float, iterations: int | None = None) -> None:
        self._started = time.perf_counter()
        self._time_limit = time_limit_seconds
        self._iteration_limit = iterations
        self._iterations = 0

    def count(self, iterations: int = 1) -> None:
        """Records steps of the search, toward the budget's `iterations`."""
        self._iterations += iterations

    @property
    def seconds_left(self) -> float:
        """Until the time limit; negative once that has passed."""
        return self._time_limit - (time.perf_counter() - self._started)

    @property
    def progress(self) -> float:
        """From 0 to 1: by iterations if they are limited, so that a seeded search repeats."""
        if (left := self.seconds_left) <= 0:
            return 1.0
        if self._iteration_limit is not None:
            return min(1.0, self._iterations / self._iteration_limit)
        return 1.0 - left / self._time_limit

    @property
    def expired(self) -> bool:
        """Whether the time or the iterations have run out."""
        return self.progress >= 1.0


@dataclass(frozen=True)
class Solution:
    """What a solver returns: who does each job, and when.

    Attributes:
        assignments: An `Assignment` for every job, or for a job that is cut, a `Part` for each
            piece. Their order does not matter.
        status: "optimal" if the solver has proved that. It is passed on, and not checked.
        dual_cycle_bound: The solver's own bound on the dual cycles, passed on in the same way.
    """

    assignments: Sequence[Decision]
    status: Literal["optimal", "feasible"] = "feasible"
    dual_cycle_bound: int | None = None


Solver = Callable[[Problem, Budget], Solution]
