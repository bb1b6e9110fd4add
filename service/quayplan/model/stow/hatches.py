"""Works out a call's hatches from its boxes, since the search plans by hatch."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.hatch import BoxWork, Hatch, johnson_order
from quayplan.model.kinds import BOX_KINDS, JobKind, Work
from quayplan.model.problem import Restow
from quayplan.model.stow.boxes import BoxKey, BoxRules, CallBox, Side
from quayplan.model.stow.cells import hatches_of
from quayplan.model.stow.moves import Move, MovesByWork, stow_of
from quayplan.model.stow.stacks import from_the_bottom, stow_faults

_DISCHARGE, _LOAD = JobKind.HOLD_DISCHARGE, JobKind.HOLD_LOAD


def hatches_with_boxes(
    given: Sequence[Hatch], boxes: Sequence[CallBox], rules: BoxRules, side: Side, trusts: bool
) -> tuple[Hatch, ...]:
    """The given hatches with the boxes' work, and any others that have boxes. Raises BadInput."""
    _refuse(_repeated(boxes))
    hatch_of, placed = bay_hatches(given, boxes), from_the_bottom(boxes)
    if not trusts and (faults := list(stow_faults(placed, hatch_of, rules.deck_tier))):
        listed_at = {box.key: at for at, box in enumerate(boxes)}
        advice = "correct the cells, or set trust_cells"
        _refuse(FieldError(f"boxes[{listed_at[b.key]}].cell", f"{m}; {advice}") for b, m in faults)
    moves = stow_of(placed, hatch_of, rules, side).moves
    _refuse(
        FieldError(f"hatches[{at}]", misfit)
        for at, hatch in enumerate(given)
        for misfit in misfits(hatch, moves)
    )
    return fitted(given, moves, hatch_of, rules)


def _refuse(errors: Iterable[FieldError]) -> None:
    if listed := list(islice(errors, limits.MAX_ERRORS_LISTED)):
        raise BadInput(listed)


def _repeated(boxes: Sequence[CallBox]) -> Iterator[FieldError]:
    first: dict[BoxKey, int] = {}
    for at, box in enumerate(boxes):
        if (other := first.setdefault(box.key, at)) != at:
            message = f"{quoted(box.id)} is repeated; boxes[{other}] has it as a {box.move} too"
            yield FieldError(f"boxes[{at}].id", message)


def bay_hatches(hatches: Sequence[Hatch], boxes: Sequence[CallBox] = ()) -> dict[int, int]:
    """Each bay's hatch: as the hatches or the boxes give it, or else by the usual numbering."""
    listed: dict[int, int] = {}
    for at, hatch in enumerate(hatches):
        for bay in hatch.bays:
            if listed.setdefault(bay, hatch.hatch) != hatch.hatch:
                message = f"bay {bay} is at hatch {listed[bay]} too"
                raise BadInput.at(f"hatches[{at}].bays", message)
    known, bays = dict(listed), set(listed)
    for at, box in enumerate(boxes):
        bays.add(bay := int(box.cell[:3]))
        if box.hatch and known.setdefault(bay, box.hatch) != box.hatch:
            message = f"{box.id} has hatch {box.hatch}, but its bay {bay} is at hatch {known[bay]}"
            raise BadInput.at(f"boxes[{at}].hatch", message)
    usual = hatches_of(bays)
    of_group = {usual[bay]: hatch for bay, hatch in known.items()}
    for bay in bays - known.keys():
        # Where the call numbers its hatches in its own way, a new bay follows that.
        nearest = min(listed, key=lambda other: abs(other - bay), default=None)
        shift = 0 if nearest is None else listed[nearest] - usual[nearest]
        known[bay] = of_group.get(
            usual[bay], min(max(1, usual[bay] + shift), limits.MAX_HATCH_NUMBER)
        )
    return known


def misfits(hatch: Hatch, moves: MovesByWork) -> Iterator[str]:
    """How the hatch's own counts differ from its boxes. Twins may count as one move or as two."""
    work = hatch.box_work()
    for kind in BOX_KINDS if hatch.gives_work else ():
        own = moves.get((hatch.hatch, kind), ())
        stated = sum(job.moves for job in work if job.kind is kind)
        if stated not in (len(own), len(own) + sum(move.is_twin for move in own)):
            yield (
                f"hatch {hatch.hatch} has {stated:,} {kind} moves, but its boxes make "
                f"{len(own):,}; correct the count, or leave the counts out"
            )


def fitted(
    given: Sequence[Hatch], moves: MovesByWork, hatch_of: Mapping[int, int], rules: BoxRules
) -> tuple[Hatch, ...]:
    """The hatches, with those that are in `hatch_of` counted from the moves."""
    hatches = {hatch.hatch: hatch for hatch in given}
    between_holds = [r for r in restows_in(moves) if r.source[1].in_hold and r.target[1].in_hold]
    # Two such holds could each wait for the other's run of double cycles.
    give_and_take = {r.source[0] for r in between_holds} & {r.target[0] for r in between_holds}
    for number in sorted(set(hatch_of.values())):
        hatch = hatches.get(number) or Hatch(hatch=number)
        own = {kind: moves.get((number, kind), ()) for kind in BOX_KINDS}
        data = hatch.model_dump(include={"hatch", "crane", "ready_seconds"}, exclude_unset=True)
        data["bays"] = sorted(bay for bay in hatch_of if hatch_of[bay] == number)
        if rules.seconds_per_twin and any(m.is_twin for each in own.values() for m in each):
            data["jobs"] = list(_twin_jobs(hatch, own, rules.seconds_per_twin))
        elif hatch.jobs:
            data["jobs"] = [
                job for kind in own for job in _jobs_resized(hatch, kind, len(own[kind]))
            ]
        else:
            data |= {kind.value: len(own[kind]) for kind in own}
        if own[_DISCHARGE] and own[_LOAD]:
            has_twin_jobs = any(m.is_twin for m in (*own[_DISCHARGE], *own[_LOAD]))
            is_barred = number in give_and_take or bool(rules.seconds_per_twin and has_twin_jobs)
            data |= {"double_cycles": 0} if is_barred else _hold(hatch, own[_DISCHARGE], own[_LOAD])
        hatches[number] = Hatch.model_validate(data)
    return tuple(hatches.values())


