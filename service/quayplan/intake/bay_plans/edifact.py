"""The syntax of UN/EDIFACT: cuts text into segments and messages, and refuses a partial file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from quayplan.intake.notes import Notes
from quayplan.intake.stowage.boxes import MAX_BOXES
from quayplan.model.errors import BadInput, quoted

MAX_CHARACTERS = 8 * 2**20
MAX_SEGMENTS = 500_000
MAX_SEGMENT_LENGTH = 10_000
MAX_SEPARATOR_CHANGES = 100

# UNA with its own separators, or UNB or UNH with the usual ones, after any mail header.
_START = re.compile(r"^[ \t\ufeff]*+(UNA[^\w\s]{2}|UN[BH]\+)", re.MULTILINE)
# Or after stray characters on the same line.
_LATE_START = re.compile(
    r"(?<![A-Za-z])(UNA[^\w\s]{2}.{4}\s*UN[BH]|UNB\+UNO|UNH\+[^+\n]{1,20}\+[A-Z]{6}:)"
)
_MIDDLE = re.compile(r"LOC\+147\+|EQD\+CN\+")
_TAG_AFTER_STRAYS = re.compile(r"[\W_]+(?=[A-Z]{3}\W)")
_CURLY_QUOTES = "\u2019\u2018\u00b4`"
_UNA = re.compile(r"[\s\ufeff]*+UNA([^\w\s])([^\w\s]).(.).(.)", re.DOTALL)
_USUAL_START = re.compile(r"[\s\ufeff]*+UNB\+")
_TELLING_TAGS = 8
_PADDING = " \t\n\ufeff\0\x1a"
# Private-use characters, which stand in for released separators while a segment is split.
_STAND_INS = "\ue000\ue001\ue002"

MAX_MESSAGES = 1_000
DETAIL_TAGS = frozenset({"MEA", "DIM", "TMP", "DGS"})
# Parties, references and remarks make up much of a file, and are only counted.
_KEPT = DETAIL_TAGS | {"UNH", "BGM", "TDT", "HAN", "LOC", "EQD"}


class Separators(NamedTuple):
    component: str = ":"
    element: str = "+"
    release: str = "?"
    terminator: str = "'"


class Segment(NamedTuple):
    """One segment of a message.

    `number` counts from the start of the file. Only the values asked for are split out.
    """

    tag: str
    number: int
    text: str
    separators: Separators

    @property
    def qualifier(self) -> str:
        """The first element, as `value(1)` gives it for a code, but quicker."""
        return self.text[4:8].partition(self.separators.element)[0]

    def value(self, element: int, component: int = 0) -> str:
        """A component of a data element, or "" if absent. Element 0 is the tag."""
        in_element, between, release, _ = self.separators
        text, releasable = self.text, release + between + in_element
        if released := bool(release) and release in text:
            for letter, stand_in in zip(releasable, _STAND_INS, strict=True):
                text = text.replace(release + letter, stand_in)
        try:
            found = text.split(between, element + 1)[element].split(in_element)[component]
        except IndexError:
            return ""
        found = found[:200]
        if released:
            found = found.replace(release, "").translate(str.maketrans(_STAND_INS, releasable))
        return (found if found.isprintable() else "".join(filter(str.isprintable, found))).strip()


def is_edifact(opening: str) -> bool:
    """True also of EDIFACT that has lost its start, so that the error can say so."""
    return any(pattern.search(opening) for pattern in (_START, _LATE_START, _MIDDLE))


def segments_of(text: str, place: str) -> Iterator[Segment]:
    """Every segment but UNA. One that the file ends in the middle of has the tag ""."""
    text = _unwrapped(text, place)
    separators, at, changes, outside = Separators(), 0, 0, True
    pattern = _segment_pattern(separators)
    for number in range(1, MAX_SEGMENTS + 2):
        # Inside a message, the letters UNA are data.
        if outside and (advice := _UNA.match(text, at)):
            if (changes := changes + 1) > MAX_SEPARATOR_CHANGES:
                raise BadInput.at(place, f"has over {MAX_SEPARATOR_CHANGES} UNA segments")
            separators, at = _advised(advice, place), advice.end()
            pattern = _segment_pattern(separators)
            continue
        if not (found := pattern.match(text, at)):
            if rest := text[at:].strip(_PADDING):
                yield Segment("", number, rest[:MAX_SEGMENT_LENGTH], separators)
            return
        body, at = found[1].strip(_PADDING), found.end()
        if len(body) > MAX_SEGMENT_LENGTH:
            message = f"segment {number:,} is over {MAX_SEGMENT_LENGTH:,} characters long"
            raise BadInput.at(place, f"{message}; segments must end in {separators.terminator!r}")
        if not body[:1].isalpha() and (strays := _TAG_AFTER_STRAYS.match(body)):
            body = body[strays.end() :]
        if body:
            tag = body[:4].partition(separators.element)[0] or "?"
            outside = tag in ("UNT", "UNZ") or (outside and tag != "UNH")
            yield Segment(tag, number, body, separators)
            if tag == "UNZ" and _USUAL_START.match(text, at):
                separators, pattern = Separators(), _segment_pattern(Separators())
    raise BadInput.at(place, f"is over the limit of {MAX_SEGMENTS:,} segments")


def _unwrapped(text: str, place: str) -> str:
    """The text from its first segment on, without line ends, which can fall anywhere."""
    if len(text) > MAX_CHARACTERS:
        raise BadInput.at(place, f"is over the limit of {MAX_CHARACTERS:,} characters")
    text = text.replace("\r", "\n")
    starts = filter(None, (_START.search(text), _LATE_START.search(text, 0, 10_000)))
    start = min((found.start(1) for found in starts), default=None)
    if (middle := _MIDDLE.search(text, 0, len(text) if start is None else start)) is not None:
        lost = f"its start is missing: {middle[0]} comes before any UNB or UNH"
        raise BadInput.at(place, f"{lost}, so boxes may be missing too; ask for the file again")
    if start is None:
        message = f"is not UN/EDIFACT, which starts with UNA, UNB or UNH: {quoted(text[:60])}"
        raise BadInput.at(place, message)
    text = text[start:]
    if text.startswith("UNA") and text[8:9] == "\n":
        return text  # Its lines are its segments.
    return _with_terminators(text, place).replace("\n", "")


def _with_terminators(text: str, place: str) -> str:
    """An editor or a mail program may have taken the apostrophes out, or made them curly."""
    end = text[8:9] if text.startswith("UNA") else "'"
    if end and end in _CURLY_QUOTES:
        return text
    opening = text[:2000]
    tags = len(re.findall(r"(?<![A-Z0-9+:])[A-Z]{3}\+", opening))
    if tags < _TELLING_TAGS or 2 * opening.count(end) >= tags:
        return text
    for curly in _CURLY_QUOTES:
        if 2 * opening.count(curly) >= tags:
            return text.replace(curly, end)
    if 2 * len(re.findall(r"^[ \t]*[A-Z]{3}\+", opening, re.MULTILINE)) >= tags:
        lines = (line.strip(_PADDING) for line in text.split("\n"))
        return "".join(line.removesuffix(end) + end for line in lines if line)
    raise BadInput.at(place, f"its segments do not end in {end!r}, nor does a UNA name another end")


def _advised(advice: re.Match[str], place: str) -> Separators:
    component, element, release, terminator = advice.groups()
    if len(set(advice.groups())) < 4 or release.isalnum() or terminator.isalnum():
        raise BadInput.at(place, f"{quoted(advice[0].strip())} does not give four separators")
    return Separators(component, element, release.strip(), terminator)


def _segment_pattern(separators: Separators) -> re.Pattern[str]:
    release, end = re.escape(separators.release), re.escape(separators.terminator)
    plain = f"[^{release}{end}]*+"
    body = f"{plain}(?:{release}.{plain})*+" if release else plain
    return re.compile(f"({body}){end}", re.DOTALL)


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
    """The tag of a last segment with no terminator, if it is a whole UNT or UNZ; else ""."""
    tag = segment.value(0)
    return tag if tag in ("UNT", "UNZ") and segment.value(2) else ""


def _pass_over(segment: Segment, place: str, notes: Notes) -> None:
    """Warns of text between messages, and refuses it if it is part of a broken message."""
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
