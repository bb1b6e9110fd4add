"""The port of a call with all its codes, and warnings about other codes that may mean it too."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import Box, Listing, PortCode, code
from quayplan.model.errors import BadInput, quoted

_MOST_NAMED = 8

# Container ports, each with the codes and names that files use for it. This only sharpens a
# warning: it tells a second code for a port from a neighbour's. No count depends on it, and a port
# need not be here.
_PORTS = """
KRPUS KRBNP BUSAN PUSAN 부산, KRINC KRICN INCHEON 인천, KRKAN KRKWY GWANGYANG KWANGYANG 광양, KRUSN,
KRPTK, KRMAS, KRKPO, KRKUV, KRMOK, KRTSN,
CNSHA CNSHG CNSGH CNYSN CNYSA SHANGHAI, CNNGB CNNBO CNNBG NINGBO, CNTAO CNQDG CNQIN QINGDAO,
CNTXG CNXGG CNTSN CNTNJ CNTNG XINGANG TIANJIN, CNDLC CNDAL CNDAG DALIAN, CNXMN CNXAM CNXMG XIAMEN,
CNYTN CNSZX YANTIAN, CNSHK CNSZX SHEKOU, CNCWN CNSZX CHIWAN, CNDCB CNSZX, CNNSA CNCAN NANSHA,
CNFOC CNFZG, CNLYG, HKHKG CNHKG HONGKONG, TWKHH KAOHSIUNG, TWKEL, TWTPE, TWTXG, JPTYO TOKYO,
JPYOK YOKOHAMA, JPNGO, JPOSA, JPUKB KOBE, JPHKT, SGSIN SINGAPORE, MYTPP, MYPEN, MYPGU,
MYPKG MYWSP MYLPK PORTKLANG, THLCH, THBKK, VNSGN VNCLI, VNVUT VNCMT VNTCT, VNHPH, IDJKT IDTPP,
IDSUB, PHMNL PHMNN PHMNS, LKCMB COLOMBO, INNSA INJNP NHAVASHEVA, INMUN, INMAA, INPAV, INCOK,
PKKHI PKKCT, PKBQM, AEJEA AEDXB JEBELALI, AEKHL AEAUH, AEKLF, BHBAH BHKBS BHMIN, SAJED, SADMM,
OMSLL, OMSOH, EGPSD EGPSE PORTSAID, EGALY EGEDK, EGDAM, TRIST TRAMR TRAMB TRKMX, TRMER, GRPIR,
ITGOA GENOA, ITSPE, ITGIT, ITLIV, ITNAP, ESVLC VALENCIA, ESALG ALGECIRAS, ESBCN BARCELONA,
MAPTM MATNG, FRLEH LEHAVRE, FRFOS FRMRS, BEANR ANTWERP, BEZEE, NLRTM ROTTERDAM, DEHAM HAMBURG,
DEBRV DEBRE BREMERHAVEN, DEWVN, GBFXT FELIXSTOWE, GBSOU SOUTHAMPTON, GBLGP GBLON, GBLIV, PLGDN,
PLGDY, USLGB LONGBEACH, USLAX USSPQ LOSANGELES, USOAK OAKLAND, USSEA SEATTLE, USTIW TACOMA,
USNYC USEWR NEWYORK, USORF NORFOLK, USSAV SAVANNAH, USCHS CHARLESTON, USHOU HOUSTON, USMIA, USBAL,
CAVAN VANCOUVER, CAPRR, CAMTR, CAHAL, MXZLO, MXLZC, PABLB, PAMIT PAONX, BRSSZ SANTOS, BRRIO,
BRPNG, ZADUR, ZACPT, AUSYD AUBTB, AUMEL, AUBNE, NZAKL, NZTRG
"""

_KNOWN_PORTS = [frozenset(names.split()) for names in _PORTS.split(",")]

MAX_PORTS_LISTED = 40


@dataclass(frozen=True)
class CallPort:
    """The port that the call is at, by all its codes. With no `terminals`, every one counts."""

    codes: tuple[str, ...] = ()
    terminals: frozenset[str] = frozenset()

    @classmethod
    def of(cls, given: Sequence[str], of_profile: Sequence[str]) -> Self:
        """From texts such as `KRPUS` or `NLRTM:ECT`.

        The profile's codes are added, unless the given ones name a different port altogether.
        """
        own, usual = _locations(given), _locations(of_profile)
        if own and not {each.port for each in own} & {each.port for each in usual}:
            usual = []
        terminals = {each.terminal for each in own} - {""} or {each.terminal for each in usual}
        codes = dict.fromkeys(each.port for each in own + usual)
        return cls(tuple(codes), frozenset(terminals - {""}))

    def __str__(self) -> str:
        return ", ".join(self.codes) + "".join(f":{name}" for name in sorted(self.terminals))

    def has(self, location: PortCode) -> bool:
        is_ours = not (self.terminals and location.terminal) or location.terminal in self.terminals
        return is_ours and location.port in self.codes

    def resembles(self, other: str) -> bool:
        """True of a code that is not among these, but may well mean the same port."""
        return bool(other) and other not in self.codes and any(_alike(c, other) for c in self.codes)

    def surely_resembles(self, other: str) -> bool:
        """As `resembles`, but being in the same country is not enough."""
        return self.resembles(other) and any(_alike(c, other, surely=True) for c in self.codes)

    def at_terminal(self, name: str, parts: Sequence[Listing]) -> Self:
        """Keeps only the call's own terminal, if the files name several and it is one of them."""
        found = _terminals(self, parts).keys() - {""}
        named = {own for own in found for start in ("", *self.codes) if start + own == code(name)}
        is_chosen = self.terminals or len(found) < 2
        return self if is_chosen else replace(self, terminals=frozenset(named))


