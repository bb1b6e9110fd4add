"""The measured paces and times as a terminal's profile."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from statistics import fmean
from typing import Any

from quayplan.history.lifts import LoggedLift
from quayplan.history.logged_work import LoggedWork
from quayplan.history.measuring import Measured
from quayplan.history.stints import (
    Paces,
    Stint,
    cranes_from_the_bow,
    short_gaps,
    stints_by_call,
    stints_by_crane,
)
from quayplan.model import limits
from quayplan.model.profile import Profile
from quayplan.model.tractor_inputs import MAX_TRACTORS

_PRIOR_LIFTS = 20  # A crane's own lifts count beside so many at the terminal's pace.
_ROUND_WINDOW_SECONDS = 1800


def profile_of(worked: LoggedWork, times: Measured, usual: Profile) -> Profile:
    """What a log does not show is as in `usual`."""
    by_crane: dict[str, list[Sequence[LoggedLift]]] = defaultdict(list)
    for spell in worked.ship_spells():
        by_crane[spell[0].crane].append(spell)
    rail = _rail(worked.stints)[: limits.MAX_RAIL_CRANES]
    data: dict[str, Any] = usual.model_dump(exclude_unset=True) | _fields(times.paces)
    data["cranes"] = [{"id": name} | _fields(_paces(by_crane[name], times.paces)) for name in rail]
    data["rules"] |= {"hatch_cover_seconds": times.cover_seconds}
    data["tractors"] |= {
        "quay_to_yard_seconds": times.drive_seconds,
        "yard_handling_seconds": round(fmean(times.yard)),
    }
    on_duty = {(f.time // _ROUND_WINDOW_SECONDS, f.tractor) for f in worked.lifts if f.tractor}
    if counts := Counter(window for window, _ in on_duty).values():
        data["tractors"]["count"] = min(MAX_TRACTORS, max(counts))
    return Profile.model_validate(data)


def _fields(paces: Paces) -> dict[str, object]:
    return {"seconds_per_move": round(paces.discharge), "seconds_per_load": round(paces.load)}


def _paces(spells: Sequence[Sequence[LoggedLift]], usual: Paces) -> Paces:
    gaps = zip(usual, short_gaps(spells), strict=True)
    return Paces(*(max(1, fmean([pace] * _PRIOR_LIFTS + [*own])) for pace, own in gaps))


def _rail(stints: Sequence[Stint]) -> list[str]:
    """In the order in which they stood at the ships. Their names settle what that leaves open."""
    names = sorted({stint.crane for stint in stints}, key=_as_people_sort)
    before: dict[str, set[str]] = {name: set() for name in names}
    for row in sorted(_rows(stints), key=lambda row: (-len(row), row)):
        pairs = list(combinations(row, 2))
        agrees = sum((a in before[b]) - (b in before[a]) for a, b in pairs)
        # A ship may lie either way round.
        is_reversed = (agrees or names.index(row[-1]) - names.index(row[0])) < 0
        for a, b in pairwise(row[::-1] if is_reversed else row):
            if b not in before[a]:
                for name in names:
                    before[name] |= before[a] | {a} if b in (name, *before[name]) else set()
    rail: list[str] = []
    while names:
        rail.append(next(name for name in names if before[name] <= set(rail)))
        names.remove(rail[-1])
    return rail


def _rows(stints: Sequence[Stint]) -> Iterator[list[str]]:
    """Each call's cranes from the bow. Two show no order."""
    for own in stints_by_call(stint for stint in stints if stint.runs[0].hatch).values():
        if len(by_crane := stints_by_crane(own)) > 2:
            yield cranes_from_the_bow(by_crane)


def _as_people_sort(name: str) -> str:
    return re.sub("[0-9]+", lambda number: number[0].zfill(8), name.casefold())
