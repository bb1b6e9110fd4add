"""Every crane's work list as one CSV file, for a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from quayplan.planning.vessel import VesselPlan

COLUMNS = (
    *("call_id", "vessel", "crane", "sequence", "hatch", "kind", "moves"),
    *("start", "end", "time_zone", "start_seconds", "end_seconds"),
)
# Also after a semicolon or tab, where a spreadsheet of another locale starts a new cell.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def write_csv(vessel: VesselPlan, path: Path) -> None:
    """A row per job, by crane and then by time. Raises OSError if the file cannot be written."""
    # Without the byte-order mark, Excel misreads every name that is not ASCII.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *_rows(vessel)])


def _rows(vessel: VesselPlan) -> Iterator[tuple[object, ...]]:
    plan, ship = vessel.plan, vessel.call.vessel
    names = _as_text(plan.call_id), _as_text(ship.name or "" if ship else "")
    berthed_at = plan.berthed_at
    zone = berthed_at.tzname() if berthed_at else ""
    for queue in plan.cranes:
        for sequence, job in enumerate(queue.jobs, 1):
            seconds = job.start_seconds, job.end_seconds
            work = _as_text(queue.id), sequence, job.hatch, job.kind.value, job.moves
            yield *names, *work, *(_time(berthed_at, s) for s in seconds), zone, *seconds


def _time(berthed_at: datetime | None, seconds: int) -> str:
    """Forms that spreadsheets take for a time: local, or else the time since berthing."""
    if berthed_at is None:
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{berthed_at + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return _FORMULA_START.sub(r"\1'", name)
