"""`quayplan convert`: writes the call that a file gives."""

from pathlib import Path
from typing import Annotated

import typer

from quayplan.cli.call_input import CallSource, reads_call
from quayplan.model.errors import BadInput


@reads_call()
def convert(
    source: CallSource,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="[default: standard output]"),
    ] = None,
) -> None:
    """Turns a bay plan or a workload table into a call in JSON."""
    from quayplan.intake.call_text import call_text

    content = call_text(source.read_call()).encode()
    if output is None:
        typer.echo(content, nl=False)
        return
    try:
        if output.exists() and any(map(output.samefile, source.files())):
            raise BadInput.at("--output", f"would overwrite the input {output}")
        output.write_bytes(content)
    except OSError as error:
        raise BadInput.at(str(output), f"cannot be written: {error.strerror}") from None


def register(app: typer.Typer) -> None:
    app.command()(convert)
