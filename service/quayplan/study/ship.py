"""A simulated ship: how far its work has really come, and its cranes' latest work lists."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Job, Problem
from quayplan.model.work import problem_with
from quayplan.model.working_time import clear_of

INSTANT = 1e-6  # Times closer than this differ only by rounding.


class Move(NamedTuple):
    """Where a lift is made, and of which kind. Tractors for equal moves stand in one line."""

    call_id: str
    crane: str
    hatch: int
    kind: JobKind


@dataclass(eq=False)
class SimulatedJob:
    """One of the call's jobs, with the lifts that have really been made, by any crane."""

    hatch: int
    kind: JobKind
    lifts: int  # A cover is one lift.
    called_for: Job
    begun: int = 0  # One more than `done` while a lift is in the air.
    done: int = 0
    pace_factor: float | None = None  # Drawn at its first lift.

    @property
    def is_complete(self) -> bool:
        return self.done >= self.lifts


@dataclass(eq=False)
class CraneOrder:
    """One line of a crane's work list: its share of a job, to begin no sooner than `start`.

    If two cranes share a job of 30 lifts, the second's order may be from `first` 12 `until` 30.
    In a run of double cycles, `job` has the discharges, and `loads` is the order for the loads.
    """

    job: SimulatedJob
    until: int
    start: float
    first: int = 0
    follows: "CraneOrder | None" = None  # The order for the same job's earlier lifts.
    loads: "CraneOrder | None" = None

    @property
    def own_lifts_not_begun(self) -> int:
        return max(0, min(self.until, self.job.lifts) - max(self.first, self.job.begun))

    @property
    def own_lifts_left(self) -> int:
        return max(0, min(self.until, self.job.lifts) - self.job.done)

    @property
    def lifts_left(self) -> int:
        return self.own_lifts_left + (self.loads.lifts_left if self.loads else 0)

    @property
    def halves(self) -> "list[CraneOrder]":
        return [self, self.loads] if self.loads else [self]

    @property
    def jobs(self) -> list[SimulatedJob]:
        return [half.job for half in self.halves]


