"""Which column of a move history holds what."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from quayplan.intake.tables.headers import Row, plain_heading

_NUMBER = "(nbr|no|nr|num|number|id|name)?"
_MACHINE = f"(che|equipment|eq){_NUMBER}"
_SHIP = "(carrier|vessel|ship)"
# Headings, in lower case with only their letters and digits. The first column to fit is taken.
_HEADINGS = {
    "box": f"(unit|container|cntr|ctr|box){_NUMBER}|컨테이너(번호)?",
    "kind": "(move|job|work)?(kind|type)|move|direction|작업(구분|종류)",
    "visit": f"({_SHIP}?(visit|call)|{_SHIP}){_NUMBER}|모선|선박",
    "completed": "(time|date)?(of)?(complet(e|ed|ion)|put)(time|at)?|완료(시간|시각|일시)",
    "fetched": "(time|date)?(of)?fetch(ed)?(time|at)?",
    "put_by": f"put{_MACHINE}|putby",
    "fetched_by": f"fetch{_MACHINE}|fetchedby",
    "tractor": f"carry{_MACHINE}|(yard|terminal)?tractor{_NUMBER}|(yt|tt|itv){_NUMBER}|carriedby",
    "from": "from(position|pos|location|loc)?",
    "to": "to(position|pos|location|loc)?",
    "size": "(unit|container|eq)?(type)?iso(code|type)?|size|length",
    # Where a log has these, they stand for the quay end of the fetch and the put.
    "crane": f"((quay)?crane(che)?|quayche|qc|sts){_NUMBER}",
    "time": "(move|quay|lift)?(time|datetime|timestamp)",
    "cell": "cell|stow(age)?(position|cell)?|bayrowtier",
}
ROLES = tuple(_HEADINGS)
_NEEDS = (
    ("the kind of move", ("kind",), ("from", "to")),
    ("the time", ("completed",), ("time",)),
    ("the crane", ("put_by", "fetched_by"), ("crane",)),
)


class Columns(NamedTuple):
    """The header of a move history.

    `places` has each role's column, and `end` is the first row after the header.
    """

    places: Mapping[str, int]
    header: Row
    end: int

    def lacks(self) -> list[str]:
        """What no column tells of a move, each with the roles that would."""

        def missing(roles: Sequence[str]) -> list[str]:
            return [role for role in roles if role not in self.places]

        return [
            f"{what} (the role {', or '.join(' and '.join(missing(way)) for way in ways)})"
            for what, *ways in _NEEDS
            if all(map(missing, ways))
        ]


def find_columns(opening: Sequence[Row], mapped: Mapping[str, str]) -> Columns | None:
    """The row that names the most roles, if any names two."""
    found = (Columns(_places(row.cells, mapped), row, at) for at, row in enumerate(opening, 1))
    best = max(found, key=lambda columns: len(columns.places), default=None)
    return best if best and len(best.places) > 1 else None


def _places(headings: Sequence[str], mapped: Mapping[str, str]) -> dict[str, int]:
    exact = [plain_heading(heading) for heading in headings]
    places = {
        r: exact.index(plain_heading(text))
        for r, text in mapped.items()
        if plain_heading(text) in exact
    }
    for at, heading in enumerate(headings):
        # A unit or a format in brackets says nothing of the role.
        plain = plain_heading(re.sub(r"[(\[].*", "", heading[:100]))
        role = next((r for r, pattern in _HEADINGS.items() if re.fullmatch(pattern, plain)), None)
        if role and role not in mapped and at not in places.values():
            places.setdefault(role, at)
    return places
