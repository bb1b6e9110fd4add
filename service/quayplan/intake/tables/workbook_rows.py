"""The rows of each sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import repeat
from typing import Any, NamedTuple

from quayplan.intake.tables.cells import UNSAVED_FORMULA, tidy
from quayplan.intake.tables.headers import MAX_COLUMNS, Row
from quayplan.model.errors import BadInput, quoted, suggestion

_SAVE_AS = "save it as .xlsx or CSV"


class WorkbookLimits(NamedTuple):
    """`cells` counts empty ones too, because a small file can describe a vast, empty sheet."""

    unpacked_bytes: int
    rows: int
    cells: int


def workbook_rows(
    content: bytes, place: str, sheet: str | None, limits: WorkbookLimits, *, formulas: bool
) -> Iterator[tuple[str, Row]]:
    """Each row with its sheet's name: of the sheet asked for, or else of all that are not hidden.

    A formula that was never calculated looks like a blank, unless `formulas` are read too.
    """
    if not content.startswith(b"PK"):
        raise BadInput.at(place, f"is an old .xls workbook, or has a password; {_SAVE_AS}")
    try:
        _check_archive(content, place, limits.unpacked_bytes)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            yield from _rows(content, place, sheet, limits, formulas)
    except BadInput:
        raise
    except Exception as error:
        # A damaged workbook can raise nearly anything from zipfile, the XML parser or openpyxl.
        cause = quoted(str(error) or type(error).__name__)
        raise BadInput.at(place, f"is a damaged workbook ({cause}); {_SAVE_AS} again") from None


def _check_archive(content: bytes, place: str, most_bytes: int) -> None:
    # zipfile never unpacks more than the size that a member declares.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > most_bytes:
            limit = most_bytes // 2**20
            raise BadInput.at(place, f"unpacks to {size:,} bytes; the limit is {limit} MiB")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise BadInput.at(
                place, f"is a zip file but no xlsx workbook; unpack it, or {_SAVE_AS}"
            )


def _rows(
    content: bytes, place: str, wanted: str | None, limits: WorkbookLimits, formulas: bool
) -> Iterator[tuple[str, Row]]:
    from openpyxl import load_workbook

    with ExitStack() as stack:
        results, *sources = (
            stack.enter_context(
                closing(load_workbook(io.BytesIO(content), read_only=True, data_only=values))
            )
            for values in (True, False)[: 1 + formulas]
        )
        names = [sheet.title for sheet in results.worksheets]
        if wanted is None:
            chosen = [name for name in names if results[name].sheet_state == "visible"]
        elif not (chosen := [name for name in names if name.casefold() == wanted.casefold()]):
            raise BadInput.at(
                "--sheet", f"there is no {quoted(wanted)}; {suggestion(wanted, names)}"
            )
        cells = 0
        for name in chosen:
            written = _cells(sources[0][name]) if sources else repeat(repeat(None))
            both, rows = zip(_cells(results[name]), written, strict=False), 0
            for number, (values, own) in enumerate(both, 1):
                if (cells := cells + len(values) + 1) > limits.cells or rows > limits.rows:
                    limit = f"{limits.rows:,} rows a sheet, or {limits.cells:,} cells"
                    raise BadInput.at(place, f"is over the limit of {limit}")
                if values and any(texts := list(map(_text, values[:MAX_COLUMNS], own))):
                    rows += 1
                    yield name, Row(number, texts)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs write a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _text(cell: Any, source: Any) -> str:
    if cell.value is None:
        # A formula whose result is empty text has the type "str".
        is_unsaved = source and source.data_type == "f" and cell.data_type != "str"
        return UNSAVED_FORMULA if is_unsaved else ""
    if isinstance(cell.value, float):
        return f"{cell.value:.6f}"
    return tidy(str(cell.value))
