"""Whether plans can come from this replica. `/readyz` and the metrics both read it here."""

import structlog

from quayplan.runtime.signals import Signals
from quayplan.runtime.store.store import Store
from quayplan.solvers.pool import WarmPool

log = structlog.get_logger()

_SILENT_SECONDS = 12  # More than a wait for a lock (5 s), or for two silent hosts (5 s each).


class Health:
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
        """No check: a replica that stands by is ready too."""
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
