"""What messages call each part of the input: an option on the command line, or an event's field."""

from typing import NamedTuple


class InputNames(NamedTuple):
    """`direction` is empty where there is no such option."""

    text: str
    departure: str
    port: str
    deck_tier: str
    count_overstows: str
    direction: str = ""
