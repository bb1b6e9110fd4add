"""Takes a terminal with pending events, replans it, and stores the result with its answers."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

import structlog

from quayplan.intake.events import Unreadable
from quayplan.model.errors import FieldError
from quayplan.model.events import Inbound
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.retrying import DATABASE_DOWN
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.inbox import WAITING
from quayplan.runtime.store.leases import Decision, Lease, Stored
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.revisions import Packed
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.solvers.runner import Runner
from quayplan.terminal.answers import answers_to, rejection
from quayplan.terminal.burst import BurstOutcome, answer_burst
from quayplan.terminal.events.deliveries import Delivery
from quayplan.terminal.policy import Policy
from quayplan.terminal.state import Terminal, terminal_from_json
from quayplan.tractors.timetable.table import Timetable

log = structlog.get_logger()

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.25  # For events that another replica stored.
_RETRY_SECONDS = 0.5
_HANDOVER_SECONDS = 5  # How long a claim on a crane waits for the event that releases it.


class _Stopping(Exception):
    pass


class Planner:
    """One planning thread. Several can run at once, each on a terminal that it has leased."""

    def __init__(
        self, settings: Settings, store: Store, runner: Runner, metrics: Metrics, signals: Signals
    ) -> None:
        self._settings, self._policy, self._runner = settings, Policy.of(settings), runner
        self._store, self._leases, self._metrics, self._signals = (
            store,
            store.leases,
            metrics,
            signals,
        )

        self._live = LiveDispatch(store, metrics, signals)

    def step(self) -> None:
        """Plans a terminal, or waits for one. A replan is finished even if the service stops."""
        with suppress(_Stopping):
            if lease := self._despite_outages("planning", self._next_lease):
                ids = [event.event_id for event in lease.events[-10:]]
                with structlog.contextvars.bound_contextvars(
                    terminal=lease.terminal, event_ids=ids
                ):
                    self._work(lease)

    def _next_lease(self) -> Lease | None:
        self._signals.event_stored.clear()
        waits = self._leases.seconds_until_due()
        due = (self._leases.take(name) for name, seconds in waits.items() if seconds <= 0)
        if (lease := next(filter(None, due), None)) is None:
            self._signals.event_stored.wait(max(0.001, min([_POLL_SECONDS, *waits.values()])))
        return lease

    def _work(self, lease: Lease) -> None:
        try:
            with self._renewing(lease):
                self._plan(lease)
        except _Stopping:
            log.warning("the service stops without its database; the events stay in the inbox")
        except Exception:
            log.exception("planning failed, and will be tried again")
            self._leases.extend(lease, _RETRY_SECONDS)

    def _plan(self, lease: Lease) -> None:
        most, deliveries = self._settings.max_attempts, []
        # The newest is suspected first: those before it have been through a replan unharmed.
        for stored in reversed(lease.events):
            if stored.attempts > most:
                cause = f"planning failed {most} times, so it was set aside; the log says why"
                return self._set_aside(lease, stored, (FieldError("event", cause),))
        for stored in lease.events:
            if isinstance(event := stored.message.event(), Unreadable):
                return self._set_aside(lease, stored, event.errors)
            received_at = datetime.fromtimestamp(stored.received_at, UTC)
            deliveries.append(Delivery(event, received_at, bool(stored.overdue)))
        board = self._despite_outages(
            "reading the orders", lambda: self._store.boards.board(lease.terminal)
        )
        (log.debug if all(e.type == Inbound.MOVED for e in lease.events) else log.info)("planning")
        terminal = terminal_from_json(lease.state) if lease.state else Terminal(lease.terminal)
        outcome = answer_burst(
            terminal,
            deliveries,
            self._policy,
            self._runner,
            lambda: self._tractors(lease),
            board.boxes_on_their_way() if board else (),
        )
        decision = _decision(lease, deliveries, outcome, self._policy)
        if outcome.concerns_dispatch(deliveries):
            causes = [d.event for d in deliveries if d.event.type is not Inbound.MOVED]
            decision = replace(
                decision, then=lambda within: self._live.follow(within, outcome.terminal, causes)
            )
        if self._decide(lease, decision):
            self._metrics.count_outcome(deliveries, outcome)
            _log_outcome(deliveries, outcome)
        return None

    def _tractors(self, lease: Lease) -> Timetable | None:
        return self._despite_outages(
            "reading tractor instructions", lambda: self._store.revisions.timetable(lease.terminal)
        )

    def _despite_outages(self, what: str, work: Callable[[], _Result]) -> _Result:
        """Waits out a database outage, so that one does not count against the events."""
        found: list[_Result] = []
        signals = self._signals
        if not signals.outages.wait_out(what, lambda: found.append(work()), signals.stopping):
            raise _Stopping
        return found[0]

    def _set_aside(self, lease: Lease, stored: Stored, errors: tuple[FieldError, ...]) -> None:
        # It is not read again, since that may be what fails.
        answer = rejection(errors, Unreadable(errors, stored.event_id), lease.terminal)
        letters = [Letter.dead(stored.message, errors), Letter.of(answer)]
        others = {
            e.seq: self._settings.early_event_seconds
            for e in lease.events
            if e is not stored and e.status == WAITING
        }
        if self._decide(lease, Decision(letters, waiting=others, refused=[stored.seq])):
            self._metrics.count_event(stored.type, "set_aside")
            log.error("event set aside", event_id=stored.event_id, errors=list(map(str, errors)))

    def _decide(self, lease: Lease, decision: Decision) -> bool:
        stored = self._despite_outages(
            "storing a plan", lambda: self._leases.decide(lease, decision)
        )
        self._signals.answer_stored.set()
        if not stored:
            log.warning("another replica has taken the terminal over; this result is dropped")
        return stored

    @contextmanager
    def _renewing(self, lease: Lease) -> Iterator[None]:
        finished = threading.Event()

        def renew() -> None:
            while not finished.wait(self._settings.lease_seconds / 3):
                with suppress(*DATABASE_DOWN):
                    self._leases.extend(lease)

        threading.Thread(target=renew, daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def _decision(
    lease: Lease, deliveries: list[Delivery], outcome: BurstOutcome, policy: Policy
) -> Decision:
    wait_seconds = policy.early_event_seconds
    judged = list(zip(lease.events, outcome.verdicts, strict=True))
    refused = [(stored, verdict) for stored, verdict in judged if verdict.status == "rejected"]
    dead = [Letter.dead(stored.message, verdict.errors) for stored, verdict in refused]
    return Decision(
        letters=dead + list(map(Letter.of, answers_to(deliveries, outcome, policy.max_part_bytes))),
        done=[stored.seq for stored, v in judged if v.status in ("applied", "outdated")],
        waiting={
            stored.seq: min(wait_seconds, _HANDOVER_SECONDS) if verdict.for_crane else wait_seconds
            for stored, verdict in judged
            if verdict.status == "waiting"
        },
        refused=[stored.seq for stored, _ in refused],
        terminal=outcome.terminal,
        revisions=[Packed.of(plan) for plan in (*outcome.plans, outcome.tractors) if plan],
    )


def _log_outcome(deliveries: list[Delivery], outcome: BurstOutcome) -> None:
    for delivery, verdict in zip(deliveries, outcome.verdicts, strict=True):
        write = log.debug if delivery.event.type is Inbound.MOVED else log.info
        if verdict.status == "rejected" or verdict.warnings:
            write = log.warning
        said = {"errors": list(map(str, verdict.errors[:5])), "warnings": list(verdict.warnings)}
        write(
            f"event {verdict.status}",
            **delivery.event.labels,
            **{k: v for k, v in said.items() if v},
        )
    if outcome.tractor_failure:
        log.error("tractor instructions failed", exc_info=outcome.tractor_failure)
    for failure in dict.fromkeys(filter(None, (search.failure for search in outcome.searches))):
        log.error("solver failed; using a fallback", solver=failure.solver, cause=str(failure))
    for plan in outcome.plans:
        shown = {"call_id", "revision", "stay_seconds", "dual_cycles", "reason"}
        log.info("plan made", solver=plan.solver.name, **plan.model_dump(include=shown))
