"""The HTML pages, made from the store alone, so that every replica shows the same."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache, partial

from quayplan.model.plan import Plan
from quayplan.model.remembering import remembered
from quayplan.model.tractor_plan import TractorPlan
from quayplan.quay.forecast.vessel import forecast_of
from quayplan.quay.state import Terminal
from quayplan.report.page.overview import TerminalOverview
from quayplan.report.page.render import render_page
from quayplan.report.page.terminal import render_terminal, render_terminals, terminal_url
from quayplan.runtime.overview import (
    dispatch_overview,
    notice_overviews,
    stray_overviews,
    terminal_overview,
)
from quayplan.runtime.records import Records
from quayplan.runtime.store.revisions import TRACTORS
from quayplan.runtime.store.store import Store
from quayplan.terminal.dispatching import view_of
from quayplan.tractors.live.board import board_from_json

_MOST_LISTED = 1000
_MOST_REVISIONS = 10_000
_ANSWERS_READ = 200
_STATES_KEPT = 16


class Pages:
    """`root` is the relative way from a page up to `/`. None means that there is no such page."""

    def __init__(self, store: Store, records: Records) -> None:
        self._store, self._records = store, records
        # Pages are polled, and a forecast costs far more than reading the record.
        self._overview = remembered(self._overview_of)
        self._timetable = lru_cache(_STATES_KEPT)(self._timetable_of)

    def terminals(self, root: str) -> str:
        store = self._store
        calls: dict[str, list[str]] = defaultdict(list)
        for listed in store.revisions.listing(_MOST_LISTED, is_current=True):
            calls[listed.terminal] += [listed.call_id] if listed.call_id != TRACTORS else []
        names = {*store.leases.names(_MOST_LISTED), *store.boards.names(_MOST_LISTED)}
        strays = stray_overviews(store.notices.latest_of_others(names, _ANSWERS_READ))
        return render_terminals({name: sorted(calls[name]) for name in sorted(names)}, strays, root)

    def terminal(self, name: str, root: str) -> str | None:
        store = self._store
        record, stored = self._records.read(name), store.boards.board(name)
        if record.stored is None and stored is None:
            return None
        overview = self._overview(record.terminal)
        board = board_from_json(stored, view_of(record.terminal)) if stored else None
        notices = notice_overviews(overview, store.notices.latest(name, _ANSWERS_READ))
        dispatch = dispatch_overview(board) if board else None
        whole = replace(overview, dispatch=dispatch, notices=notices)
        return render_terminal(whole, datetime.now(UTC), root)

    def vessel(self, name: str, call_id: str, root: str) -> str | None:
        terminal = self._records.read(name).terminal
        if (vessel := terminal.vessels.get(call_id)) is None or vessel.plan is None:
            return None
        tractors = self._timetable(name, terminal.tractor_revision)
        stay = forecast_of(terminal, vessel).stay_seconds
        url = terminal_url(root, name)
        return render_page(vessel.published, tractors, terminal_url=url, expected_stay=stay)

    def _overview_of(self, terminal: Terminal) -> TerminalOverview:
        timetable = self._timetable(terminal.name, terminal.tractor_revision)
        return terminal_overview(terminal, partial(self._first_plan, terminal), timetable)

    def _first_plan(self, terminal: Terminal, call_id: str) -> Plan | None:
        """The earliest plan kept. If the berthing has moved, the first made for its new time."""
        revisions, vessel = self._store.revisions, terminal.vessels.get(call_id)
        body = revisions.body(terminal.name, call_id, earliest=True)
        plan = Plan.model_validate_json(body) if body else None
        if plan is None or vessel is None or plan.berthed_at == vessel.berthed_at:
            return plan
        kept = revisions.listing(_MOST_REVISIONS, terminal=terminal.name, call_id=call_id)
        fitting = [
            listed.revision
            for listed in kept
            if datetime.fromisoformat(listed.figures["berthed_at"]) == vessel.berthed_at
        ]
        body = revisions.body(terminal.name, call_id, min(fitting)) if fitting else None
        return Plan.model_validate_json(body) if body else plan

    def _timetable_of(self, name: str, revision: int) -> TractorPlan | None:
        timetable = self._store.revisions.timetable(name, revision)
        return timetable.summary if timetable else None
