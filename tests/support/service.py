"""`quayplan serve` as a real process."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.commands import quayplan
from tests.support.planning import berthing

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=60, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not so after {seconds} s"
        time.sleep(pause)
    return result


class Service:
    """Settings are given in lower case, without their prefix. Its files go in `folder`."""

    def __init__(self, bus, folder, program=(sys.executable, "-m", "quayplan"), **settings):
        self.port, self.program, self.folder, self.process = free_port(), program, folder, None
        self.bus = bus
        self.log_path = folder / f"service-{self.port}.log"
        usual = {
            "amqp_url": bus.url,
            "exchange": bus.exchange,
            "database_url": f"sqlite:///{folder / 'quayplan.db'}",
            "plugin_dir": folder / "plugins",
            "http_port": self.port,
            "time_limit_seconds": 0.1,
            "workers": 1,
            "lease_seconds": 2,
        }
        self.env = {f"QUAYPLAN_{k.upper()}": str(v) for k, v in (usual | settings).items()}

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log_path.read_text()[-6000:])

    def start(self, wait=True):
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.program, "serve"], env=os.environ | self.env, stderr=log, cwd=self.folder
            )
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self):
        # A first start compiles the solvers.
        wait_until(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, 400)
        assert self.process.poll() is None, self.log_path.read_text()

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        if self.process and self.process.poll() is None:
            workers = self.workers()
            self.process.kill()
            self.process.wait()
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()

    def start_solving(self, seconds):
        """Berths a vessel, and returns that event once a search of so many seconds has begun."""
        sent = self.bus.publish(berthing(solver={"time_limit_seconds": seconds}))
        wait_until(lambda: any(sent["id"] in e["event_ids"] for e in self.logged("planning")))
        return sent

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def command(self, *arguments):
        """Another quayplan command, with the same settings."""
        return quayplan(*arguments, env=self.env)

    def get(self, path, method="GET"):
        """The status and the text; the status is None if nothing listens."""
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", method=method)
        try:
            with _DIRECT.open(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there is none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def failing(self):
        """The checks that /readyz and the metrics agree on as failed."""
        checks = json.loads(self.get("/readyz")[1] or "{}")
        failed = {name for name, passes in checks.items() if not passes}
        return {name for name in failed if self.metric("quayplan_ready", check=name) == 0}

    def causes(self, event):
        return " ".join(entry["cause"] for entry in self.logged(event))

    def dead_letters(self):
        listed = self.command("dead-letters", "list", "--json")
        assert listed.returncode == 0, listed.stderr
        return list(map(json.loads, listed.stdout.splitlines()))

    def logged(self, event=None):
        lines = self.log_path.read_text().splitlines(keepends=True)
        entries = (json.loads(line) for line in lines if line.startswith("{") and line[-1] == "\n")
        return [entry for entry in entries if event in (None, entry["event"])]
