"""Puts moves on tractors: the fewest that never hold up a crane, then the least empty driving.

That is a minimum-cost flow of tractors from drops, where a move frees one, to pickups, where a move
needs one. Each place has a timeline along which tractors wait. Two timelines are joined only where
leaving any later would miss a pickup, so the network grows with the moves and not with their
square, and still holds every link that is possible in time.
"""

from typing import NamedTuple

import numpy as np

from quayplan.tractors.network import Arcs, Flags, Ints, ints, network_simplex
from quayplan.tractors.timetable.moves import NO_TRACTOR, Moves

NEW_TRACTOR = -1  # In place of the drop that a pickup follows.

# What a second's driving costs, where a second's waiting costs 0 to 2. With LEAST_DRIVING, waiting
# only breaks ties. With LEAST_TIME, tractors are busy for the least time. The fleet is the same.
LEAST_DRIVING = 1_000_000
LEAST_TIME = 2
_LONGEST_WAIT_COUNTED = 4 * 3600

# The simplex slows with the square of the moves, so more than this are solved slice by slice.
MOST_MOVES_AT_ONCE = 10_000
_SLICE_MOVES = 2_000
_LOOK_AHEAD_SECONDS = 3_600

# Spare tractors should gather in one place, the import blocks, from where they can be released.
_WAIT_AT_QUAY, _WAIT_AT_EXPORTS, _WAIT_AT_IMPORTS = 2, 1, 0


class TractorEvents(NamedTuple):
    """Where and when tractors are freed, or needed, and what a second's waiting costs there."""

    place: Ints
    seconds: Ints
    wait_cost: Ints

    def take(self, which: Ints) -> "TractorEvents":
        return TractorEvents(self.place[which], self.seconds[which], self.wait_cost[which])


def pooled(moves: Moves, weight: int = LEAST_DRIVING) -> Ints:
    """Each move's tractor, numbered from 0, when any tractor may serve any crane."""
    tractor = np.full(len(moves), NO_TRACTOR)
    return extend(moves, tractor, np.arange(len(moves)), weight=weight)


def dedicated(moves: Moves) -> Ints:
    """Each move's tractor, when every crane has a gang of its own."""
    tractor = np.full(len(moves), NO_TRACTOR)
    for crane in set(moves.crane.tolist()):
        own = np.flatnonzero(moves.crane == crane)
        tractor = extend(moves, tractor, own, first_new=int(tractor.max()) + 1)
    return tractor


def extend(
    moves: Moves,
    tractor: Ints,
    open_moves: Ints,
    *,
    last_moves: Ints | None = None,
    first_new: int = 0,
    give_up_at: int | None = None,
    now: int | None = None,
    weight: int = LEAST_DRIVING,
    at_once: int = MOST_MOVES_AT_ONCE,
) -> Ints:
    """Adds the open moves to `tractor`.

    They go to the tractors of `last_moves`, after those moves, and to new ones from `first_new`.
    Once the tractor numbered `give_up_at` is needed, the later moves may be left with none.
    """
    drop_costs = np.where(moves.ends_at_quay, _WAIT_AT_QUAY, _WAIT_AT_IMPORTS)
    pickup_costs = np.where(moves.is_load, _WAIT_AT_EXPORTS, _WAIT_AT_QUAY)
    drops = TractorEvents(moves.drop, moves.drop_seconds, drop_costs)
    pickups = TractorEvents(moves.pickup, moves.pickup_seconds, pickup_costs)
    waiting = open_moves[np.argsort(pickups.seconds[open_moves], kind="stable")]
    free = ints([]) if last_moves is None else last_moves
    size, spares = len(waiting), 0
    if size > at_once:
        size = min(at_once, _SLICE_MOVES)
        spares = _fleet_at_peak(drops.take(waiting), pickups.take(waiting), moves.legs) - len(free)
    numbers = tractor.tolist()
    while len(waiting) and (give_up_at is None or first_new <= give_up_at):
        decided, seen = _next_slice(waiting, pickups.seconds[waiting], size)
        offered = np.concatenate([free, seen])
        links = best_links(
            drops.take(offered),
            pickups.take(seen),
            moves.legs,
            spares=max(0, spares),
            now=now,
            weight=weight,
        )
        earlier_moves = np.append(offered, NEW_TRACTOR)[links[: len(decided)]]
        for move, earlier in zip(decided.tolist(), earlier_moves.tolist(), strict=True):
            if earlier == NEW_TRACTOR:
                numbers[move], first_new, spares = first_new, first_new + 1, spares - 1
            else:
                numbers[move] = numbers[earlier]
        offered = np.concatenate([free, decided])
        free, waiting = offered[~np.isin(offered, earlier_moves)], waiting[len(decided) :]
    return ints(numbers)


def _next_slice(waiting: Ints, seconds: Ints, size: int) -> tuple[Ints, Ints]:
    """The moves to decide now, and the moves to solve for: those, and the next hour's too."""
    horizon = seconds[:size][-1] + _LOOK_AHEAD_SECONDS
    seen = waiting[: min(int(np.searchsorted(seconds, horizon, "right")), 2 * size)]
    return seen if len(seen) == len(waiting) else seen[:size], seen


