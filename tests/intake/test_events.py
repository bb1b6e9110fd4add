import json

import pytest

from quayplan.intake.events import Unreadable, event_lines, read_event
from tests.support.bus import event
from tests.support.planning import call_data

GOOD = json.dumps(event("vessel.berthed", call_data(), "2026-03-02T08:00:00Z", id="e1"))


def changed(old, new):
    assert old in GOOD
    return GOOD.replace(old, new, 1).encode()


@pytest.mark.parametrize(
    ("body", "field", "words", "event_id"),
    [
        (b"", "event", "not valid JSON", None),
        (b"\xff\xfe\xfd", "event", "not UTF-8", None),
        (b"[1]", "event", "must be an object", None),
        (b"[" * 100_000, "event", "nested deeper", None),
        (changed('"e1"', '"e1", "x": ' + "[" * 40 + "1" + "]" * 40), "x[0][0][0]", "nested", "e1"),
        (changed('"e1"', f'"e1", "x": "{"a" * 2**23}"'), "event", "8 MiB", "e1"),
        (
            changed('"hatch": 1', '"hatch": 1, "hatch": 2'),
            "data.hatches[0].hatch",
            "repeated",
            "e1",
        ),
        (changed('"hatch": 1', '"hatch": ' + "9" * 9000), "data.hatches[0].hatch", "large", "e1"),
        (changed('"hatch": 1', '"hatch": 1e999'), "data.hatches[0].hatch", "finite", "e1"),
        (changed("00:00Z", "00:00"), "time", "no time zone", "e1"),
        (changed("vessel.berthed", "vessel.birthed"), "type", "mean 'vessel.berthed'", "e1"),
        (changed('"source": "tests", ', ""), "source", "required", "e1"),
        (changed("vessel.berthed", "crane.stopped"), "data.crane", "required", "e1"),
        (
            changed('"rules"', '"solver": {"time_limit_seconds": 61}, "rules"'),
            "data.solver.time_limit_seconds",
            "limit of 60",
            "e1",
        ),
        (
            changed('"rules"', '"solver": {"options": {"a": "\\ud800"}}, "rules"'),
            "data.solver.options",
            "valid text",
            "e1",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_event_is_refused_by_name(body, field, words, event_id):
    read = read_event(body, max_time_limit_seconds=60)
    assert isinstance(read, Unreadable)
    assert (read.id, [error.field for error in read.errors]) == (event_id, [field])
    assert words in read.errors[0].message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_encoding_does_not_matter(encoding):
    assert read_event(GOOD.encode(encoding)) == read_event(GOOD.encode())
    assert read_event(GOOD.encode(encoding)).labels["call_id"] == "paper-table1"


def test_a_recorded_line_in_a_code_page_is_refused_and_not_guessed_at():
    korean = GOOD.replace("paper-table1", "부산")
    content = b"\n\n".join([korean.encode("utf-8-sig"), korean.encode("cp949")])
    first, third = (read_event(line) for _, line in event_lines(content))
    assert first.data.call_id == "부산"
    assert "not UTF-8" in third.errors[0].message
