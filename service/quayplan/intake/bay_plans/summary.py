"""Words for what a bay plan holds, and for what was counted in it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from quayplan.intake.bay_plans.boxes import Stowage
from quayplan.intake.bay_plans.exchange import Exchange
from quayplan.intake.notes import counted
from quayplan.model.errors import BadInput, quoted
from quayplan.model.kinds import BOX_KINDS

MAX_PORTS_LISTED = 40


def require_port(port: str, parts: Sequence[Stowage], place: str) -> None:
    """Refuses a port that no box comes from or goes to, and lists those that there are."""
    bound_for = Counter(box.discharge_port for box in parts[0].boxes or parts[-1].boxes)
    come_from = Counter(box.load_port for box in parts[-1].boxes)
    boxes = [box for part in parts for box in part.boxes]
    if port and any(port in (box.load_port, box.discharge_port) for box in boxes):
        return
    fault = f"no box comes from or goes to {quoted(port)}" if port else "is needed for a bay plan"
    ports = [name for name, _ in (bound_for + come_from).most_common() if name]
    if not ports:
        raise BadInput.at(place, f"{fault}; it has {counted(len(boxes), 'box', 'boxes')}, no port")
    lines = [
        f"  {name[:12]:<6} {bound_for[name]:>7,} to discharge {come_from[name]:>7,} to load"
        for name in ports[:MAX_PORTS_LISTED]
    ]
    listed = counted(len(boxes), "box", "boxes")
    raise BadInput.at(place, "\n".join([f"{fault}. The ports of the {listed} listed:", *lines]))


def boxes_line(port: str, exchange: Exchange) -> str:
    discharges = counted(len(exchange.discharges) - exchange.restows, "discharge")
    loads = counted(len(exchange.loads) - exchange.restows, "load")
    restows = f", and {counted(exchange.restows, 'restow')} at two moves each"
    return f"Counted at {port}: {discharges} and {loads}{restows if exchange.restows else ''}"


def passed_over(exchange: Exchange, parts: Sequence[Stowage]) -> Iterator[str]:
    empty, other = sum(p.empty_cells for p in parts), sum(p.other_cargo for p in parts)
    things = [
        (exchange.staying, "box that stays aboard", "boxes that stay aboard"),
        (empty, "empty or lost slot", "empty or lost slots"),
        (other, "cell of break-bulk or other cargo", "cells of break-bulk or other cargo"),
    ]
    yield "Passed over: " + ("; ".join(counted(*t) for t in things if t[0]) or "nothing")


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
