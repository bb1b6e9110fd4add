"""Which column of a list of boxes holds what."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from quayplan.intake.stowage.cells import Cell, cell_in, on_vessel
from quayplan.intake.stowage.lifts import NO_CELLS
from quayplan.intake.tables.direction_words import (
    are_directions,
    direction_in,
    is_cancelled,
    is_transhipped,
)
from quayplan.intake.tables.headers import Row, headings_of, plain_heading
from quayplan.model.errors import BadInput, quoted

_NUMBER = "(nbr|no|nr|num|number|id)?"
_CELL = "(stow(age)?|cell|slot|pos(ition)?|loc(ation)?)"
_ABOARD = "(vessel|vsl|ship|onboard|planned|plan|actual|current|bay|stow(age)?|cell|slot)"
# Headings, in lower case with only their letters and digits. The first role to fit is taken.
_HEADINGS = {
    "box": f"(unit|container|cntr|cont|ctnr|ctr|box|equipment|eq){_NUMBER}|"
    "(컨테이너|컨)(번호|no)?|箱号",
    "size": "(unit|container|cntr|eq|equipment)?(type)?iso(code|type|size)?|size|sz|length|규격|"
    "(container|cntr)?(sizetype|sztp|tpsz|typesize|type|size)|사이즈|箱型",
    "status": "fe|fm|fullempty|full|status|fr(ei)?ghtkind|적공",
    "pol": "pol(code)?|portofload(ing)?|load(ing)?port|lport|선적항|적하항|装货?港",
    "pod": "pod(code)?|portof(discharge|unloading)|(disch(arge|arging)?|unload(ing)?)port|dport|"
    "양하항|양륙항|卸货?港",
    "transhipment": "(t|trans+hipment|trans+hip)s?port|portoftrans+hipment|환적항",
    "direction": "direction|dir|kind|(move|work|job|op|ops)(kind|type)?|operation|activity|"
    "handling|dl|ld|ie|ei|imp(ort)?exp(ort)?|dis(ch(arge)?)?load|loaddis(ch(arge)?)?|"
    "inout|io|작업구분|양적하(구분)?|装卸|进出口",
    "category": "category|구분",
    "from": f"(from|old|arrival|disch(arge)?){_CELL}|{_CELL}from|from",
    "to": f"(to|new|departure|load(ing)?){_CELL}|{_CELL}to|to",
    "cell": f"{_ABOARD}?{_CELL}{_NUMBER}|bayrowtier|brt|b+rrtt|"
    "(본선|선내|적재)?위치|셀|船?[贝箱]位",
    "bay": f"{_ABOARD}?bay{_NUMBER}|베이|贝位?",
    "row": f"{_ABOARD}?row|로우|열|[排列]",
    "tier": f"{_ABOARD}?tier|티어|단|层",
    "vessel": "(vessel|vsl|ship)(name)?|선박명?|모선명?",
}
_PARTS = ("bay", "row", "tier")
_SHIPS = re.compile("vessel|vsl|ship|onboard|stow|본선|선내|船")
ROLES = tuple(_HEADINGS)
_PATTERNS = {role: re.compile(pattern) for role, pattern in _HEADINGS.items()}


class BoxColumns(NamedTuple):
    """The header of a list of boxes.

    Several columns may fit a role. Their contents then decide.
    """

    header: Row
    fitting: Mapping[str, list[int]]

    @property
    def has_cells(self) -> bool:
        return not self.fitting.keys().isdisjoint(("cell", "from", "to", "tier"))


def columns_of(row: Row, mapped: Mapping[str, str]) -> BoxColumns | None:
    """If the row is a list's header. `mapped` has the headings that the user gave, by role."""
    fitting: dict[str, list[int]] = {}
    given = {plain_heading(heading): role for role, heading in mapped.items()}
    for at, heading in enumerate(row.cells):
        # A unit or a format in brackets says nothing of the role.
        plain = plain_heading(re.sub(r"[(\[].*", "", heading[:100]))
        found = (role for role in ROLES if role not in mapped and _PATTERNS[role].fullmatch(plain))
        if role := heading and (given.get(plain_heading(heading)) or next(found, None)):
            fitting.setdefault(role, []).append(at)
    is_of_boxes = "box" in fitting or "cell" in fitting or {"bay", "tier"} <= fitting.keys()
    is_wide_enough = len(fitting) > 1 or (
        "cell" in fitting and not any(map(str.isdigit, "".join(row.cells)))
    )
    return BoxColumns(row, fitting) if is_of_boxes and is_wide_enough else None


