"""How long a crane's work usually takes: the call's pace, corrected by the lifts it has made."""

from collections.abc import Mapping
from math import sqrt
from typing import NamedTuple

from quayplan.model.kinds import Work
from quayplan.model.limits import LEARNT_PACE_FACTOR, MAX_SECONDS_PER_STEP, MOST_LOST_LIFTS
from quayplan.model.problem import Crane, JobIndex, Problem

# One lift varies by about 60%, and a crane's true pace by about 14%. So the pace that a call gives
# is as good evidence as some twenty lifts. Its weight fades, since it can also be plain wrong.
_PRIOR_MOVES, _PRIOR_HALF_LIFE_MOVES = 24, 20
_HALF_LIFE_MOVES = 120
_LEAST_CHANGE, _CHANGE_AFTER_ONE_MOVE = 0.02, 0.2
# A crane that takes longer from one lift to the next has stood still. That is not its pace.
LONGEST_LIFT_SECONDS = 600
_TOLD_FOR_ONE_LOST = 4
FASTEST = 1.5  # No crane keeps up more than this many times its usual rate.


def stall_seconds(lift_seconds: int) -> int:
    """The time with no lift that is a stall, for a job whose lifts usually take so long."""
    return max(LONGEST_LIFT_SECONDS, 3 * lift_seconds)


def most_lost_lifts(told: int) -> int:
    """How far short of the truth a job's count of told lifts may be: two, and one in fifty."""
    return min(told, MOST_LOST_LIFTS + told // 50)


def seem_lost(left: int, told: int) -> bool:
    """Whether the moves that a job lacks when its crane goes on were made, but not told.

    With only a few told, the crane has more likely left the job unfinished.
    """
    return 0 < left <= min(most_lost_lifts(told), told // _TOLD_FOR_ONE_LOST)


class PaceRecord(NamedTuple):
    """The evidence on one crane's pace.

    `moves` and `seconds` are sums in which older lifts weigh less. `timed` counts them all.
    """

    timed: int = 0
    moves: float = 0
    seconds: float = 0

    def estimate(self, given: int) -> int:
        prior = _PRIOR_MOVES * 0.5 ** (self.timed / _PRIOR_HALF_LIFE_MOVES)
        pace = round((prior * given + self.seconds) / (prior + self.moves))
        slowest = min(given * LEARNT_PACE_FACTOR, MAX_SECONDS_PER_STEP)
        return int(min(max(pace, -(-given // LEARNT_PACE_FACTOR)), slowest))

    def after(self, moves: int, seconds: float, given: int) -> "PaceRecord":
        """The record with these moves. Their time is clipped, since a stall is no pace."""
        usual = self.estimate(given)
        least = usual * (moves - 1) / 2
        seconds = min(max(seconds, least), 2 * usual * (moves + 1))
        kept = 0.5 ** (moves / _HALF_LIFE_MOVES)
        return PaceRecord(
            self.timed + moves, self.moves * kept + moves, self.seconds * kept + seconds
        )

    def for_planning(self, given: int, in_force: int | None) -> int:
        """The pace to plan with. A small change is ignored, since it would retime every job."""
        if not self.timed:
            return given
        pace, old = self.estimate(given), in_force or given
        noise = max(_LEAST_CHANGE, _CHANGE_AFTER_ONE_MOVE / sqrt(self.timed))
        return pace if abs(pace - old) > noise * old else old


class UsualTimes:
    """The expected times of a vessel's work, at each crane's learnt pace."""

    def __init__(self, whole: Problem, records: Mapping[str, PaceRecord]) -> None:
        self.records = dict(records)
        self._cranes, self._jobs = {crane.id: crane for crane in whole.cranes}, JobIndex(whole.jobs)

    def pace(self, crane: str) -> int:
        """The crane's seconds for an ordinary move."""
        given = self._given(crane).seconds_per_move
        return self.records.get(crane, PaceRecord()).estimate(given)

    def seconds(self, crane: str, work: Work, done: int, moves: int) -> int:
        """The time for the next `moves` of this work, after `done` of them."""
        return self._jobs.seconds(self._given(crane).at_pace(self.pace(crane)), *work, done, moves)

    def longest_lift(self, crane: str, work: Work, done: int) -> int:
        return stall_seconds(self._jobs.seconds(self._given(crane), *work, done, 1))

    def learn(self, crane: str, moves: int, seconds: int, usual_seconds: int) -> None:
        """Records that the moves took `seconds`, allowing for a job that is slow on any crane."""
        ordinary = seconds * moves * self.pace(crane) / usual_seconds
        known = self.records.get(crane, PaceRecord())
        self.records[crane] = known.after(moves, ordinary, self._given(crane).seconds_per_move)

    def _given(self, crane: str) -> Crane:
        return self._cranes.get(crane) or Crane(crane)
