"""Rows of cells: what every file format is turned into before its shape is worked out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stochprof_cli.core.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

COMMENT_MARKS = ("#", "!", "//", "% ", "```")
_SAMPLE_CELLS = 20_000
_SAMPLE_ROWS = (12, 500)


class Stored(str):
    """A number that its file holds in binary, so that no decimal mark is in doubt."""

    __slots__ = ()


def number_cell(value: float) -> str:
    """Return the cell for a number that was stored in binary."""
    if value != value:
        return "NA"
    return str(int(value)) if abs(value) < 1e15 and value == int(value) else Stored(repr(value))


@dataclass(frozen=True)
class Stated:
    """What a format says of its values. What it does not say is left to the options, and then to guesses.

    Attributes:
        counts: Whether the values are counts, whole or estimated.
        scale: The scale that the format fixes, which is then in no doubt.
        logged: The scale that some of a file's matrices were put on, and the words that say so.
        standardized: Whether the file records that the genes were centred and scaled.
        layers: The other matrices that `layer` can choose, the likeliest first.
        no_genes: The positions of features that were asked for by name, but are of another type.
        aliases: Other names of the pools, which a sample sheet may use.
    """

    counts: bool | None = None
    scale: str | None = None
    logged: tuple[str, str] | None = None
    standardized: bool = False
    layers: tuple[str, ...] = ()
    no_genes: frozenset[int] = frozenset()
    aliases: tuple[str, ...] = ()


@dataclass(kw_only=True)
class Grid(ABC):
    """The rows of a source that are not blank. They are split into cells only when asked for.

    Attributes:
        name: What messages call the source.
        lines: Each row's number in the source.
        separator: What parts the cells of a text file: " " for any white space, "" for one column.
        header: Whether the first row holds names, where the format records it.
        row_names: Whether the format records that the first column holds names.
        notes: What was assumed to get this far.
        labels: How many columns of gene names there are, if the format makes all other columns pools and
            all rows under the header genes.
        metadata: What such a format knows of its pools: one cell for each, by heading.
        shape: Which values of such a format these are, in words.
        stated: What the format says of the values.
    """

    name: str
    lines: Sequence[int]
    separator: str | None = None
    header: bool | None = None
    row_names: bool = False
    notes: tuple[str, ...] = ()
    labels: int | None = None
    metadata: dict[str, list[str]] = field(default_factory=dict)
    shape: str | None = None
    stated: Stated = field(default_factory=Stated)

    @abstractmethod
    def row(self, index: int) -> list[str]:
        """Return the cells of one row, without quotes and surrounding space."""

    def leading(self, index: int, count: int) -> list[str]:
        """Return at most the first `count` cells of one row, which may have space around them."""
        return self.row(index)[:count]

    def heads(self, rows: Sequence[int], count: int) -> Iterable[list[str]]:
        """Return the `leading` cells of many rows. What follows the first `count` of a row means nothing."""
        return (self.leading(index, count) for index in rows)

    def openings(self) -> list[str]:
        """Return how each row begins, with its quote if it has one."""
        return [self.row(index)[0] for index in range(len(self.lines))]

    def stored(self, rows: Sequence[int], columns: Sequence[int]) -> Floats | None:
        """Return a copy of these cells as numbers, if the source holds them all in binary."""
        return None

    def totals(self, rows: Sequence[int], columns: Sequence[int]) -> Floats | None:
        """Return the sum of `rows` in each of `columns`, if the source holds them all in binary."""
        return None if (values := self.stored(rows, columns)) is None else np.nansum(values, axis=0)

    def columns(self, rows: Sequence[int], columns: Sequence[int]) -> list[list[str]]:
        """Return the cells of each of `columns`, blank where a row ends early."""
        count = max(columns, default=0) + 1
        found: list[list[str]] = [[] for _ in columns]
        targets = list(zip(found, columns, strict=True))
        for cells in self.heads(rows if columns else (), count):
            for column, j in targets:
                column.append(cells[j].strip() if j < len(cells) else "")
        return found

    def line(self, index: int) -> str:
        """Return "line 7", or "row 7" where the source is not text."""
        return f"{'row' if self.separator is None else 'line'} {self.lines[index]}"

    def follows_gap(self, index: int) -> bool:
        return index > 0 and self.lines[index] > self.lines[index - 1] + 1


def spread(count: int, width: int) -> Sequence[int]:
    """Return which of `count` rows of `width` cells to examine: all of a small table, else an even sample."""
    fewest, most = _SAMPLE_ROWS
    size = min(max(_SAMPLE_CELLS // max(width, 1), fewest), most)
    if count <= size:
        return range(count)
    return [step * (count - 1) // (size - 1) for step in range(size)]


@dataclass(kw_only=True)
class FrameGrid(Grid):
    """`names` is the header row, if any. A column is in `texts`, or else in `numbers`."""

    names: list[str] | None
    numbers: Floats
    texts: dict[int, list[str]]

    def row(self, index: int) -> list[str]:
        return self.leading(index, self.numbers.shape[1])

    def leading(self, index: int, count: int) -> list[str]:
        if self.names is not None:
            if index == 0:
                return self.names[:count]
            index -= 1
        values = self.numbers[index, :count].tolist()
        return [self.texts[j][index] if j in self.texts else number_cell(v) for j, v in enumerate(values)]

    def stored(self, rows: Sequence[int], columns: Sequence[int]) -> Floats | None:
        if not self.texts.keys().isdisjoint(columns):
            return None
        return self.numbers[np.ix_(np.asarray(rows) - (self.names is not None), np.asarray(columns, int))]


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """Return the rows of `frame`. An axis that is only numbered from 0 or 1 counts as having no names."""
    named_rows = not _is_numbered(frame.index)
    first = int(named_rows)
    numeric = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    numbers = np.full((len(frame), first + frame.shape[1]), np.nan)
    numbers[:, [first + j for j in numeric]] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    texts = {0: text_cells(frame.index, "NA")} if named_rows else {}
    for j in sorted(set(range(frame.shape[1])).difference(numeric)):
        texts[first + j] = text_cells(frame.iloc[:, j], "NA")
    names = None
    if not _is_numbered(frame.columns):
        names = text_cells([frame.index.name] * first, "") + text_cells(frame.columns, "NA")
    lines, header = range(names is None, len(frame) + 1), names is not None
    return FrameGrid(
        name=name, lines=lines, header=header, row_names=named_rows, names=names, numbers=numbers, texts=texts
    )


def _is_numbered(axis: pd.Index) -> bool:
    return axis.dtype.kind in "iu" and any(np.array_equal(axis, np.arange(len(axis)) + i) for i in (0, 1))


def text_cells(values: Iterable[Any], absent: str) -> list[str]:
    """Return the cells for values of any type, with `absent` for the missing ones."""
    from pandas import NA, NaT

    def cell(value: Any) -> str:
        if isinstance(value, tuple):
            return "_".join(map(cell, value))
        if isinstance(value, float):
            return absent if value != value else number_cell(float(value))
        return absent if value is None or value is NA or value is NaT else str(value).strip()

    return [cell(value) for value in values]
