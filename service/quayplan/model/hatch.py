"""The work at one hatch, as a call gives it, and the double cycles that its stacks allow."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from quayplan.model import limits
from quayplan.model.errors import BadInput
from quayplan.model.fields import (
    Bays,
    HatchNumber,
    Moves,
    Name,
    Pace,
    Seconds,
    Strict,
    at_most,
    left_out_if_empty,
    whole,
)
from quayplan.model.kinds import BOX_KINDS, JobKind

_HOLD_KINDS = JobKind.HOLD_DISCHARGE, JobKind.HOLD_LOAD

_RowNumber = Annotated[int, whole(0, limits.MAX_ROW_NUMBER)]

Stack = tuple[int, int]  # Its discharges, and its loads.


class HatchJob(Strict):
    """One run of moves at a hatch."""

    kind: Literal["deck_discharge", "hold_discharge", "hold_double_cycle", "hold_load", "deck_load"]
    moves: Moves
    crane: Name | None = Field(None, description="The only crane that may do this job.")
    seconds_per_move: Pace | None = Field(
        None, description="Its own pace on any crane, as for twin lifts or out-of-gauge cargo."
    )


class HoldStack(Strict):
    """The moves in one row of a hold. The row is emptied before it is filled."""

    discharge: Moves = 0
    load: Moves = 0
    row: _RowNumber | None = Field(
        None, description="Its number in work lists. By default, its place in the list, from 1."
    )


class BoxWork(NamedTuple):
    kind: JobKind
    moves: int
    crane: str | None
    seconds_per_move: int | None = None


class Hatch(Strict):
    """The work at one hatch: the four counts, or `jobs` in the order that they are worked."""

    hatch: HatchNumber
    bays: Bays = left_out_if_empty("The ship's bays at it, such as [13, 14, 15].")
    deck_discharge: Moves = 0
    hold_discharge: Moves = 0
    hold_load: Moves = 0
    deck_load: Moves = 0
    jobs: Annotated[tuple[HatchJob, ...], at_most(limits.MAX_JOBS, "jobs")] | None = None
    crane: Name | None = Field(None, description="The crane for every job that names none.")
    ready_seconds: Seconds = Field(0, description="Not to be worked before, as for lashing.")
    hold_stacks: Annotated[tuple[HoldStack, ...], at_most(limits.MAX_STACKS, "stacks")] = Field(
        (), description="The hold's moves, row by row. They stand in for counts that are left out."
    )
    first_rows: Annotated[tuple[_RowNumber, ...], at_most(limits.MAX_STACKS, "rows")] = Field(
        (), description="Rows of `hold_stacks` that are worked first, in this order."
    )
    double_cycles: Moves | None = Field(
        None, description="In place of `hold_stacks`, how many double cycles the hold allows."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.jobs is not None and any(getattr(self, kind) for kind in BOX_KINDS):
            raise ValueError("gives both counts and jobs; keep one of the two")
        ways = {
            "hold_stacks": self.hold_stacks,
            "double_cycles": self.double_cycles,
            "a hold_double_cycle job": self._double_cycle_jobs(),
        }
        if len(given := [name for name, value in ways.items() if value]) > 1:
            raise ValueError(f"gives both {given[0]} and {given[1]}; keep one of the two")
        return self

    @model_validator(mode="after")
    def _hold_adds_up(self) -> Self:
        if self._double_cycle_jobs():
            self._check_double_cycle_job()
        if not (self.hold_stacks or self.double_cycles):
            return self
        work = self.box_work()
        totals = [sum(job.moves for job in work if job.kind is kind) for kind in _HOLD_KINDS]
        for kind, total, stacked in zip(_HOLD_KINDS, totals, self._stacked(), strict=True):
            if self.hold_stacks and stacked != total:
                message = f"add up to {stacked:,} {kind} moves, but the hatch has {total:,}"
                raise BadInput.at("hold_stacks", message)
            if (self.double_cycles or 0) > total:
                message = f"is {self.double_cycles:,}, but the hatch has {total:,} {kind} moves"
                raise BadInput.at("double_cycles", f"{message}, and each double cycle takes one")
        return self

    @model_validator(mode="after")
    def _rows_are_distinct(self) -> Self:
        rows = [row for row, _ in self._rows()]
        for at, row in enumerate(rows):
            if rows.index(row) != at:
                message = f"row {row} is repeated; hold_stacks[{rows.index(row)}] has it too"
                raise BadInput.at(f"hold_stacks[{at}].row", message)
        for at, row in enumerate(self.first_rows):
            if row not in rows or self.first_rows.index(row) != at:
                fault = "is repeated" if row in rows else "is not in hold_stacks"
                raise BadInput.at(f"first_rows[{at}]", f"row {row} {fault}")
        return self

    def box_work(self) -> list[BoxWork]:
        """The jobs in their order, whichever form the hatch was given in, all lifted singly."""
        listed = [job for job in self._listed() if job.moves]
        if not (self.jobs and self.allowed_double_cycles()):
            return listed
        joined = listed[:1]  # A longer job leaves more room for double cycles.
        for job in listed[1:]:
            before = joined[-1]
            if (
                job.kind.in_hold
                and before._replace(moves=job.moves) == job
                and not job.seconds_per_move
            ):
                joined[-1] = job._replace(moves=before.moves + job.moves)
            else:
                joined.append(job)
        return joined

    @property
    def gives_work(self) -> bool:
        """False if it only adds such things as a pin to what the call's boxes give."""
        has_counts = not self.model_fields_set.isdisjoint(BOX_KINDS)
        return has_counts or self.jobs is not None or bool(self.hold_stacks)

    def allowed_double_cycles(self) -> int:
        if self.hold_stacks:
            return _double_cycles_in_turn([stack for _, stack in self.rows_in_order()])
        return self.double_cycles or sum(job.moves for job in self._double_cycle_jobs())

    def rows_in_order(self) -> list[tuple[int, Stack]]:
        """Each row of the hold that has work, in the order that gives those double cycles."""
        stacks = dict(self._rows())
        first = [row for row in self.first_rows if any(stacks[row])]
        others = [row for row in stacks if row not in self.first_rows]
        rest = [others[at] for at in johnson_order([stacks[row] for row in others])]
        return [(row, stacks[row]) for row in first + rest]

    def _listed(self) -> Iterator[BoxWork]:
        if self.jobs is None:
            stacked = dict(zip(_HOLD_KINDS, self._stacked(), strict=True))
            for kind in BOX_KINDS:
                yield BoxWork(kind, getattr(self, kind) or stacked.get(kind, 0), self.crane)
        for job in self.jobs or ():
            for kind in reversed(JobKind(job.kind).box_kinds):
                yield BoxWork(kind, job.moves, job.crane or self.crane, job.seconds_per_move)

    def _rows(self) -> list[tuple[int, Stack]]:
        return [
            (place if stack.row is None else stack.row, (stack.discharge, stack.load))
            for place, stack in enumerate(self.hold_stacks, 1)
        ]

    def _stacked(self) -> Stack:
        return sum(s.discharge for s in self.hold_stacks), sum(s.load for s in self.hold_stacks)

    def _double_cycle_jobs(self) -> list[HatchJob]:
        return [job for job in self.jobs or () if job.kind == "hold_double_cycle" and job.moves]

    def _check_double_cycle_job(self) -> None:
        run, *more = self._double_cycle_jobs()
        turns = [
            list(JobKind).index(JobKind(j.kind))
            for j in self.jobs or ()
            if j.moves and "hold" in j.kind
        ]
        if more or turns != sorted(turns):
            message = (
                "may have one hold_double_cycle, after the hold's discharges and before its loads"
            )
            raise BadInput.at("jobs", message)
        if run.seconds_per_move:
            message = "does not go with hold_double_cycle, which takes its crane's own time"
            raise BadInput.at(f"jobs[{(self.jobs or ()).index(run)}].seconds_per_move", message)


# A stack must be emptied before it is filled, and a crane's cycle can take one box off and put one
# on. That is a flow shop of two machines, so Johnson's rule gives the most double cycles.


def johnson_order(stacks: Sequence[Stack]) -> list[int]:
    """The stacks that have work, by index. Those that make more room than they take go last."""

    def turn(at: int) -> tuple[bool, int]:
        discharges, loads = stacks[at]
        return (False, discharges) if discharges <= loads else (True, -loads)

    return sorted((at for at, stack in enumerate(stacks) if any(stack)), key=turn)


def most_double_cycles(stacks: Sequence[Stack]) -> int:
    return _double_cycles_in_turn([stacks[at] for at in johnson_order(stacks)])


def _double_cycles_in_turn(stacks: Sequence[Stack]) -> int:
    emptied = filled = 0  # The cycles until the stacks so far are emptied, and filled.
    for discharges, loads in stacks:
        emptied += discharges
        filled = max(filled, emptied) + loads
    return sum(map(sum, stacks)) - filled
