"""The dual cycles between cranes, as a CP-SAT objective."""

from math import lcm
from typing import NamedTuple

from ortools.sat.python.cp_model import IntervalVar, LinearExpr, LinearExprT

from quayplan import Clock
from quayplan_solvers.cpsat.schedule import ScheduleModel, check

_MOST_SLOTS = 400
_MOST_SCALE = 10**9


class Count(NamedTuple):
    """`total` over `scale` is the count. Unless `exact`, it may fall short of the true one."""

    total: LinearExprT
    scale: int
    exact: bool


class _Mover(NamedTuple):
    start: LinearExprT
    end: LinearExprT
    longest: int
    pace: int
    hatch: int | None


def dual_cycles(plan: ScheduleModel, clock: Clock) -> Count:
    """Slots give CP-SAT far more to work with, but only a short stay has few enough of them."""
    problem = plan.builder.problem
    paces = set(plan.tables.paces.ravel().tolist())
    if plan.horizon <= _MOST_SLOTS and lcm(*paces) <= _MOST_SCALE and not problem.background:
        return _by_slots(plan, lcm(*paces), clock)
    return _by_pairs(plan, len(paces) == 1 and not problem.background, clock)


def _by_pairs(plan: ScheduleModel, exact: bool, clock: Clock) -> Count:
    """Each discharge and load may share one span of time, and a job has one partner at a time.

    For equal cranes that loses nothing, since a pair need never part until one of them ends. Its
    size does not depend on the length of the stay.
    """
    model, unit, problem = plan.model, plan.unit, plan.builder.problem
    sides: tuple[list[_Mover], list[_Mover]] = [], []
    tables = plan.tables
    for job, cranes in enumerate(plan.allowed):
        if tables.side[job]:
            moves = int(tables.moves[job])
            pace, hatch = int(tables.paces[job, cranes].max()), int(tables.hatch[job])
            mover = _Mover(plan.start[job], plan.end[job], moves * pace // unit, pace, hatch)
            sides[bool(tables.side[job] < 0)].append(mover)
    for flow in problem.background:
        start, end = max(0, flow.start_seconds // unit), min(plan.horizon, flow.end_seconds // unit)
        if end > max(start, problem.now_seconds // unit):
            sides[flow.is_load].append(_Mover(start, end, end - start, flow.seconds_per_move, None))
    scale = sides[0][0].pace if exact and sides[0] else 10_000
    spans: dict[int, list[IntervalVar]] = {id(mover): [] for side in sides for mover in side}
    terms = []
    for out in sides[0]:
        for back in sides[1]:
            check(clock)
            if out.hatch and back.hatch and abs(out.hatch - back.hatch) < plan.tables.spacing:
                continue
            paired, size = (
                model.new_bool_var(""),
                model.new_int_var(0, min(out.longest, back.longest), ""),
            )
            begin, finish = (model.new_int_var(0, plan.horizon, "") for _ in range(2))
            span = model.new_optional_interval_var(begin, size, finish, paired, "")
            model.add(size == 0).only_enforce_if(~paired)
            model.add(size > 0).only_enforce_if(paired)
            for mover in (out, back):
                model.add(begin >= mover.start).only_enforce_if(paired)
                model.add(finish <= mover.end).only_enforce_if(paired)
                spans[id(mover)].append(span)
            terms.append(size * (scale * unit // max(out.pace, back.pace)))
    for mover in (*sides[0], *sides[1]):
        model.add_no_overlap(spans[id(mover)])
        model.add(LinearExpr.sum([span.size_expr() for span in spans[id(mover)]]) <= mover.longest)
    return Count(LinearExpr.sum(terms), scale, exact)


def _by_slots(plan: ScheduleModel, scale: int, clock: Clock) -> Count:
    """The lesser of the two rates in each unit of time: exact for any cranes, on a short stay."""
    model, tables = plan.model, plan.tables
    rates: list[tuple[list[LinearExprT], list[LinearExprT]]] = [
        ([], []) for _ in range(plan.horizon)
    ]
    for job in (job for job in plan.jobs if tables.side[job]):
        check(clock)
        started = [model.new_bool_var("") for _ in rates]  # By the end of each slot.
        for slot, by_now in enumerate(started):
            model.add(plan.start[job] <= slot).only_enforce_if(by_now)
            model.add(plan.start[job] > slot).only_enforce_if(~by_now)
        for pace in {int(tables.paces[job, crane]) for crane in plan.on[job]}:
            cranes = [crane for crane in plan.on[job] if tables.paces[job, crane] == pace]
            length = plan.length(job, cranes[0])
            for slot, sides in enumerate(rates):
                busy: LinearExprT = started[slot] - (
                    started[slot - length] if slot >= length else 0
                )
                if len(cranes) < len(plan.on[job]):
                    under_way, busy = busy, model.new_bool_var("")
                    model.add(busy <= under_way)
                    model.add(busy <= sum(plan.on[job][crane] for crane in cranes))
                sides[bool(tables.side[job] < 0)].append(scale // pace * busy)
    most = sum(scale // int(pace) for pace in tables.paces.min(axis=0)) // 2
    lesser = [model.new_int_var(0, most, "") for _ in rates]
    for paired, (out, back) in zip(lesser, rates, strict=True):
        model.add(paired <= LinearExpr.sum(out))
        model.add(paired <= LinearExpr.sum(back))
    return Count(plan.unit * LinearExpr.sum(lesser), scale, True)
