"""The simulated world: its clock and luck, its tractors, and the events that it sends.

It knows a planner only as a real terminal does, by the answers to those events.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count
from math import floor
from random import Random
from typing import Any, NamedTuple

import simpy

from quayplan.model.call import DEFAULT_TERMINAL, Call
from quayplan.model.dual_cycles import Handover
from quayplan.model.kinds import JobKind
from quayplan.study.ship import INSTANT, Move, Process, QuayCrane, Ship
from quayplan.tractors.roads import Spot
from quayplan.tractors.site import site_of

JsonEvent = dict[str, Any]
# From an event to its answers, in their envelopes.
Planner = Callable[[JsonEvent], Iterable[JsonEvent]]

START = datetime(2020, 1, 6, 6, tzinfo=UTC)
# Measured at one terminal: a hatch's boxes lie in a median of nine blocks.
_BLOCKS_A_HATCH = 9
# Assumed: each quay crane has three import and three export blocks, with two yard cranes in each.
_BLOCKS_A_CRANE, _CRANES_A_BLOCK = 3, 2


@dataclass(frozen=True)
class Variation:
    """Standard deviations, in percent of the mean time.

    The defaults fit one terminal's day. There a lift varied by 60%, a job of 30 lifts by 14%, and
    a tractor's round by almost half. It is assumed that most of the last arises in the yard.
    """

    crane_percent: float = 60
    travel_percent: float = 15
    yard_percent: float = 70
    job_percent: float = 8  # Of a whole job's pace.

    @property
    def is_none(self) -> bool:
        return not (
            self.crane_percent or self.travel_percent or self.yard_percent or self.job_percent
        )


class RandomTimes:
    """Named streams of random numbers, all from one seed.

    Each hatch's lifts, say, have a stream of their own. So its fifth lift takes the same time in
    two runs with one seed, however differently their tractors are dispatched.
    """

    def __init__(self, variation: Variation, seed: str) -> None:
        self.variation, self._seed = variation, seed
        self._streams: dict[tuple[object, ...], Random] = {}

    def stream(self, *name: object) -> Random:
        if name not in self._streams:
            self._streams[name] = Random(repr((self._seed, *map(str, name))))
        return self._streams[name]

    def factor(self, percent: float, *name: object) -> float:
        """The stream's next gamma-distributed factor, with a mean of 1."""
        variance = (percent / 100) ** 2
        return self.stream(*name).gammavariate(1 / variance, variance) if variance > 1e-12 else 1.0


class World:
    """A simulated quay. It sends events to `planner`, and follows the plans and orders it gets.

    With `tells_lifts`, each lift is sent as `crane.moved`. `on_answer` is called with each event
    and answer, before the world acts on that answer.
    """

    def __init__(
        self,
        planner: Planner,
        random_times: RandomTimes,
        *,
        tells_lifts: bool = False,
        on_answer: Callable[[JsonEvent, JsonEvent], None] | None = None,
        opens_at: int = 0,
    ) -> None:
        self.env, self.random_times = simpy.Environment(opens_at), random_times
        # If false, a crane starts as soon as the rail is clear, whoever the plan has there first.
        self.keeps_turns = False
        self.fleet: Fleet | None = None  # With none, a tractor is always there.
        self.ships: dict[str, Ship] = {}
        self.cranes: dict[str, QuayCrane] = {}
        # When a crane last left a hatch, by call, crane and hatch.
        self.left_at: dict[tuple[str, str, int], float] = {}
        self.planner, self._tells_lifts, self.on_answer = planner, tells_lifts, on_answer
        self._change, self._sent = self.env.event(), 0
        self.last_sent_at: float = opens_at

    def next_change(self) -> simpy.Event:
        return self._change

    def changed(self) -> None:
        """Wakes whoever waits for a plan, a neighbour or a repair."""
        change, self._change = self._change, self.env.event()
        change.succeed()

    def time_at(self, seconds: float) -> str:
        return (START + timedelta(seconds=floor(seconds + INSTANT))).isoformat()

    def send(self, kind: str, /, **data: Any) -> None:
        self._sent, self.last_sent_at = self._sent + 1, self.env.now
        event = {
            "specversion": "1.0",
            "id": str(self._sent),
            "source": "quayplan/quay",
            "type": kind,
            "time": self.time_at(self.env.now),
            "data": data,
        }
        for answer in self.planner(event):
            if self.on_answer:
                self.on_answer(event, answer)
            if answer["type"] == "plan.cranes":
                self.ships[answer["data"]["call_id"]].follow(answer["data"])
                self.changed()
            elif answer["type"] == "dispatch.order" and self.fleet:
                self.fleet.obey(answer["data"])

    def berth(self, call: Call, at: int | None = None, *, manned: bool = True) -> Ship:
        """Announces a ship that berths now, or `at` a later time. If `manned`, it gets cranes."""
        at = int(self.env.now) if at is None else at
        here = {"berthed_at": START + timedelta(seconds=at), "terminal": DEFAULT_TERMINAL}
        call = call.model_copy(update=here)
        ship = self.ships[call.call_id] = Ship(call, at)
        self.survey(ship)
        if manned:
            self.man(ship)
        self.send(
            "vessel.berthed",
            **call.without_boxes().model_dump(mode="json", exclude_unset=True, exclude_none=True),
        )
        return ship

    def tell_lift(self, move: Move, tractor: str | None = None) -> None:
        if self._tells_lifts:
            self.send("crane.moved", **move._asdict() | {"kind": move.kind.value}, tractor=tractor)

    def man(self, ship: Ship) -> None:
        """Puts the cranes that the call lists to work on the ship, and takes any others off it."""
        listed = [crane.id for crane in ship.call.cranes]
        for name, crane in self.cranes.items():
            crane.ship = ship if name in listed else None if crane.ship is ship else crane.ship
        self.changed()

    def survey(self, ship: Ship) -> None:
        """Sets up the roads and the cranes for a call that has come or changed."""
        if self.fleet:
            self.fleet.survey()
        for crane in ship.call.cranes:
            if crane.id not in self.cranes:
                self.cranes[crane.id] = QuayCrane(self, crane.id)


