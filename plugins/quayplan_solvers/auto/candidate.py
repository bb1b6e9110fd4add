"""What annealing works on: a candidate plan, the change proposed to it, and the fixed setup."""

from quayplan.search import Ints
from quayplan_solvers.auto.record import CompiledRecord, Index, Indices, Records, array
from quayplan_solvers.random_stream import RandomStream

MOST_TASKS = 1408
MOST_CRANES = 16
MOST_BREAKS = 201  # With the one that closes each crane's list.
MOST_CELLS = 512
MOST_RESTOWS = 512  # The builder keeps to any further ones.
HATCH_NUMBERS = 1000


class Setup(CompiledRecord):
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
    restows: Ints = array(MOST_RESTOWS, 4)
    spacing: int
    gantry: int
    contiguous: bool
    splits_at_breaks: bool

    tasks: int
    cranes: int
    restow_count: int
    opening_seconds: Ints = array(MOST_TASKS)  # Of cover work before a task's boxes.
    closing_seconds: Ints = array(MOST_TASKS)  # Of cover work after them.
    limit: int  # On the stay.
    shift_seconds: int  # The smallest shift in time that is tried.
    usual_moves: float  # In an average task. Temperatures and noise are scaled by it.

    # The cells of time in which discharges and loads are weighed against each other.
    cells: int  # 0 if dual cycles do not count.
    cells_start: int  # When the first cell begins.
    cells_per_second: float
    weight: Ints = array(MOST_TASKS, MOST_CRANES)  # The moves made in a cell, scaled.
    usual_weight: Ints = array(MOST_CRANES, 2)  # Of a crane's discharges, and of its loads.
    background: Ints = array(MOST_CELLS)  # Discharges less loads that are not planned here.

    violation_surcharge: int  # Seconds added to each violation, so a small one counts too.

    # In dual cycles.
    temperature: float
    violation_price: float  # For a second of a clash or an overrun.
    travel_price: float  # For a hatch of travel.
    hatch_change_price: float
    finish_price: float  # For each second until a crane has done.


class Timeline(CompiledRecord):
    """One crane's tasks, by place in its order, timed as if it were alone on the ship."""

    length: int
    keeps_starts_from: int  # From this place on, retiming keeps the tasks' old starts if it can.
    finish: int
    travel: int  # In hatches.
    hatch_changes: int
    lowest: int  # The outermost hatches.
    highest: int
    task: Indices = array(MOST_TASKS)
    idle: Ints = array(MOST_TASKS)  # Seconds that the crane lets pass before the task.
    start: Ints = array(MOST_TASKS)
    end: Ints = array(MOST_TASKS)


class Candidate(CompiledRecord):
    """A plan under search. It is valid unless it has violations.

    Those are clashes between cranes, overruns of the limit on the stay, and restows that would be
    put back before they are landed.
    """

    cost: float  # Without the price of the violations.
    violation_seconds: int
    clash: Ints = array(MOST_CRANES, MOST_CRANES)  # The part of those between each two cranes.
    restow_seconds: int  # The part of those that is for restows.
    net: Ints = array(MOST_CELLS)  # Discharges less loads.
    crane_of: Indices = array(MOST_TASKS)
    start_of: Ints = array(MOST_TASKS)
    end_of: Ints = array(MOST_TASKS)
    timelines: Records[Timeline] = array(MOST_CRANES)


class Proposal(CompiledRecord):
    """New timelines for one or two cranes, which a candidate may accept.

    One proposal is used over and over, so it also carries what the search keeps between steps.
    """

    stream: RandomStream = array(1)
    changed: int  # How many of the two timelines are in use.
    crane: Indices = array(2)
    clash: Ints = array(2, MOST_CRANES)  # The seconds of each timeline with each crane.
    first_cell: Index  # The range of `net_change` that is in use.
    end_cell: Index
    net_change: Ints = array(MOST_CELLS)  # To `net`, as differences from cell to cell.

    # Working space.
    places: Indices = array(MOST_TASKS)
    crane_of: Indices = array(MOST_TASKS)
    start_of: Ints = array(MOST_TASKS)
    end_of: Ints = array(MOST_TASKS)
    next_task: Indices = array(MOST_TASKS)
    next_at_hatch: Indices = array(HATCH_NUMBERS)

    timelines: Records[Timeline] = array(2)

    # The cheapest candidate so far that is valid.
    best_cost: float
    best_crane: Ints = array(MOST_TASKS)
    best_start: Ints = array(MOST_TASKS)
