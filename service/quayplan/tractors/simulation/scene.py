"""What all runs of one plan share, as plain Python values for the event loop."""

from dataclasses import dataclass
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue
from quayplan.model.tractor_inputs import TractorSettings
from quayplan.tractors.moves import CraneJob, moves_of
from quayplan.tractors.precedence import Precedence, precedences
from quayplan.tractors.site import site_of


class Move(NamedTuple):
    """One row of `Moves`."""

    job: int
    crane: int
    is_load: bool
    planned: int
    cycle: int
    before: int
    after: int
    pickup: int
    drop: int


@dataclass(frozen=True)
class Scene:
    """`longest_call` is the most that a free tractor needs from its order to the crane."""

    settings: TractorSettings
    jobs: tuple[CraneJob, ...]
    rules: list[Precedence]
    moves: list[Move]
    legs_to: list[list[int]]
    cranes: int
    mean_cycle: float
    longest_call: int
    available: int | None


def scene_of(call: Call, queues: tuple[CraneQueue, ...]) -> Scene:
    site = site_of([call])
    moves = moves_of(site, [queues])
    columns = [getattr(moves, name).tolist() for name in Move._fields]
    longest_legs = moves.legs.max(axis=0, initial=0)[moves.pickup]
    return Scene(
        settings=site.settings,
        jobs=moves.jobs,
        rules=precedences(site, moves.jobs),
        moves=[Move(*row) for row in zip(*columns, strict=True)],
        legs_to=moves.legs.T.tolist(),
        cranes=int(moves.crane.max(initial=-1)) + 1,
        mean_cycle=int(moves.cycle.sum()) / max(1, len(moves)),
        longest_call=int((longest_legs + moves.before).max(initial=0)),
        available=site.available,
    )
