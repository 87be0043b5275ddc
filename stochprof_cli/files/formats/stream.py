"""A matrix that is gone through block by block, so that it is never expanded, copied or loaded whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints

BLOCK = 2_000_000  # values

Block = tuple[Ints, Ints, Floats]  # the row, the column and the value of each entry


@dataclass(frozen=True)
class Stream:
    """`blocks` yields the stored entries, anew at each call. All others are zero."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    blocks: Callable[[], Iterator[Block]]

    @property
    def T(self) -> Stream:
        return Stream(self.shape[::-1], self.dtype, lambda: ((j, i, x) for i, j, x in self.blocks()))

    def rows(self, kept: Sequence[int]) -> Stream:
        place = np.full(self.shape[0], -1)
        place[list(kept)] = np.arange(len(kept))

        def blocks() -> Iterator[Block]:
            for i, j, values in self.blocks():
                taken = (at := place[i]) >= 0
                yield at[taken], j[taken], values[taken]

        return replace(self, shape=(len(kept), self.shape[1]), blocks=blocks)


def stacked(parts: Sequence[Stream]) -> Stream:
    """Return the rows of all `parts`, one under the other."""
    starts = np.cumsum([0, *(part.shape[0] for part in parts)]).tolist()

    def blocks() -> Iterator[Block]:
        for start, part in zip(starts, parts, strict=False):
            yield from ((i + start, j, values) for i, j, values in part.blocks())

    return Stream((starts[-1], parts[0].shape[1]), parts[0].dtype, blocks)


def stream_of(values: Any) -> Stream:
    """Return the stream of an array, a dense dataset in its file, or any of scipy's sparse matrices."""
    if isinstance(values, Stream):
        return values
    if not hasattr(values, "tocsr"):
        return Stream(values.shape, values.dtype, lambda: _dense_blocks(values))
    if values.format == "coo":
        return Stream(values.shape, values.dtype, lambda: _coordinate_blocks(values))
    own = values if values.format == "csc" else values.tocsr()
    return compressed_stream(own.data, own.indices, own.indptr, own.shape, by_rows=own.format == "csr")


def compressed_stream(data: Any, indices: Any, indptr: Ints, shape: Any, *, by_rows: bool) -> Stream:
    """Return the stream of a CSR or CSC matrix, whose `data` and `indices` may be datasets in a file."""
    from scipy import sparse

    height, width = map(int, shape if by_rows else shape[::-1])
    starts = np.asarray(indptr, np.int64)
    if len(starts) != height + 1 or starts[0] or (np.diff(starts) < 0).any() or starts[-1] > len(data):
        raise ValueError("the index of its sparse matrix does not fit the values")

    def blocks() -> Iterator[Block]:
        for top, end in _bands(starts):
            held = slice(starts[top], starts[end])
            parts = np.array(data[held], float), np.array(indices[held]), starts[top : end + 1] - starts[top]
            band = sparse.csr_array(parts, shape=(end - top, width))
            band.check_format()  # scipy's compiled code trusts the indices.
            yield _entries(band, top)

    stream = Stream((height, width), data.dtype, blocks)
    return stream if by_rows else stream.T


def _bands(starts: Ints) -> Iterator[tuple[int, int]]:
    """Part rows, whose entries begin at `starts`, into runs of about a block."""
    cuts = np.searchsorted(starts, np.arange(0, starts[-1], BLOCK))
    return pairwise(np.unique([*cuts, len(starts) - 1]).tolist())


def _entries(band: Any, top: int) -> Block:
    band.sum_duplicates()
    return np.repeat(np.arange(top, top + band.shape[0]), np.diff(band.indptr)), band.indices, band.data


def _coordinate_blocks(matrix: Any) -> Iterator[Block]:
    """Entries come in any order and may repeat, so those of each band of rows are gathered first."""
    from scipy import sparse

    pieces = [slice(start, start + BLOCK) for start in range(0, matrix.nnz, BLOCK)]
    spans = [(piece, matrix.row[piece].min(), matrix.row[piece].max()) for piece in pieces]
    starts = np.zeros(matrix.shape[0] + 1, np.int64)
    for piece in pieces:
        starts[1:] += np.bincount(matrix.row[piece], minlength=matrix.shape[0]).cumsum()
    for top, end in _bands(starts):
        near = [piece for piece, low, high in spans if low < end and high >= top]
        found = [p.start + np.flatnonzero((matrix.row[p] >= top) & (matrix.row[p] < end)) for p in near]
        at = np.concatenate([np.empty(0, np.int64), *found])
        entries = matrix.data[at].astype(float), (matrix.row[at] - top, matrix.col[at])
        yield _entries(sparse.csr_array(entries, shape=(end - top, matrix.shape[1])), top)


def _dense_blocks(values: Any) -> Iterator[Block]:
    step = max(BLOCK // max(values.shape[1], 1), 1)
    for top in range(0, values.shape[0], step):
        band = np.asarray(values[top : top + step], float)
        i, j = np.nonzero(band)
        yield i + top, j, band[i, j]
