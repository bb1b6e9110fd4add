"""Sightings that no crane could have made. They are held back until later events bear them out.

A feed mistypes a hatch or a crane now and then, but seldom twice in the same way. A crane that has
really gone elsewhere goes on lifting there. So a doubt costs a real change of plan a lift or two,
and spares the other cranes a replan around a slip.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from math import inf

from quayplan.model.kinds import JobKind, Work
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.model.pieces import (
    Tally,
    TimedPiece,
    last_of_each_crane,
    lifts_in,
    moves_called_for,
    moves_in,
    pieces_in,
    remaining_after,
)
from quayplan.model.work import fastest_paces, problem_with
from quayplan.quay.forecast.cranes import seen_of, working_times
from quayplan.quay.observe.box_counts import BoxCounts
from quayplan.quay.observe.pace import FASTEST, most_lost_lifts, stall_seconds
from quayplan.quay.observe.sightings import Doubts, Lift, Report, ToldPlace
from quayplan.quay.state import Terminal, VesselState

_HELD_SECONDS = 3600
_MOST_HELD = 50
_NO_SLIP = 3  # So many lifts that agree are believed, whatever speaks against them.
_LIFTS_TO_CHANGE = 3  # The time that a crane loses if it leaves a job in the middle, in lifts.
_SHORTEST_LIFT_SECONDS = 30
_EARLY_SECONDS = 600  # A planned job may begin this much before its time, and surprise nobody.


def believed_lifts(
    terminal: Terminal, vessel: VesselState, lift: Lift, *, is_timed: bool
) -> tuple[VesselState, tuple[Lift, ...], tuple[str, ...]]:
    """The vessel with its new doubts, the lifts to take now, and a warning if this one is doubted.

    The lifts are this one, after any that it bears out.
    """
    doubts, scene = vessel.sightings.doubts, Scene(terminal, vessel, lift.time)
    held = [each for each in doubts.lifts if each.time > lift.time - _HELD_SECONDS]
    own = [each for each in held if each.crane == lift.crane and each.time <= lift.time]
    since, same = scene.last_lift_of(lift.crane), [e for e in own if e.hatch == lift.hatch]
    if is_timed:  # Only those in a row count, and a repeat does not. Untimed ones all look alike.
        same = [each for each in same if each.time > since and each.time != lift.time]
    same = [each for each in same if not set(each.boxes) & set(lift.boxes)]
    warnings: tuple[str, ...] = ()
    objection = scene.objection_to(lift, is_timed=is_timed)
    if objection and lift.boxes and (lifter := scene.other_crane_at(lift)):
        taken = [lift._replace(crane=lifter)]
        warnings = (f"{_in_words(lift)} is taken as {lifter}'s, which works there: {objection}.",)
    elif objection is None:
        again = (
            e for e in _told_again_and_again(own) if not is_under_other_work(terminal, vessel, e)
        )
        agreeing = [*(each for each in same if each.kind is lift.kind), *again]
        taken = [each for each in own if each in agreeing] + [lift]
    elif _is_borne_out(scene, doubts, [*same, lift]):
        taken = [*same, lift]
    else:
        taken, held = [], held if lift in held else [*held, lift]
        warnings = (_warning(_in_words(lift), objection),)
        if lift.boxes and not is_under_other_work(terminal, vessel, lift):
            warnings = (f"{_in_words(lift)} counts, but its crane is in doubt: {objection}.",)
    left = [each for each in held if each not in taken][-_MOST_HELD:]
    return _with_doubts(vessel, replace(doubts, lifts=tuple(left))), tuple(taken), warnings


def is_under_other_work(terminal: Terminal, vessel: VesselState, lift: Lift) -> bool:
    """Whether no crane at all could have made the lift, so that its box too may be mistyped."""
    scene = Scene(terminal, vessel, lift.time)
    return scene.work_in_the_way((lift.hatch, lift.kind), scene.seen.told) is not None


def _in_words(lift: Lift) -> str:
    what = " ".join((lift.kind, *lift.boxes))
    return f"A lift by {lift.crane} at hatch {lift.hatch} ({what})"


def _is_borne_out(scene: "Scene", doubts: Doubts, lifts: list[Lift]) -> bool:
    """Whether a crane's latest lifts, all at one hatch, are too many to be slips."""
    first, crane, hatch, *_ = min(lifts, key=lambda lift: lift.time)
    was_placed = crane in doubts.places and doubts.places[crane].hatch == hatch
    # A neighbour that goes on lifting in the crane's way is a witness against it.
    is_disputed = scene.crane_in_the_way(crane, hatch, seen_after=first)
    # Two slips can hit one hatch by chance. Real work stays on the deck, or in the hold.
    places = {lift.kind.in_hold or lift.kind for lift in lifts if not lift.kind.is_cover}
    return len(lifts) + was_placed >= (_NO_SLIP if is_disputed or len(places) > 1 else 2)


