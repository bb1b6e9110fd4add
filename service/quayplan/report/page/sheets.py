"""The cranes' sequence sheets: one page with no script, made to be printed."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from quayplan.model.kinds import JobKind
from quayplan.model.plan import PlannedJob
from quayplan.model.stow.boxes import Way
from quayplan.planning.vessel import VesselPlan
from quayplan.report.lifts import BoxLift, box_lifts, by_job
from quayplan.report.page.render import template, vessel_name
from quayplan.report.page.sections import CELL, frames_of
from quayplan.report.text import LocalTime, bays_by_hatch

LETTERS = {
    "dangerous": "D",
    "reefer": "R",
    "oversized": "O",
    "empty": "E",
    "twin": "T",
    "bundle": "B",
    "restow": "S",
}


class Part(NamedTuple):
    """A job with its boxes. A cover has none, nor has work that the call gives in counts."""

    job: PlannedJob | None
    lifts: Sequence[BoxLift]


class Visit(NamedTuple):
    """What a crane does at one hatch, before it leaves or turns from discharging to loading."""

    hatch: int | None
    parts: list[Part]

    @property
    def lifts(self) -> list[BoxLift]:
        return [lift for part in self.parts for lift in part.lifts]

    @property
    def ways(self) -> str:
        kinds = [kind for part in self.parts if part.job for kind in part.job.kind.box_kinds]
        ways = {"load" if kind.is_load else "discharge" for kind in kinds}
        return " and ".join(sorted(ways))

    def sections(self) -> dict[tuple[int, Way], list[BoxLift]]:
        """By bay and way, in the order that the crane comes to them."""
        found = defaultdict(list)
        for lift in self.lifts:
            found[lift.box.place.bay, lift.box.move].append(lift)
        return found


def render_sheets(vessel: VesselPlan) -> str:
    """The whole page, to be saved or served as UTF-8."""
    call, plan = vessel.call, vessel.plan
    lifts = box_lifts(plan, call.boxes)
    of_job = by_job(lifts)
    left: dict[int | None, list[BoxLift]] = defaultdict(list)
    for lift in lifts:
        if lift.status in ("held_back", "unplanned"):
            left[lift.hatch].append(lift)
    return template("sheets.html").render(
        name=vessel_name(call),
        call=call,
        plan=plan,
        clock=LocalTime(plan.berthed_at),
        bays=bays_by_hatch(call),
        cranes={queue.id: list(_visits(queue.jobs, of_job)) for queue in plan.cranes if queue.jobs},
        left_out=[Visit(hatch, [Part(None, own)]) for hatch, own in left.items()],
        frames=frames_of(lifts, call.rules.deck_tier),
        cell=CELL,
        key_letters=LETTERS,
        letters=_letters,
    )


def _visits(
    jobs: Sequence[PlannedJob], lifts: Mapping[PlannedJob, Sequence[BoxLift]]
) -> Iterator[Visit]:
    for hatch, own in groupby(jobs, lambda job: job.hatch):
        visit, before = Visit(hatch, []), JobKind.OPEN_COVER
        for job in own:
            if before.is_discharge and job.kind.is_load:
                yield visit
                visit = Visit(hatch, [])
            visit.parts.append(Part(job, lifts.get(job, ())))
            before = before if job.kind.is_cover else job.kind
        yield visit


def _letters(marks: Collection[str]) -> str:
    return "".join(letter for mark, letter in LETTERS.items() if mark in marks)
