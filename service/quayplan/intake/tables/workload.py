"""From a table with a row per hatch to a call's `hatches`."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

from quayplan.intake.formats import Format
from quayplan.intake.notes import Notes, counted
from quayplan.intake.tables.body import Body
from quayplan.intake.tables.csv_rows import csv_rows
from quayplan.intake.tables.headers import MAX_ROWS, Header, Row, find_header
from quayplan.intake.tables.workbook_rows import WorkbookLimits, workbook_rows
from quayplan.model.errors import BadInput, quoted

_WANTED = "Hatch, Deck discharge, Hold discharge, Hold load and Deck load"
_MAX_CSV_BYTES = 4 * 2**20
_WORKBOOK = WorkbookLimits(16 * 2**20, MAX_ROWS, 5_000_000)


def read_table(
    content: bytes, kind: Format, name: str, sheet: str | None, notes: Notes
) -> list[dict[str, int]]:
    if kind is Format.XLSX:
        sheets: dict[str, list[Row]] = defaultdict(list)
        for title, row in workbook_rows(content, name, sheet, _WORKBOOK, formulas=True):
            sheets[title].append(row)
        place, header, rows = _one_sheet(sheets, name)
    else:
        place, rows = name, _csv(content, name)
        if not (found := find_header(rows)):
            message = f"is not JSON, not a BAPLIE, and no table with the columns {_WANTED}"
            raise BadInput.at(name, message)
        header = found
    hatches = Body(header, rows[header.end :], place, notes).hatches()
    discharges = sum(hatch["deck_discharge"] + hatch["hold_discharge"] for hatch in hatches)
    loads = sum(hatch["deck_load"] + hatch["hold_load"] for hatch in hatches)
    notes.say(
        f"Counted: {counted(discharges, 'discharge')} and {counted(loads, 'load')} "
        f"at {counted(len(hatches), 'hatch', 'hatches')}"
    )
    return hatches


def _csv(content: bytes, name: str) -> list[Row]:
    def fit(opening: Sequence[Row]) -> int:
        return header.kinds if (header := find_header(opening)) else 0

    if len(content) > _MAX_CSV_BYTES:
        raise BadInput.at(name, f"is over the limit of {_MAX_CSV_BYTES // 2**20} MiB for a table")
    rows = list(islice(csv_rows(content, name, fit), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise BadInput.at(name, f"is over the limit of {MAX_ROWS:,} rows")
    return rows


def _one_sheet(sheets: dict[str, list[Row]], name: str) -> tuple[str, Header, list[Row]]:
    tables = {title: header for title, rows in sheets.items() if (header := find_header(rows))}
    if not tables:
        raise BadInput.at(name, f"has no sheet with the columns {_WANTED}")
    if len(tables) > 1:
        titles = ", ".join(map(quoted, tables))
        raise BadInput.at(name, f"has a table in the sheets {titles}; choose one with --sheet")
    [(title, header)] = tables.items()
    return f"{name}, sheet {quoted(title)}", header, sheets[title]
