"""Workbooks: .xlsx, .xls and .ods."""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any
from xml.etree import ElementTree

import numpy as np

from stochprof_cli import limits
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, number_cell
from stochprof_cli.files.formats.source import ZIP
from stochprof_cli.files.notation import tally
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Setting

MAGIC = (ZIP, b"\xd0\xcf\x11\xe0")
# Excel turns the genes MARCH1 to 11, SEPT1 to 15 and a few others into dates, and shows them as 1-Mar.
_GENE_MONTHS = {2: "Feb", 3: "Mar", 4: "Apr", 9: "Sep", 10: "Oct", 11: "Nov", 12: "Dec"}
_YEARLESS_FORMAT = re.compile(rb'xf [^>]*numFmtId="16"|formatCode="[^"y]*mmm[^"y]*"', re.IGNORECASE)
_PREVIEW_ROWS = 200


@dataclass(kw_only=True)
class SheetGrid(Grid):
    values: list[list[Any]]
    yearless: bool  # Whether dates may stand for genes.

    def row(self, index: int) -> list[str]:
        return self.leading(index, len(self.values[index]))

    def leading(self, index: int, count: int) -> list[str]:
        return [_text(value, self.yearless) for value in self.values[index][:count]]

    def stored(self, rows: Sequence[int], columns: Sequence[int]) -> Floats | None:
        block = [[row[j] for j in columns] for row in map(self.values.__getitem__, rows)]
        return np.array(block, float) if set(map(type, chain(*block))) <= {int, float} else None


def sheet_names(data: bytes, name: str) -> tuple[str, ...]:
    """Return the visible sheets that hold numbers, or else the first that holds anything."""
    with _opened(data, name) as book:
        previews = {t: book.get_sheet_by_name(t).to_python(nrows=_PREVIEW_ROWS) for t in _visible(book)}
        found = [t for t, rows in previews.items() if tally(map(_text, chain(*rows)))[0] > 2]
        return tuple(found or ([t for t, rows in previews.items() if rows] or book.sheet_names)[:1])


def visible_sheets(data: bytes, name: str) -> list[str]:
    with _opened(data, name) as book:
        return _visible(book)


def _visible(book: Any) -> list[str]:
    return [sheet.name for sheet in book.sheets_metadata if sheet.visible == type(sheet.visible).Visible]


def sheet_grid(data: bytes, name: str, sheet: str | None, option: str = "sheet") -> Grid:
    """Return the rows of `sheet` (a name, or a number from 1), or of the only sheet that holds numbers."""
    with _opened(data, name) as book:
        titles = book.sheet_names
        title = _chosen(data, name, titles, sheet, option)
        found, (cells, yearless) = book.get_sheet_by_name(title), _beyond_values(data, title)
        # calamine limits the area between a sheet's cells, but rows are counted from A1.
        height, width = (max(places) + 1 for places in zip(found.end or (0, 0), *cells, strict=True))
        if height * width > limits.MAX_TABLE_VALUES:
            raise DataError(
                f"Sheet {quoted(title)} of {name} spans {height:,} rows and {width:,} columns, past the "
                f"limit of {limits.MAX_TABLE_VALUES:,} cells: copy the table to A1 of a new sheet."
            )
        rows = found.to_python(skip_empty_area=False)
    for (i, j), text in cells.items():
        rows += [[] for _ in range(len(rows), i + 1)]
        rows[i] += [""] * (j + 1 - len(rows[i]))
        rows[i][j] = text
    lines = [n for n, row in enumerate(rows, 1) if row.count("") < len(row) and any(map(_text, row))]
    values = [rows[line - 1] + [""] * (width - len(rows[line - 1])) for line in lines]
    name = f"{name} (sheet {quoted(title)})" if len(titles) > 1 else name
    return SheetGrid(name=name, lines=lines, values=values, yearless=yearless)


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[Any]:
    import python_calamine as calamine

    try:
        with calamine.load_workbook(io.BytesIO(data)) as book:
            yield book
    except calamine.PasswordError:
        raise DataError(f"The workbook {name} has a password: save a copy without one.") from None
    except (calamine.CalamineError, ElementTree.ParseError, zipfile.BadZipFile, LookupError) as error:
        raise DataError(
            f"Cannot read {name}, which is damaged, too large or no workbook ({error}): "
            "save the table again as .xlsx or CSV."
        ) from error


def _chosen(data: bytes, name: str, titles: list[str], wanted: str | None, option: str) -> str:
    if wanted is None:
        found = sheet_names(data, name) if len(titles) > 1 else titles
        if len(found) > 1:
            lead = f"Several sheets of {name} hold numbers: choose one with"
            raise Ambiguous.between(lead, "Which sheet holds the data?", "sheet", found)
        return found[0]
    known = {str(n): t for n, t in enumerate(titles, 1)} | {t.strip().casefold(): t for t in titles}
    if title := known.get(wanted.strip().casefold()):
        return title
    raise DataError(
        f"There is no sheet {quoted(wanted)} in {name}: give ",
        Setting(option),
        f" one of {listed(titles, 10)}.",
    )


def _beyond_values(data: bytes, title: str) -> tuple[dict[tuple[int, int], str], bool]:
    """Return what calamine drops from an .xlsx sheet: some cells, and whether dates may lack their year.

    The cells are errors such as #N/A, and formulas that were never calculated. Both would pass for blanks.
    """
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return {}, True
    book = ElementTree.XML(archive.read("xl/workbook.xml"))
    links = ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
    entry = {sheet.get("name"): sheet for sheet in book.iterfind(".//{*}sheet")}[title]
    part = next(link.attrib["Target"] for link in links if link.get("Id") in entry.attrib.values())
    xml = archive.read(posixpath.join("xl", part).lstrip("/"))
    cells, results = {}, {}
    for _, cell in ElementTree.iterparse(io.BytesIO(xml)) if re.search(rb'f[ />]|t="e"', xml) else ():
        if name := cell.tag.endswith("}c") and re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")):
            place = int(name[2]) - 1, sum((ord(c) - 64) * 26**k for k, c in enumerate(name[1][::-1])) - 1
            if cell.get("t") == "e":
                cells[place] = cell.findtext("{*}v", "")
            elif cell.get("t", "n") == "n" and (formula := cell.findtext("{*}f")) is not None:
                results[place] = cell.findtext("{*}v", ""), f"={formula}"
            cell.clear()
    # A program that cannot calculate writes no result, or writes 0 for all and asks Excel to calculate.
    asks = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    zeros = asks and all(result == "0" for result, _ in results.values())
    cells |= {place: formula for place, (result, formula) in results.items() if zeros or not result}
    return cells, any(_YEARLESS_FORMAT.search(archive.read(p)) for p in archive.namelist() if "styles" in p)


def _text(value: Any, yearless: bool = False) -> str:
    if type(value) in (int, float):
        return number_cell(value)
    if yearless and type(value) is datetime.date and value.month in _GENE_MONTHS and value.day <= 15:
        return f"{value.day}-{_GENE_MONTHS[value.month]}"
    return str(value).replace("\n", " ").strip()
