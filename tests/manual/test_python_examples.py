import re
import subprocess
import sys

import nbclient
import nbformat
import pytest

import quayplan
from tests.manual.pages import python_in
from tests.support.commands import PAPER_CALL, ROOT

FIGURES = r"\d+ s, \d+ dual cycles\n"


def test_the_python_page_runs_as_a_notebook_and_shows_the_chart(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = [nbformat.v4.new_code_cell(text) for text in python_in("docs/python.md")]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.NotebookClient(notebook, timeout=400).execute(cwd=ROOT)

    outputs = [output for cell in notebook.cells for output in cell.outputs]
    (chart,) = (output.data for output in outputs if output.output_type == "execute_result")
    assert "QC2" in chart["image/svg+xml"]
    assert chart["image/svg+xml"].strip() in chart["text/html"]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert len(re.findall(FIGURES, "".join(output.get("text", "") for output in outputs))) == 2


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", r"\d+ \d+\n"),
        ("docs/python.md", rf"{FIGURES}QC1 .*\nQC2 .*\n(.*\n)+{FIGURES}cranes .*\n"),
    ],
)
def test_a_page_runs_as_a_script_with_no_main_guard(page, printed, tmp_path):
    (script := tmp_path / "script.py").write_text("\n".join(python_in(page)))
    ran = subprocess.run(
        [sys.executable, script], cwd=ROOT, capture_output=True, text=True, timeout=600, check=False
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    assert re.fullmatch(printed, ran.stdout)


def test_the_solver_on_the_plugin_page_makes_a_valid_plan():
    names = {}
    exec("\n".join(python_in("docs/writing-a-plugin.md")), names)
    plan = quayplan.plan(PAPER_CALL, solver=names["solve"])
    assert all(crane.jobs for crane in plan.cranes)
    assert quayplan.check(PAPER_CALL, plan) == []
