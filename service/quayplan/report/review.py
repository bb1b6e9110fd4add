"""A review in words and tables, which the page uses too, and printed for the terminal."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from textwrap import fill
from typing import NamedTuple

from quayplan.history.results import CallWork, CraneWork, Review, Scenario, WhatIf
from quayplan.intake.notes import counted
from quayplan.report.simulation import spread
from quayplan.report.text import duration, print_columns, printable

_SCENARIOS: dict[Scenario, str] = {
    "as_worked": "As worked",
    "our_dispatch": "Our dispatch",
    "our_dispatch_and_order": "Our dispatch and order",
    "double_cycling": "Double cycling, in gangs",
    "our_dispatch_and_double_cycling": "Our dispatch and double cycling",
}
ASSUMPTIONS = (
    "What the log cannot settle, and what our dispatch and order would then change. Each row is "
    "one run, and so less sure than the means above. The tractors needed move with the stays."
)
_UNKNOWN = "-"
_WIDTH = 100
_MOST_CALLS = 40


class Table(NamedTuple):
    """The first `left` columns hold words, and the others figures."""

    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1


def when(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %H:%M}"


def span(review: Review) -> str:
    return " to ".join(f"{at.day} {at:%b %Y %H:%M}" for at in (review.start, review.end))


def reading(review: Review) -> Iterator[str]:
    restows = f", and {counted(review.restows, 'move')} of restowed boxes" * bool(review.restows)
    twins = f", {review.twin_moves:,} of them twin lifts" * bool(review.twin_moves)
    yield (
        f"{counted(review.discharges, 'box', 'boxes')} discharged and {review.loads:,} loaded"
        f"{restows}, in {counted(review.moves, 'lift')}{twins}."
    )
    for verb, unit, counts in (
        ("Passed over", ("row", "rows"), review.passed_over),
        ("Mended", ("box", "boxes"), review.mended),
    ):
        if counts:
            yield f"{verb}: {'; '.join(f'{counted(n, *unit)} {why}' for why, n in counts.items())}."


def tractor_work(review: Review) -> str:
    if not (own := review.tractors):
        return "The log shows no tractor on two trips in a row, so their rounds are not known."
    return (
        f"{counted(own.count, 'tractor')} drove {counted(own.rounds, 'round')} of "
        f"{own.round_seconds:,} s on average, with a standard deviation of "
        f"{own.round_deviation_seconds:,} s. {own.same_crane_percent}% led back to the same crane."
    )


def work_table(calls: Sequence[CallWork]) -> Table:
    rows = []
    for call in calls:
        lone = call.cranes[0].crane if len(call.cranes) == 1 else ""
        rows.append(_work_row(call.call_id, lone or "all", call, call.cranes))
        rows += (_work_row("", own.crane, own, [own]) for own in call.cranes if not lone)
    words = "Call", "Crane", "From", "To"
    figures = "Discharged", "Loaded", "Moves/h", "Hatch changes", "Long gaps"
    return Table((*words, *figures), rows, len(words))


def _work_row(
    call: str, crane: str, work: CallWork | CraneWork, cranes: Sequence[CraneWork]
) -> list[str]:
    gaps = [gap.seconds for own in cranes for gap in own.long_gaps]
    return [
        *(call, crane, when(work.start), when(work.end)),
        *(f"{work.discharges:,}", f"{work.loads:,}", f"{work.moves_per_hour:.1f}"),
        _count(work.hatch_changes),
        f"{len(gaps)} ({duration(sum(gaps))})" if gaps else "0",
    ]


def losses(review: Review) -> Iterator[str]:
    own = review.dual_cycles
    if own.driven is None:
        yield "Driven: not known. That takes a tractor's name on both loads and discharges."
    else:
        yield f"Driven: {own.driven:,}, the discharges taken within 10 minutes of a tractor's load."
    lost = "" if own.driven is None else f" Lost in dispatch: {max(0, own.allowed - own.driven):,}."
    yield (
        f"Allowed by the order as worked: {own.allowed:,}, the lesser of loads and discharges in "
        f"each 10 minutes.{lost}"
    )
    yield (
        f"Planned by our order, for the same cranes, paces and stays: {own.planned:,}. "
        f"Lost in the cranes' order: {own.planned - own.allowed:,}."
    )


def double_cycling(review: Review) -> Iterator[str]:
    own = review.double_cycling
    if not own.double_cycles:
        yield "Nothing: the log shows no hold that could be loaded while it was discharged."
        return
    yield (
        "In a double cycle, a crane loads a box on its way to fetch one. The rows of "
        f"{counted(own.holds, 'hold')} allowed {own.double_cycles:,} of them, in "
        f"{counted(own.ship_moves, 'lift')} at ships with work in a hold."
    )
    yield (
        f"If each took {own.cycle_percent:.0f}% of two single lifts' time, they would have saved "
        f"{duration(own.saved_seconds)}, or {own.saved_percent:.1f}% of the cranes' time there."
    )
    if review.what_if and review.what_if.is_whole_log:
        yield f"The simulation makes the {own.by_one_crane:,} in which one crane had both boxes."


def period_table(review: Review) -> Table:
    is_daily = review.period_seconds > 3600
    rows = [
        [
            f"{period.start.day} {period.start:%b}" if is_daily else when(period.start),
            *map(_count, (period.discharge_moves, period.load_moves)),
            *map(_count, period.dual_cycles.model_dump().values()),
        ]
        for period in review.periods
    ]
    lifts = "Lifts off", "Lifts on"
    return Table(("Day" if is_daily else "Hour", *lifts, "Driven", "Allowed", "Planned"), rows)


def order_table(calls: Sequence[CallWork]) -> Table:
    rows = [
        [
            call.call_id,
            f"+{ours.more_allowed:,}",
            *map(_count, (ours.hatch_changes, call.hatch_changes)),
        ]
        for call in calls
        if (ours := call.our_order)
    ]
    heading = "Our order of", "Dual cycles", "Hatch changes, ours", "Hatch changes, as worked"
    return Table(heading, rows)


def orders_kept(calls: Sequence[CallWork]) -> Iterator[str]:
    for why in dict.fromkeys(call.order_kept_because for call in calls if not call.our_order):
        names = [call.call_id for call in calls if call.order_kept_because == why]
        which = ", ".join(names) if len(names) <= 3 else f"each of {len(names):,} calls"
        yield f"The order of {which} is kept: {why}."


def conditions(study: WhatIf) -> Iterator[str]:
    if not study.is_whole_log:
        yield (
            f"The log is too large to play whole. This is {counted(study.moves, 'lift')} of "
            f"{counted(study.calls, 'call')}, from {when(study.start)} to {when(study.end)}."
        )
    pace, rounds = study.moves_per_crane_hour, study.round_seconds
    fit = (
        "Played as it was worked, with a gang for each crane, the simulation makes "
        f"{pace.simulated:.1f} moves a crane hour, fitted to the log's {pace.logged:.1f}."
    )
    if rounds:
        fit += f" A round takes {rounds.simulated:,.0f} s, against {rounds.logged:,.0f}."
    yield fit
    yield (
        f"Means of {study.runs} runs, with 95% intervals that cover luck but not the assumptions. "
        "The stays are summed over the calls. "
        "Tractors are the mean on duty that keeps those stays as they were."
    )


def scenario_table(study: WhatIf) -> Table:
    rows = []
    for name, own in study.scenarios.items():
        hours = (spread(each, 3600, 1) for each in (own.stay_seconds, own.empty_seconds))
        rows.append(
            [_SCENARIOS[name], *hours, spread(own.tractors, 1, 1), spread(own.dual_cycles, 1, 0)]
        )
        if change := study.changes_percent.get(name):
            percents = change.stay, change.empty_driving, change.tractors
            rows.append(["", *(f"{p.mean:+.1f}% ± {p.high - p.mean:.1f}" for p in percents), ""])
    return Table(("", "Stays, h", "Empty driving, h", "Tractors", "Dual cycles"), rows)


def assumption_table(study: WhatIf) -> Table:
    rows = [
        [a.what, a.taken, a.instead, f"{a.stay_percent:+.1f}%", f"{a.empty_driving_percent:+.1f}%"]
        for a in (study.baseline, *study.assumptions)
    ]
    return Table(("Assumption", "Taken", "If instead", "Stays", "Empty driving"), rows)


def _count(number: int | None) -> str:
    return _UNKNOWN if number is None else f"{number:,}"


def print_review(review: Review) -> None:
    calls = review.largest_calls(_MOST_CALLS)
    _say([f"Moves from {span(review)}", *reading(review)])
    _say(f"Warning: {warning}" for warning in review.warnings)
    _title("What happened")
    if len(calls) < len(review.calls):
        _say([f"The {len(calls)} largest of {len(review.calls):,} calls; --json has all."])
    _show(work_table(calls))
    _say([tractor_work(review)])
    _title("Dual cycles: what was lost, and where")
    _say(losses(review))
    _show(period_table(review))
    _show(order_table(calls))
    _say(orders_kept(review.calls))
    _title("What double cycling would have saved")
    _say(double_cycling(review))
    if study := review.what_if:
        _title("What it would have meant")
        _say(conditions(study))
        _show(scenario_table(study))
        _say([ASSUMPTIONS])
        _show(assumption_table(study))
        _say(study.also_assumed)


def _title(text: str) -> None:
    print(f"{text}\n{'=' * len(text)}")


def _say(paragraphs: Iterable[str]) -> None:
    if lines := [fill(printable(text), _WIDTH, subsequent_indent="  ") for text in paragraphs]:
        print(*lines, "", sep="\n")


def _show(table: Table) -> None:
    if table.rows:
        print_columns(*table)
        print()
