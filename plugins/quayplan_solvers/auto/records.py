"""The search's data, as fixed-size records.

A record reaches a compiled function as one pointer, where a tuple of arrays is copied field by
field. That makes the small functions here several times cheaper to call and to compile. Pages of
a record that a call does not use are never touched, so its size costs no memory.
"""

from typing import Any, TypeAlias

import numpy as np

MOST_TASKS = 1408
MOST_CRANES = 16
MOST_BREAKS = 201
MOST_CELLS = 512
HATCH_NUMBERS = 1000


def record(**fields: Any) -> np.dtype[np.void]:
    """Each field is a type, or a pair of type and shape."""
    pairs = ((name, kind if isinstance(kind, tuple) else (kind,)) for name, kind in fields.items())
    return np.dtype([(name, *kind) for name, kind in pairs], align=True)


def blank(kind: np.dtype[np.void]) -> Any:
    return np.zeros(1, kind)[0]


# What stays the same during a search. The first block mirrors `Tables`, with a row for each task.
Work: TypeAlias = Any
WORK = record(
    hatch=("i8", MOST_TASKS),
    side=("i8", MOST_TASKS),
    moves=("i8", MOST_TASKS),
    follows=("i8", MOST_TASKS),
    seconds=("i8", (MOST_TASKS, MOST_CRANES)),
    earliest=("i8", (MOST_TASKS, MOST_CRANES)),
    paces=("i8", (MOST_TASKS, MOST_CRANES)),
    mark=("i8", MOST_TASKS),
    origin=("i8", MOST_CRANES),
    worked=("i8", MOST_CRANES),
    breaks=("i8", (MOST_CRANES, MOST_BREAKS, 2)),
    spacing="i8",
    gantry="i8",
    contiguous="?",
    splits_at_breaks="?",
    tasks="i8",
    cranes="i8",
    lead=("i8", MOST_TASKS),  # Seconds of cover work before a task's boxes,
    tail=("i8", MOST_TASKS),  # and after them.
    limit="i8",  # On the stay.
    shift_seconds="i8",  # The smallest shift in time that is tried.
    usual_moves="f8",  # In a task; the scale of temperatures and prices.
    # The time cells in which discharges and loads are weighed against each other.
    cells="i8",  # 0 if dual cycles do not count.
    zero_seconds="i8",
    cells_per_second="f8",
    weight=("i8", (MOST_TASKS, MOST_CRANES)),
    usual_weight=("i8", (MOST_CRANES, 2)),  # Of a crane's discharges, and of its loads.
    background=("i8", MOST_CELLS),
    # Prices, in dual cycles.
    temperature="f8",
    fault_second="f8",  # For each second of a clash or an overrun.
    least_fault="i8",  # Seconds added to every fault, so that a small one counts too.
    gantry_hatch="f8",
    hatch_change="f8",
    finish_second="f8",
)

# One crane's tasks, by place in its order.
Lane: TypeAlias = Any
LANE = record(
    length="i8",
    anchored="i8",  # From this place on, tasks keep their old start if they can.
    finish="i8",
    travel="i8",
    changes="i8",
    lowest="i8",
    highest="i8",
    task=("u4", MOST_TASKS),
    idle=("i8", MOST_TASKS),  # Seconds that the crane lets pass before the task.
    start=("i8", MOST_TASKS),
    end=("i8", MOST_TASKS),
)

# A plan under search, which may still have faults.
Draft: TypeAlias = Any
DRAFT = record(
    cost="f8",  # Without the faults.
    fault_seconds="i8",
    clash=("i8", (MOST_CRANES, MOST_CRANES)),
    net=("i8", MOST_CELLS),  # Discharges less loads.
    crane_of=("u4", MOST_TASKS),
    start_of=("i8", MOST_TASKS),
    end_of=("i8", MOST_TASKS),
    lanes=(LANE, MOST_CRANES),
)

# A change being tried on one or two cranes, and the best draft without a fault so far.
Trial: TypeAlias = Any
TRIAL = record(
    dice=("u8", 1),
    changed="i8",
    crane=("u4", 2),
    clash=("i8", (2, MOST_CRANES)),
    first_cell="u4",
    end_cell="u4",
    steps=("i8", MOST_CELLS),  # The change to `net`, as differences from cell to cell.
    places=("u4", MOST_TASKS),
    next_task=("u4", MOST_TASKS),
    next_at_hatch=("u4", HATCH_NUMBERS),
    lanes=(LANE, 2),
    best_cost="f8",
    best_crane=("i8", MOST_TASKS),
    best_start=("i8", MOST_TASKS),
)
