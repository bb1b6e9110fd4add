"""What the service's threads tell each other, and how they wait for a broker or a database."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import sqlalchemy as sa
import structlog

from quayplan.runtime.bus.errors import BrokerDown

log = structlog.get_logger()

DATABASE_DOWN = sa.exc.DBAPIError, sa.exc.TimeoutError

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 3.0
_WORKED_SECONDS = 30  # Work that ran for so long before it failed starts at the first pause again.

_Result = TypeVar("_Result")


class Stopping(Exception):
    """The service was stopped while a thread was waiting."""


class Outages:
    """Tries work again during an outage, and knows whether any is waiting for the database."""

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
        """Repeats `step` until `until` is set. An error is logged, and does not end the thread."""
        while not until.is_set():
            try:
                self.wait_out(what, step, until)
                until.wait(rest_seconds)
            except Exception:
                log.exception("unexpected error", during=what)
                until.wait(_LONGEST_PAUSE_SECONDS)


@dataclass
class Signals:
    stopping: threading.Event = field(default_factory=threading.Event)
    # Set after `stopping`, when the last replan is stored. The publisher then finishes.
    planner_done: threading.Event = field(default_factory=threading.Event)
    # These two wake the planner and the publisher.
    event_stored: threading.Event = field(default_factory=threading.Event)
    answer_stored: threading.Event = field(default_factory=threading.Event)
    # The two connections to the broker. The receiver's counts while it stands by, too.
    receiving: threading.Event = field(default_factory=threading.Event)
    publishing: threading.Event = field(default_factory=threading.Event)
    # This replica is the one that takes events from the queue.
    consuming: threading.Event = field(default_factory=threading.Event)
    # The broker is short of memory or disk, and takes no message.
    alarm: threading.Event = field(default_factory=threading.Event)
    outages: Outages = field(default_factory=Outages)

    def despite_outages(self, what: str, work: Callable[[], _Result]) -> _Result:
        """The result of `work`, after any outage. Raises Stopping if the service stops first."""
        found: list[_Result] = []
        if not self.outages.wait_out(what, lambda: found.append(work()), self.stopping):
            raise Stopping
        return found[0]
