"""The `quayplan` command: gathers the commands, and turns errors into messages."""

import pkgutil
import sys
from importlib import import_module

import typer

from quayplan.cli import commands
from quayplan.model.errors import BadInput
from quayplan.solvers.runner import SolverFailed


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Plans quay cranes for the most dual cycles, without keeping the ship longer.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="quayplan")
    except BadInput as bad:
        for error in bad.errors:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except SolverFailed as failed:
        sys.exit(f"error: {failed}")
