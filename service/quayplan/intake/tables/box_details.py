"""Reads a box's weight, marks and place in the yard from its row in a list.

These columns have their own matcher, so that they never make a row look like a header or a box.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from quayplan.intake.stowage.boxes import on_vessel
from quayplan.intake.stowage.details import ODD_WEIGHT, POUND, TONNE, Details, feet_of, kilograms
from quayplan.intake.tables.cells import Row, is_blank, words_of
from quayplan.intake.tables.headers import Header, HeaderMatcher
from quayplan.model.stow.boxes import Mark
from quayplan.model.stow.cells import cell_in

_UNITS = {1.0: "kgs?|kgm|kilos?|kilograms?", TONNE: "m?ts?|tons?|tonnes?|tne|톤|吨"}
_UNITS |= {POUND: "lbs?|lbr|pounds?"}
_UNIT = f"(in)?({'|'.join(_UNITS.values())})"
_YARD = "(yard|yd|cy|야드|장치)"
YARD_HEADINGS = {
    "block": f"{_YARD}?(block|blk)(no|id|name)?|블[록럭]|箱区",
    "slot": f"{_YARD}(slot|pos(ition)?|loc(ation)?|cell|address|위치)?|장치장(위치)?|场箱?位",
}
_HEADINGS = {
    "weight": "(unit|container|cntr|box)?(gross|gr|g|total|vgm|verified(gross)?)?"
    f"(weight|wt|wgt|mass|vgm|gross|gw){_UNIT}?|kgs?|tonnes|tons|총?중량|무게|[毛总箱]重|重量",
    "dangerous": "(is)?(imo|imdg|dg|dgs|haz|hazmat|hazards?|hazardous|dangerous(goods|cargo)?)"
    "(class(es)?|cls|code|flag)?|un(dg)?(no|nr|nbr|number)|undg|위험물(등급)?|危险品(等级)?|危类",
    "reefer": "(is|live)?(reefer|rf)(flag)?|re(quires|qs)power|냉동|冷藏",
    "temperature": "(reefer|rf|set)?(temp|temperature|setpoint)(set(ting)?|required|reqd?)?"
    "(deg)?[cf]?|(설정)?온도|温度",
    "oversized": "(is)?(oog|outofgauge|oversized?|over(dimensions?|height|width|length)|o[hwl])"
    "(flag|cm)?|超限",
    "empty": "(is)?empty|mty",
    **YARD_HEADINGS,
}
DETAIL_ROLES = tuple(_HEADINGS)
_MARKS: tuple[Mark, ...] = ("dangerous", "reefer", "oversized", "empty")

# Seven digits under IMO are the ship's number, and no class of dangerous goods.
_NO = re.compile(r"n|no|f|false|full|nor|no[nt]? .*|[0 ]*(cm)?|[0-9]{7}|아니[오요]|否")
_EMPTY = re.compile(r"e|m|mty?|emp|empty|4|공|空箱?")
_DEGREES = re.compile(r"(?!999)[^0-9]{0,2}[0-9]")
_ZERO = re.compile(r"0+([.,]0*)?")
_REEFER_TYPE = re.compile(r"..R|[0-9]{2}3[0-9]|R[FH]")
_FIGURE_AND_UNIT = re.compile(r"(.*?) ?([^\W\d]*)\.?")

_IN_YARD = re.compile(r"Y-[^-]+-(.+)", re.IGNORECASE)
_ON_A_CARRIER = re.compile(r"[VTR]-[^-]*[A-Z]|[VTR]-[^-]{4}", re.IGNORECASE)
# A slot is a block, and then a bay, a row and a tier: 4G27C.3, 4G2703.3 or 4G-27-03-3.
_BLOCK = re.compile(
    r"(\w+)[-./ ]\w+[-./ ]\w+[-./ ]\w+|(\w+)[0-9]{2}[A-Z]\.?[0-9]|(\w*[A-Z][0-9]?)[0-9]{4}\.[0-9]",
    re.IGNORECASE,
)


class DetailMatcher(HeaderMatcher):
    patterns = _HEADINGS


class DetailReader:
    """For the rows under one header. `positions` are the columns that may hold a yard slot."""

    def __init__(self, header: Header, positions: Sequence[int]) -> None:
        self._header, self._positions = header, positions
        headings = {at: words_of(header.row.cell(at)) for at in header.columns.get("weight", ())}
        verified_first = sorted(headings, key=lambda at: not re.search("vgm|verif", headings[at]))
        self._weights = [(at, _unit_in(headings[at])) for at in verified_first]

    def details(self, row: Row, size: str, states: Iterable[str]) -> Details:
        """`states` are the row's cells that may say that the box is empty."""
        marks = {mark for mark in _MARKS if any(map(_says_yes, self._header.texts(row, mark)))}
        if any(map(_says_empty, states)):
            marks.add("empty")
        for degrees in filter(_DEGREES.match, self._header.texts(row, "temperature")):
            # Lists write 0 for no temperature, so it is one only for a full reefer.
            if not _ZERO.fullmatch(degrees) or (_REEFER_TYPE.match(size) and "empty" not in marks):
                marks.add("reefer")
        in_yard = yard_place(row, self._header, self._positions)
        return Details(feet_of(size), self._weight(row), frozenset(marks), *in_yard)

    def _weight(self, row: Row) -> int | None:
        weight = None
        for at, unit in self._weights:
            found = _FIGURE_AND_UNIT.fullmatch(text := row.cell(at)[:40])
            if found and found[1] and not (weight or is_blank(text)):
                own = _unit_in(found[2].casefold()) if found[2] else unit
                weight = kilograms(found[1], own) if own or not found[2] else ODD_WEIGHT
        return weight


def yard_place(row: Row, header: Header, positions: Iterable[int]) -> tuple[str, str]:
    """The block and the slot: from their own columns, or else from a position in the yard."""
    block, slot = (
        next((text for text in header.texts(row, role) if not is_blank(text)), "")
        for role in YARD_HEADINGS
    )
    if not slot or _ON_A_CARRIER.match(slot):
        slot = next(filter(is_in_yard, map(row.cell, positions)), "")
    if found := _IN_YARD.fullmatch(slot):
        slot = found[1]
    if not block and (parts := _BLOCK.fullmatch(slot[:40])):
        block = next(filter(None, parts.groups()))
    return block, slot


def is_in_yard(position: str) -> bool:
    """True of `Y-T1-4G27C.3` and `4G27C.3`, but not of a ship's cell, a truck or a port."""
    if _IN_YARD.fullmatch(position):
        return True
    is_code = any(map(str.isdigit, position)) and any(map(str.isalpha, position))
    return is_code and not (_ON_A_CARRIER.match(position) or cell_in(on_vessel(position)[1]))


@lru_cache(1000)
def _unit_in(words: str) -> float | None:
    return next((kg for kg, unit in _UNITS.items() if re.search(rf"\b({unit})$", words)), None)


@lru_cache(1000)
def _says_yes(cell: str) -> bool:
    return not (is_blank(cell) or _NO.fullmatch(words_of(cell)))


@lru_cache(1000)
def _says_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(words_of(cell)))
