"""Many runs of one plan under dedicated and pooled dispatch, and the search for the least fleet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from quayplan.model.call import Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of, stay_of
from quayplan.tractors.simulation.chance import Variation, draw_luck
from quayplan.tractors.simulation.results import Dispatch, FleetResult, Simulation, Sweep, estimate
from quayplan.tractors.simulation.run import play
from quayplan.tractors.simulation.scene import Scene, scene_of


@dataclass(frozen=True)
class Study:
    """With a tolerance, the fleet size is swept. `on_run` is told what is about to be played."""

    variation: Variation = field(default_factory=Variation)
    runs: int = 20
    seed: int = 0
    fleet_size: int | None = None
    tolerance_percent: float | None = None
    on_run: Callable[[str], None] | None = None

    @property
    def distinct_runs(self) -> int:
        return 1 if self.variation.is_none else self.runs


def simulate(call: Call, queues: tuple[CraneQueue, ...], study: Study) -> Simulation:
    """With no fleet size given, each dispatch gets what it needs when nothing is random."""
    scene = scene_of(call, queues)
    given = study.fleet_size or scene.available
    results, sweeps = {}, {}
    for trials in (_Trials(scene, study, "dedicated"), _Trials(scene, study, "pooled")):
        if (size := given or sum(trials.needs)) >= len(trials.needs):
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
        results=results,
        sweeps=sweeps,
    )


class _Trials:
    """`needs` holds what each pool takes to keep to the plan when nothing is random."""

    def __init__(self, scene: Scene, study: Study, dispatch: Dispatch) -> None:
        self._scene, self._study, self.dispatch = scene, study, dispatch
        pools = scene.cranes if dispatch == "dedicated" else min(1, scene.cranes)
        self._plenty = [len(scene.moves)] * pools
        steady = draw_luck(Variation(0, 0, 0), len(scene.moves), len(scene.jobs), 0, 0)
        self.needs = play(scene, self._plenty, steady, 0).gangs
        self.tried: dict[int, FleetResult] = {}

    def at(self, size: int) -> FleetResult:
        if size not in self.tried:
            self.tried[size] = self._runs(_shared_out(size, self.needs), f"{size} tractors")
        return self.tried[size]

    def unlimited(self) -> FleetResult:
        return self._runs(self._plenty, "tractors to spare")

    def _runs(self, gangs: Sequence[int], label: str) -> FleetResult:
        scene, study, outcomes = self._scene, self._study, []
        margin = study.variation.margin_seconds(scene.settings, scene.mean_cycle)
        for run in range(study.distinct_runs):
            if study.on_run:
                study.on_run(f"{self.dispatch}, {label}, run {run + 1} of {study.distinct_runs}")
            luck = draw_luck(study.variation, len(scene.moves), len(scene.jobs), study.seed, run)
            outcomes.append(play(scene, gangs, luck, margin)._replace(starts=[]))
        return FleetResult(
            fleet_size=sum(gangs),
            stay_seconds=estimate([outcome.stay_seconds for outcome in outcomes]),
            crane_waiting_seconds=estimate([outcome.crane_waiting_seconds for outcome in outcomes]),
            dual_cycles=estimate([outcome.dual_cycles for outcome in outcomes]),
            empty_seconds=estimate([outcome.empty_seconds for outcome in outcomes]),
        )


def _shared_out(size: int, needs: Sequence[int]) -> list[int]:
    """Each tractor goes to the pool that has the least of what it needs."""
    gangs = [0] * len(needs)
    for _ in range(size if needs else 0):
        gangs[min(range(len(needs)), key=lambda pool: gangs[pool] / needs[pool])] += 1
    return gangs


def _sweep(trials: _Trials, tolerance_percent: float) -> Sweep:
    """Brackets the smallest fleet and halves the bracket, taking more tractors never to hurt."""
    unlimited = trials.unlimited().stay_seconds
    limit = unlimited.mean * (1 + tolerance_percent / 100)

    def holds(size: int) -> bool:
        return size >= len(trials.needs) and trials.at(size).stay_seconds.mean <= limit

    too_few, enough, step = None, sum(trials.needs), 1
    while not holds(enough):
        too_few, enough, step = enough, enough + step, 2 * step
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
