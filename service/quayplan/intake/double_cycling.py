"""Says where a call asks for double cycles, but may not get what its sender expects."""

from collections.abc import Iterator

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.work import crane_of, holds_of

_MOST_LISTED = 12


def double_cycle_doubts(call: Call) -> Iterator[str]:
    asked = [crane for crane in call.cranes if crane.seconds_per_double_cycle]
    slow = [crane.id for crane in asked if not crane_of(crane).seconds_per_double_cycle]
    if slow:
        yield f"{_listed(slow)} will work singly, which is quicker than its double cycles"
    if fast := [c.id for c in asked if (c.seconds_per_double_cycle or 0) < c.seconds_per_move]:
        yield f"{_listed(fast)} would take less than for one move; give the time for both boxes"
    if len(slow) == len(asked):
        return
    holds, unknown, held_back = holds_of(call), [], []
    for hatch in call.hatches:
        allowed, kinds = hatch.allowed_double_cycles(), {job.kind for job in hatch.box_work()}
        if allowed > (holds[hatch.hatch].double_cycles if hatch.hatch in holds else 0):
            held_back.append(hatch.hatch)
        elif not (allowed or hatch.hold_stacks) and hatch.double_cycles is None:
            unknown += [hatch.hatch] * kinds.issuperset(JobKind.HOLD_DOUBLE_CYCLE.box_kinds)
    if unknown:
        yield f"none at hatch {_listed(unknown)}, for want of hold_stacks or double_cycles"
    if held_back:
        yield (
            f"less than the stacks allow at hatch {_listed(held_back)}: double cycles come only "
            "from the hold's last discharge job and first load job, if those follow each other, "
            "are not pinned apart, and have no pace of their own"
        )


def _listed(items: list[str] | list[int]) -> str:
    return ", ".join(map(str, items[:_MOST_LISTED])) + " and more" * (len(items) > _MOST_LISTED)
