"""Works out which crane made the moves of a report, which only counts them by hatch."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from quayplan.model.call import CallCrane
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import (
    TimedPiece,
    hold_counts,
    job_ends,
    last_of_each_crane,
    lifts_in,
    pieces_in,
    remaining_after,
)
from quayplan.model.working_time import WorkingTime
from quayplan.quay.forecast.jobs_left import planned_cuts, whole_as_planned
from quayplan.quay.forecast.travel import hatch_range
from quayplan.quay.observe.box_counts import BoxCounts
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS, UsualTimes
from quayplan.quay.observe.sightings import CreditedMoves, Report, Seen, ToldCount
from quayplan.quay.state import VesselState

_MOST_IN_A_CORRECTION = 2
# Penalties in choosing who made a move. They are in seconds, to add to the time that a crane lacks.
_NOT_PLANNED, _PASSES_ANOTHER, _TOLD_ELSEWHERE, _RULED_OUT = 180, 900, 600, 10**6
_LEAST_SECONDS_A_HATCH = 20


def credit_to_cranes(
    report: Report, vessel: VesselState, seen: Seen, times: Mapping[str, WorkingTime]
) -> Report:
    """The report with its `credits`: the cranes that most likely made its new moves.

    `seen` is as of the report's time. Cranes are taken to have kept the plan's order where they can
    have.
    """
    return _CreditAssigner(report, vessel, seen, times).run()


class _CreditAssigner:
    def __init__(
        self, report: Report, vessel: VesselState, seen: Seen, times: Mapping[str, WorkingTime]
    ) -> None:
        self._vessel, self._seen, self._times = vessel, seen, times
        self._last = last_of_each_crane(seen.pieces)
        self._planned = pieces_in(vessel.plan_in_force)
        whole = whole_as_planned(vessel.call, self._planned, seen.pieces)
        self._cuts = planned_cuts(whole, self._planned, times)
        self._done, self._job_ends = lifts_in(seen.pieces), job_ends(whole.jobs) | self._cuts
        self._rail, self._usual = whole.rail, UsualTimes(whole, seen.paces)
        self._ahead = [piece for piece in remaining_after(self._planned, self._done) if piece.moves]
        counts = BoxCounts(vessel.call, seen)
        self._report = counts.with_likely_double_cycles(report, self._planned)
        counts.take_counts(report.counts, self._report)
        self._new, self._called_for = counts.moves() - self._done, counts.called_for
        self._credits: dict[str, list[CreditedMoves]] = defaultdict(list)
        self._work_seconds: dict[str, int] = defaultdict(int)

    def run(self) -> Report:
        self._credit_leavers()
        self._follow_plan()
        for work in sorted(+self._new, key=lambda work: (work[0], list(JobKind).index(work[1]))):
            self._credit_unplanned(work)
        self._heed_places()
        credits = [credit for crane in self._credits for credit in self._in_order(crane)]
        due = lifts_in(
            filter(None, (p.cut(p.lifts_by(self._report.time))[0] for p in self._planned))
        )

        def is_on_plan(piece: TimedPiece) -> bool:
            return self._done[piece.work] == due[piece.work] and not piece.observed

        # Where a count is just as planned, the last move is taken to have ended as planned. Then
        # the next revision keeps that crane's times, and its tractors keep their trips.
        last_moves = {
            piece.crane: piece.start + piece.lifts_by(self._report.time) * piece.lift_seconds
            for piece in self._planned
            if piece.moves and piece.start <= self._report.time < piece.end and is_on_plan(piece)
        }
        cuts = sorted(
            ToldCount(*work, moves) for work, moves in self._cuts if self._done[work] == moves
        )
        return replace(
            self._report,
            credits=tuple(credits),
            last_moves=last_moves,
            cuts=tuple(cuts),
        )

    def _credit_leavers(self) -> None:
        """New moves at a job that its crane left in the middle are that crane's, from before it
        left, unless the plan has had another crane take over.
        """
        time = self._report.time
        for crane, working in self._times.items():
            gone = next((start for start, end in working.pauses if start < time < end), None)
            own = [piece for piece in self._planned if piece.crane == crane and piece.moves]
            last = next((piece for piece in reversed(own) if piece.start < (gone or 0)), None)
            if (
                not gone
                or not last
                or any(
                    p.start < gone for p in self._ahead if p.crane == crane and p.work != last.work
                )
            ):
                continue
            since = self._seen.known_until(crane, last.hatch) or 0
            most = (
                2 * working.between(since, gone) // max(1, last.lift_seconds)
                + _MOST_IN_A_CORRECTION
            )
            taken_over = any(p.work == last.work and gone <= p.start < time for p in self._ahead)
            if since <= gone and not taken_over and 0 < self._new[last.work] <= most:
                self._credit(crane, last.work, self._new[last.work], last.start)

    def _follow_plan(self) -> None:
        """Credits each crane with its planned jobs, up to the first that is not complete."""
        halted: set[str] = set()
        passed_over: dict[str, list[TimedPiece]] = defaultdict(list)
        for piece in self._ahead:
            if piece.crane in halted:
                continue
            if not self._report.speaks_of(piece.hatch):
                passed_over[piece.crane].append(piece)
                halted |= {piece.crane} if piece.start > self._report.time else set()
                continue
            moves = min(piece.moves, self._new[piece.work])
            if moves and self._is_for_another(piece.crane, piece.work, moves):
                moves = 0
            if moves:
                # A crane that is seen further on has done what the plan gave it on the way.
                for earlier in passed_over.pop(piece.crane, ()):
                    self._credit(earlier.crane, earlier.work, earlier.moves, earlier.start)
                self._credit(piece.crane, piece.work, moves, piece.start)
            halted |= {piece.crane} if moves < piece.moves else set()

    def _credit(
        self, crane: str, work: Work, moves: int, due: int = 0, *, correction: bool = False
    ) -> None:
        own, last = self._credits[crane], self._last.get(crane)
        self._work_seconds[crane] += self._usual.seconds(crane, work, self._done[work], moves)
        self._done[work] += moves
        self._new[work] -= moves
        if own and (own[-1].hatch, own[-1].kind) == work:
            own[-1] = own[-1]._replace(moves=self._done[work])
            return
        few_lost = moves <= _MOST_IN_A_CORRECTION and self._seen.tells_lifts.get(crane, False)
        correction |= few_lost and (
            self._is_still_elsewhere(crane, work[0])
            or any(piece.work == work for piece in self._seen.pieces)
        )
        goes_on = not own and last is not None and last.work == work
        own.append(CreditedMoves(crane, *work, self._done[work], 0 if goes_on else due, correction))

    def _is_still_elsewhere(self, crane: str, hatch: int) -> bool:
        """Whether the crane has stayed where it was last seen, and that is not this hatch."""
        if (last := self._last.get(crane)) is None or last.hatch == hatch:
            return False
        if crane in self._report.places:
            return self._report.places[crane] == last.hatch
        since = self._report.time - last.end
        if last.moves and not self._completes(last.work):
            return since <= LONGEST_LIFT_SECONDS
        return since < self._rail.travel_seconds(last.hatch, hatch)

    def _credit_unplanned(self, work: Work) -> None:
        moves = self._new[work]
        earlier = [piece for piece in self._seen.pieces if piece.work == work]
        if earlier and moves <= _MOST_IN_A_CORRECTION:
            crane = earlier[-1].crane
            if self._last[crane].work != work and self._report.places.get(crane) != work[0]:
                self._credit(crane, work, moves, correction=True)
                return
        likeliest = min(self._vessel.call.cranes, key=lambda crane: self._penalty(crane, work))
        self._credit(likeliest.id, work, moves)

    def _penalty(self, crane: CallCrane, work: Work) -> float:
        """How unlikely it is that this crane did the work, in seconds."""
        hatch, told = work[0], self._report.places.get(crane.id)
        if told == hatch:
            return -_RULED_OUT
        was_there = crane.id in self._last and self._last[crane.id].hatch == hatch
        at = hatch if was_there else self._place(crane.id)
        travel, since = self._rail.travel_seconds(at, hatch), self._seen.report_time(hatch) or 0
        working = self._times[crane.id].between(since, self._report.time)
        room = max(0, working - self._work_seconds[crane.id])
        needed = self._usual.seconds(crane.id, work, self._done[work], self._new[work]) + travel
        planned = next((piece.crane for piece in self._ahead if piece.work == work), None)
        rank = self._vessel.crane_ids.index(crane.id)
        passed = any(
            (self._place(other) - hatch) * (number - rank) <= 0
            for number, other in enumerate(self._vessel.crane_ids)
            if number != rank and self._credits.get(other)
        )
        return (
            max(0, needed - room)
            + max(travel, abs(hatch - at) * _LEAST_SECONDS_A_HATCH) / 4
            + _NOT_PLANNED * (planned != crane.id and not was_there)
            + _PASSES_ANOTHER * passed
            + _TOLD_ELSEWHERE * (told is not None and not self._completes(work, self._new[work]))
            + _RULED_OUT * (not self._could_make(crane.id, work, self._new[work]))
        )

    def _is_for_another(self, crane: str, work: Work, moves: int) -> bool:
        """Whether this crane cannot have made the moves, and another can."""
        others = (other for other in self._vessel.crane_ids if other != crane)
        return not self._could_make(crane, work, moves) and any(
            self._could_make(other, work, moves) for other in others
        )

    def _could_make(self, crane: str, work: Work, moves: int) -> bool:
        """Whether the crane was at work since the last report, with a clear way to the hatch.

        Several moves at the job that it was last at show that it worked through a break or stop.
        """
        hatch, ranks = work[0], {name: k for k, name in enumerate(self._vessel.crane_ids)}
        if crane not in ranks or self._report.places.get(crane) == hatch:
            return True
        listed, since = self._vessel.call.cranes[ranks[crane]], self._seen.report_time(hatch) or 0
        if listed.reach and not listed.reach.first_hatch <= hatch <= listed.reach.last_hatch:
            return False
        last = self._last.get(crane)
        ready = since if last else max(since, listed.ready_seconds)
        is_off_duty = since < self._report.time and (
            self._times[crane].between(ready, self._report.time) <= 0
        )
        if is_off_duty and not (last and last.hatch == hatch and moves > _MOST_IN_A_CORRECTION):
            return False
        return not any(
            all((at - hatch) * (rank - ranks[crane]) <= 0 for at in places)
            for other, rank in ranks.items()
            if other != crane and (places := self._places_since(other, since))
        )

    def _places_since(self, crane: str, since: int) -> set[int]:
        """Every hatch that the crane has been at since then, if its lifts show that throughout."""
        own = [piece for piece in self._seen.pieces if piece.crane == crane]
        if not own or own[-1].end <= max(since, self._report.time - LONGEST_LIFT_SECONDS):
            return set()
        if own[0].start > since + LONGEST_LIFT_SECONDS:
            return set()
        before = [piece.hatch for piece in own if piece.end <= since][-1:]
        told = self._report.places.get(crane, own[-1].hatch)
        return {*before, *(piece.hatch for piece in own if piece.end > since), told}

    def _place(self, crane: str) -> int:
        """The crane's hatch as far as it is known, or else a guess from its rank on the rail."""
        if own := self._credits.get(crane):
            return own[-1].hatch
        rank, (first, last) = self._vessel.crane_ids.index(crane), hatch_range(self._vessel)
        known = (
            self._last[crane].hatch if crane in self._last else None,
            self._vessel.call.cranes[rank].start_hatch,
            next((piece.hatch for piece in self._ahead if piece.crane == crane), None),
        )
        share = first + round((last - first) * (rank + 0.5) / len(self._vessel.crane_ids))
        return next((hatch for hatch in known if hatch is not None), share)

    def _completes(self, work: Work, more: int = 0) -> bool:
        return (work, self._done[work] + more) in self._job_ends

    def _heed_places(self) -> None:
        """A job under way belongs to the crane that is said to stand at it."""
        places = self._report.places
        for crane, hatch in places.items():
            for other, own in list(self._credits.items()):
                if own and own[-1].hatch == hatch and hatch != places.get(other):
                    work, last = (hatch, own[-1].kind), self._last.get(other)
                    handed_over = last is not None and last.work == work and other in places
                    if not (self._completes(work) or handed_over):
                        self._credits[crane].append(own.pop()._replace(crane=crane, due=0))

    def _in_order(self, crane: str) -> list[CreditedMoves]:
        """The crane's credits as worked: first the hatch it was at, last the one it is still at."""
        own, last = self._credits[crane], self._last.get(crane)
        unfinished = [c.hatch for c in own if ((c.hatch, c.kind), c.moves) not in self._job_ends]
        left = [hatch for hatch in unfinished if not last or hatch != last.hatch]
        final = self._report.places.get(crane, next(reversed(left or unfinished), None))

        def turn(credit: CreditedMoves) -> tuple[bool, bool]:
            return credit.hatch == final, not last or credit.hatch != last.hatch

        as_planned = all(credit.due for credit in own[1:]) and final in (
            None,
            *(c.hatch for c in own[-1:]),
        )
        own = own if as_planned else sorted(own, key=turn)
        own = self._with_double_cycles_last(own)
        if own and crane in self._vessel.idle_since:
            # The crane had been standing still, so its new moves are put just before the report.
            begun = self._report.time - self._work_seconds[crane] * 5 // 4
            own[0] = own[0]._replace(due=max(own[0].due, begun))
        return own

    def _with_double_cycles_last(self, own: list[CreditedMoves]) -> list[CreditedMoves]:
        """Puts a hold's single moves before its double cycles, if those are still going on."""
        last = own[-1] if own and own[-1].kind.in_hold else None
        run = next(
            (c for c in own if last and c.hatch == last.hatch and c.kind.is_double_cycle), last
        )
        if not run or run is last or self._is_emptied(run.hatch):
            return own
        return [*(c._replace(due=min(c.due, run.due)) for c in own if c is not run), run]

    def _is_emptied(self, hatch: int) -> bool:
        return hold_counts(self._done, hatch)[0] >= self._called_for[hatch, JobKind.HOLD_DISCHARGE]
