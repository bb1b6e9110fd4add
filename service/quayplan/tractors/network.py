"""Minimum-cost flows, solved by LEMON, for the timetable and for the live dispatcher."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pylmcf import Graph  # type: ignore[import-untyped]

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def ints(values: object) -> Ints:
    return np.asarray(values, dtype=np.int64)


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    cost: Ints


def network_simplex(supply: Ints, arcs: Arcs, most: int | None = None) -> Ints:
    """The flow on each arc, of at most `most`, that meets the nodes' supplies at least cost."""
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


def cheapest_matching(costs: NDArray[np.float64]) -> list[tuple[int, int]]:
    """Pairs of a row and a column, each in one pair at most, with the least sum of costs."""
    rows, columns = costs.shape
    tails, heads = np.nonzero(costs < 0)
    sink, everything = rows + columns, np.arange(rows + columns)
    gains = np.rint(costs[tails, heads] * 10).astype(np.int64)
    unmatched = -int(gains.min(initial=0))  # No cost may be below 0.
    arcs = Arcs(
        np.concatenate([tails, everything]),
        np.concatenate([rows + heads, np.full(sink, sink)]),
        np.concatenate([gains + unmatched, np.full(rows, unmatched), np.zeros(columns, np.int64)]),
    )
    flow = network_simplex(np.repeat(ints([1, 0, -rows]), [rows, columns, 1]), arcs, most=1)
    taken = flow[: len(tails)] > 0
    return list(zip(tails[taken].tolist(), heads[taken].tolist(), strict=True))
