"""Gives times to the moves that a report shows: they spread over the time since the last one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from quayplan.model.kinds import JobKind
from quayplan.model.pieces import TimedPiece
from quayplan.model.rail import Rail
from quayplan.model.working_time import FOR_GOOD, WorkingTime

# Work that would have been done in less than this share of its usual time is thought unlikely.
_TIGHTEST = 0.4


@dataclass
class UntimedStep:
    """A job, or a part of one, that a crane is known to have done, but not when.

    `due` is when it may have begun; `earliest` and `latest` keep it clear of other cranes.
    """

    hatch: int
    kind: JobKind
    moves: int
    usual_seconds: int
    travel_seconds: int
    due: int = 0
    earliest: int = 0
    latest: int = FOR_GOOD
    pieces: list[TimedPiece] = field(default_factory=list)


@dataclass
class CraneTimeline:
    """One crane's steps between two reports. If `busy`, it was still at its last step at `end`."""

    crane: str
    rank: int | None
    time: WorkingTime
    start: int
    end: int
    busy: bool
    steps: list[UntimedStep]

    def usual_seconds(self, first: int = 0, last: int | None = None) -> int:
        return sum(step.usual_seconds + step.travel_seconds for step in self.steps[first:last])


def spread(timelines: Sequence[CraneTimeline], rail: Rail) -> None:
    """Fills each step's `pieces`. Cranes that would have been in each other's way take turns."""
    for timeline in timelines:
        _fit(timeline)
    for one, other in combinations(timelines, 2):
        for a, b in ((a, b) for a in range(len(one.steps)) for b in range(len(other.steps))):
            _take_turns((one, a), (other, b), rail)


def _take_turns(
    one: tuple[CraneTimeline, int], other: tuple[CraneTimeline, int], rail: Rail
) -> None:
    def order(item: tuple[CraneTimeline, int]) -> tuple[int, bool, int]:
        timeline, at = item
        step = timeline.steps[at]
        same_hatch = one[0].steps[one[1]].hatch == other[0].steps[other[1]].hatch
        turn = list(JobKind).index(step.kind) if same_hatch else 0
        return turn, _is_still_at(timeline, at), step.pieces[0].start

    (first, a), (second, b) = sorted((one, other), key=order)
    early, late = first.steps[a], second.steps[b]
    if first.rank is None or second.rank is None:
        return
    gap = rail.clearance(first.rank, early.hatch, second.rank, late.hatch)
    if gap is None or early.pieces[-1].end + gap <= late.pieces[0].start:
        return
    apart = late.pieces[-1].end + gap <= early.pieces[0].start
    if early.hatch != late.hatch and (apart or _is_still_at(first, a)):
        return
    before, after = first.usual_seconds(0, a + 1), second.usual_seconds(b)
    room = second.end - first.start - gap
    if room < _TIGHTEST * (before + after):
        return
    fair = first.start + room * before // (before + after)
    early.latest = min(early.pieces[-1].end, max(fair, second.end - gap - after))
    late.earliest = max(late.earliest, early.latest + gap)
    _fit(first)
    _fit(second)


def _is_still_at(timeline: CraneTimeline, at: int) -> bool:
    return timeline.busy and at == len(timeline.steps) - 1


def _fit(timeline: CraneTimeline) -> None:
    """Fits each run of steps that no other crane's turn interrupts."""
    steps, start, first = timeline.steps, timeline.start, 0
    for at, step in enumerate(steps):
        following = steps[at + 1] if at + 1 < len(steps) else None
        if following and step.latest == FOR_GOOD and following.earliest <= start:
            continue
        run = steps[first : at + 1]
        start = min(max(start, run[0].earliest - run[0].travel_seconds), timeline.end)
        own, rest = timeline.usual_seconds(first, at + 1), timeline.usual_seconds(at + 1)
        share = start + (timeline.end - start) * own // max(1, own + rest)
        end = max(start, min(step.latest, max(share, timeline.end - rest)))
        _fit_run(timeline, run, start, end, timeline.busy and following is None)
        start, first = step.pieces[-1].end, at + 1


def _fit_run(
    timeline: CraneTimeline, run: list[UntimedStep], start: int, end: int, fills: bool
) -> None:
    time = timeline.time
    usual = sum(step.usual_seconds + step.travel_seconds for step in run)
    if time.between(start, end) < _TIGHTEST * min(usual, end - start) or start == end:
        time = WorkingTime()  # It must have worked through its break.
    at, room = float(time.by(start)), time.between(start, end)
    spans = _loose(run, time, at, room - usual, fills) if room > usual else _tight(run, room, usual)
    for step, (pause, seconds) in zip(run, spans, strict=True):
        first, at = at + pause, at + pause + seconds
        pieces = _pieces(timeline.crane, step, list(time.spans(round(first), round(at))))
        step.pieces = [p._replace(start=min(p.start, end), end=min(p.end, end)) for p in pieces]


def _tight(run: list[UntimedStep], room: int, usual: int) -> list[tuple[float, float]]:
    """Each step's pause and length when time is short.

    The lifts are taken as quicker. Only if that is not enough are covers and travel too.
    """
    boxes = sum(step.usual_seconds for step in run if step.moves)
    scale, fixed = (room - usual + boxes) / max(1, boxes), 1.0
    if scale < _TIGHTEST:
        scale = fixed = room / max(1, usual)
    return [
        (s.travel_seconds * fixed, s.usual_seconds * (scale if s.moves else fixed)) for s in run
    ]


def _loose(
    run: list[UntimedStep], time: WorkingTime, at: float, spare: float, fills: bool
) -> list[tuple[float, float]]:
    """Each step's pause and length when there is time to spare.

    The crane is taken to have waited for jobs that were not due, and otherwise to have been slow.
    """
    pauses, last_wait = [], 0
    for number, step in enumerate(run):
        wait = min(spare, max(0, time.by(step.due) - at - step.travel_seconds))
        pauses.append(step.travel_seconds + wait)
        at, spare = at + pauses[-1] + step.usual_seconds, spare - wait
        last_wait = number if wait else last_wait
    boxes = sum(step.usual_seconds for step in run[last_wait:] if step.moves)
    scale = 1 + spare / boxes if fills and boxes else 1
    return [
        (pause, step.usual_seconds * (scale if step.moves and number >= last_wait else 1))
        for number, (step, pause) in enumerate(zip(run, pauses, strict=True))
    ]


def _pieces(crane: str, step: UntimedStep, spans: list[tuple[int, int]]) -> Iterator[TimedPiece]:
    """The moves go to the spans between breaks by their length."""
    whole, passed, given = sum(end - start for start, end in spans), 0, 0
    if not (step.moves and whole):
        longest = max(spans, key=lambda span: span[1] - span[0])
        yield TimedPiece(crane, step.hatch, step.kind, step.moves, *longest, observed=True)
        return
    for start, end in spans:
        passed += end - start
        if moves := round(step.moves * passed / whole) - given:
            given += moves
            yield TimedPiece(crane, step.hatch, step.kind, moves, start, end, observed=True)
