"""Serves the routes. Nothing here changes anything: only GET and HEAD are answered."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import unquote

import structlog

from quayplan.model.errors import BadInput
from quayplan.runtime.routes import NOT_FOUND, Reply, Routes
from quayplan.runtime.signals import DATABASE_DOWN

log = structlog.get_logger()


def start_http(host: str, port: int, routes: Routes) -> ThreadingHTTPServer:
    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            log.debug("an HTTP client went away", exc_info=True)

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            reply = _reply(routes, self.path)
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


def _reply(routes: Routes, path: str) -> Reply:
    address = path.partition("?")[0]
    steps = [unquote(step) for step in address.split("/") if step]
    # Links are relative, so that they hold behind a proxy that adds a prefix.
    root = "../" * (address.count("/") - 1) or "./"
    try:
        return NOT_FOUND if "\0" in "".join(steps) else routes.get(steps, root)
    except DATABASE_DOWN:
        return Reply.of({"error": "the database is unavailable"}, 503)
    except Exception:
        log.exception("an HTTP request failed", path=path[:300])
        return Reply.of({"error": "a fault in quayplan; the log has the details"}, 500)
