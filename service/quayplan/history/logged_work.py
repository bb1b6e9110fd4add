"""A log's lifts with all that follows from them directly."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from quayplan.history.dual_cycles import Round, rounds_in
from quayplan.history.duty import with_tractors
from quayplan.history.lifts import LoggedLift, in_time_order
from quayplan.history.stints import Stint, spells_of, stints_of, usual_paces
from quayplan.intake.move_log.box_moves import OtherTrip
from quayplan.model.rail import Rail


@dataclass(frozen=True)
class LoggedWork:
    """All in time order. `spells` has the lifts of each of the `stints`."""

    lifts: list[LoggedLift]
    spells: list[list[LoggedLift]]
    stints: list[Stint]
    rounds: list[Round]

    @classmethod
    def of(cls, lifts: list[LoggedLift], other_trips: Collection[OtherTrip], rail: Rail) -> Self:
        spells, rounds = spells_of(lifts), list(rounds_in(lifts))
        stints = stints_of(spells, usual_paces(spells), rail)
        placed = in_time_order(lift for spell in spells for lift in spell)
        return cls(placed, spells, with_tractors(stints, rounds, other_trips), rounds)

    @property
    def crane_seconds(self) -> int:
        return sum(stint.end - stint.start for stint in self.stints)

    @property
    def ships(self) -> set[str]:
        """The calls with work in a hold. The others are mostly barges, which go at another pace."""
        return {lift.call for lift in self.lifts if lift.kind.in_hold}

    def ship_spells(self) -> list[list[LoggedLift]]:
        """All of them, if no call was a ship."""
        ships = self.ships
        return [spell for spell in self.spells if spell[0].call in ships] or self.spells
