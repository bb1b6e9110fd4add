"""Turns the board into orders: it withdraws those that no longer serve, and gives new ones."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from quayplan.model.dual_cycles import PAIR_SECONDS, Handover, is_dual_cycle
from quayplan.model.events import CraneMove, TractorFreed, TractorStop
from quayplan.model.tractor_plan import DispatchOrder
from quayplan.tractors.live import updates
from quayplan.tractors.live.board import Board, OrderedTrip
from quayplan.tractors.live.demand import Demand, Need, demand_of
from quayplan.tractors.live.matching import Match, best_matches
from quayplan.tractors.live.overdue import (
    give_up_on_the_overdue,
    needs_despite_stalls,
    review_stalls,
    trusted_among,
)

DispatchRule = Callable[[Board, Demand, Sequence[str]], Iterable[Match]]

_LONGEST_WAIT_SECONDS = 2700  # For a load whose crane was replanned. It is longer than a meal.
_STOPPED_WAIT_SECONDS = 600
_LAST_MOVES = 5


@dataclass
class Dispatcher:
    """One round of decisions: `take` events and work, and then ask for the `orders`."""

    board: Board
    rule: DispatchRule = best_matches
    _asking: dict[str, None] = field(default_factory=dict)
    _withdrawn: dict[str, str] = field(default_factory=dict)  # Why, by tractor.
    _orders: dict[str, DispatchOrder] = field(default_factory=dict)

    def take(self, data: TractorFreed | TractorStop | CraneMove, time: int) -> None:
        """Takes an event that the board's view of the record already has."""
        if isinstance(data, CraneMove):
            updates.take_lift(self.board, data, time)
        elif isinstance(data, TractorStop):
            updates.take_stop(self.board, data.tractor, time)
        elif updates.take_freed(self.board, data, time):
            self._asking[data.tractor] = None

    def orders(self, *, replanned: bool = False) -> list[DispatchOrder]:
        board = self.board
        for name in self._asking:
            if trip := board.tractors[name].trip:  # It is free without having made it.
                board.tractors[name].trip = None
                self._withdrawn[name] = f"Its order for {trip.job.crane} was not carried out"
        review_stalls(board)
        demand, before = demand_of(board), len(self._withdrawn)
        if board.quay.is_sure:
            self._withdrawn |= give_up_on_the_overdue(board, demand)
        self._withdraw_the_needless(demand, replanned)
        if len(self._withdrawn) > before:
            demand = demand_of(board)
        free = [
            n
            for n, t in board.tractors.items()
            if t.on_duty and not t.trip and t.rests_until <= board.now
        ]
        if staying := list(self._staying(demand, free)):
            for match in staying:
                self._order(match)
                free.remove(match.tractor)
            demand = demand_of(board)
        trusted = trusted_among(board, free)
        self._match(demand, trusted)
        if doubted := [name for name in free if name not in trusted]:
            # A tractor that has gone silent gets none of a job's last moves. If it failed to come,
            # no tractor behind it could make the move, and the crane would stand.
            demand = demand_of(board)
            spare = [need for need in demand.needs if need.moves_after >= _LAST_MOVES]
            self._match(replace(demand, needs=spare), doubted)
        if replanned:
            self._call_off_double_cycles()
        for name in (*self._withdrawn, *self._asking):
            if name not in self._orders and board.tractors[name].on_duty:
                why = (
                    "The next moves have tractors, or are not due yet"
                    if demand.needs
                    else "No crane needs a tractor now"
                )
                self._issue(name, why, None)
        board.starved_cranes = len(demand.starved)
        return sorted(self._orders.values(), key=lambda order: not order.replaces)

    def _staying(self, demand: Demand, free: Sequence[str]) -> Iterator[Match]:
        """Under any rule, the tractor that brought a double cycle's load takes its discharge."""
        for crane, need in demand.second_halves.items():
            for name in free:
                tractor = self.board.tractors[name]
                loaded_at, since = tractor.loaded or (None, 0)
                is_there = loaded_at == crane and tractor.spot.lane_metres == need.job.lane_metres
                if is_there and self.board.now - since <= PAIR_SECONDS and not tractor.is_doubted:
                    yield Match(name, need, "")
                    break

    def _match(self, demand: Demand, free: Sequence[str]) -> None:
        if free:
            demand = replace(demand, needs=needs_despite_stalls(self.board, demand))
            for match in list(self.rule(self.board, demand, free)):
                self._order(match)

    def _withdraw_the_needless(self, demand: Demand, replanned: bool) -> None:
        board = self.board
        needs = list(demand.needs)
        for name, trip in board.open_trips().items():
            job, lift = trip.job, demand.lifts.get(name)
            longest = _LONGEST_WAIT_SECONDS if job.kind.is_load else _STOPPED_WAIT_SECONDS
            breaks = board.work.breaks.get(job.crane, ())
            longest += sum(
                resume - pause
                for pause, resume in breaks
                if board.now < resume and pause < (lift or 0)
            )
            if lift is not None and not (
                replanned and lift > max(board.now, trip.due, trip.lift_due) + longest
            ):
                continue
            board.tractors[name].trip = None
            self._withdrawn[name] = f"{job.crane} no longer needs it at hatch {job.hatch}"
            if job.kind.is_load:
                self._withdrawn[name] += " (a box already fetched goes back)"
                soon = board.now + _LONGEST_WAIT_SECONDS
                if successor := next(
                    (n for n in needs if n.job.key == job.key and n.in_turn and n.time < soon), None
                ):
                    needs.remove(successor)
                    self._withdrawn[name] = f"{successor.job.crane} has taken over from {job.crane}"
                    self._order(Match(name, successor, ""), trip.due)
        trips = board.open_trips()
        working = [n for n, t in board.tractors.items() if t.on_duty and t.rests_until <= board.now]
        if working and demand.out_of_turn >= set(working) and trips:
            # Every tractor waits for a later move, so none is left for the earlier ones.
            name = min(reversed(trips), key=lambda n: trips[n].job.kind.is_load)
            board.tractors[name].trip, self._withdrawn[name] = None, "Earlier moves need it first"

    def _call_off_double_cycles(self) -> None:
        """Tells drivers whose double cycle was planned away, or they would wait for no box."""
        doubled = {(job.key, job.crane) for job in self.board.work.jobs if job.other_half}
        for name, trip in self.board.open_trips().items():
            job = trip.job
            if job.kind.is_load and job.other_half and (job.key, job.crane) not in doubled:
                trip.job = job._replace(other_half=None)
                self._withdrawn[name] = f"{job.crane} no longer double cycles at hatch {job.hatch}"
                self._issue(name, "It still needs the same box", trip)

    def _order(self, match: Match, due: int | None = None) -> None:
        board, job, tractor = self.board, match.need.job, self.board.tractors[match.tractor]
        if due is None:
            laden = board.laden_seconds(job) * job.kind.is_load
            due = board.now + board.work.roads.drive_seconds(tractor.spot, job.pickup) + laden
        loaded_at, since = tractor.loaded or (None, 0)
        lift = Handover(max(due, match.need.time), job.kind.is_load)
        pairs = loaded_at is not None and is_dual_cycle(Handover(since, True), lift)
        tractor.trip = OrderedTrip(
            job._replace(after=()), board.now, due, match.need.time, pairs, tractor.presumed_free
        )
        reason = _need_in_words(board.now, match.need) + match.why
        if job.other_half and job.kind.is_load:
            reason += "; it double cycles, so a discharge will follow there"
        self._issue(
            match.tractor,
            reason + f"; a dual cycle with its load at {loaded_at}" * pairs,
            tractor.trip,
        )

    def _issue(self, name: str, reason: str, trip: OrderedTrip | None) -> None:
        self.board.orders_given += 1
        withdrawn = self._withdrawn.get(name)
        trip_fields = (
            {}
            if trip is None
            else {
                **{
                    key: getattr(trip.job, key)
                    for key in ("call_id", "crane", "hatch", "kind", "block")
                },
                "bays": self.board.work.bays.get((trip.job.call_id, trip.job.hatch), ()),
                "double_cycle": trip.job.other_half is not None,
                "dual_cycle": trip.dual_cycle,
            }
        )
        self._orders[name] = DispatchOrder(
            terminal=self.board.terminal,
            sequence=self.board.orders_given,
            tractor=name,
            order="wait" if trip is None else "load" if trip.job.kind.is_load else "discharge",
            reason=f"{withdrawn}. {reason}." if withdrawn else f"{reason}.",
            replaces=withdrawn is not None,
            **trip_fields,
        )


def _need_in_words(now: int, need: Need) -> str:
    minutes = round((need.time - now) / 60)
    when = f"in {minutes} min" if minutes > 0 else "now"
    return f"{need.job.crane} needs {'a box' if need.job.kind.is_load else 'a tractor'} {when}"
