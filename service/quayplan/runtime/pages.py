"""The HTML pages, made from the store alone, so that every replica shows the same."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache, partial

from quayplan.model.plan import Plan
from quayplan.model.tractor_plan import TractorPlan
from quayplan.report.page import render_page
from quayplan.report.page.overview import TerminalOverview
from quayplan.report.page.terminal import render_terminal, render_terminals, terminal_url
from quayplan.runtime.overview.notices import notice_overviews, stray_overviews
from quayplan.runtime.overview.terminal import terminal_overview
from quayplan.runtime.overview.tractors import dispatch_overview
from quayplan.runtime.store.revisions import TRACTORS
from quayplan.runtime.store.store import Store
from quayplan.terminal.state import Terminal, terminal_from_json

_MOST_LISTED = 1000
_MOST_REVISIONS = 10_000
_ANSWERS_READ = 200
_STATES_KEPT = 16


class Pages:
    """`root` is the relative way from the page's address up to the service's. None is no page."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # Pages are polled, and projecting a terminal costs far more than reading its state.
        self._overview = lru_cache(_STATES_KEPT)(self._overview_of)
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
        state, board = store.leases.state(name), store.boards.board(name)
        if state is None and board is None:
            return None
        overview = self._overview(state) if state else TerminalOverview(name, None)
        notices = notice_overviews(overview, store.notices.latest(name, _ANSWERS_READ))
        dispatch = dispatch_overview(board) if board else None
        whole = replace(overview, dispatch=dispatch, notices=notices)
        return render_terminal(whole, datetime.now(UTC), root)

    def vessel(self, name: str, call_id: str, root: str) -> str | None:
        terminal = self._store.leases.terminal(name)
        vessel = terminal.vessels.get(call_id) if terminal else None
        if terminal is None or vessel is None or vessel.plan is None:
            return None
        tractors = self._timetable(name, terminal.tractor_revision)
        return render_page(vessel.published, tractors, terminal_url=terminal_url(root, name))

    def _overview_of(self, state: str) -> TerminalOverview:
        terminal = terminal_from_json(state)
        timetable = self._timetable(terminal.name, terminal.tractor_revision)
        return terminal_overview(terminal, partial(self._first_plan, terminal), timetable)

    def _first_plan(self, terminal: Terminal, call_id: str) -> Plan | None:
        """A plan for another time of berthing is passed over: it waits for other cranes."""
        revisions, vessel = self._store.revisions, terminal.vessels.get(call_id)
        body = revisions.earliest_body(terminal.name, call_id)
        plan = Plan.model_validate_json(body) if body else None
        if plan is None or vessel is None or plan.berthed_at == vessel.berthed_at:
            return plan
        fitting = [
            listed.revision
            for listed in revisions.listing(
                _MOST_REVISIONS, terminal=terminal.name, call_id=call_id
            )
            if datetime.fromisoformat(listed.figures["berthed_at"]) == vessel.berthed_at
        ]
        body = revisions.body(terminal.name, call_id, min(fitting)) if fitting else None
        return Plan.model_validate_json(body) if body else plan

    def _timetable_of(self, name: str, revision: int) -> TractorPlan | None:
        timetable = self._store.revisions.timetable(name, revision)
        return timetable.summary if timetable else None
