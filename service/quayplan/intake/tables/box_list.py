"""Reads a list of boxes: a table with a row for each container."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import (
    CONTAINER_NUMBER,
    Box,
    BoxAction,
    ListedAt,
    Listing,
    ListingKind,
    PortCode,
    code,
    made_up_number,
    on_vessel,
)
from quayplan.intake.stowage.call_boxes import NO_CELLS
from quayplan.intake.tables.box_details import DETAIL_ROLES, DetailMatcher, DetailReader
from quayplan.intake.tables.cells import Row, is_blank, words_of
from quayplan.intake.tables.headers import Header, HeaderMatcher, headings_of
from quayplan.intake.tables.sheets import Sheet
from quayplan.model.errors import BadInput, quoted
from quayplan.model.stow.cells import Cell, cell_in

_POSITION_ROLES = ("cell", "from", "to")
_IS_FULL = {"F": True, "L": True, "5": True, "E": False, "M": False, "4": False}
_STATE_ROLES = ("status", "direction", "category")
_MOST_REMARKS = 5
_MOST_VISITS = 12
_MOVE_ASHORE = "move ashore", "moves ashore"

_NUMBER = "(nbr|no|nr|num|number|id)?"
_CELL = "(stow(age)?|cell|slot|pos(ition)?|loc(ation)?)"
_ABOARD = "(vessel|vsl|ship|onboard|planned|plan|actual|current|bay|stow(age)?|cell|slot)"
_HEADINGS = {
    "box": f"(unit|container|cntr|cont|ctnr|ctr|box|equipment|eq){_NUMBER}|"
    "(컨테이너|컨)(번호|no)?|箱号",
    "size": "(unit|container|cntr|eq|equipment)?(type)?iso(code|type|size)?|size|sz|length|규격|"
    "(container|cntr)?(sizetype|sztp|tpsz|typesize|type|size)|사이즈|箱型",
    "status": "fe|fm|fullempty|full|status|fr(ei)?ghtkind|적공",
    "pol": "pol(code)?|portofload(ing)?|load(ing)?port|lport|선적항|적하항|装货?港",
    "pod": "pod(code)?|portof(discharge|unloading)|(disch(arge|arging)?|unload(ing)?)port|dport|"
    "양하항|양륙항|卸货?港",
    "transhipment": "(t|trans+hipment|trans+hip)s?port|portoftrans+hipment|환적항",
    "direction": "direction|dir|kind|(move|work|job|op|ops)(kind|type)?|operation|activity|"
    "handling|dl|ld|ie|ei|imp(ort)?exp(ort)?|dis(ch(arge)?)?load|loaddis(ch(arge)?)?|"
    "inout|io|작업구분|양적하(구분)?|装卸|进出口",
    "category": "category|구분",
    "from": f"(from|old|arrival|disch(arge)?){_CELL}|{_CELL}from|from",
    "to": f"(to|new|departure|load(ing)?){_CELL}|{_CELL}to|to",
    "cell": f"{_ABOARD}?{_CELL}{_NUMBER}|bayrowtier|brt|b+rrtt|"
    "(본선|선내|적재)?위치|셀|船?[贝箱]位",
    "bay": f"{_ABOARD}?bay{_NUMBER}|베이|贝位?",
    "row": f"{_ABOARD}?row|로우|열|[排列]",
    "tier": f"{_ABOARD}?tier|티어|단|层",
    "vessel": "(vessel|vsl|ship)(name)?|선박명?|모선명?",
}
_PARTS = ("bay", "row", "tier")
_SHIPS = re.compile("vessel|vsl|ship|onboard|stow|본선|선내|船")
_OFF_THE_SHIP = re.compile("[YTR]-", re.IGNORECASE)  # In the yard, on a truck or on a train.
ROLES = (*_HEADINGS, *DETAIL_ROLES)

_WORDS = {
    BoxAction.RESTOW: r"\b(re ?stow|re ?handl|shift)|이적|선내 ?이동|翻舱|倒箱",
    BoxAction.STAY: r"\b(through|thru|thrgh|rob\b|remain|stay|(in )?transit)|통과|过境",
    BoxAction.DISCHARGE: (
        r"\b(disch|dsch|(un|off) ?load|import|imprt|inbound)|양하|양화|수입|卸|进口"
    ),
    BoxAction.LOAD: r"(?<!un )(?<!off )\b(load|export|exprt|outbound)|적하|적화|선적|수출|装|出口",
}
_SHORT_FORMS = {
    BoxAction.RESTOW: "r rs res rst shi",
    BoxAction.DISCHARGE: "d di ds dis disc dsc dchg dch i im imp in ib u",
    BoxAction.LOAD: "l ld lo loa lod ldg e ex exp o out ob x",
}
_TRANSHIPPED = re.compile(r"t|ts|t s|tr(an)?s+hi?p.*|.*환적|.*中转")
_NO_DIRECTION = re.compile(r"empty|mty?|storage|strge|domestic|")
_ASHORE = re.compile(r"\b(yard|gate|rail|truck|receival|delivery)")
_CANCELLED = re.compile(
    r"\b(cancel|not (load|ship)|shut ?out|roll(ed|over| over)|short ?ship)|취소|退关"
)
_STATES = re.compile(r"\b(loaded|inbound|outbound)\b")
# Phrases that contain a direction's word but give none: `port of loading`, the Korean for
# manifest, and the Chinese for container.
_NO_DIRECTION_IN = re.compile(
    r"port of \w+|(load|disch)\w* port|(선적|양하|적하)항|적하 ?목록|集装箱"
)
_RESTOW = re.compile(_WORDS[BoxAction.RESTOW])
_DIRECTION = "|".join(_WORDS.values())
_TITLE = re.compile(
    rf"({_DIRECTION})\w* ?((containers?|cntrs?|cargo) )?(list|plan|order|instruction|sequence|"
    rf"manifest|containers|boxes)|list of (containers )?(to be |to |for )?({_DIRECTION})|"
    "리스트|목록|명세|清单|名单"
)


class BoxListMatcher(HeaderMatcher):
    patterns = _HEADINGS

    def accepts(self, header: Header) -> bool:
        """It names boxes or cells, and one thing more. Cells alone do if the row has no digits."""
        roles = header.columns.keys()
        if len(roles) == 1:
            return "cell" in roles and not header.row.has_digits
        return "box" in roles or "cell" in roles or {"bay", "tier"} <= roles


class ListChoices(NamedTuple):
    """What the user says of a list: headings by role, and the visit whose rows are wanted.

    The headings of the `optional` roles are in a yard list, and so need not be in this one.
    `visit_place` is what errors call the visit.
    """

    columns: Mapping[str, str]
    optional: Collection[str]
    visit: str | None
    visit_place: str


class BoxListReader:
    """Gathers the boxes of all the sheets of one file in `listing`."""

    def __init__(self, place: str, choices: ListChoices, notes: Notes) -> None:
        self.listing, self._choices, self._notes = Listing(ListingKind.LIST, place), choices, notes
        self.matcher = BoxListMatcher(choices.columns, choices.optional)
        self._of_details = DetailMatcher(choices.columns, choices.optional)
        self._visits: set[str] = set()  # Those of the cells that were read.
        self._named: Counter[str] = Counter()  # The rows of each visit, if one is chosen.
        self._remarks = 0

    def read(self, sheet: Sheet, header: Header) -> None:
        if fault := self.matcher.missing_column(header):
            raise BadInput.at(sheet.place, fault)
        for own, title, rows in self._sections(sheet, header):
            if _is_cancelled(title):
                self._notes.warn(sheet.place, f"the boxes under {quoted(title)} are not counted")
            elif rows := [row for row in rows if self._is_of_the_visit(row, own)]:
                self._read_section(sheet.place, own, title, rows)
        if len(self._visits) > 1:
            ships = " and ".join(map(quoted, sorted(self._visits)[:2]))
            advice = f"give those of one, or choose one with {self._choices.visit_place}"
            raise BadInput.at(sheet.place, f"its cells are on two ships, {ships}; {advice}")

    def check_visit(self) -> None:
        """Refuses a visit that is not among those of the sheets that were read."""
        _, _, visit, place = self._choices
        if visit and not self._named:
            self._notes.warn(place, f"{self.listing.place} names no visit, so all its rows count")
        elif visit and visit.upper() not in self._named:
            most = (f"{quoted(name)} ({n:,})" for name, n in self._named.most_common(_MOST_VISITS))
            more = " and more" * (len(self._named) > _MOST_VISITS)
            raise BadInput.at(
                place, f"no row is for {quoted(visit)}; there are {', '.join(most)}{more}"
            )

    def _is_of_the_visit(self, row: Row, header: Header) -> bool:
        """By its cells, or else its vessel. One that names neither is kept, if not ashore."""
        if not (visit := self._choices.visit):
            return True
        named = {on_vessel(text)[0].upper() for text in header.texts(row, *_POSITION_ROLES)} - {""}
        named = named or {t.upper() for t in header.texts(row, "vessel") if not is_blank(t)}
        self._named.update(named)
        if not named and _are_ashore([*header.texts(row, *_POSITION_ROLES)]):
            self.listing.passed_over[_MOVE_ASHORE] += 1
            return False
        if is_other := bool(named) and visit.upper() not in named:
            self.listing.passed_over["row of another visit", "rows of other visits"] += 1
        return not is_other

    def _sections(self, sheet: Sheet, header: Header) -> Iterator[tuple[Header, str, list[Row]]]:
        """A sheet may hold several lists, each under a title or a header of its own."""
        title, rows = _title_among([sheet.title]), list[Row]()
        for row in sheet.filled_rows():
            is_above = row.number < header.row.number
            if not is_above and _has_box_or_cell(row, header):
                rows.append(row)
                continue
            new_header = None if is_above else self.matcher.find([row])
            if not (new_header or is_above) and _is_filled_like_a_box(row, header):
                rows.append(row)
                continue
            new_title = "" if new_header or row.says_total else _title_among(row.cells)
            if new_header or new_title:
                if rows:
                    yield header, title, rows
                header, rows = new_header or header, []
                if new_title and not _is_cancelled(sheet.title):
                    title = new_title
            elif not is_above and self._remarks < _MOST_REMARKS:
                self._remarks += 1
                self._notes.say(row.passed_over())
        if rows:
            yield header, title, rows

    def _read_section(self, place: str, header: Header, title: str, rows: list[Row]) -> None:
        columns, boxes, cancelled = _chosen_columns(header, rows, place), list[Box](), 0
        action = _action_in_title(title)
        of_details = DetailReader(
            self._of_details.header_of(header.row), _yard_columns(header, columns)
        )
        for row in rows:
            if any(map(_is_cancelled, header.texts(row, *_STATE_ROLES))):
                cancelled += 1
            else:
                boxes += self._boxes_in(row, columns, of_details, place, action)
        under = f", under {quoted(title)}" if title else ""
        self._notes.say(f"Read: {place}, rows {rows[0].number:,} to {rows[-1].number:,}{under}")
        cells = [box.cell for box in boxes if box.cell]
        self.listing.boxes += boxes
        self.listing.bays |= {cell.bay for cell in cells}
        if cancelled:
            self._notes.warn(place, f"{counted(cancelled, 'row')} marked as cancelled, not counted")
        if 5 * sum(cell.tier % 2 for cell in cells) > len(cells):
            doubt = "a ship's tiers are even, but many here are odd; is it the yard?"
            self._notes.warn(place, doubt)
        vessels = {row.cell(columns["vessel"]) for row in rows if "vessel" in columns} - {""}
        if len(vessels) > 1:
            names = ", ".join(map(quoted, sorted(vessels)[:3]))
            self._notes.warn(place, f"names several vessels ({names}); all are counted")

    def _boxes_in(
        self,
        row: Row,
        columns: Mapping[str, int],
        of_details: DetailReader,
        place: str,
        title: BoxAction | None,
    ) -> Iterator[Box]:
        """The row's box. A restow from one cell to another gives two, one in each cell."""
        own = defaultdict(str, {role: row.cell(at) for role, at in columns.items()})
        own["cell"] = _written_cell(row, columns)
        own.update({role: "" for role, text in own.items() if is_blank(text)})
        is_ashore = not own["cell"] and _are_ashore([own["from"], own["to"]])
        try:
            order = _direction_in(own["direction"]) or _direction_in(own["category"])
        except ValueError:
            if not is_ashore:
                message = f"{quoted(own['direction'])} is no direction, such as Discharge or Load"
                raise BadInput.at(f"{place}, row {row.number}", message) from None
            order = None
        # Terminals have their own words for moves in the yard, such as Shifting.
        if order is BoxAction.OTHER or (is_ashore and order in (None, BoxAction.RESTOW)):
            self.listing.passed_over[_MOVE_ASHORE] += 1
            return
        old, new = (own[role] if cell_aboard(own[role]) else "" for role in ("from", "to"))
        if old and new and (order or title) in (None, BoxAction.RESTOW):
            order, positions = BoxAction.RESTOW, [old, new]
        else:
            either = (new or old) if (order or title) is BoxAction.LOAD else (old or new)
            positions = [own["cell"] or either or own["from"] or own["to"]]
            if {"from", "to"} <= columns.keys() and either and not own["cell"]:
                order = order or (BoxAction.DISCHARGE if either == old else BoxAction.LOAD)
        # Under Category, E is an export.
        states = (
            own["status"] * (columns.get("status") != columns.get("category")),
            *(own[role] for role in ("category", "direction") if len(own[role]) > 1),
        )
        details = of_details.details(row, own["size"].upper(), states)
        for position in positions:
            visit, written = on_vessel(position)
            self._visits |= {visit.upper()} - {""}
            yield Box(
                ListedAt(place, "row", row.number, written),
                cell_in(written),
                code(own["box"]) or made_up_number(place, row.number) * (len(positions) > 1),
                own["size"].upper(),
                _IS_FULL.get(own["status"][:1].upper()),
                origin=_port(own["pol"]),
                goal=_port(own["pod"]),
                transhipment=_port(own["transhipment"]),
                order=order,
                title_says=title,
                changes_ship=_is_transhipped(own["direction"]) or _is_transhipped(own["category"]),
                details=details,
            )


