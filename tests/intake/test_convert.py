"""`quayplan convert`, run as a user runs it."""

import json
import subprocess
import sys

import pytest

from tests.intake.samples import BAY_PLANS, PORT, TABLES
from tests.support.commands import PAPER_CALL, quayplan


def test_the_call_goes_to_standard_output_and_the_counts_to_standard_error():
    files = BAY_PLANS / "arrival.edi", "--departure", BAY_PLANS / "departure.edi"
    done = quayplan("convert", *files, "--port", PORT, "--cranes", 2, "--cover-seconds", 240)
    call = json.loads(done.stdout)
    assert call["hatches"][0]["hold_discharge"] == 4
    assert call["rules"] == {"hatch_cover_seconds": 240}
    assert "Counted at KRPUS: 21 discharges and 19 loads, and 1 restow" in done.stderr


def test_a_table_on_standard_input_is_written_to_a_file(tmp_path):
    output = tmp_path / "call.json"
    command = [sys.executable, "-m", "quayplan", "convert", "-", "--cranes", "2", "-o", output]
    table = (TABLES / "workload-korean.csv").read_text("utf-8").encode("cp949")
    subprocess.run(command, input=table, check=True, capture_output=True)
    call, paper = json.loads(output.read_text()), json.loads(PAPER_CALL.read_text())
    assert (call["hatches"], call["cranes"]) == (paper["hatches"], paper["cranes"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv: there is no such file"),
        (["."], ".: is a folder, not a file"),
        (["empty.csv"], "empty.csv: is empty"),
        (["call.json", "-o", "call.json"], "--output: would overwrite the input call.json"),
        (["call.json", "-o", "no/call.json"], "no/call.json: cannot be written"),
    ],
)
def test_a_file_that_cannot_be_used_is_bad_input(tmp_path, arguments, message):
    (tmp_path / "empty.csv").write_bytes(b"\xef\xbb\xbf\r\n")
    (tmp_path / "call.json").write_bytes(PAPER_CALL.read_bytes())
    done = quayplan("convert", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {message}")
