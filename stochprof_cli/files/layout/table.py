"""A table proper: a header and rows, cut out of whatever surrounds them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from stochprof_cli.core.wording import WARNING, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import COMMENT_MARKS, Grid
from stochprof_cli.files.layout import blocks, heading
from stochprof_cli.files.layout.vocabulary import clean_names
from stochprof_cli.files.notation import SPREADSHEET_ERRORS, Kind, kind, tally
from stochprof_cli.files.options import TableOptions
from stochprof_cli.remedies import Message, Setting, phrase

_SECTION = re.compile(r"\[[\w ]+\][\s,;]*")
_GEO = ("!series_", "!sample_")
_GCT_VERSIONS = ("#1.2", "#1.3")


@dataclass(kw_only=True)
class RowGrid(Grid):
    """Rows that were put together from another grid, or from a format's annotation."""

    cells: list[list[str]]

    def row(self, index: int) -> list[str]:
        return self.cells[index]


@dataclass(frozen=True)
class Table:
    """The header and the rows of measurements in a grid.

    Attributes:
        headed: Whether there is a header.
        header: One name per column; blank where there is none.
        rows: The grid's rows that hold data.
        examples: Per column, the cells of all rows of a small table or of a sample of a large one.
        notes: What was assumed or skipped.
        subheadings: The rows of words between the header and the data, such as each column's group.
    """

    grid: Grid
    headed: bool
    header: list[str]
    rows: list[int]
    examples: list[list[str]]
    notes: tuple[str, ...]
    subheadings: Sequence[int] = ()

    @cached_property
    def used(self) -> list[int]:
        """The columns that have a name or a cell."""
        return [j for j, name in enumerate(self.header) if name or any(self.examples[j])]

    def names(self, columns: Sequence[int]) -> list[list[str]]:
        """Return all the cells of each of `columns`, as names."""
        return [clean_names(cells) for cells in self.grid.columns(self.rows, columns)]

    def title(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        """Return "In data.csv, line 7, column 3 ('SOD2')" for one of the grid's rows."""
        name = f" ({quoted(self.header[column])})" if self.header[column] else ""
        return f"In {self.grid.name}, {self.grid.line(row)}, column {column + 1}{name}"


def find_table(grid: Grid, options: TableOptions) -> Table:
    """Return the table in `grid`."""
    candidates, comments = _without_comments(grid)
    rows = candidates if grid.header is not None else _without_settings(grid, candidates)
    shape = _outline(grid, rows[1:] if grid.header else rows)
    names: list[str] | None = None
    notes = list(grid.notes)
    if grid.header is not None:
        top, rows = (rows[0], rows[1:]) if grid.header else (None, rows)
    else:
        rows = _without_footer(grid, rows, shape)
        top, rows = heading.find_header(grid, rows, shape, options.header, comments)
        if top is not None:
            rows = blocks.joined(grid, rows, top, shape, options, notes) if rows else rows
    sample = heading.sampled(grid, rows)
    shape = heading.outline(sample) or _outline(grid, [])
    if top is not None:
        names = grid.row(top) if grid.header else heading.aligned(grid, top, sample, shape, options.row_names)
    header = clean_names(names or [])
    header = (header + [""] * shape.width)[: max(shape.width, len(header))]
    examples = [[cells[j] if j < len(cells) else "" for cells in sample] for j in range(len(header))]
    below = [i for i in candidates[: heading.LONGEST_MARGIN] if top is not None and top < i < rows[0]]
    subheadings = [
        i for i in below if kind(grid.row(i)[0]) is Kind.TEXT and len(grid.row(i)) >= shape.reach > 2
    ]
    if skipped := sorted(
        set(candidates).difference(rows, [top], subheadings).union(i for i in comments if i > rows[0])
    ):
        unit = grid.line(0).split()[0] + "s" * (len(skipped) > 1)
        notes.append(f"Skipped what is not data: {unit} {listed((str(grid.lines[i]) for i in skipped), 6)}.")
    # pandas heads an unnamed column with 0, which may as well be a measurement.
    unsaid = names is None and options.header is None and grid.header is None
    if unsaid and len(examples) == 1 and grid.row(rows[0]) == ["0"] and examples[0].count("0") == 1:
        notes.append(
            Message(
                f"Took the 0 in {grid.line(rows[0])} as a value: give ",
                Setting("header", True),
                " if it names the column.",
            )
        )
    return Table(grid, names is not None, header, rows, examples, tuple(notes), subheadings)


def with_blank_lines(table: Table, size_count: int | None) -> Table:
    """Where rows have no names, a blank line may be a pool without values. The count of pool sizes tells."""
    grid, rows = table.grid, table.rows
    numbers, texts = tally(table.examples[table.used[0]])
    if grid.header is not None or texts > numbers or (len(table.used) > 1 and size_count is None):
        return table
    first = [range(grid.lines[rows[0] - 1] + 1, grid.lines[rows[0]])] * table.headed
    gaps = [range(grid.lines[i - 1] + 1, grid.lines[i]) for i in rows[1:] if grid.follows_gap(i)]
    inner, blanks = ([line for gap in some for line in gap] for some in (gaps, first + gaps))
    blanks = inner if size_count == len(rows) + len(inner) else blanks
    if blanks and size_count == len(rows) + len(blanks):
        missing = ["NA"] * len(table.header)
        lines = dict(sorted([*((grid.lines[i], grid.row(i)) for i in rows), *((n, missing) for n in blanks)]))
        filled = RowGrid(
            name=grid.name, lines=list(lines), separator=grid.separator, cells=list(lines.values())
        )
        note = (
            f"Took blank line {listed(map(str, blanks))} as a pool without values, as there is a size for it."
        )
        return replace(
            table, grid=filled, rows=list(range(len(lines))), notes=(*table.notes, note), subheadings=()
        )
    if blanks and len(table.used) == 1 and (size_count or 0) > len(rows):
        raise DataError(
            f"There are {size_count:,} pool sizes, but {grid.name} has {len(rows):,} values and is blank in "
            f"line {listed(map(str, blanks))}: write NA for each pool without a value."
        )
    if not inner or 2 * len(gaps) >= len(rows):
        return table
    note = f"Passed over blank line {listed(map(str, inner))}: write NA there if it is a pool without a value"
    note = f"{WARNING}{note}, or the sizes after it go to the wrong pools." if size_count else f"{note}."
    return replace(table, notes=(*table.notes, note))


def _outline(grid: Grid, rows: list[int]) -> heading.Outline:
    shape = heading.outline(heading.sampled(grid, rows))
    if shape is None and any(opening.lower().startswith(_GEO) for opening in grid.openings()):
        raise DataError(
            f"The GEO series matrix {grid.name} has no values, as is usual for RNA-seq: "
            "download the series' supplementary file of counts."
        )
    if shape is None:
        hint = phrase(", or name its separator with {sep}") if grid.separator is not None else ""
        raise DataError(f"There are no numbers in {grid.name}: give a table of expression values", hint, ".")
    return shape


def _without_comments(grid: Grid) -> tuple[list[int], list[int]]:
    """Return the rows that may belong to the table, and the comments among them."""
    everything = range(len(grid.lines))
    if grid.header is not None:
        return list(everything), []
    openings = grid.openings()
    start, end = _results_section(openings)
    if openings and openings[0].startswith(_GCT_VERSIONS):
        start = 2
    marked = {i: grid.row(i) for i in range(start, end) if openings[i].startswith(COMMENT_MARKS)}
    errors = {i for i, cells in marked.items() if cells[0].lower() in SPREADSHEET_ERRORS}
    numbered = {i for i, cells in marked.items() if re.fullmatch(r"#\d+", cells[0]) and any(cells[1:2])}
    comments = marked.keys() - errors - (numbered if len(numbered) > 1 else set())
    return [i for i in range(start, end) if i not in comments], sorted(comments)


def _results_section(openings: list[str]) -> tuple[int, int]:
    """Return where the [Results] of a qPCR export begin and end; all rows for any other file."""
    sections = [i for i, opening in enumerate(openings) if opening[:1] == "[" and _SECTION.fullmatch(opening)]
    for start, end in zip(sections, [*sections[1:], len(openings)], strict=False):
        if openings[start].startswith("[Results]"):
            return start + 1, end
    return 0, len(openings)


def _without_settings(grid: Grid, rows: list[int]) -> list[int]:
    """Drop an opening block of "name, value" rows that a blank line parts from a header."""
    numbers, start = 0, 0
    for position, index in enumerate(rows[: heading.LONGEST_MARGIN]):
        cells = [cell for cell in grid.row(index) if cell]
        if position and grid.follows_gap(index) and len(cells) > 1 and not tally(cells)[0]:
            start = position
        numbers += tally(cells)[0] > 0
        if len(cells) > 2 or numbers > 3 or (cells and kind(cells[0]) is not Kind.TEXT):
            break
    return rows[start:]


def _without_footer(grid: Grid, rows: list[int], shape: heading.Outline) -> list[int]:
    """Drop closing remarks: text after a blank line, or a sentence on a line of its own."""
    end = len(rows)
    for position in range(len(rows) - 1, max(len(rows) - heading.LONGEST_MARGIN, 0), -1):
        cells = grid.row(rows[position])
        filled = [cell for cell in cells if cell] or [""]
        labelled = filled[0].endswith(":") or len(cells) < shape.reach
        if kind(filled[0]) is not Kind.TEXT:
            break
        if any(kind(cell) not in (Kind.TEXT, Kind.BLANK) for cell in shape.measured(cells)) and not (
            labelled and (shape.is_setting(cells) or grid.separator == " ")
        ):
            break
        words = " ".join(filled).split()
        sentence = (len(filled) == 1 or grid.separator == " ") and len(words) > 2 and tally(words)[1] > 1
        if grid.follows_gap(rows[position]) or (sentence and end == position + 1):
            end = position
    return rows[:end]
