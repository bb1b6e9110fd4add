"""A crane plan: the `data` of `plan.cranes`."""

from itertools import pairwise
from typing import Literal

from pydantic import Field

from quayplan.model.call import DEFAULT_TERMINAL
from quayplan.model.fields import (
    Bays,
    Count,
    HatchNumber,
    Lenient,
    Moment,
    Moves,
    Name,
    Pace,
    left_out_if_empty,
)
from quayplan.model.kinds import JobKind

NO_TRACTOR_PLAN = (
    "No tractor instructions could be made, by a fault in quayplan; the last ones are out of date."
)


class PlannedLift(Lenient):
    """The boxes of one move, and the cell of each. A double cycle has its load first."""

    boxes: tuple[str, ...]
    cells: tuple[str, ...]


class PlannedJob(Lenient):
    """A job with its times, in seconds after `berthed_at`. Cover jobs have no moves."""

    hatch: HatchNumber
    kind: JobKind
    moves: Moves
    start_seconds: Count
    end_seconds: Count
    reported: bool = Field(
        False,
        exclude_if=lambda reported: not reported,
        description="Work that was reported, but for which the reports leave no time. No length.",
    )
    observed: bool = Field(
        False,
        exclude_if=lambda observed: not observed,
        description="Work that was reported, at the times that the reports show.",
    )
    bays: Bays = left_out_if_empty("Those of its hatch, if they are known.")
    lifts: tuple[PlannedLift, ...] = left_out_if_empty(
        "One for each move, in order, if the call lists the hatch's boxes."
    )

    def __hash__(self) -> int:
        """Leaves out the lifts, which can be thousands."""
        return hash((self.hatch, self.kind, self.start_seconds))

    def lift_times(self) -> list[tuple[int, int]]:
        """The start and the end of each move."""
        seconds = self.end_seconds - self.start_seconds
        marks = (self.start_seconds + n * seconds // self.moves for n in range(self.moves + 1))
        return list(pairwise(marks)) if self.moves else []


class UnplannedJob(Lenient):
    """Work that is still to do, but that no crane can do at present."""

    hatch: HatchNumber
    kind: JobKind
    moves: Moves
    held_back: bool = Field(
        False,
        exclude_if=lambda held_back: not held_back,
        description="Its boxes are not available, or wait for a box that is missing or in the way.",
    )
    bays: Bays = left_out_if_empty("Those of its hatch, if they are known.")
    lifts: tuple[PlannedLift, ...] = left_out_if_empty("As for a planned job.")


class CraneQueue(Lenient):
    """One crane's jobs, in the order that it works them."""

    id: Name
    seconds_per_move: Pace | None = Field(
        None,
        exclude_if=lambda pace: pace is None,
        description="The pace learnt from reports, if the jobs to come use it and not the call's. "
        "The paces of loads and of single jobs change in proportion.",
    )
    jobs: tuple[PlannedJob, ...]


class RowOrder(Lenient):
    """The order in which a hold's rows are emptied, and filled, to get its double cycles."""

    hatch: HatchNumber
    rows: tuple[int, ...]


class Figures(Lenient):
    """The figures that a plan is judged by."""

    stay_seconds: Count
    dual_cycles: Count
    hatch_changes: Count | None = None


class SolverReport(Lenient):
    """Which solver made the plan, and what it says of its result."""

    name: str
    version: str
    seconds: float = Field(description="Time spent searching.")
    fallback: bool = Field(False, description="True if the solver asked for failed.")
    fallback_reason: str | None = None
    status: Literal["optimal", "feasible"] = Field(
        "feasible", description="The solver's own claim, which quayplan does not check."
    )
    dual_cycle_bound: int | None = Field(None, description="The solver's own bound, if any.")


class Plan(Lenient):
    """The order and times of every crane's work on one vessel."""

    call_id: Name
    terminal: Name = DEFAULT_TERMINAL
    berthed_at: Moment | None = None
    revision: int = 1
    stay_seconds: Count
    stay_bound_seconds: Count = Field(description="Proven: no valid plan is shorter.")
    deadline_met: bool
    dual_cycles: Count
    dual_cycle_bound: Count = Field(
        description="Proven: no valid plan within the limit on the stay has more."
    )
    double_cycles: Count = Field(
        0,
        exclude_if=lambda count: not count,
        description="Those of the dual cycles in which one crane loads and discharges.",
    )
    hatch_changes: Count | None = Field(
        None, description="How often a crane goes on from a job at one hatch to one at another."
    )
    optimal: bool = Field(
        False, description="True if bounds prove that no plan is better in count, stay or travel."
    )
    conventional: Figures = Field(description="All discharging, then all loading.")
    sweep: Figures | None = Field(None, description="Hatch by hatch, all cranes going one way.")
    solver: SolverReport
    as_of_seconds: Count = Field(0, description="Work before this time is taken as done.")
    reason: str | None = Field(None, description="Why this revision was made.")
    changes: tuple[str, ...] = Field((), description="How it differs from the revision before.")
    warnings: tuple[str, ...] = ()
    unplanned: tuple[UnplannedJob, ...] = ()
    row_orders: tuple[RowOrder, ...] = left_out_if_empty(
        "For each hold that is double cycled, and whose stacks the call gives."
    )
    lifted_alone: tuple[PlannedLift, ...] = left_out_if_empty(
        "Boxes that have gone ahead of the rest of their twin, bundle or double cycle."
    )
    cranes: tuple[CraneQueue, ...]
