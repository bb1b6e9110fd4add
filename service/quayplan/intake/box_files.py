"""Reads the one or two files that list a call's boxes, and counts the moves at each hatch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from quayplan.intake.bay_plans.listings import read_listings
from quayplan.intake.files import decode
from quayplan.intake.formats import Format, format_of
from quayplan.intake.notes import Notes
from quayplan.intake.stowage.boxes import (
    BoxAction,
    InputNames,
    Listing,
    ListingKind,
    require_one_ship,
)
from quayplan.intake.stowage.counting import count_work
from quayplan.intake.stowage.ports import CallPort
from quayplan.model.bay_plan import Counting
from quayplan.model.errors import BadInput


@dataclass(frozen=True)
class BoxFiles:
    """The files that list a call's boxes.

    `places` names each input for errors. `columns` has the headings given with --column.
    `port_codes` are the profile's, and `terminal` is the call's own name for its terminal.
    """

    how: Counting
    places: InputNames
    notes: Notes
    port_codes: Sequence[str] = ()
    terminal: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)

    def count(self, first: str | Listing, departure: str | bytes | None) -> dict[str, Any]:
        """The `hatches`, `vessel` and `call_id` of a call's data, as far as the files give them."""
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
        port = port.at_terminal(self.terminal, before + after)
        return count_work(before, after, port, self.how, self.places, self.notes)

    def _read(self, content: str | bytes, place: str, port: CallPort) -> list[Listing]:
        raw = content.encode(errors="replace") if isinstance(content, str) else content
        kind = format_of(raw, place)
        if kind is Format.EDIFACT:
            text = content if isinstance(content, str) else decode(content)
            return read_listings(text, place, port, self.notes)
        if kind is not Format.JSON:
            from quayplan.intake.tables.call_tables import read_table

            found = read_table(raw, kind, place, None, self.columns, self.notes)
            if isinstance(found, Listing):
                return [found]
        what = kind.value if kind is Format.JSON else "a workload"
        raise BadInput.at(place, f"is {what}, but must be a bay plan, an order or a list of boxes")


def _orders_loads(order: Listing) -> bool:
    return order.kind is ListingKind.ORDER and any(
        box.order is BoxAction.LOAD for box in order.boxes
    )
