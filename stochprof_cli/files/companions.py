"""Files that go with a table and have a row for each pool: sample sheets, sizes, depths and compositions."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats import workbook
from stochprof_cli.files.formats.grid import COMMENT_MARKS, Grid, frame_grid
from stochprof_cli.files.formats.opening import open_grid
from stochprof_cli.files.formats.source import Source, read_bytes, read_head, source_name
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Field
from stochprof_cli.files.layout.sheets import Sheet
from stochprof_cli.files.layout.table import RowGrid, Table, find_table
from stochprof_cli.files.layout.wide import split_columns
from stochprof_cli.files.names import loose, matched
from stochprof_cli.files.notation import counts_up, is_whole, tally
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import phrase

_SIZE = words.Words(r"n|nvector|sizes?|count")
_ILLUMINA_SAMPLES = re.compile(r"\[(BCLConvert_)?Data\]")


def load_metadata(options: TableOptions, data: Grid, pools: Callable[[], Sequence[str]]) -> Sheet:
    """Read the sample sheet of `data`. Of a workbook's sheets, it is the one that names the `pools`."""
    source, title = options.metadata, options.metadata_sheet
    if hasattr(source, "iloc"):
        return _sample_sheet(frame_grid(source, "the metadata"))
    name = source_name(source)
    book = read_bytes(source) if read_head(source).startswith(workbook.MAGIC) else b""
    if book.startswith(workbook.MAGIC):
        titles = [title] if title else workbook.visible_sheets(book, name)
        grids = {one: workbook.sheet_grid(book, name, one, "metadata_sheet") for one in titles}
        if len(grids) == 1:
            return _sample_sheet(grids[titles[0]])
        if grids:
            return _naming({t: grid for t, grid in grids.items() if not _is_same(grid, data)}, name, pools())
    if title:
        raise DataError(f"{name} is no workbook: ", phrase("leave out {metadata_sheet}."))
    try:
        grid = open_grid(source, TableOptions())
    except Ambiguous as doubt:
        raise DataError(
            f"The sample sheet {name} can be read in several ways: save it alone, as CSV."
        ) from doubt
    return _sample_sheet(open_grid(source, TableOptions(sep=" ")) if grid.separator == "" else grid)


def _is_same(one: Grid, other: Grid) -> bool:
    return isinstance(other, workbook.SheetGrid) and one == replace(other, name=one.name, notes=one.notes)


def _naming(grids: Mapping[str, Grid], name: str, pools: Sequence[str]) -> Sheet:
    """Return the sheet that names most of the `pools`."""
    sheets: dict[str, Sheet] = {}
    for title, grid in grids.items():
        with suppress(DataError):
            sheets[title] = _sample_sheet(grid)
    if not sheets:
        raise DataError(f"No sheet of {name} has a header and a row for each pool: add one.")
    wanted = set(map(loose, pools))

    def named(labels: list[str]) -> int:
        return len(wanted) if any(matched(pools, labels)) else len(wanted.intersection(map(loose, labels)))

    counts = {title: max(map(named, sheet.labels), default=0) for title, sheet in sheets.items()}
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) > 1:
        lead = f"The sheets {listed(best)} of {name} could each be the sample sheet: choose with"
        raise Ambiguous.between(lead, "Which sheet describes the pools?", "metadata_sheet", best)
    return sheets[best[0]]


def _sample_sheet(grid: Grid) -> Sheet:
    """A sample sheet has a header, and need not hold a number."""
    cells = [grid.row(i) for i in range(len(grid.lines))]
    rows = [i for i, row in enumerate(cells) if not row[0].startswith(COMMENT_MARKS)]
    if opening := [i for i in rows if _ILLUMINA_SAMPLES.fullmatch(cells[i][0])]:
        rows = list(takewhile(lambda i: cells[i][0][:1] != "[", (i for i in rows if i > opening[0])))
    width = max((sum(map(bool, cells[i])) for i in (rows if opening else range(len(cells)))), default=0)

    def is_title(i: int) -> bool:
        """A header may lack its first name, but no more, unless it is wide."""
        above = i + 1 < len(cells) and (grid.follows_gap(i + 1) or words.names_rows(cells[i + 1][0]))
        return sum(map(bool, cells[i])) < min(width - (not above), 3)

    top = next((i for i in rows if not is_title(i)), 0)
    # QIIME's header opens with #.
    top = next((i for i in range(top) if cells[i][0][:1] == "#" and words.names_rows(cells[i][0])), top)
    header, rows = words.clean_names(cells[top] if cells else []), [i for i in rows if i > top]
    if not rows:
        raise DataError(f"The sample sheet {grid.name} needs a header and a row for each pool.")
    if header[0] and all(len(cells[i]) == len(header) + 1 for i in rows) and any(cells[i][-1] for i in rows):
        header = ["", *header]  # as R writes it
    return _sheet(Table(grid, True, header, rows, [], ()), range(len(header)))


def column_fields(source: str, columns: Mapping[str, list[str]]) -> list[Field]:
    """Return the annotation that a format holds beside its values."""
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    grid = RowGrid(name=source, lines=range(1, len(cells) + 1), cells=cells)
    table = Table(grid, True, list(columns), list(range(len(cells))), [], ())
    return [Field(table, title, j, table.rows) for j, title in enumerate(columns)]


