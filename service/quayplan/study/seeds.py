"""Plays runs with several seeds, in parallel if asked, and gives means with their intervals."""

import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from math import sqrt
from multiprocessing import get_context
from operator import attrgetter
from statistics import NormalDist, fmean, stdev

from quayplan.model.fields import Lenient
from quayplan.study.harness import Outcome, Run, play

Player = Callable[[Iterable[Run]], list[Outcome]]

_MOST_PROCESSES = 4
# Student's t at 97.5%, for the degrees of freedom at which the series in `_student` is too rough.
_STUDENT = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571, 6: 2.447}


class Estimate(Lenient):
    """The mean over the runs, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


def play_in_turn(runs: Iterable[Run]) -> list[Outcome]:
    return [play(run) for run in runs]


@contextmanager
def parallel_player(on_played: Callable[[int], None] = lambda _: None) -> Iterator[Player]:
    """Plays runs in worker processes. `on_played` is told how many have been played so far."""
    # Workers are spawned, so that none holds a copy of a large log. Each ends quietly on Ctrl-C.
    pool = ProcessPoolExecutor(
        min(_MOST_PROCESSES, os.cpu_count() or 1),
        get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    played = 0

    def player(runs: Iterable[Run]) -> list[Outcome]:
        nonlocal played
        outcomes = list(pool.map(play, runs))
        played += len(outcomes)
        on_played(played)
        return outcomes

    try:
        yield player
    finally:
        pool.shutdown(cancel_futures=True)


def over_seeds(runs: Iterable[Run], seeds: Sequence[object], player: Player) -> list[list[Outcome]]:
    """For each run, its outcome with each seed. Runs with the same seed meet the same luck."""
    outcomes = player(replace(run, seed=str(seed)) for run in runs for seed in seeds)
    return [outcomes[at : at + len(seeds)] for at in range(0, len(outcomes), len(seeds))]


def estimate(values: Iterable[float]) -> Estimate:
    values = list(values)
    mean, count = fmean(values), len(values)
    reach = _student(count - 1) * stdev(values) / sqrt(count) if count > 1 else 0
    return Estimate(mean=round(mean, 1), low=round(mean - reach, 1), high=round(mean + reach, 1))


def percent_change(figure: str, outcomes: Iterable[Outcome], bases: Iterable[Outcome]) -> Estimate:
    """Compares a figure seed by seed, so that the luck which two runs share cancels out."""
    pairs = zip(map(attrgetter(figure), outcomes), map(attrgetter(figure), bases), strict=True)
    return estimate(100 * (value / base - 1) if base else 0 for value, base in pairs)


def _student(freedom: int) -> float:
    z = NormalDist().inv_cdf(0.975)
    series = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return _STUDENT.get(freedom, series)
