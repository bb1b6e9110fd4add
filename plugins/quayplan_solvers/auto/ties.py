"""The last stage: for a plan worth as much, a shorter stay, fewer cuts and then less travel."""

import numpy as np

from quayplan import Clock
from quayplan.search import Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, annealer_from, geometric
from quayplan_solvers.auto.candidate import Candidate
from quayplan_solvers.auto.cuts import close_needless_cuts, closed, cuts_in, without_unused_cuts
from quayplan_solvers.auto.zoning import Zoning
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.tasks import Tasks, layout_of

_BATCHES = 12
_PATIENCE = 10


def break_ties(builder: Builder, clock: Clock, rng: np.random.Generator) -> None:
    """Goes on while time is left; once at the bound, only until several tries gain nothing."""
    tasks, failures = Tasks(builder), 0
    zoning = Zoning(tasks, rng) if builder.problem.split_jobs and not clock.expired else None
    close_needless_cuts(builder)
    _anneal_best(builder, clock, rng, builder.best.stay_seconds, 0.002)
    while not clock.expired and (failures < _PATIENCE or not builder.at_bound):
        best, unit = builder.best, tasks.unit
        room = best.stay_seconds - builder.stay_bound
        if best.cuts and zoning:
            _try_fewer_cuts(zoning, clock, rng)
        elif not room and builder.at_bound:
            break
        if room or not best.cuts:
            sooner = min(room, unit * (1 + int(room * rng.random() ** 3) // unit))
            _anneal_best(builder, clock, rng, best.stay_seconds - sooner, 0.04)
        has_gained = builder.best.stay_seconds < best.stay_seconds or builder.best.cuts < best.cuts
        failures = 0 if has_gained else failures + 1
    close_needless_cuts(builder)


def _try_fewer_cuts(zoning: Zoning, clock: Clock, rng: np.random.Generator) -> None:
    """Anneals a new candidate of whole jobs if one may fit, or the best with a cut closed."""
    builder = zoning.tasks.builder
    splits = (zoning.handing_over, zoning.taking_turns)[rng.integers(2)]
    limit = builder.best.stay_seconds
    if splits.shortest_seconds <= limit and rng.random() < 0.5:
        annealer = Annealer(zoning.tasks, limit, rng, dual_cycles=True)
        queues = varied_queues(zoning.tasks.tables, splits.draw(limit, rng), rng)
        _anneal_briefly(annealer, annealer.candidate_from_queues(queues), clock, 0.15)
        return
    layout = without_unused_cuts(layout_of(builder, builder.best))
    if len(cuts := cuts_in(layout)):
        layout = closed(layout, int(rng.choice(cuts)), keeps_first=rng.random() < 0.5)
    _anneal_briefly(*annealer_from(builder, layout, limit, rng, dual_cycles=True), clock, 0.04)


def _anneal_best(
    builder: Builder, clock: Clock, rng: np.random.Generator, limit: int, temperature: float
) -> None:
    if not clock.expired:
        layout = layout_of(builder, builder.best)
        annealer, candidate = annealer_from(builder, layout, limit, rng, dual_cycles=True)
        _anneal_briefly(annealer, candidate, clock, temperature)


def _anneal_briefly(
    annealer: Annealer, candidate: Candidate, clock: Clock, temperature: float
) -> None:
    for batch in range(_BATCHES):
        annealer.set_prices(geometric(temperature, temperature / 50, batch / _BATCHES), 4.0)
        annealer.anneal(candidate, BATCH)
        clock.count()
        if clock.expired:
            break
    annealer.build_best()
    annealer.build_best(waits=False)
