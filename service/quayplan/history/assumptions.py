"""What a log cannot settle, each with another value that it might as well have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from quayplan.history.fitting import fit_to_log
from quayplan.history.logged_work import LoggedWork
from quayplan.history.measuring import Measured
from quayplan.history.simulation import Conditions
from quayplan.history.simulator import Simulator
from quayplan.history.stints import ASSUMED_GANG, Paces, Stint

_SHORTER_DRIVE, _SLOWER_YARD = 0.7, 1.1
_FAR_CRANES_SECONDS, _FAR_BLOCKS_SECONDS = 150, 180


class Alternative(NamedTuple):
    """One assumption varied, with the conditions in which the gangs and the pool then work."""

    what: str
    taken: str
    instead: str
    gangs: Conditions
    pool: Conditions


def alternatives(
    conditions: Conditions, worked: LoggedWork, play: Simulator
) -> Iterator[Alternative]:
    def either(what: str, taken: str, instead: str, other: Conditions) -> Alternative:
        return Alternative(what, taken, instead, other, other)

    drive = round(_SHORTER_DRIVE * conditions.drive_seconds)
    queueing = Paces(*(own + 2 * (conditions.drive_seconds - drive) for own in conditions.yard))
    yield either(
        "The drive to the yard; the rest of a trip is queueing",
        f"{conditions.drive_seconds} s",
        f"{drive} s",
        replace(conditions, drive_seconds=drive, yard=queueing),
    )
    yield either(
        "The drive from one crane to another",
        f"{conditions.between_cranes_seconds} s",
        f"{_FAR_CRANES_SECONDS} s",
        replace(conditions, between_cranes_seconds=_FAR_CRANES_SECONDS),
    )
    yield either(
        "The drive from an import to an export block",
        f"{conditions.between_blocks_seconds} s",
        f"{_FAR_BLOCKS_SECONDS} s",
        replace(conditions, between_blocks_seconds=_FAR_BLOCKS_SECONDS),
    )
    waiting = 1 - conditions.lift_share
    yield either(
        "A crane's time spent waiting for tractors",
        f"{waiting:.0%}",
        f"{waiting / 2:.0%}",
        fit_to_log(replace(conditions, lift_share=1 - waiting / 2), worked, play),
    )
    slower = replace(conditions, yard=conditions.yard.times(_SLOWER_YARD))
    instead = f"{_SLOWER_YARD - 1:.0%} longer"
    yield Alternative("The time in the yard, once pooled", "the same", instead, conditions, slower)
    if not worked.rounds:
        larger = replace(conditions, fleet_share=(ASSUMED_GANG + 1) / ASSUMED_GANG)
        sizes = str(ASSUMED_GANG), str(ASSUMED_GANG + 1)
        yield either("Tractors for each crane", *sizes, fit_to_log(larger, worked, play))


def also_assumed(
    worked: LoggedWork, ours: Sequence[Stint], conditions: Conditions, times: Measured
) -> Iterator[str]:
    """Sentences on the assumptions whose weight can be told without a run."""
    idle = 1 - sum(stint.working_seconds for stint in worked.stints) / worked.crane_seconds
    yield (
        f"Long gaps, {idle:.0%} of crane time, come at the same times whatever is done, and hold "
        "the hatch covers. If some were for want of tractors, up to that much more is to be gained."
    )
    more = conditions.gantry_seconds * (
        _hatches_travelled(ours) - _hatches_travelled(worked.stints)
    )
    yield (
        f"A crane travels a hatch in {conditions.gantry_seconds} s. "
        "At twice that, our order would take "
        f"{abs(more) / worked.crane_seconds:.1%} {'more' if more > 0 else 'less'} crane time."
    )
    if times.assumed:
        yield f"The log has too little on {', '.join(times.assumed)}, so typical figures stand in."


def _hatches_travelled(stints: Sequence[Stint]) -> int:
    return sum(abs(a.hatch - b.hatch) for stint in stints for a, b in pairwise(stint.runs))
