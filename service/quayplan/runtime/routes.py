"""The read-only HTTP routes. docs/integrating.md lists them."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote

from prometheus_client import CollectorRegistry, generate_latest

from quayplan.report.page.terminal import render_absence
from quayplan.runtime.pages import Pages
from quayplan.runtime.signals import DATABASE_DOWN
from quayplan.runtime.store.revisions import TRACTORS, Listed
from quayplan.runtime.store.store import Store

_MOST_LISTED = 1000
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Reply(NamedTuple):
    status: int
    body: bytes
    content_type: str = "application/json"

    @classmethod
    def of(cls, document: object, status: int = 200) -> "Reply":
        return cls(status, json.dumps(document).encode())

    @classmethod
    def page(cls, html: str, status: int = 200) -> "Reply":
        return cls(status, html.encode(errors="replace"), "text/html; charset=utf-8")


NOT_FOUND = Reply.of({"error": "there is nothing here; /terminals lists the current plans"}, 404)


class Routes:
    def __init__(
        self,
        store: Store,
        pages: Pages,
        registry: CollectorRegistry,
        liveness: Callable[[], dict[str, bool]],
        readiness: Callable[[], dict[str, bool]],
    ) -> None:
        self._store, self._registry, self._pages = store, registry, pages
        self._checks = {"healthz": liveness, "readyz": readiness}

    def get(self, steps: list[str], root: str) -> Reply:
        """`root` is the relative way back to `/`, such as `../../`, for the pages' links."""
        match steps:
            case ["metrics"]:
                return Reply(200, generate_latest(self._registry), _METRICS_TYPE)
            case ["healthz" | "readyz" as probe]:
                checks = self._checks[probe]()
                return Reply.of(checks, 200 if all(checks.values()) else 503)
            case [] | ["terminals"]:
                return Reply.of({"plans": self._listing(is_current=True)})
            case ["terminals", terminal]:
                plans = self._listing(terminal=terminal, is_current=True)
                return Reply.of({"plans": plans}) if plans else NOT_FOUND
            case ["page"]:
                return self._live_page(lambda: self._pages.terminals(root), root)
            case ["terminals", terminal, "page"]:
                return self._live_page(lambda: self._pages.terminal(terminal, root), root)
            case ["terminals", terminal, "calls", call_id, "page"]:
                page = self._pages.vessel(terminal, call_id, root)
                return Reply.page(page) if page else NOT_FOUND
            case ["terminals", terminal, "calls", call_id, *rest] if call_id != TRACTORS:
                return self._revisions(terminal, call_id, rest)
            case ["terminals", terminal, "tractors", *rest]:
                return self._revisions(terminal, TRACTORS, rest)
        return NOT_FOUND

    def _revisions(self, terminal: str, call_id: str, rest: list[str]) -> Reply:
        match rest:
            case []:
                body = self._store.revisions.body(terminal, call_id)
            case ["revisions"]:
                listing = self._listing(terminal=terminal, call_id=call_id)
                return Reply.of({"revisions": listing}) if listing else NOT_FOUND
            case ["revisions", number] if number.isdecimal() and len(number) < 10:
                body = self._store.revisions.body(terminal, call_id, int(number))
            case _:
                body = None
        return Reply(200, body) if body else NOT_FOUND

    def _listing(self, **matching: object) -> list[dict[str, Any]]:
        return list(map(_with_links, self._store.revisions.listing(_MOST_LISTED, **matching)))

    @staticmethod
    def _live_page(make: Callable[[], str | None], root: str) -> Reply:
        """An error page reloads itself too, since it may be on a screen that nobody touches."""
        try:
            if page := make():
                return Reply.page(page)
        except DATABASE_DOWN:
            text = "The database is unavailable."
            return Reply.page(render_absence("Nothing to show", text, root), 503)
        text = "No event has been taken for a terminal of this name."
        return Reply.page(render_absence("No such terminal", text, root), 404)


def _with_links(listed: Listed) -> dict[str, Any]:
    path = f"/terminals/{quote(listed.terminal, safe='')}"
    if listed.call_id == TRACTORS:
        links = {"type": "plan.tractors", "url": f"{path}/tractors/revisions/{listed.revision}"}
    else:
        path += f"/calls/{quote(listed.call_id, safe='')}"
        url = f"{path}/revisions/{listed.revision}"
        links = {"type": "plan.cranes", "url": url, "page": f"{path}/page"}
    return links | listed.figures
