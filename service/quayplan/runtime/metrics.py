"""What this replica has done, for Prometheus. Sum these across replicas."""

from collections.abc import Iterable, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from quayplan.model.events import Inbound, Outbound
from quayplan.quay.events.applying import Delivery
from quayplan.solvers.runner import SolverFailed
from quayplan.terminal.burst import BurstOutcome

OUTCOMES = ("applied", "outdated", "repeated", "rejected", "set_aside")
OTHER = "other"

_MOST_SOLVERS = 50
_SECONDS = (0.05, 0.1, 0.25, 0.5, 0.75, 1.1, 1.5, 2.2, 3, 5, 10, 20, 30, 60, 120, 300)
_RATIOS = (0.25, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 1)


class Metrics:
    """No label takes text from an event unless that text names an installed solver."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._solvers: set[str] = set()
        self._solve_seconds = Histogram(
            "quayplan_solve_seconds",
            "Time of one search.",
            ["solver"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._first_ratio = Histogram(
            "quayplan_first_plan_bound_ratio",
            "Dual cycles over their bound, once for each call, so that replans do not count.",
            ["solver"],
            buckets=_RATIOS,
            registry=registry,
        )
        self._event_to_plan = Histogram(
            "quayplan_event_to_plan_seconds",
            "From storing an event to handing its crane plan to the broker.",
            buckets=_SECONDS,
            registry=registry,
        )
        self._events = Counter(
            "quayplan_events", "Events, by their outcome.", ["type", "outcome"], registry=registry
        )
        self._published = Counter(
            "quayplan_messages_published", "Confirmed by the broker.", ["type"], registry=registry
        )
        self._fallbacks = Counter(
            "quayplan_fallbacks",
            "Replans in which a solver failed, and a built-in one stood in.",
            ["solver", "cause"],
            registry=registry,
        )
        self._tractor_failures = Counter(
            "quayplan_tractor_failures",
            "Faults in making tractor instructions or orders.",
            registry=registry,
        )
        self._order_seconds = Histogram(
            "quayplan_order_seconds",
            "From storing an event to handing its order to the broker.",
            buckets=(0.005, 0.01, 0.025, *_SECONDS[:10]),
            registry=registry,
        )
        self._pairs_driven = Counter(
            "quayplan_pairs_driven", "Dual cycles that tractors drove on orders.", registry=registry
        )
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

    def count_outcome(self, deliveries: Sequence[Delivery], outcome: BurstOutcome) -> None:
        for delivery, verdict in zip(deliveries, outcome.verdicts, strict=True):
            if verdict.status != "waiting":
                self.count_event(delivery.event.type, verdict.status)
        self._tractor_failures.inc(outcome.tractor_failure is not None)
        for search in outcome.searches:
            self._solve_seconds.labels(self._label(search.solver.name)).observe(
                search.solver.seconds
            )
        for failure in set(filter(None, (search.failure for search in outcome.searches))):
            self._fallbacks.labels(self._label(failure.solver), failure.cause).inc()
        for plan in outcome.plans:
            if plan.revision == 1 and plan.dual_cycle_bound:
                ratio = plan.dual_cycles / plan.dual_cycle_bound
                self._first_ratio.labels(self._label(plan.solver.name)).observe(ratio)

    def _label(self, solver: str) -> str:
        return solver if solver in self._solvers else OTHER
