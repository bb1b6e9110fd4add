"""The quay: its ships and cranes, its clock, and the events that it sends."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from math import floor
from typing import Any

import simpy

from quayplan.model.call import DEFAULT_TERMINAL, Call
from quayplan.model.kinds import JobKind
from quayplan.tractors.quay.crane import Activity, QuayCrane
from quayplan.tractors.quay.fleet import Fleet
from quayplan.tractors.quay.random_times import RandomTimes
from quayplan.tractors.quay.ship import Ship

JsonEvent = dict[str, Any]
# From an event to its answers, in their envelopes.
Planner = Callable[[JsonEvent], Iterable[JsonEvent]]

START = datetime(2020, 1, 6, 6, tzinfo=UTC)


class Quay:
    """The simulation's root. It sends events to `planner`, and acts on the answers.

    With `tells_lifts`, each lift is sent as `crane.moved`. `on_answer` sees answers first.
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
        self.left_at: dict[tuple[str, str, int], float] = {}  # By call, crane and hatch.
        self._planner, self._tells_lifts, self._on_answer = planner, tells_lifts, on_answer
        self._change, self._sent = self.env.event(), 0

    def next_change(self) -> simpy.Event:
        return self._change

    def changed(self) -> None:
        """Wakes whoever waits for a plan, a neighbour or a repair."""
        change, self._change = self._change, self.env.event()
        change.succeed()

    def time_at(self, seconds: float) -> str:
        return (START + timedelta(seconds=floor(seconds + 1e-6))).isoformat()

    def send(self, kind: str, /, **data: Any) -> None:
        self._sent += 1
        event = {
            "specversion": "1.0",
            "id": str(self._sent),
            "source": "quayplan/quay",
            "type": kind,
            "time": self.time_at(self.env.now),
            "data": data,
        }
        for answer in self._planner(event):
            if self._on_answer:
                self._on_answer(event, answer)
            if answer["type"] == "plan.cranes":
                self.ships[answer["data"]["call_id"]].follow(answer["data"])
                self.changed()
            elif answer["type"] == "dispatch.order" and self.fleet:
                self.fleet.obey(answer["data"])

    def berth(self, call: Call, at: int | None = None, *, manned: bool = True) -> Ship:
        """With `at`, the ship is announced for then. Unless `manned`, it waits for `man`."""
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

    def reporting(self, ship: Ship, every_seconds: int, *, places: bool = False) -> Activity:
        """Reports until the work is complete, and then sends the ship off."""
        while not ship.is_complete:
            yield self.env.timeout(every_seconds)
            self.report(ship, places=places)
        for crane in self.cranes.values():
            crane.ship = None if crane.ship is ship else crane.ship
        self.send("vessel.departed", call_id=ship.call.call_id)

    def tell_lift(
        self, crane: str, call_id: str, hatch: int, kind: JobKind, tractor: str | None = None
    ) -> None:
        if self._tells_lifts:
            self.send(
                "crane.moved",
                crane=crane,
                call_id=call_id,
                hatch=hatch,
                kind=kind.value,
                tractor=tractor,
            )

    def man(self, ship: Ship) -> None:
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
