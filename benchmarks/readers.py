"""How the readers' time and memory grow with the size of a file.

    python benchmarks/readers.py [--baplie FILE --port LOCODE]

Without a file, it makes a bay plan of 2,800 boxes. Exits with 1 if a box or row costs over
1.5 times as much at ten times the size. openpyxl is timed beside the workbook reader, and
pydifact, if it is installed, beside the bay plans'.
"""

import argparse
import io
import re
import sys
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from itertools import islice, product
from pathlib import Path

from openpyxl import Workbook, load_workbook

from quayplan.intake.calls import read_call
from quayplan.intake.notes import Notes
from quayplan.intake.options import ReadingOptions
from quayplan.intake.tables.sheets import TableLimits, workbook_sheets

MOST_GROWTH = 1.5
HEADER = ["Container", "Size", "Weight", "Direction", "Stowage"]


def made_bay_plan(port):
    cells = product(range(2, 80, 4), range(14), (2, 4, 6, 8, 10, 82, 84, 86, 88, 90))
    boxes = "".join(
        f"LOC+147+{bay:03}{row:02}{tier:02}::5'MEA+WT++KGM:9000'LOC+9+CNSHA:139:6'"
        f"LOC+11+{port}:139:6'RFF+BM:1'EQD+CN+QPLU{n:07}+42G1+++5'NAD+CA+QPL:172:20'"
        for n, (bay, row, tier) in enumerate(islice(cells, 2800))
    )
    return f"UNB+UNOA:2+A+B+260302:0800+1'UNH+1+BAPLIE:D:95B:UN:SMDG22'{boxes}UNT+0+1'UNZ+1+1'"


def widened(text, times):
    """The same ship with each box `times` over, every copy in a cell of its own."""
    start, end = text.index("LOC+147"), text.rindex("UNT+")
    copies = (
        re.sub(r"(?<=LOC\+147\+)(\d{3})(\d{2})", partial(moved, copy), text[start:end])
        for copy in range(times)
    )
    return (text[:start] + "".join(copies) + text[end:]).encode("latin-1")


def moved(copy, cell):
    return f"{int(cell[1]) + 100 * (copy // 4):03}{int(cell[2]) + 25 * (copy % 4):02}"


def list_rows(times):
    cells = product(range(2, 400, 4), range(28), (2, 4, 6, 8, 10, 82, 84, 86, 88, 90))
    boxes = enumerate(islice(cells, 2800 * times))
    return [
        HEADER,
        *([f"QPLU{n:07}", "45G1", 9000 + n, "D", f"{b:03}{r:02}{t:02}"] for n, (b, r, t) in boxes),
    ]


def csv_table(times):
    return "\n".join(",".join(map(str, row)) for row in list_rows(times)).encode()


def workbook(times):
    book, file = Workbook(), io.BytesIO()
    for row in list_rows(times):
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def best_seconds(work, rounds=5):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(rounds))


def measure(content, port):
    """The moves read, the seconds and the peak bytes."""
    read = partial(read_call, content, Path("in"), ReadingOptions(cranes=5, port=port))
    seconds = best_seconds(lambda: read(Notes()))
    tracemalloc.start()
    call = read(Notes())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return sum(job.moves for hatch in call.hatches for job in hatch.box_work()), seconds, peak


def compare_with_pydifact(text, port):
    from pydifact.parser import Parser

    warnings.simplefilter("ignore")
    theirs = best_seconds(lambda: list(Parser().parse(text)), rounds=3)
    ours = measure(text.encode("latin-1"), port)[1]
    print(f"pydifact parses in {theirs:.2f} s, {theirs / ours:.0f} times our whole reading")


def compare_with_openpyxl():
    content, limits = workbook(10), TableLimits(2**30, 10**6, 10**7)

    def by_calamine():
        return [list(rows) for _, rows, _ in workbook_sheets(content, "in", None, limits)]

    def by_openpyxl():
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return list(book.active.iter_rows(values_only=True))

    ours, theirs = (best_seconds(work, rounds=3) for work in (by_calamine, by_openpyxl))
    print(f"openpyxl gives the rows in {theirs:.2f} s, {theirs / ours:.1f} times our reader's")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baplie", type=Path)
    parser.add_argument("--port", default="KRPUS")
    given = parser.parse_args()
    text = given.baplie.read_text("latin-1") if given.baplie else made_bay_plan(given.port)
    files = {"BAPLIE": partial(widened, text), "CSV": csv_table, "xlsx": workbook}
    linear = True
    for name, make in files.items():
        port = given.port if name == "BAPLIE" else None
        small, large = (measure(make(times), port) for times in (1, 10))
        for moves, seconds, peak in (small, large):
            print(f"{name:<7}{moves:>7,} moves {seconds * 1000:>7.1f} ms {peak / 2**20:>6.1f} MiB")
        size, slower, bigger = (after / before for before, after in zip(small, large, strict=True))
        print(
            f"{name:<7}{size:.1f} times the moves: {slower:.1f} the time, {bigger:.1f} the memory"
        )
        linear &= max(slower, bigger) <= MOST_GROWTH * size
    compare_with_openpyxl()
    if find_spec("pydifact"):
        compare_with_pydifact(text, given.port)
    return 0 if linear else 1


if __name__ == "__main__":
    sys.exit(main())
