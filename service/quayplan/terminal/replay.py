"""Runs recorded events through the planner, with the recording's times for a clock."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby

from quayplan.intake.events import Unreadable
from quayplan.model.events import Event
from quayplan.model.profile import Profile
from quayplan.model.tractor_plan import TractorPlan
from quayplan.solvers.runner import Runner
from quayplan.terminal.answers import Answer, answers_to, rejection
from quayplan.terminal.burst import answer_burst
from quayplan.terminal.events.taking import Delivery
from quayplan.terminal.policy import Policy
from quayplan.terminal.state import Terminal


class Replay:
    """`profile` holds for every terminal until it is configured. Faults go to `on_failure`."""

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
        self.tractors: dict[str, TractorPlan] = {}
        self._waiting: dict[str, list[Delivery]] = {}
        self._seen: set[tuple[str, str]] = set()

    def play(self, events: Sequence[Event | Unreadable]) -> Iterator[Answer]:
        """Events in a row with one terminal and one time are a burst."""
        played = 0
        for burst, run in groupby(events, key=_burst_of):
            group = list(run)
            played += len(group)
            # A recording does not say when an event came in, but the next few times tell roughly.
            following = [e.time for e in events[played : played + 3] if isinstance(e, Event)]
            latest = max(filter(None, following), default=burst[1] if burst else None)
            received_at = min(latest or self._started_at, self._started_at)
            yield from (rejection(e.errors, e.id) for e in group if isinstance(e, Unreadable))
            if burst:
                readable = [e for e in group if isinstance(e, Event)]
                yield from self.take(burst[0], readable, received_at)
        yield from self.finish()

    def step(self, event: Event | Unreadable) -> Iterator[Answer]:
        """One event, with no look at those to come."""
        if isinstance(event, Unreadable):
            yield rejection(event.errors, event.id)
        else:
            yield from self.take(event.data.terminal, [event], datetime.now(UTC))

    def finish(self) -> Iterator[Answer]:
        """Rejects the events that are still waiting."""
        for name, waiting in self._waiting.items():
            yield from self._answer(name, [replace(delivery, overdue=True) for delivery in waiting])

    def take(self, name: str, burst: list[Event], received_at: datetime) -> Iterator[Answer]:
        fresh = {(e.source, e.id): e for e in reversed(burst) if (e.source, e.id) not in self._seen}
        self._seen |= fresh.keys()
        patience, time = timedelta(seconds=self._policy.early_event_seconds), burst[-1].time
        waiting = self._waiting.pop(name, [])
        late = [d for d in waiting if time and d.event.time and time - d.event.time > patience]
        yield from self._answer(name, [replace(delivery, overdue=True) for delivery in late])
        new = [Delivery(e, received_at) for e in burst if fresh.get((e.source, e.id)) is e]
        yield from self._answer(name, [d for d in waiting if d not in late] + new)

    def _answer(self, name: str, deliveries: list[Delivery]) -> Iterator[Answer]:
        if not deliveries:
            return iter(())
        terminal = self.terminals.get(name) or Terminal(name, profile=self._profile)
        outcome = answer_burst(
            terminal, deliveries, self._policy, self._runner, lambda: self.tractors[name]
        )
        self.terminals[name] = outcome.terminal
        if outcome.tractor_failure and self._on_failure:
            self._on_failure(outcome.tractor_failure)
        if outcome.tractors:
            self.tractors[name] = outcome.tractors
        judged = list(zip(deliveries, outcome.verdicts, strict=True))
        self._waiting[name] = [delivery for delivery, v in judged if v.status == "waiting"]
        self._seen -= {(d.event.source, d.event.id) for d, v in judged if v.status == "rejected"}
        return answers_to(deliveries, outcome)


def _burst_of(event: Event | Unreadable) -> tuple[str, datetime | None] | None:
    return (event.data.terminal, event.time) if isinstance(event, Event) else None
