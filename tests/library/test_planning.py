import json
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from xml.etree import ElementTree

import psutil
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import quayplan
from quayplan import Assignment, Solution
from quayplan.search import Builder
from tests.support import commands
from tests.support.commands import PAPER_CALL
from tests.support.in_process import load
from tests.support.planning import call_data, stacked_call
from tests.support.strategies import calls
from tests.support.wheels import wheel

QUICK = {"iterations": 20, "time_limit_seconds": 600}
SVG = "{http://www.w3.org/2000/svg}"


def one_crane(problem, budget):
    now, assignments = budget.options.get("wait", 0), []
    for job in range(len(problem.jobs)):
        assignments.append(Assignment(job, 0, now))
        now += problem.seconds(job, 0)
    return Solution(assignments)


def blocks_in(chart):
    planned = ElementTree.fromstring(chart).find(f".//{SVG}g[@id='planned']")
    return [each for each in planned.iter(f"{SVG}g") if each.get("class", "").startswith("job ")]


def test_a_plan_is_the_one_that_the_command_gives():
    flags = ["--solver", "ga", "--seed", 3, "--option", "variant=GA2", "--iterations", 20]
    printed = commands.quayplan("plan", PAPER_CALL, *flags, "--time-limit", 600, "--json").stdout
    plan = quayplan.plan(call_data(), "ga", seed=3, options={"variant": "GA2"}, **QUICK)
    assert isinstance(plan, quayplan.Plan)
    assert json.loads(plan.model_dump_json()) | {"solver": 0} == json.loads(printed) | {"solver": 0}
    assert plan.cranes != quayplan.plan(PAPER_CALL, "ga", seed=4, **QUICK).cranes


def test_a_function_gets_the_budget_and_not_the_options_of_the_calls_own_solver():
    seen = []

    def mine(problem, budget):
        seen.append(budget)
        return one_crane(problem, budget)

    call = call_data(solver={"name": "tabu", "seed": 5, "options": {"tenure": 9}})
    plan = quayplan.plan(call, mine, 0.5, cores=2, options={"wait": 60})
    assert seen == [quayplan.Budget(time_limit_seconds=0.5, seed=5, cores=2, options={"wait": 60})]
    assert (plan.solver.name, plan.stay_seconds) == ("mine", 60 + 216 * 120)
    assert (plan.dual_cycles, plan.sweep.dual_cycles) == (0, 41)
    assert quayplan.plan(call, partial(one_crane)).solver.name == "one_crane"


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda p, b: Solution([Assignment(j, 0, 0) for j in range(len(p.jobs))]), "is there at"),
        (lambda p, b: Solution([]), "every job must be assigned exactly once"),
        (lambda p, b: Solution([(0, 0, 0.5)]), r"whole numbers: it has \(0, 0, 0.5\)"),
        (lambda p, b: None, "it returned None, not a Solution"),
        (lambda p, b: Builder(p).build([range(len(p.jobs)), []]), r"call its solution\(\)"),
    ],
)
def test_nothing_stands_in_for_a_function_whose_plan_is_invalid(solver, words):
    with pytest.raises(quayplan.SolverFailed, match=words):
        quayplan.plan(PAPER_CALL, solver)


def test_what_a_function_raises_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        quayplan.plan(PAPER_CALL, lambda problem, budget: 1 / 0)


def test_a_solver_can_refuse_with_a_message_alone():
    def refusing(problem, budget):
        raise quayplan.BadInput("too many cranes")

    with pytest.raises(quayplan.BadInput, match=r"^too many cranes$"):
        quayplan.plan(PAPER_CALL, refusing)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ('{"cranes": []}', "plan: must be a Plan, a dict or a file's path, not JSON text"),
        (7, "plan: must be a Plan, a dict or a file's path, not 7"),
        ("x" * 5000, "cannot be read: File name too long"),
    ],
    ids=["JSON text", "number", "long name"],
)
def test_what_is_no_plan_is_named(plan, words):
    with pytest.raises(quayplan.BadInput, match=words):
        quayplan.check(PAPER_CALL, plan)


