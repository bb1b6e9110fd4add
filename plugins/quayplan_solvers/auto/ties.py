"""The last stage: with as many dual cycles, a shorter stay and then less travel."""

import numpy as np

from quayplan import Clock
from quayplan.search import Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, cooling
from quayplan_solvers.auto.tasks import Tasks

_BATCHES = 12
_PATIENCE = 10


def settle_ties(builder: Builder, clock: Clock, rng: np.random.Generator) -> None:
    """Goes on while time is left; once at the bound, only while it gets somewhere."""
    failures, unit = 0, Tasks(builder).unit
    _polish(builder, clock, rng, builder.best.stay_seconds, 0.002)
    while not clock.expired and (failures < _PATIENCE or not builder.at_bound):
        best = builder.best
        room = best.stay_seconds - builder.stay_bound
        if not room and builder.at_bound:
            return
        limit = best.stay_seconds - min(room, unit * (1 + int(room * rng.random() ** 3) // unit))
        _polish(builder, clock, rng, limit, 0.04)
        failures = 0 if builder.best.stay_seconds < best.stay_seconds else failures + 1


def _polish(
    builder: Builder, clock: Clock, rng: np.random.Generator, limit: int, temperature: float
) -> None:
    if clock.expired:
        return
    annealer = Annealer(Tasks(builder), limit, rng, dual_cycles=True)
    draft = annealer.draft_of(builder.best)
    for batch in range(_BATCHES):
        annealer.set_prices(cooling(temperature, temperature / 50, batch / _BATCHES), 4.0)
        annealer.anneal(draft, BATCH)
        clock.count()
        if clock.expired:
            break
    annealer.build_best()
    annealer.build_best(waits=False)
