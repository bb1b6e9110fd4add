"""Our order of each call's work: the same cranes, at the same times and paces, in the same stay."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from statistics import fmean

from quayplan.history.logged_work import (
    WINDOW_SECONDS,
    HatchRun,
    LoggedLift,
    LoggedWork,
    Paces,
    Stint,
    Windows,
    allowed_in,
    by_call,
    cranes_from_the_bow,
    stints_by_crane,
    windows_of,
)
from quayplan.model import limits
from quayplan.model.call import Call, Rules
from quayplan.model.errors import BadInput
from quayplan.model.fields import validate
from quayplan.model.kinds import BOX_KINDS, JobKind
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Assignment, Decision, Flow, Part, Problem
from quayplan.model.queues import stay_of
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of
from quayplan.model.working_time import Span, merged_spans
from quayplan.planning.solve import solve
from quayplan.solvers.runner import Runner

# Counted in iterations, so that a log gives the same review on any machine.
_ITERATIONS_IN_ALL, _MOST_ITERATIONS, _LEAST_ITERATIONS = 12_000, 2_000, 40
_NOTICEABLE_WAIT_SECONDS = 60


@dataclass
class Reordered:
    """Our order of the calls that it improves, by call. For each other call, `kept` says why not.

    `windows` counts the whole quay's lifts in our order, and `gains` the dual cycles that it adds.
    """

    windows: Windows
    lifts: dict[str, list[LoggedLift]] = field(default_factory=dict)
    stints: dict[str, list[Stint]] = field(default_factory=dict)
    gains: dict[str, int] = field(default_factory=dict)
    kept: dict[str, str] = field(default_factory=dict)

    def all_stints(self, worked: Iterable[Stint]) -> list[Stint]:
        kept = [stint for stint in worked if stint.call not in self.stints]
        return kept + [stint for own in self.stints.values() for stint in own]


def reordered(log: LoggedWork, rules: Rules, runner: Runner) -> Reordered:
    """Plans each call anew, the largest first, against the others' work as it then stands."""
    found = Reordered(windows_of(log.lifts))
    lifts, stints = by_call(log.lifts), by_call(log.stints)
    for name, own in stints.items():
        if len({run.kind.is_load for stint in own for run in stint.runs}) == 1:
            found.kept[name] = "it only discharges or only loads"
        elif not all(run.hatch for stint in own for run in stint.runs):
            found.kept[name] = "its cells are not known"
    open_ = sorted(stints.keys() - found.kept, key=lambda n: (-len(lifts[n]), n))
    share = _ITERATIONS_IN_ALL / max(1, sum(len(lifts[name]) for name in open_))
    for name in open_:
        worked, own = lifts[name], stints[name]
        iterations = min(_MOST_ITERATIONS, max(_LEAST_ITERATIONS, int(share * len(worked))))
        budget = Budget(time_limit_seconds=600, iterations=iterations)
        found.kept[name] = _improve(found, worked, own, rules, budget, runner)
    found.kept = {name: why for name, why in found.kept.items() if why}
    return found


