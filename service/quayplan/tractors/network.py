"""Which freed tractor takes which move: a minimum-cost flow on a time-space network.

Each place has a timeline along which tractors wait for free. Two timelines are joined only where
leaving any later would miss a pickup, so the network grows with the moves and not with their
square, and still holds every link that is possible in time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylmcf import Graph  # type: ignore[import-untyped]

from quayplan.tractors.moves import Flags, Ints, ints

NEW_TRACTOR = -1

# Weights of a second's driving against a second's waiting. The first lets waiting only break
# ties; the second spends as little tractor time as it can. Both keep to the smallest fleet.
LEAST_DRIVING = 1_000_000
LEAST_TIME = 2
_LONGEST_WAIT_COUNTED = 4 * 3600


class Events(NamedTuple):
    """Where and when tractors are freed, or needed, and what a second's waiting costs there."""

    place: Ints
    seconds: Ints
    wait_cost: Ints

    def take(self, which: Ints) -> "Events":
        return Events(self.place[which], self.seconds[which], self.wait_cost[which])


class _Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Ints


def best_links(
    drops: Events, pickups: Events, legs: Ints, *, spares: int, now: int | None, weight: int
) -> Ints:
    """For each pickup, the drop whose tractor takes it, or NEW_TRACTOR.

    As few new tractors as can be, beyond the `spares` that cost nothing. Then the least empty
    driving, in which a drive that had to begin before `now` is a last resort.
    """
    drop_order = np.lexsort((drops.seconds, drops.place))
    pickup_order = np.lexsort((pickups.seconds, pickups.place))
    drops, pickups = drops.take(drop_order), pickups.take(pickup_order)
    drives = _drives(drops, pickups, legs)
    if now is not None and (drops.seconds < now).any():
        drives = _preferring_timely(drives, drops, pickups, legs, now)
    driven = _flow(drops, pickups, _priced(drives, drops, pickups, weight), spares)
    taken = _follow(drops, pickups, drives.tail.repeat(driven), drives.head.repeat(driven))
    links = np.empty_like(taken)
    links[pickup_order] = np.append(drop_order, NEW_TRACTOR)[taken]
    return links


