"""Many runs of one call under dedicated and pooled dispatch, and the search for the least fleet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import ceil

from quayplan.model.call import Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of, stay_of
from quayplan.model.tractor_inputs import MAX_TRACTORS
from quayplan.tractors.live.dispatcher import DispatchRule
from quayplan.tractors.live.matching import best_matches
from quayplan.tractors.quay.quay import Planner
from quayplan.tractors.quay.random_times import RandomTimes, Variation
from quayplan.tractors.simulation.fixed_plan import FixedPlanDispatcher, in_gangs
from quayplan.tractors.simulation.results import Dispatch, FleetResult, Simulation, Sweep, estimate
from quayplan.tractors.simulation.run import RunResult, play
from quayplan.tractors.site import site_of
from quayplan.tractors.timetable.flow import dedicated, pooled
from quayplan.tractors.timetable.moves import moves_of

STEADY = Variation(0, 0, 0, 0)
_PLENTY = 3  # Times the tractors that the plan needs.


@dataclass(frozen=True)
class Study:
    """The options of a simulation.

    With a tolerance, the fleet size is swept. `on_run` is told what is about to be played.
    `replanner` gives each run a planner of its own for a rule, in place of the one plan.
    """

    variation: Variation = field(default_factory=Variation)
    runs: int = 20
    seed: int = 0
    fleet_size: int | None = None
    tolerance_percent: float | None = None
    on_run: Callable[[str], None] | None = None
    replanner: Callable[[DispatchRule], Planner] | None = None

    @property
    def distinct_runs(self) -> int:
        return 1 if self.variation.is_none else self.runs


def simulate(call: Call, queues: tuple[CraneQueue, ...], study: Study) -> Simulation:
    """With no fleet size given, each dispatch gets what it needs when nothing is random."""
    given = study.fleet_size or site_of([call]).available
    results, sweeps = {}, {}
    for trials in (
        _Trials(call, queues, study, "dedicated"),
        _Trials(call, queues, study, "pooled"),
    ):
        if (size := given or trials.steady_need()) >= len(trials.needs):
            results[trials.dispatch] = trials.at(size)
        if study.tolerance_percent is not None:
            sweeps[trials.dispatch] = _sweep(trials, study.tolerance_percent)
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
    """The runs under one kind of dispatch. `needs` has the timetable's tractors for each gang."""

    def __init__(
        self, call: Call, queues: tuple[CraneQueue, ...], study: Study, dispatch: Dispatch
    ) -> None:
        self._call, self._queues, self._study, self.dispatch = call, queues, study, dispatch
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
        while (
            size < self.plenty
            and self._play(size, STEADY, 0, fixed_plan=True).crane_waiting_seconds
        ):
            size += ceil(size / 20)
        return size

    def at(self, size: int) -> FleetResult:
        if size not in self.tried:
            self.tried[size] = self.runs(size, f"{size} tractors")
        return self.tried[size]

    def runs(self, size: int, label: str) -> FleetResult:
        study, outcomes = self._study, []
        for run in range(study.distinct_runs):
            if study.on_run:
                study.on_run(f"{self.dispatch}, {label}, run {run + 1} of {study.distinct_runs}")
            outcomes.append(self._play(size, study.variation, run))
        figures = dict(
            zip(RunResult._fields, map(estimate, zip(*outcomes, strict=True)), strict=True)
        )
        return FleetResult(fleet_size=size, **figures)

    def _play(
        self, size: int, variation: Variation, run: int, *, fixed_plan: bool = False
    ) -> RunResult:
        rule = (
            in_gangs(_shared_out(size, self.needs))
            if self.dispatch == "dedicated"
            else best_matches
        )
        replanner = None if fixed_plan else self._study.replanner
        planner = (
            replanner(rule)
            if replanner
            else FixedPlanDispatcher({self._call.call_id: self._queues}, rule)
        )
        return play(self._call, planner, size, RandomTimes(variation, f"{self._study.seed} {run}"))


def _shared_out(size: int, needs: Mapping[str, int]) -> dict[str, int]:
    """Each tractor goes to the gang that has the least of what it needs."""
    gangs = dict.fromkeys(needs, 0)
    for _ in range(size if needs else 0):
        gangs[min(needs, key=lambda crane: gangs[crane] / needs[crane])] += 1
    return gangs


def _sweep(trials: _Trials, tolerance_percent: float) -> Sweep:
    """Brackets the smallest fleet and halves the bracket, taking more tractors never to hurt."""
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
