"""Finds the whole messages in a file, and refuses a file that is cut short."""

from collections.abc import Iterator
from typing import NamedTuple

from quayplan.intake.bay_plans.segments import Segment, segments_of
from quayplan.intake.notes import Notes
from quayplan.intake.stowage.boxes import MAX_BOXES
from quayplan.model.errors import BadInput, quoted

MAX_MESSAGES = 1_000
# Weights, parties and remarks make up half of a file, and are only counted.
_KEPT = frozenset({"UNH", "BGM", "TDT", "HAN", "LOC", "EQD"})


class EdifactMessage(NamedTuple):
    """One message's segments. `kind` is its type, such as BAPLIE."""

    kind: str
    segments: list[Segment]
    sender: str
    references: frozenset[str]  # The documents that its header refers to.

    @property
    def number(self) -> str:
        return self.value("BGM", 2)

    @property
    def function(self) -> str:
        """Whether it is an original, or replaces, changes, deletes or adds to an earlier one."""
        return self.value("BGM", 3)

    def value(self, tag: str, element: int) -> str:
        return next((s.value(element) for s in self.segments[:3] if s.tag == tag), "")


def messages_of(text: str, place: str, notes: Notes) -> Iterator[EdifactMessage]:
    body: list[Segment] = []
    interchange: Segment | None = None
    references: set[str] = set()
    length = 0
    for segment in _within_limits(segments_of(text, place), place):
        tag = segment.tag or _unended_tag(segment)
        if body and tag in ("UNB", "UNH", "UNZ"):
            raise _cut_short(place, "message", body[0], "UNT")
        if body or tag == "UNH":
            length += 1
            if tag in _KEPT:
                body.append(segment)
            elif tag == "RFF" and len(body) <= 2:
                references.add(segment.value(1, 1))
            if tag == "UNT":
                _check_count(segment, length, place, notes)
                sender = interchange.value(2) if interchange else ""
                yield EdifactMessage(
                    body[0].value(2).upper(), body, sender, frozenset(references - {""})
                )
                body, length, references = [], 0, set()
        elif tag == "UNB":
            if interchange:
                raise _cut_short(place, "interchange", interchange, "UNZ")
            interchange = segment
        elif tag == "UNZ":
            interchange = None
        elif tag not in ("UNG", "UNE"):
            _pass_over(segment, place, notes)
    if body:
        raise _cut_short(place, "message", body[0], "UNT")
    if interchange:
        raise _cut_short(place, "interchange", interchange, "UNZ")


def _within_limits(segments: Iterator[Segment], place: str) -> Iterator[Segment]:
    """Stops early on a file that holds more than any ship, before the costly part of reading."""
    messages = boxes = cells = 0
    for segment in segments:
        messages += segment.tag == "UNH"
        boxes += segment.tag == "EQD"
        cells += segment.tag == "LOC" and segment.qualifier == "147"
        if messages > MAX_MESSAGES:
            raise BadInput.at(place, f"is over the limit of {MAX_MESSAGES:,} messages")
        if boxes > MAX_BOXES or cells > MAX_BOXES:
            raise BadInput.at(place, f"is over the limit of {MAX_BOXES:,} boxes")
        yield segment


def _unended_tag(segment: Segment) -> str:
    """The file's last terminator may be missing, if all that it would end is a trailer."""
    tag = segment.value(0)
    return tag if tag in ("UNT", "UNZ") and segment.value(2) else ""


def _pass_over(segment: Segment, place: str, notes: Notes) -> None:
    """Text between messages is harmless, unless it is what remains of one."""
    if segment.tag in ("LOC", "EQD", "UNT"):
        message = f"segment {segment.number:,} ({segment.tag}) has no UNH before it"
        raise BadInput.at(place, f"{message}; a part of the file is missing")
    if not segment.tag and segment.text[:3] in ("U", "UN", "UNA", "UNB", "UNH", "UNZ"):
        raise BadInput.at(place, f"is cut short, in {quoted(segment.text[:60])}")
    if any(map(str.isalnum, segment.text)):
        notes.warn(place, f"text outside the messages is passed over: {quoted(segment.text[:60])}")


def _check_count(trailer: Segment, length: int, place: str, notes: Notes) -> None:
    if (stated := trailer.value(1)).lstrip("0") != str(length):
        notes.warn(place, f"UNT counts {quoted(stated)} segments, but there are {length:,}")


def _cut_short(place: str, part: str, opening: Segment, trailer: str) -> BadInput:
    return BadInput.at(
        place,
        f"is cut short: the {part} that starts at segment {opening.number:,} has no {trailer}; "
        "ask for the file again",
    )
