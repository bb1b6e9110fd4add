"""Reads a box's weight and marks from the segments that go with its EQD."""

import re
from collections.abc import Iterable

from quayplan.intake.bay_plans.edifact import Segment
from quayplan.intake.stowage.details import ODD_WEIGHT, POUND, TONNE, Details, feet_of, kilograms
from quayplan.model.stow.boxes import Mark

# Up to SMDG 2 the first element names the weight. Later it is AAE, and the second one does.
_VERIFIED, _GROSS = "VGM", ("WT", "AET", "G", "AAB", "EGW")
_UNITS_KG = {"KGM": 1, "KG": 1, "KGS": 1, "TNE": TONNE, "LBR": POUND, "LBS": POUND, "": None}
# Cargo that juts out at the front, back, right, left or top. Other DIMs measure the box itself.
_EXCESS = frozenset({"5", "6", "7", "8", "9", "13", "15", "16"})
_ABOVE_ZERO = re.compile("[1-9]")
_TEMPERATURE = re.compile(r"(?!999)[-+]?[.,]?[0-9]")  # Some senders write 999 for none.


def details_of(segments: Iterable[Segment], size: str, *, is_empty: bool) -> Details:
    weight, marks = None, set[Mark](["empty"] if is_empty else [])
    for segment in segments:
        if segment.tag == "MEA":
            # After a DGS, a weight is that of the dangerous goods alone.
            weight = weight if "dangerous" in marks else _weight(segment, weight)
        elif segment.tag == "DGS":
            marks.add("dangerous")
        elif segment.tag == "TMP" and _TEMPERATURE.match(segment.value(2)):
            marks.add("reefer")
        elif segment.tag == "DIM" and _juts_out(segment):
            marks.add("oversized")
    return Details(feet_of(size), weight, frozenset(marks))


def _weight(segment: Segment, earlier: int | None) -> int | None:
    """The verified gross mass if there is one, and else the first gross weight."""
    what = segment.qualifier
    if what != _VERIFIED:
        what = segment.value(2) or what
    if what != _VERIFIED and (earlier or what not in _GROSS):
        return earlier
    if (unit := segment.value(3).upper()) not in _UNITS_KG:
        return earlier or ODD_WEIGHT
    weight = kilograms(segment.value(3, 1), _UNITS_KG[unit])
    return weight or earlier or weight


def _juts_out(segment: Segment) -> bool:
    lengths = (segment.value(2, component) for component in (1, 2, 3))
    return segment.qualifier in _EXCESS and any(map(_ABOVE_ZERO.search, lengths))
