"""The results of a simulation, for the terminal."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Table

from quayplan.report.text import clock
from quayplan.study.fleet_study import FleetResult, Simulation
from quayplan.study.harness import Estimate


def print_simulation(console: Console, simulation: Simulation) -> None:
    def say(line: str) -> None:
        console.print(line, markup=False, highlight=False, emoji=False)

    say(
        f"{simulation.call_id}: planned stay {clock(simulation.planned_stay_seconds)}, "
        f"{simulation.planned_dual_cycles:,} dual cycles"
    )
    say(_conditions(simulation) + "\n")
    console.print(_table((name.title(), result) for name, result in simulation.results.items()))
    if "dedicated" not in simulation.results:
        say("Dedicated dispatch is left out: it takes at least one tractor for each crane.")
    for name, sweep in simulation.sweeps.items():
        say(
            f"\nSmallest {name} fleet: {sweep.smallest_fleet}, for a stay within "
            f"{sweep.tolerance_percent:g}% of the {clock(sweep.unlimited_stay_seconds.mean)} "
            "with tractors to spare"
        )
        console.print(_table((name.title(), result) for result in sweep.tried))


def _conditions(simulation: Simulation) -> str:
    variation = simulation.variation
    if variation.is_none:
        return "One run, with no random times"
    return (
        f"Means of {simulation.runs} runs with seed {simulation.seed}, "
        "and their 95% confidence intervals\n"
        f"Variation: crane {variation.crane_percent:g}%, travel {variation.travel_percent:g}%, "
        f"yard {variation.yard_percent:g}%"
        + ". Each run was replanned as it went"
        * simulation.replanned
    )


def _table(rows: Iterable[tuple[str, FleetResult]]) -> Table:
    table = Table("Dispatch", box=None, pad_edge=False)
    for heading in ("Fleet", "Stay", "Crane wait, h", "Dual cycles", "Empty, h"):
        table.add_column(heading, justify="right")
    for name, result in rows:
        stay = result.stay_seconds
        table.add_row(
            name,
            str(result.fleet_size),
            f"{clock(stay.mean)} ± {(stay.high - stay.mean) / 60:.1f} min",
            spread(result.crane_waiting_seconds, 3600, 2),
            spread(result.dual_cycles, 1, 0),
            spread(result.empty_seconds, 3600, 1),
        )
    return table


def spread(value: Estimate, unit: int, digits: int) -> str:
    return f"{value.mean / unit:,.{digits}f} ± {(value.high - value.mean) / unit:,.{digits}f}"
