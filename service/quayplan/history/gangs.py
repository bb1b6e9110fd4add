"""Dispatch as most terminals do it: each crane at work has a gang, which goes straight back."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.tractors.quay.world import Message
from quayplan.tractors.simulation.held_plan import plan_message

SETTING_OUT_SECONDS = 400  # Before a crane begins or goes on.
_LOYALTY = 1  # Tractors by which another gang must be shorter, for one to change to it.


class Gangs:
    """`queues` and the gangs' `sizes` are by call, and each call has one crane."""

    def __init__(self, queues: Mapping[str, Sequence[CraneQueue]], sizes: Mapping[str, float]):
        self._queues, self._sizes = queues, sizes
        self._unordered: dict[str, deque[tuple[Call, PlannedJob]]] = defaultdict(deque)
        self._gang_of: dict[str, str] = {}
        self._free: dict[str, None] = {}

    def __call__(self, event: Message) -> Iterator[Message]:
        kind, data = event["type"], event["data"]
        if kind == "vessel.berthed":
            call, (queue,) = Call.model_validate(data), self._queues[data["call_id"]]
            self._unordered[queue.id] += ((call, j) for j in queue.jobs for _ in range(j.moves))
            yield plan_message(call.call_id, [queue])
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
            move = {"call_id": call.call_id, "crane": crane, "hatch": job.hatch, "kind": job.kind}
            order = {"tractor": name, "order": "load" if job.kind.is_load else "discharge"}
            yield {"type": "dispatch.order", "data": order | move | {"block": None}}

    def _crane_for(self, name: str, now: datetime) -> str | None:
        own, sizes = self._gang_of.pop(name, None), Counter(self._gang_of.values())
        lacking = {
            crane: self._sizes[lifts[0][0].call_id] - sizes[crane] + _LOYALTY * (crane == own)
            for crane, lifts in self._unordered.items()
            if lifts and _is_at_work(lifts[0][0], now)
        }
        return max(lacking, key=lacking.__getitem__, default=None)


def _is_at_work(call: Call, now: datetime) -> bool:
    seconds = (now - (call.berthed_at or now)).total_seconds()
    soon, breaks = seconds + SETTING_OUT_SECONDS, call.cranes[0].breaks
    return soon >= 0 and not any(
        b.start_seconds <= seconds and soon < b.end_seconds for b in breaks
    )
