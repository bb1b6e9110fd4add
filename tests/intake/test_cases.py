"""Small files that were once miscounted, each with its right answer."""

from pathlib import Path

import pytest

from tests.intake.samples import counts, read, refusal

CASES = Path(__file__).with_name("cases")


def given(name, port="KRPUS", departure=None, **options):
    second = {"departure": (CASES / departure).read_bytes()} if departure else {}
    return (CASES / name).read_bytes(), {"port": port, **second, **options}


@pytest.mark.parametrize(
    ("case", "discharges", "loads", "warning"),
    [
        (given("two-codes.edi", ["KRPUS,KRBNP", "pus", "KRPUS01"]), 4, 0, None),
        (given("two-codes.edi"), 1, 0, "KRBNP (1 box), PUS (1 box), KRPUS01 (1 box)"),
        (given("earlier-call.edi"), 2, 0, "3 boxes from this port, not counted"),
        (given("overstow.edi"), 1, 0, "2 through boxes in the way"),
        (
            given("overstow.edi", count_overstows=True),
            3,
            2,
            "put back lower, to stand firm: now 060182",
        ),
        (given("cell-taken-arr.edi", departure="cell-taken-movins.edi"), 0, 2, "020182, 020282"),
        (given("terminal.edi", "NLRTM"), 3, 0, "2 terminals, and all are counted"),
        (given("terminal.edi", "NLRTM:TERMB"), 2, 0, None),
        (given("terminal.edi", "NLRTM", terminal="NLRTM-TERMA"), 1, 0, None),
        (given("tranship.edi", "SGSIN"), 3, 0, None),
        (given("replace.edi"), 1, 0, None),
        (given("movins-restow.edi"), 1, 2, None),
        (given("movins-bare-dis.edi"), 2, 1, None),
        (given("movins-no-pol.edi"), 0, 2, None),
        (given("loads-and-restow-arr.edi", departure="loads-and-restow-dep.edi"), 2, 2, None),
        (given("same-cell.edi"), 2, 0, None),
        (given("one-ship-arr.edi", departure="one-ship-dep.edi"), 1, 1, None),
        (given("roro-cell.edi", "SNDKR"), 1, 0, None),
        (given("stray-quote.edi", "NLRTM"), 1, 0, None),
        (given("no-terminators.edi", "NLRTM"), 1, 0, None),
        (given("box-list.csv"), 2, 1, None),
        (given("coprar.edi"), 2, 0, None),
    ],
)
def test_the_moves_and_the_warning(case, discharges, loads, warning):
    call, notes = read(case[0], **case[1])
    found = counts(call).values()
    assert (sum(sum(m[:2]) for m in found), sum(sum(m[2:]) for m in found)) == (discharges, loads)
    warnings = [line for line in notes.splitlines() if line.startswith("warning")]
    assert [warning in line for line in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (given("replace.edi"), {4: (1, 0, 0, 0)}),
        (given("tier-72.edi"), {2: (2, 1, 0, 0)}),
        (given("movins-restow.edi"), {1: (0, 0, 0, 1), 2: (1, 0, 0, 0), 4: (0, 0, 0, 1)}),
        (given("by-bay.csv", None), {1: (10, 20, 20, 10), 2: (12, 18, 18, 12), 3: (8, 30, 30, 8)}),
    ],
)
def test_the_hatches(case, expected):
    assert counts(read(case[0], **case[1])[0]) == expected


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (given("movins-wrong-port.edi", "USLGB"), "--port: the order is for 'KRPUS'"),
        (given("headless.edi"), "its start is missing"),
        (given("casp.asc"), "is a CASP file, which is not read; export a BAPLIE"),
        (given("terminal.edi", "NLRTM:TERMC"), "only for TERMA (1), TERMB (2)"),
    ],
)
def test_the_refusal(case, cause):
    assert cause in refusal(case[0], **case[1])
