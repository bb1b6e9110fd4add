"""A small problem on which the built-in solvers warm up, so that no real search has to compile."""

from dataclasses import replace

from quayplan import Budget, Crane, Job, JobKind, Problem

_KINDS = (JobKind.DECK_DISCHARGE, JobKind.HOLD_DISCHARGE, JobKind.DECK_LOAD)

PROBLEM = Problem(
    jobs=tuple(Job(at, kind, 2 + at * len(kind) % 9) for at in (1, 2, 3, 4) for kind in _KINDS),
    cranes=(Crane("QC1"), Crane("QC2", 100)),
)
WITH_CUTS = replace(PROBLEM, split_jobs=2)
# Limited by iterations, since compiling would use up any ordinary time limit.
BUDGET = Budget(time_limit_seconds=3600, iterations=2)
