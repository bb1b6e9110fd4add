"""Plays a `Run` on the simulated world for its `Outcome`, or many for means with intervals."""

import os
import signal
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from math import sqrt
from multiprocessing import get_context
from operator import attrgetter
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

import simpy

from quayplan.model.call import MAX_TRACTORS, Call
from quayplan.model.dual_cycles import dual_cycles_driven
from quayplan.model.fields import Lenient
from quayplan.model.plan import CraneQueue
from quayplan.study.planners import FixedPlanDispatcher, Gangs, answer_with_plans
from quayplan.study.ship import Process, Ship
from quayplan.study.world import Fleet, KnownTimes, Planner, RandomTimes, Variation, World
from quayplan.tractors.site import site_of

LONGEST_ROUND_SECONDS = 2100  # A tractor with longer between two lifts was off duty.
_SETTING_OUT_SECONDS = 400  # A gang comes on duty so long before its crane begins or goes on.
_MINUTE = 60
_STANDSTILL_SECONDS = 366 * 24 * 3600
_MOST_PROCESSES = 4
# Student's t at 97.5%, for the degrees of freedom at which the series in `_student` is too rough.
_STUDENT = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571, 6: 2.447}


class Visit(NamedTuple):
    """A call to be played, with its crane plan and the size of each crane's gang.

    Visits with the same `vessel` count as one stay, from the first berthing to the last lift.
    """

    call: Call
    queues: Sequence[CraneQueue] = ()
    gangs: Mapping[str, float] = {}
    berths_at: int = 0
    vessel: str = ""


@dataclass(frozen=True)
class Run:
    """All that decides one play of the world. One call is `Run([[Visit(call, queues)]], 20)`."""

    # The visits at one berth have the same cranes, so each waits for the one before it.
    berths: Sequence[Sequence[Visit]]
    # With None, tractors come on and off duty with the gangs, even if they are pooled.
    fleet_size: int | None
    in_gangs: bool = False  # If not, the planner dispatches the tractors.
    variation: Variation = field(default_factory=Variation)
    seed: str = ""
    known_times: KnownTimes | None = None
    # In place of the visits' own plans and the service's dispatcher.
    make_planner: Callable[[], Planner] | None = None
    # How long before its berthing a visit is announced. With None, in time for its first loads.
    notice_seconds: int | None = None
    # A dispatcher acts only on events, so after this long with none an idle tractor asks again.
    quiet_seconds: int = 1800


class Outcome(NamedTuple):
    """A run's figures. All but the mean `round_seconds` are sums over ships, cranes or tractors."""

    stay_seconds: float
    crane_seconds: float
    crane_waiting_seconds: float
    dual_cycles: float
    empty_seconds: float
    round_seconds: float


def play(run: Run) -> Outcome:
    return Harness(run).play()


