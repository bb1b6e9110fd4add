import ast
import inspect
import re
import subprocess
import sys
import tomllib

import pytest
import yaml

import quayplan
import quayplan.search
from tests.support import commands
from tests.support.commands import ROOT

FIRST_RELEASE = {
    quayplan: "Assignment BadInput Budget Clock Crane Flow Job JobKind Problem Solution Stand",
    quayplan.search: "NEVER Builder Floats Ints Queues Schedule Score Tables Times ZoneSplits "
    "around_breaks blank_times compiled inlined kernel mend_across_cranes "
    "mend_within_cranes shortfall time_queues",
}


def test_importing_quayplan_loads_no_heavy_library():
    script = "import sys, quayplan; print(*{name.partition('.')[0] for name in sys.modules})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    loaded = set(done.stdout.split())
    assert "quayplan" in loaded
    assert not loaded & {"numba", "numpy", "pydantic", "jinja2", "typer", "pika", "sqlalchemy"}


@pytest.mark.parametrize("package", FIRST_RELEASE, ids=lambda package: package.__name__)
def test_every_export_is_kept_and_has_a_docstring_of_its_own(package):
    assert set(FIRST_RELEASE[package].split()) <= set(package.__all__) <= set(dir(package))
    values = {"NEVER", "Ints", "Floats"}
    for name in set(package.__all__) - values:
        exported = getattr(package, name)
        written = ast.parse(inspect.getsource(inspect.unwrap(exported))).body[0]
        assert ast.get_docstring(written) and inspect.getdoc(exported), name


@pytest.mark.parametrize("function", [quayplan.read_call, quayplan.plan, quayplan.check])
def test_every_parameter_is_documented(function):
    section = inspect.getdoc(function).partition("Args:")[2].partition("Returns:")[0]
    documented = re.findall(r"^    (\w+):", section, re.MULTILINE)
    assert documented == list(inspect.signature(function).parameters)


def test_the_version_is_the_same_everywhere():
    def stated(path):
        return yaml.safe_load((ROOT / path).read_text())

    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert commands.quayplan("--version").stdout == f"quayplan {version}\n"
    assert {version} == {
        quayplan.__version__,
        stated("CITATION.cff")["version"],
        stated("helm/quayplan/Chart.yaml")["appVersion"],
        stated("schemas/asyncapi.yaml")["info"]["version"],
    }
