"""A review, for the terminal."""

from collections.abc import Iterable
from textwrap import fill

from quayplan.history.results import Review
from quayplan.report import review_tables as tables
from quayplan.report.text import print_columns, printable

_WIDTH = 100
_MOST_CALLS = 40


def print_review(review: Review) -> None:
    calls = review.largest_calls(_MOST_CALLS)
    _say([f"Moves from {tables.span(review)}", *tables.reading(review)])
    _say(f"Warning: {warning}" for warning in review.warnings)
    _title("What happened")
    if len(calls) < len(review.calls):
        _say([f"The {len(calls)} largest of {len(review.calls):,} calls; --json has all."])
    _show(tables.work_table(calls))
    _say([tables.tractor_work(review)])
    _title("Dual cycles: what was lost, and where")
    _say(tables.losses(review))
    _show(tables.period_table(review))
    _show(tables.order_table(calls))
    _say(tables.orders_kept(review.calls))
    _title("What double cycling would have saved")
    _say(tables.double_cycling(review))
    if study := review.what_if:
        _title("What it would have meant")
        _say(tables.conditions(study))
        _show(tables.scenario_table(study))
        _say([tables.ASSUMPTIONS])
        _show(tables.assumption_table(study))
        _say(study.also_assumed)


def _title(text: str) -> None:
    print(f"{text}\n{'=' * len(text)}")


def _say(paragraphs: Iterable[str]) -> None:
    if lines := [fill(printable(text), _WIDTH, subsequent_indent="  ") for text in paragraphs]:
        print(*lines, "", sep="\n")


def _show(table: tables.Table) -> None:
    if table.rows:
        print_columns(*table)
        print()
