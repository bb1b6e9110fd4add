"""Whether plans can come from this replica. `/readyz` and the metrics both read it here."""

import time

import structlog

from quayplan.runtime.signals import Signals
from quayplan.runtime.store.store import Store
from quayplan.solvers.pool import WarmPool

log = structlog.get_logger()

_SILENT_SECONDS = 12  # Longer than a probe may wait for a lock, or for two hosts.


class Health:
    def __init__(self, store: Store, pool: WarmPool, signals: Signals) -> None:
        self._store, self._pool, self._signals = store, pool, signals
        self._is_probed = False
        self._probing_since: float | None = None
        self._refusal: str | None = None

    def checks(self) -> dict[str, bool]:
        """Touches neither the broker nor the database, so it answers while they hang."""
        signals = self._signals
        return {
            "workers": self._pool.ready,
            "broker": signals.consuming.is_set() and signals.publishing.is_set(),
            "publishing": not (signals.alarm.is_set() or self._refusal),
            "database": self._is_probed and not (signals.outages.any or self.database_is_silent),
            "running": not signals.stopping.is_set(),
        }

    @property
    def database_is_silent(self) -> bool:
        since = self._probing_since
        return since is not None and time.monotonic() - since > _SILENT_SECONDS

    def probe(self) -> None:
        """An idle replica, too, finds out that its database takes no writes."""
        self._probing_since = time.monotonic()
        try:
            self._store.database.try_writing()
            refusal = self._store.outbox.refusal()
        finally:
            self._probing_since = None
        if refusal and not self._refusal:  # Another replica may have met it.
            log.error("answers are held back", cause=refusal)
        self._refusal, self._is_probed = refusal, True

    def mind_the_probe(self) -> None:
        """A query that hangs raises nothing, so this alone can say so."""
        if self.database_is_silent:
            cause = f"it has not answered for over {_SILENT_SECONDS} s"
            log.warning("database unavailable", during="probing", cause=cause)
