"""The quay's tractors, which do as they are ordered, and the yard cranes that they queue at."""

from collections import defaultdict
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING

import simpy

from quayplan.model.dual_cycles import PAIR_SECONDS
from quayplan.model.kinds import JobKind
from quayplan.model.tractor_inputs import TractorSettings
from quayplan.tractors.live.work import ListedJob
from quayplan.tractors.quay.crane import Activity
from quayplan.tractors.roads import Roads, Spot
from quayplan.tractors.site import site_of

if TYPE_CHECKING:
    from quayplan.tractors.quay.quay import JsonEvent, Quay

QueueKey = tuple[str, str, int, str]  # A crane, a call, a hatch and a kind.

# Measured at one terminal: a hatch's boxes lie in a median of nine blocks.
BLOCKS_A_HATCH = 9
# Assumed: import blocks for each quay crane, with as many for exports, and yard cranes in each.
_BLOCKS_A_CRANE, _CRANES_A_BLOCK = 3, 2


@dataclass(eq=False)
class Tractor:
    name: str
    spot: Spot
    trip: simpy.Process | None = None
    served: simpy.Event | None = None
    loaded: tuple[str, float] | None = None
    in_mid_cycle: bool = False  # Its crane has taken its load, and is fetching a box for it.


class Fleet:
    """The simulated tractors, and the totals of their driving.

    With `between_cranes`, every drive from one crane to another takes that many seconds.
    """

    def __init__(self, quay: "Quay", size: int, between_cranes: int | None = None) -> None:
        self._quay, self._env, self._between_cranes = quay, quay.env, between_cranes
        self.tractors = {
            name: Tractor(name, Spot()) for name in (f"YT{n + 1:02}" for n in range(size))
        }
        self._waiting: dict[QueueKey, list[Tractor]] = defaultdict(list)
        self._yard_cranes: dict[object, simpy.Resource] = {}
        self._blocks: dict[tuple[str, int, bool], list[int]] = {}
        self.empty_seconds, self.dual_cycles = 0.0, 0
        self._roads, self._site = Roads(), site_of([])
        self._vessels: dict[str, int] = {}

    @property
    def settings(self) -> TractorSettings:
        return self._roads.settings

    def come_on_duty(self) -> None:
        for name in self.tractors:
            self.ask_for_work(name)

    def ask_for_work(self, name: str) -> None:
        tractor = self.tractors[name]
        where = {"crane": tractor.loaded[0]} if tractor.loaded else {"block": tractor.spot.block}
        self._quay.send("tractor.freed", tractor=name, **where)

    def survey(self) -> None:
        """Reads the roads anew from the calls."""
        self._site = site = site_of(ship.call for ship in self._quay.ships.values())
        self._roads = site.roads
        self._vessels = {call.call_id: at for at, call in enumerate(site.calls)}

    def obey(self, order: "JsonEvent") -> None:
        """A withdrawn order is dropped at once, but a discharged box is first taken on."""
        tractor = self.tractors[order["tractor"]]
        if tractor.served and tractor.served.triggered:
            return
        if tractor.trip and tractor.trip.is_alive:
            tractor.trip.interrupt()
        for queue in self._waiting.values():
            if tractor in queue:
                queue.remove(tractor)
        is_wait = order["order"] == "wait"
        tractor.trip = None if is_wait else self._env.process(self._drive(tractor, order))

    def is_under(self, queue_key: QueueKey) -> bool:
        return bool(self._waiting[queue_key])

    def hand_over(self, queue_key: QueueKey, *, in_double_cycle: bool) -> None:
        """The first in line gets its box, or is rid of it."""
        tractor = self._waiting[queue_key].pop(0)
        assert tractor.served is not None
        tractor.served.succeed(in_double_cycle)

    def _drive(self, tractor: Tractor, order: "JsonEvent") -> Activity:
        try:
            yield from self._round(tractor, order)
        except simpy.Interrupt:
            return

    def _round(self, tractor: Tractor, order: "JsonEvent") -> Activity:
        env, quay, kind = self._env, self._quay, JobKind(order["kind"])
        vessel = self._vessels[order["call_id"]]
        place = self._site.lane_metres(vessel, order["hatch"]), order["block"]
        job = ListedJob(
            "", order["call_id"], order["crane"], order["hatch"], kind, 0, 0, 0, 0, *place, ()
        )
        empty: float = self._roads.drive_seconds(tractor.spot, job.pickup)
        if self._between_cranes is not None and tractor.loaded and not kind.is_load:
            empty = self._between_cranes * (tractor.loaded[0] != job.crane)
        empty *= self.factor(quay.random_times.variation.travel_percent, "empty", job)
        self.empty_seconds += empty
        loaded = tractor.loaded
        tractor.loaded, tractor.spot = (
            None,
            Spot(None, job.block) if kind.is_load else Spot(job.lane_metres),
        )
        yield env.timeout(empty)
        if kind.is_load:
            yield from self.at_yard_crane(job)
            yield from self._laden_drive(job)
        tractor.served, tractor.spot = env.event(), Spot(job.lane_metres)
        self._waiting[job.crane, job.call_id, job.hatch, kind].append(tractor)
        quay.changed()
        in_double_cycle = yield tractor.served
        yield env.timeout(self._roads.settings.handover_seconds)
        quay.tell_lift(job.crane, job.call_id, job.hatch, kind, tractor.name)
        if kind.is_load:
            tractor.loaded = job.crane, env.now
        else:
            self.dual_cycles += bool(
                loaded
                and (loaded[0] != job.crane or in_double_cycle)
                and env.now - loaded[1] <= PAIR_SECONDS
            )
            yield from self._laden_drive(job)
            yield from self.at_yard_crane(job)
            tractor.spot = Spot(None, job.block)
        tractor.trip = tractor.served = None
        tractor.in_mid_cycle = in_double_cycle and kind.is_load
        self.ask_for_work(tractor.name)
        tractor.in_mid_cycle = False

    def _laden_drive(self, job: ListedJob) -> Activity:
        factor = self.factor(self._quay.random_times.variation.travel_percent, "laden", job)
        yield self._env.timeout(self._roads.to_yard_seconds(job.block) * factor)

    def at_yard_crane(self, job: ListedJob) -> Activity:
        variation = self._quay.random_times.variation
        seconds = self._roads.settings.yard_handling_seconds * self.factor(
            variation.yard_percent, "yard", job
        )
        if variation.is_none:  # The plan assumes no queues at the yard cranes.
            yield self._env.timeout(seconds)
            return
        with self._yard_crane(job).request() as turn:
            yield turn
            yield self._env.timeout(seconds)

    def _yard_crane(self, job: ListedJob) -> simpy.Resource:
        """That of the call's block, or else of one of the hatch's several."""
        block: object = job.block
        if block is None:
            blocks = range(max(BLOCKS_A_HATCH, _BLOCKS_A_CRANE * len(self._quay.cranes)))
            work = job.call_id, job.hatch, job.kind.is_load
            if work not in self._blocks:
                self._blocks[work] = Random(repr(work)).sample(blocks, BLOCKS_A_HATCH)
            block = (
                work[2],
                self._quay.random_times.stream("block", *work).choice(self._blocks[work]),
            )
        if block not in self._yard_cranes:
            self._yard_cranes[block] = simpy.Resource(self._env, _CRANES_A_BLOCK)
        return self._yard_cranes[block]

    def factor(self, percent: float, what: str, job: ListedJob) -> float:
        return self._quay.random_times.factor(percent, what, job.call_id, job.hatch, job.kind)
