"""The part of a long log that is played again: the largest calls of its busiest day."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from quayplan.history.lifts import LoggedLift, in_time_order, lifts_by_call

_DAY, _LONGEST_SECONDS, _HOUR = 24 * 3600, 36 * 3600, 3600
_MOST_EFFORT = 32_000  # A run's time grows with its lifts, times the cranes at work beside each.


def sample_of(lifts: Sequence[LoggedLift]) -> list[LoggedLift]:
    """`lifts` are in time order. A small terminal's day is taken whole."""
    if lifts[-1].time - lifts[0].time > _LONGEST_SECONDS:
        times = [lift.time for lift in lifts]
        hours = sorted({time // _HOUR * _HOUR for time in times})
        days = (slice(bisect_left(times, at), bisect_left(times, at + _DAY)) for at in hours)
        lifts = lifts[max(days, key=lambda day: day.stop - day.start)]
    taken, *others = sorted(lifts_by_call(lifts).values(), key=len, reverse=True)
    while _effort(taken) > _MOST_EFFORT:
        taken = taken[: len(taken) * 9 // 10]
    for own in others:
        if _effort(taken + own) > _MOST_EFFORT:
            break
        taken += own
    return in_time_order(taken)


def _effort(lifts: Sequence[LoggedLift]) -> int:
    cranes = Counter(hour for hour, _ in {(lift.time // _HOUR, lift.crane) for lift in lifts})
    return sum(cranes[lift.time // _HOUR] for lift in lifts)
