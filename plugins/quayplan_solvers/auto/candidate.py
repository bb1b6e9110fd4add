"""What annealing works on: a candidate plan, the change proposed to it, and the fixed setup."""

from quayplan.search import Ints
from quayplan_solvers.auto.record import Index, Indices, Record, Records, array
from quayplan_solvers.dice import Dice

MOST_TASKS = 1408
MOST_CRANES = 16
MOST_BREAKS = 201  # With the one that closes each crane's list.
MOST_CELLS = 512
HATCH_NUMBERS = 1000


class Work(Record):
    """The problem and the prices: all that the compiled loops read but never change."""

    # Copied from the fields of `Tables` that have these names, with a row for each task.
    hatch: Ints = array(MOST_TASKS)
    side: Ints = array(MOST_TASKS)
    moves: Ints = array(MOST_TASKS)
    follows: Ints = array(MOST_TASKS)
    seconds: Ints = array(MOST_TASKS, MOST_CRANES)
    earliest: Ints = array(MOST_TASKS, MOST_CRANES)
    paces: Ints = array(MOST_TASKS, MOST_CRANES)
    mark: Ints = array(MOST_TASKS)
    origin: Ints = array(MOST_CRANES)
    worked: Ints = array(MOST_CRANES)
    breaks: Ints = array(MOST_CRANES, MOST_BREAKS, 2)
    spacing: int
    gantry: int
    contiguous: bool
    splits_at_breaks: bool

    tasks: int
    cranes: int
    lead: Ints = array(MOST_TASKS)  # Of cover work before a task's boxes.
    tail: Ints = array(MOST_TASKS)  # Of cover work after them.
    limit: int  # On the stay.
    shift_seconds: int  # The smallest shift in time that is tried.
    usual_moves: float  # In an average task. Temperatures and noise are scaled by it.

    # The cells of time in which discharges and loads are weighed against each other.
    cells: int  # 0 if dual cycles do not count.
    zero_seconds: int  # When the first cell begins.
    cells_per_second: float
    weight: Ints = array(MOST_TASKS, MOST_CRANES)  # The moves made in a cell, scaled.
    usual_weight: Ints = array(MOST_CRANES, 2)  # Of a crane's discharges, and of its loads.
    background: Ints = array(MOST_CELLS)  # Discharges less loads that are not planned here.

    least_fault: int  # Seconds added to every fault, so that a small one counts.

    # In dual cycles.
    temperature: float
    fault_second: float  # For a second of a clash or an overrun.
    gantry_hatch: float  # For a hatch of travel.
    hatch_change: float
    finish_second: float  # For each second until a crane has done.


class Lane(Record):
    """One crane's tasks, by place in its order, timed as if it were alone on the ship."""

    length: int
    anchored: int  # From this place on, retiming keeps the tasks' old starts if it can.
    finish: int
    travel: int  # In hatches.
    changes: int
    lowest: int  # Hatch, as is `highest`.
    highest: int
    task: Indices = array(MOST_TASKS)
    idle: Ints = array(MOST_TASKS)  # Seconds that the crane lets pass before the task.
    start: Ints = array(MOST_TASKS)
    end: Ints = array(MOST_TASKS)


class Draft(Record):
    """A plan under search. It may have faults: clashes of cranes, and overruns of the limit."""

    cost: float  # Without the price of the faults.
    fault_seconds: int
    clash: Ints = array(MOST_CRANES, MOST_CRANES)  # The part of those between each two cranes.
    net: Ints = array(MOST_CELLS)  # Discharges less loads.
    crane_of: Indices = array(MOST_TASKS)
    start_of: Ints = array(MOST_TASKS)
    end_of: Ints = array(MOST_TASKS)
    lanes: Records[Lane] = array(MOST_CRANES)


class Trial(Record):
    """New lanes for one or two cranes, which a draft may accept.

    One trial is used over and over, so it also carries what the search keeps between steps.
    """

    dice: Dice = array(1)
    changed: int  # How many of the two lanes are in use.
    crane: Indices = array(2)
    clash: Ints = array(2, MOST_CRANES)  # The seconds of each lane with each crane.
    first_cell: Index  # The range of `steps` that is in use.
    end_cell: Index
    steps: Ints = array(MOST_CELLS)  # The change to `net`, from each cell to the next.

    # Working space.
    places: Indices = array(MOST_TASKS)
    next_task: Indices = array(MOST_TASKS)
    next_at_hatch: Indices = array(HATCH_NUMBERS)

    lanes: Records[Lane] = array(2)

    # The cheapest draft without a fault so far.
    best_cost: float
    best_crane: Ints = array(MOST_TASKS)
    best_start: Ints = array(MOST_TASKS)
