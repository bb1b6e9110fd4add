"""Gives each job of a plan its lifts: the search orders hatches, and this fills in the boxes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from math import inf

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import TimedPiece
from quayplan.model.plan import Plan, PlannedJob, PlannedLift, UnplannedJob
from quayplan.model.problem import Restow
from quayplan.model.stow.boxes import BoxKey, CallBox, ids_in_words
from quayplan.model.stow.hatches import (
    bay_hatches,
    best_rows,
    by_rows,
    double_cycles_in,
    restows_in,
)
from quayplan.model.stow.moves import Move, MovesByWork, Stow, stow_of
from quayplan.model.stow.stacks import from_the_bottom
from quayplan.model.work import crane_of

_MOST_CAUSES = 12


class InvalidSequence(Exception):
    """A sequence failed its check. That is a fault in quayplan, not in the input."""


def stow_of_call(call: Call) -> Stow:
    hatch_of = bay_hatches(call.hatches)
    return stow_of(from_the_bottom(call.boxes), hatch_of, call.rules, call.berth.side)


def restows_of(call: Call, moves: MovesByWork) -> tuple[Restow, ...]:
    """Those among the moves that go from one hatch to another."""
    may_double_cycle = any(crane_of(crane).seconds_per_double_cycle for crane in call.cranes)
    holds = (h.hatch for h in call.hatches if may_double_cycle and h.allowed_double_cycles())
    return restows_in(moves, holds)


def for_double_cycles(call: Call, moves: MovesByWork, coming: Sequence[TimedPiece]) -> MovesByWork:
    """The moves to come, with each hold that is double cycled worked row by row."""
    ordered = dict(moves)
    for hatch in call.hatches:
        own = [piece for piece in coming if piece.hatch == hatch.hatch and piece.kind.in_hold]
        out, back = (hatch.hatch, JobKind.HOLD_DISCHARGE), (hatch.hatch, JobKind.HOLD_LOAD)
        if not (out in moves and back in moves and any(p.kind.is_double_cycle for p in own)):
            continue
        lead = sum(p.moves for p in takewhile(lambda piece: piece.kind.is_discharge, own))
        needed = min(len(moves[back]), len(moves[out]) - lead)
        if hatch.hold_stacks:
            rows = [row for row, _ in hatch.rows_in_order()]
        elif double_cycles_in(moves[out], moves[back]) < needed:
            rows = best_rows(moves[out], moves[back])
        else:
            continue
        ordered |= {work: by_rows(moves[work], rows) for work in (out, back)}
    return ordered


def with_lifts(
    plan: Plan, call: Call, moves: MovesByWork, held: MovesByWork, lifted: Collection[BoxKey] = ()
) -> Plan:
    """The plan with its bays, and with the `moves` dealt out to its jobs in order.

    A move to come leaves out any box that was `lifted` without the rest of it.
    """
    bays = {hatch.hatch: hatch.bays for hatch in call.hatches if hatch.bays}
    if not bays:
        return plan
    left = {work: iter(own) for work, own in moves.items()}
    alone: list[CallBox] = []

    def details(job: PlannedJob | UnplannedJob, ends: Iterable[float]) -> dict[str, object]:
        ways = [islice(left.get((job.hatch, kind), ()), job.moves) for kind in job.kind.box_kinds]
        lifts = []
        for end, *cycle in zip(ends, *ways, strict=False):
            boxes = [box for move in cycle for box in move.boxes]
            rest = [box for box in boxes if box.key not in lifted] if lifted else boxes
            if 0 < len(rest) < len(boxes) and end > plan.as_of_seconds:
                alone.extend(box for box in boxes if box.key in lifted)
                boxes = rest
            lifts.append(_lift(boxes))
        return {"bays": bays.get(job.hatch, ()), "lifts": tuple(lifts)}

    queues = [list(queue.jobs) for queue in plan.cranes]
    turns = ((own, at) for own in queues for at in range(len(own)))
    for own, at in sorted(turns, key=lambda turn: _times(turn[0][turn[1]])):
        ends = (end for _, end in own[at].lift_times())
        own[at] = own[at].model_copy(update=details(own[at], ends))
    unplanned = [job.model_copy(update=details(job, [inf] * job.moves)) for job in plan.unplanned]
    unplanned += _held_back(held.items(), call)
    cranes = zip(plan.cranes, queues, strict=True)
    return plan.model_copy(
        update={
            "cranes": tuple(q.model_copy(update={"jobs": tuple(own)}) for q, own in cranes),
            "unplanned": tuple(unplanned),
            "lifted_alone": tuple(_lift([box]) for box in alone),
        }
    )


def _times(job: PlannedJob) -> tuple[int, int]:
    return job.start_seconds, job.end_seconds


def _lift(boxes: Sequence[CallBox]) -> PlannedLift:
    return PlannedLift(boxes=tuple([b.id for b in boxes]), cells=tuple([b.cell for b in boxes]))


def _held_back(held: Iterable[tuple[Work, Sequence[Move]]], call: Call) -> Iterator[UnplannedJob]:
    bays = {hatch.hatch: hatch.bays for hatch in call.hatches}
    for (hatch, kind), moves in held:
        lifts = tuple(_lift(move.boxes) for move in moves)
        yield UnplannedJob(
            hatch=hatch, kind=kind, moves=len(lifts), held_back=True, bays=bays[hatch], lifts=lifts
        )


def held_back_in_words(
    call: Call, boxes: Iterable[CallBox], waits_for: Mapping[BoxKey, str], holds: Collection[int]
) -> Iterator[str]:
    """Warnings of the boxes that are not moved for now. `holds` are those still to be worked."""
    if own := [name for (name, _), cause in waits_for.items() if name == cause]:
        yield f"Held back, and not in the stay: {ids_in_words(own)}."
    waiting: dict[str, list[str]] = defaultdict(list)
    for (name, _), cause in waits_for.items():
        waiting[cause] += [name] * (name != cause)
    for cause, names in islice(((c, n) for c, n in waiting.items() if n), _MOST_CAUSES):
        yield f"Held back because {cause} is not moved: {ids_in_words(names)}."
    # Only its own row waits for a box on deck, since no call says where a cover's panels end.
    bays = {bay for hatch in call.hatches if hatch.hatch in holds for bay in hatch.bays}
    staying = (b for b in boxes if b.move == "discharge" and (b.cancelled or b.key in waits_for))
    on_deck = (box for box in staying if box.place.tier >= call.rules.deck_tier)
    if on_covers := ids_in_words(box.id for box in on_deck if box.place.bay in bays):
        yield (
            f"Staying on deck, over a hold that is to be worked: {on_covers}. "
            "Check that the cover can be lifted, or hold back the boxes under it too."
        )
