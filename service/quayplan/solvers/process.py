"""The parent's end of a worker process, and the runner that starts workers for a command."""

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any, Self

from quayplan.model.errors import BadInput, FieldError
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.solvers.catalog import Catalog, Package
from quayplan.solvers.runner import SolverFailed, SolverRun, solution_of

GRACE_SECONDS = 1.0
LOAD_SECONDS = 300  # Long enough to compile on a slow machine.

_SECRETS = ("QUAYPLAN_AMQP_URL", "QUAYPLAN_DATABASE_URL", "PGPASSWORD")

_started_ahead: "list[subprocess.Popen[bytes]]" = []


def start_ahead() -> None:
    """Lets the next worker boot while a command reads its input. If unused, it exits with us."""
    _started_ahead.append(_start())


def _start() -> "subprocess.Popen[bytes]":
    environment = {name: value for name, value in os.environ.items() if name not in _SECRETS}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "quayplan.solvers.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        # Idle BLAS threads would cost start-up time, and count toward the memory cap.
        env={"OPENBLAS_NUM_THREADS": "1"} | environment,
        start_new_session=True,
    )


class Worker:
    def __init__(self, package: Package, memory_mb: int) -> None:
        self._package, self._loading = package, threading.Lock()
        self._loaded: dict[str, SolverFailed | BadInput | None] = {}
        self._process = _started_ahead.pop() if _started_ahead else _start()
        self._opening = pickle.dumps((str(package.folder or ""), memory_mb))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def status(self) -> int | None:
        return self._process.returncode

    def load(self, solver: str) -> None:
        """Imports and warms the solver, once. A failure is remembered, and raised every time."""
        with self._loading:
            if solver not in self._loaded:
                try:
                    self._ask(solver, (), LOAD_SECONDS)
                    self._loaded[solver] = None
                except (SolverFailed, BadInput) as error:
                    self._loaded[solver] = error
        if failure := self._loaded[solver]:
            raise failure.with_traceback(None)

    def solve(self, solver: str, problem: Problem, budget: Budget) -> SolverRun:
        self.load(solver)
        seconds = 1.05 * budget.time_limit_seconds + GRACE_SECONDS
        reply = self._ask(solver, (problem, budget), seconds)
        solution = solution_of(solver, reply)
        return SolverRun(solution, solver, self._package.version, reply["seconds"])

    def stop(self) -> None:
        self.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()

    def kill(self) -> None:
        """Kills the process group, so that a plugin's children go too. Windows has no groups."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg") and hasattr(signal, "SIGKILL"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                else:
                    self._process.kill()

    def _ask(self, solver: str, task: tuple[object, ...], seconds: float) -> Any:
        requests, replies, overdue = self._process.stdin, self._process.stdout, threading.Event()
        assert requests and replies

        def give_up() -> None:
            overdue.set()
            self.kill()

        # Killing the worker also frees a write to it that has blocked.
        watchdog = threading.Timer(seconds, give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            opening, self._opening = self._opening, b""
            requests.write(opening + pickle.dumps((dict(self._package.targets)[solver], *task)))
            requests.flush()
            reply = json.loads(replies.readline())
        except (OSError, ValueError):
            self.stop()
            if overdue.is_set():
                raise SolverFailed(solver, "timeout", f"no answer in {seconds:.1f} s") from None
            detail = f"its process ended with status {self.status}"
            raise SolverFailed(solver, "exit", detail) from None
        except BaseException:  # After Ctrl-C, its answer would be taken for the next request's.
            self.stop()
            raise
        finally:
            watchdog.cancel()
        if overdue.is_set():  # The answer just beat the watchdog.
            self.stop()
        if "refused" in reply:
            raise BadInput(FieldError(*error) for error in reply["refused"])
        if "failed" in reply:
            if reply["failed"] == "memory":
                self.stop()
            raise SolverFailed(solver, reply["failed"], reply["detail"])
        return reply


class OnDemand:
    def __init__(self, catalog: Catalog, memory_mb: int = 2048) -> None:
        self.catalog, self.memory_mb = catalog, memory_mb
        self._workers: dict[Package, Worker] = {}
        self._one_at_a_time = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.stop()

    def worker_for(self, solver: str) -> Worker:
        package = self.catalog.package_of(solver)
        if package not in self._workers or not self._workers[package].alive:
            self._workers[package] = Worker(package, self.memory_mb)
        return self._workers[package]

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        name = name or self.catalog.active
        with self._one_at_a_time:
            return self.worker_for(name).solve(name, problem, budget)
