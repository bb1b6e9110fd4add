"""The service's answers, in a few lines each."""

from typing import Any

from quayplan.model.events import Outbound
from quayplan.report.text import clock, printable


def print_answer(answer: dict[str, Any]) -> None:
    first, *more = _lines(Outbound(answer["type"]), answer["data"], answer.get("causationid"))
    print(printable(f"{answer.get('time', '')} {answer['type']} {first}".strip()))
    for line in more:
        print(f"    {printable(line)}")


def _lines(kind: Outbound, data: dict[str, Any], cause: str | None) -> list[str]:
    match kind:
        case Outbound.CRANES:
            figures = f"stay {clock(data['stay_seconds'])}, {data['dual_cycles']:,} dual cycles"
            head = f"{data['call_id']} revision {data['revision']}: {figures}"
            return [head, f"because {data['reason']}", *data["warnings"], *data["changes"]]
        case Outbound.TRACTORS:
            part = f", part {data['part']} of {data['parts']}" if data["parts"] > 1 else ""
            figures = f"{data['fleet_size']} tractors, {data['dual_cycles']:,} pairs"
            return [f"{data['terminal']} revision {data['revision']}{part}: {figures}"]
        case Outbound.REJECTED:
            errors = (f"{error['field']}: {error['message']}" for error in data["errors"])
            return [f"event {cause or 'with no id'}", *errors]
        case Outbound.ORDER:
            trip = f" at {data['crane']}, hatch {data['hatch']}" if data["crane"] else ""
            return [f"{data['tractor']}: {data['order']}{trip}", data["reason"]]
        case Outbound.UNCHANGED:
            return [f"{data['terminal']}: {data['reason']}", *data.get("warnings", ())]
