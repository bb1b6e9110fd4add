"""`quayplan simulate` and `review`: what pooling would gain, for a call or a move history."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from quayplan.cli import solver_options as solver_flags
from quayplan.cli.call_input import CallSource, reads_call
from quayplan.cli.outputs import check_outputs, output_option, working, writing
from quayplan.intake.files import name_of
from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError

if TYPE_CHECKING:
    from quayplan.model.call import Call
    from quayplan.model.plan import CraneQueue
    from quayplan.solvers.runner import Runner
    from quayplan.study.world import Planner

_SWEEP_TOLERANCE_PERCENT = 1.0
_MOST_RUNS = 1_000


def _percent(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="PERCENT", help=text)


@reads_call()
def simulate(
    source: CallSource,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.json", help="Play this plan instead of making one."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Runs for each result.")] = 20,
    fleet: Annotated[
        int | None,
        typer.Option(metavar="N", help="Tractors. [default: the call's, or what the plan needs]"),
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Find the smallest fleet that keeps the stay.")
    ] = False,
    tolerance: Annotated[
        float | None, _percent("--tolerance", "Sweep, letting the stay grow so far. [default: 1]")
    ] = None,
    variation: Annotated[
        float | None, _percent("--variation", "Sets the next three; 0 is no randomness.")
    ] = None,
    crane: Annotated[
        float | None, _percent("--crane-variation", "Standard deviation of a move. [default: 60]")
    ] = None,
    travel: Annotated[
        float | None, _percent("--travel-variation", "The same for a drive. [default: 15]")
    ] = None,
    yard: Annotated[
        float | None, _percent("--yard-variation", "The same for yard handling. [default: 70]")
    ] = None,
    replan: Annotated[
        bool, typer.Option("--replan", help="Let the planner revise the plan during each run.")
    ] = False,
    solver: solver_flags.SolverName = None,
    time_limit: solver_flags.TimeLimit = None,
    seed: solver_flags.Seed = None,
    iterations: solver_flags.Iterations = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Plays a plan with random crane, travel and yard times."""
    from rich.console import Console

    from quayplan.model.call import MAX_TRACTORS
    from quayplan.report.simulation import print_simulation
    from quayplan.study import fleet_study
    from quayplan.study.world import Variation

    _require_within(
        ("--runs", runs, 2, 10_000),
        ("--fleet", fleet, 1, MAX_TRACTORS),
        ("--tolerance", tolerance, 0, 1000),
        ("--variation", variation, 0, 100),
        ("--crane-variation", crane, 0, 100),
        ("--travel-variation", travel, 0, 100),
        ("--yard-variation", yard, 0, 100),
        ("--seed", seed, 0, 2**53),
    )
    if plan and any(option is not None for option in (solver, time_limit, iterations)):
        raise BadInput.at("--plan", "is played as it is; drop --solver, --time-limit, --iterations")
    if plan and replan:
        raise BadInput.at("--plan", "is played as it is; drop --replan")
    call = source.read_call()
    request = solver_flags.solver_request(call, solver, time_limit, seed, iterations)
    if plan:
        queues = _valid_queues(call, plan)
    else:
        queues = solver_flags.plan_with_progress(call, request).plan.cranes
    percents = {"crane_percent": crane, "travel_percent": travel, "yard_percent": yard}
    percents = {name: variation if own is None else own for name, own in percents.items()}
    percents["job_percent"] = 0 if percents["crane_percent"] == 0 else None
    if sweep and tolerance is None:
        tolerance = _SWEEP_TOLERANCE_PERCENT
    with Console(stderr=True).status("Simulating") as status, solver_flags.solvers() as runner:
        settings = fleet_study.Study(
            variation=Variation(**{name: own for name, own in percents.items() if own is not None}),
            runs=runs,
            seed=call.solver.seed if seed is None else seed,
            fleet_size=fleet,
            tolerance_percent=tolerance,
            on_run=lambda run: status.update(f"Simulating: {run}"),
            replanner=partial(_whole_service, runner) if replan else None,
        )
        simulation = fleet_study.simulate(
            call.model_copy(update={"solver": request}), queues, settings
        )
    if as_json:
        typer.echo(simulation.model_dump_json(indent=2).encode())
    else:
        print_simulation(Console(), simulation)


