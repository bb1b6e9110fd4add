"""What can go wrong with the broker. Code that only catches these needs no pika."""


class BrokerDown(ConnectionError):
    """The broker cannot be used for now."""


class Unreachable(BrokerDown):
    """No address of the broker let us in."""


class Refused(BrokerDown):
    """The broker will not take the message, and the connection is still good."""


class Unfit(Refused):
    """The fault is this message's own, such as its size. Others of its type may pass."""
