"""The dual cycles between cranes, as a CP-SAT objective."""

from collections.abc import Iterator
from itertools import product
from math import lcm
from typing import NamedTuple

from ortools.sat.python.cp_model import IntervalVar, IntVar, LinearExpr, LinearExprT

from quayplan import Clock
from quayplan_solvers.cpsat.schedule import ScheduleModel, check_time_left

_MOST_SLOTS = 400
_MOST_SCALE = 10**9

# In one slot: the terms of the rate of discharging, and of loading.
_Rates = tuple[list[LinearExprT], list[LinearExprT]]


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
