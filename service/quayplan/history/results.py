"""What `quayplan review --json` prints. Times of day are on the log's own clock."""

from datetime import datetime
from typing import Literal

from quayplan.model.fields import Lenient
from quayplan.study.harness import Estimate

Scenario = Literal[
    "as_worked",
    "our_dispatch",
    "our_dispatch_and_order",
    "double_cycling",
    "our_dispatch_and_double_cycling",
]


class DualCycles(Lenient):
    """`driven` is None if the log names no tractors for the loads, or none for the discharges."""

    driven: int | None
    allowed: int
    planned: int


class DoubleCycling(Lenient):
    """The double cycles that the holds allowed. In `by_one_crane`, one crane had both boxes.

    A double cycle is taken to last `cycle_percent` of a discharge and a load. `ship_moves` counts
    the lifts at calls with work in a hold. `saved_percent` is of the cranes' working time there.
    """

    double_cycles: int
    holds: int
    ship_moves: int
    by_one_crane: int
    cycle_percent: float
    saved_seconds: int
    saved_percent: float


class Gap(Lenient):
    start: datetime
    seconds: int


class WorkSummary(Lenient):
    """`discharges` and `loads` are boxes. A move is a lift, which carries one box or two.

    `hatch_changes` is None if the cells are not known.
    """

    start: datetime
    end: datetime
    discharges: int
    loads: int
    moves: int
    moves_per_hour: float
    hatch_changes: int | None


class CraneWork(WorkSummary):
    crane: str
    long_gaps: tuple[Gap, ...]


class OurOrder(Lenient):
    """`more_allowed` is the gain in dual cycles over the whole quay, from reordering this call."""

    more_allowed: int
    hatch_changes: int
    end: datetime


class CallWork(WorkSummary):
    """If `our_order` is None, `order_kept_because` says why."""

    call_id: str
    cranes: tuple[CraneWork, ...]
    our_order: OurOrder | None
    order_kept_because: str | None


class TractorWork(Lenient):
    count: int
    rounds: int
    round_seconds: int
    round_deviation_seconds: int
    same_crane_percent: int


class Period(Lenient):
    """An hour or a day, with its lifts."""

    start: datetime
    discharge_moves: int
    load_moves: int
    dual_cycles: DualCycles


class ScenarioFigures(Lenient):
    """Sums over the calls. `tractors` is the mean on duty that keeps the stays as they were."""

    stay_seconds: Estimate
    empty_seconds: Estimate
    tractors: Estimate
    dual_cycles: Estimate


class Changes(Lenient):
    """In percent of the figure as worked, run by run."""

    stay: Estimate
    empty_driving: Estimate
    tractors: Estimate


class Assumption(Lenient):
    """The changes from our dispatch and order, in one run with `instead` in place of `taken`."""

    what: str
    taken: str
    instead: str
    stay_percent: float
    empty_driving_percent: float


class LoggedAndSimulated(Lenient):
    logged: float
    simulated: float


class WhatIf(Lenient):
    """The work that was played again. `baseline` has the run that the assumptions vary."""

    start: datetime
    end: datetime
    calls: int
    moves: int
    is_whole_log: bool
    runs: int
    moves_per_crane_hour: LoggedAndSimulated
    round_seconds: LoggedAndSimulated | None
    scenarios: dict[Scenario, ScenarioFigures]
    changes_percent: dict[Scenario, Changes]
    baseline: Assumption
    assumptions: tuple[Assumption, ...]
    also_assumed: tuple[str, ...]


class Review(Lenient):
    """`passed_over` counts rows, and `mended` boxes, by the reason."""

    start: datetime
    end: datetime
    discharges: int
    loads: int
    restows: int
    moves: int
    twin_moves: int
    dual_cycles: DualCycles
    double_cycling: DoubleCycling
    calls: tuple[CallWork, ...]
    tractors: TractorWork | None
    period_seconds: int
    periods: tuple[Period, ...]
    what_if: WhatIf | None
    passed_over: dict[str, int]
    mended: dict[str, int]
    warnings: tuple[str, ...]

    def largest_calls(self, most: int) -> list[CallWork]:
        return sorted(self.calls, key=lambda call: -call.moves)[:most]
