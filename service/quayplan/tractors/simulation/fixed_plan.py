"""The service's dispatcher with crane plans that are never revised, so that runs compare."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from quayplan.intake.events import DATA_MODELS
from quayplan.model.call import Call
from quayplan.model.events import CraneMove, Departure, Inbound, TractorFreed, TractorStop
from quayplan.model.plan import CraneQueue
from quayplan.tractors.live.board import Board
from quayplan.tractors.live.demand import Demand
from quayplan.tractors.live.dispatcher import Dispatcher, DispatchRule, WithoutTimeouts
from quayplan.tractors.live.matching import Match
from quayplan.tractors.live.updates import take_view
from quayplan.tractors.live.work import (
    PlannedVessel,
    QuayView,
    ToldLifts,
    WorkList,
    work_key,
    work_list,
)
from quayplan.tractors.quay.quay import JsonEvent


class FixedPlanDispatcher:
    """Answers the quay's events with the given `queues`, by call, and with tractor orders."""

    def __init__(self, queues: Mapping[str, Sequence[CraneQueue]], rule: DispatchRule) -> None:
        self._queues, self._rule, self._board = queues, rule, Board("default")
        self._at_berth: dict[str, PlannedVessel] = {}
        self._work = WorkList()
        self._told: dict[str, ToldLifts] = {}
        self._lifted_at: dict[str, int] = {}

    def __call__(self, event: JsonEvent) -> Iterator[JsonEvent]:
        data = DATA_MODELS[Inbound(event["type"])].model_validate(event["data"])
        now = int(datetime.fromisoformat(event["time"]).timestamp())
        if isinstance(data, Call):
            self._at_berth[data.call_id] = PlannedVessel(data, self._queues[data.call_id])
            self._work = work_list(list(self._at_berth.values()))
            yield plan_message(data.call_id, self._queues[data.call_id])
        elif isinstance(data, Departure):
            del self._at_berth[data.call_id]
            self._work = work_list(list(self._at_berth.values()))
        elif isinstance(data, TractorFreed | TractorStop | CraneMove):
            if isinstance(data, CraneMove):
                key = work_key(data.call_id, data.hatch, data.kind)
                self._told[key] = ToldLifts(self._told.get(key, ToldLifts()).lifts + 1, now)
                self._lifted_at[data.crane] = now
            take_view(self._board, QuayView(now, self._work, self._told, self._lifted_at))
            dispatcher = Dispatcher(self._board, self._rule)
            dispatcher.take(data, now)
            for order in dispatcher.orders():
                yield {"type": "dispatch.order", "data": order.model_dump(mode="json")}


def plan_message(call_id: str, queues: Sequence[CraneQueue]) -> JsonEvent:
    """As much of a plan as the quay needs."""
    cranes = [queue.model_dump(mode="json") for queue in queues]
    return {
        "type": "plan.cranes",
        "data": {"call_id": call_id, "as_of_seconds": 0, "cranes": cranes},
    }


def in_gangs(sizes: Mapping[str, int]) -> DispatchRule:
    """Each crane has so many tractors of its own, which go straight back to it."""
    cranes = [crane for crane, size in sizes.items() for _ in range(size)]

    def rule(board: Board, forecast: Demand, free: Sequence[str]) -> Iterator[Match]:
        needs = list(forecast.needs)
        # A replan can give work to a crane that has no gang. It borrows one that has no work.
        lacking = [crane for crane in forecast.ends if crane not in cranes]
        if idle := next(
            (crane for crane in cranes if lacking and crane not in forecast.ends), None
        ):
            cranes[:] = [lacking[0] if crane == idle else crane for crane in cranes]
        for name, crane in zip(board.tractors, cranes, strict=False):
            if name in free and (need := next((n for n in needs if n.job.crane == crane), None)):
                needs.remove(need)
                yield Match(name, need, "")

    # No other tractor would take over a move that one of a gang was relieved of.
    return WithoutTimeouts(rule)
