"""Proven bounds: each comes from a relaxation of the rules, never from an estimate."""

from quayplan.model.problem import Problem


def stay_bound(problem: Problem) -> int:
    ranks = range(len(problem.cranes))
    work = sum(min(problem.seconds(j, k) for k in ranks) for j in range(len(problem.jobs)))
    return max(problem.stay_floor_seconds, work // len(ranks))


def dual_cycle_bound(problem: Problem, stay_seconds: int) -> int:
    sides = [0.0, 0.0]
    for job in problem.jobs:
        sides[job.kind.is_load] += job.moves
    for flow in problem.background:
        sides[flow.is_load] += (flow.end_seconds - flow.start_seconds) / flow.seconds_per_move
    return int(min(sides) + 1e-6)