def _improve(
    found: Reordered,
    worked: list[LoggedLift],
    stints: list[Stint],
    rules: Rules,
    budget: Budget,
    runner: Runner,
) -> str:
    """Puts our order of one call in the place of the one worked, or says why not."""
    name, start, end = stints[0].call, min(s.start for s in stints), max(s.end for s in stints)
    try:
        call = _call_of(worked, stints, start, end, rules)
    except BadInput as bad:
        return f"it is beyond quayplan's limits ({bad.errors[0].message})"
    span = range(start // WINDOW_SECONDS, end // WINDOW_SECONDS + 1)
    now = Counter({(at, way): found.windows[at, way] for at in span for way in (False, True)})
    others = now - windows_of(worked)
    problem = replace(problem_of(call), background=tuple(_flows(others, start)))
    problem = problem.with_current(_as_worked(problem, worked))
    queues = solve(problem, "auto", budget, runner).queues
    if stay_of(queues) > end - start:
        return "no order was found that keeps its stay"
    ours = sorted(_lifts_in(queues, name, start))
    gain = sum(allowed_in(others + windows_of(ours)).values()) - sum(allowed_in(now).values())
    if gain <= 0:
        return "no order was found that allows more"
    found.windows.subtract(windows_of(worked))
    found.windows.update(windows_of(ours))
    found.lifts[name], found.gains[name] = ours, gain
    found.stints[name] = list(_stints_in(queues, call, stints, start))
    return ""


def _call_of(
    worked: list[LoggedLift], stints: list[Stint], start: int, end: int, rules: Rules
) -> Call:
    """The logged work as a call. A crane has a break for each long gap, and while it was away."""
    lifts = Counter((lift.hatch, lift.kind) for lift in worked)
    by_crane, cranes = stints_by_crane(stints), []
    for crane in cranes_from_the_bow(by_crane):
        own, paces = by_crane[crane], _mean_paces(by_crane[crane])
        breaks = [pause for stint in own for pause in stint.breaks]
        pauses, made = merged_spans(breaks + _away(own, end)), sum(stint.lifts for stint in own)
        # A plan splits no lift, and so loses half a lift at each pause. A quicker pace makes it up.
        paces = paces.times(1 - (len(pauses) + 1) / (2 * made + 2 * len(pauses) + 2))
        cranes.append(
            {
                "id": crane,
                "seconds_per_move": max(1, int(paces.discharge)),
                "seconds_per_load": max(1, int(paces.load)),
                "ready_seconds": own[0].start - start,
                "breaks": [
                    {"start_seconds": a - start, "end_seconds": b - start} for a, b in pauses
                ],
            }
        )
    hatches = [
        {"hatch": hatch, **{kind.value: lifts[hatch, kind] for kind in BOX_KINDS}}
        for hatch in sorted({hatch for hatch, _ in lifts})
    ]
    deadline = {"max_stay_seconds": min(end - start, limits.MAX_SECONDS)}
    own_rules = rules.model_dump() | deadline
    return validate(
        Call, {"call_id": "-", "hatches": hatches, "cranes": cranes, "rules": own_rules}
    )


def _as_worked(problem: Problem, worked: Sequence[LoggedLift]) -> Iterator[Decision]:
    """The real order, for the search to start from. Its "times" are the lifts' serial numbers."""
    ranks = {crane.id: rank for rank, crane in enumerate(problem.cranes)}
    turns: dict[tuple[int, JobKind], list[tuple[int, int]]] = defaultdict(list)
    for turn, lift in enumerate(worked):
        turns[lift.hatch, lift.kind].append((ranks[lift.crane], turn))
    for at, job in enumerate(problem.jobs):
        parts: list[Part] = []
        for crane, run in groupby(turns[job.hatch, job.kind], lambda each: each[0]):
            own = [turn for _, turn in run]
            part = Part(at, crane, own[len(own) // 2], len(own))
            if parts and min(part.moves, parts[-1].moves) < problem.split_jobs:
                moves = part.moves + parts[-1].moves
                part = max(part, parts.pop(), key=lambda each: each.moves)._replace(moves=moves)
            parts.append(part)
        yield from parts if len(parts) > 1 else [Assignment(*parts[0][:3])]


def _away(stints: Sequence[Stint], end: int) -> list[Span]:
    spans = [*((a.free_until, b.start) for a, b in pairwise(stints)), (stints[-1].free_until, end)]
    return [(leaves, returns) for leaves, returns in spans if leaves < returns]


def _mean_paces(stints: Sequence[Stint]) -> Paces:
    weights = [stint.lifts for stint in stints]
    return Paces(*(fmean(own, weights) for own in zip(*(s.paces for s in stints), strict=True)))


def _flows(windows: Windows, start: int) -> Iterator[Flow]:
    for (window, is_load), lifts in windows.items():
        first = window * WINDOW_SECONDS - start
        # Paces are whole seconds, so many lifts are laid out as several cranes of ten.
        for own in [10] * (lifts // 10) + [lifts % 10] * bool(lifts % 10):
            yield Flow(first, first + WINDOW_SECONDS, is_load, round(WINDOW_SECONDS / own))


def _lifts_in(queues: Iterable[CraneQueue], call: str, start: int) -> Iterator[LoggedLift]:
    for crane, job in ((queue.id, job) for queue in queues for job in queue.jobs):
        pace = (job.end_seconds - job.start_seconds) // job.moves
        for done in range(1, job.moves + 1):
            time = start + job.start_seconds + done * pace
            yield LoggedLift(time, crane, call, job.hatch, job.kind)


def _stints_in(
    queues: Iterable[CraneQueue], call: Call, worked: Sequence[Stint], start: int
) -> Iterator[Stint]:
    """Each real stint with our jobs. Where our plan has a crane wait, it has a break."""
    jobs_of, rail = {queue.id: queue.jobs for queue in queues}, call.rules.rail
    for crane, stints in stints_by_crane(worked).items():
        left = list(jobs_of[crane])
        for stint in stints:
            jobs = [
                j for j in left if start + j.start_seconds < stint.free_until or stint is stints[-1]
            ]
            left = left[len(jobs) :]
            idle = []
            for done, then in pairwise(jobs):
                pause = start + done.end_seconds
                resume = start + then.start_seconds - rail.travel_seconds(done.hatch, then.hatch)
                is_in_a_break = any(pause < b and a < resume for a, b in stint.breaks)
                if resume - pause >= _NOTICEABLE_WAIT_SECONDS and not is_in_a_break:
                    idle.append((pause, resume))
            if jobs:
                yield replace(
                    stint,
                    start=start + jobs[0].start_seconds,
                    end=start + jobs[-1].end_seconds,
                    runs=tuple(HatchRun(job.hatch, job.kind, job.moves) for job in jobs),
                    breaks=merged_spans([*stint.breaks, *idle]),
                    paces=_mean_paces(stints),
                )
