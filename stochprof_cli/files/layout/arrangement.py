"""Where a table has what: one description for wide and long tables, and what a caller wants of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.wording import quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout.table import Table
from stochprof_cli.files.layout.vocabulary import clean_names
from stochprof_cli.files.notation import plain_number
from stochprof_cli.files.options import TableOptions
from stochprof_cli.limits import MAX_CELLS


@dataclass(frozen=True)
class Wanted:
    """What a caller wants of a table.

    Attributes:
        size_count: How many pool sizes were listed one by one, or None.
        max_genes: The most genes the caller can take.
        lenient: Whether a gene that cannot be read loses its values in place of ending the reading.
        annotation: Headings that the caller uses to describe the pools, so that they are no genes.
        pools: The names in the sample sheet, in their `loose` form. They are pools, however they sound.
        frame: Whether the table is a data frame, whose owner cannot be asked for a flag.
    """

    options: TableOptions
    size_count: int | None = None
    max_genes: int | None = None
    lenient: bool = False
    annotation: tuple[str, ...] = ()
    pools: frozenset[str] = frozenset()
    frame: bool = False


@dataclass(frozen=True, eq=False)
class Field:
    """A column of `table`, or a row, with one cell for each of the `entries`: their rows, or columns."""

    table: Table
    title: str
    place: int
    entries: Sequence[int]
    is_row: bool = False

    def __str__(self) -> str:
        return f"{'row' if self.is_row else 'column'} {quoted(self.title)}"

    @cached_property
    def texts(self) -> list[str]:
        return self.texts_at(range(len(self.entries)))

    def texts_at(self, at: Sequence[int]) -> list[str]:
        if "texts" in vars(self):
            return [self.texts[i] for i in at]
        entries = [self.entries[i] for i in at]
        if not self.is_row:
            return clean_names(self.table.grid.columns(entries, [self.place])[0])
        cells = self.table.grid.row(self.place)
        return clean_names([cells[j] if j < len(cells) else "" for j in entries])

    def where(self, at: int) -> str:
        cell = self.entries[at], self.place
        return self.table.place(*(cell[::-1] if self.is_row else cell))

    def counts(self, at: Sequence[int], least: int = 1, what: str = "a pool size") -> Ints:
        """Return the cells `at` these positions as numbers of cells."""
        advice = f"{what}: give a whole number from {least} to {MAX_CELLS:,}"
        return self._numbers(at, range(least, MAX_CELLS + 1), advice).astype(np.int64)

    def depths(self, at: Sequence[int]) -> Floats:
        return self._numbers(at, None, "a depth: give the pool's total count, or a size factor")

    def _numbers(self, at: Sequence[int], allowed: range | None, advice: str) -> Floats:
        texts = self.texts_at(at)
        numbers = {text: plain_number(text) for text in dict.fromkeys(texts)}
        for text, number in numbers.items():
            if not 0 <= number < np.inf or (allowed and (number % 1 or int(number) not in allowed)):
                raise DataError(f"{self.where(at[texts.index(text)])}, {quoted(text)} is not {advice}.")
        return np.array([numbers[text] for text in texts])


@dataclass(frozen=True)
class Arrangement:
    """A table as entries, which are its rows, or its columns when the genes are in rows.

    An entry measures one pool: all its genes in a wide table, one gene in a long one.

    Attributes:
        shape: The layout in words.
        entries: Their rows, or columns, in the grid.
        names: The name of each entry's pool, if the pools have names.
        named_by: The heading above those names.
        no_pools: The positions of the entries that are annotation.
        genes: Lists of the genes' names, the main one first.
        places: The column, or row, of each gene; in a long table, the columns of values.
        no_genes: The positions among the genes that are annotation.
        fields: The annotation of the entries.
        gene_of: In a long table, the position of each entry's gene.
        unused: The columns that describe the genes in words.
    """

    table: Table
    genes_in: str
    shape: str
    entries: Sequence[int]
    names: list[str] | None
    named_by: str
    no_pools: set[int]
    genes: list[list[str]]
    places: Sequence[int]
    no_genes: set[int]
    fields: list[Field]
    gene_of: Ints | None = None
    unused: Sequence[int] = ()
    row_names: bool = False

    @cached_property
    def all_genes(self) -> list[int]:
        return [i for i in range(len(self.genes[0])) if i not in self.no_genes]
