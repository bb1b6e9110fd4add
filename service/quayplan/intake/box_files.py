"""Hands a call's one or two files to the reader for their kind, and has their boxes counted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from quayplan.intake.bay_plans.listings import read_listings
from quayplan.intake.files import decode
from quayplan.intake.formats import Format, format_of
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import (
    CONTAINER_NUMBER,
    MAX_BOXES,
    BoxAction,
    InputNames,
    Listing,
    ListingKind,
    code,
    require_one_ship,
)
from quayplan.intake.stowage.counting import count_work
from quayplan.intake.stowage.ports import CallPort
from quayplan.intake.tables.box_list import ROLES, BoxListReader, ListChoices
from quayplan.intake.tables.cells import MAX_TITLE_ROWS, Row
from quayplan.intake.tables.headers import Header, fullest_row, headings_of
from quayplan.intake.tables.sheets import Sheet, TableLimits, sheets_in
from quayplan.intake.tables.workload import WorkloadMatcher, WorkloadReader, kinds_in
from quayplan.model.call import Counting
from quayplan.model.errors import BadInput, quoted

_TABLE_LIMITS = TableLimits(128 * 2**20, MAX_BOXES + MAX_TITLE_ROWS, 10_000_000)
_CELL_ROLES = {"cell", "from", "to", "bay", "tier"}
_WANTED = (
    "the columns of a workload (Hatch, Deck discharge, Hold discharge, Hold load and Deck load) "
    "or of a list of boxes (such as Container and Stowage)"
)


@dataclass(frozen=True)
class BoxFiles:
    """The files that list a call's boxes.

    `places` names each input for errors. `columns` has the headings given with --column, of which
    `yard_roles` are found in a yard list. `port_codes` are the profile's, and `terminal` is the
    call's own name for its terminal.
    """

    how: Counting
    places: InputNames
    notes: Notes
    port_codes: Sequence[str] = ()
    terminal: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    yard_roles: Collection[str] = ()

    @property
    def choices(self) -> ListChoices:
        return ListChoices(self.columns, self.yard_roles, self.how.visit, self.places.visit)

    def count(self, first: str | Listing, departure: str | bytes | None) -> dict[str, Any]:
        """A call's `boxes`, its `hatches` with their bays, and its names if the files give them."""
        port = CallPort.of(self.how.port or (), self.port_codes)
        before = (
            [first] if isinstance(first, Listing) else self._read(first, self.places.text, port)
        )
        after = [] if departure is None else self._read(departure, self.places.departure, port)
        if after and (len(before) > 1 or _orders_loads(before[0])):
            message = "holds the loads too; beside a departure file it must be the plan on arrival"
            raise BadInput.at(self.places.text, f"{message}, or list the discharges")
        if len(after) > 1:
            message = "holds a bay plan and an order, or two plans; give only one for the departure"
            raise BadInput.at(self.places.departure, message)
        for part in after:
            require_one_ship(before[0], part, self.places.departure)
        if self.how.visit and not any(part.kind is ListingKind.LIST for part in before + after):
            raise BadInput.at(self.places.visit, "is for lists of boxes, but none is given")
        port = port.at_terminal(self.terminal, before + after)
        return count_work(before, after, port, self.how, self.places, self.notes)

    def _read(self, content: str | bytes, place: str, port: CallPort) -> list[Listing]:
        raw = content.encode(errors="replace") if isinstance(content, str) else content
        kind = format_of(raw, place)
        if kind is Format.EDIFACT:
            text = content if isinstance(content, str) else decode(content)
            return read_listings(text, place, port, self.notes)
        if kind is not Format.JSON:
            found = read_table(raw, kind, place, None, self.choices, self.notes)
            if isinstance(found, Listing):
                return [found]
        what = kind.value if kind is Format.JSON else "a workload"
        raise BadInput.at(place, f"is {what}, but must be a bay plan, an order or a list of boxes")


