"""A plan for the terminal: each crane's jobs, a strip of the whole stay, and the figures."""

from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, Figures, Plan
from quayplan.report.rows import row_numbers
from quayplan.report.text import clock, print_columns, printable

_STRIP_LENGTH = 66


def print_plan(plan: Plan) -> None:
    solver = plan.solver
    fallback = ", as a fallback" if solver.fallback else ""
    by = f"{solver.name} {solver.version} in {solver.seconds:.2f} s{fallback}"
    print(printable(f"Call {plan.call_id}, planned by {by}. Times are after berthing."))
    for queue in plan.cranes:
        moves = sum(job.moves * len(job.kind.box_kinds) for job in queue.jobs)
        print(f"\n{printable(queue.id)}: {moves:,} moves")
        rows = [
            (
                f"  {clock(job.start_seconds):>8} - {clock(job.end_seconds):>8}",
                f"hatch {job.hatch}",
                job.kind.replace("_", " "),
                job.moves or "",
            )
            for job in queue.jobs
        ]
        if rows:
            print_columns(rows[0], rows[1:], left=3)
    if plan.row_orders:
        print()
        orders = [(order.hatch, row_numbers(order.rows)) for order in plan.row_orders]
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


def _strip(queue: CraneQueue, stay: int) -> str:
    def letter(time: float) -> str:
        kinds = [job.kind for job in queue.jobs if job.start_seconds <= time < job.end_seconds]
        return "." if not kinds else _letter(kinds[0])

    return "".join(letter((at + 0.5) * stay / _STRIP_LENGTH) for at in range(_STRIP_LENGTH))


def _letter(kind: JobKind) -> str:
    return "c" if kind.is_cover else "X" if kind.is_double_cycle else "DL"[kind.is_load]
