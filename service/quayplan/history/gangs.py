"""Dispatch as most terminals do it: each crane at work has a gang, which goes straight back."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.tractors.quay.quay import JsonEvent
from quayplan.tractors.simulation.fixed_plan import plan_message

SETTING_OUT_SECONDS = 400  # Before a crane begins or goes on.
_LOYALTY = 1  # Tractors by which another gang must be shorter, for one to change to it.


class Gangs:
    """Answers the simulated quay's events with gang orders, for cranes that come and go.

    `queues` and the gangs' `sizes` are by call, and each call has one crane.
    """

    def __init__(self, queues: Mapping[str, Sequence[CraneQueue]], sizes: Mapping[str, float]):
        self._queues, self._sizes = queues, sizes
        self._unordered: dict[str, deque[tuple[Call, PlannedJob]]] = defaultdict(deque)
        self._gang_of: dict[str, str] = {}
        self._free: dict[str, None] = {}
        # By crane, for each box still to be lifted: whether it is a double cycle's load.
        self._unlifted: dict[str, deque[bool]] = defaultdict(deque)
        self._second_halves: dict[str, JsonEvent] = {}  # By tractor.

    def __call__(self, event: JsonEvent) -> Iterator[JsonEvent]:
        kind, data = event["type"], event["data"]
        if kind == "vessel.berthed":
            call, (queue,) = Call.model_validate(data), self._queues[data["call_id"]]
            self._unordered[queue.id] += ((call, j) for j in queue.jobs for _ in range(j.moves))
            self._unlifted[queue.id] += (
                job.kind.is_double_cycle and box.is_load
                for job in queue.jobs
                for box in job.kind.box_kinds * job.moves
            )
            yield plan_message(call.call_id, [queue])
        elif kind == "crane.moved" and self._unlifted[data["crane"]].popleft():
            # Loads overtake each other, so which tractor stays is known only now.
            place = data["call_id"], data["crane"], data["hatch"]
            self._second_halves[data["tractor"]] = _order(
                data["tractor"], *place, JobKind.HOLD_DISCHARGE
            )
        elif kind == "tractor.freed" and data["tractor"] in self._second_halves:
            yield self._second_halves.pop(data["tractor"])
        elif kind == "tractor.freed":
            self._free[data["tractor"]] = None
        elif kind == "tractor.stopped":
            self._free.pop(data["tractor"], None)
            self._gang_of.pop(data["tractor"], None)
        for name in list(self._free):
            if not (crane := self._crane_for(name, datetime.fromisoformat(event["time"]))):
                return
            call, job = self._unordered[crane].popleft()
            del self._free[name]
            self._gang_of[name] = crane
            yield _order(name, call.call_id, crane, job.hatch, job.kind.box_kinds[0])

    def _crane_for(self, name: str, now: datetime) -> str | None:
        own, sizes = self._gang_of.pop(name, None), Counter(self._gang_of.values())
        lacking = {
            crane: self._sizes[lifts[0][0].call_id] - sizes[crane] + _LOYALTY * (crane == own)
            for crane, lifts in self._unordered.items()
            if lifts and _is_at_work(lifts[0][0], now)
        }
        return max(lacking, key=lacking.__getitem__, default=None)


def _order(tractor: str, call_id: str, crane: str, hatch: int, kind: JobKind) -> JsonEvent:
    move = {"call_id": call_id, "crane": crane, "hatch": hatch, "kind": kind, "block": None}
    order = {"tractor": tractor, "order": "load" if kind.is_load else "discharge"}
    return {"type": "dispatch.order", "data": order | move}


def _is_at_work(call: Call, now: datetime) -> bool:
    seconds = (now - (call.berthed_at or now)).total_seconds()
    soon, breaks = seconds + SETTING_OUT_SECONDS, call.cranes[0].breaks
    return soon >= 0 and not any(
        b.start_seconds <= seconds and soon < b.end_seconds for b in breaks
    )
