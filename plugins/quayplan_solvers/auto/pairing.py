"""The second stage: the most dual cycles within the limit on the stay.

A population of drafts on different zone splits is annealed side by side. The split matters much
and changes slowly, so poor drafts give way to copies of good ones as the temperature falls.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from quayplan import Clock
from quayplan.search import Builder, ZoneSplits
from quayplan_solvers.auto.annealer import BATCH, Annealer, cooling
from quayplan_solvers.auto.records import Draft
from quayplan_solvers.auto.tasks import Tasks
from quayplan_solvers.starts import varied_queues

# Each from the start of the stage to its end.
_POPULATION = 20, 3
_TEMPERATURE = 0.19, 0.03
_FAULT_PRICE = 1.5, 4.0

_DRAFTING_SHARE = 0.12  # In a short search, a smaller population leaves time to anneal it.
_SELECTION_STEP = 0.045
_REPLACED = 0.15
_LAX_ENOUGH = 0.75  # With this share of the drafts free of faults, faults get cheaper.


def win_dual_cycles(builder: Builder, clock: Clock, rng: np.random.Generator, until: float) -> None:
    if clock.progress >= until or builder.at_bound:
        return
    tasks = Tasks(builder)
    annealer = Annealer(tasks, builder.stay_limit, rng, dual_cycles=True)
    drafts, enough = [], clock.progress + _DRAFTING_SHARE * (until - clock.progress)
    for draft in islice(_first_drafts(annealer, builder, rng), _POPULATION[0]):
        drafts.append(draft)
        if (began := clock.progress) >= until:
            return
        if began >= enough and len(drafts) >= _POPULATION[1]:
            break
    population, next_selection = _Population(annealer, drafts), _SELECTION_STEP
    while (share := (clock.progress - began) / (until - began)) < 1:
        population.anneal(share, clock, until)
        if annealer.has_news:
            annealer.build_best()
            if builder.at_bound:
                return
        if share >= next_selection:
            next_selection = share + _SELECTION_STEP
            population.select(share, rng)
    annealer.build(population.drafts[0])


class _Population:
    def __init__(self, annealer: Annealer, drafts: list[Draft]) -> None:
        self._annealer, self.drafts = annealer, drafts
        self._energies = np.zeros(len(drafts))  # Smoothed, since one reading is mostly heat.
        self._strictness = 1.0

    def anneal(self, share: float, clock: Clock, until: float) -> None:
        fault_price = self._strictness * cooling(*_FAULT_PRICE, share)
        self._annealer.set_prices(cooling(*_TEMPERATURE, share), fault_price)
        for at, draft in enumerate(self.drafts):
            self._energies[at] = self._energies[at] / 2 + self._annealer.anneal(draft, BATCH)
            clock.count()
            if clock.progress >= until:
                return

    def select(self, share: float, rng: np.random.Generator) -> None:
        kept = np.argsort(self._energies)[: round(cooling(*_POPULATION, share))]
        self.drafts, self._energies = [self.drafts[at] for at in kept], self._energies[kept]
        # Faults are cheap early on, to let drafts pass through them, but must be gone in time.
        faultless = np.mean([draft["fault_seconds"] == 0 for draft in self.drafts])
        if faultless < share / 2:
            self._strictness *= 1.5
        elif faultless > _LAX_ENOUGH:
            self._strictness /= 1.2
        for at in range(int(len(kept) * _REPLACED + rng.random())):
            self._annealer.copy(self.drafts[at], self.drafts[-1 - at])
            self._energies[-1 - at] = self._energies[at]


def _first_drafts(
    annealer: Annealer, builder: Builder, rng: np.random.Generator
) -> Iterator[Draft]:
    """The best plan so far, between starts on splits from the most even to the just allowed."""
    tables, limit = annealer.tasks.tables, builder.stay_limit
    simple, any_way = ZoneSplits(tables, "either"), ZoneSplits(tables, "any")
    while True:
        yield annealer.draft_of(builder.best)
        for _ in range(5 if any_way.shortest_seconds <= limit else 0):
            plain = simple.shortest_seconds <= limit and rng.random() > 1 / 3
            splits = simple if plain else any_way
            room = (limit - splits.shortest_seconds) * rng.uniform(0.3, 1)
            crane_of = splits.draw(int(splits.shortest_seconds + room), rng)
            yield annealer.draft(varied_queues(tables, crane_of, rng))
