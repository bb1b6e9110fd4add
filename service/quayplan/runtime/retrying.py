"""Rides out a broker or a database that is away."""

import threading
import time
from collections.abc import Callable

import sqlalchemy as sa
import structlog

from quayplan.runtime.bus.broker import BrokerDown

log = structlog.get_logger()

DATABASE_DOWN = sa.exc.DBAPIError, sa.exc.TimeoutError

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 3.0
_WORKED_SECONDS = 30  # A failure after so long is a new outage.


class Outages:
    """Knows which threads are waiting for the database."""

    def __init__(self) -> None:
        self._waiting: set[object] = set()

    @property
    def any(self) -> bool:
        return bool(self._waiting)

    def wait_out(self, what: str, work: Callable[[], object], until: threading.Event) -> bool:
        """Runs `work` again after each outage, pausing longer each time. False if it gave up.

        Any other error is raised: waiting would not cure it, and would hold up all that is behind.
        """
        pause, ticket = _FIRST_PAUSE_SECONDS, object()
        try:
            while True:
                began = time.monotonic()
                try:
                    work()
                    return True
                except (sa.exc.DataError, sa.exc.IntegrityError):
                    raise
                except BrokerDown as error:
                    log.warning("broker unavailable", during=what, cause=str(error))
                except DATABASE_DOWN as error:
                    self._waiting.add(ticket)
                    cause = str(getattr(error, "orig", error))
                    log.warning("database unavailable", during=what, cause=cause)
                if time.monotonic() - began > _WORKED_SECONDS:
                    pause = _FIRST_PAUSE_SECONDS
                if until.wait(pause):
                    return False
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        finally:
            self._waiting.discard(ticket)

    def keep_doing(
        self, what: str, step: Callable[[], object], until: threading.Event, rest_seconds: float
    ) -> None:
        """A thread's whole life: one step after another, whatever goes wrong in one."""
        while not until.is_set():
            try:
                self.wait_out(what, step, until)
                until.wait(rest_seconds)
            except Exception:
                log.exception("unexpected error", during=what)
                until.wait(_LONGEST_PAUSE_SECONDS)
