"""`quayplan bench`: runs solvers over a folder of calls."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli import solver_options as solver_flags
from quayplan.cli.outputs import check_outputs, working, writing
from quayplan.model.errors import BadInput

if TYPE_CHECKING:
    from quayplan.bench import SolverSetup

_SOLVER_HELP = (
    "Give it once for each solver, as NAME or NAME:KEY=VALUE,... The keys are time_limit, seeds, "
    "cores and the solver's own options. [default: the active solver]"
)


def bench(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Calls in JSON.", readable=False)
    ],
    solver: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_SOLVER_HELP)] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs for each call.")] = 3,
    time_limit: solver_flags.TimeLimit = None,
    iterations: solver_flags.Iterations = None,
    cores: solver_flags.Cores = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Only calls such as 'shape-*'.")
    ] = None,
    no_deadline: Annotated[
        bool, typer.Option("--no-deadline", help="Drop each call's max_stay_seconds.")
    ] = False,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Best known results. [default: FOLDER/reference.csv]"),
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every run.")] = None,
) -> None:
    """Runs installed solvers over a folder of calls, and prints Markdown tables."""
    from quayplan import bench as benching
    from quayplan.report.spreadsheet import write_rows

    calls = benching.read_calls(folder, only or ["*"], no_deadline)
    usual = (folder / name for name in benching.REFERENCE_FILES)
    reference = reference or next(filter(Path.exists, usual), None)
    references = benching.read_references(reference) if reference else {}
    check_outputs({"--csv": csv}, [*calls, *filter(None, [reference])])
    runs = []
    with solver_flags.solvers() as runner:
        entrants = [
            _entrant(text, seeds, time_limit, iterations, cores)
            for text in dict.fromkeys(solver or [runner.catalog.active])
        ]
        for entrant in entrants:
            runner.catalog.package_of(entrant.solver, "--solver")
        todo = [
            (path, each, seed) for path in calls for each in entrants for seed in range(each.seeds)
        ]
        with working(f"Making {len(todo)} runs", len(todo)) as say:
            for number, (path, entrant, seed) in enumerate(todo, 1):
                say(f"{number}/{len(todo)} {path.stem}, {entrant.label}, seed {seed}")
                known = references.get(path.stem, benching.Reference())
                known = known._replace(dual_cycles=None) if no_deadline else known
                runs.append(benching.run_once(path.stem, calls[path], known, entrant, seed, runner))
    for run in (run for run in runs if run.failure):
        typer.echo(f"warning: {run.call}, seed {run.seed}: {run.failure}", err=True)
    typer.echo(benching.tables(runs))
    if csv:
        with writing(csv):
            write_rows(csv, [benching.BenchResult._fields, *runs])


def _entrant(
    text: str, seeds: int, time_limit: float | None, iterations: int | None, cores: int | None
) -> "SolverSetup":
    from quayplan.bench import SolverSetup

    name, _, settings = text.partition(":")
    options = solver_flags.parse_options(settings.split(",") if settings else [], "--solver")
    own_seeds, own_limit = options.pop("seeds", seeds), options.pop("time_limit", time_limit)
    cores = options.pop("cores", cores)
    for key, count in (("seeds", own_seeds), ("cores", 1 if cores is None else cores)):
        if not isinstance(count, int) or count < 1:
            raise BadInput.at("--solver", f"{text}: {key} must be a whole number from 1 up")
    request = solver_flags.solver_request(None, name, own_limit, None, iterations)
    budget = solver_flags.budget_of(request.model_copy(update={"options": options}), cores)
    return SolverSetup(text, name, budget, own_seeds)
