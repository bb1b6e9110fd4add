"""A short account of the tractor instructions, for the terminal."""

from rich.console import Console
from rich.table import Table

from quayplan.model.tractor_plan import Shortage, TractorPlan
from quayplan.report.text import clock

_MOST_WINDOWS_LISTED = 5


def print_tractors(console: Console, tractor_plan: TractorPlan) -> None:
    """The three ways of working side by side, and any shortage."""
    table = Table("Tractors", box=None, pad_edge=False)
    for heading in ("Fleet", "Hours", "Empty hours", "Pairs"):
        table.add_column(heading, justify="right")
    for name, figures in (
        ("Dedicated, conventional plan", tractor_plan.dedicated),
        ("Pooled, conventional plan", tractor_plan.pooled_conventional),
        ("Pooled, this plan", tractor_plan.pooled),
    ):
        table.add_row(
            name,
            f"{figures.fleet_size:,}",
            f"{figures.tractor_hours:,.1f}",
            f"{figures.empty_seconds / 3600:,.1f}",
            f"{figures.dual_cycles:,}",
        )
    console.print(table)
    if tractor_plan.shortage:
        _print_shortage(console, tractor_plan.shortage)


def _print_shortage(console: Console, shortage: Shortage) -> None:
    console.print(
        f"Too few tractors: {shortage.available} of the {shortage.needed} needed. "
        f"The stay is expected to grow by {clock(shortage.delay_seconds)}.",
        style="yellow",
        highlight=False,
    )
    lines = [
        f"  {window.missing} missing from {clock(max(0, window.start_seconds))} "
        f"to {clock(window.end_seconds)}"
        for window in shortage.windows
        if window.end_seconds > 0
    ]
    if (more := len(lines) - _MOST_WINDOWS_LISTED) > 0:
        lines[_MOST_WINDOWS_LISTED:] = [f"  and in {more} more, which --tractors FILE lists"]
    for line in lines:
        console.print(line, highlight=False)
