"""Runs solvers over a folder of calls, and compares them with the best results known."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from quayplan.intake.calls import read_call
from quayplan.intake.files import decode, read_file
from quayplan.intake.notes import Notes
from quayplan.intake.options import ReadingOptions
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of, require_workable
from quayplan.planning.solve import Comparisons, solve_checked
from quayplan.planning.vessel import assemble_plan
from quayplan.solvers.runner import Runner, SolverFailed

REFERENCE_FILES = ("reference.csv", "best-known.csv")

_SUMMARY = (
    *("Calls", "Solver", "Limit, s", "Dual cycles", "Of reference", "Worst", "Of bound"),
    *("Over shortest stay", "Deadlines met", "Longest, s"),
)


class Reference(NamedTuple):
    stay_seconds: int | None = None
    dual_cycles: int | None = None


def read_calls(folder: Path, patterns: list[str], no_deadline: bool) -> dict[Path, Call]:
    if not folder.is_dir():
        raise BadInput.at(str(folder), "is not a folder")
    calls = {}
    for path in sorted(folder.glob("*.json")):
        if any(fnmatch(name, pattern) for pattern in patterns for name in (path.stem, path.name)):
            try:
                call = read_call(read_file(path), path, ReadingOptions(), Notes())
                require_workable(call)
            except BadInput as bad:
                raise BadInput(FieldError(path.name, str(error)) for error in bad.errors) from None
            rules = call.rules.model_copy(update={"max_stay_seconds": None})
            calls[path] = call.model_copy(update={"rules": rules}) if no_deadline else call
    if not calls:
        raise BadInput.at(str(folder), f"has no .json file named like {' or '.join(patterns)}")
    return calls


def read_references(path: Path) -> dict[str, Reference]:
    """The columns are `call`, and `dual_cycles`, `shortest_stay_seconds` or `stay_seconds`."""
    lines = [line for line in decode(read_file(path)).splitlines() if line.strip()] or [""]
    separator = max(",;\t", key=lines[0].count)
    try:
        heading, *rows = (
            [cell.strip() for cell in r] for r in csv.reader(lines, delimiter=separator)
        )
    except csv.Error as error:
        raise BadInput.at(str(path), f"is not a CSV table: {error}") from None
    names = [name.lower().replace(" ", "_").removeprefix("shortest_") for name in heading]
    if "call" not in names or not set(names) & set(Reference._fields):
        message = "must start with the columns call, and dual_cycles or shortest_stay_seconds"
        raise BadInput.at(str(path), message)
    references = {}
    for row in (dict(zip(names, row, strict=False)) for row in rows):
        place = f"{path}, call {quoted(row.get('call', ''))}"
        figures = (_whole(row.get(name, ""), f"{place}, {name}") for name in Reference._fields)
        references[row.get("call", "")] = Reference(*figures)
    return references


def _whole(text: str, place: str) -> int | None:
    digits = text.removesuffix(".0")
    if text and not (digits.isdecimal() and len(digits) < 16):
        raise BadInput.at(place, f"must be a whole number, not {quoted(text)}")
    return int(digits) if text else None


@dataclass(frozen=True)
class SolverSetup:
    """A solver with its settings. `label` is how the user wrote it."""

    label: str
    solver: str
    budget: Budget
    seeds: int


class BenchResult(NamedTuple):
    """A row of the CSV. A solver that fails gets no fallback here, and so has no figures."""

    call: str
    solver: str
    seed: int
    time_limit_seconds: float
    reference_stay_seconds: int | None
    reference_dual_cycles: int | None
    failure: str | None = None
    seconds: float | None = None
    stay_seconds: int | None = None
    stay_bound_seconds: int | None = None
    deadline_met: bool | None = None
    dual_cycles: int | None = None
    dual_cycle_bound: int | None = None
    optimal: bool | None = None
    hatch_changes: int | None = None


def run_once(
    name: str, call: Call, reference: Reference, entrant: SolverSetup, seed: int, runner: Runner
) -> BenchResult:
    run = BenchResult(name, entrant.label, seed, entrant.budget.time_limit_seconds, *reference)
    problem = problem_of(call)
    try:
        solved = solve_checked(problem, entrant.solver, replace(entrant.budget, seed=seed), runner)
    except SolverFailed as failed:
        return run._replace(failure=str(failed))
    plan = assemble_plan(call, problem, solved.queues, Comparisons(), solved.solver)
    return run._replace(
        seconds=plan.solver.seconds,
        **plan.model_dump(include=set(BenchResult._fields) - {"solver"}),
    )


def tables(runs: Sequence[BenchResult]) -> str:
    """Two Markdown tables: each kind of call by solver, and each call by itself."""
    solvers = list(dict.fromkeys(run.solver for run in runs))
    summary = [
        _summary(kind, own)
        for kind, alike in _grouped(runs, lambda run: re.split(r"[-_ \d]", run.call)[0] or "other")
        for _, own in _grouped(alike, lambda run: run.solver)
    ]
    pairing = any(run.dual_cycle_bound for run in runs)
    by_call = [_by_call(name, own, pairing) for name, own in _grouped(runs, lambda run: run.call)]
    shown = "Dual cycles" if pairing else "Stay in seconds"
    legend = f"{shown}, as the mean over the seeds; * marks a missed deadline or a failure."
    second = _markdown(("Call", "Reference", "Bound", *solvers), by_call)
    return f"{_markdown(_SUMMARY, summary)}\n\n{legend}\n\n{second}"


def _summary(kind: str, runs: list[BenchResult]) -> tuple[str, ...]:
    """A run that failed counts as no dual cycles and a missed deadline."""
    of_reference = [(r.dual_cycles or 0) / best for r in runs if (best := r.reference_dual_cycles)]
    of_bound = [(r.dual_cycles or 0) / r.dual_cycle_bound for r in runs if r.dual_cycle_bound]
    over = [
        run.stay_seconds / run.reference_stay_seconds - 1
        for run in runs
        if run.stay_seconds and run.reference_stay_seconds
    ]
    calls = len({run.call for run in runs})
    return (
        f"{kind} ({calls})",
        runs[0].solver,
        f"{runs[0].time_limit_seconds:g}",
        f"{sum(run.dual_cycles or 0 for run in runs) * calls / len(runs):,.0f}",
        f"{fmean(of_reference):.1%}" if of_reference else "",
        f"{min(of_reference):.1%}" if of_reference else "",
        f"{fmean(of_bound):.1%}" if of_bound else "",
        f"{fmean(over):+.2%}" if over else "",
        f"{sum(bool(run.deadline_met) for run in runs)} of {len(runs)}",
        f"{max(run.seconds or 0 for run in runs):.2f}",
    )


def _by_call(name: str, runs: list[BenchResult], pairing: bool) -> tuple[str, ...]:
    reference = runs[0].reference_dual_cycles if pairing else runs[0].reference_stay_seconds
    bounds = [run.dual_cycle_bound if pairing else run.stay_bound_seconds for run in runs]
    cells = []
    for _, own in _grouped(runs, lambda run: run.solver):
        mean = fmean((run.dual_cycles if pairing else run.stay_seconds) or 0 for run in own)
        mark = "" if all(run.deadline_met for run in own) else "*"
        cells.append(f"{mean:.1f}".removesuffix(".0") + mark)
    bound = min((bound for bound in bounds if bound is not None), default="")
    return name, "" if reference is None else str(reference), str(bound), *cells


def _grouped(
    runs: Iterable[BenchResult], key: Callable[[BenchResult], str]
) -> Iterator[tuple[str, list[BenchResult]]]:
    groups: dict[str, list[BenchResult]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return iter(groups.items())


def _markdown(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [[cell.replace("|", r"\|") for cell in row] for row in (heading, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
