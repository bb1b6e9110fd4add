"""The pages that keep themselves current: a terminal, and the list of terminals."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cache
from math import ceil
from urllib.parse import quote

from quayplan.report.page import quay_picture
from quayplan.report.page.clock import day_name, zone_name
from quayplan.report.page.overview import (
    STALE_SECONDS,
    CraneOverview,
    MoveCounts,
    NoticeOverview,
    TerminalOverview,
)
from quayplan.report.page.render import template

_MOST_IN_A_COLUMN = 12
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?[+-]\d\d:\d\d")


@dataclass(frozen=True)
class TerminalTime:
    """Times in one zone, with their day unless that is the day of `now`."""

    now: datetime | None
    zone: tzinfo

    def time(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.zone):%H:%M}"

    def day(self, moment: datetime) -> str:
        return day_name(moment.astimezone(self.zone))

    def date(self, moment: datetime) -> str:
        local = moment.astimezone(self.zone)
        return f"{self.day(local)} {local.year}, {zone_name(local)}"

    def moment(self, moment: datetime) -> str:
        is_today = self.now and self.date(moment) == self.date(self.now)
        return self.time(moment) if is_today else f"{self.day(moment)} {self.time(moment)}"

    def in_text(self, text: str) -> str:
        """A warning, with its times as the rest of the page has them."""

        def shown(found: re.Match[str]) -> str:
            try:
                return self.moment(datetime.fromisoformat(found[0]))
            except (ValueError, OverflowError):
                return found[0]

        # Only the end of a stop: where a time itself is in doubt, its offset matters.
        return _ISO_TIME.sub(shown, text) if " is stopped until " in text else text


def terminal_url(root: str, terminal: str, call_id: str | None = None) -> str:
    """The address of the terminal's page, or of one of its vessels'."""
    call = "" if call_id is None else f"calls/{quote(call_id, safe='')}/"
    return f"{root}terminals/{quote(terminal, safe='')}/{call}page"


def render_terminal(terminal: TerminalOverview, wall_clock: datetime, root: str) -> str:
    """`root` is the relative way from the page's address up to the service's."""
    now, vessels = terminal.now, terminal.vessels
    # As on the vessels' own pages. Events' times are often in UTC, whatever the port.
    zone = terminal.zone or (now and now.tzinfo) or UTC
    picture = quay_picture.quay_picture(terminal)
    at_berth = [vessel for vessel in vessels if not vessel.is_announced]
    return _render(
        "terminal.html",
        root,
        terminal=terminal,
        clock=TerminalTime(now, zone),
        age=int((wall_clock - now).total_seconds()) if now else 0,
        stale_seconds=STALE_SECONDS,
        at_berth=at_berth,
        moves=MoveCounts.sum_of([vessel.moves for vessel in at_berth]),
        vessels_dual_cycles=sum(vessel.plan.dual_cycles for vessel in vessels if vessel.plan),
        names={vessel.call.call_id: vessel.name for vessel in vessels},
        crane_columns=_crane_columns(terminal.cranes),
        picture=picture,
        hull_height=quay_picture.HULL_HEIGHT,
    )


def render_terminals(
    calls: Mapping[str, Sequence[str]], strays: Sequence[NoticeOverview], root: str
) -> str:
    """`calls` are by terminal. `strays` are the rejections that belong to none."""
    clock = TerminalTime(None, UTC)
    return _render("terminals.html", root, calls=calls, notices=strays, clock=clock, names={})


def render_absence(title: str, text: str, root: str) -> str:
    """Stands in for a page that cannot be shown, and becomes it as soon as it can."""
    return _render("absence.html", root, title=title, text=text)


def _crane_columns(
    cranes: Sequence[CraneOverview],
) -> list[list[tuple[str | None, list[CraneOverview]]]]:
    """The cranes by vessel, with those at none last. Many are split into up to three tables."""
    by_call: dict[str | None, list[CraneOverview]] = {}
    for crane in sorted(cranes, key=lambda crane: crane.call_id is None):
        by_call.setdefault(crane.call_id, []).append(crane)
    count, before = min(3, ceil(len(cranes) / _MOST_IN_A_COLUMN)), 0
    columns: list[list[tuple[str | None, list[CraneOverview]]]] = [[] for _ in range(count)]
    for call_id, own in by_call.items():
        columns[(before + len(own) // 2) * count // len(cranes)].append((call_id, own))
        before += len(own)
    return list(filter(None, columns))


def _render(name: str, root: str, **values: object) -> str:
    return template(name).render(root=root, url=terminal_url, **_inline_parts(), **values)


@cache
def _inline_parts() -> dict[str, str]:
    """The style, the script, and a policy that allows these two and the page's own service."""
    style, script = (template(f"live.{kind}").render() for kind in ("css", "js"))
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    return {"style": style, "script": script, "policy": policy}


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
