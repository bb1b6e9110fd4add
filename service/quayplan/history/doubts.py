"""Signs that a log does not say what it seems to, and that a figure cannot be trusted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from quayplan.history.lifts import LoggedLift, moment
from quayplan.history.logged_work import LoggedWork
from quayplan.history.results import CallWork, WhatIf
from quayplan.model import limits

_QUIET_SECONDS = 30 * 24 * 3600
_FEW_UNNAMED, _CLOSE_FIT = 0.02, 0.1
_MOST_OF_A_KIND = 3


def shows_tractors(lifts: Sequence[LoggedLift]) -> bool:
    """Whether dual cycles could be seen: that takes tractors on loads and on discharges."""
    return {f.kind.is_load for f in lifts if f.tractor} == {f.kind.is_load for f in lifts}


def doubts(worked: LoggedWork, calls: Sequence[CallWork], study: WhatIf | None) -> Iterator[str]:
    lifts = worked.lifts
    if _FEW_UNNAMED < (unnamed := sum(not lift.tractor for lift in lifts) / len(lifts)) < 1:
        yield (
            f"{unnamed:.0%} of the lifts name no tractor. More dual cycles may have been driven "
            "than are seen, and the rounds may be shorter"
        )
    gaps = [(a.time, b.time) for a, b in pairwise(lifts) if b.time - a.time > _QUIET_SECONDS]
    for before, after in gaps[:_MOST_OF_A_KIND]:
        days = (f"{moment(time):%d %B %Y}".lstrip("0") for time in (before, after))
        yield f"There is no move between {' and '.join(days)}: check the dates"
    if crowded := next((call for call in calls if len(call.cranes) > limits.MAX_CRANES), None):
        yield (
            f"{crowded.call_id} seems to have {len(crowded.cranes)} quay cranes. If these are "
            "straddle carriers, name the cranes' column with --column crane=HEADING"
        )
    for inbound, outbound in _halves_of_ships(worked.ships, calls)[:_MOST_OF_A_KIND]:
        yield (
            f"{inbound} only discharges while {outbound} only loads, under the same cranes. If "
            "they are one ship, give them one visit, so that its work can be reordered"
        )
    if study and abs((pace := study.moves_per_crane_hour).simulated / pace.logged - 1) > _CLOSE_FIT:
        yield "The simulation could not be fitted to this log, so do not rely on its figures"


def _halves_of_ships(ships: set[str], calls: Sequence[CallWork]) -> list[tuple[str, str]]:
    """Some systems name a call by its voyage, which changes between discharge and load."""
    by_crane = defaultdict(list)
    for call in calls:
        if call.call_id in ships and not (call.loads and call.discharges):
            for crane in call.cranes:
                by_crane[crane.crane].append(call)
    pairs = {
        (inbound.call_id, outbound.call_id)
        for own in by_crane.values()
        for inbound, outbound in pairwise(own)
        if inbound.discharges and outbound.loads and outbound.start < inbound.end
    }
    return sorted(pairs)
