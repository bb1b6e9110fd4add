"""The dispatch that is published: what is carried over, the rest anew, within the pool's size."""

from dataclasses import dataclass, replace

from quayplan.tractors.carry_over import CarryOver
from quayplan.tractors.dispatch import NO_TRACTOR, extend
from quayplan.tractors.inference import with_likely_tractors
from quayplan.tractors.moves import Ints, Moves, ints
from quayplan.tractors.retiming import retime
from quayplan.tractors.site import Site


@dataclass(frozen=True)
class Roster:
    """`tractor` indexes `ids`. `job_ends` is None if the pool can follow the crane plans."""

    moves: Moves
    tractor: Ints
    ids: list[str]
    job_ends: list[int] | None


def roster_of(site: Site, moves: Moves, carried: CarryOver) -> Roster:
    size = site.available or len(carried.ids) + len(moves)
    # With a limit, a tractor that is no longer in the pool keeps its past and gets nothing more.
    pool = site.tractor_ids(size, carried.ids) if site.available else carried.ids
    standing = [tractor for tractor in carried.last_moves() if carried.ids[tractor] in pool]
    spares, job_ends = size - len(standing), None
    tractor = None if _is_behind(moves, carried) else _within(moves, carried, standing, spares)
    if tractor is None:
        late = retime(site, moves, carried, standing, spares)
        job_ends, carried = late.job_ends, replace(carried, quay=late.quay)
        # The flow drives less than the rule that found the times, but it needs the same start.
        tractor = _within(moves, carried, standing, spares) if late.keeps_trips else None
        tractor = late.tractor if tractor is None else tractor
    moves = moves.at(carried.quay)
    busy = {carried.ids[number] for number in carried.last_moves()}
    wanted = int(tractor.max(initial=0)) + 1 - len(carried.ids)
    everyone = site.tractor_ids(site.available or len(carried.ids) + max(0, wanted), carried.ids)
    ids, tractor = _named(carried.ids, [name for name in everyone if name not in busy], tractor)
    return Roster(moves, with_likely_tractors(moves, tractor, len(ids)), ids, job_ends)


def _is_behind(moves: Moves, carried: CarryOver) -> bool:
    """Whether an earlier shortage still holds up work that is to come."""
    if carried.now is None:
        return False
    held_up = (carried.quay > moves.planned) & (carried.quay + moves.cycle > carried.now)
    return bool(held_up.any() or (moves.planned[carried.open_moves] < carried.now).any())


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