def _job(work: BoxWork, hatch: Hatch) -> dict[str, Any]:
    pin = None if work.crane == hatch.crane else work.crane
    data = work._replace(crane=pin)._asdict() | {"kind": work.kind.value}
    return {key: value for key, value in data.items() if value is not None}


def _twin_jobs(
    hatch: Hatch, moves: Mapping[JobKind, Sequence[Move]], pace: int
) -> Iterator[dict[str, Any]]:
    pins = {job.kind: job.crane for job in reversed(hatch.box_work())}
    for kind, own in moves.items():
        for are_twins, run in groupby(own, lambda move: move.is_twin):
            work = BoxWork(kind, len(list(run)), pins.get(kind), pace if are_twins else None)
            yield _job(work, hatch)


def _jobs_resized(hatch: Hatch, kind: JobKind, moves: int) -> Iterator[dict[str, Any]]:
    """The hatch's own jobs of this kind, with the last ones grown or cut to fit the boxes."""
    jobs = [job for job in hatch.box_work() if job.kind is kind] or [BoxWork(kind, 0, None)]
    for at, job in enumerate(jobs, 1):
        if own := moves if at == len(jobs) else min(moves, job.moves):
            yield _job(job._replace(moves=own), hatch)
        moves -= own


def _hold(hatch: Hatch, discharges: Sequence[Move], loads: Sequence[Move]) -> dict[str, Any]:
    """The hold's stacks; or if fewer double cycles can be had than those allow, that number."""
    stacks = _stacks(discharges, loads)
    with_stacks = {
        "hold_stacks": [{"row": r, "discharge": d, "load": n} for r, (d, n) in stacks.items()]
    }
    if first_rows := [row for row in hatch.first_rows if row in stacks]:
        with_stacks["first_rows"] = first_rows  # type: ignore[assignment]
    alone = Hatch.model_validate({"hatch": hatch.hatch} | with_stacks)
    rows = [row for row, _ in alone.rows_in_order()]
    is_capped = not hatch.hold_stacks and (
        hatch.double_cycles == 0 or hatch.allowed_double_cycles()
    )
    allowed = double_cycles_in(by_rows(discharges, rows), by_rows(loads, rows))
    if not is_capped and allowed == alone.allowed_double_cycles():
        return with_stacks
    most = most_double_cycles_in(discharges, loads)
    return {"double_cycles": min(most, hatch.allowed_double_cycles()) if is_capped else most}


def _stacks(discharges: Sequence[Move], loads: Sequence[Move]) -> dict[int, tuple[int, int]]:
    out, back = (Counter(move.cell.row for move in own) for own in (discharges, loads))
    return {row: (out[row], back[row]) for row in sorted(out | back)}


def best_rows(discharges: Sequence[Move], loads: Sequence[Move]) -> list[int]:
    """A hold's rows, in the order that leaves room for the most double cycles."""
    stacks = _stacks(discharges, loads)
    rows = list(stacks)
    return [rows[at] for at in johnson_order(list(stacks.values()))]


def by_rows(moves: Sequence[Move], rows: Sequence[int]) -> list[Move]:
    """Moves in working order, rearranged row by row."""
    turns = {row: at for at, row in enumerate(rows)}
    return sorted(moves, key=lambda move: turns[move.cell.row])


def double_cycles_in(discharges: Sequence[Move], loads: Sequence[Move]) -> int:
    """How many of the last discharges can be paired with the first loads, in these orders.

    A load waits until its row is empty, and a restow until it has been landed.
    """
    emptied = {move.cell.row: count for count, move in enumerate(discharges, 1)}
    landed = {box.id: count for count, move in enumerate(discharges, 1) for box in move.boxes}
    lead = max(
        (
            max(emptied.get(move.cell.row, 0), *(landed.get(name, 0) for name in move.ids)) - at
            for at, move in enumerate(loads)
        ),
        default=0,
    )
    return min(len(loads), len(discharges) - lead)


def most_double_cycles_in(discharges: Sequence[Move], loads: Sequence[Move]) -> int:
    rows = best_rows(discharges, loads)
    return double_cycles_in(by_rows(discharges, rows), by_rows(loads, rows))


def restows_in(moves: MovesByWork, unordered: Iterable[int] = ()) -> tuple[Restow, ...]:
    """The restows from one hatch to another.

    In the `unordered` holds, the order is still open, so a box is taken to be landed last and to
    be loaded first.
    """
    open_holds = {(hatch, kind) for hatch in unordered for kind in (_DISCHARGE, _LOAD)}
    landed: dict[str, tuple[Work, int]] = {
        box.id: (work, len(own) if work in open_holds else count)
        for work, own in moves.items()
        if work[1].is_discharge
        for count, move in enumerate(own, 1)
        for box in move.boxes
    }
    restows = (
        Restow(*landed[box.id], work, 0 if work in open_holds else count)
        for work, own in moves.items()
        if work[1].is_load
        for count, move in enumerate(own)
        for box in move.boxes
        if box.id in landed and landed[box.id][0][0] != work[0]
    )
    return tuple(dict.fromkeys(restows))
