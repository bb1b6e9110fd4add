"""What a log's holds allowed in double cycles, and its cranes' work with those made."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from quayplan.history.logged_work import HatchRun, LoggedLift, LoggedWork, Stint, usual_paces
from quayplan.history.results import DoubleCycling
from quayplan.model.errors import BadInput
from quayplan.model.hatch import most_double_cycles
from quayplan.model.kinds import JobKind

# A log with no double cycles cannot time one. A published study has 170 s against twice 105 s.
_USUAL_SHARE = 170 / 210

_DISCHARGE, _DOUBLE, _LOAD = JobKind.HOLD_DISCHARGE, JobKind.HOLD_DOUBLE_CYCLE, JobKind.HOLD_LOAD

Allowed = Counter[tuple[str, int]]  # By call and hatch.


def allowed_by_stacks(lifts: Iterable[LoggedLift]) -> Allowed:
    holds: dict[tuple[str, int], dict[int, list[int]]] = defaultdict(dict)
    for lift in (lift for lift in lifts if lift.kind.in_hold):
        holds[lift.call, lift.hatch].setdefault(lift.row, [0, 0])[lift.kind.is_load] += 1
    counts = {
        hold: most_double_cycles([(discharges, loads) for discharges, loads in rows.values()])
        for hold, rows in holds.items()
    }
    return +Counter(counts)


def cycle_share(worked: LoggedWork, double_cycle_seconds: int | None) -> float:
    """A double cycle's time, over that of a discharge and a load."""
    singly = sum(usual_paces(worked.ship_spells()))
    if double_cycle_seconds is not None and not 0 < double_cycle_seconds <= singly:
        message = f"must be from 1 to {int(singly)}, which a discharge and a load took singly"
        raise BadInput.at("--double-cycle-seconds", message)
    return double_cycle_seconds / singly if double_cycle_seconds else _USUAL_SHARE


def savings(worked: LoggedWork, share: float) -> DoubleCycling:
    allowed = allowed_by_stacks(worked.lifts)
    paces = {
        (stint.call, run.hatch): sum(stint.paces)
        for stint in worked.stints
        for run in stint.runs
        if run.kind is _DISCHARGE
    }
    saved = (1 - share) * sum(count * paces.get(hold, 0) for hold, count in allowed.items())
    ships = worked.ships
    at_ships = sum(stint.working_seconds for stint in worked.stints if stint.call in ships)
    played = doubled(worked.stints, allowed)
    return DoubleCycling(
        double_cycles=allowed.total(),
        holds=len(allowed),
        ship_moves=sum(lift.call in ships for lift in worked.lifts),
        by_one_crane=sum(
            run.lifts for stint in played for run in stint.runs if run.kind is _DOUBLE
        ),
        cycle_percent=round(100 * share, 1),
        saved_seconds=round(saved),
        saved_percent=round(100 * saved / max(1, at_ships), 1),
    )


def doubled(stints: Sequence[Stint], allowed: Allowed) -> list[Stint]:
    """The stints with a hold's last discharges and first loads made as double cycles.

    Every lift stays with its crane, so this is done only where one stint has both.
    """
    left, found = allowed.copy(), []
    for stint in reversed(stints):
        runs = list(stint.runs)
        for hatch in dict.fromkeys(run.hatch for run in runs if left[stint.call, run.hatch]):
            lifts = (sum(r.lifts for r in runs if r[:2] == (hatch, k)) for k in _DOUBLE.box_kinds)
            if count := min(left[stint.call, hatch], *lifts):
                left[stint.call, hatch] -= count
                runs = _with_double_cycles(runs, hatch, count)
        found.append(replace(stint, runs=tuple(runs)))
    return found[::-1]


def _with_double_cycles(runs: list[HatchRun], hatch: int, count: int) -> list[HatchRun]:
    last = max(at for at, run in enumerate(runs) if run[:2] == (hatch, _DISCHARGE))
    runs = [*runs[: last + 1], HatchRun(hatch, _DOUBLE, count), *runs[last + 1 :]]
    runs = list(_without(runs, HatchRun(hatch, _LOAD, count)))
    return list(_without(runs[::-1], HatchRun(hatch, _DISCHARGE, count)))[::-1]


def _without(runs: Iterable[HatchRun], taken: HatchRun) -> Iterator[HatchRun]:
    """The runs, less their first `taken.lifts` lifts of that hatch and kind."""
    left = taken.lifts
    for run in runs:
        fewer = min(left, run.lifts) if run[:2] == taken[:2] else 0
        left -= fewer
        if run.lifts > fewer:
            yield run._replace(lifts=run.lifts - fewer)
