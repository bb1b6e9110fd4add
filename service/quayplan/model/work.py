"""From a call to the problem that a solver is given."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import groupby

from quayplan.model.call import Call, CallCrane
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.hatch import Hatch
from quayplan.model.holds import Hold, holds_in, reshaped, with_double_cycles
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Crane, Job, Problem, Stand
from quayplan.model.remembering import remembered
from quayplan.model.working_time import merged_spans


def problem_of(call: Call) -> Problem:
    """The whole call from its berthing, with all the double cycles that a search may use."""
    problem = _singly(call)
    if not any(crane.seconds_per_double_cycle for crane in problem.cranes):
        return problem
    return with_double_cycles(problem, _allowed_double_cycles(call))


def problem_with(call: Call, double_cycles: Mapping[int, int]) -> Problem:
    """The whole call as a plan has it, with so many double cycles at each hatch."""
    problem = _singly(call)
    jobs = reshaped(problem.jobs, double_cycles) if double_cycles else problem.jobs
    return replace(problem, jobs=jobs, holds_are_settled=True)


@remembered
def holds_of(call: Call) -> Mapping[int, Hold]:
    """By hatch, the holds in which a double cycle could be made."""
    return holds_in(_jobs(call), _allowed_double_cycles(call))


def _allowed_double_cycles(call: Call) -> dict[int, int]:
    return {hatch.hatch: hatch.allowed_double_cycles() for hatch in call.hatches}


def _jobs(call: Call) -> tuple[Job, ...]:
    ranks = {crane.id: rank for rank, crane in enumerate(call.cranes)}
    hatches = sorted(call.hatches, key=lambda hatch: hatch.hatch)
    covers = call.rules.hatch_cover_seconds > 0
    return tuple(job for hatch in hatches for job in _hatch_jobs(hatch, ranks, covers))


@remembered
def _singly(call: Call) -> Problem:
    rules = call.rules
    return Problem(
        jobs=_jobs(call),
        cranes=tuple(map(crane_of, call.cranes)),
        safety_gap_hatches=rules.safety_gap_hatches,
        contiguous_zones=rules.zones == "contiguous",
        gantry_seconds_per_hatch=rules.gantry_seconds_per_hatch,
        hatch_cover_seconds=rules.hatch_cover_seconds,
        split_at_breaks=rules.split_at_breaks and any(crane.breaks for crane in call.cranes),
        stay_slack_percent=rules.stay_slack_percent,
        max_stay_seconds=rules.max_stay_seconds,
        obstacles=rules.rail.obstacles,
        split_jobs=rules.split_jobs,
        hatch_change_cost=rules.hatch_change_cost,
        stands=tuple(
            Stand(rank, crane.start_hatch, 0, 0)
            for rank, crane in enumerate(call.cranes)
            if crane.start_hatch is not None
        ),
    )


def unworkable_jobs(problem: Problem) -> list[int]:
    """Jobs that no crane may do, and those that must follow them. The rest has a plan."""
    found: list[int] = []
    lowest = 0
    for _, run in groupby(range(len(problem.jobs)), key=lambda j: problem.jobs[j].hatch):
        jobs, ranks = list(run), range(lowest, len(problem.cranes))
        for at, job in enumerate(jobs):
            # Taking the lowest crane every time leaves the most cranes for the later hatches.
            crane = next((k for k in ranks if problem.earliest_start(job, k) is not None), None)
            if crane is None:
                found += jobs[at:]
                break
            if problem.contiguous_zones:
                lowest = max(lowest, crane)
    while waiting := _waiting_for(problem, set(found)):
        found = sorted(found + waiting)
    return found


def _waiting_for(problem: Problem, stuck: set[int]) -> list[int]:
    """The other jobs that come right behind a stuck one, or put back a restow that it lands."""
    jobs, waits = problem.jobs, problem.restow_waits
    behind = {at + 1 for at in stuck if at + 1 < len(jobs) and jobs[at + 1].hatch == jobs[at].hatch}
    behind |= {at for at in waits if any(wait.source in stuck for wait in waits[at])}
    return list(behind - stuck)


def require_workable(call: Call, prefix: str = "", finished: Collection[int] = ()) -> None:
    """Refuses a call whose reaches, pins and zones leave a job without a crane.

    The `finished` hatches need none.
    """
    whole = _singly(call)
    problem = replace(whole, jobs=tuple(job for job in whole.jobs if job.hatch not in finished))
    stuck = {problem.jobs[j].hatch: problem.jobs[j] for j in reversed(unworkable_jobs(problem))}
    if stuck:
        raise BadInput(
            FieldError(
                f"{prefix}hatches[{at}]",
                f"no crane may do {stuck[hatch.hatch].kind} at hatch {hatch.hatch}; "
                "check the cranes' reach, the pinned jobs and the zone rule",
            )
            for at, hatch in enumerate(call.hatches)
            if hatch.hatch in stuck
        )


@remembered
def fastest_paces(call: Call) -> Mapping[str, int]:
    """By crane, the least time that any of the call's boxes takes it."""
    problem = problem_of(call)
    jobs = [job for job in problem.jobs if job.moves]
    return {
        c.id: min((c.pace(j) // len(j.kind.box_kinds) for j in jobs), default=c.seconds_per_move)
        for c in problem.cranes
    }


def _hatch_jobs(hatch: Hatch, ranks: Mapping[str, int], covers: bool) -> list[Job]:
    def job(kind: JobKind, moves: int, crane: str | None, pace: int | None = None) -> Job:
        pin = ranks[crane] if crane else None
        return Job(hatch.hatch, kind, moves, pin, pace, hatch.ready_seconds)

    jobs = [job(*work) for work in hatch.box_work()]
    in_hold = [at for at, each in enumerate(jobs) if each.kind.in_hold]
    if covers and in_hold:
        jobs.insert(in_hold[-1] + 1, job(JobKind.CLOSE_COVER, 0, hatch.crane))
        jobs.insert(in_hold[0], job(JobKind.OPEN_COVER, 0, hatch.crane))
    return jobs


def crane_of(crane: CallCrane) -> Crane:
    """A double cycle that is slower than two single ones would only keep the ship longer."""
    plain = Crane(
        crane.id,
        crane.seconds_per_move,
        crane.ready_seconds,
        merged_spans((pause.start_seconds, pause.end_seconds) for pause in crane.breaks),
        (crane.reach.first_hatch, crane.reach.last_hatch) if crane.reach else None,
        seconds_per_load=crane.seconds_per_load,
    )
    double = crane.seconds_per_double_cycle or 0
    pays = 0 < double <= plain.seconds_for_both_singly
    return replace(plain, seconds_per_double_cycle=max(2, double)) if pays else plain
