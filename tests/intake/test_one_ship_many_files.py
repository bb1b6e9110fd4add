"""A random call, written down in every form that is read, always gives its own moves."""

from collections import Counter
from itertools import product
from random import Random

import pytest

from tests.intake.samples import (
    AFTER,
    BEFORE,
    PORT,
    box,
    counts,
    interchange,
    old_workbook,
    read,
    workbook,
)

CODES = [PORT, "KRBNP", "PUS"]
COMING, GOING = (BEFORE, PORT), (PORT, AFTER)


def random_call(rng):
    """Boxes as number, ports, and cells on arrival and on departure. None is ashore."""
    cells = [f"{b:03}{r:02}{t:02}" for b, r, t in product((2, 5, 7, 10), range(4), (2, 4, 72, 82))]
    rng.shuffle(cells)
    boxes = []
    for number, fate in enumerate(
        ["off", "on", "stay", *rng.choices(["off", "on", "stay", "restow", "swap"], k=20)]
    ):
        cell, here, name = cells.pop(), rng.choice(CODES), f"QPLU{number:07}"
        if fate in ("off", "swap"):
            boxes.append((name, BEFORE, here, cell, None))
        if fate in ("on", "swap"):
            boxes.append((name.replace("Q", "X"), here, AFTER, None, cell))
        if fate in ("stay", "restow"):
            boxes.append((name, BEFORE, AFTER, cell, cell if fate == "stay" else cells.pop()))
    return boxes


def moves_of(boxes):
    moves = Counter()
    for *_, old, new in (each for each in boxes if each[3] != each[4]):
        for cell, columns in ((old, (1, 0)), (new, (2, 3))):
            if cell:
                moves[(int(cell[:3]) + 3) // 4, columns[int(cell[-2:]) > 50]] += 1
    return {hatch: tuple(moves[hatch, column] for column in range(4)) for hatch, _ in moves}


def forms(boxes, rng):
    moved = [each for each in boxes if each[3] != each[4]]

    def plan(own, side, **header):
        return interchange(*(box(b[side], b[1], b[2], b[0]) for b in own if b[side]), **header)

    def table(rows):
        spell = rng.choice([str, int, lambda c: f"{c[1:3]}-{c[3:5]}-{c[5:]}"])
        rows = [rows[0], *([*row[:-1], spell(row[-1])] for row in rows[1:])]
        plain = "\n".join(";".join(map(str, row)) for row in rows).encode("utf-16")
        return rng.choice([plain, workbook(S=rows), old_workbook(S=rows)])

    def listed(own, side, ports):
        rows = [[b[0], *b[1 : 1 + 2 * ports], b[side]] for b in own if b[side]]
        return table([["Container", *["POL", "POD"] * ports, "Cell"], *rows])

    def coprar(side, document):
        units = ([f"EQD+CN+{b[0]}", f"LOC+147+{b[side]}"] for b in moved if b[side])
        return interchange(*units, kind="COPRAR", bgm=f"{document}+1+9")

    orders = []
    for name, origin, goal, old, new in moved:
        orders.append(f"HAN+{'RES' if old and new else 'DIS' if old else 'LOA'}")
        for cell in filter(None, (old, new)):
            is_bare = not (old and new) and rng.random() < 0.5
            orders += [f"LOC+147+{cell}"] if is_bare else box(cell, origin, goal, name)
    movins = interchange(orders, kind="MOVINS", leg=GOING)
    arrival, departure = plan(boxes, 3, leg=COMING), plan(boxes, 4, leg=GOING)
    draft = plan(random_call(rng), 3, leg=COMING)
    ways = [[b[0], way, b[side]] for b in moved for side, way in ((3, "D"), (4, "L")) if b[side]]
    return {
        "two plans": (arrival, departure),
        "two plans in one file": (arrival + departure, None),
        "a replaced plan": (draft + plan(boxes, 3, leg=COMING, bgm="+2+5"), departure),
        "loads only": (arrival, plan(moved, 4, leg=GOING, bgm="659::LOADONLY+1+9")),
        "plan and order": (arrival, movins),
        "order alone": (movins, None),
        "two COPRARs": (coprar(3, 118), coprar(4, 121)),
        "plan and COPRAR": (arrival, coprar(4, 121)),
        "plan and load list": (arrival, listed(moved, 4, False)),
        "list aboard and plan": (listed(boxes, 3, True), departure),
        "two lists of all aboard": (listed(boxes, 3, True), listed(boxes, 4, True)),
        "two lists of work": (listed(moved, 3, False), listed(moved, 4, False)),
        "two lists of work, with ports": (listed(moved, 3, True), listed(moved, 4, True)),
        "one list": (table([["Unit", "Move", "Slot"], *ways]), None),
    }


@pytest.mark.parametrize("seed", range(25))
def test_every_form_gives_the_calls_moves(seed):
    boxes = random_call(rng := Random(seed))
    for name, (first, second) in forms(boxes, rng).items():
        call, _ = read(first, departure=second, port=CODES)
        assert counts(call) == moves_of(boxes), name
        cells = {(box.id, box.move): box.cell for box in call.boxes}
        for number, _, _, old, new in (each for each in boxes if each[3] != each[4]):
            # An order may name a cell alone.
            off, on = (cells.get((number, way)) for way in ("discharge", "load"))
            is_bare = "order" in name and not (old and new) and not (off or on)
            assert is_bare or (off, on) == (old, new), name