def _title_among(cells: Sequence[str]) -> str:
    """The first cell that is a list's title, such as `Load list` or `Cancelled`.

    One word counts only if it is alone in its row: in `Discharge | Busan` it is a label.
    """
    filled = [cell for cell in cells if cell]
    for cell in filled:
        words = len(cell.split())
        may_be_title = len(filled) == 1 or words > 1 or not cell.isascii()
        if may_be_title and (_action_in_title(cell) or (_is_cancelled(cell) and words <= 3)):
            return cell
    return ""


@lru_cache(1000)
def _port(text: str) -> PortCode:
    """The code in `KRPUS`, `Busan (KRPUS)` or `KRPUS - Busan`, or the name in `Busan, Korea`."""
    text = "".join(filter(str.isprintable, text[:100]))
    found = re.search(r"\b[A-Z]{2}[A-Z2-9]{3}\b(?=\)| -|,)", text)
    return PortCode(code(found[0] if found else re.split("[,;:]", text)[0]))


def _has_box_or_cell(row: Row, header: Header) -> bool:
    if any(CONTAINER_NUMBER.fullmatch(code(text)) for text in header.texts(row, "box")):
        return True
    if any(map(cell_aboard, header.texts(row, *_POSITION_ROLES, "bay"))) and not row.says_total:
        return True
    return all(any(text[:1].isdecimal() for text in header.texts(row, role)) for role in _PARTS)


