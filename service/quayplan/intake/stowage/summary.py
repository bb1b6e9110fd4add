"""Words for what the files hold, and for what was counted in them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import Stowage
from quayplan.intake.stowage.exchange import Exchange
from quayplan.intake.stowage.ports import Port
from quayplan.model.errors import BadInput, quoted
from quayplan.model.kinds import BOX_KINDS

MAX_PORTS_LISTED = 40


def port_fault(port: Port, parts: Sequence[Stowage], place: str, direction: str = "") -> BadInput:
    """For a port that is not given, or that no box has. It lists those that there are."""
    bound_for = Counter(box.goal.port for box in parts[0].boxes or parts[-1].boxes)
    come_from = Counter(box.origin.port for box in parts[-1].boxes)
    listed = counted(sum(len(part.boxes) for part in parts), "box", "boxes")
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


def boxes_line(port: Port, exchange: Exchange, repeats: Sequence[int]) -> str:
    """`repeats` are the discharges and the loads that were listed again."""
    discharges = counted(len(exchange.discharges) - exchange.restows - repeats[0], "discharge")
    loads = counted(len(exchange.loads) - exchange.restows - repeats[1], "load")
    restows = f", and {counted(exchange.restows, 'restow')} at two moves each"
    where = f" at {port}" if port.codes else ""
    return f"Counted{where}: {discharges} and {loads}{restows if exchange.restows else ''}"


def passed_over(exchange: Exchange, parts: Sequence[Stowage]) -> str:
    things = Counter({("box that stays aboard", "boxes that stay aboard"): len(exchange.staying)})
    for part in parts:
        things += part.passed_over
    listed = "; ".join(counted(number, *names) for names, number in things.items())
    return f"Passed over: {listed or 'nothing'}"


def hatch_lines(moves: Mapping[int, Counter[str]], hatch_of: Mapping[int, int]) -> Iterator[str]:
    """A table of moves, in which a planner can check how the bays were grouped."""
    headings = [kind.replace("_", " ") for kind in BOX_KINDS]

    def line(hatch: object, bays: str, cells: Sequence[object]) -> str:
        columns = (f"{cell:>{len(name)}}" for cell, name in zip(cells, headings, strict=True))
        return f"{hatch:>5}  {bays:<8}  {'  '.join(columns)}"

    yield line("hatch", "bays", headings)
    for hatch in sorted(moves):
        bays = " ".join(f"{bay:02}" for bay in sorted(hatch_of) if hatch_of[bay] == hatch)
        yield line(hatch, bays, [moves[hatch][kind] for kind in BOX_KINDS])
    yield line("moves", "", [sum(each[kind] for each in moves.values()) for kind in BOX_KINDS])
