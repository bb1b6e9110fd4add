import csv
import json
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import CALLS, PAPER_CALL, ROOT, quayplan

QUICK = ("--iterations", "300", "--time-limit", "60")


def test_plan_shows_a_timeline_beside_the_conventional_plan_and_writes_its_files(tmp_path):
    files = {flag: tmp_path / flag[2:] for flag in ("--tractors", "--report", "--csv")}
    done = quayplan("plan", PAPER_CALL, *QUICK, *(part for pair in files.items() for part in pair))
    assert "Planning paper-table1 with auto" in done.stderr
    assert "hatch 5  deck discharge  17" in done.stdout
    assert "Dual cycles 75 41 7 81" in " ".join(done.stdout.split())
    tractors = json.loads(files["--tractors"].read_text())["tractors"]
    assert sum(len(tractor["trips"]) for tractor in tractors) == 216
    assert "<svg" in files["--report"].read_text()
    assert len(files["--csv"].read_text().splitlines()) == 24


def test_check_passes_a_plan_and_names_what_is_wrong_with_another(tmp_path):
    path = tmp_path / "plan.json"
    plan = json.loads(quayplan("plan", PAPER_CALL, "--solver", "hatchwise", "--json").stdout)
    path.write_text(json.dumps({"specversion": "1.0", "data": plan}), encoding="utf-16")
    assert quayplan("check", PAPER_CALL, path).stdout.startswith("valid: stay ")
    plan["cranes"][0]["jobs"].pop()
    path.write_text(json.dumps(plan))
    done = quayplan("check", PAPER_CALL, path)
    assert (done.returncode, "hatch" in done.stdout) == (1, True)


def test_tradeoff_shows_what_more_stay_buys():
    rows = json.loads(quayplan("plan", PAPER_CALL, *QUICK, "--tradeoff", "--json").stdout)[
        "tradeoff"
    ]
    assert [row["stay_slack_percent"] for row in rows] == [0, 1, 2, 5]
    assert [(row["stay_seconds"], row["dual_cycles"]) for row in rows[:2]] == [
        (13080, 73),
        (13200, 75),
    ]
    assert rows[3]["more_dual_cycles"] >= rows[2]["more_dual_cycles"] >= 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--help",), ""),
        (("plan", "nowhere.json"), "no such file"),
        (("plan", PAPER_CALL, "--solver", "tabuu"), "did you mean 'tabu'"),
        (("plan", PAPER_CALL, "--time-limit", "-1"), "--time-limit: must not be negative"),
        (("plan", PAPER_CALL, "--csv", PAPER_CALL), "would overwrite the input"),
        (("check", PAPER_CALL, PAPER_CALL), "plan.cranes[0].jobs: is required"),
        (("bench", CALLS, "--only", "none"), "no .json file"),
        (("plan", PAPER_CALL, "--profile", "typcal"), "the built-in profile is 'typical'"),
        (("plan", PAPER_CALL, "--profile", PAPER_CALL), "not a profile"),
        (("replay", PAPER_CALL), "has no line that is an event"),
    ],
)
def test_help_and_input_errors_are_clear_and_do_not_load_numba(arguments, words):
    done = quayplan(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert (done.returncode, words in done.stderr) == (2 if words else 0, True)
    assert "Traceback" not in done.stderr
    assert "typer" in done.stderr and "numba" not in done.stderr


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("WORKERS", "many"),
        ("SOLVER", "nowhere"),
        ("DATABASE_URL", "mysql://me:s3cret@host/db"),
        ("DATABASE_URL", "sqlite:////no/such/folder/quayplan.db"),
        ("AMQP_URL", "http://me:s3cret@host"),
    ],
)
def test_a_bad_setting_is_named(name, value, tmp_path):
    done = quayplan("serve", env={f"QUAYPLAN_{name}": value}, cwd=tmp_path, timeout=60)
    assert (done.returncode, f"QUAYPLAN_{name}" in done.stderr, "s3cret" in done.stderr) == (
        2,
        True,
        False,
    )