def _is_filled_like_a_box(row: Row, header: Header) -> bool:
    """True also of a box with no number and a mistyped cell, which must be refused, not skipped."""
    positions = (text for text in header.texts(row, *_POSITION_ROLES) if ":" not in text)
    is_like_a_cell = any(sum(map(str.isdigit, text)) > max(3, len(text) / 2) for text in positions)
    filled = sum(any(header.texts(row, role)) for role in header.columns)
    is_mostly_filled = row.has_digits and 2 * filled > max(2, len(header.columns))
    return (is_like_a_cell or is_mostly_filled) and not row.says_total


def _chosen_columns(header: Header, rows: Sequence[Row], place: str) -> dict[str, int]:
    """One column for each role. Where a heading such as Type is ambiguous, the contents decide."""
    columns = header.first_columns()
    for role in ("category", "cell", *_PARTS):
        columns.pop(role, None)
    for at in (
        at for role in ("category", "size", "status") for at in header.columns.get(role, ())
    ):
        if _are_directions({row.cell(at) for row in rows if not _is_cancelled(row.cell(at))}):
            columns.setdefault("category", at)
    if "direction" in columns and not any(
        _is_direction(r.cell(columns["direction"])) for r in rows
    ):
        del columns["direction"]
    return columns | _cell_columns(header, rows, place)


