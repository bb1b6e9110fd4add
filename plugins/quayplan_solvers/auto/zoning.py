"""The families of zone splits that fresh drafts are drawn from."""

import numpy as np

from quayplan.search import NEVER, Ints, ZoneSplits
from quayplan_solvers.cut_zones import CutZones, Sharing
from quayplan_solvers.starts import may_cut
from quayplan_solvers.tasks import Tasks

Family = ZoneSplits | CutZones

_CUT_SHARINGS: tuple[Sharing, ...] = "upward", "downward", "either", "any"


class Zoning:
    """`whole` has the plain splits, and then those in which neighbours take turns at a hatch."""

    def __init__(self, tasks: Tasks, rng: np.random.Generator) -> None:
        self.tasks, self._rng = tasks, rng
        self.whole = ZoneSplits(tasks.tables, "either"), ZoneSplits(tasks.tables, "any")
        sharings = _CUT_SHARINGS if may_cut(tasks.builder) else ()
        cut = (CutZones(tasks, sharing, rng) for sharing in sharings)
        self.cut = [family for family in cut if family.shortest_seconds < NEVER]

    def fitting(self, limit: int) -> list[Family]:
        families: list[Family] = [*self.whole, *self.cut]
        return [family for family in families if family.shortest_seconds <= limit]

    def draw(self, family: Family, limit: int) -> tuple[Tasks, Ints]:
        """The tasks that the split makes, and the crane of each."""
        if isinstance(family, ZoneSplits):
            return self.tasks, family.draw(limit, self._rng)
        layout = family.draw(limit, self._rng)
        tasks = Tasks(self.tasks.builder, layout.pieces)
        return tasks, layout.crane[tasks.first_job]
