"""Sets the service up and starts its threads, and stops them in an order that loses nothing."""

import gc
import re
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any
from urllib.parse import unquote

import structlog

from quayplan.quay.policy import Policy
from quayplan.runtime.accepting import Acceptor
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.publisher import Publisher
from quayplan.runtime.bus.receiver import Receiver
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Gauges, Health, Metrics
from quayplan.runtime.pages import Pages
from quayplan.runtime.planner import Planner
from quayplan.runtime.routes import Routes, start_http
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.solvers.pool import WarmPool

log = structlog.get_logger()

_PLUGIN_POLL_SECONDS = 0.2
_PRUNE_SECONDS = 60
_PROBE_SECONDS = 1
_TURN_SECONDS = 1
_TICK_SECONDS = 5
_FLUSH_SECONDS = 5
_IN_URL = re.compile(r"://[^:/@]*:((?:(?!://).)+)@|password=([^&]+)")


class Service:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._signals, self._metrics = settings, Signals(), Metrics()
        self._broker = Broker(settings)
        self._pool = WarmPool(
            settings.plugin_dir, settings.solver, settings.workers, settings.worker_memory_mb
        )
        self._store = Store(settings)
        self._health = Health(self._store, self._pool, self._signals)
        self._live = LiveDispatch(self._store, Policy.of(settings), self._metrics, self._signals)
        self._threads: list[threading.Thread] = []

    def run(self) -> None:
        """Serves until SIGTERM or SIGINT."""
        settings, done = self._settings, self._signals.planner_done
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        self._metrics.registry.register(Gauges(self._store, self._pool, self._health))
        pages = Pages(self._store, self._live.records)
        routes = Routes(
            self._store, pages, self._metrics.registry, self._liveness, self._health.checks
        )
        http = start_http(settings.http_host, settings.http_port, routes)
        log.info("starting", http_host=settings.http_host, http_port=http.server_address[1])
        try:
            self._start("following plugins", self._follow_plugins, done, _PLUGIN_POLL_SECONDS)
            self._start("watching", self._health.log_silence, done, _TICK_SECONDS)
            if self._open_store():
                self._serve()
        finally:
            done.set()
            self._pool.close()
            http.shutdown()
        log.info("stopped")

    def _open_store(self) -> bool:
        """False if the service is stopped first. In a thread, since the database may hang."""
        signals, opened = self._signals, Future[bool]()

        def migrate() -> None:
            work = self._store.database.migrate
            try:
                opened.set_result(
                    signals.outages.wait_out("opening the store", work, signals.stopping)
                )
            except Exception as error:
                opened.set_exception(error)

        threading.Thread(target=migrate, daemon=True).start()
        while not opened.done() and not signals.stopping.wait(0.02):
            pass
        return opened.done() and opened.result()

    def _serve(self) -> None:
        settings, signals, metrics = self._settings, self._signals, self._metrics
        store, live = self._store, self._live
        publisher = Publisher(settings, self._broker, store.outbox, metrics, signals)
        publishing = self._start("publishing", publisher.run, signals.planner_done)
        self._start("pruning", store.prune, signals.stopping, _PRUNE_SECONDS)
        self._start("probing", self._health.probe, signals.stopping, _PROBE_SECONDS)
        acceptor = Acceptor(settings, store, live, metrics, signals)
        receiver = Receiver(self._broker, acceptor, store.turns, signals)
        planner = Planner(settings, store, self._pool, live, metrics, signals)
        # Until the workers are warm, events are better left to a replica that is ready.
        while not self._pool.ready and not signals.stopping.wait(0.05):
            pass
        sys.setswitchinterval(0.0005)  # An order passes through several threads, beside a replan.
        gc.freeze()  # Or each full collection would walk every imported module, in mid-replan.
        working = [self._start("receiving", receiver.run, signals.stopping)]
        self._start("renewing the turn", receiver.renew_turn, signals.stopping, _TURN_SECONDS)
        self._start("watching the turn", receiver.watch_turn, signals.stopping, _TURN_SECONDS)
        working.append(self._start("keeping time", live.keep_time, signals.stopping, _TICK_SECONDS))
        for _ in range(settings.workers):
            working.append(self._start("planning", planner.step, signals.stopping))
        signals.stopping.wait()
        log.info("stopping")
        for thread in working:
            while thread.is_alive() and not self._health.database_is_silent:
                thread.join(0.2)
        signals.planner_done.set()
        signals.answer_stored.set()
        publishing.join(_FLUSH_SECONDS)
        if not self._health.database_is_silent:
            store.database.checkpoint()

    def _on_signal(self, number: int, _: object) -> None:
        """A second signal ends the process at once; the store has what is unfinished."""
        signal.signal(number, signal.SIG_DFL)
        # Set from another thread, since this one may hold the event's lock just now.
        threading.Thread(target=self._signals.stopping.set).start()

    def _start(
        self, what: str, step: Callable[[], None], until: threading.Event, rest_seconds: float = 0
    ) -> threading.Thread:
        thread = threading.Thread(
            target=self._signals.outages.keep_doing,
            args=(what, step, until, rest_seconds),
            name=what,
            daemon=True,
        )
        thread.start()
        self._threads.append(thread)
        return thread

    def _follow_plugins(self) -> None:
        self._pool.refresh()
        packages = self._pool.catalog.packages
        self._metrics.know_solvers(name for package in packages for name in package.solvers)

    def _liveness(self) -> dict[str, bool]:
        """An outage of the broker or the database is no reason to restart this process."""
        running = all(thread.is_alive() for thread in self._threads)
        return {"threads": running or self._signals.stopping.is_set()}


def configure_logs(settings: Settings) -> None:
    """JSON logs on standard error, with no password in them."""
    urls = settings.amqp_url.get_secret_value(), settings.database_url.get_secret_value()
    found = {text for url in urls for match in _IN_URL.findall(url) for text in match if text}
    passwords = sorted(found | set(map(unquote, found)), key=len, reverse=True)

    def without_passwords(_: object, __: str, entry: Any) -> Any:
        """quayplan never logs a password, but a library's error message might hold one."""
        for key in {"cause", "exception"} & entry.keys():
            for password in passwords:
                entry[key] = entry[key].replace(password, "***")
        return entry

    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            without_passwords,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
