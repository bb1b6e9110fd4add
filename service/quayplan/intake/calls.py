"""From a file of any kind, and the options beside it, to a call."""

from pathlib import Path

from quayplan.intake.berthing import Reading, read_data
from quayplan.intake.files import name_of
from quayplan.intake.json_text import read_json
from quayplan.intake.options import ReadingOptions
from quayplan.intake.overrides import check_options, overridden
from quayplan.model.errors import BadInput, quoted


def read_call(content: bytes, path: Path, options: ReadingOptions) -> Reading:
    check_options(options)
    document, place = read_json(content, name_of(path)), ""
    if isinstance(document, dict) and "specversion" in document:
        if (kind := document.get("type")) != "vessel.berthed":
            raise BadInput.at(
                "type", f"must be 'vessel.berthed' to hold a call, not {quoted(kind)}"
            )
        time, document, place = document.get("time"), document.get("data"), "data"
        if isinstance(document, dict) and document.get("berthed_at") is None:
            document["berthed_at"] = time
    if not isinstance(document, dict):
        raise BadInput.at(place or name_of(path), "must be an object that holds a call")
    return read_data(overridden(document, options), place)
