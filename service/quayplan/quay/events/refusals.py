"""Why an event that is well formed may still not be applied."""

from quayplan.model.errors import BadInput
from quayplan.quay.state import Terminal


class Outdated(Exception):
    """A newer event has been taken, which this one must not undo.

    It may still fill in the past, in which case `terminal` is the state with it.
    """

    def __init__(self, note: str, terminal: Terminal | None = None) -> None:
        super().__init__(note)
        self.terminal = terminal


class NotBerthed(BadInput):
    """The event is about a vessel that may still be announced."""


class CraneTaken(BadInput):
    """Another vessel has the crane, but the event that releases it may be just behind."""
