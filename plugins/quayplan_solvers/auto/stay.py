"""The first stage: a short stay, or at least one within the deadline."""

from itertools import count

import numpy as np

from quayplan import Clock
from quayplan.search import NEVER, Builder, ZoneSplits
from quayplan_solvers.auto.annealer import BATCH, Annealer, cooling
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.auto.tasks import Tasks
from quayplan_solvers.starts import varied_queues

_FIRST_BATCHES = 8
_TEMPERATURES = 0.1, 0.01
_SWEEP_TEMPERATURES = 0.15, 0.02
_SWEEP_SHARE = 0.85
_SWEEP_BATCH = 60_000  # Jobs timed.


def shorten_stay(builder: Builder, clock: Clock, rng: np.random.Generator, until: float) -> None:
    """Searches until the clock's progress reaches `until`, or no shorter stay is of use."""
    deadline = builder.problem.max_stay_seconds or 0
    enough = max(builder.stay_bound, deadline)
    if builder.shortest.stay_seconds <= enough or clock.progress >= until:
        return
    tasks = Tasks(builder)
    splits = [ZoneSplits(tasks.tables, sharing) for sharing in ("either", "any")]
    if not builder.problem.contiguous_zones:
        _sweep(tasks, splits[0], clock, rng, until * _SWEEP_SHARE, enough)
    elif splits[1].shortest_seconds < NEVER:
        enough = max(enough, splits[1].shortest_seconds)
    for attempt in count():
        shortest = builder.shortest
        if shortest.stay_seconds <= enough or clock.progress >= until:
            return
        # Aim for the goal itself at first, and then for anywhere between it and what is in hand.
        short_of = rng.random() ** 0.5 if attempt > 1 else 0
        limit = int(enough + short_of * (shortest.stay_seconds - enough))
        fitting = [family for family in splits if family.shortest_seconds <= limit]
        afresh = bool(fitting) and attempt % 3 != 2
        annealer = Annealer(tasks, limit, rng, dual_cycles=False)
        if afresh:
            crane_of = fitting[attempt % len(fitting)].draw(limit, rng)
            draft = annealer.draft(varied_queues(tasks.tables, crane_of, rng))
        else:
            draft = annealer.draft_of(shortest)
        batches = _FIRST_BATCHES + attempt // 4
        for batch in range(batches):
            annealer.set_prices(cooling(*_TEMPERATURES, batch / batches), 1.0)
            annealer.anneal(draft, BATCH)
            clock.count()
            if annealer.has_news or clock.progress >= until:
                break
        annealer.build_best()
        annealer.build_best(waits=False)
        annealer.build(draft)


def _sweep(
    tasks: Tasks,
    splits: ZoneSplits,
    clock: Clock,
    rng: np.random.Generator,
    until: float,
    enough: int,
) -> None:
    """Many short anneals, most of them in the direction that has done better."""
    searches = [SweepSearch(tasks, direction, rng) for direction in (1, -1)]
    builder, jobs = tasks.builder, len(tasks.tables.hatch)
    for attempt in count():
        leader = min(searches, key=lambda search: search.best_stay)
        search = leader if attempt % 3 == 2 else searches[attempt % 3]
        search.restart(splits.draw(int(builder.shortest.stay_seconds * 1.05), rng))
        batches = max(3, min(jobs, 60) ** 2 // 60)
        for batch in range(batches):
            if builder.shortest.stay_seconds <= enough or clock.progress >= until:
                return
            search.anneal(cooling(*_SWEEP_TEMPERATURES, batch / batches), _SWEEP_BATCH // jobs)
            clock.count()
