import pytest

from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.fields import validate
from quayplan.model.work import problem_of, require_workable

HATCH = {"hatch": 1, "deck_discharge": 5}
JOB = {"kind": "deck_load", "moves": 1}


def call(**changes):
    return {"call_id": "c", "hatches": [HATCH], "cranes": [{"id": "QC1"}]} | changes


def errors_of(data):
    with pytest.raises(BadInput) as caught:
        require_workable(validate(Call, data))
    return {error.field: error.message for error in caught.value.errors}


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"hatches": [HATCH | {"deck_load": -1}]}, "hatches[0].deck_load", "negative"),
        ({"hatches": [HATCH | {"deck_load": 1.5}]}, "hatches[0].deck_load", "whole number"),
        ({"hatches": [HATCH | {"deck_load": float("nan")}]}, "hatches[0].deck_load", "finite"),
        ({"hatches": [HATCH | {"deck_load": 10**400}]}, "hatches[0].deck_load", "too large"),
        ({"hatches": [HATCH | {"deck_load": True}]}, "hatches[0].deck_load", "a number"),
        ({"hatches": [HATCH | {"dek_load": 1}]}, "hatches[0].dek_load", "mean 'deck_load'"),
        ({"hatches": [HATCH | {"jobs": [JOB]}]}, "hatches[0]", "both counts and jobs"),
        ({"hatches": [HATCH, HATCH]}, "hatches[1].hatch", "repeated"),
        ({"hatches": [HATCH | {"crane": "QC9"}]}, "hatches[0].crane", "no crane 'QC9'"),
        ({"hatches": [{"hatch": n + 1} for n in range(129)]}, "hatches", "limit is 128"),
        ({"hatches": [HATCH | {"deck_load": 50_000}]}, "hatches", "limit is 50,000"),
        ({"hatches": [{"hatch": n, "jobs": [JOB] * 501} for n in (1, 2)]}, "hatches", "1,000"),
        ({"cranes": [{"id": f"Q{n}"} for n in range(17)]}, "cranes", "limit is 16"),
        ({"cranes": []}, "cranes", "not be empty"),
        ({"cranes": [{"id": "A"}, {"id": "A"}]}, "cranes[1].id", "repeated"),
        ({"cranes": [{"id": "A\0"}]}, "cranes[0].id", "control characters"),
        ({"cranes": [{"id": "A", "reach": {"first_hatch": 2}}]}, "hatches[0]", "no crane may"),
        (
            {"cranes": [{"id": "A", "start_hatch": 3}, {"id": "B", "start_hatch": 4}]},
            "cranes[1].start_hatch",
            "safety gap",
        ),
        ({"rules": {"safety_gap": 2}}, "rules.safety_gap", "mean 'safety_gap_hatches'"),
        ({"rules": {"zones": "loose"}}, "rules.zones", "'contiguous' or 'free'"),
        ({"solver": {"time_limit": 2}}, "solver.time_limit", "mean 'time_limit_seconds'"),
        ({"berthed_at": "2026-03-02T08:00:00"}, "berthed_at", "no time zone"),
    ],
)
def test_each_fault_is_named_with_its_place(changes, field, words):
    errors = errors_of(call(**changes))
    assert list(errors) == [field]
    assert words in errors[field]


def test_every_fault_is_listed_at_once():
    errors = errors_of({"hatches": [{"hatch": 0}], "cranes": [{}]})
    assert set(errors) == {"call_id", "hatches[0].hatch", "cranes[0].id"}


def test_unknown_keys_elsewhere_are_ignored_and_whole_floats_taken():
    data = call(hatches=[{"hatch": 1.0, "deck_load": 5.0}], agent="x", vessel={"flag": "KR"})
    assert validate(Call, data).hatches[0].deck_load == 5


def test_covers_go_around_the_hold_jobs():
    hatch = {"hatch": 1, "deck_discharge": 1, "hold_load": 2, "deck_load": 3}
    problem = problem_of(validate(Call, call(hatches=[hatch], rules={"hatch_cover_seconds": 60})))
    kinds = ["deck_discharge", "open_cover", "hold_load", "close_cover", "deck_load"]
    assert [job.kind for job in problem.jobs] == kinds


def test_pins_that_cross_the_zones_are_refused():
    hatches = [HATCH | {"crane": "B"}, HATCH | {"hatch": 5, "crane": "A"}]
    data = call(hatches=hatches, cranes=[{"id": "A"}, {"id": "B"}])
    assert list(errors_of(data)) == ["hatches[1]"]
    require_workable(validate(Call, data | {"rules": {"zones": "free"}}))