def check_terminals(port: CallPort, parts: Sequence[Listing], place: str) -> Iterator[str]:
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
        yield f"{counted(found[''], 'box')} with no terminal, counted as this one's"


def likely_codes(
    port: CallPort, parts: Sequence[Listing], unclaimed: Sequence[str]
) -> Iterator[str]:
    """Warns of codes that look like this port's. `unclaimed` has those of the uncounted boxes."""
    journeys = {(box.origin.port, box.goal.port) for part in parts for box in part.boxes}
    journeys |= {(part.left.port, part.bound.port) for part in parts}
    # If a box or the ship travels between this port and another code, that is another port.
    others = {end for ends in journeys if set(ends) & set(port.codes) for end in ends}
    likely = [
        (other, boxes)
        for other, boxes in Counter(unclaimed).most_common()
        if port.resembles(other) and (other not in others or port.surely_resembles(other))
    ][:_MOST_NAMED]
    if likely:
        listed = ", ".join(f"{other[:20]} ({counted(n, 'box')})" for other, n in likely)
        together = ",".join([*port.codes, *(other[:20] for other, _ in likely)])
        yield f"not counted, but likely this port too: {listed}. If so, give {together}"


def _alike(one: str, other: str, *, surely: bool = False) -> bool:
    short, long = sorted((one, other), key=len)
    if len(short) >= 3 and (long[2:5] == short or (len(short) >= 5 and long.startswith(short))):
        return True  # PUS is KRPUS without its country, and KRPUS01 is with a terminal.
    known = [[names for names in _KNOWN_PORTS if {each, each[:5]} & names] for each in (one, other)]
    if all(known):
        return any(names in known[1] for names in known[0])
    if any(long in names and any(name[2:] == short for name in names) for names in _KNOWN_PORTS):
        return True
    return not surely and len(short) >= 5 and one[:2] == other[:2]


def _terminals(port: CallPort, parts: Sequence[Listing]) -> Counter[str]:
    def ends(box: Box) -> tuple[PortCode, ...]:
        return box.origin, box.goal, box.transhipment

    at_port = (end for part in parts for box in part.boxes for end in ends(box))
    return Counter(end.terminal for end in at_port if end.port in port.codes)


def _locations(texts: Sequence[str]) -> list[PortCode]:
    codes = (
        code(each).partition(":") for text in texts for each in text.replace(";", ",").split(",")
    )
    return [PortCode(port, terminal) for port, _, terminal in codes if port]


def port_fault(
    port: CallPort, parts: Sequence[Listing], place: str, direction: str = ""
) -> BadInput:
    """The error for a port that is not given, or that no box has. It lists the files' ports."""
    bound_for = Counter(box.goal.port for box in parts[0].boxes or parts[-1].boxes)
    come_from = Counter(box.origin.port for box in parts[-1].boxes)
    listed = counted(sum(len(part.boxes) for part in parts), "box")
    fault = f"no box comes from or goes to {quoted(str(port))}" if port.codes else "is needed"
    fault += f" (or use {direction}, if all go one way)" if direction else ""
    ports = [name for name, _ in (bound_for + come_from).most_common() if name]
    if not ports:
        return BadInput.at(place, f"{fault}; it has {listed}, no port")
    lines = [
        f"  {name[:12]:<6} {bound_for[name]:>7,} to discharge {come_from[name]:>7,} to load"
        for name in ports[:MAX_PORTS_LISTED]
    ]
    return BadInput.at(place, "\n".join([f"{fault}. The ports of the {listed} listed:", *lines]))