def _fleet_at_peak(drops: TractorEvents, pickups: TractorEvents, legs: Ints) -> int:
    """The tractors that the busiest hours need. Earlier slices can use as many at no cost."""
    count = len(pickups.seconds)
    laden = np.arange(count) - np.searchsorted(np.sort(drops.seconds), pickups.seconds, "right")
    peak = int(laden.argmax())
    busy = np.arange(max(0, peak - _SLICE_MOVES // 4), min(count, peak + _SLICE_MOVES // 4))
    links = best_links(
        drops.take(busy), pickups.take(busy), legs, spares=0, now=None, weight=LEAST_DRIVING
    )
    return int((links == NEW_TRACTOR).sum())


def best_links(
    drops: TractorEvents,
    pickups: TractorEvents,
    legs: Ints,
    *,
    spares: int,
    now: int | None,
    weight: int,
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


def _joined(groups: list[Arcs]) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*groups, strict=True)))


def _changes(values: Ints) -> Flags:
    """True where the next value is another, and at the end."""
    changes = np.ones(len(values), bool)
    changes[:-1] = values[:-1] != values[1:]
    return changes


def _timelines(events: TractorEvents) -> tuple[Ints, Ints]:
    """The first and the last event at each place."""
    lasts = np.flatnonzero(_changes(events.place))
    return np.append(0, lasts + 1)[:-1], lasts


def _drives(drops: TractorEvents, pickups: TractorEvents, legs: Ints) -> Arcs:
    """From each drop to the first pickup in reach at each place, unless a later drop reaches it."""
    last_here = _changes(drops.place)
    found = []
    for first, last in zip(*_timelines(pickups), strict=True):
        leg = legs[:, pickups.place[first]][drops.place]
        reached = first + np.searchsorted(pickups.seconds[first : last + 1], drops.seconds + leg)
        last_chance = last_here | _changes(reached)
        tails = np.flatnonzero(last_chance & (reached <= last))
        found.append(Arcs(tails, reached[tails], leg[tails]))
    return _joined(found)


def _preferring_timely(
    drives: Arcs, drops: TractorEvents, pickups: TractorEvents, legs: Ints, now: int
) -> Arcs:
    """Makes it dear to use a drive that had to begin before `now`."""
    timely = _drives(drops._replace(seconds=np.maximum(drops.seconds, now)), pickups, legs)
    hurried = drops.seconds[drives.tail] < now
    costs = drives.cost[hurried] + 100 * (int(legs.max()) + 1)
    return _joined([timely, Arcs(drives.tail[hurried], drives.head[hurried], costs)])


def _priced(drives: Arcs, drops: TractorEvents, pickups: TractorEvents, weight: int) -> Arcs:
    """Adds the time left over, which is spent at the cheaper end of the drive."""
    left_over = pickups.seconds[drives.head] - drops.seconds[drives.tail] - drives.cost
    rate = np.minimum(drops.wait_cost[drives.tail], pickups.wait_cost[drives.head])
    waiting = left_over.clip(0, _LONGEST_WAIT_COUNTED) * rate
    return drives._replace(cost=drives.cost * weight + waiting)


def _waits(events: TractorEvents, first_node: int) -> Arcs:
    tails = np.flatnonzero(~_changes(events.place))
    seconds = np.minimum(events.seconds[tails + 1] - events.seconds[tails], _LONGEST_WAIT_COUNTED)
    return Arcs(first_node + tails, first_node + tails + 1, seconds * events.wait_cost[tails])


def _flow(drops: TractorEvents, pickups: TractorEvents, drives: Arcs, spares: int) -> Ints:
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
        Arcs(ends, np.full_like(ends, depot), np.zeros_like(ends)),
        Arcs(ints([spare]), ints([depot]), ints([0])),
        Arcs(np.full_like(starts, spare), starts, np.zeros_like(starts)),
        Arcs(np.full_like(starts, depot), starts, np.full_like(starts, new_tractor + 1)),
    ]
    supply = np.repeat(ints([1, -1, spares, needed - freed - spares]), [freed, needed, 1, 1])
    return network_simplex(supply, _joined(groups))[: len(drives.tail)]


def _follow(drops: TractorEvents, pickups: TractorEvents, tails: Ints, heads: Ints) -> Ints:
    """Turns the numbers of tractors on the drives into the drop that each pickup follows.

    Of the tractors that wait at a place, the last to arrive leaves first, so spares stay at rest.
    """
    by_tail = np.argsort(tails, kind="stable")
    drivers = _last_in_first_out(np.arange(len(drops.place)), tails[by_tail], drops.place)
    heads = heads[by_tail]
    by_head = np.lexsort((drops.seconds[drivers], heads))
    arrivals = _last_in_first_out(heads[by_head], np.arange(len(pickups.place)), pickups.place)
    return np.append(drivers[by_head], NEW_TRACTOR)[arrivals]


def _last_in_first_out(arrivals: Ints, departures: Ints, places: Ints) -> Ints:
    """For each departure from a node, the latest arrival still at that place, or NEW_TRACTOR.

    The waiting tractors form a stack. If a departure takes its third one, that is the tractor whose
    arrival last made it three high. So sorting by the stack's height puts the two side by side.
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