def _whole_service(runner: "Runner") -> "Planner":
    from quayplan.quay.policy import Policy
    from quayplan.settings import load_settings
    from quayplan.terminal.replay import Replay

    return Replay(Policy.of(load_settings()), runner, datetime.now(UTC)).answer


def _require_within(*options: tuple[str, float | None, int, int]) -> None:
    errors = [
        FieldError(flag, f"must lie between {least:,} and {most:,}, but is {value}")
        for flag, value, least, most in options
        if value is not None and not least <= value <= most
    ]
    if errors:
        raise BadInput(errors)


def _valid_queues(call: "Call", path: Path) -> tuple["CraneQueue", ...]:
    from quayplan.intake.calls import read_plan
    from quayplan.model.audit import first_plan_violations

    queues = read_plan(path).cranes
    if broken := first_plan_violations(call, queues)[: limits.MAX_ERRORS_LISTED]:
        raise BadInput(FieldError(name_of(path), rule) for rule in broken)
    return queues


def review(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV or xlsx, a row for each move.", readable=False),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the review as JSON.")] = False,
    report: Annotated[
        Path | None, output_option("--report", "FILE.html", "Write it as a page, with charts.")
    ] = None,
    save_profile: Annotated[
        Path | None, output_option("--save-profile", "FILE", "Write the measured paces and times.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=HEADING", help="Names a column that has another heading."),
    ] = None,
    dates: Annotated[
        Literal["day-first", "month-first"] | None,
        typer.Option(help="How to read a date such as 05/06/2026."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet. [default: all]")
    ] = None,
    runs: Annotated[
        int, typer.Option(metavar="N", help="Runs of each simulation; 0 leaves them out.")
    ] = 3,
    double_cycle_seconds: Annotated[
        int | None,
        typer.Option(
            metavar="S", help="What a double cycle would take. [default: 81% of two lifts]"
        ),
    ] = None,
) -> None:
    """Shows what a terminal would gain, from its own move history."""
    from quayplan.history.review import review_of
    from quayplan.intake.calls import typical_profile
    from quayplan.intake.move_log.log import ROLES, LogOptions, read_move_log
    from quayplan.intake.tables.headers import mapped_columns
    from quayplan.report.page.review import render_review
    from quayplan.report.review import print_review
    from quayplan.study.harness import parallel_player

    if runs and not 2 <= runs <= _MOST_RUNS:
        raise BadInput.at("--runs", f"must be 0, or from 2 to {_MOST_RUNS:,}, but is {runs}")
    check_outputs({"--report": report, "--save-profile": save_profile}, files)
    options = LogOptions(mapped_columns(column or [], ROLES), dates, sheet)
    with (
        working("Reading the moves") as say,
        solver_flags.solvers() as runner,
        parallel_player(lambda done: say(f"Playing the work again: {done} runs so far")) as play,
    ):
        log = read_move_log(files, options)
        findings = review_of(log, typical_profile(), runs, runner, play, say, double_cycle_seconds)
    if as_json:
        for warning in findings.review.warnings:
            typer.echo(f"warning: {warning}", err=True)
        typer.echo(findings.review.model_dump_json(indent=2).encode())
    else:
        print_review(findings.review)
    if report:
        with writing(report):
            report.write_text(render_review(findings), encoding="utf-8")
    if save_profile:
        with writing(save_profile):
            text = findings.profile.model_dump_json(indent=2, exclude_unset=True)
            save_profile.write_text(text + "\n", encoding="utf-8")
        advice = "Its order of cranes is inferred: check that it follows the rising quay marks."
        typer.echo(f"Wrote {save_profile}. {advice}", err=True)
