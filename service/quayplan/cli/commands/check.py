"""`quayplan check`: checks a plan from any source."""

from pathlib import Path
from typing import Annotated

import typer

from quayplan.cli.call_input import CallSource, reads_call
from quayplan.report.text import printable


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
    for remark in taken_on_trust(stated):
        typer.echo(f"note: {printable(remark)}")


def register(app: typer.Typer) -> None:
    app.command()(check)
