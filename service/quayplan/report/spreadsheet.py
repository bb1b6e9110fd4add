"""CSV files that a spreadsheet reads correctly, such as that of the cranes' work lists."""

import csv
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from quayplan.model.kinds import JobKind
from quayplan.planning.vessel import VesselPlan
from quayplan.report.itineraries import row_numbers, rows_by_job
from quayplan.report.text import clock

COLUMNS = (
    *("call_id", "vessel", "crane", "sequence", "hatch", "kind", "moves"),
    *("start", "end", "time_zone", "start_seconds", "end_seconds"),
)
ROW_COLUMNS = {"discharge_rows": JobKind.HOLD_DISCHARGE, "load_rows": JobKind.HOLD_LOAD}
# Also after a semicolon or tab, where a spreadsheet of another locale starts a new cell.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def write_csv(vessel: VesselPlan, path: Path) -> None:
    """A row per job, by crane and then by time. Raises OSError if the file cannot be written."""
    more = ROW_COLUMNS if vessel.plan.row_orders else ()
    write_rows(path, [(*COLUMNS, *more), *_rows(vessel)])


def _rows(vessel: VesselPlan) -> Iterator[tuple[object, ...]]:
    plan, ship = vessel.plan, vessel.call.vessel
    names = plan.call_id, (ship.name or "" if ship else "")
    berthed_at = plan.berthed_at
    zone = berthed_at.tzname() if berthed_at else ""
    rows = rows_by_job(vessel.call, plan.cranes)
    ways = ROW_COLUMNS.values() if plan.row_orders else ()
    for queue in plan.cranes:
        for sequence, job in enumerate(queue.jobs, 1):
            seconds = job.start_seconds, job.end_seconds
            work = queue.id, sequence, job.hatch, job.kind.value, job.moves
            times = *(_time(berthed_at, s) for s in seconds), zone, *seconds
            yield *names, *work, *times, *(row_numbers(rows.get(job, {}).get(k, ())) for k in ways)


def _time(berthed_at: datetime | None, seconds: int) -> str:
    """Forms that spreadsheets take for a time: local, or else the time since berthing."""
    if berthed_at is None:
        return clock(seconds)
    return f"{berthed_at + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Raises OSError if the file cannot be written."""
    # Without the byte-order mark, Excel misreads every name that is not ASCII.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
