"""The boxes that the quay has told of, and the cranes' moves that they make up.

A terminal counts boxes, but a double cycle moves two. Told lift by lift, it is a load and then
the same crane's discharge from that hold.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.pieces import Tally, TimedPiece, hold_counts, moves_called_for
from quayplan.model.work import crane_of, holds_of
from quayplan.model.working_time import WorkingTime
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS
from quayplan.quay.observe.sightings import Lift, Report, Seen, ToldCount

_DISCHARGE, _DOUBLE, _LOAD = JobKind.HOLD_DISCHARGE, JobKind.HOLD_DOUBLE_CYCLE, JobKind.HOLD_LOAD


class BoxCounts:
    """Running counts of a vessel's boxes, with the same fields as in `Seen`."""

    def __init__(self, call: Call, seen: Seen) -> None:
        self.told, self.double_cycles = seen.told, Counter(seen.double_cycles)
        self.called_for, self.holds = moves_called_for(call), holds_of(call)
        self._able = {c.id for c in call.cranes if crane_of(c).seconds_per_double_cycle}
        self.half_cycles = {
            hatch: load for hatch, load in seen.half_cycles.items() if hatch in self.holds
        }

    def boxes(self) -> Tally:
        """The boxes of completed moves, up to the call's totals."""
        halves = Counter((hatch, _LOAD) for hatch in self.half_cycles)
        return (self.told - halves) & self.called_for

    def moves(self) -> Tally:
        moves = self.boxes()
        for hatch, count in self.double_cycles.items():
            doubled = min(count, self.room(hatch), moves[hatch, _DISCHARGE], moves[hatch, _LOAD])
            moves.subtract({(hatch, _DISCHARGE): doubled, (hatch, _LOAD): doubled})
            moves[hatch, _DOUBLE] = doubled
        return +moves

    def room(self, hatch: int) -> int:
        """The most double cycles that the call's jobs could be made into."""
        return self.holds[hatch].room if hatch in self.holds else 0

    def may_double_cycle(self, hatch: int) -> bool:
        return bool(self._able and hatch in self.holds and self.holds[hatch].double_cycles)

    def take_lift(self, lift: Lift) -> list[Lift]:
        """Counts a lift, and returns the moves that it shows to be complete."""
        hatch, complete = lift.hatch, []
        for load in list(self.half_cycles.values()):
            if load.hatch == hatch or load.crane == lift.crane:
                del self.half_cycles[load.hatch]
                complete.append(load)
        begins_one = lift.kind is _LOAD and lift.crane in self._able and self._are_left(hatch)
        self.told.update((hatch, kind) for kind in lift.kind.box_kinds)
        if begins_one:
            self.half_cycles[hatch] = lift
        elif own := next((load for load in complete if _ends_cycle_of(load, lift)), None):
            complete.remove(own)
            complete += self._as_double_cycle(lift, [own, lift])
        elif lift.kind is _DOUBLE:
            singly = [lift._replace(kind=kind) for kind in lift.kind.box_kinds]
            complete += self._as_double_cycle(lift, singly)
        else:
            complete.append(lift)
        return complete

    def take_counts(self, counts: Iterable[ToldCount], report: Report) -> None:
        for hatch, kind, moves in counts:
            if kind.in_hold and moves != self.told[hatch, kind]:
                self.half_cycles.pop(hatch, None)
                if hatch in report.double_cycles:
                    self.double_cycles[hatch] = report.double_cycles[hatch]
                if hatch in self.holds and (crane := report.half_cycles.get(hatch)):
                    self.half_cycles[hatch] = Lift(report.time, crane, hatch, _LOAD)
            self.told[hatch, kind] = moves

    def give_up_half_cycles(self, times: Mapping[str, WorkingTime]) -> list[Lift]:
        """Returns the loads that no discharge will follow, as when their crane has stopped."""
        return [
            self.half_cycles.pop(hatch)
            for hatch, load in list(self.half_cycles.items())
            if load.crane not in self._able
            or times[load.crane].is_absent_after(load.time)
            or not self._are_left(hatch, under_way=1)
        ]

    def with_likely_double_cycles(self, report: Report, planned: Sequence[TimedPiece]) -> Report:
        """The report with a guess at its double cycles: as many as the plan had for its new boxes.

        With 5 new discharges and 6 new loads in a run of double cycles, that is 5. The sixth load
        is taken as the first half of the next one.
        """
        new = {(hatch, kind): moves for hatch, kind, moves in report.counts}
        before, found, halves = self.boxes(), {}, {}
        for hatch, hold in self.holds.items():
            discharged, loaded = (
                min(new.get(work, self.told[work]), self.called_for[work])
                for work in ((hatch, _DISCHARGE), (hatch, _LOAD))
            )
            doubled = self.double_cycles[hatch]
            lead = max(before[hatch, _DISCHARGE], hold.discharges - hold.double_cycles)
            runs = (piece for piece in planned if piece.work == (hatch, _DOUBLE))
            cranes = [piece.crane for piece in runs for _ in range(piece.moves)][doubled:]
            new_loads = loaded - before[hatch, _LOAD]
            more = max(0, min(discharged - lead, new_loads, len(cranes)))
            if doubled or more:
                found[hatch] = min(doubled + more, discharged, loaded)
            is_in_step = not hold.discharges_due(discharged, loaded - 1)
            goes_on = more < len(cranes) and hold.double_cycles_left(discharged, loaded - 1)
            if new_loads == more + 1 and is_in_step and goes_on:
                halves[hatch] = cranes[more]
        return replace(report, double_cycles=found, half_cycles=halves)

    def _are_left(self, hatch: int, under_way: int = 0) -> bool:
        (discharged, loaded), hold = hold_counts(self.told, hatch), self.holds.get(hatch)
        return bool(hold and hold.double_cycles_left(discharged, loaded - under_way))

    def _as_double_cycle(self, lift: Lift, singly: list[Lift]) -> list[Lift]:
        hatch = lift.hatch
        works = [(hatch, kind) for kind in _DOUBLE.box_kinds]
        is_in_call = all(self.told[work] <= self.called_for[work] for work in works)
        if not is_in_call or self.double_cycles[hatch] >= self.room(hatch):
            return singly
        self.double_cycles[hatch] += 1
        return [lift._replace(kind=_DOUBLE)]


def _ends_cycle_of(load: Lift, lift: Lift) -> bool:
    is_its_other_half = (lift.crane, lift.hatch, lift.kind) == (load.crane, load.hatch, _DISCHARGE)
    return is_its_other_half and 0 <= lift.time - load.time <= LONGEST_LIFT_SECONDS
