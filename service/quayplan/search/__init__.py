"""The compiled schedule builder and scorer, offered to every solver. Importing it loads numba.

From Python, give a `Builder` an order of jobs for each crane; `ZoneSplits` suggests which crane
should do which job. For a faster inner loop, compile it with `compiled`, score `Queues` in it with
`time_queues`, and give the builder only the best.

Jobs and cranes are referred to by their index in the `Problem`. Times are whole seconds.
"""

from quayplan.search.builder import Builder, Pieces, Schedule
from quayplan.search.compiling import compiled, inlined, kernel
from quayplan.search.queues import Queues, mend_across_cranes, mend_within_cranes
from quayplan.search.tables import NEVER, Floats, Ints, Tables, around_breaks, rows_of, shortfall
from quayplan.search.timing import Score, Times, blank_times, hatch_changes, time_queues
from quayplan.search.zones import ZoneSplits, zone_end

__all__ = [
    "NEVER",
    "Builder",
    "Floats",
    "Ints",
    "Pieces",
    "Queues",
    "Schedule",
    "Score",
    "Tables",
    "Times",
    "ZoneSplits",
    "around_breaks",
    "blank_times",
    "compiled",
    "hatch_changes",
    "inlined",
    "kernel",
    "mend_across_cranes",
    "mend_within_cranes",
    "rows_of",
    "shortfall",
    "time_queues",
    "zone_end",
]
