"""Brings a terminal's state from format 1, which kept the plan as followed, to format 2."""

from collections import Counter
from datetime import datetime
from typing import Any

_KEPT = "name", "now", "doubted_time", "departed", "claims", "tractor_revision", "tractors_outdated"


def from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    vessels = sorted(
        old["vessels"].items(),
        key=lambda item: (datetime.fromisoformat(item[1]["berthed_at"]), item[0]),
    )
    return {key: old[key] for key in _KEPT} | {
        "vessels": {name: _vessel(name, vessel, old["claims"]) for name, vessel in vessels},
        "stops": {crane: [_stop(stop)] for crane, stop in old["stops"].items()},
    }


def _stop(old: dict[str, Any]) -> dict[str, Any]:
    call_id, hatch = old["blocks"] or (None, None)
    kept = {key: old[key] for key in ("since", "until", "movable")}
    return kept | {"time": old["event_time"], "call_id": call_id, "hatch": hatch}


def _vessel(name: str, old: dict[str, Any], claims: dict[str, str]) -> dict[str, Any]:
    """Converts one vessel. Only reported work is carried over; the plan has the assumed work."""
    last_told, seen = dict(old["last_told"]), {}
    if reported_at := last_told.pop("progress", None):
        times = map(datetime.fromisoformat, (reported_at, old["berthed_at"]))
        seen = {
            "reported_at": max(0, int((next(times) - next(times)).total_seconds())),
            "counts": old["reported"],
            "pieces": _reported_pieces(old),
        }
    # A crane that another vessel took over has done all that this one's plan gave it.
    ends = {crane: end for _, crane, _, _, end, _ in sorted(old["done"], key=lambda p: p[4])}
    return {
        "own_call": old["call"],
        "call": old["call"],
        "sightings": {"settled": seen},
        "plan": old["plan"],
        "conventional": old["conventional"],
        "last_told": last_told,
        "cranes_left": {crane: end for crane, end in ends.items() if claims.get(crane) != name},
    }


def _reported_pieces(old: dict[str, Any]) -> list[list[Any]]:
    """The first moves of each kind, up to the reported count, and the covers before them."""
    uncounted = Counter({(hatch, kind): moves for hatch, kind, moves in old["reported"]})
    pieces = []
    for (hatch, kind, _), crane, moves, start, end, _ in sorted(old["done"], key=lambda p: p[3:5]):
        if counted := min(moves, uncounted[hatch, kind]):
            uncounted[hatch, kind] -= counted
            end = start + (end - start) * counted // moves
        if counted or (not moves and any(n for (at, _), n in uncounted.items() if at == hatch)):
            pieces.append([crane, hatch, kind, counted, start, end, True])
    return pieces