def _told_again_and_again(doubted: list[Lift]) -> list[Lift]:
    """Real logs put a run of one crane's lifts under another's name. Those boxes were moved."""
    counts = Counter((lift.hatch, lift.kind) for lift in doubted)
    return [lift for lift in doubted if counts[lift.hatch, lift.kind] >= _NO_SLIP]


def believed_report(
    terminal: Terminal, vessel: VesselState, report: Report, warnings: list[str]
) -> tuple[VesselState, Report]:
    """The report without the counts and places that are in doubt."""
    doubts, scene = vessel.sightings.doubts, Scene(terminal, vessel, report.time)
    before = scene.seen.told
    after = before.copy()
    for hatch, kind, moves in report.counts:
        after[hatch, kind] = moves
    earlier = {(hatch, kind): moves for hatch, kind, moves in doubts.counts}
    counts = []
    for count in report.counts:
        hatch, kind, moves = count
        # Reports are often summed from lifts, and then repeat a slip. So a small count must grow.
        doubted = earlier.get((hatch, kind))
        is_borne_out = doubted is not None and (moves > doubted or moves >= _NO_SLIP)
        is_begun = moves > 0 and not before[hatch, kind]
        if is_begun and not is_borne_out and (objection := scene.work_in_the_way(count[:2], after)):
            counts.append(count)
            warnings.append(
                _warning(f"The count of {moves} for {kind} at hatch {hatch}", objection)
            )
    places = {}
    for crane, hatch in report.places.items():
        since = scene.last_lift_of(crane)
        told = [(lift.crane, lift.hatch) for lift in doubts.lifts if lift.time > since]
        told += ((name, place.hatch) for name, place in doubts.places.items())
        if (crane, hatch) not in told and (objection := scene.objection_to_place(crane, report)):
            places[crane] = ToldPlace(hatch, report.time)
            warnings.append(_warning(f"The place of {crane} at hatch {hatch}", objection))
    unspoken = (count for count in doubts.counts if not report.speaks_of(count.hatch))
    return _with_doubts(vessel, Doubts(doubts.lifts, (*unspoken, *counts), places)), replace(
        report,
        counts=tuple(c._replace(moves=0) if c in counts else c for c in report.counts),
        places={crane: hatch for crane, hatch in report.places.items() if crane not in places},
    )


def _warning(what: str, objection: str) -> str:
    return f"{what} is in doubt: {objection}. It changes nothing unless later events bear it out."


def _with_doubts(vessel: VesselState, doubts: Doubts) -> VesselState:
    if doubts == vessel.sightings.doubts:
        return vessel
    return replace(vessel, sightings=replace(vessel.sightings, doubts=doubts))


