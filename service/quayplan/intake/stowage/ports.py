"""The port of a call, by all its codes, and the codes that look like one more."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import Box, Location, Stowage, code
from quayplan.intake.stowage.known_ports import KNOWN_PORTS
from quayplan.model.errors import BadInput, quoted

_MOST_NAMED = 8


@dataclass(frozen=True)
class Port:
    """The port of a call.

    With no `terminals`, all of the port's count.
    """

    codes: tuple[str, ...] = ()
    terminals: frozenset[str] = frozenset()

    @classmethod
    def of(cls, given: Sequence[str], of_profile: Sequence[str]) -> Self:
        """Each is `CODE` or `CODE:TERMINAL`. The profile's hold unless all given are others."""
        own, usual = _locations(given), _locations(of_profile)
        if own and not {each.port for each in own} & {each.port for each in usual}:
            usual = []
        terminals = {each.terminal for each in own} - {""} or {each.terminal for each in usual}
        codes = dict.fromkeys(each.port for each in own + usual)
        return cls(tuple(codes), frozenset(terminals - {""}))

    def __str__(self) -> str:
        return ", ".join(self.codes) + "".join(f":{name}" for name in sorted(self.terminals))

    def has(self, location: Location) -> bool:
        is_ours = not (self.terminals and location.terminal) or location.terminal in self.terminals
        return is_ours and location.port in self.codes

    def resembles(self, other: str) -> bool:
        """True of a code that is not among these, but may well mean the same port."""
        return bool(other) and other not in self.codes and any(_alike(c, other) for c in self.codes)

    def surely_resembles(self, other: str) -> bool:
        """As `resembles`, but one country is not enough."""
        return self.resembles(other) and any(_alike(c, other, surely=True) for c in self.codes)

    def at_terminal(self, name: str, parts: Sequence[Stowage]) -> Self:
        """Narrowed to the call's own terminal, if the files use that name for one of several."""
        found = _terminals(self, parts).keys() - {""}
        named = {own for own in found for start in ("", *self.codes) if start + own == code(name)}
        is_chosen = self.terminals or len(found) < 2
        return self if is_chosen else replace(self, terminals=frozenset(named))


def check_terminals(port: Port, parts: Sequence[Stowage], place: str) -> Iterator[str]:
    """Yields warnings. Refuses a terminal that the files do not have."""
    found = _terminals(port, parts)
    names = sorted(found.keys() - {""})
    listed = ", ".join(f"{name[:20]} ({found[name]:,})" for name in names[:_MOST_NAMED])
    if not port.terminals and len(names) > 1:
        yield (
            f"the boxes are for {len(names)} terminals, and all are counted: {listed}. "
            f"Choose one as {port.codes[0]}:{names[0][:20]}"
        )
    elif port.terminals and names and not port.terminals & set(names):
        wanted = quoted(min(port.terminals))
        raise BadInput.at(place, f"no box is for the terminal {wanted}, only for {listed}")
    elif port.terminals and found[""] and set(names) - port.terminals:
        yield f"{counted(found[''], 'box', 'boxes')} with no terminal, counted as this one's"


def likely_codes(port: Port, parts: Sequence[Stowage], unclaimed: Sequence[str]) -> Iterator[str]:
    """A warning of the codes among `unclaimed`, one for each box, that look like this port's."""
    journeys = {(box.origin.port, box.goal.port) for part in parts for box in part.boxes}
    journeys |= {(part.left.port, part.bound.port) for part in parts}
    # No box and no ship goes from a port to itself, unless it is known by both codes.
    others = {end for ends in journeys if set(ends) & set(port.codes) for end in ends}
    likely = [
        (other, boxes)
        for other, boxes in Counter(unclaimed).most_common()
        if port.resembles(other) and (other not in others or port.surely_resembles(other))
    ][:_MOST_NAMED]
    if likely:
        listed = ", ".join(f"{other[:20]} ({counted(n, 'box', 'boxes')})" for other, n in likely)
        together = ",".join([*port.codes, *(other[:20] for other, _ in likely)])
        yield f"not counted, but likely this port too: {listed}. If so, give {together}"


def _alike(one: str, other: str, *, surely: bool = False) -> bool:
    short, long = sorted((one, other), key=len)
    if len(short) >= 3 and (long[2:5] == short or (len(short) >= 5 and long.startswith(short))):
        return True  # PUS is KRPUS without its country, and KRPUS01 is with a terminal.
    known = [[names for names in KNOWN_PORTS if {each, each[:5]} & names] for each in (one, other)]
    if all(known):
        return any(names in known[1] for names in known[0])
    if any(long in names and any(name[2:] == short for name in names) for names in KNOWN_PORTS):
        return True
    return not surely and len(short) >= 5 and one[:2] == other[:2]


def _terminals(port: Port, parts: Sequence[Stowage]) -> Counter[str]:
    def ends(box: Box) -> tuple[Location, ...]:
        return box.origin, box.goal, box.transhipment

    at_port = (end for part in parts for box in part.boxes for end in ends(box))
    return Counter(end.terminal for end in at_port if end.port in port.codes)


def _locations(texts: Sequence[str]) -> list[Location]:
    codes = (
        code(each).partition(":") for text in texts for each in text.replace(";", ",").split(",")
    )
    return [Location(port, terminal) for port, _, terminal in codes if port]
