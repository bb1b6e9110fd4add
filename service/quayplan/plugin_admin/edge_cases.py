"""The problems that a solver is tried on: an ordinary call first, then those that break solvers."""

from dataclasses import replace
from typing import Any

from quayplan.model.call import Call
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.problem import Crane, Flow, Problem, Stand
from quayplan.model.work import problem_of


def _hatch(number: int, kinds: tuple[str, ...] = BOX_KINDS, **more: Any) -> dict[str, Any]:
    return {"hatch": number, **{kind: 2 + number * len(kind) % 11 for kind in kinds}, **more}


def _problem(hatches: list[dict[str, Any]], *cranes: dict[str, Any], **rules: Any) -> Problem:
    named = [{"id": f"QC{rank}", **crane} for rank, crane in enumerate(cranes, 1)]
    call = {"call_id": "trial", "hatches": hatches, "cranes": named, "rules": rules}
    return problem_of(Call.model_validate(call))


def ordinary() -> Problem:
    return _problem([_hatch(number) for number in range(1, 7)], {}, {})


def edge_cases() -> dict[str, Problem]:
    ship = [_hatch(number) for number in range(1, 9)]
    timed = {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 200}
    meal = {"breaks": [{"start_seconds": 2000, "end_seconds": 3800}]}
    jobs = [{"kind": kind, "moves": 3} for kind in ("deck_load", "hold_discharge", "deck_load")]
    late = {"seconds_per_move": 97, "start_hatch": 7, "ready_seconds": 900}
    large = [_hatch(number, hold_load=300) for number in range(1, 129)]
    twins = [{"kind": "hold_load", "moves": 9, "seconds_per_move": 150}, *jobs]
    bridge = [{"after_hatch": at, "seconds": 900} for at in (2, 6)]
    lashed = [_hatch(number, ready_seconds=3000 * (number % 2)) for number in range(1, 9)]
    stacked = [_hatch(number, double_cycles=2) for number in range(1, 9)]
    doubling = {"seconds_per_double_cycle": 190}
    replan = replace(
        _problem(ship, {}, {}, {}, **timed),
        cranes=(Crane("QC1"), Crane("QC2", in_service=False), Crane("QC3")),
        stands=(Stand(0, 2, 3000, 5400), Stand(2, 6, 4000, 6000)),
        now_seconds=5000,
        background=(Flow(0, 20_000, True, 110), Flow(3000, 5400, False, 120)),
        stay_floor_seconds=6000,
    )
    return {
        "an ordinary call": ordinary(),
        "no moves": _problem([{"hatch": 1}], {}, {}),
        "one crane": _problem(ship, {}),
        "one hatch": _problem(ship[:1], {}, {}),
        "more cranes than fit": _problem(ship[:3], {}, {}, {}, {}, {}, **timed),
        "discharge only": _problem([_hatch(n, BOX_KINDS[:2]) for n in (1, 2, 5, 9)], {}, {}),
        "job lists": _problem([{"hatch": n, "jobs": jobs} for n in (1, 4, 5)], {}, {}, **timed),
        "unequal cranes and start positions": _problem(ship, {"start_hatch": 2}, late, **timed),
        "free zones and a wide gap": _problem(ship, {}, {}, zones="free", safety_gap_hatches=3),
        "a deadline that cannot be met": _problem(ship, {}, {}, max_stay_seconds=60),
        "breaks": _problem(ship, meal, meal),
        "jobs that stop for breaks": _problem(ship, meal, meal, split_at_breaks=True),
        "reach": _problem(ship, {"reach": {"last_hatch": 2}}, {}),
        "a pinned hatch": _problem([*ship, _hatch(9, crane="QC1")], {}, {}, zones="free"),
        "paces of loads and of jobs": _problem(
            [*ship, {"hatch": 9, "jobs": twins}], {"seconds_per_load": 138}, meal
        ),
        "obstacles": _problem(ship, {}, {}, obstacles=bridge, **timed),
        "hatches that are not ready": _problem(lashed, {}, {}),
        "jobs that may be cut": _problem(ship, {}, {}, split_jobs=2, hatch_change_cost=3, **timed),
        "double cycles": _problem(stacked, doubling, doubling | meal, **timed),
        "a crane that cannot double cycle": _problem(stacked, doubling, {}, **timed),
        "a replan with a stopped crane": replan,
        "128 hatches and 16 cranes": _problem(large, *[{}] * 16, **timed),
    }
