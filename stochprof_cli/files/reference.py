"""Labelled single cells in any format, summarised by type in one pass. See docs/tables.md."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints, frozen
from stochprof_cli.core.data import is_spike_in, looks_like_counts
from stochprof_cli.core.known import Reference, distinct_names
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.stream import stream_of
from stochprof_cli.files.labels import cell_labels
from stochprof_cli.files.layout.vocabulary import Words
from stochprof_cli.files.names import spellings
from stochprof_cli.files.single_cells import LARGEST_LOG, first_values, negative, open_cells

FEWEST_CELLS = 10  # of a type; fewer give no useful variance
_EQUAL_TOTALS = 0.005  # the CV that rounding leaves in the totals of normalised cells
_LOG_OF_BASE = {"log1p": 1.0, "log2p1": np.log(2), "log10p1": np.log(10)}
_UNLABELLED = Words(r"|na|nan|none|null|unknown|unassigned|unlabell?ed|unannotated|unclassified")


def read_reference(source: Any, labels: Any, *, is_gene: Callable[[str], bool] | None = None) -> Reference:
    """Return what each type of cell in `source` expresses.

    Args:
        source: A path, or cells x genes as a DataFrame, an array, a sparse matrix or an AnnData object.
        labels: A column of the source, a file, FILE:COLUMN, or one label for each cell.
        is_gene: Knows the pools' genes, and so tells whether a table has genes in rows or in columns.
    """
    with ExitStack() as files:
        column = labels if isinstance(labels, str) and not os.path.lexists(labels) else None
        matrix = open_cells(source, column, is_gene, files)
        notes, count = list(matrix.notes), matrix.values.shape[1]
        named = cell_labels(labels, matrix.pools or None, count, matrix.metadata, notes)
        types, type_of = _types(named, matrix, notes)
        sample = first_values(matrix)
        counts = looks_like_counts(np.append(sample, 0)) or not (sample % 1).any()
        logged = None if counts or sample.max() > LARGEST_LOG else matrix.stated.logged
        sums = _summed(matrix, type_of, len(types), logged[0] if logged else None)
    cells = np.bincount(type_of[type_of >= 0])
    totals = [sums.totals[type_of == t] for t in range(len(types))]
    if empty := [quoted(one) for one, own in zip(types, totals, strict=True) if not own.any()]:
        raise DataError(
            f"The cells of {listed(empty)} in {matrix.name} express nothing: remove their labels."
        )
    filled = sums.totals[(type_of >= 0) & (sums.totals > 0)]
    equal = bool(filled.std() < _EQUAL_TOTALS * filled.mean())
    fractions = equal and np.isclose(filled.mean(), 1)
    if not (counts or logged or fractions) and sums.largest <= LARGEST_LOG:
        raise DataError(
            f"The values of {matrix.name} look like logarithms, as they are not whole and none is above "
            f"{sums.largest:.3g}, but cells add up on the linear scale: give the reference as counts or CPM."
        )
    sized = (counts or bool(matrix.stated.counts)) and not (equal or logged)
    if logged:
        notes.append(f"There are no counts in {matrix.name}, so its logarithms were undone ({logged[1]}).")
    if not sized:
        why = "all have one total" if equal else "are not given as counts"
        notes.append(f"The cells of {matrix.name} {why}, so the RNA per cell of each type is unknown.")
    if missing := int(sums.missing.sum()):
        notes.append(f"Left out {counted(missing, 'missing value')} of {matrix.name}.")
    seen = cells[:, None] - sums.missing
    means = sums.values / np.maximum(seen, 1)
    variances = np.maximum(sums.squares - seen * means**2, 0) / np.maximum(seen - 1, 1)
    read = f"{counted(int(cells.sum()), 'cell')} of {counted(len(types), 'type')}"
    opening = f"Read {read} and {counted(means.shape[1], 'gene')} from {matrix.name}: {matrix.shape}."
    return Reference(
        types=types,
        genes=tuple(distinct_names(names) or names[:1] for names in zip(*matrix.genes.values(), strict=True)),
        means=frozen(means),
        variances=frozen(variances),
        cells=frozen(cells),
        cv=frozen(np.array([own.std(ddof=1) / own.mean() for own in totals])),
        notes=(opening, *notes),
        sized=sized,
    )


def _types(labels: list[str], matrix: Matrix, notes: list[str]) -> tuple[tuple[str, ...], Ints]:
    """Return the types that have enough cells, and each cell's place among them or -1."""
    sizes = Counter(labels)
    if marks := [label for label in sizes if label in _UNLABELLED]:
        lost = [matrix.pools[i] if matrix.pools else str(i + 1) for i, x in enumerate(labels) if x in marks]
        marked = f", marked {listed(map(quoted, filter(None, marks)))}" * any(marks)
        notes.append(f"Left out {counted(len(lost), 'cell')} without a label{marked} ({listed(lost)}).")
    usual: dict[str, str] = {}
    firsts: dict[str, str] = {}
    joined: Counter[str] = Counter()
    for label in (label for label in sizes if label not in marks):
        first = firsts.setdefault(label.casefold(), label)
        usual[label] = first if spellings(first, [label])[0] else label
        joined[usual[label]] += sizes[label]
        if usual[label] != label:
            notes.append(f"Took the label {quoted(label)} for {quoted(first)}.")
    types = tuple(label for label, size in joined.items() if size >= FEWEST_CELLS)
    rare = [f"{quoted(label)} ({size})" for label, size in joined.items() if size < FEWEST_CELLS]
    if not types:
        found = f"the labels are {listed(rare)}" if rare else "no cell has a label"
        raise DataError(
            f"No type in {matrix.name} has the {FEWEST_CELLS} cells that it takes, as {found}: "
            "give labels that name cell types, or join small types."
        )
    if rare:
        notes.append(
            f"Left out {counted(len(rare), 'type')} with fewer than {FEWEST_CELLS} cells: {listed(rare, 30)}."
        )
    place = {label: t for t, label in enumerate(types)}
    return types, np.array([-1 if label in marks else place.get(usual[label], -1) for label in labels])


