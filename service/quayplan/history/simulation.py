"""Stints played again on the simulated quay, with as many tractors as they had.

Each stint is a vessel of its own to the quay and the dispatcher, with one crane. No crane waits
for another: what waiting there was lies in the stints' paces and breaks.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import simpy

from quayplan.history.dual_cycles import rounds_in
from quayplan.history.gangs import SETTING_OUT_SECONDS, Gangs
from quayplan.history.lifts import LoggedLift
from quayplan.history.stints import Paces, Stint
from quayplan.model import limits
from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Assignment, Job
from quayplan.model.queues import planned_parts, queues_of, start_clear_of_breaks, stay_of
from quayplan.model.tractor_inputs import MAX_TRACTORS
from quayplan.model.work import problem_with
from quayplan.tractors.live.matching import best_matches
from quayplan.tractors.live.work import ListedJob
from quayplan.tractors.quay.crane import Activity
from quayplan.tractors.quay.fleet import Fleet
from quayplan.tractors.quay.quay import JsonEvent, Quay
from quayplan.tractors.quay.random_times import RandomTimes, Variation
from quayplan.tractors.quay.ship import Ship
from quayplan.tractors.roads import Spot
from quayplan.tractors.simulation.fixed_plan import FixedPlanDispatcher

_NOTICE_SECONDS = 1500  # Before a stint, the dispatcher learns of it.
_ADJUST_SECONDS = 60
_QUIET_SECONDS = 180
_MOST_RUNS = limits.MAX_JOBS // 2  # A run of double cycles is two jobs of the call.
_LONGEST_OVERRUN_SECONDS = 30 * 24 * 3600


@dataclass(frozen=True)
class Conditions:
    """The times, and the size of the fleet, under which a run is simulated.

    `lift_share` is the part of the time from lift to lift that is not waiting for a tractor.
    """

    drive_seconds: int
    yard: Paces
    between_cranes_seconds: int
    between_blocks_seconds: int
    gantry_seconds: int
    variation: Variation
    lift_share: float = 1
    fleet_share: float = 1  # Of the tractors that were on duty.
    double_cycle_share: float = 1  # Of the time for a discharge and a load.


class RunSetup(NamedTuple):
    """One run to simulate: in gangs, or `pooled` under the service's dispatcher."""

    stints: Sequence[Stint]
    conditions: Conditions
    seed: int
    pooled: bool


class RunTotals(NamedTuple):
    """A run's figures. The seconds of stays and of cranes are sums over calls and stints."""

    stay_seconds: float
    crane_seconds: float
    empty_seconds: float
    dual_cycles: int
    round_seconds: float


def simulate_run(setup: RunSetup) -> RunTotals:
    return _QuayRun(*setup).run()


