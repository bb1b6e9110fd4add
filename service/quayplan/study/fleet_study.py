"""`quayplan simulate`: one call in gangs and with a pool, and the smallest fleet for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Literal, get_args

from quayplan.model.call import MAX_TRACTORS, Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.fields import Lenient
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of, stay_of
from quayplan.study.harness import Estimate, Run, Visit, estimate, play
from quayplan.study.world import Planner, Variation
from quayplan.tractors.site import site_of
from quayplan.tractors.timetable.flow import dedicated, pooled
from quayplan.tractors.timetable.moves import moves_of

Dispatch = Literal["dedicated", "pooled"]

STEADY = Variation(0, 0, 0, 0)
_PLENTY = 3  # "Tractors to spare" are so many times those that the plan needs.


class FleetResult(Lenient):
    fleet_size: int
    stay_seconds: Estimate
    crane_waiting_seconds: Estimate
    dual_cycles: Estimate
    empty_seconds: Estimate


class Sweep(Lenient):
    """`smallest_fleet` keeps the mean stay within the tolerance of that with tractors to spare."""

    tolerance_percent: float
    unlimited_stay_seconds: Estimate
    smallest_fleet: int
    tried: tuple[FleetResult, ...]


class Simulation(Lenient):
    """What `--json` prints. `results` lacks `dedicated` if there are more cranes than tractors."""

    call_id: str
    planned_stay_seconds: int
    planned_dual_cycles: int
    seed: int
    runs: int
    variation: Variation
    replanned: bool = False
    results: dict[Dispatch, FleetResult]
    sweeps: dict[Dispatch, Sweep]


@dataclass(frozen=True)
class Study:
    """The options of a simulation.

    With a tolerance, the smallest fleet is sought. `on_run` is told what is about to be played.
    `replanner` makes a planner for each run, which revises the plan as the run goes.
    """

    variation: Variation = field(default_factory=Variation)
    runs: int = 20
    seed: int = 0
    fleet_size: int | None = None
    tolerance_percent: float | None = None
    on_run: Callable[[str], None] = field(default=lambda _: None)
    replanner: Callable[[], Planner] | None = None

    @property
    def distinct_runs(self) -> int:
        return 1 if self.variation.is_none else self.runs


def simulate(call: Call, queues: tuple[CraneQueue, ...], study: Study) -> Simulation:
    """With no fleet size given, each dispatch gets what it needs when nothing is random."""
    given = study.fleet_size or site_of([call]).available
    results, sweeps = {}, {}
    for dispatch in get_args(Dispatch):
        trials = _Trials(call, queues, study, dispatch)
        if (size := given or trials.steady_need()) >= len(trials.needs):
            results[dispatch] = trials.at(size)
        if study.tolerance_percent is not None:
            sweeps[dispatch] = _sweep(trials, study.tolerance_percent)
    return Simulation(
        call_id=call.call_id,
        planned_stay_seconds=stay_of(queues),
        planned_dual_cycles=count_dual_cycles(flows_of(queues)),
        seed=study.seed,
        runs=study.distinct_runs,
        variation=study.variation,
        replanned=study.replanner is not None,
        results=results,
        sweeps=sweeps,
    )


class _Trials:
    """The runs under one kind of dispatch.

    `needs` has the tractors that the timetable gives each crane's gang. A pool is one gang, "".
    """

    def __init__(
        self, call: Call, queues: tuple[CraneQueue, ...], study: Study, dispatch: Dispatch
    ) -> None:
        self._call, self._queues, self._study, self._dispatch = call, queues, study, dispatch
        moves = moves_of(site_of([call]), [queues])
        tractor = (dedicated if dispatch == "dedicated" else pooled)(moves).tolist()
        gangs: dict[str, set[int]] = {}
        for job in (job for job in moves.jobs if job.moves):
            gang = gangs.setdefault(job.crane if dispatch == "dedicated" else "", set())
            gang.update(tractor[move] for move in job.moves)
        self.needs = {name: len(gang) for name, gang in gangs.items()}
        self.plenty = min(_PLENTY * sum(self.needs.values()), MAX_TRACTORS)
        self.tried: dict[int, FleetResult] = {}

    def steady_need(self) -> int:
        """The fleet with which no crane waits when nothing is random.

        A live dispatcher can take a few more than the timetable, which sees the whole stay.
        """
        size = sum(self.needs.values())
        while size < self.plenty and play(self._run(size, STEADY)).crane_waiting_seconds:
            size += ceil(size / 20)
        return size

    def at(self, size: int) -> FleetResult:
        if size not in self.tried:
            self.tried[size] = self.runs(size, f"{size} tractors")
        return self.tried[size]

    def runs(self, size: int, label: str) -> FleetResult:
        study, count, outcomes = self._study, self._study.distinct_runs, []
        run = replace(self._run(size, study.variation), make_planner=study.replanner)
        for number in range(count):
            study.on_run(f"{self._dispatch}, {label}, run {number + 1} of {count}")
            outcomes.append(play(replace(run, seed=f"{study.seed} {number}")))
        return FleetResult(
            fleet_size=size,
            stay_seconds=estimate(each.stay_seconds for each in outcomes),
            crane_waiting_seconds=estimate(each.crane_waiting_seconds for each in outcomes),
            dual_cycles=estimate(each.dual_cycles for each in outcomes),
            empty_seconds=estimate(each.empty_seconds for each in outcomes),
        )

    def _run(self, size: int, variation: Variation) -> Run:
        visit = Visit(self._call, self._queues, _shared_out(size, self.needs))
        return Run([[visit]], size, self._dispatch == "dedicated", variation)


def _shared_out(size: int, needs: Mapping[str, int]) -> dict[str, int]:
    """Shares a fleet out among the gangs, in proportion to their needs."""
    gangs = dict.fromkeys(needs, 0)
    for _ in range(size if needs else 0):
        gangs[min(needs, key=lambda crane: gangs[crane] / needs[crane])] += 1
    return gangs


def _sweep(trials: _Trials, tolerance_percent: float) -> Sweep:
    """Finds the smallest fleet by bisection. It assumes that more tractors never slow a ship."""
    unlimited = trials.runs(trials.plenty, "tractors to spare").stay_seconds
    limit = unlimited.mean * (1 + tolerance_percent / 100)

    def holds(size: int) -> bool:
        return size >= len(trials.needs) and (
            trials.at(size).stay_seconds.mean <= limit or size >= trials.plenty
        )

    too_few, enough, step = None, sum(trials.needs.values()), 1
    while not holds(enough):
        too_few, enough, step = enough, min(enough + step, trials.plenty), 2 * step
    while too_few is None:
        if holds(enough - step):
            enough, step = enough - step, 2 * step
        else:
            too_few = enough - step
    while enough - too_few > 1:
        middle = (enough + too_few) // 2
        too_few, enough = (too_few, middle) if holds(middle) else (middle, enough)
    return Sweep(
        tolerance_percent=tolerance_percent,
        unlimited_stay_seconds=unlimited,
        smallest_fleet=enough,
        tried=tuple(trials.tried[size] for size in sorted(trials.tried)),
    )
