"""The latest warnings and rejections, each said once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from quayplan.report.page.overview import NoticeOverview, TerminalOverview
from quayplan.runtime.store.notices import Notice

_MOST_EARLIER = 12
# A standstill is told again with each revision, and only its length differs.
_MINUTES = re.compile(r"\d+ minutes")


def notice_overviews(
    terminal: TerminalOverview | None, published: Sequence[Notice]
) -> list[NoticeOverview]:
    """Those of the plans in force, and then the others. `published` has the latest first."""
    carried = _carried(terminal, published) if terminal else ()
    in_force = _merged(sorted(carried, key=lambda notice: notice.time, reverse=True))
    earlier = [notice for key, notice in _merged(published).items() if key not in in_force]
    return [n._replace(in_force=True) for n in in_force.values()] + earlier[:_MOST_EARLIER]


def stray_overviews(published: Sequence[Notice]) -> list[NoticeOverview]:
    """The rejections that no terminal's page shows, each with the terminal that it named."""
    by_terminal: dict[str, list[Notice]] = {}
    for notice in (notice for notice in published if notice.is_rejection):
        by_terminal.setdefault(notice.terminal, []).append(notice)
    merged = (
        notice._replace(terminal=terminal)
        for terminal, own in by_terminal.items()
        for notice in _merged(own).values()
    )
    return sorted(merged, key=lambda notice: notice.time, reverse=True)[:_MOST_EARLIER]


def _carried(terminal: TerminalOverview, published: Sequence[Notice]) -> Iterator[Notice]:
    published_at = {(notice.call_id, notice.text): notice.time for notice in reversed(published)}
    for vessel in terminal.vessels:
        if plan := vessel.plan:
            # An announced vessel's plan is as of its berthing, which is still to come.
            as_of = vessel.berthed_at + timedelta(seconds=plan.as_of_seconds)
            as_of = min(as_of, terminal.now or as_of)
            for text in plan.warnings:
                yield Notice(text, published_at.get((plan.call_id, text), as_of), plan.call_id)


def _merged(notices: Iterable[Notice]) -> dict[str, NoticeOverview]:
    merged: dict[str, NoticeOverview] = {}
    for text, time, call_id, is_rejection, event_id, _ in notices:
        key = _MINUTES.sub("", text)
        new = NoticeOverview(text, time, (), False, is_rejection, event_id, repeats=0)
        known = merged.get(key, new)
        call_ids = tuple(dict.fromkeys(filter(None, [*known.call_ids, call_id])))
        merged[key] = known._replace(call_ids=call_ids, repeats=known.repeats + 1)
    return merged
