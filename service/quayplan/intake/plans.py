"""Reads a plan from any source, bare or in its envelope."""

from pathlib import Path

from quayplan.intake.files import name_of, read_file
from quayplan.intake.json_text import read_json
from quayplan.model.audit import StatedPlan
from quayplan.model.validation import validate


def read_plan(path: Path) -> StatedPlan:
    return plan_from_json(read_file(path), name_of(path))


def plan_from_json(content: bytes, name: str) -> StatedPlan:
    document = read_json(content, name)
    if isinstance(document, dict) and "cranes" not in document:
        document = document.get("data", document)
    return validate(StatedPlan, document, "plan")
