"""Which freed tractor takes which move: a minimum-cost flow on a time-space network.

Each place has a timeline along which tractors wait for free. Two timelines are joined only where
leaving any later would miss a pickup, so the network grows with the moves and not with their
square, and still holds every link that is possible in time.
"""

from typing import NamedTuple

import numpy as np
from pylmcf import Graph  # type: ignore[import-untyped]

from quayplan.tractors.moves import Ints, ints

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


def _timelines(events: Events) -> tuple[Ints, Ints]:
    """The first and the last event at each place."""
    changes = np.flatnonzero(np.diff(events.place, prepend=-1, append=-1))
    return changes[:-1], changes[1:] - 1


def _drives(drops: Events, pickups: Events, legs: Ints) -> _Arcs:
    last_here = np.diff(drops.place, append=-1) != 0
    found = [_Arcs(ints([]), ints([]), ints([]))]
    for first, last in zip(*_timelines(pickups), strict=True):
        leg = legs[:, pickups.place[first]][drops.place]
        reached = first + np.searchsorted(pickups.seconds[first : last + 1], drops.seconds + leg)
        last_chance = last_here | (np.diff(reached, append=-1) != 0)
        tails = np.flatnonzero(last_chance & (reached <= last))
        found.append(_Arcs(tails, reached[tails], leg[tails]))
    return _Arcs(*map(np.concatenate, zip(*found, strict=True)))


def _preferring_timely(
    drives: _Arcs, drops: Events, pickups: Events, legs: Ints, now: int
) -> _Arcs:
    timely = _drives(drops._replace(seconds=np.maximum(drops.seconds, now)), pickups, legs)
    hurried = drops.seconds[drives.tail] < now
    costs = drives.cost[hurried] + 100 * (int(legs.max()) + 1)
    others = drives.tail[hurried], drives.head[hurried], costs
    return _Arcs(*map(np.concatenate, zip(timely, others, strict=True)))


def _priced(drives: _Arcs, drops: Events, pickups: Events, weight: int) -> _Arcs:
    """Adds the time left over, which is spent at the cheaper end of the drive."""
    left_over = pickups.seconds[drives.head] - drops.seconds[drives.tail] - drives.cost
    rate = np.minimum(drops.wait_cost[drives.tail], pickups.wait_cost[drives.head])
    waiting = left_over.clip(0, _LONGEST_WAIT_COUNTED) * rate
    return drives._replace(cost=drives.cost * weight + waiting)


def _waits(events: Events, first_node: int) -> _Arcs:
    tails = np.flatnonzero(np.diff(events.place) == 0)
    seconds = np.diff(events.seconds)[tails].clip(0, _LONGEST_WAIT_COUNTED)
    return _Arcs(first_node + tails, first_node + tails + 1, seconds * events.wait_cost[tails])


def _flow(drops: Events, pickups: Events, drives: _Arcs, spares: int) -> Ints:
    """How many tractors take each drive. Nodes: the drops, the pickups, the spares, a depot."""
    freed, needed = len(drops.place), len(pickups.place)
    spare, depot = freed + needed, freed + needed + 1
    waits = _waits(drops, 0), _waits(pickups, freed)
    # Dearer than everything else together, so that no saving buys another tractor.
    new_tractor = needed * (int(drives.cost.max(initial=0)) + sum(int(w.cost.sum()) for w in waits))
    ends, starts = _timelines(drops)[1], _timelines(pickups)[0] + freed
    groups: list[tuple[Ints | int, Ints | int, Ints | int]] = [
        drives._replace(head=drives.head + freed),
        *waits,
        (np.append(ends, spare), depot, 0),
        (spare, starts, 0),
        (depot, starts, new_tractor + 1),
    ]
    arcs = _Arcs(*np.concatenate([np.broadcast_arrays(*group) for group in groups], axis=1))
    supply = np.repeat(ints([1, -1, spares, needed - freed - spares]), [freed, needed, 1, 1])
    return _network_simplex(supply, arcs)[: len(drives.tail)]


def _network_simplex(supply: Ints, arcs: _Arcs) -> Ints:
    order = np.lexsort((arcs.head, arcs.tail))
    graph = Graph(len(supply), arcs.tail[order].astype(np.int32), arcs.head[order].astype(np.int32))
    graph.set_node_supply(supply)
    graph.set_edge_costs(arcs.cost[order])
    graph.set_edge_capacities(np.full_like(order, np.abs(supply).sum()))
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
    """For each departure from a node, the latest arrival still at that place, or NEW_TRACTOR."""
    nodes, place_of = [*arrivals.tolist(), len(places)], places.tolist()
    waiting: list[int] = []
    chosen, arrived = [], 0
    for node in departures.tolist():
        while nodes[arrived] <= node:
            waiting.append(arrived)
            arrived += 1
        is_here = waiting and place_of[nodes[waiting[-1]]] == place_of[node]
        chosen.append(waiting.pop() if is_here else NEW_TRACTOR)
    return ints(chosen)
