"""How long a crane's work usually takes: the call's paces, in proportion to what it has shown."""

from collections.abc import Mapping

from quayplan.model.job_index import JobIndex
from quayplan.model.problem import Crane, Problem
from quayplan.terminal.observe.pace import PaceRecord
from quayplan.terminal.pieces import Work

# A longer time between two lifts is a stall, and no part of either.
LONGEST_LIFT_SECONDS = 600


class UsualTimes:
    def __init__(self, whole: Problem, records: Mapping[str, PaceRecord]) -> None:
        self.records = dict(records)
        self._cranes, self._jobs = {crane.id: crane for crane in whole.cranes}, JobIndex(whole.jobs)

    def pace(self, crane: str) -> int:
        """Of an ordinary move."""
        given = self._given(crane).seconds_per_move
        return self.records.get(crane, PaceRecord()).estimate(given)

    def seconds(self, crane: str, work: Work, done: int, moves: int) -> int:
        """Of the next moves after so many."""
        return self._jobs.seconds(self._given(crane).at_pace(self.pace(crane)), *work, done, moves)

    def longest_lift(self, crane: str, work: Work, done: int) -> int:
        return max(LONGEST_LIFT_SECONDS, 3 * self._jobs.seconds(self._given(crane), *work, done, 1))

    def learn(self, crane: str, moves: int, seconds: int, usual_seconds: int) -> None:
        """The moves took `seconds`. Slow jobs say no more of the crane than ordinary ones do."""
        ordinary = seconds * moves * self.pace(crane) / usual_seconds
        known = self.records.get(crane, PaceRecord())
        self.records[crane] = known.after(moves, ordinary, self._given(crane).seconds_per_move)

    def _given(self, crane: str) -> Crane:
        return self._cranes.get(crane) or Crane(crane)
