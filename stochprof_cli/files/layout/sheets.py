"""Files that go with a table and have a row for each pool: sample sheets, sizes, depths and compositions."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import COMMENT_MARKS, Grid, frame_grid
from stochprof_cli.files.formats.opening import open_grid
from stochprof_cli.files.formats.source import Source, source_name
from stochprof_cli.files.layout import vocabulary as words
from stochprof_cli.files.layout.arrangement import Field
from stochprof_cli.files.layout.selection import r_name
from stochprof_cli.files.layout.table import RowGrid, Table, find_table
from stochprof_cli.files.layout.wide import split_columns
from stochprof_cli.files.notation import counts_up, is_whole, only_numbered
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import phrase

_SIZE = words.Words(r"n|nvector|sizes?|count")


@dataclass(frozen=True)
class Sheet:
    """What a file says of each pool, and each list of names in it that may identify the pools."""

    source: str
    fields: list[Field]
    labels: list[list[str]]

    @property
    def count(self) -> int:
        return len(self.fields[0].entries)

    def rows_for(self, names: Sequence[str] | None, kept: Sequence[int], total: int) -> tuple[list[int], str]:
        """Return the rows of the pools `names`, those at `kept` of `total`, and how they were found."""
        if names is not None:
            for labels in self.labels:
                if (rows := self._matched(names, labels)) is not None:
                    return rows, "by name"
            wanted = set(map(_loose, names))
            real = {
                len(wanted.intersection(map(_loose, x))): x for x in self.labels[::-1] if not only_numbered(x)
            }
            if real and (not only_numbered(names) or 2 * max(real) > len(names)):
                raise self._mismatch(names, real[max(real)])
        if self.count in (total, len(kept)):
            return list(kept if self.count == total else range(self.count)), "in order"
        raise DataError(
            f"There are entries for {counted(self.count, 'pool')} in {self.source}, but the data has "
            f"{len(kept):,}: give one for each pool."
        )

    def _matched(self, names: Sequence[str], labels: list[str]) -> list[int] | None:
        if list(names) == labels:
            return list(range(len(labels)))
        for form in (str, r_name, _loose, _file_stem):
            rows: dict[str, list[int]] = {}
            for row, label in enumerate(labels):
                rows.setdefault(form(label), []).append(row)
            found = [rows.get(form(name), []) for name in names]
            if all(len({tuple(f.texts[row] for f in self.fields) for row in same}) == 1 for same in found):
                return [same[0] for same in found]
        return None

    def _mismatch(self, names: Sequence[str], labels: list[str]) -> DataError:
        known = Counter(map(_loose, labels))
        if absent := [name for name in names if not known[_loose(name)]]:
            return DataError(
                f"There is no entry for pool {listed(map(quoted, absent))} in {self.source}, which names "
                f"{listed(labels)}: ",
                phrase("use the same names in both files, or leave pools out with {pools}."),
            )
        repeated = next(name for name in names if known[_loose(name)] > 1)
        return DataError(f"Pool {quoted(repeated)} has several entries in {self.source}: keep one.")


def _loose(name: str) -> str:
    return r_name(name).casefold()


def _file_stem(name: str) -> str:
    """featureCounts names its columns after the alignment files."""
    return _loose(re.sub(r"^.*[/\\]|(\.sorted)?\.[bs]am$", "", name))


def load_metadata(source: Any) -> Sheet:
    """Read a sample sheet, a file or a data frame. It has a header, and need not hold a number."""
    try:
        grid = (
            frame_grid(source, "the metadata")
            if hasattr(source, "iloc")
            else open_grid(source, TableOptions())
        )
    except Ambiguous as doubt:
        raise DataError(
            f"The sample sheet {source_name(source)} can be read in several ways: save it alone, as CSV."
        ) from doubt
    if grid.separator == "":
        grid = open_grid(source, TableOptions(sep=" "))
    cells = [grid.row(i) for i in range(len(grid.lines))]
    rows = [i for i, row in enumerate(cells) if not row[0].startswith(COMMENT_MARKS)]
    width = max(sum(map(bool, row)) for row in cells) if cells else 0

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
    """Without `labels`, the first column may name the pools, and any other that tells most of them apart."""
    for index in table.rows:
        if any(table.grid.row(index)[len(table.header) :]):
            raise DataError(
                f"In {table.grid.name}, {table.grid.line(index)} has more fields than the other rows: "
                "correct it, and quote text that holds the separator."
            )
    fields = [Field(table, table.title(j), j, table.rows) for j in columns]
    if labels is not None:
        return Sheet(table.grid.name, fields, table.names(labels))
    named = [
        f for f in fields if f.place == 0 or words.names_rows(f.title) or 2 * len(set(f.texts)) > len(f.texts)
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
