"""Which crane a sender means by a name, such as QC1 by `qc-01`."""

from collections.abc import Collection, KeysView

from quayplan.intake.spelling import plain_name
from quayplan.model.errors import quoted
from quayplan.terminal.state import Terminal


def known_cranes(terminal: Terminal) -> KeysView[str]:
    """In the order of the rail, and then by vessel."""
    listed = (crane for vessel in terminal.vessels.values() for crane in vessel.crane_ids)
    return dict.fromkeys([*terminal.profile.rail, *listed, *terminal.parked]).keys()


def crane_meant(name: str, known: Collection[str], warnings: list[str]) -> str:
    """The one known crane that differs only in spelling, or else the name as it is."""
    if name in known:
        return name
    alike = [crane for crane in known if plain_name(crane) == plain_name(name)]
    if len(alike) != 1:
        return name
    warnings.append(f"The crane {quoted(name)} is taken to be {alike[0]}.")
    return alike[0]
