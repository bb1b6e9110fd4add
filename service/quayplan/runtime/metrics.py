"""What Prometheus scrapes, and the health checks that `/readyz` shows too.

`Metrics` counts what this replica has done: sum those across replicas. `Gauges` tells how things
stand. It reads most of that from the store at each scrape, so that every replica reports the same,
also after a restart: take the maximum of those.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import structlog
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from quayplan.model.events import Inbound, Outbound
from quayplan.runtime.signals import DATABASE_DOWN, Signals
from quayplan.runtime.store.inbox import PENDING, WAITING
from quayplan.runtime.store.revisions import TRACTORS
from quayplan.runtime.store.store import Store
from quayplan.solvers.pool import WarmPool
from quayplan.solvers.runner import SolverFailed
from quayplan.terminal.burst import BurstOutcome

log = structlog.get_logger()

_SILENT_SECONDS = 12  # More than a wait for a lock (5 s), or for two silent hosts (5 s each).
OUTCOMES = ("applied", "outdated", "repeated", "rejected", "set_aside")
OTHER = "other"
_MOST_SOLVERS = 50
_SECONDS = (0.05, 0.1, 0.25, 0.5, 0.75, 1.1, 1.5, 2.2, 3, 5, 10, 20, 30, 60, 120, 300)
_RATIOS = (0.25, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 1)
_MOST_PLANS_SHOWN = 200  # Only the latest, so that events cannot add label values without end.
Figure = Callable[[dict[str, Any]], float]


class Health:
    """Whether plans can come from this replica."""

    def __init__(self, store: Store, pool: WarmPool, signals: Signals) -> None:
        self._store, self._pool, self._signals = store, pool, signals
        self._is_probed = False
        self._refusal: str | None = None

    def checks(self) -> dict[str, bool]:
        """Touches neither the broker nor the database, so it answers while they hang."""
        signals = self._signals
        return {
            "workers": self._pool.ready,
            "broker": signals.receiving.is_set() and signals.publishing.is_set(),
            "publishing": not (signals.alarm.is_set() or self._refusal),
            "database": self._is_probed and not (signals.outages.any or self.database_is_silent),
            "running": not signals.stopping.is_set(),
        }

    @property
    def is_consuming(self) -> bool:
        """This is not among the checks, since a replica that stands by is ready too."""
        return self._signals.consuming.is_set()

    @property
    def database_is_silent(self) -> bool:
        return self._store.database.longest_wait_seconds > _SILENT_SECONDS

    def probe(self) -> None:
        """Tries a write, so that even an idle replica notices a database that takes none."""
        self._store.database.try_writing()
        refusal = self._store.outbox.refusal()
        if refusal and not self._refusal:  # It may be another replica that was refused.
            log.error("answers are held back", cause=refusal)
        self._refusal, self._is_probed = refusal, True

    def log_silence(self) -> None:
        if self.database_is_silent:
            cause = f"it has not answered for over {_SILENT_SECONDS} s; it may be away, or locked"
            log.warning("database unavailable", during="a query", cause=cause)


_BY_VESSEL: dict[str, tuple[str, Figure]] = {
    "dual_cycles": ("In the current plan of a vessel at berth.", lambda f: f["dual_cycles"]),
    "double_cycles": (
        "Those of the dual cycles in which one crane loads and discharges.",
        lambda f: f.get("double_cycles", 0),
    ),
    "dual_cycle_bound_ratio": (
        "Dual cycles over their proven bound.",
        lambda f: f["dual_cycles"] / f["dual_cycle_bound"] if f["dual_cycle_bound"] else 1,
    ),
    "conventional_dual_cycles": (
        "What the conventional plan would give.",
        lambda f: f["conventional"]["dual_cycles"],
    ),
    "stay_seconds": ("The planned stay.", lambda f: f["stay_seconds"]),
}
_BY_TERMINAL: dict[str, tuple[str, Figure]] = {
    "tractors_needed": ("The peak of the pool.", lambda f: f["pooled"]["fleet_size"]),
    "tractors_saved": (
        "Against dedicated tractors and the conventional plan; may be negative.",
        lambda f: f["dedicated"]["fleet_size"] - f["pooled"]["fleet_size"],
    ),
    "tractor_pairs": (
        "Dual cycles really formed, also across vessels.",
        lambda f: f["dual_cycles"],
    ),
}


class Metrics:
    """Labels have a fixed set of values. An event can add only an installed solver's name."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        counter = partial(Counter, namespace="quayplan", registry=self.registry)
        timer = partial(Histogram, namespace="quayplan", registry=self.registry, buckets=_SECONDS)
        self._solvers: set[str] = set()
        self._solve_seconds = timer("solve_seconds", "Time of one search.", ["solver"])
        self._first_ratio = Histogram(
            "quayplan_first_plan_bound_ratio",
            "Dual cycles over their bound, once for each call, so that replans do not count.",
            ["solver"],
            buckets=_RATIOS,
            registry=self.registry,
        )
        self._event_to_plan = timer(
            "event_to_plan_seconds",
            "From storing an event to handing its crane plan to the broker.",
        )
        self._events = counter("events", "Events, by their outcome.", ["type", "outcome"])
        self._published = counter("messages_published", "Confirmed by the broker.", ["type"])
        self._fallbacks = counter(
            "fallbacks",
            "Replans in which a solver failed, and a built-in one stood in.",
            ["solver", "cause"],
        )
        self._tractor_failures = counter(
            "tractor_failures", "Faults in making tractor instructions or orders."
        )
        self._order_seconds = timer(
            "order_seconds",
            "From storing an event to handing its order to the broker.",
            buckets=(0.005, 0.01, 0.025, *_SECONDS[:10]),
        )
        self._pairs_driven = counter("pairs_driven", "Dual cycles that tractors drove.")
        for kind in (*Inbound, OTHER):
            for outcome in OUTCOMES:
                self._events.labels(kind, outcome)
        for kind in Outbound:
            self._published.labels(kind)

    def know_solvers(self, names: Iterable[str]) -> None:
        """Starts their series at zero."""
        for name in set(names) - self._solvers:
            if len(self._solvers) < _MOST_SOLVERS:
                self._solvers.add(name)
                self._solve_seconds.labels(name)
                self._first_ratio.labels(name)
                for cause in SolverFailed.CAUSES:
                    self._fallbacks.labels(name, cause)

    def count_event(self, kind: str | None, outcome: str) -> None:
        self._events.labels(kind or OTHER, outcome).inc()

    def count_published(self, kind: str, age_seconds: float) -> None:
        if kind in list(Outbound):
            self._published.labels(kind).inc()
        if kind == Outbound.CRANES:
            self._event_to_plan.observe(age_seconds)
        elif kind == Outbound.ORDER:
            self._order_seconds.observe(age_seconds)

    def count_pairs(self, pairs: int) -> None:
        self._pairs_driven.inc(pairs)

    def count_tractor_failure(self) -> None:
        self._tractor_failures.inc()

    def count_outcome(self, outcome: BurstOutcome) -> None:
        self._tractor_failures.inc(outcome.tractor_failure is not None)
        for solver in (search.solver for search in outcome.searches):
            self._solve_seconds.labels(self._label(solver.name)).observe(solver.seconds)
        for failure in set(filter(None, (search.failure for search in outcome.searches))):
            self._fallbacks.labels(self._label(failure.solver), failure.cause).inc()
        for plan in outcome.plans:
            if plan.revision == 1 and plan.dual_cycle_bound:
                ratio = plan.dual_cycles / plan.dual_cycle_bound
                self._first_ratio.labels(self._label(plan.solver.name)).observe(ratio)

    def _label(self, solver: str) -> str:
        return solver if solver in self._solvers else OTHER


