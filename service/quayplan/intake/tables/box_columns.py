"""Which column of a list of boxes holds what."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from quayplan.intake.tables.headers import Row, plain_heading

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
    "direction": "direction|dir|(move|work|job|op|ops)(kind|type)?|operation|activity|"
    "handling|category|dl|ld|ie|ei|imp(ort)?exp(ort)?|dis(ch(arge)?)?load|"
    "loaddis(ch(arge)?)?|inout|io|작업?구분|구분|양적하(구분)?",
    "from": f"(from|old|arrival|disch(arge)?){_CELL}|{_CELL}from|from",
    "to": f"(to|new|departure|load(ing)?){_CELL}|{_CELL}to|to",
    "cell": f"{_ABOARD}?{_CELL}{_NUMBER}|bayrowtier|brt|b+rrtt|"
    "(본선|선내|적재)?위치|셀|船?[贝箱]位",
    "bay": f"{_ABOARD}?bay{_NUMBER}|베이",
    "row": f"{_ABOARD}?row|로우|열",
    "tier": f"{_ABOARD}?tier|티어|단",
    "vessel": "(vessel|vsl|ship)(name)?|선박명?|모선명?",
}
ROLES = tuple(_HEADINGS)
_PATTERNS = {role: re.compile(pattern) for role, pattern in _HEADINGS.items()}


class BoxColumns(NamedTuple):
    """Several columns may fit a role. Their contents then decide."""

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
