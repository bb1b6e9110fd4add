"""The runs as two Markdown tables: each kind of call by solver, and each call by itself."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import fmean

from quayplan.bench.runs import BenchResult

_SUMMARY = (
    *("Calls", "Solver", "Limit, s", "Dual cycles", "Of reference", "Worst", "Of bound"),
    *("Over shortest stay", "Deadlines met", "Longest, s"),
)


def tables(runs: Sequence[BenchResult]) -> str:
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
