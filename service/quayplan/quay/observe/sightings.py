"""Sightings are the progress reports and lifts of one vessel, in seconds after its berthing."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from quayplan.intake.notes import counted
from quayplan.model.events import Progress
from quayplan.model.kinds import BOX_KINDS, JobKind, Work
from quayplan.model.pieces import Tally, TimedPiece, boxes_in, lifts_in
from quayplan.quay.observe.pace import PaceRecord


class ToldCount(NamedTuple):
    hatch: int
    kind: JobKind
    moves: int


def counts_in(progress: Progress) -> tuple[ToldCount, ...]:
    return tuple(
        ToldCount(hatch.hatch, kind, moves)
        for hatch in progress.hatches
        for kind in BOX_KINDS
        if (moves := getattr(hatch, kind)) is not None
    )


def taken_as_lost(work: Work, moves: int) -> str:
    """The warning for moves that must have been made, though no lift told of them."""
    return (
        f"Hatch {work[0]} had {counted(moves, f'{work[1]} move')} left when its crane went on. "
        "The missing lifts are taken as lost, until a report says otherwise."
    )


class CreditedMoves(NamedTuple):
    """A crane is taken to have brought a count up to `moves`, starting no sooner than `due`.

    A `correction` adds moves to work that was seen earlier, and says nothing of where the crane is.
    """

    crane: str
    hatch: int
    kind: JobKind
    moves: int
    due: int = 0
    correction: bool = False


class ToldPlace(NamedTuple):
    """The hatch at which a report placed a crane, and when."""

    hatch: int
    time: int


@dataclass(frozen=True)
class Report:
    """A progress report. It speaks of `hatches`, or with None of them all.

    `credits` are in each crane's working order. `last_moves` has the likely end of a crane's last
    counted move, where that is before `time`. At each of `cuts`, a crane's part of a job is over.
    `counts` are of boxes, and `double_cycles` says by hatch how many of them went that way.
    `half_cycles` has, by hatch, the crane that has loaded a box and is fetching its discharge.
    """

    time: int
    counts: tuple[ToldCount, ...]
    hatches: tuple[int, ...] | None = None
    places: Mapping[str, int] = field(default_factory=dict)
    credits: tuple[CreditedMoves, ...] = ()
    last_moves: Mapping[str, int] = field(default_factory=dict)
    cuts: tuple[ToldCount, ...] = ()
    double_cycles: Mapping[int, int] = field(default_factory=dict)
    half_cycles: Mapping[int, str] = field(default_factory=dict)

    def speaks_of(self, hatch: int) -> bool:
        return self.hatches is None or hatch in self.hatches


class Lift(NamedTuple):
    """One lift of a box or a cover, as a `crane.moved` event told it.

    It keeps its `boxes` only while it is in doubt. Once it is believed, they are in `VesselBoxes`.
    """

    time: int
    crane: str
    hatch: int
    kind: JobKind
    tractor: str | None = None
    boxes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Seen:
    """The work that a vessel's sightings add up to.

    `counts` are the boxes as told, and so can exceed the call's. By hatch,
    `double_cycles` are those among the counts, and `half_cycles` the loads that await their
    discharge, and so are in no piece yet.
    """

    pieces: tuple[TimedPiece, ...] = ()
    counts: tuple[ToldCount, ...] = ()
    paces: Mapping[str, PaceRecord] = field(default_factory=dict)
    places: Mapping[str, ToldPlace] = field(
        default_factory=dict
    )  # Those told since a crane's work.
    reported_at: int | None = None
    partly_reported_at: Mapping[int, int] = field(default_factory=dict)
    lifted_at: int | None = None
    tells_lifts: Mapping[str, bool] = field(default_factory=dict)
    double_cycles: Mapping[int, int] = field(default_factory=dict)
    half_cycles: Mapping[int, Lift] = field(default_factory=dict)
    last_lifts: tuple[Lift, ...] = ()  # The latest that was told of each kind at each hatch.

    @property
    def told(self) -> Tally:
        return Counter({(hatch, kind): moves for hatch, kind, moves in self.counts})

    @property
    def untold(self) -> Tally:
        """The boxes that must have been moved, though no lift or count has them."""
        return boxes_in(lifts_in(self.pieces)) - self.told

    @property
    def moved(self) -> Tally:
        """The boxes that were told, and those that are `untold`."""
        return self.told + self.untold

    @property
    def latest(self) -> int | None:
        """The time of the last report or lift."""
        return _latest(self.reported_at, self.lifted_at, *self.partly_reported_at.values())

    def report_time(self, hatch: int) -> int | None:
        return _latest(self.reported_at, self.partly_reported_at.get(hatch))

    def known_until(self, crane: str, hatch: int) -> int | None:
        """Up to when any move of the crane at the hatch would have been told.

        Once lifts are told, every crane is expected to tell them, unless it has worked without.
        """
        lifts = self.lifted_at if self.tells_lifts.get(crane, True) else None
        return _latest(self.report_time(hatch), lifts)


@dataclass(frozen=True)
class Doubts:
    """What was told but seems impossible. None of it is in `Seen`."""

    lifts: tuple[Lift, ...] = ()
    counts: tuple[ToldCount, ...] = ()
    places: Mapping[str, ToldPlace] = field(default_factory=dict)  # By crane.


@dataclass(frozen=True)
class Sightings:
    """All that was told of a vessel's work.

    Older sightings are summed up in `settled`. Recent ones are kept as told, so that a late one can
    take its turn among them. No count is below the moves whose boxes were `named`. A job that
    stands at one of the `pauses` was left there as planned, so it lacks no lift. `unlisted` are the
    latest lifts of boxes that the call does not have, so that a repeat of one is known too.
    """

    settled: Seen = field(default_factory=Seen)
    reports: tuple[Report, ...] = ()
    lifts: tuple[Lift, ...] = ()
    doubts: Doubts = field(default_factory=Doubts)
    named: tuple[ToldCount, ...] = ()
    pauses: tuple[ToldCount, ...] = ()
    unlisted: tuple[str, ...] = ()


def _latest(*times: int | None) -> int | None:
    return max((time for time in times if time is not None), default=None)