class KnownTimes(NamedTuple):
    """Times that take the place of the call's roads and of the simulated yard, where given.

    `between_cranes` is the drive from any crane to any other. `in_yard` is a tractor's time in the
    yard, for a discharge and for a load. It includes queueing, so no queues are simulated.
    """

    between_cranes: int | None = None
    in_yard: tuple[float, float] | None = None


@dataclass(eq=False)
class Tractor:
    name: str
    spot: Spot = field(default_factory=Spot)
    trip: simpy.Process | None = None
    bound_for: Move | None = None  # The lift that it is to serve next, until the crane begins it.
    served: simpy.Event | None = None  # Fires when the crane begins that lift.
    ordered_to: str | None = None  # The crane in its last order; None after an order to wait.
    loaded_at: str | None = None  # The crane that it stands under after handing over a load.
    handovers: list[Handover] = field(default_factory=list)


class Fleet:
    """The tractors, which do as they are ordered. None is on duty until `set_size` calls it."""

    def __init__(self, world: World, known: KnownTimes | None = None) -> None:
        self._world, self._env, self._known = world, world.env, known or KnownTimes()
        self.tractors: dict[str, Tractor] = {}  # All that were ever on duty.
        self.on_duty: dict[str, Tractor] = {}
        self.site, self.empty_seconds, self._size = site_of([]), 0.0, 0
        self._vessels: dict[str, int] = {}  # Each call's index in the site.
        self._under_cranes: dict[Move, list[Tractor]] = defaultdict(list)
        self._yard_cranes: dict[object, simpy.Resource] = {}
        self._blocks: dict[tuple[str, int, bool], list[int]] = {}

    def set_size(self, size: int) -> None:
        """Calls tractors on or off duty. One that is under way first finishes its trip."""
        self._size = size
        if size == len(self.on_duty):
            return
        for tractor in list(self.on_duty.values()):
            if len(self.on_duty) > size and tractor.trip is None:
                self._ask_for_work(tractor)
        names = (name for n in count(1) if (name := f"YT{n:02}") not in self.on_duty)
        while len(self.on_duty) < size:
            name = next(names)
            self.on_duty[name] = tractor = self.tractors.setdefault(name, Tractor(name))
            tractor.spot, tractor.ordered_to, tractor.loaded_at = Spot(), None, None
            self._ask_for_work(tractor)

    def ask_again(self) -> None:
        """Has one idle tractor repeat that it is free."""
        if idle := next((each for each in self.on_duty.values() if each.trip is None), None):
            self._ask_for_work(idle)

    def survey(self) -> None:
        """Reads the roads and the yard from the calls, after one has come or changed."""
        self.site = site_of(ship.call for ship in self._world.ships.values())
        self._vessels = {call.call_id: at for at, call in enumerate(self.site.calls)}

    def block_of(self, move: Move) -> str | None:
        return self.site.block_of(self._vessels[move.call_id], move.hatch, move.kind.is_load)

    def obey(self, order: JsonEvent) -> None:
        """A new order replaces the old one at once, unless the crane has begun the old lift."""
        tractor = self.tractors[order["tractor"]]
        tractor.ordered_to = order.get("crane")
        if tractor.served and tractor.served.triggered:
            return
        if tractor.trip and tractor.trip.is_alive:
            tractor.trip.interrupt()
        if tractor.bound_for and tractor in (queue := self._under_cranes[tractor.bound_for]):
            queue.remove(tractor)
        tractor.trip = tractor.bound_for = tractor.served = None
        if order["order"] != "wait":
            move = Move(order["call_id"], order["crane"], order["hatch"], JobKind(order["kind"]))
            tractor.bound_for = move
            tractor.trip = self._env.process(self._drive(tractor, move, order["block"]))

    def hand_over(self, move: Move, *, in_double_cycle: bool) -> bool:
        """The crane begins this lift with the first tractor in line. False if none is there."""
        if not (queue := self._under_cranes[move]):
            return False
        tractor, stays = queue.pop(0), in_double_cycle and move.kind.is_load
        tractor.bound_for = move._replace(kind=JobKind.HOLD_DISCHARGE) if stays else None
        tractor.handovers.append(Handover(self._env.now, move.kind.is_load))
        assert tractor.served is not None
        tractor.served.succeed()
        return True

    def _ask_for_work(self, tractor: Tractor) -> None:
        # In the middle of a double cycle it is still bound for the discharge, and stays on duty.
        if len(self.on_duty) > self._size and not tractor.bound_for:
            self.on_duty.pop(tractor.name, None)
            self._world.send("tractor.stopped", tractor=tractor.name)
        elif tractor.loaded_at:
            self._world.send("tractor.freed", tractor=tractor.name, crane=tractor.loaded_at)
        else:
            self._world.send("tractor.freed", tractor=tractor.name, block=tractor.spot.block)

    def _drive(self, tractor: Tractor, move: Move, block: str | None) -> Process:
        """One trip: empty to the box, and with it to the crane or the yard."""
        env, is_load = self._env, move.kind.is_load
        crane = Spot(self.site.lane_metres(self._vessels[move.call_id], move.hatch))
        yard = Spot(None, block)
        pickup = yard if is_load else crane
        empty: float = self.site.roads.drive_seconds(tractor.spot, pickup)
        if self._known.between_cranes is not None and tractor.loaded_at and not is_load:
            empty = 0 if tractor.loaded_at == move.crane else self._known.between_cranes
        empty *= self._luck(self._world.random_times.variation.travel_percent, "empty", move)
        self.empty_seconds += empty
        tractor.loaded_at, tractor.spot = None, pickup
        try:
            yield env.timeout(empty)
            if is_load:
                yield from self._at_yard_crane(move, block)
                yield self._laden_drive(move, block)
            tractor.served, tractor.spot = env.event(), crane
            self._under_cranes[move].append(tractor)
            self._world.changed()
            yield tractor.served
        except simpy.Interrupt:  # It has a new order.
            return
        yield env.timeout(self.site.settings.handover_seconds)
        self._world.tell_lift(move, tractor.name)
        if is_load:
            tractor.loaded_at = move.crane
        else:
            yield self._laden_drive(move, block)
            yield from self._at_yard_crane(move, block)
            tractor.spot = yard
        tractor.trip = tractor.served = None
        self._ask_for_work(tractor)

    def _laden_drive(self, move: Move, block: str | None) -> simpy.Event:
        luck = self._luck(self._world.random_times.variation.travel_percent, "laden", move)
        return self._env.timeout(self.site.roads.to_yard_seconds(block) * luck)

    def _at_yard_crane(self, move: Move, block: str | None) -> Process:
        variation, known = self._world.random_times.variation, self._known.in_yard
        seconds = known[move.kind.is_load] if known else self.site.settings.yard_handling_seconds
        seconds *= self._luck(variation.yard_percent, "yard", move)
        if known or variation.is_none:  # A steady run reproduces the plan, which has no queues.
            yield self._env.timeout(seconds)
            return
        with self._yard_crane(block or self._drawn_block(move)).request() as turn:
            yield turn
            yield self._env.timeout(seconds)

    def _yard_crane(self, block: object) -> simpy.Resource:
        if block not in self._yard_cranes:
            self._yard_cranes[block] = simpy.Resource(self._env, _CRANES_A_BLOCK)
        return self._yard_cranes[block]

    def _drawn_block(self, move: Move) -> tuple[bool, int]:
        """For a call that names no blocks: one of the nine that hold this hatch's boxes."""
        work = move.call_id, move.hatch, move.kind.is_load
        if work not in self._blocks:
            blocks = range(max(_BLOCKS_A_HATCH, _BLOCKS_A_CRANE * len(self._world.cranes)))
            self._blocks[work] = Random(repr(work)).sample(blocks, _BLOCKS_A_HATCH)
        stream = self._world.random_times.stream("block", *work)
        return move.kind.is_load, stream.choice(self._blocks[work])

    def _luck(self, percent: float, what: str, move: Move) -> float:
        return self._world.random_times.factor(percent, what, move.call_id, move.hatch, move.kind)
