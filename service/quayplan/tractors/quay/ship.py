"""A ship as it really stands, and its cranes' work lists as the latest plan gives them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Job, Problem
from quayplan.model.work import problem_with


@dataclass(eq=False)
class ShipJob:
    hatch: int
    kind: JobKind
    lifts: int  # A cover is one.
    called_for: Job
    done: int = 0
    pace_factor: float | None = None

    @property
    def is_complete(self) -> bool:
        return self.done >= self.lifts


@dataclass(eq=False)
class WorkOrder:
    """One line of a crane's work list.

    A crane is to bring a job's count up to `until`, starting no sooner than `start`. In a run of
    double cycles, that job has the discharges, and `loads` is the order for the rest.
    """

    job: ShipJob
    until: int
    start: float
    follows: "WorkOrder | None" = None  # The part of the same job before it.
    loads: "WorkOrder | None" = None

    @property
    def own_lifts_left(self) -> int:
        return max(0, min(self.until, self.job.lifts) - self.job.done)

    @property
    def lifts_left(self) -> int:
        return self.own_lifts_left + (self.loads.lifts_left if self.loads else 0)

    @property
    def jobs(self) -> list[ShipJob]:
        return [self.job, self.loads.job] if self.loads else [self.job]


@dataclass(eq=False)
class Ship:
    """A simulated vessel. Times are the quay's, on which it berthed at `berthed`."""

    call: Call
    berthed: float
    problem: Problem = field(init=False)
    jobs: list[ShipJob] = field(default_factory=list)
    orders: dict[str, list[WorkOrder]] = field(default_factory=dict)
    lashed_until: dict[int, float] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    finished: float = 0

    def __post_init__(self) -> None:
        self.amend(self.call)

    @property
    def is_complete(self) -> bool:
        return all(job.is_complete for job in self.jobs)

    def amend(self, call: Call) -> None:
        known: dict[tuple[int, JobKind], list[ShipJob]] = defaultdict(list)
        for job in self.jobs:
            known[job.hatch, job.kind].append(job)
        self.call, self.problem, self.jobs = call, problem_with(call, {}), []
        for wanted in self.problem.jobs:
            same = known[wanted.hatch, wanted.kind]
            self.jobs.append(same.pop(0) if same else ShipJob(wanted.hatch, wanted.kind, 0, wanted))
            self.jobs[-1].lifts, self.jobs[-1].called_for = wanted.moves or 1, wanted
        for job in (job for dropped in known.values() for job in dropped):
            job.lifts = 0

    def rank(self, crane: str) -> int | None:
        return next((k for k, own in enumerate(self.call.cranes) if own.id == crane), None)

    def ready_at(self, job: ShipJob) -> float:
        return max(self.berthed + job.called_for.ready_seconds, self.lashed_until.get(job.hatch, 0))

    def may_begin(self, order: WorkOrder) -> bool:
        """Whether the hatch's earlier jobs are complete, and other cranes' parts before this."""
        job = order.job
        earlier = self.jobs[: self.jobs.index(job)]
        return not (order.follows and order.follows.lifts_left) and all(
            other.is_complete for other in earlier if other.hatch == job.hatch
        )

    def follow(self, plan: dict[str, Any]) -> None:
        """Takes a plan as the cranes' new work lists.

        Work that the plan wrongly has as done stays with its crane, unless another goes on with it.
        """
        self.plan, self.orders = plan, {queue["id"]: [] for queue in plan["cranes"]}
        listed = [(job, queue["id"]) for queue in plan["cranes"] for job in queue["jobs"]]
        counted: Counter[tuple[int, str]] = Counter()
        found: list[tuple[str, WorkOrder, bool]] = []
        for planned, crane in sorted(listed, key=lambda item: item[0]["start_seconds"]):
            kind, halves = JobKind(planned["kind"]), []
            for work in ((planned["hatch"], each) for each in kind.box_kinds or (kind,)):
                counted[work] += planned["moves"] or 1
                if located := self._locate(work, counted[work]):
                    halves.append(WorkOrder(*located, self.berthed + planned["start_seconds"]))
            if halves:
                order = halves.pop()
                order.loads = halves.pop() if halves else None
                found.append((crane, order, planned["end_seconds"] <= plan["as_of_seconds"]))
        last = {job: order for _, order, _ in found for job in order.jobs}
        given: dict[ShipJob, WorkOrder] = {}
        for crane, order, is_past in found:
            if order.lifts_left and (not is_past or any(last[job] is order for job in order.jobs)):
                own, order.follows = self.orders[crane], given.get(order.job)
                if own and own[-1] is order.follows and own[-1].jobs == order.jobs:
                    # One order for both parts: the crane stops for its break by itself.
                    own[-1].until, own[-1].loads = order.until, order.loads
                else:
                    own.append(order)
                given |= dict.fromkeys(order.jobs, own[-1])

    def counts(self) -> list[dict[str, int]]:
        """The `hatches` of a progress report."""
        hatches: dict[int, Counter[str]] = defaultdict(Counter)
        for job in (job for job in self.jobs if not job.kind.is_cover):
            hatches[job.hatch][job.kind.value] += job.done
        return [{"hatch": hatch, **counts} for hatch, counts in hatches.items()]

    def _locate(self, work: tuple[int, str], count: int) -> tuple[ShipJob, int] | None:
        """The job with the hatch's `count`th lift of a kind, and that lift's number in it."""
        same = [job for job in self.jobs if (job.hatch, job.kind) == work]
        for job in same:
            if count <= job.lifts or job is same[-1]:
                return job, count
            count -= job.lifts
        return None
