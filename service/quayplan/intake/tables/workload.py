"""From a table with a row per hatch to a call's `hatches`."""

from quayplan.intake.formats import Format
from quayplan.intake.notes import Notes, counted
from quayplan.intake.tables.body import Body
from quayplan.intake.tables.csv_rows import csv_rows
from quayplan.intake.tables.headers import Header, Row, find_header
from quayplan.intake.tables.workbook_rows import workbook_rows
from quayplan.model.errors import BadInput, quoted

_WANTED = "Hatch, Deck discharge, Hold discharge, Hold load and Deck load"


def read_table(
    content: bytes, kind: Format, name: str, sheet: str | None, notes: Notes
) -> list[dict[str, int]]:
    if kind is Format.XLSX:
        place, header, rows = _one_sheet(workbook_rows(content, name, sheet), name)
    else:
        place, rows = name, csv_rows(content, name)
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


def _one_sheet(sheets: dict[str, list[Row]], name: str) -> tuple[str, Header, list[Row]]:
    tables = {title: header for title, rows in sheets.items() if (header := find_header(rows))}
    if not tables:
        raise BadInput.at(name, f"has no sheet with the columns {_WANTED}")
    if len(tables) > 1:
        titles = ", ".join(map(quoted, tables))
        raise BadInput.at(name, f"has a table in the sheets {titles}; choose one with --sheet")
    [(title, header)] = tables.items()
    return f"{name}, sheet {quoted(title)}", header, sheets[title]
