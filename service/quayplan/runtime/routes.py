"""The read-only HTTP routes. docs/integrating.md lists them."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote

from prometheus_client import CollectorRegistry, generate_latest

from quayplan.model.tractor_plan import TractorPlan
from quayplan.report.page import render_page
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


NOT_FOUND = Reply.of({"error": "there is nothing here; /terminals lists the current plans"}, 404)


class Routes:
    def __init__(
        self,
        store: Store,
        registry: CollectorRegistry,
        liveness: Callable[[], dict[str, bool]],
        readiness: Callable[[], dict[str, bool]],
    ) -> None:
        self._store, self._registry = store, registry
        self._checks = {"healthz": liveness, "readyz": readiness}

    def get(self, steps: list[str]) -> Reply:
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
            case ["terminals", terminal, "calls", call_id, "page"]:
                return self._page(terminal, call_id)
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

    def _page(self, name: str, call_id: str) -> Reply:
        terminal = self._store.leases.terminal(name)
        if terminal is None or call_id not in terminal.vessels:
            return NOT_FOUND
        stored = self._store.revisions.body(name, TRACTORS, terminal.tractor_revision)
        tractors = TractorPlan.model_validate_json(stored) if stored else None
        page = render_page(terminal.vessels[call_id].published, tractors)
        return Reply(200, page.encode(), "text/html; charset=utf-8")


def _with_links(listed: Listed) -> dict[str, Any]:
    path = f"/terminals/{quote(listed.terminal, safe='')}"
    if listed.call_id == TRACTORS:
        links = {"type": "plan.tractors", "url": f"{path}/tractors/revisions/{listed.revision}"}
    else:
        path += f"/calls/{quote(listed.call_id, safe='')}"
        url = f"{path}/revisions/{listed.revision}"
        links = {"type": "plan.cranes", "url": url, "page": f"{path}/page"}
    return links | listed.figures
