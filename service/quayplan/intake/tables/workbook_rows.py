"""The rows of each sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from quayplan.intake.tables.cells import UNSAVED_FORMULA, tidy
from quayplan.intake.tables.headers import MAX_COLUMNS, MAX_ROWS, Row
from quayplan.model.errors import BadInput, quoted, suggestion

MAX_UNPACKED_BYTES = 16 * 2**20
# Counts empty cells too, because a small file can describe a vast, empty sheet.
MAX_CELLS = 5_000_000
_SAVE_AS = "save it as .xlsx or CSV"


def workbook_rows(content: bytes, place: str, sheet: str | None) -> dict[str, list[Row]]:
    """The rows by sheet name: of the sheet asked for, or else of all that are not hidden."""
    if not content.startswith(b"PK"):
        raise BadInput.at(place, f"is an old .xls workbook, or has a password; {_SAVE_AS}")
    try:
        _check_archive(content, place)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            return _sheets(content, place, sheet)
    except BadInput:
        raise
    except Exception as error:
        # A damaged workbook can raise nearly anything from zipfile, the XML parser or openpyxl.
        cause = quoted(str(error) or type(error).__name__)
        raise BadInput.at(place, f"is a damaged workbook ({cause}); {_SAVE_AS} again") from None


def _check_archive(content: bytes, place: str) -> None:
    # zipfile never unpacks more than the size that a member declares.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**20
            raise BadInput.at(place, f"unpacks to {size:,} bytes; the limit is {limit} MiB")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise BadInput.at(
                place, f"is a zip file but no xlsx workbook; unpack it, or {_SAVE_AS}"
            )


def _sheets(content: bytes, place: str, wanted: str | None) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    # A formula that was never calculated looks like a blank, so the formulas are read too.
    with (
        closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as results,
        closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
    ):
        names = [sheet.title for sheet in results.worksheets]
        if wanted is None:
            chosen = [name for name in names if results[name].sheet_state == "visible"]
        elif not (chosen := [name for name in names if name.casefold() == wanted.casefold()]):
            raise BadInput.at(
                "--sheet", f"there is no {quoted(wanted)}; {suggestion(wanted, names)}"
            )
        sheets: dict[str, list[Row]] = {name: [] for name in chosen}
        cells = 0
        for name, rows in sheets.items():
            both = zip(_cells(results[name]), _cells(formulas[name]), strict=True)
            for number, (values, sources) in enumerate(both, 1):
                if (cells := cells + len(values) + 1) > MAX_CELLS or len(rows) > MAX_ROWS:
                    limit = f"{MAX_ROWS:,} rows a sheet, or {MAX_CELLS:,} cells"
                    raise BadInput.at(place, f"is over the limit of {limit}")
                if values and any(texts := list(map(_text, values[:MAX_COLUMNS], sources))):
                    rows.append(Row(number, texts))
        return sheets


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs write a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _text(cell: Any, source: Any) -> str:
    if cell.value is None:
        # A formula whose result is empty text has the type "str".
        return UNSAVED_FORMULA if source.data_type == "f" and cell.data_type != "str" else ""
    if isinstance(cell.value, float):
        return f"{cell.value:.6f}"
    return tidy(str(cell.value))
