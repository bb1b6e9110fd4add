"""The three stages of the search.

`shorten_stay` finds a short stay, or at least one within the deadline.

`win_dual_cycles` finds the most dual cycles within the limit on the stay. A population of
candidates on different zone splits is annealed side by side. The split matters much and changes
slowly, so poor candidates give way to copies of good ones as the temperature falls.

`break_ties` finds, for a plan worth as much, a shorter stay, fewer cuts and then less travel.
"""

from collections.abc import Iterator
from itertools import count, cycle, islice

import numpy as np

from quayplan import Clock
from quayplan.search import NEVER, Builder
from quayplan_solvers.auto.annealer import BATCH, Annealer, annealer_from, geometric
from quayplan_solvers.auto.candidate import Candidate
from quayplan_solvers.auto.sweep_beam import MOST_WIDTH
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.tasks import Layout, Tasks, close_needless_cuts, layout_of, may_cut
from quayplan_solvers.zoning import Family, Zoning

# The first stage.
_FIRST_BATCHES = 8
_STAY_TEMPERATURES = 0.1, 0.01
_SWEEP_TEMPERATURES = 0.3, 0.02
_SWEEP_SHARE = 0.85
_SWEEP_BATCH = 60_000  # Jobs timed.
_BEAM_BATCHES = 4  # For each batch of annealing.
_FIRST_WIDTH, _WIDENING = 8.0, 1.04  # The beam widens whenever it finds nothing shorter.

# The second stage. Each pair goes from its start to its end.
_POPULATION = 20, 3
_PAIRING_TEMPERATURES = 0.19, 0.03
_VIOLATION_PRICE = 1.5, 4.0

_PREPARING_SHARE = 0.12  # Of the stage, for making the first candidates. Fewer if time is short.
_SELECTION_STEP = 0.045  # Of the stage.
_REPLACED = 0.15  # Of the population, at each selection.
_MOSTLY_VALID = 0.75  # With this share of the candidates valid, violations get cheaper.
_CUT_SHARE = 0.7  # Of the first candidates, where jobs may be cut and need not be.
_RECUT_CHANCE = 0.5  # For each candidate, at each selection.

_Member = tuple[Annealer, Candidate]

# The last stage.
_TIE_BATCHES = 12
_PATIENCE = 10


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
            layout = layout.recut(builder.problem.split_jobs, rng) if zoning.cut else layout
            annealer, candidate = annealer_from(builder, layout, limit, rng, dual_cycles=False)
        batches = _FIRST_BATCHES + attempt // 4
        for batch in range(batches):
            annealer.set_prices(geometric(*_STAY_TEMPERATURES, batch / batches), 1.0)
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
        temperature = geometric(*_PAIRING_TEMPERATURES, share)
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
                self.members[at] = self._member(annealer.layout(candidate).recut(least, self._rng))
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
    layout = layout_of(builder, builder.best).without_unused_cuts()
    if len(cuts := layout.cuts()):
        layout = layout.closed(int(rng.choice(cuts)), keeps_first=rng.random() < 0.5)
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
    for batch in range(_TIE_BATCHES):
        annealer.set_prices(geometric(temperature, temperature / 50, batch / _TIE_BATCHES), 4.0)
        annealer.anneal(candidate, BATCH)
        clock.count()
        if clock.expired:
            break
    annealer.build_best()
    annealer.build_best(waits=False)
