"""Opens, moves and closes the cuts in a layout's jobs."""

import numpy as np

from quayplan.search import Builder, Ints, Pieces
from quayplan_solvers.tasks import MOST_PIECES, Layout, Tasks, layout_of

_MOST_NEW_CUTS = 3
_MOVE_CHANCE = 0.5


def cuts_in(layout: Layout) -> Ints:
    """The pieces after which their job goes on."""
    return np.flatnonzero(np.diff(layout.pieces.job) == 0)


def recut(layout: Layout, least: int, rng: np.random.Generator) -> Layout:
    """Closes the cuts that are not in use, may move one that is, and opens a few to be tried."""
    layout = without_unused_cuts(layout)
    if len(cuts := cuts_in(layout)) and rng.random() < _MOVE_CHANCE:
        at, moves = rng.choice(cuts), layout.pieces.moves.copy()
        by = int(rng.choice((-1, 1)) * 2 ** (4 * rng.random() ** 2))
        moves[at : at + 2] += by, -by
        if moves[at : at + 2].min() >= least:
            layout = layout._replace(pieces=Pieces(layout.pieces.job, moves))
        else:
            layout = closed(layout, at, keeps_first=by > 0)
    for _ in range(min(_MOST_NEW_CUTS, MOST_PIECES - len(layout.crane))):
        if (places := np.maximum(0, layout.pieces.moves - 2 * least + 1)).any():
            at = int(np.searchsorted(places.cumsum(), rng.integers(places.sum()), "right"))
            layout = _opened(layout, at, least + int(rng.integers(places[at])))
    return layout


def without_unused_cuts(layout: Layout) -> Layout:
    """Joins the pieces that one crane works one after the other."""
    order = np.lexsort((layout.start, layout.crane))
    turn = np.empty_like(order)
    turn[order] = np.arange(len(order))
    goes_on = (
        (np.diff(layout.pieces.job) == 0) & (np.diff(layout.crane) == 0) & (np.diff(turn) == 1)
    )
    return _joined(layout, goes_on.astype(np.int64))


def closed(layout: Layout, at: int, *, keeps_first: bool) -> Layout:
    """Joins piece `at` and the next, with the crane and start of the first or of the second."""
    kept, moves = np.delete(np.arange(len(layout.crane)), at + keeps_first), layout.pieces.moves
    pieces = Pieces(layout.pieces.job[kept], moves[kept])
    pieces.moves[at] = moves[at] + moves[at + 1]
    return Layout(pieces, layout.crane[kept], layout.start[kept])


def close_needless_cuts(builder: Builder) -> None:
    """Tries the best plan without each of its cuts. The builder prefers that if it is as good."""
    at = 0
    while (best := builder.best).goes_on is not None and at < best.cuts:
        layout = _joined(layout_of(builder, best), best.goes_on[1:])
        cut = int(cuts_in(layout)[at])
        _build(builder, closed(layout, cut, keeps_first=True))
        later = closed(layout, cut, keeps_first=False)
        _build(builder, later)
        # To end when the second piece did.
        pace = builder.tables.paces[later.pieces.job[cut], later.crane[cut]]
        later.start[cut] -= layout.pieces.moves[cut] * pace
        _build(builder, later)
        at += builder.best.cuts >= best.cuts


def _joined(layout: Layout, goes_on: Ints) -> Layout:
    """`goes_on` says for each piece but the first whether it joins the one before."""
    first = np.flatnonzero(np.append(True, goes_on == 0))
    pieces = Pieces(layout.pieces.job[first], np.add.reduceat(layout.pieces.moves, first))
    return Layout(pieces, layout.crane[first], layout.start[first])


def _build(builder: Builder, layout: Layout) -> None:
    tasks = Tasks(builder, layout.pieces)
    for waits in (True, False):
        tasks.build(*tasks.cranes_and_starts(layout), waits=waits)


def _opened(layout: Layout, at: int, first_moves: int) -> Layout:
    """Both pieces get the job's start, so the second follows the first at once."""
    rows = np.insert(np.arange(len(layout.crane)), at, at)
    moves = layout.pieces.moves[rows]
    moves[at : at + 2] = first_moves, moves[at] - first_moves
    return Layout(Pieces(layout.pieces.job[rows], moves), layout.crane[rows], layout.start[rows])
