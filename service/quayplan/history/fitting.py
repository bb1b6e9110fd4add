"""A simulated quay on which the log's work, in gangs, takes as long as it really did."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from quayplan.history.logged_work import LoggedWork
from quayplan.history.measuring import Measured
from quayplan.history.simulation import Conditions, RunSetup
from quayplan.history.simulator import Simulator
from quayplan.model.profile import Profile

_YARD_SHARES = 0.25, 0.55, 0.85, 1.15, 1.6
_FITTING_SEED = -1


def conditions_of(times: Measured, usual: Profile) -> Conditions:
    return Conditions(
        drive_seconds=times.drive_seconds,
        yard=times.yard,
        between_cranes_seconds=usual.tractors.quay_loop_seconds or 0,
        between_blocks_seconds=usual.tractors.import_to_export_seconds or 0,
        gantry_seconds=usual.rules.gantry_seconds_per_hatch,
        variation=times.variation,
        lift_share=times.lift_share,
    )


def fit_to_log(conditions: Conditions, worked: LoggedWork, play: Simulator) -> Conditions:
    """The conditions under which the simulated gangs take as long as the real ones did.

    Only the time in the yard is fitted. A yard crane's times overstate it, since a tractor drives
    off before the box is set down.
    """
    variants = (replace(conditions, yard=conditions.yard.times(share)) for share in _YARD_SHARES)
    runs = play(RunSetup(worked.stints, each, _FITTING_SEED, pooled=False) for each in variants)
    points = list(zip(_YARD_SHARES, (run.crane_seconds for run in runs), strict=True))
    return replace(conditions, yard=conditions.yard.times(_reaching(points, worked.crane_seconds)))


def _reaching(points: Sequence[tuple[float, float]], level: float) -> float:
    """Where the line through the points first rises to the level; or else its end."""
    if points[0][1] >= level:
        return points[0][0]
    for (left, low), (right, high) in pairwise(points):
        if high >= level:
            return left + (right - left) * (level - low) / (high - low)
    return points[-1][0]
