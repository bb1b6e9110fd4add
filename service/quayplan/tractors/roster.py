"""The dispatch that is published: what is carried over, the rest anew, within the pool's size."""

from dataclasses import dataclass, replace

import numpy as np

from quayplan.tractors.carry_over import CarryOver
from quayplan.tractors.dispatch import NO_TRACTOR, extend
from quayplan.tractors.inference import with_likely_tractors
from quayplan.tractors.moves import Ints, Moves, ints
from quayplan.tractors.retiming import retime
from quayplan.tractors.site import Site
from quayplan.tractors.steadying import steadied

# Trips keep their tractors unless that makes this much of the least empty driving, as it would if
# a new vessel could pair with all of them.
_MOST_FOR_STEADINESS = 1.5


@dataclass(frozen=True)
class Roster:
    """Each move's time and tractor.

    `tractor` indexes `ids`. `job_ends` is None if the pool can follow the crane plans.
    """

    moves: Moves
    tractor: Ints
    ids: list[str]
    job_ends: list[int] | None


def roster_of(site: Site, moves: Moves, carried: CarryOver) -> Roster:
    size = site.available or len(carried.ids) + len(moves)
    # With a limit, a tractor that is no longer in the pool keeps its past and gets nothing more.
    pool = site.tractor_ids(size, carried.ids) if site.available else carried.ids
    standing = [tractor for tractor in carried.last_moves() if carried.ids[tractor] in pool]
    spares, job_ends, keeps_trips = size - len(standing), None, True
    tractor = None if _is_behind(moves, carried) else _within(moves, carried, standing, spares)
    if tractor is None:
        late = retime(site, moves, carried, standing, spares)
        job_ends, carried = late.job_ends, replace(carried, quay=late.quay)
        keeps_trips = late.keeps_trips
        # The flow drives less than the rule that found the times, but it needs the same start.
        tractor = _within(moves, carried, standing, spares) if keeps_trips else None
        tractor = late.tractor if tractor is None else tractor
    moves = moves.at(carried.quay)
    busy = {carried.ids[number] for number in carried.last_moves()}
    wanted = int(tractor.max(initial=0)) + 1 - len(carried.ids)
    everyone = site.tractor_ids(site.available or len(carried.ids) + max(0, wanted), carried.ids)
    ids, tractor = _named(carried.ids, [name for name in everyone if name not in busy], tractor)
    if keeps_trips and carried.now is not None and (told := carried.told_tractors(site, moves)):
        working = set(tractor[carried.open_moves].tolist())
        steady = steadied(
            moves,
            tractor,
            carried.open_moves,
            told=told,
            last_moves=carried.last_moves(),
            offered=[at for at, name in enumerate(ids) if name in everyone or at in working],
            now=carried.now,
        )
        best, kept = (_empty_seconds(moves, each, carried.open_moves) for each in (tractor, steady))
        tractor = steady if kept <= _MOST_FOR_STEADINESS * best else tractor
    return Roster(moves, with_likely_tractors(moves, tractor, len(ids)), ids, job_ends)


def _empty_seconds(moves: Moves, tractor: Ints, chosen: Ints) -> int:
    order = chosen[np.lexsort((moves.quay[chosen], tractor[chosen]))]
    legs = moves.legs[moves.drop[order[:-1]], moves.pickup[order[1:]]]
    return int(legs[np.diff(tractor[order]) == 0].sum())


def _is_behind(moves: Moves, carried: CarryOver) -> bool:
    """Whether an earlier shortage still holds up work that is to come."""
    if carried.now is None:
        return False
    held_up = (carried.quay > moves.planned) & (carried.quay + moves.cycle > carried.now)
    return bool(held_up.any())


def _within(moves: Moves, carried: CarryOver, standing: list[int], spares: int) -> Ints | None:
    """The best dispatch of the open moves, unless it takes more spares than there are."""
    last_moves, first_new = carried.last_moves(), len(carried.ids)
    tractor = extend(
        moves.at(carried.quay),
        carried.tractor,
        carried.open_moves,
        last_moves=ints([last_moves[number] for number in standing]),
        first_new=first_new,
        now=carried.now,
    )
    return tractor if tractor.max(initial=NO_TRACTOR) < first_new + spares else None


def _named(known: tuple[str, ...], idle: list[str], tractor: Ints) -> tuple[list[str], Ints]:
    """Gives the new tractors, which are numbered after the known ones, the idle ones' ids."""
    names = [*known, *idle][: max(len(known), int(tractor.max(initial=0)) + 1)]
    ids = list(dict.fromkeys(names))
    number_of = {name: number for number, name in enumerate(ids)}
    return ids, ints([*(number_of[name] for name in names), NO_TRACTOR])[tractor]