def load_numbers(source: Source, options: TableOptions, *, depths: bool = False) -> Sheet:
    """Read pool sizes, or `depths`: a list, a row, a column, or a sample sheet that has such a column."""
    known = words.DEPTHS if depths else words.SIZES

    def is_wanted(name: str) -> bool:
        return (
            name in known
            if options.cells_column is None
            else words.key(name) == words.key(options.cells_column)
        )

    try:
        table, labels, numeric = _opened(source, options)
    except Ambiguous as doubt:
        named = [choice for choice in doubt.choices if choice in known or choice in _SIZE]
        if doubt.option not in ("sheet", "variable") or len(named) != 1:
            raise
        table, labels, numeric = _opened(source, doubt.answered(options, named[0]))
    headed = [j for j in numeric if is_wanted(table.header[j])]
    in_row = [i for column in table.names(labels[:1]) for i, name in enumerate(column) if is_wanted(name)]
    if not headed and len(numeric) > 1 and (in_row or len(table.rows) == 1):
        field = Field(table, "", table.rows[in_row[0] if in_row else 0], numeric, is_row=True)
        return Sheet(table.grid.name, [field], [[table.header[j] for j in numeric]] * table.headed)
    if not table.headed and len(numeric) == 2 and not labels and options.row_names is not False:
        labels, numeric = numeric[:1], numeric[1:]
    headed = headed or [j for j in numeric if table.header[j] in _SIZE] or numeric
    if len(headed) != 1:
        remedy = (
            "depths: head it 'depth'"
            if depths
            else phrase("pool sizes: head it 'cells', or give {cells_column}")
        )
        raise DataError(f"It is not clear which column of {table.grid.name} holds the ", remedy, ".")
    return _sheet(table, headed, labels)


def load_compositions(source: Source) -> Sheet:
    """Read each pool's count of cells from each population."""
    table, labels, numeric = _opened(source, TableOptions(), wrapped=False)
    columns = [j for j in numeric if re.fullmatch(r"pop(ulation)?\d+", words.key(table.header[j]))]
    columns.sort(key=lambda j: int(re.sub(r"\D", "", table.header[j])))
    return _sheet(
        table, columns or [j for j in numeric if table.header[j] not in words.SIZES] or numeric, labels
    )


def _sheet(table: Table, columns: Sequence[int], labels: Sequence[int] | None = None) -> Sheet:
    """Without `labels`, the pools may be named by the first column, or any of words or distinct cells."""
    for index in table.rows:
        if any(table.grid.row(index)[len(table.header) :]):
            raise DataError(
                f"In {table.grid.name}, {table.grid.line(index)} has more fields than the other rows: "
                "correct it, and quote text that holds the separator."
            )
    fields = [Field(table, table.title(j), j, table.rows) for j in columns]
    if labels is not None:
        return Sheet(table.grid.name, fields, table.names(labels), tuple(field.title for field in fields))
    named = [
        f
        for f in fields
        if f.place == 0
        or words.names_rows(f.title)
        or 2 * len(set(f.texts)) > len(f.texts)
        or not tally(f.texts)[0]
    ]
    return Sheet(
        table.grid.name, fields, [f.texts for f in sorted(named, key=lambda f: not words.names_rows(f.title))]
    )


def _opened(
    source: Source, options: TableOptions, *, wrapped: bool = True
) -> tuple[Table, list[int], list[int]]:
    """Return a file's table, its columns that may name pools, and its columns of numbers."""
    # Counts have no decimals, so 5,10 is two of them.
    grid = open_grid(source, replace(options, decimal=options.decimal or "."))
    if wrapped and not options.header and not options.row_names:
        grid = _unwrapped(grid)
    if options.header is None and len(grid.lines) == 1:
        options = replace(options, header=False)
    table = find_table(grid, options)
    labels, numeric = split_columns(table, options)
    if not numeric:
        raise DataError(f"No column of {grid.name} holds mostly numbers: give one number for each pool.")
    # A column of groups or treatments names no pools.
    groups = [j for j in labels if table.header[j] in words.POOL_ANNOTATION]
    groups = [j for j in groups if len(set(table.examples[j])) < len(table.examples[j])]
    return table, [j for j in labels if j not in groups], numeric


def _unwrapped(grid: Grid) -> Grid:
    """Make one column of a list that runs on over several lines, as R's write() and print() leave it."""
    rows = [[c for c in grid.row(i) if c and not re.fullmatch(r"\[\d+\]", c)] for i in range(len(grid.lines))]
    if grid.header is not None or not all(row and all(map(is_whole, row)) for row in rows):
        return grid
    ragged = len(set(map(len, rows))) > 1 or grid.row(0)[0] == "[1]"
    numbered = counts_up(rows[0]) or (len(rows) > 2 and counts_up([row[0] for row in rows]))
    if not ragged and (len(rows) == 1 or len(rows[0]) < 3 or numbered):
        return grid
    if len(rows[0]) < 3 and len(rows) > 1:
        return grid
    lines = [line for line, row in zip(grid.lines, rows, strict=True) for _ in row]
    cells = [[cell] for row in rows for cell in row]
    return RowGrid(name=grid.name, lines=lines, separator=grid.separator, header=False, cells=cells)
