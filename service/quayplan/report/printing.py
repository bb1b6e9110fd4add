"""Plans, tractor instructions and the service's answers, as the commands print them."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table

from quayplan.model.events import Outbound
from quayplan.model.plan import CraneQueue, Figures, Plan, PlannedJob
from quayplan.model.stow.boxes import CallBox
from quayplan.model.tractor_plan import Shortage, TractorPlan
from quayplan.report.itineraries import row_numbers
from quayplan.report.lifts import box_lifts, specials_by_job, specials_in_words
from quayplan.report.text import clock, print_columns, printable, with_bays

_STRIP_LENGTH = 66
_MOST_WINDOWS_LISTED = 5


def print_plan(plan: Plan, boxes: Sequence[CallBox] = ()) -> None:
    """Each crane's jobs, a strip of the whole stay, and the figures. `boxes` are its call's."""
    lifts = box_lifts(plan, boxes)
    specials = specials_by_job(lifts)
    bays = {job.hatch: job.bays for queue in plan.cranes for job in queue.jobs}
    solver = plan.solver
    fallback = ", as a fallback" if solver.fallback else ""
    by = f"{solver.name} {solver.version} in {solver.seconds:.2f} s{fallback}"
    print(printable(f"Call {plan.call_id}, planned by {by}. Times are after berthing."))
    for queue in plan.cranes:
        _print_jobs(queue, specials)
    if plan.row_orders:
        print()
        orders = [
            (with_bays(o.hatch, bays.get(o.hatch, ())), row_numbers(o.rows))
            for o in plan.row_orders
        ]
        print_columns(("Hold", "Rows, in the order that they are emptied and filled"), orders)
    if plan.stay_seconds:
        print()
        strips = [(queue.id, f"|{_strip(queue, plan.stay_seconds)}|") for queue in plan.cranes]
        both = " X both," * bool(plan.double_cycles)
        print_columns(("", f"D discharge, L load,{both} c cover, . waiting or travelling"), strips)
    print()
    own = Figures(**plan.model_dump(include=set(Figures.model_fields)))
    bound = Figures(stay_seconds=plan.stay_bound_seconds, dual_cycles=plan.dual_cycle_bound)
    named = {"This plan": own, "Hatch by hatch": plan.sweep, "Conventional": plan.conventional}
    columns = {name: each for name, each in (named | {"Bound": bound}).items() if each}
    shown = columns.values()
    print_columns(
        ("", *columns),
        [
            ("Stay", *(clock(each.stay_seconds) for each in shown)),
            ("Stay, seconds", *(f"{each.stay_seconds:,}" for each in shown)),
            ("Dual cycles", *(f"{each.dual_cycles:,}" for each in shown)),
            (
                "Changes of hatch",
                *("" if e.hatch_changes is None else e.hatch_changes for e in shown),
            ),
        ],
        left=1,
    )
    if plan.double_cycles:
        print(f"Cranes make {plan.double_cycles:,} of this plan's dual cycles by double cycling.")
    if plan.optimal:
        print("This plan is optimal: it meets its bounds.")
    elif solver.status == "optimal":
        print(printable(f"{solver.name} reports that this plan is optimal."))
    if not plan.deadline_met:
        print("The deadline is not met: this is the shortest stay found.")
    if words := specials_in_words(lifts):
        print(f"Boxes: {words}.")
    # `send` has no boxes here, and has printed the warnings with the answer.
    for warning in plan.warnings if boxes else ():
        print(printable(warning))


def _print_jobs(queue: CraneQueue, specials: Mapping[PlannedJob, str]) -> None:
    moves = sum(job.moves * len(job.kind.box_kinds) for job in queue.jobs)
    print(f"\n{printable(queue.id)}: {moves:,} moves")
    digits = max((len(str(job.moves)) for job in queue.jobs), default=0)
    rows = [
        (
            f"  {clock(job.start_seconds):>8} - {clock(job.end_seconds):>8}",
            f"hatch {with_bays(job.hatch, job.bays)}",
            job.kind.replace("_", " "),
            f"{job.moves or '':>{digits}}",
            specials.get(job, ""),
        )
        for job in queue.jobs
    ]
    if rows:
        print_columns(rows[0], rows[1:])


def _strip(queue: CraneQueue, stay: int) -> str:
    def letter(time: float) -> str:
        for kind in (job.kind for job in queue.jobs if job.start_seconds <= time < job.end_seconds):
            return "c" if kind.is_cover else "X" if kind.is_double_cycle else "DL"[kind.is_load]
        return "."

    return "".join(letter((at + 0.5) * stay / _STRIP_LENGTH) for at in range(_STRIP_LENGTH))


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


def print_answer(answer: dict[str, Any]) -> None:
    first, *more = _lines(Outbound(answer["type"]), answer["data"], answer.get("causationid"))
    print(printable(f"{answer.get('time', '')} {answer['type']} {first}".strip()))
    for line in more:
        print(f"    {printable(line)}")


def _lines(kind: Outbound, data: dict[str, Any], cause: str | None) -> list[str]:
    match kind:
        case Outbound.CRANES:
            figures = f"stay {clock(data['stay_seconds'])}, {data['dual_cycles']:,} dual cycles"
            head = f"{data['call_id']} revision {data['revision']}: {figures}"
            return [head, f"because {data['reason']}", *data["warnings"], *data["changes"]]
        case Outbound.TRACTORS:
            part = f", part {data['part']} of {data['parts']}" if data["parts"] > 1 else ""
            figures = f"{data['fleet_size']} tractors, {data['dual_cycles']:,} pairs"
            return [f"{data['terminal']} revision {data['revision']}{part}: {figures}"]
        case Outbound.REJECTED:
            errors = (f"{error['field']}: {error['message']}" for error in data["errors"])
            return [f"event {cause or 'with no id'}", *errors]
        case Outbound.ORDER:
            trip = ""
            if data["crane"]:
                hatch = with_bays(data["hatch"], data.get("bays", ()))
                trip = f" at {data['crane']}, hatch {hatch}"
            return [f"{data['tractor']}: {data['order']}{trip}", data["reason"]]
        case Outbound.UNCHANGED:
            return [f"{data['terminal']}: {data['reason']}", *data.get("warnings", ())]
