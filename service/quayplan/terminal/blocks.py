"""Where cranes that have stopped, and cannot be moved, stand in the way."""

from dataclasses import replace

from quayplan.model.errors import BadInput
from quayplan.model.work import problem_of
from quayplan.terminal.state import Terminal, Vessel


def with_blocks(terminal: Terminal, vessel: Vessel) -> Terminal:
    """Places each such crane of the vessel, once. It must then stay on the vessel's list."""
    call_id, listed = vessel.call.call_id, {crane.id for crane in vessel.call.cranes}
    stops = dict(terminal.stops)
    for crane in terminal.stops:
        if not (stop := terminal.stop_in_force(crane)) or stop.movable:
            continue
        if (hatch := stop.hatch_on(call_id)) is not None and crane not in listed:
            message = f"must keep {crane}, which blocks the rail at hatch {hatch} until it can move"
            raise BadInput.at("data.cranes", message)
        if hatch is None and crane in listed:
            hatch = _whereabouts(vessel, crane, terminal.seconds_now(vessel))
            stops[crane] = replace(stop, blocks=None if hatch is None else (call_id, hatch))
    return replace(terminal, stops=stops)


def _whereabouts(vessel: Vessel, crane: str, now: int) -> int | None:
    """The crane's last hatch, or where neighbours have pushed it since; or else its first one."""
    whole = problem_of(vessel.call)
    ranks = {own.id: rank for rank, own in enumerate(whole.cranes)}
    rank, spacing = ranks[crane], whole.safety_gap_hatches + 1
    pieces = sorted((*vessel.done, *vessel.ahead), key=lambda piece: piece.start)
    at = whole.position(rank)
    if at is None:
        at = next((piece.key.hatch for piece in pieces if piece.crane == crane), None)
    for piece in pieces:
        if at is not None and piece.start < now and piece.crane in ranks and not piece.reported:
            nearest = piece.key.hatch + spacing * (rank - (other := ranks[piece.crane]))
            at = (
                nearest if other == rank else min(at, nearest) if other > rank else max(at, nearest)
            )
    return at
