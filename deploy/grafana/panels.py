"""What the dashboard shows.

Counters belong to one replica, and are summed. Gauges from the store are the same on every
replica, so the maximum is taken.
"""

from typing import Literal, NamedTuple

JOB = 'job="$job"'
SOLVER = f'{JOB}, solver=~"$solver"'
TERMINAL = f'{JOB}, terminal=~"$terminal"'
VESSEL = f'{TERMINAL}, solver=~"$solver"'
RANGE, LATELY = "$__range", "$__rate_interval"


class Panel(NamedTuple):
    kind: Literal["number", "name", "bars", "graph"]
    title: str
    description: str
    queries: dict[str, str]  # By legend.
    unit: str = "short"
    width: int = 8
    colours: tuple[tuple[float | None, str], ...] = ((None, "blue"),)  # Each from its value up.


def counted(metric: str, labels: str, window: str, by: str = "") -> str:
    return f"sum by ({by}) (increase(quayplan_{metric}{{{labels}}}[{window}]))"


def mean(metric: str, window: str) -> str:
    total, count = (counted(f"{metric}_{x}", SOLVER, window, "solver") for x in ("sum", "count"))
    return f"{total} / ({count} > 0)"


def percentile(share: float, metric: str, labels: str, window: str, by: str = "le") -> str:
    """Leaves out a window with nothing in it, whose percentile is not a number."""
    return f"histogram_quantile({share}, {counted(f'{metric}_bucket', labels, window, by)}) >= 0"


def stored(metric: str, labels: str, by: str) -> str:
    return f"max by ({by}) (quayplan_{metric}{{{labels}}})"


def by_vessel(metric: str) -> str:
    return stored(metric, VESSEL, "terminal, call_id")


_CALL = "{{terminal}} {{call_id}}"
_CRANE_PLANS = f'{JOB}, type="plan.cranes"'

