"""A burst is the events that are answered together: they are applied, and then replanned once."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace

from quayplan.model.call import Call
from quayplan.model.events import FREQUENT_EVENTS
from quayplan.model.kinds import Work
from quayplan.model.pieces import TimedPiece, in_time_order, pieces_in
from quayplan.model.plan import NO_TRACTOR_PLAN, Plan
from quayplan.model.problem import Problem
from quayplan.model.work import problem_of, unworkable_jobs
from quayplan.planning.bookings import pieces_booked
from quayplan.planning.solve import Comparisons, Solved, solve_comparisons
from quayplan.quay.events.applying import Delivery, Verdict, apply_deliveries
from quayplan.quay.events.named_boxes import with_boxes_passed_over
from quayplan.quay.forecast.cranes import vessels_before
from quayplan.quay.forecast.vessel import Forecast, forecast_of
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, VesselState
from quayplan.solvers.runner import Runner
from quayplan.terminal.replan.replanner import Replanner, vessels_to_consider
from quayplan.terminal.replan.revision import with_next_revision
from quayplan.terminal.replan.searches import Searches, SolverRefused
from quayplan.terminal.replan.sequencing import NoSequence, with_plainer_work
from quayplan.terminal.replan.timetable import with_baselines, with_timetable
from quayplan.tractors.timetable.table import Timetable


@dataclass(frozen=True)
class BurstOutcome:
    """The new state, a verdict for each delivery, and what is to be published.

    `warnings` are those that no crane plan carries.
    """

    terminal: Terminal
    verdicts: list[Verdict]
    plans: list[Plan] = field(default_factory=list)
    tractors: Timetable | None = None
    searches: list[Solved] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    tractor_failure: Exception | None = None

    def changes_orders(self, deliveries: Sequence[Delivery]) -> bool:
        """Whether orders in force may have become needless: anything but lifts was applied."""
        judged = zip(deliveries, self.verdicts, strict=True)
        applied = {delivery.event.type for delivery, v in judged if v.status == "applied"}
        return bool(self.plans or applied.difference(FREQUENT_EVENTS))


def answer_burst(
    terminal: Terminal,
    deliveries: Sequence[Delivery],
    policy: Policy,
    runner: Runner,
    published_tractors: Callable[[], Timetable | None],
    boxes_on_their_way: Mapping[str, Collection[Work]],
) -> BurstOutcome:
    """Applies the events, and replans once for all of them.

    `published_tractors` is only called when needed. `boxes_on_their_way` has, by call, the
    load jobs for which tractors are fetching boxes; those jobs keep their turn.
    """
    refused: dict[int, Verdict] = {}
    while True:
        told, verdicts = apply_deliveries(terminal, deliveries, refused, policy)
        called = {
            data.call_id: at
            for at, data in enumerate(delivery.event.data for delivery in deliveries)
            if isinstance(data, Call) and verdicts[at].status == "applied"
        }
        searches = Searches(runner, policy, called)
        try:
            planned = _replanned_and_sequenced(told, policy, runner, searches, boxes_on_their_way)
            break
        except SolverRefused as refusal:
            refused[called[refusal.call_id]] = Verdict("rejected", refusal.errors)
    plans = [
        v.plan
        for name, v in planned.vessels.items()
        if v.plan and v.plan is not told.vessels[name].plan
    ]
    outcome = BurstOutcome(planned, verdicts, plans, searches=searches.runs)
    # After a failure of the tractors' part, a lift is no cause to try it again.
    only_lifts = all(delivery.event.type in FREQUENT_EVENTS for delivery in deliveries)
    if plans or planned.is_timetable_due or (planned.tractors_outdated and not only_lifts):
        outcome = _with_tractors(outcome, published_tractors)
    outcome = _with_warnings(outcome, deliveries)
    vessels = outcome.terminal.vessels
    return replace(outcome, plans=[vessels[plan.call_id].plan_with_lifts() for plan in plans])


def _replanned_and_sequenced(
    terminal: Terminal,
    policy: Policy,
    runner: Runner,
    searches: Searches,
    boxes_on_their_way: Mapping[str, Collection[Work]],
) -> Terminal:
    for vessel in (vessel for vessel in terminal.vessels.values() if vessel.reasons):
        terminal = with_boxes_passed_over(terminal, vessel)
    while True:
        try:
            return _replanned(terminal, policy, runner, searches, boxes_on_their_way)
        except NoSequence as stuck:
            terminal = with_plainer_work(terminal, stuck)


def _replanned(
    terminal: Terminal,
    policy: Policy,
    runner: Runner,
    searches: Searches,
    boxes_on_their_way: Mapping[str, Collection[Work]],
) -> Terminal:
    if not any(vessel.reasons for vessel in terminal.vessels.values()):
        return terminal
    # What the plans are compared with does not depend on them, so it is worked out meanwhile.
    with ThreadPoolExecutor(1) as aside:
        compared = aside.submit(_with_comparisons, terminal, runner)
        for names in _planning_rounds(terminal):
            forecasts = {
                name: _forecast_for_replan(terminal, terminal.vessels[name], policy).awaiting(
                    boxes_on_their_way.get(name, ())
                )
                for name in vessels_to_consider(terminal, names)
            }
            for name, candidate in Replanner(terminal, forecasts, policy, searches).run().items():
                beside = compared.result().vessels[name]
                comparisons = Comparisons(beside.conventional or (), beside.sweep or ())
                terminal = terminal.with_vessel(
                    with_next_revision(terminal, candidate, comparisons, policy)
                )
    return replace(terminal, baselines=compared.result().baselines)


def _planning_rounds(terminal: Terminal) -> Iterator[list[str]]:
    """Groups the vessels, so that one that waits for another's cranes is planned after it."""
    turn: dict[str, int] = {}
    for name, vessel in terminal.vessels.items():
        before = (
            other for crane in vessel.crane_ids for other in vessels_before(terminal, vessel, crane)
        )
        turn[name] = max((turn[other.name] + 1 for other in before), default=0)
    for number in sorted(set(turn.values())):
        yield [name for name in turn if turn[name] == number]


