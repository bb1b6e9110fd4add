"""Whatever is done to a file, reading it gives a call or a clear error."""

import io
import random
import zipfile
from collections import Counter
from pathlib import Path

import pytest

from quayplan.intake.calls import call_text
from quayplan.model.errors import BadInput
from tests.intake.samples import BAY_PLANS, PORT, TABLES, old_workbook, read, workbook
from tests.support.commands import PAPER_CALL

ARRIVAL = (BAY_PLANS / "arrival.edi").read_bytes()
TABLE = (TABLES / "workload-korean.csv").read_bytes()
BOOK = workbook(Work=[line.split(",") for line in TABLE.decode().splitlines()])
OLD_BOOK = old_workbook(Work=[line.split(",") for line in TABLE.decode().splitlines()])
CASES = {path.name: path.read_bytes() for path in Path(__file__).with_name("cases").iterdir()}
SPLINTERS = [
    *(bytes([byte]) for byte in b"'+:?,;\"\n\0\x1b\xff-.0{["),
    *(b"UNA", b"UNT+", b"LOC+147+", b"HAN+RES'", b"9" * 5000, b"null", "²٣".encode()),
]


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 5, 60])
        source = rng.randrange(len(content) + 1)
        copied = content[source : source + rng.randrange(80)]
        content[at : at + length] = rng.choice(
            [b"", rng.randbytes(1), rng.choice(SPLINTERS), copied]
        )
    return bytes(content)


def mutated_inside(content, rng):
    """Changes one member of the archive, because its checksums would catch any other change."""
    source, file = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    chosen = rng.choice(source.namelist())
    with zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            member = source.read(name)
            target.writestr(name, mutated(member, rng) if name == chosen else member)
    return file.getvalue()


def with_departure(name):
    content = (BAY_PLANS / name).read_bytes()
    return lambda rng: read(ARRIVAL, port=PORT, departure=mutated(content, rng))


READINGS = {
    "json": (500, lambda rng: read(mutated(PAPER_CALL.read_bytes(), rng))),
    "csv": (300, lambda rng: read(mutated(TABLE, rng))),
    "utf-16 csv": (150, lambda rng: read(mutated(TABLE.decode().encode("utf-16"), rng))),
    "xlsx archive": (100, lambda rng: read(mutated(BOOK, rng))),
    "xlsx members": (100, lambda rng: read(mutated_inside(BOOK, rng))),
    "baplie": (500, lambda rng: read(mutated(ARRIVAL, rng), port=PORT, twin_lift=True)),
    "xls": (150, lambda rng: read(mutated(OLD_BOOK, rng))),
    "list of boxes": (400, lambda rng: read(mutated(CASES["box-list.csv"], rng), port=PORT)),
    "coprar": (200, lambda rng: read(mutated(CASES["coprar.edi"], rng), port=PORT)),
    "replacement": (200, lambda rng: read(mutated(CASES["replace.edi"], rng), port=PORT)),
    "by bay": (200, lambda rng: read(mutated(CASES["by-bay.csv"], rng))),
    "departure": (200, with_departure("departure.edi")),
    "movins": (200, with_departure("load-order.edi")),
}


@pytest.mark.parametrize("kind", READINGS)
def test_a_damaged_file_gives_a_call_or_a_clear_error(kind):
    rounds, reading = READINGS[kind]
    outcomes = Counter()
    for seed in range(rounds):
        try:
            call, said = reading(random.Random(seed))
        except BadInput as bad:
            assert bad.errors and all(error.field and error.message for error in bad.errors), seed
            outcomes["error"] += 1
            said = str(bad)
        else:
            assert read(call_text(call))[0] == call, seed
            outcomes["call"] += 1
        assert said.replace("\n", "").isprintable(), seed
    assert outcomes["call"] and outcomes["error"]