def test_a_plugin_installed_meanwhile_is_found_and_has_a_fallback(tmp_path, monkeypatch):
    monkeypatch.setenv("QUAYPLAN_PLUGIN_DIR", str(tmp_path / "plugins"))
    with pytest.raises(quayplan.BadInput, match="no solver 'plain' is installed"):
        quayplan.plan(PAPER_CALL, "plain")
    assert commands.quayplan("plugins", "install", wheel(tmp_path)).returncode == 0
    assert quayplan.plan(PAPER_CALL, "plain").solver.version == "1.0"
    with pytest.warns(UserWarning, match="ZeroDivisionError.*this plan is a fallback"):
        assert quayplan.plan(PAPER_CALL, "plain", options={"then": "1/0"}).solver.fallback


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": 3}, "solver: must be a name or a function"),
        ({"solver": "tabuu"}, "did you mean 'tabu'"),
        ({"time_limit_seconds": -1}, "time_limit_seconds: must not be negative"),
        ({"seed": "one"}, "seed: must be a number"),
        ({"cores": 0}, "cores: must be from 1"),
        ({"options": ["x"]}, "options: must be a dict"),
        ({"solver": "tabu", "options": {"tenur": 3}}, "did you mean 'tenure'"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises(quayplan.BadInput, match=words):
        quayplan.plan(PAPER_CALL, **arguments)


def test_a_call_that_was_changed_by_a_copy_is_read_again():
    call = quayplan.read_call(PAPER_CALL)
    slow = call.model_copy(update={"rules": {"gantry_seconds_per_hatch": 500}})
    assert quayplan.check(slow, quayplan.plan(slow, "hatchwise")) == []
    assert quayplan.check(slow, quayplan.plan(call, "hatchwise"))
    with pytest.raises(quayplan.BadInput, match=r"rules\.zones"):
        quayplan.plan(call.model_copy(update={"rules": {"zones": "any"}}))


def test_check_takes_a_plan_in_any_form_and_names_the_broken_rule(tmp_path):
    plan = quayplan.plan(PAPER_CALL, "hatchwise")
    (path := tmp_path / "plan.json").write_text(plan.model_dump_json())
    data = plan.model_dump()
    assert [quayplan.check(PAPER_CALL, form) for form in (plan, path, data)] == [[], [], []]
    boasting = plan.model_copy(update={"dual_cycles": plan.dual_cycles + 1})
    assert "dual_cycles is" in quayplan.check(PAPER_CALL, boasting)[0]
    assert "is missing" in quayplan.check(PAPER_CALL, {"cranes": data["cranes"][:1]})[0]
    with pytest.raises(quayplan.BadInput, match=r"plan\.cranes: is required"):
        quayplan.check(PAPER_CALL, {})


def test_workers_are_kept_and_threads_do_not_mix_up_their_answers():
    def stay(moves):
        data = stacked_call(hatches=[{"hatch": 1, "deck_load": moves}])
        return quayplan.plan(data, "conventional").stay_seconds

    stay(1)
    workers = psutil.Process().children()
    assert (stay(2), psutil.Process().children()) == (210, workers)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(stay, range(1, 9))) == [105 * moves for moves in range(1, 9)]


def test_an_interrupted_search_does_not_answer_the_next_call():
    quayplan.plan(PAPER_CALL, "tabu", **QUICK)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(1, os.kill, (os.getpid(), signal.SIGUSR1)).start()
            quayplan.plan(call_data("large-megamax"), "tabu", 30)
    finally:
        signal.signal(signal.SIGUSR1, before)
    plan = quayplan.plan(PAPER_CALL, "tabu", **QUICK)
    assert (plan.solver.fallback, quayplan.check(PAPER_CALL, plan)) == (False, [])


def test_forked_processes_plan_with_workers_of_their_own_and_none_outlives_the_script():
    script = f"""
import multiprocessing, psutil, quayplan
def stay(cranes):
    call = quayplan.read_call({str(PAPER_CALL)!r}, cranes=cranes)
    return quayplan.plan(call, "conventional")
first = stay(2)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert [len(plan.cranes) for plan in pool.map(stay, [1, 2, 3, 1])] == [1, 2, 3, 1]
assert stay(2).cranes == first.cranes
print(*(child.pid for child in psutil.Process().children()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert [psutil.pid_exists(int(pid)) for pid in done.stdout.split()] == [False]


def test_the_chart_keeps_names_as_text_and_its_style_to_itself():
    name = "<script>alert(1)</script> & 부산"
    plan = quayplan.plan(call_data(vessel={"name": f"{name}\x07"}), "hatchwise")
    chart = ElementTree.fromstring(plan._repr_svg_())
    assert chart.find(f"{SVG}text").text.strip() == name
    assert "<script" not in plan._repr_html_() and plan.to_svg() in plan._repr_html_()
    rules = [line for line in chart.find(f"{SVG}style").text.splitlines() if "{" in line]
    selectors = [each for rule in rules for each in rule.partition("{")[0].split(",")]
    assert {selector.split()[0] for selector in selectors} == {f".{chart.get('class')}"}


def auto_as_a_function(problem, budget):
    return load("auto")(problem, budget)


@pytest.mark.filterwarnings("ignore:double cycling")
@settings(max_examples=30)
@given(calls(restricted=True), st.sampled_from(["auto", "hatchwise", auto_as_a_function]))
def test_any_call_gets_a_valid_plan_that_can_be_saved_and_drawn(data, solver):
    try:
        call = quayplan.read_call(data)
        plan = quayplan.plan(call, solver, iterations=3, time_limit_seconds=600)
    except quayplan.BadInput as bad:
        assume("no crane" not in str(bad))
        raise
    assert call == quayplan.Call.model_validate(data)
    assert (plan.solver.fallback, quayplan.check(data, plan)) == (False, [])
    jobs = sum(len(queue.jobs) for queue in plan.cranes)
    saved = quayplan.Plan.model_validate_json(plan.model_dump_json())
    for copy in (saved, pickle.loads(pickle.dumps(plan))):
        assert (copy, len(blocks_in(copy.to_svg()))) == (plan, jobs)
