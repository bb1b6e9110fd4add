"""Turns the board into orders: it withdraws those that no longer serve, and gives new ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from quayplan.model.events import CraneMove, TractorFreed, TractorStop
from quayplan.model.order import DispatchOrder
from quayplan.tractors.live import news
from quayplan.tractors.live.board import Board, Trip
from quayplan.tractors.live.forecast import Forecast, Need, forecast
from quayplan.tractors.live.matching import Match, best_matches
from quayplan.tractors.live.work import PAIR_SECONDS

Rule = Callable[[Board, Forecast, Sequence[str]], Iterable[Match]]

OVERDUE_SECONDS = 900
_OVERTAKEN = 3
_LONGEST_WAIT_SECONDS = 2700  # At a crane that has been replanned: longer than a meal.
_STOPPED_WAIT_SECONDS = 600
_MOST_STRIKES = 6


@dataclass
class Dispatcher:
    """One round of decisions: `take` events and work, and then ask for the `orders`."""

    board: Board
    rule: Rule = best_matches
    _asking: dict[str, None] = field(default_factory=dict)
    _withdrawn: dict[str, str] = field(default_factory=dict)  # Why, by tractor.
    _orders: dict[str, DispatchOrder] = field(default_factory=dict)

    def take(self, data: TractorFreed | TractorStop | CraneMove, time: int | None) -> None:
        board = self.board
        happened = board.now if time is None else news.set_clock(board, time)
        if isinstance(data, CraneMove):
            news.take_lift(board, data, happened, is_timed=time is not None)
        elif isinstance(data, TractorStop):
            news.take_stop(board, data.tractor, happened)
        elif news.take_freeing(board, data, happened):
            self._asking[data.tractor] = None

    def orders(self, *, replanned: bool = False) -> list[DispatchOrder]:
        board = self.board
        for name in self._asking:
            if trip := board.tractors[name].trip:  # It is free, so it never set out.
                board.tractors[name].trip = None
                self._withdrawn[name] = f"Its order for {trip.job.crane} was not carried out"
        news.doubt_unconfirmed(board, OVERDUE_SECONDS)
        outlook, before = forecast(board), len(self._withdrawn)
        self._give_up_on_the_overdue(outlook)
        self._withdraw_the_needless(outlook, replanned)
        if len(self._withdrawn) > before:
            outlook = forecast(board)
        probed = self._stalled_cranes(outlook)
        outlook.needs = [need for need in outlook.needs if need.job.crane not in probed]
        free = [
            n
            for n, t in board.tractors.items()
            if t.on_duty and not t.trip and t.rests_until <= board.now
        ]
        for match in list(self.rule(board, outlook, free)) if free else ():
            if match.need.job.crane not in probed:
                self._order(match)
                probed |= {match.need.job.crane} & board.stalled.keys()
        for name in (*self._withdrawn, *self._asking):
            if name not in self._orders and board.tractors[name].on_duty:
                why = (
                    "Others are closer to the next moves"
                    if outlook.needs
                    else "No crane needs a tractor now"
                )
                self._say(name, why, None)
        board.starved_cranes = len(outlook.starved)
        return list(self._orders.values())

    def _give_up_on_the_overdue(self, outlook: Forecast) -> None:
        """A tractor that is not heard of, and tractors at a crane that has stopped unannounced."""
        board, now, trips = self.board, self.board.now, self.board.open_trips()
        for name, tractor in board.tractors.items():
            if (trip := tractor.trip) and trip.lifted_at is not None:
                laden = 0 if trip.job.kind.is_load else board.laden_seconds(trip.job)
                if now > trip.lifted_at + 2 * laden + OVERDUE_SECONDS:
                    news.finish(tractor, trip)
                    tractor.presumed_free = True
                    self._withdrawn[name] = "Its last trip must be over"
            elif trip and trip.overtaken >= _OVERTAKEN and now > trip.due + OVERDUE_SECONDS:
                self._strike(name, f"It has not come to {trip.job.crane}")
        for crane, since in outlook.standing_since.items():
            there = [name for name, trip in trips.items() if trip.job.crane == crane]
            # Without lifts, a discharge is heard of only when its tractor has been to the yard.
            job = trips[there[0]].job
            unheard = 0 if board.tells_lifts or job.kind.is_load else board.laden_seconds(job)
            if now > since + unheard + OVERDUE_SECONDS:
                board.stalled[crane] = now
                # Boxes wait for their crane, as long as other tractors are left for the rest.
                staying = [name for name in there if trips[name].job.kind.is_load][1:]
                for name in set(there) - set(staying[: self._on_duty() // 3]):
                    self._strike(
                        name, f"{crane} has made no lift for {(now - since) // 60} minutes"
                    )
                for name in staying:
                    trips[name].lift_due = now

    def _strike(self, name: str, why: str) -> None:
        """Whether the tractor or the crane is at fault is not known, so the first time is free."""
        tractor = self.board.tractors[name]
        tractor.trip, tractor.strikes = None, min(tractor.strikes + 1, _MOST_STRIKES)
        tractor.rests_until = self.board.now + OVERDUE_SECONDS * (2 ** (tractor.strikes - 1) - 1)
        self._withdrawn[name] = why

    def _on_duty(self) -> int:
        return sum(tractor.on_duty for tractor in self.board.tractors.values())

    def _stalled_cranes(self, outlook: Forecast) -> set[str]:
        """Such a crane gets one tractor, to show when it works again."""
        board = self.board
        board.stalled = {
            c: time for c, time in board.stalled.items() if board.lifted_at.get(c, 0) < time
        }
        return board.stalled.keys() & {
            trip.job.crane
            for name, trip in board.open_trips().items()
            if name not in outlook.out_of_turn
        }

    def _withdraw_the_needless(self, outlook: Forecast, replanned: bool) -> None:
        board = self.board
        needs = list(outlook.needs)
        for name, trip in board.open_trips().items():
            job, lift = trip.job, outlook.lifts.get(name)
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
                if heir := next(
                    (n for n in needs if n.job.key == job.key and n.in_turn and n.time < soon), None
                ):
                    needs.remove(heir)
                    self._withdrawn[name] = f"{heir.job.crane} has taken over from {job.crane}"
                    self._order(Match(name, heir, ""), trip.due)
        trips = board.open_trips()
        working = [n for n, t in board.tractors.items() if t.on_duty and t.rests_until <= board.now]
        if working and outlook.out_of_turn >= set(working) and trips:
            # Every tractor waits for moves that none is left to make.
            name = min(reversed(trips), key=lambda n: trips[n].job.kind.is_load)
            board.tractors[name].trip, self._withdrawn[name] = None, "Earlier moves need it first"

    def _order(self, match: Match, due: int | None = None) -> None:
        board, job, tractor = self.board, match.need.job, self.board.tractors[match.tractor]
        if due is None:
            laden = board.laden_seconds(job) * job.kind.is_load
            due = board.now + board.work.empty_seconds(tractor.spot, job) + laden
        loaded_at, since = tractor.loaded or (job.crane, 0)
        pairs = (
            not job.kind.is_load
            and loaded_at != job.crane
            and max(due, match.need.time) - since <= PAIR_SECONDS
        )
        tractor.trip = Trip(
            job._replace(after=()), board.now, due, match.need.time, pairs, tractor.presumed_free
        )
        reason = _wanted(board.now, match.need) + match.why
        self._say(
            match.tractor,
            reason + f"; a dual cycle with its load at {loaded_at}" * pairs,
            tractor.trip,
        )

    def _say(self, name: str, reason: str, trip: Trip | None) -> None:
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


def _wanted(now: int, need: Need) -> str:
    minutes = round((need.time - now) / 60)
    when = f"in {minutes} min" if minutes > 0 else "now"
    return f"{need.job.crane} needs {'a box' if need.job.kind.is_load else 'a tractor'} {when}"