def _are_ashore(positions: Sequence[str]) -> bool:
    """Whether a move with these ends never comes near a ship."""
    return len(positions) > 1 and all(map(_OFF_THE_SHIP.match, positions))


def _yard_columns(header: Header, chosen: Mapping[str, int]) -> list[int]:
    """The columns of positions that may be in the yard."""
    return [
        at
        for role in _POSITION_ROLES
        for at in header.columns.get(role, ())
        if at != chosen.get("cell") and not _SHIPS.match(words_of(header.row.cell(at)))
    ]


def cell_aboard(position: str) -> Cell | None:
    return cell_in(on_vessel(position)[1])


def _cell_columns(header: Header, rows: Sequence[Row], place: str) -> dict[str, int]:
    """The one column that gives the cell, or the three that give its bay, row and tier.

    A yard position looks like a cell too, so a heading such as `Vessel position` is preferred.
    """
    fitting = header.columns

    def heading_of(way: Mapping[str, int]) -> str:
        return header.row.cell(min(way.values()))

    def holding(role: str, test: Callable[[str], object]) -> list[int]:
        return [at for at in fitting.get(role, ()) if any(test(row.cell(at)) for row in rows)]

    def cell_of(row: Row, way: Mapping[str, int]) -> Cell | None:
        return cell_aboard(_written_cell(row, way))

    parts = zip(*(fitting.get(role, ()) for role in _PARTS), strict=False)
    triples = [dict(zip(_PARTS, own, strict=True)) for own in parts]
    ways = [{"cell": at} for at in holding("cell", cell_aboard) + holding("bay", cell_aboard)]
    ways += [way for way in triples if not ways or any(cell_of(row, way) for row in rows)]
    named = [way for way in ways if _SHIPS.match(words_of(heading_of(way)).replace(" ", ""))]
    ways = named or ways
    if any(len({cell_of(row, way) for way in ways} - {None}) > 1 for row in rows):
        one, other = map(heading_of, ways[:2])
        advice = "choose with --column" if one != other else "keep only the ship's, and one list"
        raise BadInput.at(place, f"{quoted(one)} and {quoted(other)} both hold cells; {advice}")
    if ways:
        return max(ways, key=lambda way: sum(cell_of(row, way) is not None for row in rows))
    if dates := holding("cell", re.compile(r"[0-9]{4}-[0-9]{2}-").match):
        return {"cell": dates[0]}  # A spreadsheet made dates of them; a later error says so.
    if not holding("from", cell_aboard) + holding("to", cell_aboard):
        has = f"It has {headings_of(header.row)}; if one is the cell, use --column cell=HEADING"
        raise BadInput.at(place, f"is a list of boxes, but {NO_CELLS}. {has}")
    return {}


