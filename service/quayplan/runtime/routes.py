"""The HTTP routes, and their server. Only GET and HEAD are answered, so nothing is changed.

docs/integrating.md lists the routes.
"""

import json
import socket
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import structlog
from prometheus_client import CollectorRegistry, generate_latest

from quayplan.model.errors import BadInput
from quayplan.report.page.sheets import render_sheets
from quayplan.report.page.terminal import render_absence
from quayplan.report.spreadsheet import box_csv
from quayplan.runtime.pages import Pages
from quayplan.runtime.signals import DATABASE_DOWN
from quayplan.runtime.store.revisions import TRACTORS, Listed
from quayplan.runtime.store.store import Store

_MOST_LISTED = 1000
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
log = structlog.get_logger()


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

    def get(self, path: str) -> Reply:
        address = path.partition("?")[0]
        steps = [unquote(step) for step in address.split("/") if step]
        # Links are relative, so that they hold behind a proxy that adds a prefix.
        root = "../" * (address.count("/") - 1) or "./"
        try:
            return NOT_FOUND if "\0" in "".join(steps) else self._route(steps, root)
        except DATABASE_DOWN:
            return Reply.of({"error": "the database is unavailable"}, 503)
        except Exception:
            log.exception("an HTTP request failed", path=path[:300])
            return Reply.of({"error": "a fault in quayplan; the log has the details"}, 500)

    def _route(self, steps: list[str], root: str) -> Reply:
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
            case ["terminals", terminal, "calls", call_id, "sheets"]:
                vessel = self._pages.with_boxes(terminal, call_id)
                return Reply.page(render_sheets(vessel)) if vessel else NOT_FOUND
            case ["terminals", terminal, "calls", call_id, "boxes.csv"]:
                vessel = self._pages.with_boxes(terminal, call_id)
                return (
                    Reply(200, box_csv(vessel), "text/csv; charset=utf-8") if vessel else NOT_FOUND
                )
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


def start_http(host: str, port: int, routes: Routes) -> ThreadingHTTPServer:
    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            log.debug("an HTTP client went away", exc_info=True)

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            reply = routes.get(self.path)
            self.send_response(reply.status)
            self.send_header("Content-Type", reply.content_type)
            self.send_header("Content-Length", str(len(reply.body)))
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-cache")
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(reply.body)

        do_HEAD = do_GET

        def version_string(self) -> str:
            return "quayplan"

        def log_message(self, *_: Any) -> None:
            pass

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        message = f"cannot listen on {host}:{port}: {error.strerror}"
        raise BadInput.at("QUAYPLAN_HTTP_PORT", message) from None
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    return server
