"""CSV files that a spreadsheet reads correctly, such as the work lists and the list of boxes."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from quayplan.model.kinds import JobKind
from quayplan.model.stow.cells import bays_in_words
from quayplan.planning.vessel import VesselPlan
from quayplan.report.itineraries import row_numbers, rows_by_job
from quayplan.report.lifts import box_lifts
from quayplan.report.text import bays_by_hatch, clock, zone_name

COLUMNS = (
    *("call_id", "vessel", "crane", "sequence", "hatch", "kind", "moves"),
    *("start", "end", "time_zone", "start_seconds", "end_seconds"),
)
ROW_COLUMNS = {"discharge_rows": JobKind.HOLD_DISCHARGE, "load_rows": JobKind.HOLD_LOAD}
BOX_COLUMNS = (
    *("call_id", "vessel", "revision", "crane", "sequence", "move", "hatch", "bay", "cell"),
    *("number", "time", "time_zone", "seconds", "block", "slot", "size", "weight_kg", "marks"),
    "status",
)
# Also after a semicolon or tab, where a spreadsheet of another locale starts a new cell.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def write_csv(vessel: VesselPlan, path: Path) -> None:
    """A row per job, by crane and then by time. Raises OSError if the file cannot be written."""
    more = ROW_COLUMNS if vessel.plan.row_orders else ()
    last = ("bays",) if bays_by_hatch(vessel.call) else ()
    write_rows(path, [(*COLUMNS, *more, *last), *_rows(vessel)])


def box_csv(vessel: VesselPlan) -> bytes:
    """A row per box, by crane and then by lift. Boxes that no crane has come last."""
    return _csv_of([BOX_COLUMNS, *_box_rows(vessel)])


def _rows(vessel: VesselPlan) -> Iterator[tuple[object, ...]]:
    plan, names, bays = vessel.plan, _names(vessel), bays_by_hatch(vessel.call)
    berthed_at = plan.berthed_at
    zone = berthed_at.tzname() if berthed_at else ""
    rows = rows_by_job(vessel.call, plan.cranes)
    ways = ROW_COLUMNS.values() if plan.row_orders else ()
    for queue in plan.cranes:
        for sequence, job in enumerate(queue.jobs, 1):
            seconds = job.start_seconds, job.end_seconds
            work = queue.id, sequence, job.hatch, job.kind.value, job.moves
            times = *(_time(berthed_at, s) for s in seconds), zone, *seconds
            in_hold = (row_numbers(rows.get(job, {}).get(kind, ())) for kind in ways)
            last = (bays_in_words(bays.get(job.hatch, ())),) if bays else ()
            yield *names, *work, *times, *in_hold, *last


def _box_rows(vessel: VesselPlan) -> Iterator[tuple[object, ...]]:
    plan, names = vessel.plan, _names(vessel)
    zone = zone_name(plan.berthed_at) if plan.berthed_at else ""
    for lift in box_lifts(plan, vessel.call.boxes):
        box, start = lift.box, lift.start_seconds
        work = lift.crane, lift.sequence, box.move, lift.hatch, box.place.bay, box.cell, box.id
        times = ("", "", "") if start is None else (_time(plan.berthed_at, start), zone, start)
        details = box.block, box.slot, box.size, box.weight_kg, " ".join(lift.marks)
        yield *names, plan.revision, *work, *times, *details, lift.status


def _names(vessel: VesselPlan) -> tuple[str, str]:
    ship = vessel.call.vessel
    return vessel.plan.call_id, (ship.name or "" if ship else "")


def _time(berthed_at: datetime | None, seconds: int) -> str:
    """Forms that spreadsheets take for a time: local, or else the time since berthing."""
    if berthed_at is None:
        return clock(seconds)
    return f"{berthed_at + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Raises OSError if the file cannot be written."""
    path.write_bytes(_csv_of(rows))


def _csv_of(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    # Without the byte-order mark, Excel misreads every name that is not ASCII.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