def _written_cell(row: Row, columns: Mapping[str, int]) -> str:
    """The cell's text, from one column or from those of its bay, row and tier."""
    if "tier" not in columns:
        return row.cell(columns["cell"]) if "cell" in columns else ""
    parts = [re.sub(r"[.,]0+$", "", row.cell(columns[role])) for role in _PARTS]
    return "-".join(parts) if any(parts) else ""


@lru_cache(1000)
def _direction_in(cell: str) -> BoxAction | None:
    """The action that a cell names: OTHER for a move ashore, such as `Gate in`.

    None for a known word that gives no direction, such as `Empty`. ValueError for an unknown one.
    """
    words = words_of(cell)
    if _ASHORE.search(words):
        return BoxAction.OTHER
    # A history of moves has a row for each half of a restow, such as Restow discharge.
    if order := _only_named(words) or _short_form(words) or _only_named(_RESTOW.sub("", words)):
        return order
    if not (_NO_DIRECTION.fullmatch(words) or _TRANSHIPPED.fullmatch(words)):
        raise ValueError
    return None


def _is_direction(cell: str) -> bool:
    try:
        return _direction_in(cell) is not None or _is_transhipped(cell)
    except ValueError:
        return False


@lru_cache(1000)
def _is_transhipped(cell: str) -> bool:
    return bool(_TRANSHIPPED.fullmatch(words_of(cell)))


@lru_cache(1000)
def _is_cancelled(text: str) -> bool:
    return bool(_CANCELLED.search(words_of(text)))


def _are_directions(cells: Collection[str]) -> bool:
    """Whether a column with a vague heading, such as Type, holds directions.

    Single letters count only in pairs, such as D with L: D, R and E can be dry, reefer and empty.
    """
    try:
        orders = {_direction_in(cell) for cell in cells}
    except ValueError:
        return False
    words = set(map(words_of, cells))
    letters = {word for word in words if len(word) == 1}
    are_letters_clear = not letters or any(set(pair) <= letters for pair in ("dl", "ie", "ix"))
    says_any = bool(orders - {None, BoxAction.OTHER}) or any(map(_is_transhipped, cells))
    return says_any and are_letters_clear and not any(map(_STATES.search, words))


def _action_in_title(title: str) -> BoxAction | None:
    """What a title says that it lists: `Discharge list` or `Load`, but not `Loaded at Busan`."""
    whole = words_of(title)
    words = " ".join(_NO_DIRECTION_IN.sub(" ", whole).split())
    if len(alone := re.findall(r"[^\W\d]+", whole)) == 1 and len(alone[0]) > 1 and ":" not in title:
        is_done = re.fullmatch(r"(export|import)ed|shift|stay|in|out", words)
        return None if is_done else _only_named(words) or _short_form(words)
    is_title = _TITLE.search(words) or "목록" in whole
    return _only_named(words) if is_title else None


def _only_named(words: str) -> BoxAction | None:
    named = [order for order, pattern in _WORDS.items() if re.search(pattern, words)]
    return named[0] if len(named) == 1 and "양적하" not in words else None


def _short_form(words: str) -> BoxAction | None:
    bare = words.replace(" ", "")
    return next((order for order, forms in _SHORT_FORMS.items() if bare in forms.split()), None)