class Scene:
    """A vessel's cranes as they were last seen by `time`, and what that rules out.

    Each objection is a phrase for a warning, or None.
    """

    def __init__(self, terminal: Terminal, vessel: VesselState, time: int) -> None:
        self._terminal, self._vessel, self._time = terminal, vessel, time
        self.seen = seen_of(terminal, vessel, time)
        self._last = last_of_each_crane(p for p in self.seen.pieces if p.start <= time)
        self._ranks = {crane: rank for rank, crane in enumerate(vessel.crane_ids)}
        self._rail, self._called_for = vessel.call.rules.rail, moves_called_for(vessel.call)

    def last_lift_of(self, crane: str) -> float:
        """The time of its latest lift that was believed."""
        told = self._vessel.sightings
        lifts = (*told.settled.last_lifts, *told.lifts)
        times = (lift.time for lift in lifts if lift.crane == crane and lift.time <= self._time)
        return max(times, default=-inf)

    def objection_to(self, lift: Lift, *, is_timed: bool) -> str | None:
        """A lift with no time says nothing of how fast a crane was, but it can pass no other."""
        crane, hatch, work = lift.crane, lift.hatch, (lift.hatch, lift.kind)
        if objection := self._at_another_vessel(crane) or self._broken_elsewhere(crane, hatch):
            return objection
        # A lift of work that the call lacks has its own warning, and places no crane.
        is_in_call = all(self._called_for[hatch, kind] for kind in lift.kind.box_kinds)
        if not is_in_call or self._is_expected(crane, work):
            return None
        objection = (
            self._out_of_reach(crane, hatch)
            or self._passes(self.crane_in_the_way(crane, hatch, is_timed=is_timed))
            or self._passes_unseen(crane, hatch)
            or (self._too_far(crane, hatch) if is_timed else None)
            or self.work_in_the_way(work, self.seen.told, self._seconds_unseen(hatch))
        )
        # A hatch is easily mistyped, but hardly so that it gives another box's number.
        may_be_a_slip = is_timed and not lift.boxes
        return objection or (self._leaves_its_job(crane, work) if may_be_a_slip else None)

    def other_crane_at(self, lift: Lift) -> str | None:
        """The crane that is in the middle of the lift's job, and so likelier to have made it."""
        for crane, last in self._last.items():
            is_there = last.hatch == lift.hatch and lift.kind in last.kind.box_kinds
            is_at_work = crane in self._ranks and not self._terminal.stop_in_force(crane)
            if crane != lift.crane and is_there and is_at_work and self._place(crane):
                return crane if self._is_expected(crane, last.work) else None
        return None

    def objection_to_place(self, crane: str, report: Report) -> str | None:
        """A report places several cranes at once, so those are judged by where it has them."""
        hatch, rank = report.places[crane], self._ranks[crane]
        expected = self._place(crane), next(self._coming(crane), None)
        if any(each and each.hatch == hatch for each in expected):
            return None
        for other, other_hatch in report.places.items():
            if (self._ranks[other] - rank) * (other_hatch - hatch) < 0:
                return f"it would have had to pass {other} at hatch {other_hatch}"
        stop = self._terminal.stop_in_force(crane)
        if stop and not stop.movable:
            return self._broken_elsewhere(crane, hatch)
        return self._too_far(crane, hatch)

    def crane_in_the_way(
        self, crane: str, hatch: int, seen_after: int = -1, *, is_timed: bool = True
    ) -> str | None:
        """A neighbour that cannot have made way for this crane's lift at this hatch."""
        for other, rank in self._ranks.items():
            if other == crane or (place := self._place(other)) is None or place.time <= seen_after:
                continue
            if crane in self._ranks:
                gap = self._rail.clearance(self._ranks[crane], hatch, rank, place.hatch)
            else:  # Its place on the rail is not known, but no two cranes fit at one hatch.
                gap = 0 if place.hatch == hatch else None
            if gap is None:
                continue
            # The lift can only begin once a neighbour that was at work has made way.
            soonest = gap + _SHORTEST_LIFT_SECONDS * (other in self._last)
            is_too_soon = is_timed and self._time - place.time < soonest
            if is_too_soon or self._is_tied_up(other, may_lose_lifts=False):
                return other
        return None

    def work_in_the_way(self, work: Work, told: Tally, seconds_unseen: int = 0) -> str | None:
        """Work that must come first, and has more boxes left than can have gone untold.

        That is a deck over a hold, a hold under a deck, or a discharge that is not even begun
        where boxes are to be loaded.
        """
        hatch, kind = work
        jobs = [job for job in problem_with(self._vessel.call, {}).jobs if job.hatch == hatch]
        is_below = kind.in_hold or kind is JobKind.OPEN_COVER
        turn = next((at for at, job in enumerate(jobs) if job.kind in (kind, *kind.box_kinds)), 0)
        pace = min(fastest_paces(self._vessel.call).values())
        unseen = int(FASTEST * max(0, seconds_unseen - pace) / pace)
        first = moves_in(
            job
            for job in jobs[:turn]
            if job.kind.in_hold != is_below or (kind.is_load and not told[hatch, job.kind])
        )
        for (_, earlier), moves in first.items():
            done = told[hatch, earlier]
            if moves - done > unseen + most_lost_lifts(done):
                return f"the hatch still has {moves - done} {earlier} moves to come first"
        return None

    def _is_expected(self, crane: str, work: Work) -> bool:
        """Whether the crane goes on with its job, or begins the one that the plan has next."""
        last = self._last.get(crane)
        goes_below = last and last.work == (work[0], JobKind.OPEN_COVER) and work[1].in_hold
        if last and (last.work == work or goes_below):
            at_hatch = (p for p in self._last.values() if p.hatch == last.hatch)
            return max(at_hatch, key=lambda piece: piece.end) is last
        skipped = 0
        for piece in self._coming(crane):
            if skipped > MOST_LOST_LIFTS or piece.start > self._time + _EARLY_SECONDS:
                break
            if piece.hatch == work[0] and work[1] in (piece.kind, *piece.kind.box_kinds):
                return True
            skipped += piece.moves
        return False

    def _coming(self, crane: str) -> Iterator[TimedPiece]:
        planned = pieces_in(self._vessel.plan_in_force)
        left = remaining_after(planned, lifts_in(self.seen.pieces))
        return (piece for piece in left if piece.crane == crane)

    def _at_another_vessel(self, crane: str) -> str | None:
        holder = self._terminal.vessel_served_by(crane)
        if not holder or holder.name == self._vessel.name:
            return None
        there = Scene(self._terminal, holder, holder.seconds_at(self._moment()))
        if not there._is_tied_up(crane):
            return None
        how = (
            "stopped alongside"
            if self._terminal.stop_in_force(crane)
            else "in the middle of a job on"
        )
        return f"it is {how} {holder.name}"

    def _broken_elsewhere(self, crane: str, hatch: int) -> str | None:
        stop = self._terminal.stop_in_force(crane)
        if not stop or stop.since >= self._moment():
            return None
        place = self._place(crane)
        if place is None or place.hatch == hatch:
            return self._passes(self.crane_in_the_way(crane, hatch))
        return f"it is stopped at hatch {place.hatch}"

    def _out_of_reach(self, crane: str, hatch: int) -> str | None:
        reach = self._vessel.call.cranes[self._ranks[crane]].reach if crane in self._ranks else None
        is_beyond = reach and not reach.first_hatch <= hatch <= reach.last_hatch
        return "that is beyond its reach" if is_beyond else None

    def _passes(self, other: str | None) -> str | None:
        place = self._place(other) if other else None
        return f"{other} at hatch {place.hatch} is in its way" if place else None

    def _passes_unseen(self, crane: str, hatch: int) -> str | None:
        """Until a neighbour is seen, it is taken to be at its first job in the plan."""
        for other, rank in self._ranks.items() if crane in self._ranks else ():
            is_seen = other == crane or other in self._last or other in self.seen.places
            first = None if is_seen else next(self._coming(other), None)
            is_at_work = first and first.start <= self._time < first.end
            if first and is_at_work and (first.hatch - hatch) * (rank - self._ranks[crane]) <= 0:
                return f"{other}, which is planned at hatch {first.hatch}, is in its way"
        return None

    def _too_far(self, crane: str, hatch: int) -> str | None:
        if (place := self._place(crane)) is None:
            return None
        seconds = max(0, self._time - place.time)
        if self._rail.travel_seconds(place.hatch, hatch) > seconds:
            return f"it was at hatch {place.hatch} only {seconds} s before"
        return None

    def _leaves_its_job(self, crane: str, work: Work) -> str | None:
        """A crane that is called away from its job loses time over that. A slip keeps the beat."""
        last, place = self._last.get(crane), self._place(crane)
        if not (last and place and self._is_tied_up(crane)):
            return None
        if last.hatch == work[0] and self._are_mixed(last.work, work[1]):
            return None
        pace = fastest_paces(self._vessel.call).get(crane, last.lift_seconds)
        soonest = self._rail.travel_seconds(place.hatch, work[0]) + _LIFTS_TO_CHANGE * pace
        if self._time - place.time < soonest and self.seen.tells_lifts.get(crane):
            return f"it was in the middle of a job at hatch {last.hatch} ({last.kind})"
        return None

    def _are_mixed(self, work: Work, kind: JobKind) -> bool:
        """Whether both kinds are in a hold that may be loaded while it is discharged."""
        counts = BoxCounts(self._vessel.call, self.seen)
        return work[1].in_hold and kind.in_hold and counts.may_double_cycle(work[0])

    def _place(self, crane: str) -> ToldPlace | None:
        """Where and when a crane that serves the vessel was last known to be."""
        if self._terminal.claims.get(crane) != self._vessel.name:
            return None
        last, stop = self._last.get(crane), self._terminal.stop_in_force(crane)
        known = [ToldPlace(last.hatch, min(last.end, self._time))] if last else []
        known += filter(None, [self.seen.places.get(crane)])
        is_placed = stop and stop.call_id == self._vessel.name and (stop.told or not known)
        if stop and is_placed and stop.hatch is not None:
            known.append(ToldPlace(stop.hatch, self._vessel.seconds_at(stop.since)))
        listed = self._vessel.call.cranes[self._ranks[crane]] if crane in self._ranks else None
        if not known and listed and listed.start_hatch is not None:
            return ToldPlace(listed.start_hatch, 0) if self._time >= 0 else None
        return max(reversed(known), key=lambda place: place.time, default=None)

    def _is_tied_up(self, crane: str, *, may_lose_lifts: bool = True) -> bool:
        """Whether the crane is stuck, or was lately at a job that it cannot have finished.

        With `may_lose_lifts`, a few of that job's lifts may have gone untold.
        """
        if stop := self._terminal.stop_in_force(crane):
            return not stop.movable
        last, place = self._last.get(crane), self._place(crane)
        if not last or not place or place.hatch != last.hatch:
            return False
        is_open = last.kind is JobKind.OPEN_COVER
        kinds = (JobKind.HOLD_DOUBLE_CYCLE if is_open else last.kind).box_kinds
        told = sum(self.seen.told[last.hatch, kind] for kind in kinds)
        left = sum(self._called_for[last.hatch, kind] for kind in kinds) - told
        pace = fastest_paces(self._vessel.call).get(crane, last.lift_seconds)
        working = working_times(self._terminal, self._vessel)[crane]
        idle = working.between(last.end, self.seen.known_until(crane, last.hatch) or last.end)
        lost = most_lost_lifts(told) if may_lose_lifts else 0
        could_make = FASTEST * (self._time - last.end) / pace + lost
        return idle <= stall_seconds(pace) and left > could_make

    def _seconds_unseen(self, hatch: int) -> int:
        """For how long some crane may have worked the hatch without its being told."""
        known = (self.seen.known_until(crane, hatch) or 0 for crane in self._ranks)
        return self._time - min(known)

    def _moment(self) -> datetime:
        return self._vessel.time_at(self._time)
