"""The rules of a valid plan, as a CP-SAT model. Times are in whole units of `unit` seconds."""

from itertools import combinations
from math import gcd

import numpy as np
from ortools.sat.python.cp_model import (
    CpModel,
    CpSolver,
    Domain,
    IntervalVar,
    IntVar,
    LinearExpr,
)

from quayplan import Clock
from quayplan.search import NEVER, Builder, Schedule


class OutOfTime(Exception):
    """The model is too large to be written within the time limit."""


def check(clock: Clock) -> None:
    if clock.seconds_left <= 0:
        raise OutOfTime


class ScheduleModel:
    def __init__(self, builder: Builder, limit: int, clock: Clock) -> None:
        self.builder, self.model, self._clock = builder, CpModel(), clock
        self.tables = tables = builder.tables
        times = [tables.seconds, tables.earliest, tables.breaks, tables.background[:, :2]]
        times += [tables.paces, np.diff(tables.mark)]
        known = (int(time) for table in times for time in np.unique(table) if time < NEVER)
        self.unit = gcd(limit, tables.gantry, *known)
        self.horizon = limit // self.unit
        self.jobs = range(len(tables.hatch))
        self.allowed = self._allowed_cranes(limit)
        self.stay = self.model.new_int_var(builder.stay_bound // self.unit, self.horizon, "stay")
        self.start = [self.model.new_int_var(0, self.horizon, "") for _ in self.jobs]
        self.end = [self.model.new_int_var(0, self.horizon, "") for _ in self.jobs]
        self.on = [{k: self.model.new_bool_var("") for k in cranes} for cranes in self.allowed]
        self.crane = [self._one_of(cranes) for cranes in self.allowed]
        self._busy: list[list[IntervalVar]] = []  # By crane.
        self._add_jobs()
        self._add_cranes()
        self._add_pairs()

    def length(self, job: int, crane: int) -> int:
        return int(self.tables.seconds[job, crane]) // self.unit

    def hint(self, schedule: Schedule) -> None:
        self.model.clear_hints()  # type: ignore[no-untyped-call]
        for job in self.jobs:
            self.model.add_hint(self.start[job], int(schedule.start[job]) // self.unit)
            self.model.add_hint(self.crane[job], int(schedule.crane[job]))

    def build(self, solver: CpSolver) -> Schedule | None:
        start = [solver.value(start) * self.unit for start in self.start]
        order = sorted(self.jobs, key=start.__getitem__)
        cranes = range(len(self.tables.pace))
        queues = [[job for job in order if solver.value(self.crane[job]) == k] for k in cranes]
        return self.builder.build(queues, start)

    def hatch_changes(self) -> LinearExpr:
        """Too many where a crane waits at a hatch while another works there, but never too few."""
        model, stays = self.model, []
        for crane, busy in enumerate(self._busy):
            own = {job: on[crane] for job, on in enumerate(self.on) if crane in on}
            stays.append(works := model.new_bool_var(""))
            model.add_bool_or(own.values()).only_enforce_if(works)
            waits = []
            for job in (job for job in own if self.tables.follows[job] and job - 1 in own):
                stays.append(goes_on := model.new_bool_var(""))
                model.add_bool_and(own[job - 1], own[job]).only_enforce_if(goes_on)
                wait = self.end[job - 1], model.new_int_var(0, self.horizon, ""), self.start[job]
                waits.append(model.new_optional_interval_var(*wait, goes_on, ""))
            model.add_no_overlap([*busy, *waits])
        return len(self.jobs) - LinearExpr.sum(stays)

    def _one_of(self, values: list[int]) -> IntVar:
        return self.model.new_int_var_from_domain(Domain.from_values(values), "")

    def _allowed_cranes(self, limit: int) -> list[list[int]]:
        """With zones, the cranes up to one must manage the hatches below it, and likewise above."""
        tables = self.tables
        fits = tables.earliest + tables.seconds <= limit
        if tables.contiguous:
            capacity = limit // tables.paces.min(axis=0, initial=NEVER)
            for job, hatch in enumerate(tables.hatch):
                fits[job] &= np.cumsum(capacity) >= tables.moves[tables.hatch < hatch].sum()
                above = np.cumsum(capacity[::-1])[::-1]
                fits[job] &= above >= tables.moves[tables.hatch > hatch].sum()
        return [np.flatnonzero(row).tolist() for row in fits]

    def _add_jobs(self) -> None:
        model, tables, spans = self.model, self.tables, []
        for job, on in enumerate(self.on):
            model.add_exactly_one(on.values())
            model.add(self.crane[job] == sum(k * chosen for k, chosen in on.items()))
            length = self._one_of([self.length(job, k) for k in on])
            model.add(length == sum(self.length(job, k) * chosen for k, chosen in on.items()))
            spans.append(model.new_interval_var(self.start[job], length, self.end[job], ""))
            earliest = [int(tables.earliest[job, k]) // self.unit for k in on]
            model.add(self.start[job] >= LinearExpr.weighted_sum(list(on.values()), earliest))
            model.add(self.stay >= self.end[job])
            if tables.follows[job]:
                model.add(self.start[job] >= self.end[job - 1])
        # Implied, but far stronger: hatches within the safety gap are worked one at a time.
        for hatch in np.unique(tables.hatch):
            near = (tables.hatch >= hatch) & (tables.hatch < hatch + tables.spacing)
            model.add_no_overlap([spans[job] for job in np.flatnonzero(near)])
        if tables.contiguous:
            below: IntVar | int = 0
            for hatch in np.unique(tables.hatch):
                highest = model.new_int_var(0, len(tables.pace) - 1, "")
                for job in np.flatnonzero(tables.hatch == hatch).tolist():
                    model.add(self.crane[job] >= below)
                    model.add(self.crane[job] <= highest)
                below = highest

    def _add_cranes(self) -> None:
        model = self.model
        for rank, crane in enumerate(self.builder.problem.cranes):
            own = {job: on[rank] for job, on in enumerate(self.on) if rank in on}
            spans = [
                model.new_optional_fixed_size_interval_var(
                    self.start[job], self.length(job, rank), chosen, ""
                )
                for job, chosen in own.items()
            ]
            self._busy.append(spans.copy())
            for pause, resume in crane.breaks:
                size = (resume - pause) // self.unit
                spans.append(model.new_fixed_size_interval_var(pause // self.unit, size, ""))
            model.add_no_overlap(spans)
            model.add(sum(self.length(job, rank) * on for job, on in own.items()) <= self.stay)

    def _add_pairs(self) -> None:
        """Two jobs are on cranes far enough apart, or else one ends before the other starts.

        With the cranes' spacing taken out of the rail, the gap that the two then need is the
        distance between their positions, be it one crane's travel or two cranes' making way.
        """
        model, tables, gantry = self.model, self.tables, self.tables.gantry // self.unit
        for low, high in combinations(self.jobs, 2):
            check(self._clock)
            hatches = int(tables.hatch[high] - tables.hatch[low])
            most_ranks, ranks = hatches // tables.spacing, self.crane[high] - self.crane[low]
            fewest = self.allowed[high][0] - self.allowed[low][-1]
            most = self.allowed[high][-1] - self.allowed[low][0]
            if fewest >= 1 and most <= most_ranks:
                continue
            travel = int(tables.mark[high] - tables.mark[low]) // self.unit
            if travel > gantry * hatches and fewest <= 0 <= most:
                self._add_obstacle(low, high, travel)
            if not gantry and (not most_ranks or (tables.contiguous and most <= most_ranks)):
                continue  # The no-overlap constraints cover it.
            cases = []
            if most_ranks and most >= 1:
                cases.append(model.new_bool_var(""))
                model.add_linear_constraint(ranks, 1, most_ranks).only_enforce_if(cases[-1])
            distance = gantry * (hatches - tables.spacing * ranks)
            for first, second in ((low, high), (high, low))[: 2 if hatches else 1]:
                cases.append(model.new_bool_var(""))
                for gap in (distance, -distance) if gantry else (0,):
                    model.add(self.start[second] >= self.end[first] + gap).only_enforce_if(
                        cases[-1]
                    )
            model.add_bool_or(cases)

    def _add_obstacle(self, low: int, high: int, travel: int) -> None:
        """One crane that does both jobs must pass it between them."""
        model, low_first = self.model, self.model.new_bool_var("")
        for crane in self.on[low].keys() & self.on[high].keys():
            both = self.on[low][crane], self.on[high][crane]
            model.add(self.start[high] >= self.end[low] + travel).only_enforce_if(*both, low_first)
            model.add(self.start[low] >= self.end[high] + travel).only_enforce_if(*both, ~low_first)