ROWS = {
    "At a glance": [
        Panel(
            "number",
            "Crane plans",
            "Published in the chosen time, revisions included, for all terminals.",
            {"plans": f"round({counted('messages_published_total', _CRANE_PLANS, RANGE)})"},
            width=4,
        ),
        Panel(
            "number",
            "Event to plan",
            "95% of the crane plans in the chosen time came sooner than this.",
            {"95%": percentile(0.95, "event_to_plan_seconds", JOB, RANGE)},
            "s",
            width=4,
        ),
        Panel(
            "number",
            "Dual cycles at berth",
            "In the current plans of the vessels at berth, beside conventional working.",
            {
                "planned": f"sum({by_vessel('dual_cycles')})",
                "conventional": f"sum({by_vessel('conventional_dual_cycles')})",
            },
            width=5,
        ),
        Panel(
            "number",
            "Tractors saved",
            "Against dedicated tractors and conventional working.",
            {"saved": f"sum({stored('tractors_saved', TERMINAL, 'terminal')})"},
            width=3,
        ),
        Panel(
            "name",
            "Active solver",
            "It plans every call that names no solver.",
            {"{{solver}} {{version}}": stored("solver_info", JOB, "solver, version")},
            width=4,
        ),
        Panel(
            "number",
            "Replicas ready",
            "The share of the replicas that pass each check of /readyz.",
            {"{{check}}": f'avg by (check) (quayplan_ready{{{JOB}, check!="running"}})'},
            "percentunit",
            width=4,
            colours=((None, "red"), (1, "green")),
        ),
    ],
    "Are plans coming, and how fast?": [
        Panel(
            "graph",
            "Events and answers a minute",
            "For all terminals.",
            {
                "events {{outcome}}": (
                    f"60 * sum by (outcome) (rate(quayplan_events_total{{{JOB}}}[{LATELY}]))"
                ),
                "{{type}}": "60 * sum by (type) "
                f"(rate(quayplan_messages_published_total{{{JOB}}}[{LATELY}]))",
            },
        ),
        Panel(
            "graph",
            "Event to plan",
            "From storing an event to handing its crane plan to the broker.",
            {f"{p:.0%}": percentile(p, "event_to_plan_seconds", JOB, LATELY) for p in (0.5, 0.95)},
            "s",
        ),
        Panel(
            "graph",
            "Solve time",
            "95% of the searches took less than this.",
            {"{{solver}}": percentile(0.95, "solve_seconds", SOLVER, LATELY, "le, solver")},
            "s",
        ),
    ],
    "How many dual cycles?": [
        Panel(
            "graph",
            "Dual cycles by vessel",
            "In the current plan, until the vessel departs.",
            {
                _CALL: by_vessel("dual_cycles"),
                f"{_CALL}, conventional": by_vessel("conventional_dual_cycles"),
                f"{_CALL}, double cycles": by_vessel("double_cycles"),
            },
            width=6,
        ),
        Panel(
            "graph",
            "Share of the bound",
            "No plan can pass 100%, and the best one may be well below it.",
            {_CALL: by_vessel("dual_cycle_bound_ratio")},
            "percentunit",
            width=6,
        ),
        Panel("graph", "Stay", "As planned.", {_CALL: by_vessel("stay_seconds")}, "s", width=6),
        Panel(
            "graph",
            "Tractors",
            "The peak of the pool, and how many fewer that is than dedicated tractors need.",
            {
                f"{{{{terminal}}}} {x}": stored(f"tractors_{x}", TERMINAL, "terminal")
                for x in ("needed", "saved")
            },
            width=6,
        ),
    ],
    "Are the tractors keeping up?": [
        Panel(
            "graph",
            "Order latency",
            "From storing a tractor's event to handing its order to the broker.",
            {f"{p:.0%}": percentile(p, "order_seconds", JOB, LATELY) for p in (0.5, 0.95)},
            "s",
        ),
        Panel(
            "graph",
            "Dual cycles driven an hour",
            "Discharges that followed a load within ten minutes, for all terminals.",
            {"driven": f"3600 * sum(rate(quayplan_pairs_driven_total{{{JOB}}}[{LATELY}]))"},
        ),
        Panel(
            "graph",
            "Cranes without a tractor",
            "Cranes that could lift, but have no tractor under them, as of the last event.",
            {"{{terminal}}": stored("cranes_without_tractor", TERMINAL, "terminal")},
        ),
    ],
    "Did the last solver swap help?": [
        Panel(
            "bars",
            "First plans: share of the bound",
            "The mean in the chosen time, each call counted once. Calls differ: compare many.",
            {"{{solver}}": mean("first_plan_bound_ratio", RANGE)},
            "percentunit",
        ),
        Panel(
            "graph",
            "Before and after",
            "The same mean, over the last six hours at each moment. A line marks each swap.",
            {"{{solver}}": mean("first_plan_bound_ratio", "6h")},
            "percentunit",
        ),
        Panel(
            "bars",
            "Fallbacks",
            "Replans in the chosen time in which this solver failed, and another stood in.",
            {"{{solver}}": f"round({counted('fallbacks_total', SOLVER, RANGE, 'solver')})"},
            colours=((None, "green"), (1, "red")),
        ),
    ],
    "Is anything stuck?": [
        Panel(
            "graph",
            "Inbox and outbox: depth",
            "A waiting event came before its vessel. No queue is bound to an unroutable message.",
            {
                "inbox {{state}}": stored("inbox_events", JOB, "state"),
                "outbox {{state}}": stored("outbox_messages", JOB, "state"),
            },
            width=12,
        ),
        Panel(
            "graph",
            "Inbox and outbox: age",
            "Of the oldest entry.",
            {
                f"{x} {{{{state}}}}": stored(f"{x}_oldest_seconds", JOB, "state")
                for x in ("inbox", "outbox")
            },
            "s",
            width=12,
        ),
    ],
}

# A solver or version that was not active a step ago, while another was.
_ACTIVE = f"max by (solver, version) (quayplan_solver_info{{{JOB}}}%s)"
_BEFORE = _ACTIVE % " offset $__interval"
SWAPS = f"({_ACTIVE % ''} unless {_BEFORE}) and on () {_BEFORE}"