def _forecast_for_replan(terminal: Terminal, vessel: VesselState, policy: Policy) -> Forecast:
    # A berthing from days ago is a past call or a test, so it is planned from its own time.
    days_late = terminal.seconds_now(vessel) > policy.max_clock_jump.total_seconds()
    is_record = (
        days_late
        and vessel.plan is None
        and not (vessel.sightings.reports or vessel.sightings.lifts)
    )
    forecast = forecast_of(terminal, vessel, 0 if is_record else None, for_replan=True)
    awaited = {
        o.name for crane in vessel.crane_ids for o in vessels_before(terminal, vessel, crane)
    }
    if awaited and vessel.plan and not vessel.reasons:
        moved = forecast_of(
            terminal,
            vessel.because(f"the cranes come from {', '.join(sorted(awaited))} at another time"),
            for_replan=True,
        )
        coming = pieces_booked(moved.bookings), pieces_in(vessel.plan)
        if _starts(coming[0], moved.now) != _starts(coming[1], moved.now):
            return moved
    return forecast


def _starts(pieces: Sequence[TimedPiece], now: int) -> dict[str, int]:
    """When each crane goes on."""
    return {p.crane: max(p.start, now) for p in reversed(in_time_order(pieces)) if p.end > now}


def _with_comparisons(terminal: Terminal, runner: Runner) -> Terminal:
    """Each vessel's plain plans, for its whole call, and the conventional ones' tractors."""
    for vessel in terminal.vessels.values():
        if vessel.conventional is None or vessel.sweep is None:
            conventional, sweep = solve_comparisons(_whole_call(vessel.call), runner)
            terminal = terminal.with_vessel(replace(vessel, conventional=conventional, sweep=sweep))
    with suppress(Exception):  # A fault here comes up again in the timetable, which reports it.
        return with_baselines(terminal)
    return terminal


def _whole_call(call: Call) -> Problem:
    """A crane that has left may have been the only one to reach a hatch. Any may stand in here."""
    problem = problem_of(call)
    if not unworkable_jobs(problem):
        return problem
    cranes = tuple(replace(crane, reach=None) for crane in problem.cranes)
    return replace(problem, cranes=cranes, contiguous_zones=False)


def _with_tractors(
    outcome: BurstOutcome, published: Callable[[], Timetable | None]
) -> BurstOutcome:
    """Adds the tractor timetable. A fault in it is reported, and never costs a crane plan."""
    try:
        terminal, tractors = with_timetable(outcome.terminal, published)
    except Exception as failure:
        terminal = replace(outcome.terminal, tractors_outdated=True, tractors_due=None)
        return replace(outcome, terminal=terminal, tractor_failure=failure)
    return replace(outcome, terminal=terminal, tractors=tractors)


def _with_warnings(outcome: BurstOutcome, deliveries: Sequence[Delivery]) -> BurstOutcome:
    """An event's warnings go with its vessel's plan, or if it names no vessel, with every plan."""
    said = [
        (getattr(delivery.event.data, "call_id", None), warning)
        for delivery, verdict in zip(deliveries, outcome.verdicts, strict=True)
        for warning in verdict.warnings
    ]
    said += [(None, NO_TRACTOR_PLAN)] if outcome.tractor_failure else []
    terminal, plans = outcome.terminal, []
    for plan in outcome.plans:
        own = (warning for call_id, warning in said if call_id in (None, plan.call_id))
        plans.append(
            plan.model_copy(update={"warnings": tuple(dict.fromkeys([*plan.warnings, *own]))})
        )
        terminal = terminal.with_vessel(replace(terminal.vessels[plan.call_id], plan=plans[-1]))
    carried = {warning for plan in plans for warning in plan.warnings}
    rest = tuple(dict.fromkeys(warning for _, warning in said if warning not in carried))
    return replace(outcome, terminal=terminal, plans=plans, warnings=rest)
