"""The compiled schedule builder and scorer, offered to every solver. Importing it loads numba."""

from quayplan.search.builder import Builder, Schedule
from quayplan.search.compiling import compiled, inlined, kernel
from quayplan.search.queues import Queues, mend_across_cranes, mend_within_cranes
from quayplan.search.tables import NEVER, Floats, Ints, Tables, around_breaks, shortfall
from quayplan.search.timing import Score, Times, blank_times, time_queues
from quayplan.search.zones import ZoneSplits

__all__ = [
    "NEVER",
    "Builder",
    "Floats",
    "Ints",
    "Queues",
    "Schedule",
    "Score",
    "Tables",
    "Times",
    "ZoneSplits",
    "around_breaks",
    "blank_times",
    "compiled",
    "inlined",
    "kernel",
    "mend_across_cranes",
    "mend_within_cranes",
    "shortfall",
    "time_queues",
]
