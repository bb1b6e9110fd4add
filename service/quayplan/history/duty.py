"""How many tractors served each stint: as many as its lifts and their rounds kept busy."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import fmean

from quayplan.history.dual_cycles import Round
from quayplan.history.stints import Stint
from quayplan.intake.move_log.box_moves import OtherTrip

_PRIOR_ROUNDS = 5  # A short stint's own rounds count beside so many of the log's mean.


def with_tractors(
    stints: Sequence[Stint], rounds: Sequence[Round], other_trips: Collection[OtherTrip]
) -> list[Stint]:
    """A round does not count if its crane had a long gap in it, or its tractor other work."""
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
