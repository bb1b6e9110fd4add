"""Takes a terminal with pending events, replans it, and stores the result with its answers."""

import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import structlog

from quayplan.intake.events import Unreadable
from quayplan.model.errors import FieldError
from quayplan.model.events import FREQUENT_EVENTS
from quayplan.model.kinds import Work
from quayplan.quay.events.applying import Delivery, apply_deliveries
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.records import is_quiet
from quayplan.runtime.signals import DATABASE_DOWN, Signals, Stopping
from quayplan.runtime.store.inbox import NOTED, PENDING, WAITING, StoredEvent
from quayplan.runtime.store.leases import Decision, Lease
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.revisions import Packed
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.solvers.runner import Runner
from quayplan.terminal.answers import answers_to, rejection
from quayplan.terminal.burst import BurstOutcome, answer_burst
from quayplan.tractors.live.board import board_from_json
from quayplan.tractors.live.work import QuayView
from quayplan.tractors.timetable.table import Timetable

log = structlog.get_logger()

_POLL_SECONDS = 0.25  # For events that another replica stored.
_RETRY_SECONDS = 0.5
_HANDOVER_SECONDS = 5  # How long a claim on a crane waits for the event that releases it.


class Planner:
    """One planning thread. Several can run at once, each on a terminal that it has leased."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        runner: Runner,
        live: LiveDispatch,
        metrics: Metrics,
        signals: Signals,
    ) -> None:
        self._settings, self._policy, self._runner = settings, Policy.of(settings), runner
        self._store, self._leases, self._metrics, self._signals = (
            store,
            store.leases,
            metrics,
            signals,
        )

        self._live = live

    def step(self) -> None:
        """Plans a terminal, or waits for one. A replan is finished even if the service stops."""
        with suppress(Stopping):
            if lease := self._signals.despite_outages("planning", self._next_lease):
                ids = [event.event_id for event in lease.events[-10:]]
                with structlog.contextvars.bound_contextvars(
                    terminal=lease.terminal, event_ids=ids
                ):
                    self.work(lease)

    def _next_lease(self) -> Lease | None:
        self._signals.event_stored.clear()
        waits = self._leases.seconds_until_due()
        due = (self._leases.take(name) for name, seconds in waits.items() if seconds <= 0)
        if (lease := next(filter(None, due), None)) is None:
            self._signals.event_stored.wait(max(0.001, min([_POLL_SECONDS, *waits.values()])))
        return lease

    def work(self, lease: Lease) -> None:
        try:
            with self._renewing(lease):
                self._plan(lease)
        except Stopping:
            log.warning("the service stops without its database; the events stay in the inbox")
        except Exception:
            log.exception("planning failed, and will be tried again")
            self._leases.extend(lease, _RETRY_SECONDS)

    def _plan(self, lease: Lease) -> None:
        most, deliveries = self._settings.max_attempts, list[Delivery]()
        # The newest is suspected first: those before it have been through a replan unharmed.
        for stored in reversed(lease.events):
            if stored.attempts > most:
                cause = f"planning failed {most} times, so it was set aside; the log says why"
                return self._set_aside(lease, stored, (FieldError("event", cause),))
        for stored in lease.events:
            if isinstance(delivery := stored.delivery(), Unreadable):
                return self._set_aside(lease, stored, delivery.errors)
            deliveries.append(delivery)
        read = partial(self._live.records.as_stored, lease.terminal, lease.version, lease.state)
        terminal = self._signals.despite_outages("reading the state", read).terminal
        terminal, noted = self._with_noted_events(terminal, lease.events, deliveries)
        burst = [
            (e, d) for e, d in zip(lease.events, deliveries, strict=True) if e.seq not in noted
        ]
        events, deliveries = [e for e, _ in burst], [d for _, d in burst]
        on_their_way = self._boxes_on_their_way(lease) if deliveries else {}
        (log.debug if all(e.type in FREQUENT_EVENTS for e in events) else log.info)("planning")
        outcome = answer_burst(
            terminal,
            deliveries,
            self._policy,
            self._runner,
            lambda: self._tractors(lease),
            on_their_way,
        )
        decision = _decision(events, deliveries, outcome, self._policy)
        following = partial(
            self._live.following,
            version=decision.version,
            terminal=outcome.terminal,
            causes=[d.event for d in deliveries if d.event.type not in FREQUENT_EVENTS],
            replanned=outcome.changes_orders(deliveries),
        )
        if self._decide(lease, replace(decision, done=[*noted, *decision.done], around=following)):
            for stored, verdict in zip(events, outcome.verdicts, strict=True):
                # A noted event was counted as it came in.
                if verdict.status != "waiting" and (stored.status != NOTED or verdict.errors):
                    self._metrics.count_event(stored.type, verdict.status)
            self._metrics.count_outcome(outcome)
            _log_outcome(deliveries, outcome)
        return None

    def _with_noted_events(
        self, terminal: Terminal, events: list[StoredEvent], deliveries: list[Delivery]
    ) -> tuple[Terminal, list[int]]:
        """Applies the first events one by one, as the dispatcher has, until one needs an answer."""
        noted = []
        for stored, delivery in zip(events, deliveries, strict=True):
            if stored.status == PENDING:
                break
            if stored.status == NOTED:
                later, (verdict,) = apply_deliveries(terminal, [delivery], {}, self._policy)
                if not is_quiet(terminal, later, verdict):
                    break
                terminal = later
                noted.append(stored.seq)
        return terminal, noted

    def _boxes_on_their_way(self, lease: Lease) -> Mapping[str, Collection[Work]]:
        stored = self._signals.despite_outages(
            "reading the orders", lambda: self._store.boards.board(lease.terminal)
        )
        return board_from_json(stored, QuayView()).boxes_on_their_way() if stored else {}

    def _tractors(self, lease: Lease) -> Timetable | None:
        return self._signals.despite_outages(
            "reading tractor instructions", lambda: self._store.revisions.timetable(lease.terminal)
        )

    def _set_aside(self, lease: Lease, stored: StoredEvent, errors: tuple[FieldError, ...]) -> None:
        # It is not read again, since that may be what fails.
        answer = rejection(errors, Unreadable(errors, stored.event_id), lease.terminal)
        letters = [Letter.dead(stored.incoming, errors), Letter.of(answer)]
        others = {
            e.seq: self._settings.early_event_seconds
            for e in lease.events
            if e is not stored and e.status == WAITING
        }
        if self._decide(lease, Decision(letters, waiting=others, refused=[stored.seq])):
            self._metrics.count_event(stored.type, "set_aside")
            log.error("event set aside", event_id=stored.event_id, errors=list(map(str, errors)))

    def _decide(self, lease: Lease, decision: Decision) -> bool:
        stored = self._signals.despite_outages(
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
    events: list[StoredEvent], deliveries: list[Delivery], outcome: BurstOutcome, policy: Policy
) -> Decision:
    wait_seconds = policy.early_event_seconds
    judged = list(zip(events, outcome.verdicts, strict=True))
    refused = [(stored, verdict) for stored, verdict in judged if verdict.status == "rejected"]
    dead = [Letter.dead(stored.incoming, verdict.errors) for stored, verdict in refused]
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
        write = log.debug if delivery.event.type in FREQUENT_EVENTS else log.info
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
