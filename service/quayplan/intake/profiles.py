"""Reads a terminal's profile from a file, bare or in its envelope. One is built in: `typical`."""

from pathlib import Path

from quayplan.intake.files import STANDARD_INPUT, name_of, read_file
from quayplan.intake.json_text import read_json
from quayplan.intake.notes import Notes
from quayplan.intake.spelling import read_as
from quayplan.model.errors import BadInput
from quayplan.model.profile import Profile


def typical_profile() -> Profile:
    return Profile.model_validate_json(Path(__file__).with_name("typical.json").read_bytes())


def read_profile(path: Path, notes: Notes) -> Profile:
    if path == Path("typical") and not path.is_file():
        return typical_profile()
    if not path.suffix and path != STANDARD_INPUT and not path.exists():
        raise BadInput.at(name_of(path), "there is no such file; the built-in profile is 'typical'")
    return profile_from_json(read_file(path), name_of(path), notes)


def profile_from_json(content: bytes, name: str, notes: Notes) -> Profile:
    document = read_json(content, name)
    if isinstance(document, dict) and document.get("type") == "terminal.configured":
        document = document.get("data")
    if isinstance(document, dict) and {"hatches", "call_id", "specversion"} & document.keys():
        raise BadInput.at("--profile", f"{name} is a call or an event, not a profile")
    return read_as(Profile, document, "profile", notes)
