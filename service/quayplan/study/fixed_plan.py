"""Planners that never revise the crane plans, so that runs differ only in dispatch and luck."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from quayplan.intake.events import DATA_MODELS
from quayplan.model.call import Call
from quayplan.model.events import CraneMove, Departure, Inbound, TractorFreed, TractorStop
from quayplan.model.plan import CraneQueue
from quayplan.study.world import JsonEvent
from quayplan.tractors.live.board import Board
from quayplan.tractors.live.dispatcher import Dispatcher, DispatchRule
from quayplan.tractors.live.matching import best_matches
from quayplan.tractors.live.updates import take_view
from quayplan.tractors.live.work import (
    PlannedVessel,
    QuayView,
    ToldLifts,
    WorkList,
    work_key,
    work_list,
)

Plans = Mapping[str, Sequence[CraneQueue]]  # By call.


def answer_with_plans(plans: Plans, event: JsonEvent) -> Iterator[JsonEvent]:
    """Answers a berthing with as much of the call's plan as the world reads."""
    if event["type"] == "vessel.berthed":
        call_id = event["data"]["call_id"]
        cranes = [queue.model_dump(mode="json") for queue in plans[call_id]]
        data = {"call_id": call_id, "as_of_seconds": 0, "cranes": cranes}
        yield {"type": "plan.cranes", "data": data}


class FixedPlanDispatcher:
    """Answers with the given crane plans, and with the orders of the service's dispatcher.

    The simulated world tells every lift rightly, so a tally of them serves as the record.
    """

    def __init__(self, plans: Plans, rule: DispatchRule = best_matches) -> None:
        self._plans, self._rule, self._board = plans, rule, Board("default")
        self._at_berth: dict[str, PlannedVessel] = {}
        self._work, self._told, self._lifted_at = (
            WorkList(),
            dict[str, ToldLifts](),
            dict[str, int](),
        )

    def __call__(self, event: JsonEvent) -> Iterator[JsonEvent]:
        data = DATA_MODELS[Inbound(event["type"])].model_validate(event["data"])
        now = int(datetime.fromisoformat(event["time"]).timestamp())
        if isinstance(data, Call):
            self._at_berth[data.call_id] = PlannedVessel(data, self._plans[data.call_id])
            self._work = work_list(list(self._at_berth.values()))
            yield from answer_with_plans(self._plans, event)
        elif isinstance(data, Departure):
            del self._at_berth[data.call_id]
            self._work = work_list(list(self._at_berth.values()))
        elif isinstance(data, CraneMove):
            key = work_key(data.call_id, data.hatch, data.kind)
            self._told[key] = ToldLifts(self._told.get(key, ToldLifts()).lifts + 1, now)
            self._lifted_at[data.crane] = now
        if isinstance(data, TractorFreed | TractorStop | CraneMove):
            take_view(self._board, QuayView(now, self._work, self._told, self._lifted_at))
            dispatcher = Dispatcher(self._board, self._rule)
            dispatcher.take(data, now)
            for order in dispatcher.orders():
                yield {"type": "dispatch.order", "data": order.model_dump(mode="json")}
