"""The kinds of work at a hatch."""

from enum import StrEnum
from functools import cached_property


class JobKind(StrEnum):
    DECK_DISCHARGE = "deck_discharge"
    OPEN_COVER = "open_cover"
    HOLD_DISCHARGE = "hold_discharge"
    HOLD_LOAD = "hold_load"
    CLOSE_COVER = "close_cover"
    DECK_LOAD = "deck_load"

    @cached_property
    def is_load(self) -> bool:
        return self.endswith("_load")

    @cached_property
    def is_discharge(self) -> bool:
        return self.endswith("_discharge")

    @cached_property
    def is_cover(self) -> bool:
        return self.endswith("_cover")

    @cached_property
    def in_hold(self) -> bool:
        return self.startswith("hold_")


# In the order that a hatch is worked.
BOX_KINDS = tuple(kind for kind in JobKind if not kind.is_cover)
