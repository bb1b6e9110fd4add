"""Planners for the simulated world: fixed crane plans, with our dispatcher or with gangs.

The plans are never revised, so that runs differ only in dispatch and luck.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice

from quayplan.intake.events import DATA_MODELS
from quayplan.model.call import Call
from quayplan.model.events import CraneMove, Departure, Inbound, TractorFreed, TractorStop
from quayplan.model.plan import CraneQueue
from quayplan.study.ship import Move, Ship
from quayplan.study.world import Fleet, JsonEvent, Planner, Tractor
from quayplan.tractors.live.board import Board
from quayplan.tractors.live.dispatcher import Dispatcher, DispatchRule
from quayplan.tractors.live.matching import best_matches
from quayplan.tractors.live.updates import take_view
from quayplan.tractors.live.work import (
    PlannedVessel,
    QuayView,
    ToldLifts,
    WorkList,
    work_key,
    work_list,
)

Plans = Mapping[str, Sequence[CraneQueue]]  # By call.
_LOYALTY = 1  # A tractor changes gangs only if the other lacks this many more than its own.


def answer_with_plans(plans: Plans, event: JsonEvent) -> Iterator[JsonEvent]:
    """Answers a berthing with as much of the call's plan as the world reads."""
    if event["type"] == "vessel.berthed":
        call_id = event["data"]["call_id"]
        cranes = [queue.model_dump(mode="json") for queue in plans[call_id]]
        data = {"call_id": call_id, "as_of_seconds": 0, "cranes": cranes}
        yield {"type": "plan.cranes", "data": data}


class FixedPlanDispatcher:
    """Answers with the given crane plans, and with the orders of the service's dispatcher.

    The simulated world tells every lift rightly, so a tally of them serves as the record.
    """

    def __init__(self, plans: Plans, rule: DispatchRule = best_matches) -> None:
        self._plans, self._rule, self._board = plans, rule, Board("default")
        self._at_berth: dict[str, PlannedVessel] = {}
        self._work = WorkList()
        self._told: dict[str, ToldLifts] = {}
        self._lifted_at: dict[str, int] = {}

    def __call__(self, event: JsonEvent) -> Iterator[JsonEvent]:
        data = DATA_MODELS[Inbound(event["type"])].model_validate(event["data"])
        now = int(datetime.fromisoformat(event["time"]).timestamp())
        if isinstance(data, Call):
            self._at_berth[data.call_id] = PlannedVessel(data, self._plans[data.call_id])
            self._work = work_list(list(self._at_berth.values()))
            yield from answer_with_plans(self._plans, event)
        elif isinstance(data, Departure):
            del self._at_berth[data.call_id]
            self._work = work_list(list(self._at_berth.values()))
        elif isinstance(data, CraneMove):
            key = work_key(data.call_id, data.hatch, data.kind)
            self._told[key] = ToldLifts(self._told.get(key, ToldLifts()).lifts + 1, now)
            self._lifted_at[data.crane] = now
        if isinstance(data, TractorFreed | TractorStop | CraneMove):
            take_view(self._board, QuayView(now, self._work, self._told, self._lifted_at))
            dispatcher = Dispatcher(self._board, self._rule)
            dispatcher.take(data, now)
            for order in dispatcher.orders():
                yield {"type": "dispatch.order", "data": order.model_dump(mode="json")}


class Gangs:
    """Dispatch as most terminals do it: each crane has a gang of tractors, which go straight back.

    This is the baseline for the service's dispatcher, so it shares no code with it. The crane plans
    come from `planner`, and a gang's drivers see their crane's work list.

    `ships_ahead` has each crane's unfinished ships, in their order. `size_of(crane, call_id)` is
    the size that its gang should have now. A free tractor joins the gang that lacks the most, and
    waits if none lacks any. So with fixed sizes every tractor stays with its crane.
    """

    def __init__(
        self,
        planner: Planner,
        fleet: Fleet,
        ships_ahead: Mapping[str, Sequence[Ship]],
        size_of: Callable[[str, str], float],
    ) -> None:
        self._planner, self._fleet = planner, fleet
        self._ships_ahead, self._size_of = ships_ahead, size_of

    def __call__(self, event: JsonEvent) -> Iterator[JsonEvent]:
        """The world acts on each answer before the next is made, so each sees the last's effect."""
        if event["type"] == "tractor.freed":
            yield self._next_order(self._fleet.tractors[event["data"]["tractor"]])
        elif event["type"] != "tractor.stopped":
            for answer in self._planner(event):
                if answer["type"] != "dispatch.order":
                    yield answer
                if answer["type"] == "plan.cranes":
                    yield from self._follow_the_new_plan()
        for tractor in self._fleet.on_duty.values():
            if tractor.trip is None:
                if not (move := self._choose(tractor)):
                    break
                yield self._order(tractor, move)

    def _next_order(self, tractor: Tractor) -> JsonEvent:
        """The tractor that has brought a double cycle's load stays to take its discharge."""
        move, tractor.bound_for = tractor.bound_for, None
        if not (move and move == self._first_without_tractor(move.crane)):
            move = self._choose(tractor)
        return self._order(tractor, move)

    def _choose(self, tractor: Tractor) -> Move | None:
        """The next lift of the crane whose gang lacks the most. One with no tractor comes first."""
        members = Counter(each.ordered_to for each in self._fleet.on_duty.values() if each.trip)
        claims = {}
        for crane, ships in self._ships_ahead.items():
            move = self._first_without_tractor(crane) if ships else None
            if move and (lacking := self._size_of(crane, move.call_id) - members[crane]) > 0:
                loyalty = _LOYALTY * (crane == tractor.ordered_to)
                claims[move] = not members[crane], lacking + loyalty
        return max(claims, key=claims.__getitem__, default=None)

    def _follow_the_new_plan(self) -> Iterator[JsonEvent]:
        """A gang with n tractors under way must be bound for its crane's next n lifts."""
        for crane in self._ships_ahead:
            gang, astray = self._bound_for(crane), []
            wanted = Counter(islice(self._lifts_to_come(crane), len(gang)))
            # Those that already stand under the crane are the last to be sent elsewhere.
            for tractor in sorted(gang, key=lambda each: each.served is None):
                wanted[gang[tractor]] -= 1
                if wanted[gang[tractor]] < 0:
                    astray.append(tractor)
            for tractor in astray:
                yield self._order(tractor, self._first_without_tractor(crane))

    def _first_without_tractor(self, crane: str) -> Move | None:
        coming = list(self._bound_for(crane).values())
        for move in self._lifts_to_come(crane):
            if move not in coming:
                return move
            coming.remove(move)
        return None

    def _bound_for(self, crane: str) -> dict[Tractor, Move]:
        tractors = self._fleet.on_duty.values()
        return {t: move for t in tractors if (move := t.bound_for) and move.crane == crane}

    def _lifts_to_come(self, crane: str) -> Iterator[Move]:
        for ship in self._ships_ahead[crane]:
            yield from ship.lifts_to_come(crane)

    def _order(self, tractor: Tractor, move: Move | None) -> JsonEvent:
        data: JsonEvent = {"tractor": tractor.name, "order": "wait"}
        if move:
            way = "load" if move.kind.is_load else "discharge"
            data |= move._asdict() | {"order": way, "block": self._fleet.block_of(move)}
        return {"type": "dispatch.order", "data": data}
