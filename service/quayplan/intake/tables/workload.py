"""From a file of tables to what it holds: a row for each hatch or bay, or one for each box."""

from collections.abc import Mapping, Sequence

from quayplan.intake.formats import Format
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import CONTAINER_NUMBER, MAX_BOXES, Stowage, code
from quayplan.intake.tables.body import Body
from quayplan.intake.tables.box_columns import ROLES, find_box_columns
from quayplan.intake.tables.box_list import BoxList
from quayplan.intake.tables.headers import MAX_TITLE_ROWS, Header, Row, find_header, headings_of
from quayplan.intake.tables.sheets import Sheet, sheets_in
from quayplan.intake.tables.workbook_rows import TableLimits
from quayplan.model.errors import BadInput, quoted

_LIMITS = TableLimits(128 * 2**20, MAX_BOXES + MAX_TITLE_ROWS, 10_000_000)
_WANTED = (
    "the columns of a workload (Hatch, Deck discharge, Hold discharge, Hold load and Deck load) "
    "or of a list of boxes (such as Container and Stowage)"
)

Hatches = list[dict[str, int]]


def read_table(
    content: bytes,
    kind: Format,
    name: str,
    sheet: str | None,
    mapped: Mapping[str, str],
    notes: Notes,
) -> Hatches | Stowage:
    """A workbook's one workload; or if it has none, the boxes of all its lists."""

    def fit(opening: Sequence[Row]) -> int:
        header, columns = find_header(opening), find_box_columns(opening, mapped)
        return max(header.kinds + 1 if header else 0, len(columns.fitting) if columns else 0)

    workloads: list[tuple[Sheet, Header]] = []
    lists, others = [], []
    for each in sheets_in(content, kind, name, sheet, _LIMITS, fit):
        each = each._replace(rows=iter(list(each.rows)))
        header, columns = find_header(each.opening), find_box_columns(each.opening, mapped)
        # A heading such as D/L may be a direction or the deck's loads.
        if columns and not (header and header.kinds > 1):
            lists.append((each, columns))
        elif header:
            workloads.append((each, header))
        else:
            others.append(each)
    if workloads:
        for each, _ in lists:
            notes.say(f"Passed over: the list of boxes in {quoted(each.title)}; --sheet chooses it")
        return _hatches(workloads, name, notes)
    if not lists:
        raise BadInput.at(name, _no_table(kind, others))
    with_cells = [
        (each, columns) for each, columns in lists if columns.has_cells or "bay" in columns.fitting
    ]
    boxes = BoxList(name, mapped, notes)
    for each, columns in lists:
        if with_cells and not (columns.has_cells or "bay" in columns.fitting):
            notes.warn(each.place, "lists boxes with no cells, and is passed over")
        else:
            boxes.read(each, columns)
    for each in others:
        if any(CONTAINER_NUMBER.fullmatch(code(c)) for row in each.opening for c in row.cells):
            notes.warn(
                each.place, "has boxes under headings that are not known, and is passed over"
            )
        else:
            notes.say(f"Passed over: the sheet {quoted(each.title)}")
    if not 0 < len(boxes.stowage.boxes) <= MAX_BOXES:
        fault = (
            f"is over the limit of {MAX_BOXES:,} boxes" if boxes.stowage.boxes else "lists no box"
        )
        raise BadInput.at(name, fault)
    return boxes.stowage


def _hatches(workloads: Sequence[tuple[Sheet, Header]], name: str, notes: Notes) -> Hatches:
    if len(workloads) > 1:
        titles = ", ".join(quoted(sheet.title) for sheet, _ in workloads)
        raise BadInput.at(name, f"has a table in the sheets {titles}; choose one with --sheet")
    [(sheet, header)] = workloads
    hatches = Body(header, list(sheet.rows)[header.end :], sheet.place, notes).hatches()
    discharges = sum(hatch["deck_discharge"] + hatch["hold_discharge"] for hatch in hatches)
    loads = sum(hatch["deck_load"] + hatch["hold_load"] for hatch in hatches)
    notes.say(
        f"Counted: {counted(discharges, 'discharge')} and {counted(loads, 'load')} "
        f"at {counted(len(hatches), 'hatch', 'hatches')}"
    )
    return hatches


def _no_table(kind: Format, sheets: Sequence[Sheet]) -> str:
    rows = [row for sheet in sheets for row in sheet.opening]
    widest = max(rows, key=lambda row: sum(map(bool, row.cells)), default=Row(0, []))
    fault = "has no sheet" if kind is Format.WORKBOOK else "is not JSON, not a BAPLIE, and no table"
    if sum(map(bool, widest.cells)) < 2:
        return f"{fault} with {_WANTED}"
    return (
        f"{fault} with {_WANTED}. Row {widest.number} has {headings_of(widest)}. Name a list's "
        f"columns with --column ROLE=HEADING; the roles are {', '.join(ROLES)}"
    )
