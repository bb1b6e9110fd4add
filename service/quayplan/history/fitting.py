"""A simulated quay on which the log's work, in gangs, takes as long as it really did."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from quayplan.history.measuring import Measured
from quayplan.history.replay import Replay, Replayed, World
from quayplan.history.worked import Worked
from quayplan.model.profile import Profile

Player = Callable[[Iterable[Replay]], Sequence[Replayed]]

_YARD_SHARES = 0.25, 0.55, 0.85, 1.15, 1.6
_FITTING_SEED = -1


def world_of(times: Measured, usual: Profile) -> World:
    return World(
        drive_seconds=times.drive_seconds,
        yard=times.yard,
        between_cranes_seconds=usual.tractors.quay_loop_seconds or 0,
        between_blocks_seconds=usual.tractors.import_to_export_seconds or 0,
        gantry_seconds=usual.rules.gantry_seconds_per_hatch,
        variation=times.variation,
        lift_share=times.lift_share,
    )


def fitted(world: World, worked: Worked, play: Player) -> World:
    """Only the time in the yard is fitted. A yard crane's times overstate it, since a tractor
    drives off before the box is set down."""
    worlds = (replace(world, yard=world.yard.times(share)) for share in _YARD_SHARES)
    runs = play(Replay(worked.stints, each, _FITTING_SEED, pooled=False) for each in worlds)
    points = list(zip(_YARD_SHARES, (run.crane_seconds for run in runs), strict=True))
    return replace(world, yard=world.yard.times(_reaching(points, worked.crane_seconds)))


def _reaching(points: Sequence[tuple[float, float]], level: float) -> float:
    """Where the line through the points first rises to the level; or else its end."""
    if points[0][1] >= level:
        return points[0][0]
    for (left, low), (right, high) in pairwise(points):
        if high >= level:
            return left + (right - left) * (level - low) / (high - low)
    return points[-1][0]
