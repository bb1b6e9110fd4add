"""One run in SimPy: cranes work their jobs in order, and a dispatcher calls tractors ahead.

A job's tractors are called only after those of the jobs that it waits for, and each tractor takes
its calls in order. So no tractor ever waits at a crane that is waiting for that tractor.
"""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import simpy

from quayplan.tractors.pool import Pool
from quayplan.tractors.simulation.chance import Luck
from quayplan.tractors.simulation.scene import Move, Scene

Steps = Generator[simpy.Event, Any, None]

# The dispatcher looks again at a forecast that has moved by more than this.
_FORECAST_SECONDS = 5
# While there are spares, it calls one in rather than count on a tractor with less time in hand.
_AMPLE_MARGINS = 3


class Outcome(NamedTuple):
    """`starts` are the moves' times, and `gangs` the tractors that each pool put to work."""

    stay_seconds: float
    crane_waiting_seconds: float
    dual_cycles: int
    empty_seconds: float
    starts: list[float]
    gangs: list[int]


@dataclass
class _Tractor:
    """`since` is when it set out on the first of its calls, or when that box's crane began."""

    calls: deque[int] = field(default_factory=deque)
    last: Move | None = None
    since: float = 0
    trip: simpy.Process | None = None


def play(scene: Scene, gangs: Sequence[int], luck: Luck, margin_seconds: float) -> Outcome:
    """`gangs` holds the size of one pool for all cranes, or else of each crane's own."""
    return _Run(scene, gangs, luck, margin_seconds).play()


