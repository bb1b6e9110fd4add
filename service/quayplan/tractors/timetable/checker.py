"""The rules of a valid timetable, checked on the very columns that are written out.

It shares only the reading of the inputs (`Site`) with the planning, so one slip cannot fool both.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from math import inf
from typing import NamedTuple

import numpy as np

from quayplan.model.call import Call, Tractors
from quayplan.model.dual_cycles import PAIR_SECONDS
from quayplan.model.plan import PlannedJob
from quayplan.planning.vessel import VesselPlan
from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.site import Site, seconds_between, site_of
from quayplan.tractors.timetable.table import Errand, Timetable

Stops = Mapping[str, Sequence[tuple[datetime, datetime | None]]]  # By crane: since, and until.

_APART = 2**40  # Longer than any call, so that one number can hold both a kind of work and a time.


def timetable_violations(
    vessels: Sequence[VesselPlan],
    timetable: Timetable,
    now: datetime | None = None,
    standing: Tractors | None = None,
    stops: Stops | None = None,
) -> list[str]:
    """Every way in which the timetable fails to serve the vessels' crane plans."""
    check = _Check(site_of((v.call for v in vessels), standing), vessels, timetable, now)
    # The other rules can only be checked once each move has exactly one trip.
    return [*check.listing(), *check.coverage(), *check.double_cycles()] or [
        *check.rounds(),
        *check.idle_cranes(stops or {}),
        *check.fleet(),
        *check.delays(),
    ]


class _DueJob(NamedTuple):
    """A job that moves boxes. `keys` has a row for each kind of box, with a key for each move.

    A key stands for the vessel, crane, hatch and kind of a trip, and the time at which it is due.
    """

    crane: str
    job: PlannedJob
    keys: Ints


