"""`quayplan plugins`: manages solvers, also for a running service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli.outputs import working
from quayplan.cli.solver_options import TimeLimit, solver_request, solvers
from quayplan.model.errors import BadInput

if TYPE_CHECKING:
    from quayplan.plugin_admin import PluginDirectory

plugins = typer.Typer(help="Lists, installs, chooses and tests solvers.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The solver's name.")]
Version = Annotated[str | None, typer.Argument(metavar="[VERSION]", help="Also as NAME==VERSION.")]


@plugins.command("list")
def list_() -> None:
    """Lists the installed solvers. A star marks the active one."""
    from quayplan.report.text import print_columns
    from quayplan.settings import load_settings
    from quayplan.solvers.catalog import BUILT_IN, installed_versions, read_catalog

    settings = load_settings()
    catalog = read_catalog(settings.plugin_dir, settings.solver)
    kept = [p for p in installed_versions(settings.plugin_dir) if p not in catalog.packages]
    rows = []
    for package in (*catalog.packages, *kept):
        origin = "built in" if package.name == BUILT_IN else package.name
        for solver in package.solvers:
            active = solver == catalog.active and package not in kept
            note = "active" if active else "kept for rolling back" if package in kept else ""
            rows.append(("*" * active, solver, package.version, origin, note))
    print_columns(("", "Solver", "Version", "From", ""), rows)


@plugins.command()
def install(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A wheel or a source folder.")],
) -> None:
    """Installs a plugin, or a new version of one, if it passes a trial call."""
    with working(f"Installing and trying {path}"):
        package = _directory().install(path)
    typer.echo(f"Installed {', '.join(package.solvers)} {package.version}.")


@plugins.command()
def use(name: Name, version: Version = None) -> None:
    """Makes a solver the active one. With a version, it rolls back or forward to that."""
    name, version = _split(name, version)
    with working(f"Trying {name}"):
        package = _directory().use(name, version)
    typer.echo(f"{name} {package.version} is now the active solver.")


@plugins.command()
def remove(name: Name, version: Version = None) -> None:
    """Removes a plugin, or one version of it."""
    for package in _directory().remove(*_split(name, version)):
        typer.echo(f"Removed {', '.join(package.solvers)} {package.version}.")


@plugins.command("test")
def test_(name: Name, time_limit: TimeLimit = 0.3) -> None:
    """Runs a solver through the edge cases. Exits with 1 if it fails any."""
    from quayplan.plugin_admin import try_edge_cases

    seconds = solver_request(None, time_limit=time_limit).time_limit_seconds
    failed = 0
    with solvers() as runner:
        runner.catalog.package_of(name, "NAME")
        for case, passed, detail in try_edge_cases(name, seconds or 0.3, runner):
            typer.echo(f"{'ok    ' if passed else 'FAILED'} {case}: {detail}")
            failed += not passed
    raise typer.Exit(1 if failed else 0)


@plugins.command()
def warm() -> None:
    """Loads every solver once, so that what they compile is cached."""
    with solvers() as runner:
        for solver in (name for package in runner.catalog.packages for name in package.solvers):
            try:
                with working(f"Warming {solver}"):
                    runner.worker_for(solver).load(solver)
            except BadInput as refusal:  # As for an extra that is not installed.
                typer.echo(f"Passed over {solver}: {refusal.errors[0].message}", err=True)


def _split(name: str, version: str | None) -> tuple[str, str | None]:
    name, _, inline = name.replace("@", "==").partition("==")
    return name, version or inline or None


def _directory() -> "PluginDirectory":
    from quayplan.plugin_admin import PluginDirectory
    from quayplan.settings import load_settings

    settings = load_settings()
    return PluginDirectory(settings.plugin_dir, settings.worker_memory_mb)
