"""A crane's pace, learnt from its moves with the call's as a prior."""

from math import sqrt
from typing import NamedTuple

from quayplan.model.limits import LEARNT_PACE_FACTOR, MAX_SECONDS_PER_STEP

# One lift varies by about 60% and a crane's true pace by about 14%, which makes the prior worth
# some twenty lifts. It fades, since a call's pace can also be plain wrong.
_PRIOR_MOVES, _PRIOR_HALF_LIFE_MOVES = 24, 20
_HALF_LIFE_MOVES = 120
_LEAST_CHANGE, _CHANGE_AFTER_ONE_MOVE = 0.02, 0.2


class PaceRecord(NamedTuple):
    """`moves` and `seconds` are sums in which older lifts weigh less. `timed` counts them all."""

    timed: int = 0
    moves: float = 0
    seconds: float = 0

    def estimate(self, given: int) -> int:
        prior = _PRIOR_MOVES * 0.5 ** (self.timed / _PRIOR_HALF_LIFE_MOVES)
        pace = round((prior * given + self.seconds) / (prior + self.moves))
        slowest = min(given * LEARNT_PACE_FACTOR, MAX_SECONDS_PER_STEP)
        return int(min(max(pace, -(-given // LEARNT_PACE_FACTOR)), slowest))

    def after(self, moves: int, seconds: float, given: int) -> "PaceRecord":
        """A stall or a miscount is no pace, so either counts only so far."""
        usual = self.estimate(given)
        least = usual * (moves - 1) / 2
        seconds = min(max(seconds, least), 2 * usual * (moves + 1))
        kept = 0.5 ** (moves / _HALF_LIFE_MOVES)
        return PaceRecord(
            self.timed + moves, self.moves * kept + moves, self.seconds * kept + seconds
        )

    def for_planning(self, given: int, in_force: int | None) -> int:
        """Every change retimes all of a crane's work, so the pace in force stays while it can."""
        if not self.timed:
            return given
        pace, old = self.estimate(given), in_force or given
        noise = max(_LEAST_CHANGE, _CHANGE_AFTER_ONE_MOVE / sqrt(self.timed))
        return pace if abs(pace - old) > noise * old else old
