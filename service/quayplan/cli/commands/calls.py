"""`quayplan plan`, `check` and `convert`: the commands on one call, which need no broker."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli import solver_options as solver_flags
from quayplan.cli.call_input import CallSource, reads_call
from quayplan.cli.outputs import check_outputs, output_option, writing
from quayplan.model.errors import BadInput, FieldError
from quayplan.report.text import clock, print_columns, printable

if TYPE_CHECKING:
    from quayplan.model.call import Call, SolverRequest
    from quayplan.planning.vessel import VesselPlan

_NO_BOXES = (
    "needs boxes, but this call has only counts; plan a bay plan, a list of boxes, "
    "or a call in JSON that lists `boxes`"
)


@reads_call()
def plan(
    source: CallSource,
    solver: solver_flags.SolverName = None,
    time_limit: solver_flags.TimeLimit = None,
    seed: solver_flags.Seed = None,
    iterations: solver_flags.Iterations = None,
    option: solver_flags.Options = None,
    cores: solver_flags.Cores = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    tractors: Annotated[
        Path | None, output_option("--tractors", "FILE", "Write the tractor instructions, as JSON.")
    ] = None,
    report: Annotated[
        Path | None,
        output_option("--report", "FILE.html", "Write the plan as a page with its chart."),
    ] = None,
    csv: Annotated[
        Path | None,
        output_option("--csv", "FILE", "Write the cranes' work lists for a spreadsheet."),
    ] = None,
    sheets: Annotated[
        Path | None,
        output_option("--sheets", "FILE.html", "Write each crane's sequence sheets, to print."),
    ] = None,
    box_csv: Annotated[
        Path | None,
        output_option("--box-csv", "FILE", "Write a row for each box, with its crane and lift."),
    ] = None,
    tradeoff: Annotated[
        bool, typer.Option("--tradeoff", help="Show what 0, 1, 2 and 5% more stay would buy.")
    ] = False,
) -> None:
    """Plans one call, with no broker."""
    from quayplan.solvers.process import start_ahead

    start_ahead()
    of_boxes = {"--sheets": sheets, "--box-csv": box_csv}
    outputs = {"--tractors": tractors, "--report": report, "--csv": csv} | of_boxes
    check_outputs(outputs, source.files())
    call = source.read_call()
    if not call.boxes and (flags := [flag for flag, path in of_boxes.items() if path]):
        raise BadInput(FieldError(flag, _NO_BOXES) for flag in flags)
    request = solver_flags.solver_request(call, solver, time_limit, seed, iterations, option)
    if tradeoff:
        if any(outputs.values()):
            raise BadInput.at("--tradeoff", "compares plans; write one with --stay-slack instead")
        _show_tradeoff(call, request, cores, as_json)
        return
    vessel = solver_flags.plan_with_progress(call, request, cores)
    if as_json:
        typer.echo(vessel.plan.model_dump_json(indent=2).encode())
    else:
        from quayplan.report.printing import print_plan

        print_plan(vessel.plan, call.boxes)
    if csv or box_csv or sheets:
        _write_lists(vessel, csv, box_csv, sheets)
    if tractors or report:
        _write_with_tractors(vessel, tractors, report, as_json)


def _write_lists(
    vessel: "VesselPlan", jobs: Path | None, boxes: Path | None, sheets: Path | None
) -> None:
    from quayplan.report.page.sheets import render_sheets
    from quayplan.report.spreadsheet import box_csv, write_csv

    if jobs:
        with writing(jobs):
            write_csv(vessel, jobs)
    if boxes:
        with writing(boxes):
            boxes.write_bytes(box_csv(vessel))
    if sheets:
        with writing(sheets):
            sheets.write_text(render_sheets(vessel), encoding="utf-8")


def _write_with_tractors(
    vessel: "VesselPlan", tractors: Path | None, report: Path | None, as_json: bool
) -> None:
    from rich.console import Console

    from quayplan.report.page.render import render_page
    from quayplan.report.printing import print_tractors
    from quayplan.tractors.timetable.planning import plan_tractors

    timetable, console = plan_tractors([vessel]), Console(stderr=as_json)
    console.print()
    print_tractors(console, timetable.summary)
    if tractors:
        horizon = vessel.call.tractors.horizon_seconds
        listed = timetable.within_horizon(None, horizon) if horizon else timetable
        with writing(tractors):
            tractors.write_text(listed.plan().model_dump_json(indent=1) + "\n", encoding="utf-8")
    if report:
        with writing(report):
            report.write_text(render_page(vessel, timetable.summary), encoding="utf-8")


def _show_tradeoff(
    call: "Call", request: "SolverRequest", cores: int | None, as_json: bool
) -> None:
    from quayplan.planning.vessel import tradeoffs

    budget = solver_flags.budget_of(request, cores)
    with solver_flags.solving(call, request, budget) as runner:
        found = list(tradeoffs(call, request.name, budget, runner))
    if as_json:
        typer.echo(json.dumps({"tradeoff": [row.model_dump() for row in found]}, indent=2))
        return
    rows = (
        (
            f"{row.stay_slack_percent}%",
            clock(row.stay_limit_seconds),
            clock(row.stay_seconds),
            f"{row.dual_cycles:,}",
            f"{row.more_dual_cycles:+,}",
            row.hatch_changes,
        )
        for row in found
    )
    heading = "More stay", "Limit", "Stay", "Dual cycles", "Gain", "Changes of hatch"
    print_columns(heading, rows, left=0)


@reads_call(metavar="CALL")
def check(
    source: CallSource,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan in JSON.", readable=False)],
) -> None:
    """Checks a plan against its call. Exits with 1 if it breaks a rule."""
    from quayplan.intake.calls import read_plan
    from quayplan.model.audit import audit, taken_on_trust
    from quayplan.planning.vessel import figures_of

    call, stated = source.read_call(), read_plan(plan)
    if broken := audit(call, stated):
        typer.echo("\n".join(map(printable, broken)))
        raise typer.Exit(1)
    figures = figures_of(stated.cranes)
    typer.echo(f"valid: stay {figures.stay_seconds} s, {figures.dual_cycles} dual cycles")
    for remark in taken_on_trust(call, stated):
        typer.echo(f"note: {printable(remark)}")


@reads_call()
def convert(
    source: CallSource,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: standard output]"),
    ] = None,
) -> None:
    """Turns a bay plan, a list of boxes or a workload table into a call in JSON."""
    from quayplan.intake.calls import call_text

    check_outputs({"--output": output}, source.files())
    content = call_text(source.read_call()).encode()
    if output is None:
        typer.echo(content, nl=False)
        return
    with writing(output):
        output.write_bytes(content)