@dataclass(frozen=True)
class _Sums:
    """Types x genes of values, their squares and the missing ones; each cell's total; the largest value."""

    values: Floats
    squares: Floats
    missing: Floats
    totals: Floats
    largest: float


def _summed(matrix: Matrix, type_of: Ints, types: int, logged: str | None) -> _Sums:
    stream = stream_of(matrix.values)
    genes, cells = stream.shape
    spiked = np.zeros(genes, bool)
    for names in matrix.genes.values():
        spiked |= list(map(is_spike_in, names))
    in_total = ~spiked | spiked.all()
    # Cells that are left out add up in one more row, which saves copying each block without them.
    offset, size = np.where(type_of < 0, types, type_of) * genes, (types + 1) * genes
    sums, squares, missing, totals, largest = *np.zeros((3, size)), np.zeros(cells), 0.0
    for gene, cell, values in stream.blocks():
        slots = offset[cell] + gene
        if (absent := np.isnan(values)).any():
            missing += np.bincount(slots[absent], minlength=size)
            values = np.where(absent, 0, values)
        if values.min(initial=0) < 0:
            raise negative(matrix.name)
        if (largest := max(largest, values.max(initial=0))) > (LARGEST_LOG if logged else 1e100):
            raise DataError(
                f"{matrix.name} holds the value {largest:g}, which fits no other: give its counts."
            )
        if logged:
            values = np.expm1(values * _LOG_OF_BASE[logged])
        sums += np.bincount(slots, values, size)
        squares += np.bincount(slots, values**2, size)
        totals += np.bincount(cell, values * in_total[gene] if spiked.any() else values, cells)
    by_type = [flat.reshape(-1, genes)[:types] for flat in (sums, squares, missing)]
    return _Sums(by_type[0], by_type[1], by_type[2], totals, largest)
