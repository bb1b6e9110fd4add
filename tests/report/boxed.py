"""Invented ships with their boxes, planned. As a program, it writes the manual's sheet.

python -m tests.report.boxed sheets.html
"""

import sys
from pathlib import Path

from quayplan.report.page.sheets import render_sheets
from tests.report.plans import BERTHED_AT
from tests.support.ships import box, boxed_call, stowed
from tests.tractors.terminals import planned

YARD = {"block": "3G", "slot": "3G27C.3", "size": 40, "weight_kg": 21_400}


def small_call(name="QC1", **more):
    """One of everything at hatch 4. `name` is that of the ship, the crane, a box and a block."""
    boxes = [
        box("TOP", "discharge", 140284, marks=["dangerous", "reefer"], **YARD),
        box("SHIFTED", "discharge", 140182, marks=["reefer"]),
        box("FORE", "discharge", 130282),
        box("AFT", "discharge", 150282),
        box(name, "discharge", 140002, block=name),
        box("FLAT1", "load", 140002, marks=["empty"]),
        box("FLAT2", "load", 140002, marks=["empty"]),
        box("SHIFTED", "load", 140282, marks=["reefer"]),
        box("LATE", "load", 140182, marks=["oversized"], available=False),
        box("GONE", "load", 140382, marks=["dangerous"], cancelled=True),
    ]
    rules = {"twin_lift": True, "hatch_cover_seconds": 240}
    keys = {"vessel": {"name": name}, "berthed_at": BERTHED_AT, "rules": rules}
    return boxed_call(boxes, **keys) | {"cranes": [{"id": name}]} | more


def full_call(rows=24, tiers=11, bays=(2,)):
    """Every cell of those bays is discharged, on deck and in the hold."""
    cells = (
        bay * 10_000 + row * 100 + floor + 2 * level
        for bay in bays
        for row in range(1, rows + 1)
        for floor in (2, 72)
        for level in range(tiers)
    )
    return boxed_call([box(f"QPTU{cell:07}", "discharge", cell, **YARD) for cell in cells])


if __name__ == "__main__":
    keys = {"vessel": {"name": "EXAMPLE STAR"}, "berthed_at": "2026-03-02T08:00+09:00"}
    rules = {"twin_lift": True, "hatch_cover_seconds": 240}
    call = boxed_call(stowed(5, hatches=1, rows=10, tiers=4, restows=1), rules=rules, **keys)
    Path(sys.argv[1]).write_text(render_sheets(planned(call)), encoding="utf-8")
