"""A real Prometheus, and the dashboard's queries as Grafana would send them."""

import json
import shutil
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager, suppress

import yaml

from tests.support.commands import ROOT
from tests.support.needs import missing
from tests.support.service import free_port, wait_until

FILES = ROOT / "helm/quayplan/files"
DASHBOARD = json.loads((FILES / "dashboard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_VARIABLES = {"job": "quayplan", "terminal": ".*", "solver": ".*"}
_WINDOWS = {"__range": "10m", "__rate_interval": "10m", "__interval": "1m"}


def tool(name):
    return shutil.which(name) or missing(name, "Run `apt-get install prometheus`.")


def promtool(*arguments):
    done = subprocess.run([tool("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def filled(expression, **chosen):
    for name, value in (_VARIABLES | _WINDOWS | chosen).items():
        expression = expression.replace(f"${name}", value)
    return expression


class Prometheus:
    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"

    def query(self, expression, **chosen):
        """The labels and the value of each series."""
        query = urllib.parse.urlencode({"query": filled(expression, **chosen)})
        with _DIRECT.open(f"http://{self.address}/api/v1/query?{query}", timeout=30) as reply:
            result = json.load(reply)["data"]["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def shown(self, title, **chosen):
        """The values in the first panel of this title."""
        targets = next(panel["targets"] for panel in PANELS if panel["title"] == title)
        return [value for target in targets for _, value in self.query(target["expr"], **chosen)]

    def catch_up(self, replicas):
        """Returns when every replica has been scraped anew."""
        wait_until(self._answers)
        now = self.query("vector(time())")[0][1]
        wait_until(
            lambda: len(self.query(f"timestamp(up == 1) and timestamp(up) > {now}")) == replicas
        )

    def _answers(self):
        with suppress(OSError):
            return self.query("up")


@contextmanager
def scraping(services, folder):
    """With compose's configuration, but for its targets and its pace."""
    config = yaml.safe_load((ROOT / "deploy/prometheus.yaml").read_text())
    config["global"]["scrape_interval"] = "1s"
    targets = [f"127.0.0.1:{service.port}" for service in services]
    config["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))
    shutil.copy(FILES / "alerts.yaml", folder)
    prometheus = Prometheus()
    command = [tool("prometheus"), "--config.file=prometheus.yaml", "--storage.tsdb.path=tsdb"]
    command += [f"--web.listen-address={prometheus.address}", "--log.level=warn"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            yield prometheus
        finally:
            process.kill()
