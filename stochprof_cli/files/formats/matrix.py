"""Genes x pools in binary, dense or sparse, from formats that leave no doubt about their layout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stochprof_cli import limits
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, Stated, number_cell
from stochprof_cli.files.formats.stream import Stream
from stochprof_cli.remedies import Message, Setting, phrase

# The types of feature that are genes, in lower case: Cell Ranger's, its usual short forms, and nCounter's.
GENE_TYPES = frozenset({"gene expression", "gex", "rna", "endogenous", "housekeeping"})


@dataclass(frozen=True, kw_only=True, eq=False)
class Matrix:
    """Values with their names, as their file holds them: what is sparse there is sparse here.

    Attributes:
        name: What messages call the source.
        values: Genes x pools, a numpy array, one of scipy's sparse arrays, or on request a `Stream`.
        genes: Columns of names by their heading, the main one first.
        shape: Which values of which format these are, in words.
        metadata: What the format knows of its pools: one cell for each, by heading.
    """

    name: str
    values: Any
    genes: dict[str, list[str]]
    pools: list[str]
    shape: str
    metadata: dict[str, list[str]] = field(default_factory=dict)
    stated: Stated = field(default_factory=Stated)
    notes: tuple[str, ...] = ()

    def noting(self, *notes: str) -> Matrix:
        return replace(self, notes=(*self.notes, *notes))

    def of_type(self, types: Sequence[str], wanted: str | None, named: Sequence[str] | None) -> Matrix:
        """Return the features of the `wanted` type, or else the genes, and any others that are `named`."""
        known = {one.casefold(): one for one in types}
        if wanted and wanted.casefold() not in known:
            raise DataError(
                f"No feature of {self.name} is {quoted(wanted)}: give ",
                Setting("layer"),
                f" one of {listed(known.values())}." if known else " only where features have types.",
            )
        chosen = {wanted.casefold()} if wanted else GENE_TYPES.intersection(known)
        if not chosen or len(chosen) == len(known):
            return self
        own = [one.casefold() in chosen for one in types]
        asked = {name.casefold() for name in named or ()}
        folded = [[name.casefold() for name in names] for names in self.genes.values() if asked]
        asked -= {name for names in folded for name, taken in zip(names, own, strict=True) if taken}
        kept = [i for i, taken in enumerate(own) if taken or any(names[i] in asked for names in folded)]
        others = listed(one for key, one in known.items() if key not in chosen)
        note = f"Left out {counted(len(own) - len(kept), 'feature')} ({others}), which "
        return replace(
            self,
            values=_rows(self.values, kept),
            genes={title: [names[i] for i in kept] for title, names in self.genes.items()},
            stated=replace(self.stated, no_genes=frozenset(n for n, i in enumerate(kept) if not own[i])),
        ).noting(*[Message(note, phrase("{layer} can choose."))] * (len(kept) < len(own)))

    def take(self, pools: Sequence[int]) -> Matrix:
        return replace(
            self,
            values=_rows(self.values.T, pools).T,
            pools=[self.pools[i] for i in pools],
            metadata={title: [cells[i] for i in pools] for title, cells in self.metadata.items()},
        )

    def grid(self) -> MatrixGrid:
        """Return the table that the reader takes its genes and pools from."""
        if 0 in self.values.shape:
            raise DataError(f"There are no genes or no pools in {self.name}: give a table of values.")
        return MatrixGrid(
            **{**vars(self), "values": _by_rows(self.values)},
            lines=range(self.values.shape[0] + 1),
            header=True,
            row_names=True,
            labels=len(self.genes),
        )


@dataclass(kw_only=True)
class MatrixGrid(Grid):
    """The rows of a `Matrix`. A sparse one stays so until a block is read."""

    genes: dict[str, list[str]]
    pools: list[str]
    values: Any

    def row(self, index: int) -> list[str]:
        return self.leading(index, len(self.genes) + len(self.pools))

    def leading(self, index: int, count: int) -> list[str]:
        if index == 0:
            return [*self.genes, *self.pools[:count]][:count]
        cells = [names[index - 1] for names in self.genes.values()]
        if count > len(cells):
            cells += map(
                number_cell, _dense(self.values[index - 1 : index])[0, : count - len(cells)].tolist()
            )
        return cells[:count]

    def stored(self, rows: Sequence[int], columns: Sequence[int]) -> Floats | None:
        if min(columns) < len(self.genes):
            return None
        check_count(len(rows) * len(columns), self.name, phrase("choose fewer with {genes} or {pools}"))
        return _dense(self.values[np.ix_(np.asarray(rows) - 1, np.asarray(columns) - len(self.genes))])

    def totals(self, rows: Sequence[int], columns: Sequence[int]) -> Floats:
        block = self.values[np.asarray(rows, int) - 1]
        np.nan_to_num(block if isinstance(block, np.ndarray) else block.data, copy=False, posinf=np.inf)
        sums = np.ravel(block.astype(float, copy=False).sum(axis=0))
        return sums[np.asarray(columns) - len(self.genes)]


def check_count(
    count: int, name: str, remedy: str = "save the genes and pools you need on their own"
) -> None:
    """Refuse to hold `count` values in memory when they are past the limit."""
    if count > limits.MAX_TABLE_VALUES:
        raise DataError(
            f"The {count:,} values of {name} are past the limit of {limits.MAX_TABLE_VALUES:,}: ", remedy, "."
        )


def _by_rows(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else values.tocsr()


def _rows(values: Any, kept: Sequence[int]) -> Any:
    return values.rows(kept) if isinstance(values, Stream) else _by_rows(values)[kept]


def _dense(block: Any) -> Floats:
    return np.asarray(block if isinstance(block, np.ndarray) else block.toarray(), dtype=float)
