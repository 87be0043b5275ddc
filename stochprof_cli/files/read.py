"""The table reader: one way from a file to pools, for every command and the wizard. See docs/tables.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stochprof_cli.core.arrays import Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.known import is_among
from stochprof_cli.core.results.inspection import Inspection
from stochprof_cli.core.wording import WARNING, counted, listed, quoted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.assembly import Cells, Reading, arranged, depth_notes
from stochprof_cli.files.companions import load_compositions, load_numbers
from stochprof_cli.files.formats.grid import Grid, frame_grid
from stochprof_cli.files.formats.opening import open_grid, parts
from stochprof_cli.files.formats.source import Source
from stochprof_cli.files.layout.arrangement import Wanted
from stochprof_cli.files.layout.plausibility import control_rule
from stochprof_cli.files.layout.selection import find_title
from stochprof_cli.files.layout.sheets import Sheet
from stochprof_cli.files.names import spellings
from stochprof_cli.files.notation import Kind, kind
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.files.single_cells import genes_in
from stochprof_cli.remedies import CommandOnly, Message, Part, Setting

if TYPE_CHECKING:
    import pandas as pd

_DETECT = TableOptions()
# Fewer pools than this are exceptions, such as failed wells, and no group to propose.
_FEWEST_IN_GROUP = 5
_CORNER = (6, 8)  # rows, columns


@dataclass(frozen=True)
class Detected:
    """The likeliest reading of a file, which the wizard offers as its defaults."""

    header: bool
    row_names: bool
    genes_in: str
    sheets: tuple[str, ...]
    variables: tuple[str, ...]
    corner: tuple[tuple[str, ...], ...] = field(default=(), compare=False)


def read_pools(source: Source, cells: Cells = None, **options: Any) -> Pools:
    """Read a table of expression values: text, a workbook, an R file, AnnData or a folder of samples.

    Args:
        source: A path, "-" for standard input, a DataFrame or an AnnData object.
        cells: Cells per pool: one number, one per pool, or a file of them. None takes the table's own.
        **options: The reading flags of the commands, such as `genes=["SOD2"]`, `scale="log2"`,
            `metadata="samples.csv"` or `controls="type=control"`. What is left out is detected.

    Returns:
        The pools. Their `notes` say what was understood.

    Raises:
        DataError: The file cannot be read, or has several readings and needs an option.
        UsageError: An option is unknown or has a wrong value.
    """
    return read_table(source, table_options(options), cells)


def table_options(keywords: dict[str, Any]) -> TableOptions:
    known = [option.name for option in fields(TableOptions)]
    if unknown := sorted(set(keywords).difference(known)):
        raise UsageError(f"There is no reading option {unknown[0]!r}: use {', '.join(known)}.")
    return TableOptions(**keywords)


def read_table(
    source: Source,
    options: TableOptions = _DETECT,
    cells: Cells = None,
    *,
    max_genes: int | None = None,
    lenient: bool = False,
    by: str | Sequence[str] | None = None,
) -> Pools:
    """Read `source` as `options` say, and detect the rest. The first note tells what was understood.

    More than `max_genes` genes are refused. With `lenient`, a gene with a faulty value stays without
    values, and a name that was asked for brings all the genes that bear it. `by` names columns that
    describe the pools, and so are no genes.
    """
    wanted = Wanted(
        options,
        max_genes=max_genes,
        lenient=lenient,
        annotation=(by,) if isinstance(by, str) else tuple(by or ()),
    )
    return Reading(open_grid(source, options), wanted, cells).pools


def pools_from_frame(frame: pd.DataFrame, cells: Cells = None, *, lenient: bool = False) -> Pools:
    """Read a data frame with one row per pool. It may have a column of sizes and columns of annotation.

    Every note but the first tells of something that was left out, changed or doubted.
    """
    wanted = Wanted(TableOptions(genes_in="columns"), lenient=lenient, frame=True)
    return Reading(frame_grid(frame, "the data frame"), wanted, cells).pools


def respelled(cells: Sequence[str], title: str, notes: list[str]) -> tuple[str, ...]:
    """Return a column's cells with one spelling for each value, and "" for those that are blank."""
    texts = np.array(
        ["" if kind(text) is Kind.BLANK or text == "NA" else text for text in cells], dtype=object
    )
    values = list(filter(None, dict.fromkeys(texts)))
    for value in values:  # The list loses the other spellings of a value as it is walked.
        sure, unsure = spellings(value, values[values.index(value) :])
        if sure:
            texts[np.isin(texts, sure)] = value
            values[:] = [text for text in values if text not in sure]
            notes.append(f"Took {listed(map(quoted, sure))} in column {title} for {quoted(value)}.")
        if unsure:
            alike = listed(map(quoted, [value, *unsure]))
            notes.append(
                f"{WARNING}Took {alike} in column {title} as different groups: spell one group alike."
            )
    return tuple(texts)


def sheet_column(pools: Pools, column: str, setting: Part, notes: list[str] | None = None) -> tuple[str, ...]:
    """Return the column of the metadata that `setting` names, as `respelled` does."""
    title = list(pools.metadata)[find_title(column, list(pools.metadata), setting)]
    return respelled(pools.metadata[title], title, [] if notes is None else notes)