@dataclass(eq=False)
class Ship:
    """A simulated vessel. Its times are on the world's clock, and `orders` are by crane."""

    call: Call
    berthed: float
    problem: Problem = field(init=False)
    jobs: list[SimulatedJob] = field(default_factory=list)
    orders: dict[str, list[CraneOrder]] = field(default_factory=dict)
    lashed_until: dict[int, float] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    finished: float = 0  # When its latest lift ended.

    def __post_init__(self) -> None:
        self.amend(self.call)

    @property
    def is_complete(self) -> bool:
        return all(job.is_complete for job in self.jobs)

    def amend(self, call: Call) -> None:
        """Takes the call's jobs. Those that it already had keep their progress."""
        known: dict[tuple[int, JobKind], list[SimulatedJob]] = defaultdict(list)
        for job in self.jobs:
            known[job.hatch, job.kind].append(job)
        self.call, self.problem, self.jobs = call, problem_with(call, {}), []
        for wanted in self.problem.jobs:
            same = known[wanted.hatch, wanted.kind]
            self.jobs.append(
                same.pop(0) if same else SimulatedJob(wanted.hatch, wanted.kind, 0, wanted)
            )
            self.jobs[-1].lifts, self.jobs[-1].called_for = wanted.moves or 1, wanted
        for job in (job for dropped in known.values() for job in dropped):
            job.lifts = 0

    def rank(self, crane: str) -> int | None:
        return next((k for k, own in enumerate(self.call.cranes) if own.id == crane), None)

    def end_of_break(self, crane: str, time: float, seconds: float) -> float:
        """The first time from `time` on at which the crane can work for so long with no break."""
        if (rank := self.rank(crane)) is None or not (breaks := self.problem.cranes[rank].breaks):
            return time
        return self.berthed + clear_of(breaks, time - self.berthed, seconds - INSTANT)

    def ready_at(self, job: SimulatedJob) -> float:
        return max(self.berthed + job.called_for.ready_seconds, self.lashed_until.get(job.hatch, 0))

    def may_begin(self, order: CraneOrder) -> bool:
        """Whether the hatch's earlier jobs are complete, and the earlier lifts of this one."""
        job = order.job
        earlier = self.jobs[: self.jobs.index(job)]
        return not (order.follows and order.follows.lifts_left) and all(
            other.is_complete for other in earlier if other.hatch == job.hatch
        )

    def lifts_to_come(self, crane: str) -> Iterator[Move]:
        """The crane's lifts that need a tractor sent, in order. A double cycle needs only one."""
        for order in self.orders.get(crane, ()):
            job, lifts = order.job, order.own_lifts_not_begun
            loads = order.loads.own_lifts_not_begun if order.loads else 0
            if lifts > loads and not job.kind.is_cover:
                yield from repeat(
                    Move(self.call.call_id, crane, job.hatch, job.kind), lifts - loads
                )
            if loads:
                yield from repeat(
                    Move(self.call.call_id, crane, job.hatch, JobKind.HOLD_LOAD), loads
                )

    def follow(self, plan: dict[str, Any]) -> None:
        """Takes a plan as the cranes' new work lists.

        A plan may take lifts as made that were not. They go to the crane that has the job's next
        lifts, or if the plan has no more of the job, stay with the crane that had them.
        """
        self.plan, self.orders = plan, {queue["id"]: [] for queue in plan["cranes"]}
        listed = [(job, queue["id"]) for queue in plan["cranes"] for job in queue["jobs"]]
        counted: Counter[tuple[int, str]] = Counter()
        found: list[tuple[str, CraneOrder, bool]] = []
        for planned, crane in sorted(listed, key=lambda item: item[0]["start_seconds"]):
            kind, halves = JobKind(planned["kind"]), []
            for work in ((planned["hatch"], each) for each in kind.box_kinds or (kind,)):
                counted[work] += planned["moves"] or 1
                if located := self._locate(work, counted[work]):
                    halves.append(CraneOrder(*located, self.berthed + planned["start_seconds"]))
            if halves:
                order = halves.pop()
                order.loads = halves.pop() if halves else None
                found.append((crane, order, planned["end_seconds"] <= plan["as_of_seconds"]))
        last = {job: order for _, order, _ in found for job in order.jobs}
        given: dict[SimulatedJob, CraneOrder] = {}
        reached: dict[SimulatedJob, int] = {}
        for crane, order, is_past in found:
            if order.lifts_left and (not is_past or any(last[job] is order for job in order.jobs)):
                own, order.follows = self.orders[crane], given.get(order.job)
                if own and own[-1] is order.follows and own[-1].jobs == order.jobs:
                    # The plan cuts a job at a break, but the crane stops for that by itself.
                    for earlier, later in zip(own[-1].halves, order.halves, strict=True):
                        earlier.until = later.until
                else:
                    own.append(order)
                    for half in order.halves:
                        half.first = reached.get(half.job, 0)
                reached |= {half.job: half.until for half in order.halves}
                given |= dict.fromkeys(order.jobs, own[-1])

    def counts(self) -> list[dict[str, int]]:
        """The `hatches` of a progress report."""
        hatches: dict[int, Counter[str]] = defaultdict(Counter)
        for job in (job for job in self.jobs if not job.kind.is_cover):
            hatches[job.hatch][job.kind.value] += job.done
        return [{"hatch": hatch, **counts} for hatch, counts in hatches.items()]

    def _locate(self, work: tuple[int, str], count: int) -> tuple[SimulatedJob, int] | None:
        """The job with the hatch's `count`th lift of a kind, and that lift's number in it."""
        same = [job for job in self.jobs if (job.hatch, job.kind) == work]
        for job in same:
            if count <= job.lifts or job is same[-1]:
                return job, count
            count -= job.lifts
        return None
