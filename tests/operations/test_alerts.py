import re
from pathlib import Path

from tests.operations.prometheus import FILES, promtool
from tests.support.commands import ROOT

CASES = Path(__file__).with_name("alert_cases.yaml")


def test_each_alert_fires_and_clears():
    promtool("test", "rules", CASES)


def test_every_alert_has_a_case_and_advice():
    alerts, tested, documented = (
        set(re.findall(r"Quayplan[A-Z]\w+", path.read_text()))
        for path in (FILES / "alerts.yaml", CASES, ROOT / "docs/deploying.md")
    )
    assert alerts == tested == documented
