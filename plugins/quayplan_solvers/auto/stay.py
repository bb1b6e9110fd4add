"""The first stage: a short stay, or at least one within the deadline."""

from collections.abc import Iterator
from itertools import count, cycle

import numpy as np

from quayplan import Clock
from quayplan.search import NEVER, Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, annealer_from, geometric
from quayplan_solvers.auto.cuts import recut
from quayplan_solvers.auto.sweep_beam import MOST_WIDTH
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.auto.zoning import Zoning
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.tasks import Tasks, layout_of

_FIRST_BATCHES = 8
_TEMPERATURES = 0.1, 0.01
_SWEEP_TEMPERATURES = 0.3, 0.02
_SWEEP_SHARE = 0.85
_SWEEP_BATCH = 60_000  # Jobs timed.
_BEAM_BATCHES = 4  # For each batch of annealing.
_FIRST_WIDTH, _WIDENING = 8.0, 1.04  # The beam widens whenever it finds nothing shorter.


def shorten_stay(builder: Builder, clock: Clock, rng: np.random.Generator, until: float) -> None:
    """Searches until the clock's progress reaches `until`, or no shorter stay is of use."""
    deadline = builder.problem.max_stay_seconds or 0
    enough = max(builder.stay_bound, deadline)
    if builder.shortest.stay_seconds <= enough or clock.progress >= until:
        return
    zoning = Zoning(Tasks(builder), rng)
    if not builder.problem.contiguous_zones:
        _sweep(
            zoning, clock, rng, until * (_SWEEP_SHARE / 2 if zoning.cut else _SWEEP_SHARE), enough
        )
    elif zoning.taking_turns.shortest_seconds < NEVER and not zoning.cut:
        enough = max(enough, zoning.taking_turns.shortest_seconds)
    for attempt in count():
        shortest = builder.shortest
        if shortest.stay_seconds <= enough or clock.progress >= until:
            return
        # Aim for the goal itself at first, and then for anywhere between it and the best so far.
        short_of = rng.random() ** 0.5 if attempt > 1 else 0
        goal = max(enough, min((family.shortest_seconds for family in zoning.cut), default=0))
        goal = goal if goal < shortest.stay_seconds else enough
        limit = int(goal + short_of * (shortest.stay_seconds - goal))
        fitting = zoning.fitting(limit)
        if fitting and attempt % 3 != 2:
            tasks, crane_of = zoning.draw(fitting[attempt % len(fitting)], limit)
            annealer = Annealer(tasks, limit, rng, dual_cycles=False)
            candidate = annealer.candidate_from_queues(varied_queues(tasks.tables, crane_of, rng))
        else:
            layout = layout_of(builder, shortest)
            layout = recut(layout, builder.problem.split_jobs, rng) if zoning.cut else layout
            annealer, candidate = annealer_from(builder, layout, limit, rng, dual_cycles=False)
        batches = _FIRST_BATCHES + attempt // 4
        for batch in range(batches):
            annealer.set_prices(geometric(*_TEMPERATURES, batch / batches), 1.0)
            annealer.anneal(candidate, BATCH)
            clock.count()
            if annealer.has_new_best or clock.progress >= until:
                break
        annealer.build_best()
        annealer.build_best(waits=False)
        annealer.build(candidate)


def _sweep(
    zoning: Zoning, clock: Clock, rng: np.random.Generator, until: float, enough: int
) -> None:
    """Searches among one-way sweeps, in which short anneals take turns with beam searches."""
    builder = zoning.tasks.builder
    searches = [SweepSearch(zoning.tasks, direction, rng) for direction in (1, -1)]
    anneals, beams = _anneals(zoning, searches, rng), _beams(builder, searches, rng, enough)
    for batches in cycle([anneals, *[beams] * _BEAM_BATCHES]):
        if builder.shortest.stay_seconds <= enough or clock.progress >= until:
            return
        next(batches)
        clock.count()


def _anneals(
    zoning: Zoning, searches: list[SweepSearch], rng: np.random.Generator
) -> Iterator[None]:
    """Yields after each batch. Two anneals in three go in the direction that has done better."""
    builder, jobs = zoning.tasks.builder, len(zoning.tasks.tables.hatch)
    batches = max(3, min(jobs, 60) ** 2 // 200)
    for attempt in count():
        leader = min(searches, key=lambda search: search.best_stay)
        search = leader if attempt % 3 == 2 else searches[attempt % 3]
        search.restart(zoning.handing_over.draw(int(builder.shortest.stay_seconds * 1.05), rng))
        for batch in range(batches):
            search.anneal(geometric(*_SWEEP_TEMPERATURES, batch / batches), _SWEEP_BATCH // jobs)
            yield


def _beams(
    builder: Builder, searches: list[SweepSearch], rng: np.random.Generator, enough: int
) -> Iterator[None]:
    """Yields after each batch. Each search aims somewhat below the shortest stay so far."""
    width = _FIRST_WIDTH
    while True:
        stay = builder.shortest.stay_seconds
        target = stay - 1 - int((stay - enough) * max(0, rng.uniform(-0.5, 0.5)))
        yield from searches[rng.integers(2)].search_beam(target, int(width), rng)
        yield
        if builder.shortest.stay_seconds == stay:
            width = min(MOST_WIDTH, width * _WIDENING)
