"""From a move log to its review: the summaries by call, crane and hour, and the warnings."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import fmean, pstdev
from typing import Any, NamedTuple

from quayplan.history.double_cycling import cycle_share, savings
from quayplan.history.logged_work import (
    LONG_GAP_SECONDS,
    LoggedLift,
    LoggedWork,
    Stint,
    Windows,
    allowed_in,
    lifts_of,
    moment,
    windows_of,
)
from quayplan.history.measuring import measured, profile_of
from quayplan.history.reordering import Reordered, reordered
from quayplan.history.results import (
    CallWork,
    CraneWork,
    DualCycles,
    Gap,
    OurOrder,
    Period,
    Review,
    TractorWork,
    WhatIf,
)
from quayplan.history.simulation import sample_of, what_if
from quayplan.intake.move_log.log import MoveLog
from quayplan.model import limits
from quayplan.model.call import Rules
from quayplan.model.errors import BadInput
from quayplan.model.profile import Profile
from quayplan.solvers.runner import Runner
from quayplan.study.harness import Player

_HOUR, _DAY = 3600, 24 * 3600
_MOST_HOURS = 72  # A log with more is summed up by the day.
_Spells = Sequence[tuple[Stint, Sequence[LoggedLift]]]
_QUIET_SECONDS = 30 * 24 * 3600
_FEW_UNNAMED, _CLOSE_FIT = 0.02, 0.1
_MOST_OF_A_KIND = 3  # Warnings.


class Findings(NamedTuple):
    review: Review
    profile: Profile
    worked: LoggedWork
    ours: Reordered


def rules_of(usual: Profile) -> Rules:
    """The rules for our order. Covers take no time, since the paces and long gaps include it."""
    return usual.rules.model_copy(update={"hatch_cover_seconds": 0, "zones": "free"})


def review_of(
    log: MoveLog,
    usual: Profile,
    runs: int,
    runner: Runner,
    play: Player,
    say: Callable[[str], None],
    double_cycle_seconds: int | None = None,
) -> Findings:
    """`usual` stands in for what the log does not show. With no `runs`, nothing is played again."""
    found, rules = lifts_of(log.moves), rules_of(usual)
    log.moves.clear()  # A month's moves take much memory, and only the lifts are needed now.
    if not found.lifts:
        raise BadInput.at("the move history", "names no quay crane in any load or discharge")
    worked = LoggedWork.of(found.lifts, log.other_trips, rules.rail)
    times = measured(worked, usual)
    share = cycle_share(worked, double_cycle_seconds)
    say("Ordering the cranes' work")
    ours, study = reordered(worked, rules, runner), None
    if runs:
        say("Fitting the simulation")
        sample, played, order = sample_of(found.lifts), worked, ours
        if not (is_whole := len(sample) == len(found.lifts)):
            played = LoggedWork.of(sample, log.other_trips, rules.rail)
            order = reordered(played, rules, runner)
        study = what_if(played, order, times, usual, runs, play, share, is_whole_log=is_whole)
    hours = len({lift.time // _HOUR for lift in worked.lifts})
    period_seconds = _HOUR if hours <= _MOST_HOURS else _DAY
    periods = tuple(_periods_in(worked, ours.windows, period_seconds))
    boxes = _boxes_in(worked.lifts)
    calls, counts = tuple(_calls_in(worked, ours)), [period.dual_cycles for period in periods]
    review = Review(
        start=min(call.start for call in calls),
        end=max(call.end for call in calls),
        discharges=boxes["discharge"],
        loads=boxes["load"],
        restows=boxes["restow"],
        moves=len(worked.lifts),
        twin_moves=sum(lift.boxes > 1 for lift in worked.lifts),
        dual_cycles=DualCycles(
            driven=None if counts[0].driven is None else sum(own.driven or 0 for own in counts),
            allowed=sum(own.allowed for own in counts),
            planned=sum(own.planned for own in counts),
        ),
        double_cycling=savings(worked, share),
        calls=calls,
        tractors=_tractors_in(worked),
        period_seconds=period_seconds,
        periods=periods,
        what_if=study,
        passed_over=_commonest_first(log.passed_over + found.passed_over),
        mended=_commonest_first(found.filled_in),
        warnings=(*log.warnings, *_doubts(worked, calls, study)),
    )
    return Findings(review, profile_of(worked, times, usual), worked, ours)


def _commonest_first(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def _calls_in(worked: LoggedWork, ours: Reordered) -> Iterator[CallWork]:
    by_call: dict[str, list[tuple[Stint, Sequence[LoggedLift]]]] = defaultdict(list)
    for stint, spell in zip(worked.stints, worked.spells, strict=True):
        by_call[stint.call].append((stint, spell))
    for name, own in by_call.items():
        stay = max(stint.end for stint, _ in own) - min(stint.start for stint, _ in own)
        cranes = sorted({stint.crane for stint, _ in own})
        yield CallWork(
            call_id=name,
            cranes=tuple(_crane([each for each in own if each[0].crane == c]) for c in cranes),
            our_order=OurOrder(
                more_allowed=ours.gains[name],
                hatch_changes=_hatch_changes(ours.stints[name]),
                end=moment(max(stint.end for stint in ours.stints[name])),
            )
            if name in ours.gains
            else None,
            order_kept_because=ours.kept.get(name),
            **_work(own, stay),
        )


def _crane(own: _Spells) -> CraneWork:
    gaps = (
        Gap(start=moment(before.time), seconds=lift.time - before.time)
        for _, spell in own
        for before, lift in pairwise(spell)
        if lift.time - before.time > LONG_GAP_SECONDS
    )
    seconds = sum(stint.end - stint.start for stint, _ in own)
    return CraneWork(crane=own[0][0].crane, long_gaps=tuple(gaps), **_work(own, seconds))


def _work(own: _Spells, seconds: int) -> dict[str, Any]:
    stints, lifts = [stint for stint, _ in own], [lift for _, spell in own for lift in spell]
    boxes = _boxes_in(lifts)
    return {
        "start": moment(min(stint.start for stint in stints)),
        "end": moment(max(stint.end for stint in stints)),
        "discharges": boxes["discharge"],
        "loads": boxes["load"],
        "moves": len(lifts),
        "moves_per_hour": round(3600 * len(lifts) / seconds, 1),
        "hatch_changes": _hatch_changes(stints) if any(lift.hatch for lift in lifts) else None,
    }


def _boxes_in(lifts: Sequence[LoggedLift]) -> Counter[str]:
    boxes: Counter[str] = Counter()
    for lift in lifts:
        way = "load" if lift.kind.is_load else "discharge"
        boxes["restow" if lift.is_restow else way] += lift.boxes
    return boxes


def _hatch_changes(stints: Sequence[Stint]) -> int:
    visits: dict[str, list[int]] = defaultdict(list)
    for stint in stints:
        visits[stint.crane] += (run.hatch for run in stint.runs if run.hatch)
    return sum(a != b for own in visits.values() for a, b in pairwise(own))


def _tractors_in(worked: LoggedWork) -> TractorWork | None:
    if not (rounds := worked.rounds):
        return None
    seconds = [each.seconds for each in rounds]
    return TractorWork(
        count=len({lift.tractor for lift in worked.lifts} - {""}),
        rounds=len(rounds),
        round_seconds=round(fmean(seconds)),
        round_deviation_seconds=round(pstdev(seconds)),
        same_crane_percent=round(100 * fmean(a.crane == b.crane for a, b in rounds)),
    )


def _periods_in(worked: LoggedWork, planned: Windows, seconds: int) -> Iterator[Period]:
    """The lifts and dual cycles of each period in which a crane worked, or would have."""
    lifts = Counter((lift.time // seconds, lift.kind.is_load) for lift in worked.lifts)
    driven = Counter(each.after.time // seconds for each in worked.rounds if each.is_dual_cycle)
    allowed, ours = (_by_period(own, seconds) for own in (windows_of(worked.lifts), planned))
    has_tractors = _shows_tractors(worked.lifts)
    for at in sorted({at for at, _ in lifts} | ours.keys()):
        yield Period(
            start=moment(at * seconds),
            discharge_moves=lifts[at, False],
            load_moves=lifts[at, True],
            dual_cycles=DualCycles(
                driven=driven[at] if has_tractors else None, allowed=allowed[at], planned=ours[at]
            ),
        )


def _by_period(windows: Windows, seconds: int) -> Counter[int]:
    found: Counter[int] = Counter()
    for start, count in allowed_in(windows).items():
        found[start // seconds] += count
    return +found


def _shows_tractors(lifts: Sequence[LoggedLift]) -> bool:
    """Whether dual cycles could be seen: that takes tractors on loads and on discharges."""
    return {f.kind.is_load for f in lifts if f.tractor} == {f.kind.is_load for f in lifts}


def _doubts(worked: LoggedWork, calls: Sequence[CallWork], study: WhatIf | None) -> Iterator[str]:
    """Signs that a log does not say what it seems to, or that a figure cannot be trusted."""
    lifts = worked.lifts
    if _FEW_UNNAMED < (unnamed := sum(not lift.tractor for lift in lifts) / len(lifts)) < 1:
        yield (
            f"{unnamed:.0%} of the lifts name no tractor. More dual cycles may have been driven "
            "than are seen, and the rounds may be shorter"
        )
    gaps = [(a.time, b.time) for a, b in pairwise(lifts) if b.time - a.time > _QUIET_SECONDS]
    for before, after in gaps[:_MOST_OF_A_KIND]:
        days = (f"{moment(time):%d %B %Y}".lstrip("0") for time in (before, after))
        yield f"There is no move between {' and '.join(days)}: check the dates"
    if crowded := next((call for call in calls if len(call.cranes) > limits.MAX_CRANES), None):
        yield (
            f"{crowded.call_id} seems to have {len(crowded.cranes)} quay cranes. If these are "
            "straddle carriers, name the cranes' column with --column crane=HEADING"
        )
    for inbound, outbound in _halves_of_ships(worked.ships, calls)[:_MOST_OF_A_KIND]:
        yield (
            f"{inbound} only discharges while {outbound} only loads, under the same cranes. If "
            "they are one ship, give them one visit, so that its work can be reordered"
        )
    if study and abs((pace := study.moves_per_crane_hour).simulated / pace.logged - 1) > _CLOSE_FIT:
        yield "The simulation could not be fitted to this log, so do not rely on its figures"


def _halves_of_ships(ships: set[str], calls: Sequence[CallWork]) -> list[tuple[str, str]]:
    """Some systems name a call by its voyage, which changes between discharge and load."""
    by_crane = defaultdict(list)
    for call in calls:
        if call.call_id in ships and not (call.loads and call.discharges):
            for crane in call.cranes:
                by_crane[crane.crane].append(call)
    pairs = {
        (inbound.call_id, outbound.call_id)
        for own in by_crane.values()
        for inbound, outbound in pairwise(own)
        if inbound.discharges and outbound.loads and outbound.start < inbound.end
    }
    return sorted(pairs)
