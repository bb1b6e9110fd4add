"""How things stand, for Prometheus.

Most of this is read from the store at each scrape, so that every replica reports the same, also
after a restart. Take the maximum across replicas, not the sum.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from quayplan.runtime.health import Health
from quayplan.runtime.retrying import DATABASE_DOWN
from quayplan.runtime.store.inbox import PENDING, WAITING
from quayplan.runtime.store.revisions import TRACTORS
from quayplan.runtime.store.store import Store
from quayplan.solvers.pool import WarmPool

MOST_PLANS_SHOWN = 200  # The latest ones, which bounds the labels that come from events.

Figure = Callable[[dict[str, Any]], float]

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
        for name, text in (
            ("broker", "1 with both connections up."),
            ("database", "1 if the store takes writes."),
        ):
            yield _gauge(f"{name}_connected", text, [], [([], checks[name])])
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
        current = self._store.revisions.listing(MOST_PLANS_SHOWN, is_current=True)
        vessels = [plan for plan in current if plan.call_id != TRACTORS]
        for name, (text, figure) in _BY_VESSEL.items():
            samples = (
                (
                    [plan.terminal, plan.call_id, plan.figures["solver"]["name"]],
                    figure(plan.figures),
                )
                for plan in vessels
            )
            yield _gauge(name, text, ["terminal", "call_id", "solver"], samples)
        starved = self._store.boards.starved_cranes(MOST_PLANS_SHOWN).items()
        text = "Cranes that could lift, but have no tractor under them."
        yield _gauge("cranes_without_tractor", text, ["terminal"], (([t], n) for t, n in starved))
        pools = [plan for plan in current if plan.figures.get("crane_plans")]
        for name, (text, figure) in _BY_TERMINAL.items():
            yield _gauge(
                name, text, ["terminal"], (([p.terminal], figure(p.figures)) for p in pools)
            )


def _gauge(
    name: str, text: str, labels: list[str], samples: Iterable[tuple[list[str], float]]
) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"quayplan_{name}", text, labels=labels)
    for values, value in samples:
        gauge.add_metric(values, float(value))
    return gauge
