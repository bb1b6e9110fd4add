"""Tells whether two messages are for one ship."""

import re

from quayplan.intake.stowage.boxes import ShipIdentity, Stowage, code
from quayplan.model.errors import BadInput, quoted

_TITLE = re.compile(r"(M[./ ]?[VST]|C[./ ]?[VS]|S[./ ]?S)[. ]+")
_SHORTEST_CUT_NAME = 12  # Systems cut long names short, at different lengths.


def require_one_ship(one: Stowage, other: Stowage, place: str) -> None:
    """Senders name a ship by call sign, IMO number or name, so one mark in common is enough."""
    a, b = one.ship, other.ship
    marks = [(a.name, b.name, _same_name(a.name, b.name))] if a.name and b.name else []
    if a.id and b.id and (_comparable(a, b) or code(a.id) == code(b.id)):
        marks.append((a.id, b.id, code(a.id) == code(b.id)))
    if marks and not any(agree for _, _, agree in marks):
        ships = " and ".join(map(quoted, marks[0][:2]))
        raise BadInput.at(place, f"the messages are for two ships, {ships}; give those of one")


def _same_name(*names: str) -> bool:
    bare = (
        name.upper()[len(found[0]) if (found := _TITLE.match(name.upper())) else 0 :]
        for name in names
    )
    short, long = sorted(("".join(filter(str.isalnum, name)) for name in bare), key=len)
    is_cut = len(short) >= _SHORTEST_CUT_NAME and long.startswith(short)
    return short == long or is_cut


def _comparable(one: ShipIdentity, other: ShipIdentity) -> bool:
    """Codes from different lists, or from the senders' own (ZZZ), say nothing of each other."""
    lists = {one.code_list, other.code_list} - {""}
    return len(lists) < 2 and "ZZZ" not in lists and one.id.isdigit() == other.id.isdigit()
