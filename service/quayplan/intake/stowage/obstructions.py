"""Boxes that stay aboard where the work needs them gone."""

from collections.abc import Mapping
from itertools import chain

from quayplan.intake.stowage.boxes import Box
from quayplan.intake.stowage.cells import Cell
from quayplan.intake.stowage.exchange import Exchange


def overstows(exchange: Exchange, hatch_of: Mapping[int, int], deck_tier: int) -> list[Box]:
    """Those above a cell that is worked, or above another that is in the way.

    A deck box is in the way of hold work in its own row of the hatch. Its neighbours on the same
    cover are too, but no file says where one cover ends and the next begins.
    """
    lowest: dict[tuple[int, int], int] = {}  # By 20-foot bay and row.
    open_holds: set[tuple[int, int]] = set()  # By hatch and row.

    def work(cell: Cell) -> None:
        for half in cell.halves:
            lowest[half, cell.row] = min(cell.tier, lowest.get((half, cell.row), cell.tier))
        if cell.tier < deck_tier:
            open_holds.add((hatch_of[cell.bay], cell.row))

    for box in chain(exchange.discharges, exchange.loads):
        if box.cell:
            work(box.cell)
    found = []
    placed = ((box.cell, box) for box in exchange.staying if box.cell)
    for cell, box in sorted(placed, key=lambda pair: pair[0].tier):
        is_on_top = any(lowest.get((half, cell.row), cell.tier) < cell.tier for half in cell.halves)
        if is_on_top or (cell.tier >= deck_tier and (hatch_of[cell.bay], cell.row) in open_holds):
            found.append(box)
            work(cell)
    return found


def loads_into_full_cells(exchange: Exchange) -> list[Box]:
    def spaces(box: Box) -> list[tuple[int, int, int]]:
        return [(half, box.cell.row, box.cell.tier) for half in box.cell.halves] if box.cell else []

    full = {space for box in exchange.staying for space in spaces(box)}
    return [box for box in exchange.loads if not full.isdisjoint(spaces(box))]