class _QuayRun:
    def __init__(
        self, stints: Sequence[Stint], conditions: Conditions, seed: int, pooled: bool
    ) -> None:
        self._stints = sorted(stints, key=lambda stint: (stint.start, stint.crane, stint.call))
        self._zero, self._conditions = self._stints[0].start, conditions
        self._queues: dict[str, Sequence[CraneQueue]] = {}
        self._gangs: dict[str, float] = {}
        self._planner = (
            FixedPlanDispatcher(self._queues, best_matches)
            if pooled
            else Gangs(self._queues, self._gangs)
        )
        random_times, opens_at = RandomTimes(conditions.variation, str(seed)), -_NOTICE_SECONDS - 1
        self._quay = Quay(self._answer, random_times, tells_lifts=True, opens_at=opens_at)
        self._quay.fleet = self._fleet = _ShiftFleet(self._quay, conditions)
        self._lifts: list[LoggedLift] = []
        self._ahead: dict[str, deque[tuple[Ship, Stint]]] = defaultdict(deque)  # By crane.
        self._ends: dict[str, float] = defaultdict(float)
        self._crane_seconds, self._heard_at = 0.0, 0.0

    def run(self) -> RunTotals:
        env, by_crane = self._quay.env, defaultdict(list)
        for stint in self._stints:
            by_crane[stint.crane].append(stint)
        cranes = env.all_of([env.process(self._crane(own)) for own in by_crane.values()])
        env.process(self._adjust_fleet())
        env.run(cranes)
        starts = {stint.call: stint.start - self._zero for stint in reversed(self._stints)}
        stay = sum(self._ends[call] - start for call, start in starts.items())
        rounds = list(rounds_in(self._lifts))
        tractors = sum(r.is_dual_cycle for r in rounds), fmean([r.seconds for r in rounds] or [0])
        return RunTotals(stay, self._crane_seconds, self._fleet.empty_seconds, *tractors)

    def _answer(self, event: JsonEvent) -> Iterator[JsonEvent]:
        data, self._heard_at = event["data"], self._quay.env.now
        if event["type"] == "crane.moved":
            time, kind = self._zero + int(self._quay.env.now), JobKind(data["kind"])
            self._lifts.append(
                LoggedLift(time, data["crane"], "", data["hatch"], kind, data["tractor"])
            )
        return self._planner(event)

    def _crane(self, stints: list[Stint]) -> Activity:
        """One crane. It begins no stint sooner than it really did."""
        env, before, free = self._quay.env, None, 0
        for number, stint in enumerate(stints):
            for part, call in enumerate(_calls(stint, self._conditions)):
                start = stint.start - self._zero
                yield env.timeout(max(0, start - _NOTICE_SECONDS - env.now))
                call = call.model_copy(update={"call_id": f"{stint.crane} {number:05} {part}"})
                # The dispatcher goes by planned times, so they must keep the stints' order.
                queues = self._queues[call.call_id] = _in_turn(call, stint, part, free - start)
                free = start + stay_of(queues)
                self._gangs[call.call_id] = self._conditions.fleet_share * stint.tractors
                ship = self._quay.berth(call, start, manned=False)
                self._ahead[stint.crane].append((ship, stint))
                before = env.process(self._work(ship, stint, before))
        yield before or env.timeout(0)

    def _work(self, ship: Ship, stint: Stint, before: simpy.Process | None) -> Activity:
        quay = self._quay
        if before:
            yield before
        quay.man(ship)
        start = max(ship.berthed, quay.env.now)
        while not ship.is_complete:
            yield quay.next_change()
        self._ahead[stint.crane].popleft()
        self._crane_seconds += ship.finished - start
        self._ends[stint.call] = max(self._ends[stint.call], ship.finished)
        quay.env.process(self._departure(ship))

    def _departure(self, ship: Ship) -> Activity:
        yield self._quay.env.timeout(_ADJUST_SECONDS)  # Its last handover is still to be told.
        self._quay.send("vessel.departed", call_id=ship.call.call_id)

    def _adjust_fleet(self) -> Activity:
        quay, last = self._quay, max(stint.end for stint in self._stints) - self._zero
        while (now := quay.env.now) < last + _LONGEST_OVERRUN_SECONDS:
            self._fleet.set_size(sum(map(self._tractors_for, quay.cranes)))
            if now - self._heard_at >= _QUIET_SECONDS:  # The dispatcher tells the time by events.
                self._fleet.ask_again()
            yield quay.env.timeout(_ADJUST_SECONDS)
        raise RuntimeError("the simulated quay has come to a standstill")

    def _tractors_for(self, crane: str) -> float:
        """The tractors that a crane should have: its stint's, or in a break those waiting."""
        soon = self._quay.env.now + SETTING_OUT_SECONDS
        due = [(ship, stint) for ship, stint in self._ahead[crane] if ship.berthed <= soon]
        if not due or self._quay.cranes[crane].end_of_break(0) > soon:
            return self._fleet.bound_for(crane)
        left = sum(job.lifts - job.done for ship, _ in due for job in ship.jobs)
        return min(left, max(1, self._conditions.fleet_share * due[0][1].tractors))


