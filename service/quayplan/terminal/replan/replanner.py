"""Searches for better plans for a terminal's vessels, and takes only those that are worth it.

A vessel to which something has happened is planned alone first, which settles its stay. The more a
new plan disturbs the cranes, the more it must gain. Then each vessel in turn is planned against
the others' work, and never gets a longer stay for that.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from quayplan.model.bounds import dual_cycle_bound, stay_bound
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.kinds import Work
from quayplan.model.pieces import TimedPiece, flows_in, hatch_changes_in, pieces_in
from quayplan.model.plan import SolverReport
from quayplan.model.problem import Flow, Problem
from quayplan.planning.bookings import BookedJob
from quayplan.planning.solve import without_claims
from quayplan.quay.forecast.cranes import vessels_before
from quayplan.quay.forecast.vessel import Forecast
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal
from quayplan.terminal.replan.draft import Draft, FreezeLevel, jobs_to_keep
from quayplan.terminal.replan.searches import Searches

# Of the time limit, for all vessels together, if there are several.
_ALONE_SHARE, _JOINT_SHARE = 0.7, 0.6
_QUIET_VESSELS = 2  # How many vessels to which nothing has happened are searched in one replan.
_NOISE = 0.02  # Of the time that is left: no forecast at a real quay is better.
_LOOSENESS = 2  # Of the dual cycles that the bound still allows, a search finds about half.


class _Threshold(NamedTuple):
    """What a change of plan must gain.

    That is `factor` times the settings' least gains, and at least these shares of the stay and of
    the pairs that are left.
    """

    factor: int
    of_stay: float
    of_pairs: float


_LOWEST = _Threshold(1, 0, 0)
_AT_WORK = _Threshold(1, 0.015, 0)  # Each crane's next jobs stay as they are.
_AFTER_UPSET = _Threshold(1, 0.025, 0.04)
_NEW_NEXT_JOB = _Threshold(2, 0.05, 0.1)
_PASSING_ON = _Threshold(3, 0.05, 1)


@dataclass(frozen=True)
class CandidatePlan:
    """One way to do a vessel's remaining work: bookings around a draft's fixed jobs.

    With no `solver`, it is the plan in force. `unplanned` are the forecast's jobs that have no
    booking.
    """

    draft: Draft
    bookings: tuple[BookedJob, ...]
    unplanned: frozenset[int]
    solver: SolverReport | None = None
    joint_gain: int = 0

    @property
    def pieces(self) -> list[TimedPiece]:
        return [*self.draft.forecast.past, *(p for each in self.bookings for p in each.parts)]


class _Totals(NamedTuple):
    """What candidates are compared by.

    `unplanned` and `stay` are the vessel's. `dual_cycles` are the whole terminal's, less the cost
    of the vessel's changes of hatch.
    """

    unplanned: int
    stay: int
    dual_cycles: float


def vessels_to_consider(terminal: Terminal, names: Sequence[str]) -> list[str]:
    """Leaves out all but a few of the vessels to which nothing has happened. They take turns.

    Those can only gain dual cycles, and each costs as much to look at as the one that changed.
    """
    if any(vessel.plan_in_force is None for vessel in terminal.vessels.values()):
        return list(names)
    quiet = [
        vessel.name
        for vessel in (terminal.vessels[name] for name in names)
        if not (vessel.reasons or vessel.upset or vessel.published.plan.unplanned)
        and not any(vessels_before(terminal, vessel, crane) for crane in vessel.crane_ids)
    ]
    first = terminal.tractor_revision * _QUIET_VESSELS
    left_out = {
        name for at, name in enumerate(quiet) if (at - first) % len(quiet) >= _QUIET_VESSELS
    }
    return [name for name in names if name not in left_out]


class Replanner:
    """Holds the best candidate so far for each vessel, beginning with its plan in force."""

    def __init__(
        self,
        terminal: Terminal,
        forecasts: Mapping[str, Forecast],
        policy: Policy,
        searches: Searches,
    ) -> None:
        self._terminal, self._projections = terminal, forecasts
        self._policy, self._searches = policy, searches
        self._drafts: dict[tuple[str, frozenset[int]], Draft] = {}
        # Each count goes through every vessel's work, and the same one is asked for many times.
        self._counts: dict[tuple[object, ...], int] = {}
        self._candidates = {
            name: CandidatePlan(
                self._draft(name, FreezeLevel.NEXT_JOBS),
                tuple(forecast.bookings.values()),
                frozenset(forecast.unbooked),
            )
            for name, forecast in forecasts.items()
        }

    def run(self) -> Mapping[str, CandidatePlan]:
        broken = {
            name
            for name, forecast in self._projections.items()
            if forecast.vessel.plan_in_force is None
            or not self._candidates[name].draft.is_solved_by(forecast.bookings)
        }
        alone = [name for name in self._candidates if name in broken or self._has_changed(name)]
        for name in alone:
            share = _ALONE_SHARE / len(alone) if len(self._terminal.vessels) > 1 else 1
            self._plan_alone(name, share, name in broken)
        # A ship that is only announced fits in with those at work, and disturbs none of them.
        any_at_berth = any(
            self._terminal.is_at_berth(self._projections[name].vessel) for name in alone
        )
        together = [
            n for n in self._candidates if (any_at_berth or n in alone) and self._can_pair(n)
        ]
        for name in sorted(together, key=lambda name: name not in broken):
            self._plan_together(name, _JOINT_SHARE / len(together), broken)
        return self._candidates

    def _has_changed(self, name: str) -> bool:
        forecast = self._projections[name]
        needs_search = bool(forecast.problem.jobs) or name in self._searches.just_called
        return bool(forecast.vessel.reasons) and needs_search

    def _can_pair(self, name: str) -> bool:
        draft = self._candidates[name].draft
        others_at_work = any(f.end_seconds > draft.forecast.now for f in self._others(name))
        return others_at_work and any(job.moves for job in draft.forecast.problem.jobs)

    def _draft(self, name: str, level: FreezeLevel) -> Draft:
        forecast = self._projections[name]
        fixed = jobs_to_keep(self._terminal, forecast, level, self._policy.freeze_seconds)
        if (name, fixed) not in self._drafts:
            self._drafts[name, fixed] = Draft(forecast, fixed)
        return self._drafts[name, fixed]

    def _plan_alone(self, name: str, share: float, is_broken: bool) -> None:
        """Searches with less and less of the plan frozen. Each result must beat the best so far."""
        cautious, bold = (
            self._draft(name, k) for k in (FreezeLevel.NEXT_JOBS, FreezeLevel.JOBS_IN_HAND)
        )
        must_run = is_broken or name in self._searches.just_called
        drafts = [
            draft for draft in dict.fromkeys((cautious, bold)) if draft.problem.jobs or must_run
        ]
        forecast = self._projections[name]
        is_routine = forecast.seen.latest is not None and not (forecast.vessel.upset or must_run)
        if is_routine and len(drafts) > 1 and not self._may_gain(name, bold):
            drafts.remove(bold)
        for draft in drafts:
            problem = self._with_room(name, draft) if is_routine else draft.problem
            candidate = self._search(draft, problem, share / len(drafts))
            if is_broken or self._gains(name, candidate):
                self._candidates[name], is_broken = candidate, False
        passing_on = self._draft(name, FreezeLevel.COVERS_IN_HAND)
        if passing_on not in (cautious, bold) and self._may_pay(name, passing_on):
            candidate = self._search(passing_on, passing_on.problem, share / 3)
            best, new = (self._totals(name, each) for each in (self._candidates[name], candidate))
            least = self._least_gain(name, _PASSING_ON).stay
            if (new.unplanned, new.stay + least) <= (best.unplanned, best.stay):
                self._candidates[name] = candidate

    def _may_gain(self, name: str, draft: Draft) -> bool:
        """Whether the bounds leave room for a gain that is worth a change of next jobs."""
        candidate, least = self._candidates[name], self._least_gain(name, _NEW_NEXT_JOB)
        stay = self._totals(name, candidate).stay
        spare = dual_cycle_bound(draft.problem, stay) - count_dual_cycles(
            flows_in(candidate.pieces)
        )
        return (
            stay_bound(draft.problem) + least.stay <= stay
            or spare >= _LOOSENESS * least.dual_cycles
        )

    def _with_room(self, name: str, draft: Draft) -> Problem:
        """The problem with a little more stay allowed, which leaves room for dual cycles.

        Ten minutes off a stay that has ten hours to go would be lost in the cranes' variation.
        """
        problem, stay = draft.problem, self._totals(name, self._candidates[name]).stay
        near_shortest = stay_bound(problem) + round(_NOISE * (stay - problem.now_seconds))
        limit = max(problem.max_stay_seconds or 0, min(stay, near_shortest))
        return problem if problem.stay_slack_percent else replace(problem, max_stay_seconds=limit)

    def _least_gain(self, name: str, threshold: _Threshold) -> _Totals:
        forecast, policy = self._projections[name], self._policy
        left = self._totals(name, self._candidates[name]).stay - forecast.now
        pairs = sum(job.moves for job in forecast.problem.jobs) / 2
        return _Totals(
            unplanned=1,
            stay=max(threshold.factor * policy.min_gain_seconds, round(threshold.of_stay * left)),
            dual_cycles=max(
                threshold.factor * policy.min_gain_dual_cycles, round(threshold.of_pairs * pairs)
            ),
        )

    def _threshold_for(self, name: str, candidate: CandidatePlan) -> _Threshold:
        """The gain asked of a candidate. It is higher at work, where far-off gains often vanish."""
        forecast = self._projections[name]
        if forecast.seen.latest is None:
            return _LOWEST
        if _next_jobs(candidate) == _next_jobs(self._candidates[name]):
            return _LOWEST if forecast.vessel.upset else _AT_WORK
        return _AFTER_UPSET if forecast.vessel.upset else _NEW_NEXT_JOB

    def _may_pay(self, name: str, draft: Draft) -> bool:
        """Whether to try passing a job in hand to a crane that has come, or would stand idle."""
        candidate, problem = self._candidates[name], draft.problem
        best = self._totals(name, candidate)
        if not problem.jobs or best.stay <= (problem.max_stay_seconds or 0):
            return best.unplanned > len(draft.stuck)
        busy = {booking.crane for booking in candidate.bookings}
        idle = any(c.in_service and rank not in busy for rank, c in enumerate(problem.cranes))
        least = self._least_gain(name, _PASSING_ON).stay
        return (idle or draft.forecast.vessel.upset) and (
            best.unplanned > 0 or stay_bound(problem) + least <= best.stay
        )

    def _gains(self, name: str, candidate: CandidatePlan) -> bool:
        """Whether a search beats the best so far by enough to disturb the cranes."""
        problem, threshold = candidate.draft.problem, self._threshold_for(name, candidate)
        least = self._least_gain(name, threshold)
        old, new = (self._totals(name, each) for each in (self._candidates[name], candidate))
        deadline = problem.max_stay_seconds
        if new.unplanned != old.unplanned:
            return new.unplanned < old.unplanned
        if deadline is not None and old.stay > deadline >= new.stay and threshold is _LOWEST:
            return True
        if old.stay > (deadline or 0) and old.stay - new.stay >= least.stay:
            return True
        # With other vessels at berth, the added dual cycles may be theirs. No ship stays longer
        # for those.
        longest = problem.stay_limit(old.stay) if len(self._terminal.vessels) == 1 else old.stay
        gain = new.dual_cycles - old.dual_cycles
        return new.stay <= longest and gain >= least.dual_cycles

    def _plan_together(self, name: str, share: float, broken: Collection[str]) -> None:
        candidate, vessel = self._candidates[name], self._projections[name].vessel
        draft, old = candidate.draft, self._totals(name, candidate)
        newcomer = any(p.vessel.plan_in_force is None for p in self._projections.values())
        if newcomer and candidate.solver is None:
            draft = self._draft(name, FreezeLevel.JOBS_IN_HAND)
        if not draft.problem.jobs:
            return
        stay = (
            old.stay if vessel.plan_in_force else max(old.stay, draft.problem.max_stay_seconds or 0)
        )
        background = (*draft.problem.background, *self._others(name))
        found = self._search(
            draft, replace(draft.problem, background=background, max_stay_seconds=stay), share
        )
        new = self._totals(name, found)
        gain, least = (
            new.dual_cycles - old.dual_cycles,
            1 if name in broken else self._policy.min_gain_dual_cycles,
        )
        if new.unplanned <= old.unplanned and new.stay <= stay and gain >= least:
            assert found.solver is not None
            seconds = round(
                found.solver.seconds + (candidate.solver.seconds if candidate.solver else 0), 4
            )
            # What the solver claims is about the terminal's count, not this vessel's.
            solver = without_claims(found.solver).model_copy(update={"seconds": seconds})
            pairs = self._dual_cycles(name, found.pieces) - self._dual_cycles(
                name, candidate.pieces
            )
            self._candidates[name] = replace(found, solver=solver, joint_gain=max(0, pairs))

    def _search(self, draft: Draft, problem: Problem, share: float) -> CandidatePlan:
        call = draft.forecast.vessel.call
        current = draft.decisions(self._candidates[call.call_id].bookings)
        solved = self._searches.run(call, problem.with_current(current), share)
        bookings = draft.bookings(solved)
        untouched = set(draft.decisions(bookings)) == set(solved.assignments)
        solver = solved.solver if untouched else without_claims(solved.solver)
        return CandidatePlan(draft, bookings, draft.stuck, solver)

    def _others(self, name: str) -> Iterator[Flow]:
        """The other vessels' moves, on this one's clock."""
        own = self._terminal.vessels[name]
        for other in self._terminal.vessels.values():
            if other is not own:
                candidate = self._candidates.get(other.name)
                shift = round((other.berthed_at - own.berthed_at).total_seconds())
                yield from flows_in(
                    candidate.pieces if candidate else pieces_in(other.plan_in_force), shift
                )

    def _totals(self, name: str, candidate: CandidatePlan) -> _Totals:
        pieces, change_cost = candidate.pieces, candidate.draft.problem.hatch_change_cost
        return _Totals(
            len(candidate.unplanned),
            max((piece.end for piece in pieces), default=0),
            self._dual_cycles(name, pieces) - change_cost * hatch_changes_in(pieces),
        )

    def _dual_cycles(self, name: str, pieces: list[TimedPiece]) -> int:
        others = (each.bookings for other, each in self._candidates.items() if other != name)
        if (key := (name, tuple(pieces), *others)) not in self._counts:
            self._counts[key] = count_dual_cycles([*flows_in(pieces), *self._others(name)])
        return self._counts[key]


def _next_jobs(candidate: CandidatePlan) -> dict[int, list[Work]]:
    """Each crane's first two jobs that move boxes."""
    jobs: dict[int, list[Work]] = defaultdict(list)
    for booking in sorted(candidate.bookings, key=lambda booking: booking.start):
        jobs[booking.crane] += [booking.parts[0].work] if booking.parts[0].moves else []
    return {crane: own[:2] for crane, own in jobs.items() if own}
