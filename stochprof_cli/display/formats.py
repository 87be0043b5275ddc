"""JSON, TSV, CSV and workbooks, the same bytes in every locale."""

import datetime
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from stochprof_cli.core.results.base import Cell, Rows
from stochprof_cli.core.wording import listed, visible
from stochprof_cli.display.text import Note, unheard
from stochprof_cli.errors import DataError

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_576, 16_384, 32_767
# Names that a spreadsheet turns into a date or a number when it opens a text file, quoted or not.
_MONTH = "jan|feb|mar|march|apr|may|jun|jul|aug|sep|sept|oct|nov|dec"
_CONVERTED = re.compile(rf"({_MONTH})-?\d+|\d+-?({_MONTH})|\d+[-/e]\d+|0\d+", re.IGNORECASE)


def json_bytes(document: dict[str, Any]) -> bytes:
    """Strict JSON, in ASCII: a number that is not finite becomes null."""
    try:
        text = json.dumps(document, indent=2, allow_nan=False)
    except ValueError:
        text = json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2)
    return text.encode("ascii") + b"\n"


def table_bytes(rows: Rows, form: str, note: Note = unheard) -> bytes:
    """Return the rows as `tsv`, `csv` or `xlsx`."""
    table = list(rows)
    if form == "xlsx":
        return workbook_bytes({"result": table})
    if form == "csv":
        names = dict.fromkeys(cell for row in table for cell in row if isinstance(cell, str))
        if fragile := [name for name in names if _CONVERTED.fullmatch(name) or not name.isascii()]:
            note(f"Excel may alter {listed(fragile, 3)} when it opens a CSV file; an .xlsx keeps every name.")
    return tsv_bytes(table, "," if form == "csv" else "\t")


def tsv_bytes(rows: Rows, separator: str = "\t") -> bytes:
    """Separated UTF-8, with every digit of each number and NA where there is none."""
    return "".join(separator.join(map(_field, row)) + "\n" for row in rows).encode("utf-8")


def _field(cell: Cell) -> str:
    if isinstance(cell, str):
        return _text(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return "NA" if cell is None or not math.isfinite(cell) else str(cell)


def _text(cell: str) -> str:
    text = visible(cell)
    # A spreadsheet would run these as formulas.
    if text.lstrip("' ").startswith(("=", "+", "-", "@")):
        text = "'" + text
    # Readers that detect the separator, or skip comments, would misread these.
    if text.startswith("#") or any(c in text for c in '" ,;'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def workbook_bytes(
    tables: Mapping[str, Sequence[Sequence[Cell]]], remarks: Sequence[tuple[str, str]] = ()
) -> bytes:
    """Return a sheet for each table, the first as `Result`, and the labelled `remarks` as `Verdict`.

    Text is stored and formatted as text, so that not even editing a cell makes a formula or a date.
    """
    import xlsxwriter

    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"in_memory": True})
    # A fixed date, so that the same result gives the same bytes.
    book.set_properties({"created": datetime.datetime(2000, 1, 1)})
    plain, bold, prose = (
        book.add_format({"num_format": "@", **more}) for more in ({}, {"bold": True}, {"text_wrap": True})
    )
    first, *others = tables
    further = {name.replace("_", " ").capitalize(): tables[name] for name in others}
    for name, rows in {"Result": tables[first], "Verdict": remarks, **further}.items():
        if not rows:
            continue
        if len(rows) > _SHEET_ROWS or len(rows[0]) > _SHEET_COLUMNS:
            raise DataError(
                f"A sheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns, but this table has "
                f"{len(rows):,} and {len(rows[0]):,}: write a .csv or .tsv file."
            )
        sheet = book.add_worksheet(name)
        headed = name != "Verdict"
        sheet.freeze_panes(int(headed), 0)
        for c, cells in enumerate(zip(*rows, strict=True)):
            width = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
            sheet.set_column(c, c, min(max(width + 2, 12), 40 if headed else 100))
            for r, cell in enumerate(cells):
                if isinstance(cell, str):
                    style = (plain if r else bold) if headed else prose
                    sheet.write_string(r, c, visible(cell)[:_CELL_LENGTH], style)
                elif cell is not None and math.isfinite(cell):
                    sheet.write(r, c, cell)
    book.close()
    return buffer.getvalue()
