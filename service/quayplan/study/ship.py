"""A simulated ship with its work lists, and the quay cranes that work them."""

from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import dropwhile, repeat, takewhile
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import simpy

from quayplan.model.call import Call, TractorSettings
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Job, Problem
from quayplan.model.work import problem_with
from quayplan.model.working_time import clear_of
from quayplan.tractors.site import metres_from_hatch_one

INSTANT = 1e-6  # Times closer than this differ only by rounding.
Process = Generator[simpy.Event, Any, None]  # The body of a SimPy process.


class Move(NamedTuple):
    """Where a lift is made, and of which kind. Tractors for equal moves stand in one line."""

    call_id: str
    crane: str
    hatch: int
    kind: JobKind


@dataclass(eq=False)
class SimulatedJob:
    """One of the call's jobs, with the lifts that have really been made, by any crane."""

    hatch: int
    kind: JobKind
    lifts: int  # A cover is one lift.
    called_for: Job
    begun: int = 0  # One more than `done` while a lift is in the air.
    done: int = 0
    pace_factor: float | None = None  # Drawn at its first lift.

    @property
    def is_complete(self) -> bool:
        return self.done >= self.lifts


@dataclass(eq=False)
class CraneOrder:
    """One line of a crane's work list: its share of a job, to begin no sooner than `start`.

    If two cranes share a job of 30 lifts, the second's order may be from `first` 12 `until` 30.
    In a run of double cycles, `job` has the discharges, and `loads` is the order for the loads.
    """

    job: SimulatedJob
    until: int
    start: float
    first: int = 0
    follows: "CraneOrder | None" = None  # The order for the same job's earlier lifts.
    loads: "CraneOrder | None" = None

    @property
    def own_lifts_not_begun(self) -> int:
        return max(0, min(self.until, self.job.lifts) - max(self.first, self.job.begun))

    @property
    def own_lifts_left(self) -> int:
        return max(0, min(self.until, self.job.lifts) - self.job.done)

    @property
    def lifts_left(self) -> int:
        return self.own_lifts_left + (self.loads.lifts_left if self.loads else 0)

    @property
    def halves(self) -> "list[CraneOrder]":
        return [self, self.loads] if self.loads else [self]

    @property
    def jobs(self) -> list[SimulatedJob]:
        return [half.job for half in self.halves]


