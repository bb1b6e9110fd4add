"""A log's lifts with what follows from them directly: stints, rounds, and the tractors on duty."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Self

from quayplan.history.dual_cycles import Round, rounds_in
from quayplan.history.lifts import LoggedLift, in_time_order
from quayplan.history.stints import Stint, spells_of, stints_of, usual_paces
from quayplan.intake.move_log.box_moves import OtherTrip
from quayplan.model.rail import Rail

_PRIOR_ROUNDS = 5  # A short stint's own rounds count beside so many of the log's mean.


@dataclass(frozen=True)
class LoggedWork:
    """The work that a log shows, in time order. `spells` has the lifts of each of the `stints`."""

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
        """The spells at ships; or all spells, if no call was a ship."""
        ships = self.ships
        return [spell for spell in self.spells if spell[0].call in ships] or self.spells


def with_tractors(
    stints: Sequence[Stint], rounds: Sequence[Round], other_trips: Collection[OtherTrip]
) -> list[Stint]:
    """The stints, each with as many tractors as its lifts and their rounds kept busy.

    A round does not count if its crane had a long gap in it, or its tractor other work.
    """
    elsewhere: dict[str, list[int]] = defaultdict(list)
    for time, tractor in sorted(other_trips):
        elsewhere[tractor].append(time)
    by_crane: dict[tuple[str, str], list[Round]] = defaultdict(list)
    for each in rounds:
        times = elsewhere[each.after.tractor]
        if bisect_left(times, each.before.time) == bisect_left(times, each.after.time):
            by_crane[each.after.crane, each.after.call].append(each)
    seconds = [_rounds_of(stint, by_crane[stint.crane, stint.call]) for stint in stints]
    if not any(seconds):
        return list(stints)
    usual = fmean(each for own in seconds for each in own)
    means = ((sum(own) + _PRIOR_ROUNDS * usual) / (len(own) + _PRIOR_ROUNDS) for own in seconds)
    return [
        replace(stint, tractors=max(1, mean * stint.lifts / max(1, stint.working_seconds)))
        for stint, mean in zip(stints, means, strict=True)
    ]


def _rounds_of(stint: Stint, rounds: Sequence[Round]) -> list[int]:
    first = bisect_left(rounds, stint.start, key=lambda each: each.after.time)
    last = bisect_right(rounds, stint.end, key=lambda each: each.after.time)
    return [
        each.seconds
        for each in rounds[first:last]
        if not any(each.before.time < b and a < each.after.time for a, b in stint.breaks)
    ]
