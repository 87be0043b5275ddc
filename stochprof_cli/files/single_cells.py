"""Opening the cells of a reference. It has no reading options, so what they would settle is chosen here."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import default_gene_names, looks_like_counts
from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.assembly import Reading, arranged
from stochprof_cli.files.formats.grid import Grid, spread
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.opening import is_anndata, open_grid, open_matrix
from stochprof_cli.files.formats.stream import stream_of
from stochprof_cli.files.layout.arrangement import Wanted
from stochprof_cli.files.options import Ambiguous, NegativeValues, TableOptions
from stochprof_cli.remedies import Message

LARGEST_LOG = 40  # No logarithm of expression is larger, and no qPCR cycle.
_PARTIAL_LAYERS = ("unspliced", "ambiguous")
_TABLE = TableOptions(scale="linear", depth="none", technical_replicates="keep")


def open_cells(
    source: Any, column: str | None, is_gene: Callable[[str], bool] | None, files: ExitStack
) -> Matrix:
    """Return genes x cells, which can be read while `files` is open. `column` may hold their labels.

    Genes or cells that came without names have none in the result.
    """
    is_frame = hasattr(source, "iloc")
    if not (is_frame or is_anndata(source) or isinstance(source, str | os.PathLike)):
        return _of_array(source)
    try:
        matrix = (None if is_frame else _of_matrix(source, files)) or _of_table(source, column, is_gene)
    except NegativeValues:
        raise negative("the reference") from None
    except DataError as error:
        if not _names_options(error.message):
            raise
        advice = (
            " The reading options are those of the pools, so save the reference as a plain table instead."
        )
        raise DataError(error.message, advice) from error
    if 0 in matrix.values.shape:
        raise DataError(f"There are no genes or no cells in {matrix.name}: give a table of counts.")
    # A note ends with the option that would choose otherwise.
    notes = (f"{note.rpartition(', which ')[0]}." if _names_options(note) else note for note in matrix.notes)
    return replace(matrix, notes=tuple(note for note in notes if note != "."))


def negative(name: str) -> DataError:
    return DataError(
        f"There are negative values in {name}, as in logarithms or z-scores: give the reference as counts."
    )


def first_values(matrix: Matrix) -> Floats:
    """Return the first block of values that are neither zero nor missing."""
    found = (values[np.isfinite(values) & (values != 0)] for *_, values in stream_of(matrix.values).blocks())
    return next(filter(len, found), np.zeros(1))


def _names_options(text: str) -> bool:
    return isinstance(text, Message) and not all(isinstance(part, str) for part in text.parts)


def _of_array(source: Any) -> Matrix:
    try:
        values = source if hasattr(source, "tocsr") else np.asarray(source)
    except ValueError:
        values = np.empty(0)
    if len(values.shape) != 2 or 0 in values.shape or values.dtype.kind not in "biuf":
        raise UsageError(
            "The reference is a file, or cells x genes as a DataFrame, AnnData or a matrix of numbers."
        )
    return Matrix(name="the reference", values=stream_of(values).T, genes={}, pools=[], shape="cells x genes")


def _of_matrix(source: Any, files: ExitStack) -> Matrix | None:
    """Return the layer that holds counts. Failing one, a linear layer is better than logarithms."""
    try:
        first = open_matrix(source, TableOptions(), files)
    except Ambiguous as doubt:
        first = open_matrix(source, doubt.answered(TableOptions()), files)
    if first is None or not first.stated.layers or 0 in first.values.shape:
        return first

    def merit(matrix: Matrix) -> tuple[bool, ...]:
        values = first_values(matrix)
        if values.min() <= 0:
            return (False,) * 4
        counts, linear = looks_like_counts(np.append(values, 0)), bool(values.max() > LARGEST_LOG)
        return counts, linear and bool(matrix.stated.counts), linear, matrix.stated.logged is not None

    best, most = first, merit(first)
    for layer in (one for one in first.stated.layers if one not in _PARTIAL_LAYERS):
        if most[0]:
            break
        other = open_matrix(source, TableOptions(layer=layer), files)
        if other and (own := merit(other)) > most:
            best, most = other, own
    why = ", as it holds counts" if most[0] else ""
    others = listed(map(quoted, best.stated.layers))
    notes = tuple(note for note in best.notes if not note.startswith("Besides"))
    return replace(best, notes=(*notes, f"Took {best.shape} of {best.name}{why}, and not {others}."))


def _of_table(source: Any, column: str | None, is_gene: Callable[[str], bool] | None) -> Matrix:
    options, is_frame, notes = _TABLE, hasattr(source, "iloc"), []
    while True:
        try:
            grid = open_grid(source, options)
            direction = (
                options.genes_in or genes_in(grid, column, is_gene) or ("columns" if is_frame else None)
            )
            wanted = Wanted(replace(options, genes_in=direction), annotation=(column,) if column else ())
            if arranged(grid, wanted).gene_of is not None:  # A long table of cells lists no zeros.
                wanted = replace(wanted, options=replace(wanted.options, missing="zero"))
            reading = Reading(grid, wanted, 1)
            break
        except Ambiguous as doubt:
            choice = next((c for c in doubt.choices if "count" in str(c).lower()), doubt.choices[0])
            if getattr(options, doubt.option) == choice:
                raise
            options = doubt.answered(options, choice)
            notes.append(f"The reference left a question open. {doubt.question} Took {quoted(str(choice))}.")
    pools = reading.pools
    if aside := [title for title, _ in reading.aside if title != column]:
        notes.append(f"Set aside {listed(aside, 10)} of {grid.name}, as annotation.")
    notes += [note for note in pools.notes if note.startswith("Left out") and "missing value" not in note]
    columns = [pools.genes, *zip_longest(*pools.aliases, fillvalue="")]
    named = pools.genes != default_gene_names(len(pools.genes))
    return Matrix(
        name=grid.name,
        values=stream_of(pools.values).T,
        genes={str(n): list(names) for n, names in enumerate(columns) if named},
        pools=list(pools.names or ()),
        shape=reading.found.shape,
        metadata={title: list(cells) for title, cells in pools.metadata.items()},
        notes=(*grid.notes, *notes),
    )


def genes_in(grid: Grid, column: str | None, is_gene: Callable[[str], bool] | None) -> str | None:
    """Return the direction in which a table has its `column` of labels, or more of the pools' genes."""
    if (
        column
        and len(grid.lines) > 1
        and column in (cell.strip() for cell in grid.columns(range(1, len(grid.lines)), [0])[0])
    ):
        return "rows"
    if is_gene is None or len(grid.lines) < 2:
        return None
    header = grid.row(0)
    across = [header[j] for j in spread(len(header), 1)]
    down = [cell.strip() for i in spread(len(grid.lines), 1) for cell in grid.leading(i, 2) if i]
    # A count may happen to be a gene's number.
    in_columns, in_rows = (
        sum(is_gene(x) for x in set(cells) if not x.isdecimal()) for cells in (across, down)
    )
    return None if in_columns == in_rows else "columns" if in_columns > in_rows else "rows"
