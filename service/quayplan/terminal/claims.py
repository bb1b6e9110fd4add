"""Which vessel each crane serves."""

from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError
from quayplan.terminal.backlog import backlog
from quayplan.terminal.mending import mended
from quayplan.terminal.state import Terminal


def claimed(terminal: Terminal, call: Call) -> Terminal:
    """A crane can be taken over only from a vessel whose work is all done."""
    errors = []
    for at, crane in enumerate(call.cranes):
        holder = terminal.claims.get(crane.id, call.call_id)
        if holder != call.call_id and backlog(terminal.vessels[holder], 0):
            message = (
                f"{crane.id} is claimed by both {holder} and {call.call_id}; take it off "
                f"{holder} with vessel.amended, or report that vessel's departure"
            )
            errors.append(FieldError(f"data.cranes[{at}].id", message))
    if errors:
        raise BadInput(errors)
    own = {crane.id: call.call_id for crane in call.cranes}
    return replace(terminal, claims={**terminal.claims, **own})


def released(terminal: Terminal) -> Terminal:
    """A crane that its vessel no longer lists goes back to another that does, if there is one."""
    listing = {
        (crane.id, name)
        for name, vessel in terminal.vessels.items()
        for crane in vessel.call.cranes
    }
    kept = {crane: name for crane, name in terminal.claims.items() if (crane, name) in listing}
    returned = {crane: name for crane, name in sorted(listing) if crane not in kept}
    terminal = replace(terminal, claims=kept | returned)
    for crane, name in returned.items():
        vessel = mended(terminal, terminal.vessels[name], f"{crane} is free again")
        terminal = terminal.with_vessel(vessel)
    return terminal
