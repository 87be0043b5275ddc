"""Genes x pools in binary, dense or sparse, from formats that leave no doubt about their layout."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochprof_cli import limits
from stochprof_cli.core.arrays import Floats
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, number_cell
from stochprof_cli.remedies import phrase


@dataclass(kw_only=True)
class MatrixGrid(Grid):
    """`genes` holds columns of names by their heading. A sparse matrix stays so until a block is read."""

    genes: dict[str, list[str]]
    pools: list[str]
    values: Any
    lines: Sequence[int] = ()

    def __post_init__(self) -> None:
        if 0 in self.values.shape:
            raise DataError(f"There are no genes or no pools in {self.name}: give a table of values.")
        if not isinstance(self.values, np.ndarray):
            self.values = self.values.tocsr()
        self.header, self.row_names, self.labels = True, True, len(self.genes)
        self.lines = range(self.values.shape[0] + 1)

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


def _dense(block: Any) -> Floats:
    return np.asarray(block if isinstance(block, np.ndarray) else block.toarray(), dtype=float)