@dataclass(eq=False)
class Ship:
    """A simulated vessel. Its times are on the world's clock, and `orders` are by crane."""

    call: Call
    berthed: float
    problem: Problem = field(init=False)
    jobs: list[SimulatedJob] = field(init=False)
    orders: dict[str, list[CraneOrder]] = field(default_factory=dict)
    lashed_until: dict[int, float] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    finished: float = 0  # When its latest lift ended.

    def __post_init__(self) -> None:
        self.problem = problem_with(self.call, {})
        self.jobs = [SimulatedJob(j.hatch, j.kind, j.moves or 1, j) for j in self.problem.jobs]

    @property
    def is_complete(self) -> bool:
        return all(job.is_complete for job in self.jobs)

    def rank(self, crane: str) -> int | None:
        return next((k for k, own in enumerate(self.call.cranes) if own.id == crane), None)

    def end_of_break(self, crane: str, time: float, seconds: float) -> float:
        """The first time from `time` on at which the crane can work for so long with no break."""
        if (rank := self.rank(crane)) is None or not (breaks := self.problem.cranes[rank].breaks):
            return time
        return self.berthed + clear_of(breaks, time - self.berthed, seconds - INSTANT)

    def ready_at(self, job: SimulatedJob) -> float:
        return max(self.berthed + job.called_for.ready_seconds, self.lashed_until.get(job.hatch, 0))

    def may_begin(self, order: CraneOrder) -> bool:
        """Whether the hatch's earlier jobs are complete, and the earlier lifts of this one."""
        job = order.job
        earlier = self.jobs[: self.jobs.index(job)]
        return not (order.follows and order.follows.lifts_left) and all(
            other.is_complete for other in earlier if other.hatch == job.hatch
        )

    def lifts_to_come(self, crane: str) -> Iterator[Move]:
        """The crane's lifts that need a tractor sent, in order. A double cycle needs only one."""
        for order in self.orders.get(crane, ()):
            job, lifts = order.job, order.own_lifts_not_begun
            loads = order.loads.own_lifts_not_begun if order.loads else 0
            move = Move(self.call.call_id, crane, job.hatch, job.kind)
            if not job.kind.is_cover:
                yield from repeat(move, lifts - loads)
            if loads:
                yield from repeat(move._replace(kind=JobKind.HOLD_LOAD), loads)

    def follow(self, plan: dict[str, Any]) -> None:
        """Takes a plan as the cranes' new work lists.

        A plan may take lifts as made that were not. They go to the crane that has the job's next
        lifts, or if the plan has no more of the job, stay with the crane that had them.
        """
        self.plan, self.orders = plan, {queue["id"]: [] for queue in plan["cranes"]}
        listed = [(job, queue["id"]) for queue in plan["cranes"] for job in queue["jobs"]]
        counted: Counter[tuple[int, str]] = Counter()
        found: list[tuple[str, CraneOrder, bool]] = []
        for planned, crane in sorted(listed, key=lambda item: item[0]["start_seconds"]):
            kind, halves = JobKind(planned["kind"]), []
            for work in ((planned["hatch"], each) for each in kind.box_kinds or (kind,)):
                counted[work] += planned["moves"] or 1
                if located := self._locate(work, counted[work]):
                    halves.append(CraneOrder(*located, self.berthed + planned["start_seconds"]))
            if halves:
                order = halves.pop()
                order.loads = halves.pop() if halves else None
                found.append((crane, order, planned["end_seconds"] <= plan["as_of_seconds"]))
        last = {job: order for _, order, _ in found for job in order.jobs}
        given: dict[SimulatedJob, CraneOrder] = {}
        reached: dict[SimulatedJob, int] = {}
        for crane, order, is_past in found:
            if order.lifts_left and (not is_past or any(last[job] is order for job in order.jobs)):
                own, order.follows = self.orders[crane], given.get(order.job)
                if own and own[-1] is order.follows and own[-1].jobs == order.jobs:
                    # The plan cuts a job at a break, but the crane stops for that by itself.
                    for earlier, later in zip(own[-1].halves, order.halves, strict=True):
                        earlier.until = later.until
                else:
                    own.append(order)
                    for half in order.halves:
                        half.first = reached.get(half.job, 0)
                reached |= {half.job: half.until for half in order.halves}
                given |= dict.fromkeys(order.jobs, own[-1])

    def _locate(self, work: tuple[int, str], count: int) -> tuple[SimulatedJob, int] | None:
        """The job with the hatch's `count`th lift of a kind, and that lift's number in it."""
        same = [job for job in self.jobs if (job.hatch, job.kind) == work]
        for job in same:
            if count <= job.lifts or job is same[-1]:
                return job, count
            count -= job.lifts
        return None


if TYPE_CHECKING:
    from quayplan.study.world import World


@dataclass
class LiftsMade:
    """The record of lifts that a crane made at one job with no pause. A double cycle is one."""

    ship: Ship
    job: SimulatedJob
    lifts: int
    start: float
    end: float
    kind: JobKind


class _OpenCycle(NamedTuple):
    """A double cycle whose load is made. Its discharge takes `seconds` more."""

    start: float
    seconds: float


