"""The second stage: the most dual cycles within the limit on the stay.

A population of candidates on different zone splits is annealed side by side. The split matters much
and changes slowly, so poor candidates give way to copies of good ones as the temperature falls.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from quayplan import Clock
from quayplan.search import Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, geometric
from quayplan_solvers.auto.candidate import Candidate
from quayplan_solvers.auto.cuts import recut
from quayplan_solvers.auto.zoning import Family, Zoning
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.tasks import Layout, Tasks, layout_of, may_cut

# Each from the start of the stage to its end.
_POPULATION = 20, 3
_TEMPERATURE = 0.19, 0.03
_VIOLATION_PRICE = 1.5, 4.0

_PREPARING_SHARE = 0.12  # Of the stage, for making the first candidates. Fewer if time is short.
_SELECTION_STEP = 0.045  # Of the stage.
_REPLACED = 0.15  # Of the population, at each selection.
_MOSTLY_VALID = 0.75  # With this share of the candidates valid, violations get cheaper.
_CUT_SHARE = 0.7  # Of the first candidates, where jobs may be cut and need not be.
_RECUT_CHANCE = 0.5  # For each candidate, at each selection.

_Member = tuple[Annealer, Candidate]


def win_dual_cycles(builder: Builder, clock: Clock, rng: np.random.Generator, until: float) -> None:
    """Searches until the clock's progress reaches `until`, or the bound is reached."""
    if clock.progress >= until or builder.at_bound:
        return
    population = _Population(builder, rng)
    enough = _PREPARING_SHARE * (until - clock.progress) + clock.progress
    for member in islice(population.first_candidates(), _POPULATION[0]):
        population.add(member)
        if (began := clock.progress) >= until:
            return
        if began >= enough and len(population.members) >= _POPULATION[1]:
            break
    next_selection = _SELECTION_STEP
    while (share := (clock.progress - began) / (until - began)) < 1:
        population.anneal(share, clock, until)
        if population.build_new_best() and builder.at_bound:
            return
        if share >= next_selection:
            next_selection = share + _SELECTION_STEP
            population.select(share)
    annealer, candidate = population.members[0]
    annealer.build(candidate)


class _Population:
    """Candidates of whole jobs share an annealer. One with cuts has its own, for its pieces."""

    def __init__(self, builder: Builder, rng: np.random.Generator) -> None:
        self._builder, self._rng, self._limit = builder, rng, builder.stay_limit
        self._whole = Annealer(Tasks(builder), self._limit, rng, dual_cycles=True)
        self.members: list[_Member] = []
        self._costs = np.zeros(0)  # Smoothed, since annealing makes each reading jump about.
        self._price_factor, self._best_cost = 1.0, np.inf

    def add(self, member: _Member) -> None:
        self.members.append(member)
        self._costs = np.append(self._costs, 0)

    def first_candidates(self) -> Iterator[_Member]:
        """The best plan so far, then five on random splits that fit the limit, over and over."""
        zoning, rng, limit = Zoning(self._whole.tasks, self._rng), self._rng, self._limit
        while True:
            yield self._member(layout_of(self._builder, self._builder.best))
            for _ in range(5 if zoning.fitting(limit) else 0):
                family = self._family(zoning)
                room = (limit - family.shortest_seconds) * rng.uniform(0.3, 1)
                tasks, crane_of = zoning.draw(family, int(family.shortest_seconds + room))
                annealer = self._annealer(tasks)
                queues = varied_queues(tasks.tables, crane_of, rng)
                yield annealer, annealer.candidate_from_queues(queues)

    def anneal(self, share: float, clock: Clock, until: float) -> None:
        temperature = geometric(*_TEMPERATURE, share)
        violation_price = self._price_factor * geometric(*_VIOLATION_PRICE, share)
        for at, (annealer, candidate) in enumerate(self.members):
            annealer.set_prices(temperature, violation_price)
            self._costs[at] = self._costs[at] / 2 + annealer.anneal(candidate, BATCH)
            clock.count()
            if clock.progress >= until:
                return

    def build_new_best(self) -> bool:
        """Builds the best valid candidate, if it is a new one."""
        leader = min((annealer for annealer, _ in self.members), key=lambda each: each.best_cost)
        is_new = leader.best_cost < self._best_cost
        if is_new:
            self._best_cost = leader.best_cost
            leader.build_best()
        return is_new

    def select(self, share: float) -> None:
        """Drops the worst, copies the best over the next worst, and varies the cuts.

        `share` is how far the stage has got, from 0 to 1.
        """
        kept = np.argsort(self._costs)[: round(geometric(*_POPULATION, share))]
        self.members, self._costs = [self.members[at] for at in kept], self._costs[kept]
        # Violations are cheap at first, so candidates can pass through them, but must go in time.
        valid_share = np.mean([candidate.violation_seconds == 0 for _, candidate in self.members])
        if valid_share < share / 2:
            self._price_factor *= 1.5
        elif valid_share > _MOSTLY_VALID:
            self._price_factor /= 1.2
        for at in range(int(len(kept) * _REPLACED + self._rng.random())):
            (annealer, candidate), (_, spare) = self.members[at], self.members[-1 - at]
            annealer.copy(candidate, spare)
            self.members[-1 - at], self._costs[-1 - at] = (annealer, spare), self._costs[at]
        is_outdated = self._builder.stay_limit < self._limit
        if is_outdated:
            self._limit, self._best_cost = self._builder.stay_limit, np.inf
            self._whole = Annealer(self._whole.tasks, self._limit, self._rng, dual_cycles=True)
        for at, (annealer, candidate) in enumerate(self.members):
            if may_cut(self._builder) and self._rng.random() < _RECUT_CHANCE:
                least = self._builder.problem.split_jobs
                self.members[at] = self._member(recut(annealer.layout(candidate), least, self._rng))
            elif is_outdated:
                self.members[at] = self._member(annealer.layout(candidate))

    def _family(self, zoning: Zoning) -> Family:
        """Mostly a family with cuts, if one fits the limit; or else mostly the simpler one."""
        simple, any_way = zoning.handing_over, zoning.taking_turns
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
        return annealer, annealer.candidate_from_layout(layout)