def _orders_loads(order: Listing) -> bool:
    return order.kind is ListingKind.ORDER and any(
        box.order is BoxAction.LOAD for box in order.boxes
    )


def read_table(
    content: bytes,
    kind: Format,
    name: str,
    sheet: str | None,
    choices: ListChoices,
    notes: Notes,
) -> list[dict[str, int]] | Listing:
    """A workbook's one workload; or if it has none, the boxes of all its lists."""
    boxes = BoxListReader(name, choices, notes)
    of_workload, of_list = WorkloadMatcher(), boxes.matcher

    def fit(opening: Sequence[Row]) -> int:
        return max(of_workload.fit(opening), of_list.fit(opening))

    workloads: list[tuple[Sheet, Header]] = []
    lists, others = [], []
    for each in sheets_in(content, kind, name, sheet, _TABLE_LIMITS, fit):
        each = each._replace(rows=iter(list(each.rows)))
        as_workload, as_list = of_workload.find(each.opening), of_list.find(each.opening)
        # One kind of job does not make a workload: D/L can be a list's direction, or deck loads.
        if as_list and not (as_workload and kinds_in(as_workload) > 1):
            lists.append((each, as_list))
        elif as_workload:
            workloads.append((each, as_workload))
        else:
            others.append(each)
    if workloads:
        for each, _ in lists:
            notes.say(f"Passed over: the list of boxes in {quoted(each.title)}; --sheet chooses it")
        return _workload_hatches(workloads, name, notes)
    if not lists:
        raise BadInput.at(name, _no_table(kind, others))
    any_has_cells = any(_CELL_ROLES & header.columns.keys() for _, header in lists)
    for each, header in lists:
        if any_has_cells and not _CELL_ROLES & header.columns.keys():
            notes.warn(each.place, "lists boxes with no cells, and is passed over")
        else:
            boxes.read(each, header)
    for each in others:
        if any(CONTAINER_NUMBER.fullmatch(code(c)) for row in each.opening for c in row.cells):
            notes.warn(
                each.place, "has boxes under headings that are not known, and is passed over"
            )
        else:
            notes.say(f"Passed over: the sheet {quoted(each.title)}")
    boxes.check_visit()
    if not boxes.listing.boxes:
        raise BadInput.at(name, "lists no box")
    if len(boxes.listing.boxes) > MAX_BOXES:
        raise BadInput.at(name, f"is over the limit of {MAX_BOXES:,} boxes")
    return boxes.listing


def _workload_hatches(
    workloads: Sequence[tuple[Sheet, Header]], name: str, notes: Notes
) -> list[dict[str, int]]:
    if len(workloads) > 1:
        titles = ", ".join(quoted(sheet.title) for sheet, _ in workloads)
        raise BadInput.at(name, f"has a table in the sheets {titles}; choose one with --sheet")
    [(sheet, header)] = workloads
    hatches = WorkloadReader(sheet, header, notes).hatches()
    discharges = sum(hatch["deck_discharge"] + hatch["hold_discharge"] for hatch in hatches)
    loads = sum(hatch["deck_load"] + hatch["hold_load"] for hatch in hatches)
    notes.say(
        f"Counted: {counted(discharges, 'discharge')} and {counted(loads, 'load')} "
        f"at {counted(len(hatches), 'hatch')}"
    )
    return hatches


def _no_table(kind: Format, sheets: Sequence[Sheet]) -> str:
    widest = fullest_row(row for sheet in sheets for row in sheet.opening)
    fault = "has no sheet" if kind is Format.WORKBOOK else "is not JSON, not a BAPLIE, and no table"
    if widest.filled < 2:
        return f"{fault} with {_WANTED}"
    return (
        f"{fault} with {_WANTED}. Row {widest.number} has {headings_of(widest)}. Name a list's "
        f"columns with --column ROLE=HEADING; the roles are {', '.join(ROLES)}"
    )