def split_pools(pools: Pools, column: str) -> dict[str, Pools]:
    """Return the groups that a column of the metadata makes, in the order in which they first occur.

    A group has the controls with its value. Failing those, it has the ones that belong to no group.
    """
    titles, notes = list(pools.metadata), list(pools.notes)
    title = titles[find_title(column, titles, CommandOnly(Setting("by"), "`column`"))]
    texts = np.array(respelled(pools.metadata[title], title, notes), dtype=object)
    values = list(filter(None, dict.fromkeys(texts)))
    if lost := [pools.labels[i] for i in np.flatnonzero(~np.isin(texts, values))]:
        notes.append(
            f"Left out {counted(len(lost), 'pool')} with nothing in column {title} ({listed(lost)})."
        )
    groups = {value: replace(pools.take(texts == value), notes=tuple(notes)) for value in values}
    if pools.controls is not None and title in pools.controls.metadata:
        theirs = pools.controls.metadata[title]
        usual = {other: value for value in values for other in spellings(value, theirs)[0]}
        marks = np.array([usual.get(mark, mark) for mark in theirs], dtype=object)
        for value, group in groups.items():
            own = marks == value if value in marks else ~np.isin(marks, values)
            groups[value] = replace(group, controls=pools.controls.take(own) if own.any() else None)
    return groups


def two_groups(pools: Pools) -> dict[str, tuple[str, ...]]:
    """Return the columns of the metadata that make two groups of several pools, with the groups' names."""
    marking = (looks_like_controls(pools) or "").partition("=")[0]
    # Two groups may come with blanks and with other spellings of their names.
    few = [title for title, texts in pools.metadata.items() if title != marking and len(set(texts)) <= 6]
    splits = {title: split_pools(pools, title) for title in few}
    return {
        title: tuple(groups)
        for title, groups in splits.items()
        if len(groups) == 2 and all(len(group.values) >= _FEWEST_IN_GROUP for group in groups.values())
    }


def genes_direction(source: Source, options: TableOptions, genes: Sequence[str]) -> str | None:
    """Return where a table has more of these `genes`, "rows" or "columns"; None if that tells nothing."""
    grid = open_grid(source, options)
    return None if grid.labels is not None or options.long else genes_in(grid, None, is_among(genes))


def looks_like_controls(pools: Pools) -> str | None:
    """Return the value for `controls`, if some of the pools are named or marked like controls."""
    return control_rule(pools.names or (), pools.metadata)


def read_sizes(source: Source, options: TableOptions = _DETECT, *, pools: Pools | None = None) -> Ints:
    """Read a file of pool sizes: in its own order, or matched to `pools`, by name where both have names."""
    sheet = load_numbers(source, options)
    return sheet.fields[0].counts(_rows(sheet, pools if sheet.count > 1 else None))


def read_compositions(source: Source, pools: Pools | None = None) -> Ints:
    """Read pools x populations counts of cells: in the file's order, or matched to `pools`."""
    sheet = load_compositions(source)
    rows = _rows(sheet, pools)
    return np.column_stack([column.counts(rows, 0, "a count of cells") for column in sheet.fields])


def _rows(sheet: Sheet, pools: Pools | None) -> list[int]:
    if pools is None:
        return list(range(sheet.count))
    return sheet.rows_for(pools.names, range(len(pools.values)), len(pools.values), [])[0]


def detect_layout(source: Source, options: TableOptions = _DETECT) -> Detected:
    """Return the likeliest reading of `source`, also where `read_table` would ask."""
    sheets, variables = parts(source)
    while True:
        try:
            grid = open_grid(source, options)
            found = arranged(grid, Wanted(options))
        except Ambiguous as doubt:
            options = doubt.answered(options)
        else:
            layout = found.table.headed, found.row_names, found.genes_in
            return Detected(*layout, sheets, variables, _corner(grid, found.table.rows[0]))


def inspect_table(source: Source, options: TableOptions = _DETECT, cells: Cells = None) -> Inspection:
    """Return how `source` is read. A question gets its likeliest answer, and a table's fault is reported."""
    questions: list[str] = []
    while True:
        grid = None
        try:
            grid = open_grid(source, options)
            reading = Reading(grid, Wanted(options, lenient=True), cells)
            break
        except Ambiguous as doubt:
            options, taken = doubt.answered(options), Setting(doubt.option, doubt.choices[0])
            questions.append(Message(doubt.message, " This shows it with ", taken, "."))
        except DataError as error:
            if grid is None:
                raise
            return Inspection(grid.name, _corner(grid, 0), questions=tuple(questions), problem=error.message)
    pools, found = reading.pools, reading.found
    notes = dict.fromkeys([*pools.notes, *depth_notes(pools)])
    return Inspection(
        source=grid.name,
        corner=_corner(found.table.grid, found.table.rows[0]),
        pools=pools,
        layout=found.shape,
        genes_in=found.genes_in,
        scale=options.scale or "linear",
        pools_in_file=reading.pool_count,
        genes_in_file=reading.gene_count,
        set_aside=tuple(reading.aside),
        notes=tuple(note for note in notes if not note.startswith(WARNING)),
        warnings=tuple(note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)),
        questions=tuple(questions),
    )


def _corner(grid: Grid, first: int) -> tuple[tuple[str, ...], ...]:
    """Return the first cells of the table as the file has them, from the row above its `first` values."""
    rows = [
        grid.row(i)[: _CORNER[1]] if grid.separator else grid.leading(i, _CORNER[1])
        for i in range(len(grid.lines))[max(first - 1, 0) :][: _CORNER[0]]
    ]
    width = max(map(len, rows), default=0)
    if grid.separator and first and len(grid.row(first - 1)) == len(grid.row(first)) - 1:
        rows[0] = ["", *rows[0]][:width]  # R's header
    return tuple((*map(str, row), *[""] * (width - len(row))) for row in rows)
