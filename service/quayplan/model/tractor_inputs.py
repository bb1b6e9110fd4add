"""What a call can say about tractors, the yard and the vessel's place on the quay."""

from quayplan.model.fields import Lenient


class Tractors(Lenient):
    """The tractor fleet and its times."""


class Berth(Lenient):
    """The vessel's place on the quay."""
