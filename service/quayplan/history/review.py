"""From a move log to its review."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from quayplan.history.double_cycling import cycle_share, savings
from quayplan.history.doubts import doubts
from quayplan.history.lifts import lifts_of
from quayplan.history.logged_work import LoggedWork
from quayplan.history.measuring import measured
from quayplan.history.profile import profile_of
from quayplan.history.reordering import Reordered, reordered
from quayplan.history.results import DualCycles, Review
from quayplan.history.sample import sample_of
from quayplan.history.simulator import Simulator
from quayplan.history.summaries import boxes_in, calls_in, periods_in, tractors_in
from quayplan.history.what_if import what_if
from quayplan.intake.move_log.log import MoveLog
from quayplan.model.call import Rules
from quayplan.model.errors import BadInput
from quayplan.model.profile import Profile
from quayplan.solvers.runner import Runner

_HOUR, _DAY = 3600, 24 * 3600
_MOST_HOURS = 72


class Findings(NamedTuple):
    review: Review
    profile: Profile
    worked: LoggedWork
    ours: Reordered


def rules_of(usual: Profile) -> Rules:
    """For our order. Covers are not planned, since their time lies in the paces and long gaps."""
    return usual.rules.model_copy(update={"hatch_cover_seconds": 0, "zones": "free"})


def review_of(
    log: MoveLog,
    usual: Profile,
    runs: int,
    runner: Runner,
    play: Simulator,
    say: Callable[[str], None],
    double_cycle_seconds: int | None = None,
) -> Findings:
    """`usual` stands in for what the log does not show. With no `runs`, nothing is played again."""
    found, rules = lifts_of(log.moves), rules_of(usual)
    log.moves.clear()  # A month's take much memory.
    if not found.lifts:
        raise BadInput.at("the move history", "names no quay crane in any load or discharge")
    worked = LoggedWork.of(found.lifts, log.other_trips, rules.rail)
    times = measured(worked, usual)
    share = cycle_share(worked, double_cycle_seconds)
    say("Ordering the cranes' work")
    ours, study = reordered(worked, rules, runner), None
    if runs:
        say("Fitting the simulation")
        sample, played, order = sample_of(found.lifts), worked, ours
        if not (is_whole := len(sample) == len(found.lifts)):
            played = LoggedWork.of(sample, log.other_trips, rules.rail)
            order = reordered(played, rules, runner)
        study = what_if(played, order, times, usual, runs, play, share, is_whole_log=is_whole)
    hours = len({lift.time // _HOUR for lift in worked.lifts})
    period_seconds = _HOUR if hours <= _MOST_HOURS else _DAY
    periods, boxes = tuple(periods_in(worked, ours.windows, period_seconds)), boxes_in(worked.lifts)
    calls, counts = tuple(calls_in(worked, ours)), [period.dual_cycles for period in periods]
    review = Review(
        start=min(call.start for call in calls),
        end=max(call.end for call in calls),
        discharges=boxes["discharge"],
        loads=boxes["load"],
        restows=boxes["restow"],
        moves=len(worked.lifts),
        twin_moves=sum(lift.boxes > 1 for lift in worked.lifts),
        dual_cycles=DualCycles(
            driven=None if counts[0].driven is None else sum(own.driven or 0 for own in counts),
            allowed=sum(own.allowed for own in counts),
            planned=sum(own.planned for own in counts),
        ),
        double_cycling=savings(worked, share),
        calls=calls,
        tractors=tractors_in(worked),
        period_seconds=period_seconds,
        periods=periods,
        what_if=study,
        passed_over=_commonest_first(log.passed_over + found.passed_over),
        mended=_commonest_first(found.filled_in),
        warnings=(*log.warnings, *doubts(worked, calls, study)),
    )
    return Findings(review, profile_of(worked, times, usual), worked, ours)


def _commonest_first(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))