def find_box_columns(opening: Sequence[Row], mapped: Mapping[str, str]) -> BoxColumns | None:
    """The row that names the most roles; the first of equals."""
    found = filter(None, (columns_of(row, mapped) for row in opening))
    return max(found, key=lambda columns: len(columns.fitting), default=None)


def places_of(columns: BoxColumns, rows: Sequence[Row], place: str) -> dict[str, int]:
    """The column for each role. A heading such as Position or Type may mean other things."""
    places = {role: own[0] for role, own in columns.fitting.items() if role != "category"}
    loose = (at for role in ("category", "size", "status") for at in columns.fitting.get(role, ()))
    for at in loose:
        if are_directions({row.cell(at) for row in rows if not is_cancelled(row.cell(at))}):
            places.setdefault("category", at)
    if "direction" in places and not any(_is_direction(r.cell(places["direction"])) for r in rows):
        del places["direction"]
    for role in ("cell", "bay", "row", "tier"):
        places.pop(role, None)
    return places | _cell_columns(columns, rows, place)


def is_cell(text: str) -> bool:
    return cell_in(on_vessel(text)[1]) is not None


def _is_direction(text: str) -> bool:
    try:
        return direction_in(text) is not None or is_transhipped(text)
    except ValueError:
        return False


def _cell_columns(columns: BoxColumns, rows: Sequence[Row], place: str) -> dict[str, int]:
    """Of several, those that a heading calls the ship's. A yard's positions look much the same."""
    header, fitting = columns

    def holding(role: str, test: Callable[[str], object]) -> list[int]:
        return [at for at in fitting.get(role, ()) if any(test(row.cell(at)) for row in rows)]

    def cell_of(row: Row, way: Mapping[str, int]) -> Cell | None:
        return cell_in(on_vessel(written_cell(row, way))[1])

    parts = zip(*(fitting.get(role, ()) for role in _PARTS), strict=False)
    triples = [dict(zip(_PARTS, own, strict=True)) for own in parts]
    ways = [{"cell": at} for at in holding("cell", is_cell) + holding("bay", is_cell)]
    ways += [way for way in triples if not ways or any(cell_of(row, way) for row in rows)]
    named = [way for way in ways if _SHIPS.match(plain_heading(header.cell(min(way.values()))))]
    ways = named or ways
    if any(len({cell_of(row, way) for way in ways} - {None}) > 1 for row in rows):
        one, other = (header.cell(min(way.values())) for way in ways[:2])
        advice = "choose with --column" if one != other else "keep only the ship's, and one list"
        raise BadInput.at(place, f"{quoted(one)} and {quoted(other)} both hold cells; {advice}")
    if ways:
        return max(ways, key=lambda way: sum(cell_of(row, way) is not None for row in rows))
    if dates := holding("cell", re.compile(r"[0-9]{4}-[0-9]{2}-").match):
        return {"cell": dates[0]}  # So that it is refused for that.
    if not holding("from", is_cell) + holding("to", is_cell):
        has = f"It has {headings_of(header)}; if one is the cell, use --column cell=HEADING"
        raise BadInput.at(place, f"is a list of boxes, but {NO_CELLS}. {has}")
    return {}


def written_cell(row: Row, places: Mapping[str, int]) -> str:
    """From its one column, or from its three."""
    if "tier" not in places:
        return row.cell(places["cell"]) if "cell" in places else ""
    parts = [re.sub(r"[.,]0+$", "", row.cell(places[role])) for role in _PARTS]
    return "-".join(parts) if any(parts) else ""
