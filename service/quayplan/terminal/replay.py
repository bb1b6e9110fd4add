"""Runs recorded events through the planner, with the recording's times for a clock."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any

from quayplan.intake.events import Unreadable, read_event
from quayplan.model.events import FREQUENT_EVENTS, Event
from quayplan.model.profile import Profile
from quayplan.quay.events.applying import Delivery
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal
from quayplan.solvers.runner import Runner
from quayplan.terminal.answers import Answer, answers_to, rejection
from quayplan.terminal.burst import BurstOutcome, answer_burst
from quayplan.terminal.dispatching import dispatch
from quayplan.tractors.live.board import Board
from quayplan.tractors.timetable.table import Timetable


class Replay:
    """The service's planner and dispatcher, with no broker and no database.

    `profile` holds for every terminal until it is configured. Faults go to `on_failure`.
    """

    def __init__(
        self,
        policy: Policy,
        runner: Runner,
        started_at: datetime,
        profile: Profile | None = None,
        on_failure: Callable[[Exception], None] | None = None,
    ) -> None:
        self._policy, self._runner, self._started_at = policy, runner, started_at
        self._profile, self._on_failure = profile or Profile(), on_failure
        self.terminals: dict[str, Terminal] = {}
        self.tractors: dict[str, Timetable] = {}
        self.boards: dict[str, Board] = {}
        self._waiting: dict[str, list[Delivery]] = {}
        self._seen: set[tuple[str, str]] = set()

    def play(self, events: Sequence[Event | Unreadable]) -> Iterator[Answer]:
        """The answers to a recording. Events in a row with one terminal and time are a burst."""
        played = 0
        for burst, run in groupby(events, key=_burst_of):
            group = list(run)
            played += len(group)
            # A recording does not say when an event arrived. The middle one of the next few
            # times stands in, so that a run of wrong ones does not vouch for itself. Nor does a
            # lift at the very end.
            coming = (e.time for e in events[played : played + 7] if isinstance(e, Event))
            times = sorted(filter(None, coming))
            first = group[0]
            own = (
                first.time
                if isinstance(first, Event) and first.type not in FREQUENT_EVENTS
                else None
            )
            latest = times[len(times) // 2] if times else own
            received_at = min(latest or self._started_at, self._started_at)
            yield from (rejection(e.errors, e) for e in group if isinstance(e, Unreadable))
            if burst:
                readable = [e for e in group if isinstance(e, Event)]
                yield from self.take(burst[0], readable, received_at)
        yield from self.finish()

    def step(self, event: Event | Unreadable) -> Iterator[Answer]:
        """The answers to one event, with no look at those to come."""
        if isinstance(event, Unreadable):
            yield rejection(event.errors, event)
        else:
            yield from self.take(event.data.terminal, [event], datetime.now(UTC))

    def answer(self, event: dict[str, Any]) -> list[dict[str, Any]]:
        """A step in plain JSON, as the simulated quay takes it."""
        return [json.loads(a.body) for a in self.step(read_event(json.dumps(event).encode()))]

    def finish(self) -> Iterator[Answer]:
        """Rejects the events that are still waiting."""
        for name, waiting in list(self._waiting.items()):
            yield from self._answer(name, [replace(delivery, overdue=True) for delivery in waiting])

    def take(self, name: str, burst: list[Event], received_at: datetime) -> Iterator[Answer]:
        fresh = {(e.source, e.id): e for e in reversed(burst) if (e.source, e.id) not in self._seen}
        self._seen |= fresh.keys()
        patience, time = timedelta(seconds=self._policy.early_event_seconds), burst[-1].time
        waiting = self._waiting.pop(name, [])
        late = [d for d in waiting if time and d.event.time and time - d.event.time > patience]
        yield from self._answer(name, [replace(delivery, overdue=True) for delivery in late])
        new = [Delivery(e, received_at) for e in burst if fresh.get((e.source, e.id)) is e]
        waiting = [delivery for delivery in waiting if delivery not in late]
        yield from self._answer(name, waiting + new)

    def _answer(self, name: str, deliveries: list[Delivery]) -> Iterator[Answer]:
        if not deliveries:
            return
        outcome = self._plan(name, deliveries)
        yield from answers_to(deliveries, outcome, self._policy.max_part_bytes)
        if outcome.terminal.has_tractors:
            events = [delivery.event for delivery in deliveries]
            result = dispatch(
                self.boards.setdefault(name, Board(name)),
                outcome.terminal,
                list(zip(events, outcome.verdicts, strict=True)),
                replanned=outcome.changes_orders(deliveries),
            )
            self._seen -= {(e.source, e.id) for e in events if e.id in result.refused}
            yield from result.answers

    def _plan(self, name: str, deliveries: list[Delivery]) -> BurstOutcome:
        terminal = self.terminals.get(name) or Terminal(name, profile=self._profile)
        on_their_way = self.boards[name].boxes_on_their_way() if name in self.boards else {}
        outcome = answer_burst(
            terminal,
            deliveries,
            self._policy,
            self._runner,
            lambda: self.tractors[name],
            on_their_way,
        )
        self.terminals[name] = outcome.terminal
        if outcome.tractor_failure and self._on_failure:
            self._on_failure(outcome.tractor_failure)
        if outcome.tractors:
            self.tractors[name] = outcome.tractors
        judged = list(zip(deliveries, outcome.verdicts, strict=True))
        self._waiting[name] = [delivery for delivery, v in judged if v.status == "waiting"]
        self._seen -= {(d.event.source, d.event.id) for d, v in judged if v.status == "rejected"}
        return outcome


def _burst_of(event: Event | Unreadable) -> tuple[str, datetime | None] | None:
    return (event.data.terminal, event.time) if isinstance(event, Event) else None
