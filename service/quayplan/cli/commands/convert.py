"""`quayplan convert`: writes the call that a file gives."""

from pathlib import Path
from typing import Annotated

import typer

from quayplan.cli.call_input import CallSource, reads_call
from quayplan.cli.outputs import check_outputs, writing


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


def register(app: typer.Typer) -> None:
    app.command()(convert)
