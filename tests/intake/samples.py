"""Small input files, built in the test that reads them."""

import io
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import xlwt
from openpyxl import Workbook

from quayplan.intake.calls import read_call
from quayplan.intake.notes import Notes
from quayplan.intake.options import ReadingOptions
from quayplan.model.errors import BadInput
from tests.support.commands import ROOT

BAY_PLANS = ROOT / "examples" / "bay-plans"
TABLES = ROOT / "examples" / "tables"
PORT, BEFORE, AFTER = "KRPUS", "CNSHA", "USLGB"


def read(content, **options):
    """The call and the notes as one text. Bay plans get the port unless the test sets it."""
    notes, options = Notes(), ReadingOptions({"cranes": 2, **options})
    with TemporaryDirectory() as folder:
        if (departure := options.get("departure")) is not None:
            options["departure"] = Path(folder, "departure")
            options["departure"].write_bytes(_encoded(departure))
        call = read_call(_encoded(content), Path("in"), options, notes)
    return call, "\n".join(notes.lines())


def _encoded(content):
    return content.encode() if isinstance(content, str) else content


def read_edi(content, **options):
    call, notes = read(content, **{"port": PORT, **options})
    return counts(call), notes


def refusal(content, **options):
    with pytest.raises(BadInput) as caught:
        read(content, **options)
    return str(caught.value)


def counts(call):
    """By hatch: deck discharge, hold discharge, hold load and deck load."""
    return {
        h.hatch: (h.deck_discharge, h.hold_discharge, h.hold_load, h.deck_load)
        for h in call.hatches
    }


def box(cell, origin=BEFORE, goal=PORT, number=None, size=None, version="22"):
    """One cell's segments. By default it is to be discharged, and its number is its own."""
    number = f"QPLU{cell}" if number is None else number
    size = size or ("22G1" if int(cell[-5]) % 2 else "42G1")
    load, discharge = (6, 12) if version == "15" else (9, 11)
    ports = [f"LOC+{load}+{origin}:139:6", f"LOC+{discharge}+{goal}:139:6"]
    if version == "31":
        return [
            f"LOC+147+{cell}:9711:5",
            f"EQD+CN+{number}:6346:5+{size}:6346:5",
            *ports,
            "CNT+8:1",
        ]
    return [f"LOC+147+{cell}::5", "MEA+WT++KGM:9000", *ports, f"EQD+CN+{number}+{size}+++5"]


def export(cell, **details):
    return box(cell, PORT, AFTER, **details)


def through(cell, **details):
    return box(cell, BEFORE, AFTER, **details)


def interchange(
    *groups, kind="BAPLIE", version="22", ship="QPL1:103::EXAMPLE STAR", leg=(), bgm="+1+9"
):
    """`leg` is the port that the ship has left, and the one that it is bound for."""
    transport = f"TDT+20+7E++{ship}" if version == "15" else f"TDT+20+7E+++QPL:172:20+++{ship}"
    body = [f"UNH+1+{kind}:D:95B:UN:SMDG{version}", f"BGM+{bgm}", transport]
    body += [f"LOC+{role}+{port}" for role, port in zip((5, 61), leg, strict=False)]
    body += [segment for group in groups for segment in group]
    envelope = ["UNB+UNOA:2+LINE+QUAY+260302:0800+1", *body, f"UNT+{len(body) + 1}+1", "UNZ+1+1"]
    return "".join(f"{segment}'\n" for segment in envelope)


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book)


def old_workbook(**sheets):
    book = xlwt.Workbook(encoding="utf-8")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                if value == "#REF!":
                    sheet.row(number).set_cell_error(column, value)
                elif value is not None:
                    sheet.write(number, column, value)
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def table(*rows):
    return "\n".join(";".join(map(str, row)) for row in rows)


def listed(call, *fields):
    """These fields of each box, or the one field alone."""
    return list(map(attrgetter(*fields), call.boxes))