class Gauges(Collector):
    def __init__(self, store: Store, pool: WarmPool, health: Health) -> None:
        self._store, self._pool, self._health = store, pool, health

    def collect(self) -> Iterator[GaugeMetricFamily]:
        catalog, checks = self._pool.catalog, self._health.checks()
        active = [catalog.active, catalog.package_of(catalog.active).version]
        yield _gauge("solver_info", "The active solver.", ["solver", "version"], [(active, 1)])
        try:
            # While the database is away, a read might take longer than a scrape may.
            stored = [*self._queues(), *self._plans()] if checks["database"] else []
        except DATABASE_DOWN:
            stored, checks["database"] = [], False
        passed = (([name], passes) for name, passes in checks.items())
        yield _gauge("ready", "1 if this check of /readyz passes.", ["check"], passed)
        consuming = "1 if this replica is the one that takes events from the queue."
        for name, text, is_so in (
            ("broker_connected", "1 with both connections up.", checks["broker"]),
            ("database_connected", "1 if the store takes writes.", checks["database"]),
            ("consuming", consuming, self._health.is_consuming),
        ):
            yield GaugeMetricFamily(f"quayplan_{name}", text, float(is_so))
        yield from stored

    def _queues(self) -> Iterator[GaugeMetricFamily]:
        inbox = {status: self._store.inbox.backlog(status) for status in (PENDING, WAITING)}
        outbox = self._store.outbox.backlog()
        for name, unit, states in (("inbox", "events", inbox), ("outbox", "messages", outbox)):
            depths = (([state], backlog.depth) for state, backlog in states.items())
            ages = (([state], backlog.oldest_seconds) for state, backlog in states.items())
            yield _gauge(f"{name}_{unit}", f"The depth of the {name}.", ["state"], depths)
            yield _gauge(f"{name}_oldest_seconds", "The age of the oldest.", ["state"], ages)

    def _plans(self) -> Iterator[GaugeMetricFamily]:
        current = self._store.revisions.listing(_MOST_PLANS_SHOWN, is_current=True)
        vessels = [plan for plan in current if plan.call_id != TRACTORS]
        labels = [[p.terminal, p.call_id, p.figures["solver"]["name"]] for p in vessels]
        for name, (text, figure) in _BY_VESSEL.items():
            samples = zip(labels, (figure(plan.figures) for plan in vessels), strict=True)
            yield _gauge(name, text, ["terminal", "call_id", "solver"], samples)
        starved = self._store.boards.starved_cranes(_MOST_PLANS_SHOWN).items()
        text = "Cranes that could lift, but have no tractor under them."
        yield _gauge("cranes_without_tractor", text, ["terminal"], (([t], n) for t, n in starved))
        pools = [plan for plan in current if plan.figures.get("crane_plans")]
        for name, (text, figure) in _BY_TERMINAL.items():
            figures = (([pool.terminal], figure(pool.figures)) for pool in pools)
            yield _gauge(name, text, ["terminal"], figures)


def _gauge(
    name: str, text: str, labels: list[str], samples: Iterable[tuple[list[str], float]]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"quayplan_{name}", text, labels=labels)
    for values, value in samples:
        gauge.add_metric(values, float(value))
    return gauge