class _ShiftFleet(Fleet):
    """A fleet whose tractors come on and off duty. Their time in the yard includes its queues."""

    def __init__(self, quay: Quay, conditions: Conditions) -> None:
        super().__init__(quay, MAX_TRACTORS, conditions.between_cranes_seconds)
        self._conditions, self._wanted, self._owed = conditions, 0, 0.0
        self._on_duty: dict[str, str | None] = {}  # With the crane of its last order.

    def set_size(self, wanted: float) -> None:
        """Calls tractors on or off duty. Fractions of a tractor are made up for over time."""
        self._owed += wanted - (whole := round(wanted + self._owed / 30))
        self._wanted = max(0, min(MAX_TRACTORS, whole))
        for name in list(self._on_duty):
            if len(self._on_duty) > self._wanted and self.tractors[name].trip is None:
                self.ask_for_work(name)
        for name, tractor in self.tractors.items():
            if len(self._on_duty) >= self._wanted:
                break
            if name not in self._on_duty:
                self._on_duty[name], tractor.spot, tractor.loaded = None, Spot(), None
                self.ask_for_work(name)

    def bound_for(self, crane: str) -> int:
        return sum(own == crane for own in self._on_duty.values())

    def obey(self, order: JsonEvent) -> None:
        if order["tractor"] in self._on_duty:
            self._on_duty[order["tractor"]] = order.get("crane")
        super().obey(order)

    def ask_again(self) -> None:
        if idle := [name for name in self._on_duty if self.tractors[name].trip is None]:
            self.ask_for_work(idle[0])

    def ask_for_work(self, name: str) -> None:
        if len(self._on_duty) > self._wanted and not self.tractors[name].in_mid_cycle:
            del self._on_duty[name]
            self._quay.send("tractor.stopped", tractor=name)
        else:
            super().ask_for_work(name)

    def at_yard_crane(self, job: ListedJob) -> Activity:
        factor = self.factor(self._conditions.variation.yard_percent, "yard", job)
        yield self._env.timeout(self._conditions.yard.of(job.kind) * factor)


def _calls(stint: Stint, conditions: Conditions) -> Iterator[Call]:
    """The stint as a call; as several, if it has more runs than a call may have jobs."""
    paces = stint.paces.times(conditions.lift_share)
    breaks = [
        {"start_seconds": a - stint.start, "end_seconds": b - stint.start}
        for a, b in stint.breaks
        if a >= stint.start
    ]
    for first in range(0, len(stint.runs), _MOST_RUNS):
        jobs: dict[int, list[dict[str, object]]] = defaultdict(list)
        for run in stint.runs[first : first + _MOST_RUNS]:
            kinds = reversed(run.kind.box_kinds)
            jobs[run.hatch or 1] += ({"kind": kind.value, "moves": run.lifts} for kind in kinds)
        crane = {
            "id": stint.crane,
            "seconds_per_move": max(1, round(paces.discharge)),
            "seconds_per_load": max(1, round(paces.load)),
            "seconds_per_double_cycle": round(conditions.double_cycle_share * sum(paces)),
            "breaks": breaks[: limits.MAX_BREAKS],
        }
        yield Call.model_validate(
            {
                "call_id": "-",
                "hatches": [{"hatch": hatch, "jobs": own} for hatch, own in jobs.items()],
                "cranes": [crane],
                "rules": {"gantry_seconds_per_hatch": conditions.gantry_seconds},
                "berth": {"position_metres": 0, "hatch_pitch_metres": 1},
                "tractors": {
                    "quay_to_yard_seconds": conditions.drive_seconds,
                    "yard_handling_seconds": round(sum(conditions.yard) / 2),
                    "import_to_export_seconds": conditions.between_blocks_seconds,
                    "quay_loop_seconds": conditions.between_cranes_seconds,
                },
            }
        )


def _in_turn(call: Call, stint: Stint, part: int, earliest: int) -> Sequence[CraneQueue]:
    """The runs in their order, each as soon as it can be."""
    runs = stint.runs[part * _MOST_RUNS :][:_MOST_RUNS]
    jobs = tuple(Job(run.hatch or 1, run.kind, run.lifts) for run in runs)
    problem = replace(problem_with(call, {}), jobs=jobs)
    assignments, time, at = [], max(0, earliest), None
    for job, hatch in enumerate(job.hatch for job in jobs):
        time += problem.rail.travel_seconds(at, hatch)
        assignments.append(Assignment(job, 0, start_clear_of_breaks(problem, job, 0, time)))
        *_, last = planned_parts(problem, assignments[-1])
        time, at = last.end_seconds, hatch
    return queues_of(problem, assignments)
