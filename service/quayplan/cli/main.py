"""The `quayplan` command: gathers the commands, and turns errors into messages."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from quayplan.cli.commands.bench import bench
from quayplan.cli.commands.calls import check, convert, plan
from quayplan.cli.commands.plugins import plugins
from quayplan.cli.commands.replay import replay
from quayplan.cli.commands.service import dead_letters, send, serve
from quayplan.cli.commands.studies import review, simulate
from quayplan.model.errors import BadInput
from quayplan.solvers.runner import SolverFailed


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from quayplan import __version__

        typer.echo(f"quayplan {__version__}")
        raise typer.Exit


def _main_options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Options that come before a command. Their callbacks do the work."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Plans quay cranes for a short stay and the most dual cycles.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_main_options)
    for command in (plan, check, convert, simulate, review, replay, bench, serve, send):
        app.command()(command)
    app.add_typer(plugins, name="plugins")
    app.add_typer(dead_letters, name="dead-letters")
    return app


def main() -> None:
    gc.set_threshold(100_000)  # Imports and trips make many objects and little garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # No matrix here is worth a thread pool.
    # On Windows, output to a file or a pipe is in a code page that lacks most names' letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app()(prog_name="quayplan")
    except BadInput as bad:
        for error in bad.errors:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except SolverFailed as failed:
        sys.exit(f"error: {failed}")
    finally:
        gc.freeze()  # Spares the interpreter a last walk over every module.
