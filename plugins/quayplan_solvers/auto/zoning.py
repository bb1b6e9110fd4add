"""The families of zone splits that fresh candidates are drawn from."""

import numpy as np

from quayplan.search import NEVER, Ints, ZoneSplits
from quayplan_solvers.cut_zones import CutZones, Sharing
from quayplan_solvers.tasks import Tasks, may_cut

Family = ZoneSplits | CutZones

_CUT_SHARINGS: tuple[Sharing, ...] = "upward", "downward", "either", "any"


class Zoning:
    """Two neighbours share a hatch by `handing_over` once or by `taking_turns`, with whole jobs.

    The families in `cut` also divide jobs. There are none if the rules allow no cut.
    """

    def __init__(self, tasks: Tasks, rng: np.random.Generator) -> None:
        self.tasks, self._rng = tasks, rng
        self.handing_over = ZoneSplits(tasks.tables, "either")
        self.taking_turns = ZoneSplits(tasks.tables, "any")
        sharings = _CUT_SHARINGS if may_cut(tasks.builder) else ()
        cut = (CutZones(tasks, sharing, rng) for sharing in sharings)
        self.cut = [family for family in cut if family.shortest_seconds < NEVER]

    def fitting(self, limit: int) -> list[Family]:
        families: list[Family] = [self.handing_over, self.taking_turns, *self.cut]
        return [family for family in families if family.shortest_seconds <= limit]

    def draw(self, family: Family, limit: int) -> tuple[Tasks, Ints]:
        """The tasks that the split makes, and the crane of each."""
        if isinstance(family, ZoneSplits):
            return self.tasks, family.draw(limit, self._rng)
        layout = family.draw(limit, self._rng)
        tasks = Tasks(self.tasks.builder, layout.pieces)
        return tasks, layout.crane[tasks.first_job]
