"""Small tables of words, such as markers and labels, as rows of cells. They need not hold a number."""

import csv
import io
import re
from typing import Any

from stochprof_cli.errors import DataError
from stochprof_cli.files.formats import rfiles, workbook
from stochprof_cli.files.formats.grid import Grid, frame_grid
from stochprof_cli.files.formats.source import read_bytes, source_name
from stochprof_cli.files.formats.text import decode
from stochprof_cli.files.layout.vocabulary import Words, clean_names

Rows = list[list[str]]

TYPE_HEADINGS = (  # the likeliest first
    Words(r"cell(type|label|identity|class)s?|cellontologyclass"),
    Words(r"(sub)?types?|labels?|annotations?|populations?|idents?|identity|class|.*celltypes?.*"),
    Words(r"(seurat)?clusters?(id|name)?|groups?|leiden|louvain|(gene)?set|gsname|term|signature"),
)
_EXAMINED = 50  # lines


def tables_of(source: Any) -> dict[str, Rows]:
    """Return the rows of a file or a data frame, all equally long, by the name of their sheet or by ""."""
    if hasattr(source, "iloc"):
        return {"": _rows(frame_grid(source, "the data frame"))}
    data, name = read_bytes(source), source_name(source)
    if data.startswith(workbook.MAGIC):
        titles = workbook.visible_sheets(data, name)
        return {t: rows for t in titles if (rows := _rows(workbook.sheet_grid(data, name, t)))}
    if rfiles.MAGIC.match(data):
        frames = rfiles.variables(data, name)[0]
        if not frames:
            raise DataError(f"There is no table that can be read in {name}: in R, save it with write.csv().")
        return {title: _rows(frame_grid(frame, name)) for title, frame in frames.items()}
    text = decode(data, name, None)[0]
    head = [line for line in text.splitlines()[:_EXAMINED] if line.strip() and line[0] != "#"]
    # One label may hold a comma or a space, so a mark parts cells only if most lines have it, or if the
    # first has it without a space, as over columns of unequal length.
    marks = (
        mark
        for mark in ("\t", ";", ",", '" ')
        if 2 * sum(mark in line for line in head) > len(head) or re.search(rf"{mark}\S", "".join(head[:1]))
    )
    # A line such as "B: CD79A, MS4A1" is one cell.
    separator = "\t" if all(re.match(r"[^,;]+: ", line) for line in head) else next(marks, "\t")[-1]
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"Cannot read {name} ({error}): close its quotes, or save it as CSV.") from None
    return {"": _squared([row for row in rows if not (row and row[0].startswith(("# ", "##")))])}


def _rows(grid: Grid) -> Rows:
    return _squared([grid.row(i) for i in range(len(grid.lines))])


def _squared(rows: Rows) -> Rows:
    """Return the rows that hold anything, without the empty columns before and after them."""
    rows = [clean_names([cell.strip() for cell in row]) for row in rows if "".join(row).strip()]
    width = max(map(len, rows), default=0)
    is_rs_header = len(rows) > 1 and len(rows[0]) == width - 1 and all(len(r) == width for r in rows[1:])
    if is_rs_header and all(rows[0]) and any(title in words for words in TYPE_HEADINGS for title in rows[0]):
        rows[0] = ["", *rows[0]]
    rows = [row + [""] * (width - len(row)) for row in rows]
    used = [j for j in range(width) if any(row[j] for row in rows)]
    used = list(range(used[0], used[-1] + 1)) if used else []
    return rows if len(used) == width else [[row[j] for j in used] for row in rows]


def headed(header: list[str], *vocabularies: Words) -> list[int]:
    """Return the columns whose headings are in the first of `vocabularies` that has any."""
    found = ([j for j, title in enumerate(header) if title in words] for words in vocabularies)
    return next(filter(None, found), [])
