"""Simulates several runs at once, each in a process of its own."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

from quayplan.history.simulation import RunSetup, RunTotals, simulate_run

Simulator = Callable[[Iterable[RunSetup]], Sequence[RunTotals]]

_MOST_PROCESSES = 4


@contextmanager
def parallel_simulator(say: Callable[[str], None]) -> Iterator[Simulator]:
    # Spawned, so that none holds a copy of the log. Each ends quietly on Ctrl-C.
    pool = ProcessPoolExecutor(
        min(_MOST_PROCESSES, os.cpu_count() or 1),
        get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )

    played = 0

    def play(setups: Iterable[RunSetup]) -> list[RunTotals]:
        nonlocal played
        runs = list(pool.map(simulate_run, setups))
        played += len(runs)
        say(f"Playing the work again: {played} runs so far")
        return runs

    try:
        yield play
    finally:
        pool.shutdown(cancel_futures=True)