class QuayCrane:
    """A crane with its driver. It works its list in order, as far as ship and neighbours allow.

    With a `pace_factor` of 1.1, its lifts take 10% longer than the call says. While `halted`, it
    begins no lift.
    """

    def __init__(self, world: "World", name: str) -> None:
        self.name, self._world, self._env = name, world, world.env
        self.ship: Ship | None = None
        self.pace_factor, self.halted, self.is_lifting = 1.0, False, False
        self.at_job: SimulatedJob | None = None  # Its neighbours keep clear of that hatch.
        self.waiting_seconds = 0.0  # For tractors.
        self.runs: list[LiftsMade] = []
        self._place: tuple[Ship, int] | None = None
        self._paused = True
        self._cycle: _OpenCycle | None = None
        self._env.process(self._work())

    @property
    def orders(self) -> list[CraneOrder]:
        own = self.ship.orders.get(self.name, []) if self.ship else []
        own[:] = dropwhile(lambda order: not order.lifts_left, own)
        return own

    @property
    def hatch(self) -> int | None:
        return self._place[1] if self._place and self._place[0] is self.ship else None

    def end_of_break(self, seconds: float) -> float:
        """The first time from now on at which it can work for so long with no break."""
        now = self._env.now
        return self.ship.end_of_break(self.name, now, seconds) if self.ship else now

    def _work(self) -> Process:
        env, world = self._env, self._world
        while True:
            order, ship = next(iter(self.orders), None), self.ship
            if self.at_job and (order is None or order.job is not self.at_job):
                self._leave()
            if order is None or ship is None or self.halted:
                self._paused = True
                yield world.next_change()
            elif self._place != (ship, order.job.hatch):
                yield env.timeout(self._travel_seconds(ship, order.job.hatch))
                self._place, self._paused = (ship, order.job.hatch), True
            elif (start := self._earliest(ship, order)) > env.now + INSTANT:
                self._paused = True
                change = world.next_change()
                yield change if start == inf else change | env.timeout(start - env.now)
            else:
                yield from self._lift_with_tractor(ship, order)

    def _leave(self) -> None:
        if self._place:
            ship, hatch = self._place
            self._world.left_at[ship.call.call_id, self.name, hatch] = self._env.now
        self.at_job = self._cycle = None
        self._world.changed()

    def _travel_seconds(self, ship: Ship, hatch: int) -> float:
        rank, call = ship.rank(self.name), ship.call
        if self._place is None:
            start = None if rank is None else call.cranes[rank].start_hatch
            return ship.problem.rail.travel_seconds(start, hatch)
        if self._place[0] is ship:
            return ship.problem.rail.travel_seconds(self._place[1], hatch)
        marks = [
            (there.call.berth.position_metres or 0) + metres_from_hatch_one(there.call, at)
            for there, at in (self._place, (ship, hatch))
        ]
        hatches = abs(marks[1] - marks[0]) / call.berth.hatch_pitch_metres
        return hatches * call.rules.gantry_seconds_per_hatch

    def _earliest(self, ship: Ship, order: CraneOrder) -> float:
        """When its next lift may begin; infinity while that depends on another crane."""
        job, rank = order.job, ship.rank(self.name)
        resumes = self.end_of_break(
            0 if self._cycle else self._usual_seconds(ship, *self._next_lift(order))
        )
        if rank is None or not ship.may_begin(order):
            return inf
        if self.at_job is job:
            return max(resumes, order.start)
        if self._world.keeps_turns and self._must_wait_its_turn(ship, rank, order):
            return inf
        times = [resumes, order.start, ship.ready_at(job)]
        clearance = partial(ship.problem.clearance, rank, job.hatch)
        for other in self._world.cranes.values():
            if other is not self and other.at_job and other.at_job in ship.jobs:
                theirs = ship.rank(other.name)
                if theirs is None or clearance(theirs, other.at_job.hatch) is not None:
                    return inf
        for (call_id, name, hatch), time in self._world.left_at.items():
            theirs = ship.rank(name) if call_id == ship.call.call_id else None
            if theirs is not None and theirs != rank:
                gap = clearance(theirs, hatch)
                times += [] if gap is None else [time + gap]
        return max(times)

    def _must_wait_its_turn(self, ship: Ship, rank: int, order: CraneOrder) -> bool:
        """Whether a neighbour has yet to finish a job that is planned earlier and too close."""
        clearance = partial(ship.problem.clearance, rank, order.job.hatch)
        for name, orders in ship.orders.items():
            other = ship.rank(name)
            if other is not None and other != rank and not self._world.cranes[name].halted:
                earlier = takewhile(lambda each: each.start < order.start, orders)
                hatches = {each.job.hatch for each in earlier if each.lifts_left}
                if any(clearance(other, hatch) is not None for hatch in hatches):
                    return True
        return False

    def _next_lift(self, order: CraneOrder) -> tuple[SimulatedJob, JobKind]:
        """The job of the next box, and whether that is lifted singly or in a double cycle.

        With 5 discharges and 3 loads left, two discharges go singly and then three cycles follow.
        """
        job, loads, discharges = order.job, order.loads, order.own_lifts_left
        if self._cycle and discharges:
            return job, JobKind.HOLD_DOUBLE_CYCLE
        if loads and loads.lifts_left >= discharges:
            return loads.job, JobKind.HOLD_DOUBLE_CYCLE if discharges else loads.job.kind
        return job, job.kind

    def _usual_seconds(self, ship: Ship, job: SimulatedJob, kind: JobKind) -> int:
        if kind.is_cover:
            return ship.call.rules.hatch_cover_seconds
        crane = ship.problem.cranes[ship.rank(self.name) or 0]
        return crane.pace(
            job.called_for if kind is job.kind else replace(job.called_for, kind=kind)
        )

    def _lift_with_tractor(self, ship: Ship, order: CraneOrder) -> Process:
        job, kind = self._next_lift(order)
        move, since = Move(ship.call.call_id, self.name, job.hatch, job.kind), self._env.now
        fleet = None if job.kind.is_cover else self._world.fleet
        if fleet and not fleet.hand_over(move, in_double_cycle=kind.is_double_cycle):
            yield self._world.next_change()
            self.waiting_seconds += self._env.now - since
            return
        self.at_job, cycle, self._cycle = order.job, self._cycle, None
        if cycle and kind.is_double_cycle:
            start, seconds = cycle.start, cycle.seconds
        else:
            start, seconds = since, self._drawn_seconds(ship, job, kind)
        if kind.is_double_cycle and job.kind.is_load:
            # The load takes most of the cycle. The rest is the handover of the discharge.
            settings = fleet.site.settings if fleet else TractorSettings()
            rest = min(seconds / 2, settings.handover_seconds)
            self._cycle, seconds = _OpenCycle(start, rest), seconds - rest
        job.begun, self.is_lifting = job.begun + 1, True
        yield self._env.timeout(seconds)
        job.done, ship.finished, self.is_lifting = job.done + 1, self._env.now, False
        if not self._cycle:
            self._note(LiftsMade(ship, job, 1, start, self._env.now, kind))
        if not fleet:  # A lift with a tractor is told by the fleet, at its handover.
            self._world.tell_lift(move)
        if job.is_complete:
            self._world.changed()

    def _drawn_seconds(self, ship: Ship, job: SimulatedJob, kind: JobKind) -> float:
        random_times, name = self._world.random_times, (ship.call.call_id, job.hatch, job.kind)
        if job.pace_factor is None:
            job.pace_factor = random_times.factor(random_times.variation.job_percent, "job", *name)
        seconds = self._usual_seconds(ship, job, kind) * self.pace_factor * job.pace_factor
        return seconds * random_times.factor(random_times.variation.crane_percent, "lift", *name)

    def _note(self, lift: LiftsMade) -> None:
        last = self.runs[-1] if self.runs and not self._paused else None
        if last and (last.job, last.kind) == (lift.job, lift.kind):
            last.lifts, last.end = last.lifts + 1, lift.end
        else:
            self.runs.append(lift)
        self._paused = False