def cheapest_matching(costs: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Pairs of a row and a column, each in one pair at most, with the least sum of costs."""
    rows, columns = costs.shape
    tails, heads = np.nonzero(costs < 0)
    sink, everything = rows + columns, np.arange(rows + columns)
    gains = np.rint(costs[tails, heads] * 10).astype(np.int64)
    unmatched = -int(gains.min(initial=0))  # No cost may be below 0.
    arcs = _Arcs(
        np.concatenate([tails, everything]),
        np.concatenate([rows + heads, np.full(sink, sink)]),
        np.concatenate([gains + unmatched, np.full(rows, unmatched), np.zeros(columns, np.int64)]),
    )
    flow = _network_simplex(np.repeat(ints([1, 0, -rows]), [rows, columns, 1]), arcs, most=1)
    taken = flow[: len(tails)] > 0
    return list(zip(tails[taken].tolist(), heads[taken].tolist(), strict=True))


def _joined(groups: list[_Arcs]) -> _Arcs:
    return _Arcs(*map(np.concatenate, zip(*groups, strict=True)))


def _changes(values: Ints) -> Flags:
    """True where the next value is another, and at the end."""
    changes = np.ones(len(values), bool)
    changes[:-1] = values[:-1] != values[1:]
    return changes


def _timelines(events: Events) -> tuple[Ints, Ints]:
    """The first and the last event at each place."""
    lasts = np.flatnonzero(_changes(events.place))
    return np.append(0, lasts + 1)[:-1], lasts


def _drives(drops: Events, pickups: Events, legs: Ints) -> _Arcs:
    last_here = _changes(drops.place)
    found = []
    for first, last in zip(*_timelines(pickups), strict=True):
        leg = legs[:, pickups.place[first]][drops.place]
        reached = first + np.searchsorted(pickups.seconds[first : last + 1], drops.seconds + leg)
        last_chance = last_here | _changes(reached)
        tails = np.flatnonzero(last_chance & (reached <= last))
        found.append(_Arcs(tails, reached[tails], leg[tails]))
    return _joined(found)


def _preferring_timely(
    drives: _Arcs, drops: Events, pickups: Events, legs: Ints, now: int
) -> _Arcs:
    timely = _drives(drops._replace(seconds=np.maximum(drops.seconds, now)), pickups, legs)
    hurried = drops.seconds[drives.tail] < now
    costs = drives.cost[hurried] + 100 * (int(legs.max()) + 1)
    return _joined([timely, _Arcs(drives.tail[hurried], drives.head[hurried], costs)])


def _priced(drives: _Arcs, drops: Events, pickups: Events, weight: int) -> _Arcs:
    """Adds the time left over, which is spent at the cheaper end of the drive."""
    left_over = pickups.seconds[drives.head] - drops.seconds[drives.tail] - drives.cost
    rate = np.minimum(drops.wait_cost[drives.tail], pickups.wait_cost[drives.head])
    waiting = left_over.clip(0, _LONGEST_WAIT_COUNTED) * rate
    return drives._replace(cost=drives.cost * weight + waiting)


def _waits(events: Events, first_node: int) -> _Arcs:
    tails = np.flatnonzero(~_changes(events.place))
    seconds = np.minimum(events.seconds[tails + 1] - events.seconds[tails], _LONGEST_WAIT_COUNTED)
    return _Arcs(first_node + tails, first_node + tails + 1, seconds * events.wait_cost[tails])


def _flow(drops: Events, pickups: Events, drives: _Arcs, spares: int) -> Ints:
    """How many tractors take each drive. Nodes: the drops, the pickups, the spares, a depot."""
    freed, needed = len(drops.place), len(pickups.place)
    spare, depot = freed + needed, freed + needed + 1
    waits = _waits(drops, 0), _waits(pickups, freed)
    # Dearer than everything else together, so that no saving buys another tractor.
    new_tractor = needed * (int(drives.cost.max(initial=0)) + sum(int(w.cost.sum()) for w in waits))
    ends, starts = _timelines(drops)[1], _timelines(pickups)[0] + freed
    groups = [
        drives._replace(head=drives.head + freed),
        *waits,
        _Arcs(ends, np.full_like(ends, depot), np.zeros_like(ends)),
        _Arcs(ints([spare]), ints([depot]), ints([0])),
        _Arcs(np.full_like(starts, spare), starts, np.zeros_like(starts)),
        _Arcs(np.full_like(starts, depot), starts, np.full_like(starts, new_tractor + 1)),
    ]
    supply = np.repeat(ints([1, -1, spares, needed - freed - spares]), [freed, needed, 1, 1])
    return _network_simplex(supply, _joined(groups))[: len(drives.tail)]


def _network_simplex(supply: Ints, arcs: _Arcs, most: int | None = None) -> Ints:
    order = np.argsort(arcs.tail * len(supply) + arcs.head, kind="stable")  # As LEMON wants them.
    graph = Graph(len(supply), arcs.tail[order].astype(np.int32), arcs.head[order].astype(np.int32))
    graph.set_node_supply(supply)
    graph.set_edge_costs(arcs.cost[order])
    graph.set_edge_capacities(np.full_like(order, most or np.abs(supply).sum()))
    graph.set_pivot_rule("candidate_list")  # The fastest of LEMON's rules on these long networks.
    graph.solve()
    flow = np.empty_like(order)
    flow[order] = graph.result()
    return flow


def _follow(drops: Events, pickups: Events, tails: Ints, heads: Ints) -> Ints:
    """Names the tractor on each drive. The last one in goes first, which leaves spares at rest."""
    by_tail = np.argsort(tails, kind="stable")
    drivers = _last_in_first_out(np.arange(len(drops.place)), tails[by_tail], drops.place)
    heads = heads[by_tail]
    by_head = np.lexsort((drops.seconds[drivers], heads))
    arrivals = _last_in_first_out(heads[by_head], np.arange(len(pickups.place)), pickups.place)
    return np.append(drivers[by_head], NEW_TRACTOR)[arrivals]


def _last_in_first_out(arrivals: Ints, departures: Ints, places: Ints) -> Ints:
    """For each departure from a node, the latest arrival still at that place, or NEW_TRACTOR.

    As with brackets, a departure belongs to the arrival that last brought the stack to its height.
    """
    nodes = np.concatenate([arrivals, departures])
    order = np.argsort(nodes, kind="stable")
    arrives, place = order < len(arrivals), places[nodes[order]]
    height = np.cumsum(2 * arrives - 1) + ~arrives
    by_height = np.lexsort((height, place))
    event, arrives = order[by_height], arrives[by_height]
    matched = arrives[:-1] & ~arrives[1:]
    matched &= ~(_changes(height[by_height]) | _changes(place[by_height]))[:-1]
    chosen = np.full(len(departures), NEW_TRACTOR)
    chosen[event[1:][matched] - len(arrivals)] = event[:-1][matched]
    return chosen
