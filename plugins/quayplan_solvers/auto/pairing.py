"""The second stage: the most dual cycles within the limit on the stay.

A population of drafts on different zone splits is annealed side by side. The split matters much
and changes slowly, so poor drafts give way to copies of good ones as the temperature falls.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from quayplan import Clock
from quayplan.search import Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, cooling
from quayplan_solvers.auto.candidate import Draft
from quayplan_solvers.auto.cuts import recut
from quayplan_solvers.auto.zoning import Family, Zoning
from quayplan_solvers.starts import may_cut, varied_queues
from quayplan_solvers.tasks import Layout, Tasks, layout_of

# Each from the start of the stage to its end.
_POPULATION = 20, 3
_TEMPERATURE = 0.19, 0.03
_FAULT_PRICE = 1.5, 4.0

_DRAFTING_SHARE = 0.12  # In a short search, a smaller population leaves time to anneal it.
_SELECTION_STEP = 0.045
_REPLACED = 0.15
_LAX_ENOUGH = 0.75  # With this share of the drafts free of faults, faults get cheaper.
_CUT_SHARE = 0.7  # Of the first drafts, where jobs may be cut and need not be.
_RECUT_CHANCE = 0.5  # For each draft, at each selection.

_Member = tuple[Annealer, Draft]


def win_dual_cycles(builder: Builder, clock: Clock, rng: np.random.Generator, until: float) -> None:
    if clock.progress >= until or builder.at_bound:
        return
    population, enough = _Population(builder, rng), _DRAFTING_SHARE * (until - clock.progress)
    enough += clock.progress
    for member in islice(population.first_drafts(), _POPULATION[0]):
        population.add(member)
        if (began := clock.progress) >= until:
            return
        if began >= enough and len(population.members) >= _POPULATION[1]:
            break
    next_selection = _SELECTION_STEP
    while (share := (clock.progress - began) / (until - began)) < 1:
        population.anneal(share, clock, until)
        if population.build_news() and builder.at_bound:
            return
        if share >= next_selection:
            next_selection = share + _SELECTION_STEP
            population.select(share)
    annealer, draft = population.members[0]
    annealer.build(draft)


class _Population:
    """Drafts of whole jobs share an annealer. One with cuts has its own, for its own pieces."""

    def __init__(self, builder: Builder, rng: np.random.Generator) -> None:
        self._builder, self._rng, self._limit = builder, rng, builder.stay_limit
        self._whole = Annealer(Tasks(builder), self._limit, rng, dual_cycles=True)
        self.members: list[_Member] = []
        self._energies = np.zeros(0)  # Smoothed, since one reading is mostly heat.
        self._strictness, self._best_cost = 1.0, np.inf

    def add(self, member: _Member) -> None:
        self.members.append(member)
        self._energies = np.append(self._energies, 0)

    def first_drafts(self) -> Iterator[_Member]:
        """The best plan so far, between starts on splits from the most even to the just allowed."""
        zoning, rng, limit = Zoning(self._whole.tasks, self._rng), self._rng, self._limit
        while True:
            yield self._member(layout_of(self._builder, self._builder.best))
            for _ in range(5 if zoning.fitting(limit) else 0):
                family = self._family(zoning)
                room = (limit - family.shortest_seconds) * rng.uniform(0.3, 1)
                tasks, crane_of = zoning.draw(family, int(family.shortest_seconds + room))
                annealer = self._annealer(tasks)
                yield annealer, annealer.draft(varied_queues(tasks.tables, crane_of, rng))

    def anneal(self, share: float, clock: Clock, until: float) -> None:
        prices = cooling(*_TEMPERATURE, share), self._strictness * cooling(*_FAULT_PRICE, share)
        for at, (annealer, draft) in enumerate(self.members):
            annealer.set_prices(*prices)
            self._energies[at] = self._energies[at] / 2 + annealer.anneal(draft, BATCH)
            clock.count()
            if clock.progress >= until:
                return

    def build_news(self) -> bool:
        """Builds the best draft without a fault, if it is a new one."""
        leader = min((annealer for annealer, _ in self.members), key=lambda each: each.best_cost)
        is_new = leader.best_cost < self._best_cost
        if is_new:
            self._best_cost = leader.best_cost
            leader.build_best()
        return is_new

    def select(self, share: float) -> None:
        kept = np.argsort(self._energies)[: round(cooling(*_POPULATION, share))]
        self.members, self._energies = [self.members[at] for at in kept], self._energies[kept]
        # Faults are cheap early on, to let drafts pass through them, but must be gone in time.
        faultless = np.mean([draft.fault_seconds == 0 for _, draft in self.members])
        if faultless < share / 2:
            self._strictness *= 1.5
        elif faultless > _LAX_ENOUGH:
            self._strictness /= 1.2
        for at in range(int(len(kept) * _REPLACED + self._rng.random())):
            (annealer, draft), (_, spare) = self.members[at], self.members[-1 - at]
            annealer.copy(draft, spare)
            self.members[-1 - at], self._energies[-1 - at] = (annealer, spare), self._energies[at]
        is_outdated = self._builder.stay_limit < self._limit
        if is_outdated:
            self._limit, self._best_cost = self._builder.stay_limit, np.inf
            self._whole = Annealer(self._whole.tasks, self._limit, self._rng, dual_cycles=True)
        for at, (annealer, draft) in enumerate(self.members):
            if may_cut(self._builder) and self._rng.random() < _RECUT_CHANCE:
                least = self._builder.problem.split_jobs
                self.members[at] = self._member(recut(annealer.layout(draft), least, self._rng))
            elif is_outdated:
                self.members[at] = self._member(annealer.layout(draft))

    def _family(self, zoning: Zoning) -> Family:
        simple, any_way = zoning.whole
        cut = [family for family in zoning.cut if family.shortest_seconds <= self._limit]
        if cut and (any_way.shortest_seconds > self._limit or self._rng.random() < _CUT_SHARE):
            return cut[self._rng.integers(len(cut))]
        is_plain = simple.shortest_seconds <= self._limit and self._rng.random() > 1 / 3
        return simple if is_plain else any_way

    def _annealer(self, tasks: Tasks) -> Annealer:
        if len(tasks.task_of) == len(self._whole.tasks.task_of):
            return self._whole
        return Annealer(tasks, self._limit, self._rng, dual_cycles=True)

    def _member(self, layout: Layout) -> _Member:
        annealer = self._annealer(Tasks(self._builder, layout.pieces))
        return annealer, annealer.draft_of(layout)
