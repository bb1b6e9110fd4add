"""Writes a call as JSON that is easy to edit: a line to each hatch and each crane."""

import json

from quayplan.model.call import Call


def call_text(call: Call) -> str:
    data = call.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for written, crane in zip(data["cranes"], call.cranes, strict=True):
        written["seconds_per_move"] = crane.seconds_per_move
    parts = []
    for key, value in data.items():
        if isinstance(value, list) and value:
            lines = ",\n".join(f"    {_line(item)}" for item in value)
            parts.append(f'  "{key}": [\n{lines}\n  ]')
        else:
            parts.append(f'  "{key}": {_line(value)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
