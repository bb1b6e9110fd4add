"""Headless Chromium with one tab, driven over its debugging pipe while a page runs."""

import json
import os
import select
import shutil
import subprocess

from tests.support.needs import missing
from tests.support.service import wait_until

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,1000"
)


def chromium_command(folder):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        missing("Chromium", "Install it, for instance with: apt-get install chromium")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return [program, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]


class Browser:
    """`heard` has all that the tab has told of itself since a page was last opened."""

    def __init__(self, folder):
        # Chromium reads from descriptor 3 and writes to 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        command = [*shell, *chromium_command(folder), "--no-proxy-server"]
        self._process = subprocess.Popen(
            [*command, "--remote-debugging-pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._unread, self._asked, self._tab, self.heard = b"", 0, {}, []
        target = self.ask("Target.createTarget", url="about:blank")
        self._tab = self.ask("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Log", "Runtime"):
            self.ask(f"{domain}.enable")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.terminate()

    def ask(self, method, **params):
        self._asked += 1
        message = {"id": self._asked, "method": method, "params": params, **self._tab}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._next()).get("id") != self._asked:
            self.heard.append(reply)
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, url, width=1400, height=900):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.ask("Emulation.setDeviceMetricsOverride", **size)
        self.value("window.isOld = true")
        self.heard = []
        self.ask("Page.navigate", url=url)
        wait_until(lambda: self.value("!window.isOld && document.readyState == 'complete'"))

    def value(self, expression):
        reply = self.ask("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def each(self, selector, expression):
        """The expression's value for each `node` that matches."""
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{nodes}.map((node) => {expression})")

    def text(self, selector="main"):
        """What can be seen of it, with single spaces."""
        return " ".join(" ".join(self.each(selector, "node.innerText")).split())

    def boxes(self, selector):
        return self.each(selector, "node.getBoundingClientRect().toJSON()")

    def requested(self):
        sent = (m for m in self.heard if m.get("method") == "Network.requestWillBeSent")
        return {message["params"]["request"]["url"] for message in sent}

    def complaints(self):
        """Scripts' faults, and whatever the page's policy has forbidden."""
        return [
            message
            for message in self.heard
            if message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded")
            and message["params"].get("entry", {}).get("source") != "network"
        ]

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 120)[0], "Chromium is silent"
            more = os.read(self._process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