class Harness:
    """One run on a `world` of its own, which can be looked at afterwards."""

    def __init__(self, run: Run) -> None:
        self._run, self._crane_seconds = run, 0.0
        self._visits = {visit.call.call_id: visit for berth in run.berths for visit in berth}
        self._ships_ahead: dict[str, deque[Ship]] = defaultdict(deque)  # By crane.
        self._notice = run.notice_seconds or max(map(_time_to_fetch, self._visits.values()))
        opens_at = min(visit.berths_at for visit in self._visits.values()) - self._notice
        random_times = RandomTimes(run.variation, run.seed)
        self.world = world = World(
            self._planner(), random_times, tells_lifts=True, opens_at=opens_at
        )
        world.keeps_turns = True
        world.fleet = self._fleet = Fleet(world, run.known_times)
        if run.in_gangs:
            world.planner = Gangs(world.planner, self._fleet, self._ships_ahead, self._gang_size)

    def play(self) -> Outcome:
        env = self.world.env
        berths = [env.process(self._berth(visits)) for visits in self._run.berths]
        env.process(self._keep_tractors_on_duty())
        env.run(env.all_of(berths))
        return self._outcome()

    def _planner(self) -> Planner:
        if self._run.make_planner:
            return self._run.make_planner()
        plans = {call_id: visit.queues for call_id, visit in self._visits.items()}
        return (
            partial(answer_with_plans, plans) if self._run.in_gangs else FixedPlanDispatcher(plans)
        )

    def _berth(self, visits: Sequence[Visit]) -> Process:
        """Announces each visit in time, and ends when the last is complete."""
        env, before = self.world.env, None
        for visit in visits:
            if (wait := visit.berths_at - self._notice - env.now) > 0:
                yield env.timeout(wait)
            ship = self.world.berth(visit.call, visit.berths_at, manned=False)
            for crane in visit.call.cranes:
                self._ships_ahead[crane.id].append(ship)
            before = env.process(self._work(ship, before))
        if before:
            yield before

    def _work(self, ship: Ship, before: simpy.Process | None) -> Process:
        world = self.world
        if before:
            yield before
        world.man(ship)
        start = max(ship.berthed, world.env.now)
        while not ship.is_complete:
            yield world.next_change()
        for crane in ship.call.cranes:
            self._ships_ahead[crane.id].popleft()
            self._crane_seconds += max(0, ship.finished - start)
        world.env.process(self._depart(ship))

    def _depart(self, ship: Ship) -> Process:
        yield self.world.env.timeout(_MINUTE)  # Its last handover may not have been told yet.
        self.world.send("vessel.departed", call_id=ship.call.call_id)

    def _keep_tractors_on_duty(self) -> Process:
        world, run, owed = self.world, self._run, 0.0
        last = max(visit.berths_at for visit in self._visits.values())
        while world.env.now < last + _STANDSTILL_SECONDS:
            wanted = run.fleet_size or sum(map(self._tractors_for, world.cranes))
            # Rounding evens out within half an hour: 4.5 is 4 for a while, and then 5.
            size = round(wanted + owed / 30)
            owed += wanted - size
            self._fleet.set_size(max(0, min(MAX_TRACTORS, size)))
            if world.env.now - world.last_sent_at >= run.quiet_seconds:
                self._fleet.ask_again()
            yield world.env.timeout(_MINUTE)
        raise RuntimeError("the simulated quay has come to a standstill")

    def _tractors_for(self, crane: str) -> float:
        """What a crane adds to the fleet: its gang, or in a pause those already sent to it."""
        soon = self.world.env.now + _SETTING_OUT_SECONDS
        due = [ship for ship in self._ships_ahead[crane] if ship.berthed <= soon]
        if not due or not (size := self._gang_size(crane, due[0].call.call_id)):
            return sum(tractor.ordered_to == crane for tractor in self._fleet.on_duty.values())
        lifts_left = sum(job.lifts - job.done for ship in due for job in ship.jobs)
        return min(lifts_left, max(1, size))

    def _gang_size(self, crane: str, call_id: str) -> float:
        """Unless the fleet is fixed, a crane has no gang before its ship is due, or in a break."""
        ship, now = self.world.ships[call_id], self.world.env.now
        begins = max(ship.berthed, ship.end_of_break(crane, now, 0))
        if self._run.fleet_size is None and begins > now + _SETTING_OUT_SECONDS:
            return 0
        # A replan can give work to a crane that had none, and so no gang. It then borrows one.
        sizes = self._visits[call_id].gangs
        return sizes.get(crane) or min(sizes.values(), default=1)

    def _outcome(self) -> Outcome:
        vessels: dict[str, list[Ship]] = defaultdict(list)
        for call_id, ship in self.world.ships.items():
            vessels[self._visits[call_id].vessel or call_id].append(ship)
        handovers = [tractor.handovers for tractor in self._fleet.tractors.values()]
        rounds = [after.time - before.time for own in handovers for before, after in pairwise(own)]
        return Outcome(
            stay_seconds=sum(
                max(ship.finished for ship in ships) - min(ship.berthed for ship in ships)
                for ships in vessels.values()
            ),
            crane_seconds=self._crane_seconds,
            crane_waiting_seconds=sum(each.waiting_seconds for each in self.world.cranes.values()),
            dual_cycles=sum(map(dual_cycles_driven, handovers)),
            empty_seconds=self._fleet.empty_seconds,
            round_seconds=fmean([each for each in rounds if each <= LONGEST_ROUND_SECONDS] or [0]),
        )


def _time_to_fetch(visit: Visit) -> int:
    """Ample time for a tractor to bring a load from the furthest block."""
    site = site_of([visit.call])
    furthest = max(map(site.roads.laden_seconds, [None, *site.blocks]))
    return 3 * (furthest + site.settings.import_to_export_seconds) + _MINUTE


Player = Callable[[Iterable[Run]], list[Outcome]]


class Estimate(Lenient):
    """The mean over the runs, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


@contextmanager
def parallel_player(on_played: Callable[[int], None] = lambda _: None) -> Iterator[Player]:
    """Plays runs in worker processes. `on_played` is told how many have been played so far."""
    # Workers are spawned, so that none holds a copy of a large log. Each ends quietly on Ctrl-C.
    pool = ProcessPoolExecutor(
        min(_MOST_PROCESSES, os.cpu_count() or 1),
        get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    played = 0

    def player(runs: Iterable[Run]) -> list[Outcome]:
        nonlocal played
        outcomes = list(pool.map(play, runs))
        played += len(outcomes)
        on_played(played)
        return outcomes

    try:
        yield player
    finally:
        pool.shutdown(cancel_futures=True)


def over_seeds(runs: Iterable[Run], seeds: Sequence[object], player: Player) -> list[list[Outcome]]:
    """For each run, its outcome with each seed. Runs with the same seed meet the same luck."""
    outcomes = player(replace(run, seed=str(seed)) for run in runs for seed in seeds)
    return [outcomes[at : at + len(seeds)] for at in range(0, len(outcomes), len(seeds))]


def estimate(values: Iterable[float]) -> Estimate:
    values = list(values)
    mean, count = fmean(values), len(values)
    reach = _student(count - 1) * stdev(values) / sqrt(count) if count > 1 else 0
    return Estimate(mean=round(mean, 1), low=round(mean - reach, 1), high=round(mean + reach, 1))


def percent_change(figure: str, outcomes: Iterable[Outcome], bases: Iterable[Outcome]) -> Estimate:
    """Compares a figure seed by seed, so that the luck which two runs share cancels out."""
    pairs = zip(map(attrgetter(figure), outcomes), map(attrgetter(figure), bases), strict=True)
    return estimate(100 * (value / base - 1) if base else 0 for value, base in pairs)


def _student(freedom: int) -> float:
    z = NormalDist().inv_cdf(0.975)
    series = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return _STUDENT.get(freedom, series)