class _Check:
    def __init__(
        self, site: Site, vessels: Sequence[VesselPlan], table: Timetable, now: datetime | None
    ) -> None:
        self._site, self._plan, self._ids = site, table.summary, table.ids
        self._trips, self._errands = table.trips, table.errands
        self._quay = table.trips.quay_seconds
        self._now = seconds_between(self._plan.origin, now) if now and self._plan.origin else -inf
        self._is_load = self._by_trip([e.kind.is_load for e in self._errands]) == 1
        self._is_double = self._by_trip([e.double_cycle for e in self._errands]) == 1
        # A double cycle is one move of its crane, for which its load stands.
        self._is_move = self._is_load | ~self._is_double
        self._is_coming = self._is_move & (self._quay >= self._now)
        self._goes_on = np.diff(self._trips.tractor, prepend=-1) == 0
        self._works: dict[tuple[object, ...], int] = {}
        works = [self._key(*errand[:4], errand.double_cycle) for errand in self._errands]
        self._keys = self._by_trip(works) + self._quay - self._trips.delay_seconds
        self._jobs = [(vessel.call, list(self._due_jobs(vessel))) for vessel in vessels]

    def listing(self) -> Iterator[str]:
        ids, tractor = self._ids, self._trips.tractor
        if len(set(ids)) < len(ids):
            yield "a tractor is listed twice"
        if (np.diff(tractor, prepend=0, append=max(0, len(ids) - 1)) < 0).any():
            yield "the trips are not listed tractor by tractor"

    def coverage(self) -> Iterator[str]:
        by_job = [due.keys.ravel() for _, jobs in self._jobs for due in jobs]
        due, given = np.sort(np.concatenate([ints([]), *by_job])), np.sort(self._keys)
        if not np.array_equal(due, given):
            moves, trips, works = Counter(due.tolist()), Counter(given.tolist()), list(self._works)
            for keys, one, other in (
                (moves - trips, "move", "trip"),
                (trips - moves, "trip", "move"),
            ):
                for work, seconds in (divmod(key, _APART) for key in keys):
                    name = "{}, {}, hatch {} {}".format(*works[work])
                    yield f"{name}: the {one} at {seconds - _APART // 2} s has no {other}"

    def double_cycles(self) -> Iterator[str]:
        """The tractor that brings a double cycle's load takes its discharge, as its next trip."""
        place = self._by_trip([self._key(*errand[:3]) for errand in self._errands])
        closes = self._goes_on & ~self._is_move & np.roll(self._is_double & self._is_load, 1)
        for column in (place, self._trips.delay_seconds, self._trips.inferred):
            closes &= column == np.roll(column, 1)
        for name, quay in self._named(self._is_double & ~closes & ~np.roll(closes, -1)):
            yield f"{name}: has only half of the double cycle at {quay} s"

    def rounds(self) -> Iterator[str]:
        """Each tractor can make each of its trips in time, and the trips are stated truly."""
        trips, quay, is_load = self._trips, self._quay, self._is_load
        roads, every = _Roads(self._site, self._errands, trips.errand), np.arange(len(quay))
        pickup = quay - roads.laden * is_load
        end = quay + self._site.settings.handover_seconds + roads.laden * ~is_load
        empty = roads.legs(every - 1, every) * self._goes_on
        stated = ints([trips.start_seconds, trips.end_seconds, trips.empty_seconds])
        mistimed = (stated != [pickup - empty, end, empty]).any(axis=0)
        pairs = self._goes_on & np.roll(is_load, 1) & ~is_load
        pairs &= quay - np.roll(quay, 1) <= PAIR_SECONDS
        blocks = [e.block != own for e, own in zip(self._errands, roads.blocks, strict=True)]
        guessed = (trips.inferred != 0) & self._is_move
        for wrong, fault in (
            (mistimed, "has the wrong start, end or empty drive"),
            (self._by_trip(blocks) == 1, "names the wrong block"),
            (trips.dual_cycle != (pairs | np.roll(pairs, -1)), "has the wrong dual_cycle mark"),
            (guessed & (quay > self._now), "is inferred, but is not in the past"),
        ):
            yield from (f"{name}: the trip at {at} s {fault}" for name, at in self._named(wrong))
        # An inferred trip is only a guess, so a tractor must be in time from the trip before that.
        certain = np.flatnonzero(trips.inferred == 0)
        first, second = certain[:-1], certain[1:]
        late = end[first] + roads.legs(first, second) - pickup[second]
        is_late = (late > 0) & (trips.tractor[first] == trips.tractor[second])
        for trip, by in zip(second[is_late].tolist(), late[is_late], strict=True):
            name, crane = self._ids[trips.tractor[trip]], self._errands[trips.errand[trip]].crane
            yield f"{name}: comes {by} s late for {crane} at {quay[trip]} s"

    def idle_cranes(self, stops: Stops) -> Iterator[str]:
        """No tractor is sent to a crane that is stopped, or at its break."""
        site, quay = self._site, self._quay
        coming = self._is_coming & (self._trips.inferred == 0)
        at_crane = self._by_trip([self._key(e.call_id, e.crane) for e in self._errands])
        for call, offset in zip(site.calls, site.offsets, strict=True):
            for crane in call.cranes:
                idle: list[tuple[float, float, str]] = [
                    (offset + b.start_seconds, offset + b.end_seconds, "at its break")
                    for b in crane.breaks
                ]
                for since, until in stops.get(crane.id, ()):
                    # A vessel's seconds count from its own berthing, so they can be one lower.
                    last = seconds_between(site.origin, until) - 1 if until else inf
                    idle.append((seconds_between(site.origin, since), last, "stopped"))
                own = quay[coming & (at_crane == self._key(call.call_id, crane.id))]
                for start, end, how in idle:
                    for seconds in own[(start <= own) & (own < end)]:
                        yield f"{crane.id} is {how} at {seconds} s, but has a trip then"

    def fleet(self) -> Iterator[str]:
        """The tractors are the pool's, and the totals are those of the trips."""
        site, trips, ids, plan = self._site, self._trips, self._ids, self._plan
        coming = np.bincount(trips.tractor[self._is_coming])
        # In a replan, one that has left the pool may still finish the trip that it is on.
        sent = [ids[number] for number in np.flatnonzero(coming > (self._now > -inf)).tolist()]
        if site.available and len(sent) > site.available:
            yield f"{len(sent)} tractors are sent out, but there are {site.available}"
        if len(named := site.named_tractors) == site.available:
            yield from (f"{name} is not in the pool" for name in sent if name not in named)
        for name, stated, counted in (
            ("fleet_size", plan.fleet_size, len(ids)),
            ("dual_cycles", plan.dual_cycles, trips.dual_cycle.sum() // 2),
            ("empty_seconds", plan.empty_seconds, trips.empty_seconds.sum()),
        ):
            if stated != counted:
                yield f"{name} is {stated}, but the trips give {counted}"

    def delays(self) -> Iterator[str]:
        """Late moves still keep their crane's pace, and late jobs the order that the rules ask."""
        delay, now = self._trips.delay_seconds, self._now
        if not delay.any():
            return
        if (delay < 0).any():
            yield "a trip comes before its planned time"
        if self._plan.shortage is None and delay[self._is_coming].any():
            yield "trips are delayed, but no shortage is reported"
        order = np.argsort(self._keys, kind="stable")
        keys = self._keys[order]
        for call, jobs in self._jobs:
            worked: list[tuple[_DueJob, int]] = []  # With the delay of each one's last move.
            for due in sorted(jobs, key=lambda due: due.job.start_seconds):
                trip = order[np.searchsorted(keys, due.keys[0], "right") - 1]
                late, is_coming = delay[trip], self._quay[trip] >= now
                if ((late[1:] < late[:-1]) & is_coming[1:]).any():
                    yield f"{due.crane} is hurried at hatch {due.job.hatch}"
                begins_late, is_to_come = int(late[0]), bool(is_coming[0])
                for first, ends_late in worked if is_to_come else ():
                    slack = due.job.start_seconds - first.job.end_seconds
                    if 0 <= slack < ends_late - begins_late and _in_the_way(call, first, due):
                        hatch = due.job.hatch
                        yield f"{due.crane} starts hatch {hatch} before {first.crane} is clear"
                worked.append((due, int(late[-1])))

    def _due_jobs(self, vessel: VesselPlan) -> Iterator[_DueJob]:
        call, handover = vessel.call, self._site.settings.handover_seconds
        offset = seconds_between(self._plan.origin, call.berthed_at)
        for crane, job in ((q.id, j) for q in vessel.plan.cranes for j in q.jobs if j.moves):
            place, lasts = (call.call_id, crane, job.hatch), job.end_seconds - job.start_seconds
            due = offset + job.start_seconds + np.arange(job.moves) * max(0, lasts) // job.moves
            works = [self._key(*place, k, job.kind.is_double_cycle) for k in job.kind.box_kinds]
            # A double cycle's discharge is due as the cycle closes.
            later = [0, max(handover, lasts // job.moves - handover)][: len(works)]
            yield _DueJob(crane, job, due + (ints(works) + ints(later))[:, None])

    def _key(self, *work: object) -> int:
        """A number for these names, to which a time can be added."""
        return self._works.setdefault(work, len(self._works)) * _APART + _APART // 2

    def _by_trip(self, by_errand: Sequence[int]) -> Ints:
        return ints(by_errand)[self._trips.errand]

    def _named(self, chosen: Flags) -> Iterator[tuple[str, int]]:
        """The tractor and the time of each chosen trip."""
        for tractor, quay in zip(self._trips.tractor[chosen], self._quay[chosen], strict=True):
            yield self._ids[tractor], quay


class _Roads:
    """Where each trip meets the quay and the yard. `blocks` go by errand, the arrays by trip."""

    def __init__(self, site: Site, errands: Sequence[Errand], errand: Ints) -> None:
        self._settings = site.settings
        vessels = {call.call_id: n for n, call in enumerate(site.calls)}
        ends = [(vessels[e.call_id], e.hatch, e.kind.is_load) for e in errands]
        self.blocks = [site.block_of(*end) for end in ends]
        self._is_load = np.array([is_load for _, _, is_load in ends], bool)[errand]
        self._metres = np.array([site.lane_metres(*end[:2]) for end in ends])[errand]
        self._to_yard = ints([site.roads.to_yard_seconds(block) for block in self.blocks])[errand]
        self.laden = self._to_yard + site.settings.yard_handling_seconds
        numbers = {name: number for number, name in enumerate(dict.fromkeys(self.blocks))}
        self._block = ints([numbers[block] for block in self.blocks])[errand]
        self._between = ints([_between(site, a, b) for a in numbers for b in numbers])
        self._count = len(numbers)

    def legs(self, first: Ints, second: Ints) -> Ints:
        """The empty drive from the end of each first trip to the start of the second."""
        ahead = self._metres[second] - self._metres[first]
        drive = np.ceil(np.round(np.abs(ahead) / self._settings.quay_metres_per_second, 6))
        along_quay = ints(drive) + self._settings.quay_loop_seconds * (ahead < 0)
        within_yard = self._between[self._block[first] * self._count + self._block[second]]
        to_load = np.where(self._is_load[first], self._to_yard[second], within_yard)
        to_discharge = np.where(self._is_load[first], along_quay, self._to_yard[first])
        return np.where(self._is_load[second], to_load, to_discharge)


def _between(site: Site, here: str | None, there: str | None) -> int:
    usual = site.settings.import_to_export_seconds
    if here is None or there is None:
        return usual
    back = site.blocks[there].seconds_to.get(here, usual)
    return 0 if here == there else site.blocks[here].seconds_to.get(there, back)


def _in_the_way(call: Call, first: _DueJob, second: _DueJob) -> bool:
    rail = [crane.id for crane in call.cranes]
    if first.crane == second.crane or first.job.hatch == second.job.hatch:
        return True
    if first.crane not in rail or second.crane not in rail:
        return False
    (v, a), (w, b) = sorted((rail.index(item.crane), item.job.hatch) for item in (first, second))
    return a - b + (call.rules.safety_gap_hatches + 1) * (w - v) > 0