class _Run:
    def __init__(self, scene: Scene, gangs: Sequence[int], luck: Luck, margin: float) -> None:
        self.scene, self.luck, self.margin = scene, luck, margin
        self.lead = scene.longest_call + _AMPLE_MARGINS * margin
        self.env = env = simpy.Environment(-self.lead)
        self.pools = [Pool(scene.legs_to, size) for size in gangs]
        self.tractors: list[_Tractor] = []
        self.arrived = [env.event() for _ in scene.moves]
        self.begun = [env.event() for _ in scene.moves]
        self.called = [env.event() for _ in scene.jobs]
        self.done = [env.event() for _ in scene.jobs]
        # For each job, a point in its planned time and when that is expected to be reached.
        self.outlook: list[tuple[int, float]] = [(job.start, job.start) for job in scene.jobs]
        self.waiting, self.empty, self.pairs = 0.0, 0.0, 0

    def play(self) -> Outcome:
        for job in range(len(self.scene.jobs)):
            self.env.process(self._call_tractors(job))
            self.env.process(self._work(job))
        self.env.run()
        stay = max((_time_of(done) for done in self.done), default=0)
        starts, gangs = list(map(_time_of, self.begun)), [len(pool.free) for pool in self.pools]
        return Outcome(stay, self.waiting, self.pairs, self.empty, starts, gangs)

    def _work(self, number: int) -> Steps:
        env, job, rule = self.env, self.scene.jobs[number], self.scene.rules[number]
        yield env.all_of([self.done[earlier] for earlier in rule.after])
        yield env.timeout(max(0, self._expected_start(number) - env.now))
        if not job.moves:
            lasts = job.end - job.start
            yield from self._sit_out_breaks(number, job.start, lasts)
            self.outlook[number] = job.end, env.now + lasts
            yield env.timeout(lasts * self.luck.cover[number])
        for index in job.moves:
            move = self.scene.moves[index]
            yield from self._sit_out_breaks(number, move.planned, move.cycle)
            if not self.arrived[index].triggered:
                ready = env.now
                yield self.arrived[index]
                self.waiting += env.now - ready
                yield from self._sit_out_breaks(number, move.planned, move.cycle)
            self.begun[index].succeed(env.now)
            self.outlook[number] = move.planned + move.cycle, env.now + move.cycle
            yield env.timeout(move.cycle * self.luck.crane[index])
        self.done[number].succeed(env.now)

    def _sit_out_breaks(self, job: int, planned: int, seconds: int) -> Steps:
        resume = self.scene.rules[job].clear_of_breaks(float(self.env.now), seconds)
        self.outlook[job] = planned, resume
        if resume > self.env.now:
            yield self.env.timeout(resume - self.env.now)

    def _expected(self, job: int, planned: int) -> float:
        if self.done[job].triggered:
            return _time_of(self.done[job])
        reached, when = self.outlook[job]
        return max(when, self.env.now) + planned - reached

    def _expected_start(self, job: int) -> float:
        jobs, after = self.scene.jobs, self.scene.rules[job].after
        clear = (self._expected(other, jobs[other].end) + gap for other, gap in after.items())
        return max([jobs[job].start, *clear])

    def _forecast(self, number: int, planned: int) -> float:
        job = self.scene.jobs[number]
        if not all(self.done[earlier].triggered for earlier in self.scene.rules[number].after):
            self.outlook[number] = job.start, self._expected_start(number)
        return self._expected(number, planned)

    def _call_tractors(self, number: int) -> Steps:
        env, job = self.env, self.scene.jobs[number]
        yield env.all_of([self.called[earlier] for earlier in self.scene.rules[number].after])
        for index in job.moves or [None]:
            planned = job.start if index is None else self.scene.moves[index].planned
            while (early := self._forecast(number, planned) - self.lead - env.now) > 1e-6:
                yield env.timeout(max(1, early))
            if index is not None:
                self._call(index, env.now + self.lead + early)
        self.called[number].succeed()

    def _call(self, index: int, quay: float) -> None:
        move = self.scene.moves[index]
        pool = self.pools[move.crane % len(self.pools)]
        margin = self.margin * (_AMPLE_MARGINS if pool.spares else 1)
        while True:
            number, _ = pool.choose(move.pickup, quay - move.before - margin)
            if number is None:
                number, pool.spares = len(self.tractors), pool.spares - 1
                self.tractors.append(_Tractor())
                break
            believed = pool.free[number][1]
            pool.free[number] = self._free(self.tractors[number])
            if pool.free[number][1] <= believed + _FORECAST_SECONDS:
                break
        tractor = self.tractors[number]
        if not tractor.calls:
            tractor.since = self.env.now
        tractor.calls.append(index)
        tractor.trip = self.env.process(self._drive(pool, number, index, tractor.trip))
        pool.free[number] = self._free(tractor)

    def _free(self, tractor: _Tractor) -> tuple[int, float]:
        """Where and when the tractor is expected to have done all its calls."""
        last, time = tractor.last, tractor.since
        for index in tractor.calls:
            move = self.scene.moves[index]
            if self.begun[index].triggered:
                quay = _time_of(self.begun[index])
            else:
                quay = time + self._leg(last, move) + move.before
                quay = max(quay, self._expected(move.job, move.planned))
            last, time = move, max(quay + move.after, self.env.now)
        return last.drop if last else 0, time

    def _leg(self, last: Move | None, move: Move) -> int:
        return self.scene.legs_to[move.pickup][last.drop] if last else 0

    def _drive(self, pool: Pool, number: int, index: int, earlier: simpy.Process | None) -> Steps:
        env, settings = self.env, self.scene.settings
        tractor, move = self.tractors[number], self.scene.moves[index]
        if earlier:
            yield earlier
        last = tractor.last
        empty = self._leg(last, move) * self.luck.empty[index]
        self.empty += empty
        self.pairs += bool(last and last.is_load and not move.is_load and last.crane != move.crane)
        drive = (
            move.before + move.after - settings.handover_seconds - settings.yard_handling_seconds
        )
        laden = drive * self.luck.laden[index]
        laden += settings.yard_handling_seconds * self.luck.yard[index]
        yield env.timeout(empty + laden * move.is_load)
        self.arrived[index].succeed()
        yield self.begun[index]
        yield env.timeout(settings.handover_seconds + laden * (not move.is_load))
        tractor.calls.popleft()
        tractor.last, tractor.since = move, env.now
        pool.free[number] = self._free(tractor)


def _time_of(event: simpy.Event) -> float:
    seconds: float = event.value  # type: ignore[assignment]
    return seconds
