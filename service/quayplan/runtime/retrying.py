"""Rides out a broker or a database that is away."""

import threading
from collections.abc import Callable

import sqlalchemy as sa
import structlog

from quayplan.model.errors import BadInput
from quayplan.runtime.bus.broker import BrokerDown

log = structlog.get_logger()

DATABASE_DOWN = sa.exc.DBAPIError, sa.exc.TimeoutError

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 3.0


def keep_trying(what: str, work: Callable[[], object], until: threading.Event) -> bool:
    """Runs `work` until it returns, pausing longer after each failure. False if it gave up."""
    pause = _FIRST_PAUSE_SECONDS
    while True:
        try:
            work()
        except (BrokerDown, *DATABASE_DOWN) as error:
            log_outage(what, error)
        except BadInput:
            raise
        except Exception:
            log.exception("unexpected error", during=what)
        else:
            return True
        if until.wait(pause):
            return False
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def log_outage(during: str, error: Exception) -> None:
    part = "broker" if isinstance(error, BrokerDown) else "database"
    log.warning(f"{part} unavailable", during=during, cause=str(getattr(error, "orig", error)))
