"""The simulated world: its ships and cranes, its clock and luck, and the events that it sends.

It knows a planner only as a real terminal does, by the answers to those events.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import floor
from random import Random
from typing import Any

import simpy

from quayplan.model.call import DEFAULT_TERMINAL, Call
from quayplan.study.crane import Process, QuayCrane
from quayplan.study.fleet import Fleet
from quayplan.study.ship import INSTANT, Move, Ship

JsonEvent = dict[str, Any]
# From an event to its answers, in their envelopes.
Planner = Callable[[JsonEvent], Iterable[JsonEvent]]

START = datetime(2020, 1, 6, 6, tzinfo=UTC)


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
        self._survey(ship)
        if manned:
            self.man(ship)
        self.send(
            "vessel.berthed", **call.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        )
        return ship

    def amend(self, ship: Ship, **parts: Any) -> None:
        ship.amend(Call.model_validate(ship.call.model_dump(exclude_unset=True) | parts))
        self._survey(ship)
        self.man(ship)
        self.send("vessel.amended", call_id=ship.call.call_id, **parts)

    def report(self, ship: Ship, *, places: bool = False) -> None:
        serving = (crane for crane in self.cranes.values() if crane.ship is ship)
        cranes = [{"id": c.name, "hatch": c.hatch} for c in serving if c.hatch is not None]
        told = {"cranes": cranes} if places else {}
        self.send("vessel.progressed", call_id=ship.call.call_id, hatches=ship.counts(), **told)

    def reporting(self, ship: Ship, every_seconds: int, *, places: bool = False) -> Process:
        """Reports until the work is complete, and then sends the ship off."""
        while not ship.is_complete:
            yield self.env.timeout(every_seconds)
            self.report(ship, places=places)
        for crane in self.cranes.values():
            crane.ship = None if crane.ship is ship else crane.ship
        self.send("vessel.departed", call_id=ship.call.call_id)

    def tell_lift(self, move: Move, tractor: str | None = None) -> None:
        if self._tells_lifts:
            self.send("crane.moved", **move._asdict() | {"kind": move.kind.value}, tractor=tractor)

    def man(self, ship: Ship) -> None:
        """Puts the cranes that the call lists to work on the ship, and takes any others off it."""
        listed = [crane.id for crane in ship.call.cranes]
        for name, crane in self.cranes.items():
            crane.ship = ship if name in listed else None if crane.ship is ship else crane.ship
        self.changed()

    def _survey(self, ship: Ship) -> None:
        if self.fleet:
            self.fleet.survey()
        for crane in ship.call.cranes:
            if crane.id not in self.cranes:
                self.cranes[crane.id] = QuayCrane(self, crane.id)
