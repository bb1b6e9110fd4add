"""Writes the JSON Schemas in this folder from the models: `make schemas`."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from quayplan.intake.events import DATA_MODELS
from quayplan.model import events
from quayplan.model.call import Berthing
from quayplan.model.events import Inbound, Outbound
from quayplan.model.plan import Plan
from quayplan.model.tractor_plan import DispatchOrder, TractorPlan

FOLDER = Path(__file__).parent

MODELS: dict[str, type[BaseModel]] = {
    "event": events.Envelope,
    "answer": events.AnswerEnvelope,
    **{kind.value: model for kind, model in DATA_MODELS.items()},
    Inbound.BERTHED.value: Berthing,
    Inbound.MOVED.value: events.NamedLift,
    Outbound.CRANES.value: Plan,
    Outbound.TRACTORS.value: TractorPlan,
    Outbound.REJECTED.value: events.Rejection,
    Outbound.UNCHANGED.value: events.NoChange,
    Outbound.ORDER.value: DispatchOrder,
}


def schemas() -> dict[str, dict[str, Any]]:
    """By file name."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    found = {f"{name}.json": dialect | model.model_json_schema() for name, model in MODELS.items()}
    # The intake decodes `data_base64` before the model sees the event.
    event = found["event.json"]
    event["required"].remove("data")
    event["properties"]["data_base64"] = {"type": "string", "description": "`data`, in Base64."}
    event["anyOf"] = [{"required": ["data"]}, {"required": ["data_base64"]}]
    return found


if __name__ == "__main__":
    for name, schema in schemas().items():
        (FOLDER / name).write_text(json.dumps(schema, indent=2) + "\n", encoding="utf-8")
