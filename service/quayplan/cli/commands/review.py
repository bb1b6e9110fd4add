"""`quayplan review`: what a terminal would gain, from its own move history."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from quayplan.cli.outputs import check_outputs, output_option, writing
from quayplan.cli.progress import working
from quayplan.cli.solver_options import solvers
from quayplan.model.errors import BadInput

_MOST_RUNS = 1_000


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
    from quayplan.intake.move_log.log import ROLES, LogOptions, read_move_log
    from quayplan.intake.profiles import typical_profile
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
        solvers() as runner,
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


def register(app: typer.Typer) -> None:
    app.command()(review)
