"""Dispatch as most terminals do it: each crane has a gang of tractors, which go straight back.

This is the baseline that the service's dispatcher is measured against, so it shares no code with
it. A gang needs no demand: its drivers see their crane's work list.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

from quayplan.study.fleet import Fleet, Tractor
from quayplan.study.ship import Move, Ship
from quayplan.study.world import JsonEvent, Planner

_LOYALTY = 1  # A tractor changes gangs only if the other lacks this many more than its own.


class Gangs:
    """A planner that takes its crane plans from `planner`, and gives the tractor orders itself.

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
                claims[move] = (
                    not members[crane],
                    lacking + _LOYALTY * (crane == tractor.ordered_to),
                )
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
