"""How long a tractor takes from one place to another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

from quayplan.model.call import TractorSettings, YardBlock


class Spot(NamedTuple):
    """A place on the quay lane, or else a yard block (None for one that is not named)."""

    lane_metres: float | None = None
    block: str | None = None


@dataclass(frozen=True)
class Roads:
    """A terminal's driving times. The timetable, the dispatcher and the simulation all ask here."""

    settings: TractorSettings = field(default_factory=TractorSettings)
    blocks: Mapping[str, YardBlock] = field(default_factory=dict)

    def drive_seconds(self, start: Spot, goal: Spot) -> int:
        if start.lane_metres is None:
            if goal.lane_metres is None:
                return self._between_blocks(start.block, goal.block)
            return self.to_yard_seconds(start.block)
        if goal.lane_metres is None:
            return self.to_yard_seconds(goal.block)
        ahead = goal.lane_metres - start.lane_metres
        # Rounded first, so that float noise never turns a whole second into the next one.
        drive = ceil(round(abs(ahead) / self.settings.quay_metres_per_second, 6))
        # The lane is one-way, so a crane that stands behind is reached by driving round.
        return drive + self.settings.quay_loop_seconds * (ahead < 0)

    def to_yard_seconds(self, block: str | None) -> int:
        """The drive between the quay and a block, either way."""
        own = self.blocks[block].quay_to_yard_seconds if block and block in self.blocks else None
        return self.settings.quay_to_yard_seconds if own is None else own

    def laden_seconds(self, block: str | None) -> int:
        """That drive with a box, and the yard crane's handling of it."""
        return self.to_yard_seconds(block) + self.settings.yard_handling_seconds

    def _between_blocks(self, first: str | None, second: str | None) -> int:
        usual, blocks = self.settings.import_to_export_seconds, self.blocks
        if first is None or second is None:
            return usual
        if first == second:
            return 0
        way_back = blocks[second].seconds_to.get(first, usual) if second in blocks else usual
        return blocks[first].seconds_to.get(second, way_back) if first in blocks else way_back
