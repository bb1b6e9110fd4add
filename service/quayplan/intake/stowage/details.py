"""What a file says of a box beside its number and cell: length, weight, marks and yard place."""

import re
from functools import lru_cache
from typing import NamedTuple

from quayplan.model.stow.boxes import Mark

# No container is lighter or heavier, so such a figure is a filler or has the wrong unit.
LIGHTEST_KG, HEAVIEST_KG = 500, 100_000
ODD_WEIGHT = 0  # Stands for a weight that is given, but cannot be right.
TONNE, POUND = 1000.0, 0.45359237

_PLAIN = re.compile(r"[0-9]+|[0-9]([.,][0-9]+)?[eE][-+]?[0-9]{1,2}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")
_NUMBER = re.compile(r"([0-9][0-9.,]*?)(?:[.,]([0-9]+))?")

# Sizes are ISO 6346 codes of 1995 (45G1) or of 1984 (4500), or a terminal's own (40HC, DC40).
# In ISO codes only the first character is the length, so 45G1 and 45GP are 40 feet long.
_ISO = re.compile(r"[1-59A-HK-NP][0-9C-F]([A-Z0-9][0-9]|GP|VH|BU|R[ETS]|UT|P[LFC]|T[NDG])")
_ISO_FEET = {"1": 10, "2": 20, "3": 30, "4": 40, "5": 45, "9": 45, "A": 23, "B": 24, "C": 24}
_ISO_FEET |= {"D": 24, "E": 26, "F": 27, "G": 41, "H": 43, "K": 45, "L": 45, "M": 48, "N": 49}
_ISO_FEET |= {"P": 53}
_TYPE_FIRST = re.compile(r"[A-Z]+ ?(20(?![0-9])|4[05])")
_FEET_FIRST = re.compile(r"(10|20|30|40|45|48|53)(?![0-9])")


class Details(NamedTuple):
    """Each is None or empty where the file does not say."""

    feet: int | None = None
    weight_kg: int | None = None
    marks: frozenset[Mark] = frozenset()
    block: str = ""
    slot: str = ""

    def filled_from(self, other: "Details") -> "Details":
        """With what another listing of the same box adds. A mark in either one holds."""
        in_yard = self if self.block or self.slot else other
        return Details(
            self.feet or other.feet,
            self.weight_kg or other.weight_kg or self.weight_kg,
            self.marks | other.marks,
            in_yard.block,
            in_yard.slot,
        )


NO_DETAILS = Details()


@lru_cache(1000)
def feet_of(size: str) -> int | None:
    """The length that a size code in capitals stands for."""
    own = _TYPE_FIRST.match(size)
    # L5G1 is an ISO code and HC40 is not, though both begin with a letter that is a length.
    if not own and _ISO.fullmatch(size):
        return _ISO_FEET[size[0]]
    if own := own or _FEET_FIRST.match(size):
        return int(own[1])
    return _ISO_FEET[size[0]] if size.startswith(("2", "3", "4", "9")) else None


def kilograms(figure: str, unit_kg: float | None) -> int | None:
    """From `21400`, `21,400`, `21.4` or `21.400,0`. None if it is zero, which means unknown.

    With no unit, it is tonnes or kilograms, whichever a box can weigh.
    """
    figure = figure[:40].replace(" ", "").replace("'", "")
    if _PLAIN.fullmatch(figure):
        amount = float(figure.replace(",", "."))
    elif unit_kg != TONNE and _GROUPED.fullmatch(figure):
        amount = float(re.sub("[.,]", "", figure))
    elif found := _NUMBER.fullmatch(figure):
        amount = float(f"{re.sub('[.,]', '', found[1])}.{found[2] or 0}")
    else:
        return ODD_WEIGHT if figure else None
    if not amount:
        return None
    weight = round(amount * (unit_kg or (TONNE if amount < LIGHTEST_KG else 1)))
    return weight if LIGHTEST_KG <= weight <= HEAVIEST_KG else ODD_WEIGHT
