"""The rules of a valid plan and its dual cycles, as a CP-SAT model.

Times are in whole units of `unit` seconds.
"""

from collections.abc import Iterator
from itertools import combinations, product
from math import gcd, lcm
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import (
    CpModel,
    CpSolver,
    Domain,
    IntervalVar,
    IntVar,
    LinearExpr,
    LinearExprT,
)

from quayplan import Clock
from quayplan.search import NEVER, Builder, Schedule

_MOST_SLOTS = 400
_MOST_SCALE = 10**9

# In one slot: the terms of the rate of discharging, and of loading.
_Rates = tuple[list[LinearExprT], list[LinearExprT]]


class OutOfTime(Exception):
    """The model is too large to be written within the time limit."""


def check_time_left(clock: Clock) -> None:
    if clock.seconds_left <= 0:
        raise OutOfTime


class ScheduleModel:
    """The variables and constraints of a plan that ends within `limit` seconds.

    `on[job][crane]` is whether that crane does the job, and `crane[job]` is its rank.
    """

    def __init__(self, builder: Builder, limit: int, clock: Clock) -> None:
        self.builder, self.model, self._clock = builder, CpModel(), clock
        self.tables = tables = builder.tables
        times = [tables.seconds, tables.earliest, tables.breaks, tables.background[:, :2]]
        times += [tables.paces, np.diff(tables.mark)]
        known = (int(time) for table in times for time in np.unique(table) if time < NEVER)
        self.unit = gcd(limit, tables.gantry, *known)
        self.horizon = limit // self.unit
        self.jobs = range(len(tables.hatch))
        self.allowed = self._allowed_cranes(limit)
        self.stay = self.model.new_int_var(builder.stay_bound // self.unit, self.horizon, "stay")
        self.start = [self.model.new_int_var(0, self.horizon, "") for _ in self.jobs]
        self.end = [self.model.new_int_var(0, self.horizon, "") for _ in self.jobs]
        self.on = [{k: self.model.new_bool_var("") for k in cranes} for cranes in self.allowed]
        self.crane = [self._one_of(cranes) for cranes in self.allowed]
        self._spans: list[IntervalVar] = []  # By job.
        self._busy: list[list[IntervalVar]] = []  # By crane.
        self._add_constraints()

    def length(self, job: int, crane: int) -> int:
        return int(self.tables.seconds[job, crane]) // self.unit

    def hint(self, schedule: Schedule) -> None:
        self.model.clear_hints()  # type: ignore[no-untyped-call]
        for job in self.jobs:
            self.model.add_hint(self.start[job], int(schedule.start[job]) // self.unit)
            self.model.add_hint(self.crane[job], int(schedule.crane[job]))

    def build(self, solver: CpSolver) -> Schedule | None:
        start = [solver.value(start) * self.unit for start in self.start]
        order = sorted(self.jobs, key=start.__getitem__)
        cranes = range(len(self.tables.pace))
        queues = [[job for job in order if solver.value(self.crane[job]) == k] for k in cranes]
        return self.builder.build(queues, start)

    def hatch_changes(self) -> LinearExpr:
        """The number of jobs, less those that are a crane's first or go on at the same hatch.

        It is too many where a crane waits at a hatch while another works there, never too few.
        """
        model, no_change = self.model, []
        for crane, busy in enumerate(self._busy):
            own = self._jobs_on(crane)
            no_change.append(works := model.new_bool_var(""))
            model.add_bool_or(own.values()).only_enforce_if(works)
            waits = []
            for job in (job for job in own if self.tables.follows[job] and job - 1 in own):
                no_change.append(goes_on := model.new_bool_var(""))
                model.add_bool_and(own[job - 1], own[job]).only_enforce_if(goes_on)
                wait = self.end[job - 1], model.new_int_var(0, self.horizon, ""), self.start[job]
                waits.append(model.new_optional_interval_var(*wait, goes_on, ""))
            model.add_no_overlap([*busy, *waits])
        return len(self.jobs) - LinearExpr.sum(no_change)

    def _jobs_on(self, crane: int) -> dict[int, IntVar]:
        """For each job that the crane may do, whether it does."""
        return {job: on[crane] for job, on in enumerate(self.on) if crane in on}

    def _one_of(self, values: list[int]) -> IntVar:
        return self.model.new_int_var_from_domain(Domain.from_values(values), "")

    def _allowed_cranes(self, limit: int) -> list[list[int]]:
        """The cranes that can end each job within the limit.

        With zones, a crane and those below it must also manage all the hatches below the job's,
        and likewise above.
        """
        tables = self.tables
        fits = tables.earliest + tables.seconds <= limit
        if tables.contiguous:
            capacity = limit // tables.paces.min(axis=0, initial=NEVER)
            for job, hatch in enumerate(tables.hatch):
                fits[job] &= np.cumsum(capacity) >= tables.moves[tables.hatch < hatch].sum()
                above = np.cumsum(capacity[::-1])[::-1]
                fits[job] &= above >= tables.moves[tables.hatch > hatch].sum()
        return [np.flatnonzero(row).tolist() for row in fits]

    def _add_constraints(self) -> None:
        for job in self.jobs:
            self._job_on_one_crane(job)
            self._job_takes_its_cranes_time(job)
            self._job_starts_when_ready(job)
            self._job_ends_within_stay(job)
            self._job_follows_previous_at_hatch(job)
        self._close_hatches_no_overlap()
        if self.tables.contiguous:
            self._zones_do_not_cross()
        for crane in range(len(self.tables.pace)):
            self._crane_jobs_and_breaks_no_overlap(crane)
            self._crane_workload_within_stay(crane)
        for low, high in combinations(self.jobs, 2):
            check_time_left(self._clock)
            self._crane_passes_obstacle_between(low, high)
            self._jobs_apart_in_space_or_time(low, high)

    def _job_on_one_crane(self, job: int) -> None:
        self.model.add_exactly_one(self.on[job].values())
        self.model.add(self.crane[job] == sum(k * chosen for k, chosen in self.on[job].items()))

    def _job_takes_its_cranes_time(self, job: int) -> None:
        model, on = self.model, self.on[job]
        length = self._one_of([self.length(job, k) for k in on])
        model.add(length == sum(self.length(job, k) * chosen for k, chosen in on.items()))
        self._spans.append(model.new_interval_var(self.start[job], length, self.end[job], ""))

    def _job_starts_when_ready(self, job: int) -> None:
        on = self.on[job]
        earliest = [int(self.tables.earliest[job, k]) // self.unit for k in on]
        self.model.add(self.start[job] >= LinearExpr.weighted_sum(list(on.values()), earliest))

    def _job_ends_within_stay(self, job: int) -> None:
        self.model.add(self.stay >= self.end[job])

    def _job_follows_previous_at_hatch(self, job: int) -> None:
        if self.tables.follows[job]:
            self.model.add(self.start[job] >= self.end[job - 1])

    def _close_hatches_no_overlap(self) -> None:
        """Hatches within the safety gap are worked one at a time, whichever cranes have them."""
        tables = self.tables
        for hatch in np.unique(tables.hatch):
            near = (tables.hatch >= hatch) & (tables.hatch < hatch + tables.spacing)
            self.model.add_no_overlap([self._spans[job] for job in np.flatnonzero(near)])

    def _zones_do_not_cross(self) -> None:
        model, tables = self.model, self.tables
        below: IntVar | int = 0
        for hatch in np.unique(tables.hatch):
            highest = model.new_int_var(0, len(tables.pace) - 1, "")
            for job in np.flatnonzero(tables.hatch == hatch).tolist():
                model.add(self.crane[job] >= below)
                model.add(self.crane[job] <= highest)
            below = highest

    def _crane_jobs_and_breaks_no_overlap(self, crane: int) -> None:
        model, unit = self.model, self.unit
        jobs = [
            model.new_optional_fixed_size_interval_var(
                self.start[job], self.length(job, crane), chosen, ""
            )
            for job, chosen in self._jobs_on(crane).items()
        ]
        breaks = [
            model.new_fixed_size_interval_var(pause // unit, (resume - pause) // unit, "")
            for pause, resume in self.builder.problem.cranes[crane].breaks
        ]
        model.add_no_overlap([*jobs, *breaks])
        self._busy.append(jobs)

    def _crane_workload_within_stay(self, crane: int) -> None:
        """Implied by the other constraints, but it gives CP-SAT a bound at once."""
        workload = sum(self.length(job, crane) * on for job, on in self._jobs_on(crane).items())
        self.model.add(workload <= self.stay)

    def _crane_passes_obstacle_between(self, low: int, high: int) -> None:
        """A crane that does both jobs needs the time to pass any obstacle between them."""
        model, tables = self.model, self.tables
        travel = int(tables.mark[high] - tables.mark[low]) // self.unit
        unobstructed = tables.gantry // self.unit * int(tables.hatch[high] - tables.hatch[low])
        fewest, most = self._ranks_apart(low, high)
        if travel <= unobstructed or not fewest <= 0 <= most:
            return
        low_first = model.new_bool_var("")
        for crane in self.on[low].keys() & self.on[high].keys():
            both = self.on[low][crane], self.on[high][crane]
            model.add(self.start[high] >= self.end[low] + travel).only_enforce_if(*both, low_first)
            model.add(self.start[low] >= self.end[high] + travel).only_enforce_if(*both, ~low_first)

    def _jobs_apart_in_space_or_time(self, low: int, high: int) -> None:
        """Two jobs leave room for their cranes and those between, or one waits for the other.

        The wait is the travel over the hatches between the jobs, less the room that their cranes
        need. That one formula gives both one crane's travel and two cranes' making way.
        """
        model, tables, gantry = self.model, self.tables, self.tables.gantry // self.unit
        hatches = int(tables.hatch[high] - tables.hatch[low])
        room_for = hatches // tables.spacing  # Cranes up to so many ranks apart.
        fewest, most = self._ranks_apart(low, high)
        if fewest >= 1 and most <= room_for:
            return
        if not gantry and (not room_for or (tables.contiguous and most <= room_for)):
            return  # The no-overlap constraints cover it.
        ranks, cases = self.crane[high] - self.crane[low], []
        if room_for and most >= 1:
            cases.append(is_apart := model.new_bool_var(""))
            model.add_linear_constraint(ranks, 1, room_for).only_enforce_if(is_apart)
        distance = gantry * (hatches - tables.spacing * ranks)
        for first, second in ((low, high), (high, low))[: 2 if hatches else 1]:
            cases.append(in_order := model.new_bool_var(""))
            for gap in (distance, -distance) if gantry else (0,):
                model.add(self.start[second] >= self.end[first] + gap).only_enforce_if(in_order)
        model.add_bool_or(cases)

    def _ranks_apart(self, low: int, high: int) -> tuple[int, int]:
        """The least and the most by which the crane of `high` can rank above that of `low`."""
        lows, highs = self.allowed[low], self.allowed[high]
        return highs[0] - lows[-1], highs[-1] - lows[0]


class DualCycleSum(NamedTuple):
    """`total` over `scale` is the count. Unless `exact`, it may fall short of the true one."""

    total: LinearExprT
    scale: int
    exact: bool


class _Moving(NamedTuple):
    """A job's discharges or loads, or a stretch of the background's, which has no hatch."""

    start: LinearExprT
    end: LinearExprT
    longest: int
    pace: int
    hatch: int | None


def dual_cycles(plan: ScheduleModel, clock: Clock) -> DualCycleSum:
    """Slots give CP-SAT far more to work with, but only a short stay has few enough of them."""
    problem = plan.builder.problem
    paces = set(plan.tables.paces.ravel().tolist())
    if plan.horizon <= _MOST_SLOTS and lcm(*paces) <= _MOST_SCALE and not problem.background:
        return _by_slots(plan, lcm(*paces), clock)
    return _by_pairs(plan, len(paces) == 1 and not problem.background, clock)


def _by_pairs(plan: ScheduleModel, exact: bool, clock: Clock) -> DualCycleSum:
    """Each discharge and load may share one span of time, and a job has one partner at a time.

    For equal cranes that loses nothing, since a pair need never part until one of them ends. Its
    size does not depend on the length of the stay.
    """
    discharges, loads = _discharges_and_loads(plan)
    scale = discharges[0].pace if exact and discharges else 10_000
    spans: dict[int, list[IntervalVar]] = {id(moving): [] for moving in (*discharges, *loads)}
    terms = []
    for out, back in product(discharges, loads):
        check_time_left(clock)
        if out.hatch and back.hatch and abs(out.hatch - back.hatch) < plan.tables.spacing:
            continue
        span, size = _paired_only_while_both_work(plan, out, back)
        spans[id(out)].append(span)
        spans[id(back)].append(span)
        terms.append(size * (scale * plan.unit // max(out.pace, back.pace)))
    for moving in (*discharges, *loads):
        _one_partner_at_a_time(plan, moving, spans[id(moving)])
    return DualCycleSum(LinearExpr.sum(terms), scale, exact)


def _discharges_and_loads(plan: ScheduleModel) -> tuple[list[_Moving], list[_Moving]]:
    tables, unit, problem = plan.tables, plan.unit, plan.builder.problem
    sides: tuple[list[_Moving], list[_Moving]] = [], []
    for job, cranes in enumerate(plan.allowed):
        if tables.side[job]:
            moves = int(tables.moves[job])
            pace, hatch = int(tables.paces[job, cranes].max()), int(tables.hatch[job])
            moving = _Moving(plan.start[job], plan.end[job], moves * pace // unit, pace, hatch)
            sides[bool(tables.side[job] < 0)].append(moving)
    for flow in problem.background:
        start, end = max(0, flow.start_seconds // unit), min(plan.horizon, flow.end_seconds // unit)
        if end > max(start, problem.now_seconds // unit):
            moving = _Moving(start, end, end - start, flow.seconds_per_move, None)
            sides[flow.is_load].append(moving)
    return sides


def _paired_only_while_both_work(
    plan: ScheduleModel, out: _Moving, back: _Moving
) -> tuple[IntervalVar, IntVar]:
    """Returns the span of time in which the two are paired, and its size."""
    model = plan.model
    paired = model.new_bool_var("")
    size = model.new_int_var(0, min(out.longest, back.longest), "")
    begin, finish = (model.new_int_var(0, plan.horizon, "") for _ in range(2))
    span = model.new_optional_interval_var(begin, size, finish, paired, "")
    model.add(size == 0).only_enforce_if(~paired)
    model.add(size > 0).only_enforce_if(paired)
    for moving in (out, back):
        model.add(begin >= moving.start).only_enforce_if(paired)
        model.add(finish <= moving.end).only_enforce_if(paired)
    return span, size


def _one_partner_at_a_time(plan: ScheduleModel, moving: _Moving, spans: list[IntervalVar]) -> None:
    plan.model.add_no_overlap(spans)
    plan.model.add(LinearExpr.sum([span.size_expr() for span in spans]) <= moving.longest)


def _by_slots(plan: ScheduleModel, scale: int, clock: Clock) -> DualCycleSum:
    """The lesser of the two rates in each unit of time: exact for any cranes, on a short stay."""
    tables = plan.tables
    rates: list[_Rates] = [([], []) for _ in range(plan.horizon)]
    for job in (job for job in plan.jobs if tables.side[job]):
        check_time_left(clock)
        started = _started_by_each_slot(plan, job)
        for pace in {int(tables.paces[job, crane]) for crane in plan.on[job]}:
            for sides, busy in zip(rates, _busy_at_pace(plan, job, pace, started), strict=True):
                sides[bool(tables.side[job] < 0)].append(scale // pace * busy)
    paired = _paired_at_most_at_either_rate(plan, rates, scale)
    return DualCycleSum(plan.unit * LinearExpr.sum(paired), scale, True)


def _started_by_each_slot(plan: ScheduleModel, job: int) -> list[IntVar]:
    started = [plan.model.new_bool_var("") for _ in range(plan.horizon)]
    for slot, by_now in enumerate(started):
        plan.model.add(plan.start[job] <= slot).only_enforce_if(by_now)
        plan.model.add(plan.start[job] > slot).only_enforce_if(~by_now)
    return started


def _busy_at_pace(
    plan: ScheduleModel, job: int, pace: int, started: list[IntVar]
) -> Iterator[LinearExprT]:
    """For each slot, what may be 1 only if a crane of this pace is then working the job."""
    cranes = [crane for crane in plan.on[job] if plan.tables.paces[job, crane] == pace]
    length = plan.length(job, cranes[0])
    for slot in range(plan.horizon):
        under_way = started[slot] - (started[slot - length] if slot >= length else 0)
        if len(cranes) == len(plan.on[job]):
            yield under_way
        else:
            busy = plan.model.new_bool_var("")
            plan.model.add(busy <= under_way)
            plan.model.add(busy <= sum(plan.on[job][crane] for crane in cranes))
            yield busy


def _paired_at_most_at_either_rate(
    plan: ScheduleModel, rates: list[_Rates], scale: int
) -> list[IntVar]:
    most = sum(scale // int(pace) for pace in plan.tables.paces.min(axis=0)) // 2
    paired = [plan.model.new_int_var(0, most, "") for _ in rates]
    for rate, (out, back) in zip(paired, rates, strict=True):
        plan.model.add(rate <= LinearExpr.sum(out))
        plan.model.add(rate <= LinearExpr.sum(back))
    return paired