def test_cpsat_without_its_extra_says_how_to_install_it(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['ortools'] = None")
    done = quayplan("plan", PAPER_CALL, "--solver", "cpsat", env={"PYTHONPATH": str(tmp_path)})
    assert (done.returncode, "[cpsat]" in done.stderr) == (2, True)
    warmed = quayplan("plugins", "warm", env={"PYTHONPATH": str(tmp_path)})
    assert (warmed.returncode, "Passed over cpsat: " in warmed.stderr) == (0, True)
    assert "Warming tabu" in warmed.stderr


def test_bench_writes_tables_and_every_run(tmp_path):
    for name in ("paper-table1.json", "shape-9_1.json", "reference.csv"):
        shutil.copy(CALLS / name, tmp_path)
    solvers = ("--solver", "auto", "--solver", "ga:variant=GA3,seeds=1")
    done = quayplan(
        "bench", tmp_path, *solvers, *QUICK, "--seeds", "2", "--csv", tmp_path / "runs.csv"
    )
    assert "6/6 shape-9_1" in done.stderr
    assert "| paper (1) | auto | 60 | 75 | 100.0% |" in " ".join(done.stdout.split())
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig") as file:
        runs = [
            (run["solver"], run["seed"], run["reference_dual_cycles"])
            for run in csv.DictReader(file)
        ]
    assert runs[:3] == [
        ("auto", "0", "75"),
        ("auto", "1", "75"),
        ("ga:variant=GA3,seeds=1", "0", "75"),
    ]


def test_a_day_replays_to_the_same_plans_however_it_is_saved(tmp_path):
    day = ROOT / "examples" / "day.jsonl"
    lines = day.read_text().splitlines()
    (untidy := tmp_path / "day.jsonl").write_text(
        "\r\n\r\n".join([*lines, lines[0], "{"]), "utf-16"
    )

    def answers(path):
        done = quayplan("replay", path, "--iterations", "30", "--time-limit", "600", "--json")
        return [
            (a["type"], a["data"] | {"solver": None})
            for a in map(json.loads, done.stdout.splitlines())
        ]

    clean, (*same, (kind, refusal)) = answers(day), answers(untidy)
    assert clean == same
    assert len({data["call_id"] for kind, data in clean if kind == "plan.cranes"}) == 3
    assert (kind, refusal["errors"][0]["field"]) == ("plan.rejected", "line 21: event")


def test_a_stream_is_answered_line_by_line():
    lines = (ROOT / "examples" / "dispatch.jsonl").read_text().splitlines()
    command = [sys.executable, "-m", "quayplan", "replay", "-", "--stream", "--profile", "typical"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *QUICK], **pipes) as replay:

        def ask(line):
            print(line, file=replay.stdin, flush=True)
            answers = iter(lambda: replay.stdout.readline().strip(), "")
            return [json.loads(answer)["type"] for answer in answers]

        assert ask(lines[0]) == ["plan.cranes", "plan.tractors"]
        assert ask("{") == ["plan.rejected"]
        assert ask(lines[1]) == ["dispatch.order"]
        assert ask(lines[1]) == []
        replay.stdin.close()
    assert replay.returncode == 0


def test_a_profile_gives_a_table_its_cranes_and_rules_and_options_win(tmp_path):
    cranes = [{"id": "East", "seconds_per_move": 100}, {"id": "West"}]
    rules = {"gantry_seconds_per_hatch": 40, "hatch_cover_seconds": 200}
    profile = tmp_path / "profile.json"
    profile.write_text(json.dumps({"cranes": cranes, "seconds_per_move": 130, "rules": rules}))
    table = ROOT / "examples" / "tables" / "workload.csv"
    call = json.loads(quayplan("convert", table, "--profile", profile, "--cover-seconds", 9).stdout)
    assert [(c["id"], c["seconds_per_move"]) for c in call["cranes"]] == [
        ("East", 100),
        ("West", 130),
    ]
    assert call["rules"] == rules | {"hatch_cover_seconds": 9}
