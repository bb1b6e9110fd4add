"""The kinds of work at a hatch."""

from enum import StrEnum
from functools import cached_property


class JobKind(StrEnum):
    """The kinds of work at a hatch, in the order that it is worked.

    To discharge is to take boxes off the ship, and to load is to put them on. The deck's boxes
    stand on the hatch's cover, and the hold lies under it.

    Each move of a double cycle loads one box and discharges another, so that kind is neither
    `is_load` nor `is_discharge`.
    """

    DECK_DISCHARGE = "deck_discharge"
    OPEN_COVER = "open_cover"
    HOLD_DISCHARGE = "hold_discharge"
    HOLD_DOUBLE_CYCLE = "hold_double_cycle"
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
    def is_double_cycle(self) -> bool:
        return self.endswith("_double_cycle")

    @cached_property
    def is_cover(self) -> bool:
        return self.endswith("_cover")

    @cached_property
    def in_hold(self) -> bool:
        return self.startswith("hold_")

    @cached_property
    def turn(self) -> "JobKind":
        """The kind that it counts as when a revision's order is checked.

        Double cycles count as hold discharges, since single discharges may follow them there.
        """
        return JobKind.HOLD_DISCHARGE if self.is_double_cycle else self

    @cached_property
    def box_kinds(self) -> "tuple[JobKind, ...]":
        """The boxes of one move, in the order that they change hands on the quay."""
        if self.is_double_cycle:
            return JobKind.HOLD_LOAD, JobKind.HOLD_DISCHARGE
        return () if self.is_cover else (self,)


Work = tuple[int, JobKind]  # A hatch, and a kind of work at it.

# The kinds in which calls and reports count boxes.
BOX_KINDS = tuple(kind for kind in JobKind if kind.is_load or kind.is_discharge)
