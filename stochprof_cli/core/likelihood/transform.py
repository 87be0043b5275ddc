"""The coordinates that the optimiser moves in, and their bounds.

A point's coordinates are: the logits that break the populations' fractions off one another, the blocks that
all genes share, and then gene by gene the blocks of its own. Each block brings its transform and bounds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Block, BlockArrays, Point, Slot

LOGIT_BOUND = 30.0


@dataclass(frozen=True, eq=False)
class Placed:
    """A block among the coordinates.

    Attributes:
        at: Its place among the common coordinates, or among those of each gene.
        ties: Which coordinate sets which entry; None where each has its own.
        owners: Each coordinate's first entry.
        start: For each data set, what stands in for a value that is NaN.
    """

    block: Block
    at: slice
    ties: Floats | None
    owners: Ints
    offset: Floats
    start: Floats | None

    def offset_of(self, sets: Ints) -> Floats:
        return self.offset[0] if len(self.offset) == 1 else self.offset[sets]


class Space:
    """Coordinates of one model on the data sets of a batch. `lower` and `upper` are data sets x size."""

    def __init__(
        self,
        model: Model,
        populations: int,
        batch: Batch,
        fixed: Mapping[Slot, float] | None = None,
        *,
        first: int = 0,
        lowest: Floats | None = None,
    ) -> None:
        """`fixed` holds values in the batch's unit. Population `first`'s fraction gets its own coordinate."""
        self.model, self.populations, self.genes = model, populations, batch.genes
        self.fixed = dict(fixed or {})
        lowest = batch.extremes[0] if lowest is None else lowest
        self.sticks = populations - 1
        used, self.placed = [self.sticks, 0], {}
        for block in model.blocks:
            ties = model.ties(block, populations)
            at = slice(used[block.per_gene], used[block.per_gene] + len(ties))
            used[block.per_gene] = at.stop
            tied = None if len(ties) == ties.shape[1] else ties
            self.placed[block] = Placed(
                block, at, tied, ties.argmax(axis=1), block.offset(lowest), block.start(batch)
            )
        self.common, self.each = used
        self.size = self.common + self.genes * self.each
        self.spreads = self.placed[model.spread_block].at
        # The first gene's levels, as far as their populations are numbered from the highest down.
        start = self.common + self.placed[model.level_block].at.start
        self.ranked = slice(start, start + model.ranked(populations))

        held = {slot.population: value for slot, value in self.fixed.items() if slot.is_fraction}
        self.order = np.array(sorted(range(populations), key=lambda h: (h not in held, h != first)))
        rank = np.argsort(self.order)
        self.takes = (np.arange(self.sticks)[:, None] == rank).astype(float)
        self.leaves = (np.arange(self.sticks)[:, None] < rank).astype(float)
        self._reaches = (self.takes + self.leaves).T

        self.lower, self.upper = np.empty((2, batch.sets, self.size))
        self.lower[:, : self.sticks], self.upper[:, : self.sticks] = -LOGIT_BOUND, LOGIT_BOUND
        for block, placed in self.placed.items():
            for bound, value in zip((self.lower, self.upper), block.bounds(batch, lowest), strict=True):
                self._part(bound, placed)[...] = block.coordinate(value, placed.offset)
        self._hold(held)

    def _part(self, x: NDArray[Any], placed: Placed) -> NDArray[Any]:
        """Return a view of one block's coordinates."""
        if not placed.block.per_gene:
            return x[..., placed.at]
        return x[..., self.common :].reshape(*x.shape[:-1], self.genes, self.each)[..., placed.at]

    def _hold(self, fractions: Mapping[int, float]) -> None:
        left = 1.0
        for stick, population in enumerate(self.order[: min(len(fractions), self.sticks)].tolist()):
            left -= fractions[population]
            self.lower[:, stick] = self.upper[:, stick] = math.log(fractions[population] / left)
        for slot, value in self.fixed.items():
            if slot.block is not None:
                at, offset = self.index(slot), self.placed[slot.block].offset
                own = offset[:, slot.gene, 0] if slot.has_unit else offset
                self.lower[:, at] = self.upper[:, at] = slot.block.coordinate(value, own)
                if self.ranked.start <= at < self.ranked.stop:
                    before = self.lower[:, self.ranked.start : at]
                    after = self.upper[:, at + 1 : self.ranked.stop]
                    np.maximum(before, self.lower[:, at, None], out=before)
                    np.minimum(after, self.lower[:, at, None], out=after)
        self.upper = np.maximum(self.lower, self.upper)

    def index(self, slot: Slot) -> int:
        """Return a parameter's coordinate. A fraction has one only if it is `first`, or one of two."""
        if slot.block is None:
            return min(self.order.tolist().index(slot.population), self.sticks - 1)
        placed = self.placed[slot.block]
        own = slot.population if placed.ties is None else int(placed.ties[:, slot.population].argmax())
        return placed.at.start + own + (self.common + slot.gene * self.each) * slot.per_gene

    def natural(self, x: Floats, sets: Ints) -> tuple[Floats, dict[Block, Floats], list[Floats]]:
        """Return log p, the blocks, and the slopes of the transforms, which `pull_back` needs."""
        logits = x[..., : self.sticks]
        log_rest = -np.log1p(odds := np.exp(logits))
        log_share = log_rest + logits
        blocks, slopes = {}, [odds / (1 + odds)]
        for block, placed in self.placed.items():
            value, slope = block.value(self._part(x, placed), placed.offset_of(sets))
            blocks[block] = value if placed.ties is None else value @ placed.ties
            slopes.append(slope)
        return log_share @ self.takes + log_rest @ self.leaves, blocks, slopes

    def pull_back(self, by_p: Floats, by_block: BlockArrays, slopes: list[Floats]) -> Floats:
        """Turn derivatives by log p and by the blocks into those by the coordinates."""
        result = np.empty((len(by_p), self.size))
        np.subtract(by_p @ self.takes.T, (by_p @ self._reaches) * slopes[0], out=result[:, : self.sticks])
        for (block, placed), slope in zip(self.placed.items(), slopes[1:], strict=True):
            own = by_block[block] if placed.ties is None else by_block[block] @ placed.ties.T
            np.multiply(own, slope, out=self._part(result, placed))
        return result

    def unpack(self, x: Floats, sets: Ints) -> Point:
        """Return the points of `x`; `sets` broadcasts against its leading axes."""
        log_p, blocks, _ = self.natural(x, sets)
        return Point(np.exp(log_p), blocks)

    def pack(self, point: Point, sets: Ints) -> Floats:
        """Return the coordinates of the points, moved inside the bounds."""
        p = np.maximum(point.p, 1e-300)
        x = np.empty((*p.shape[:-1], self.size))
        x[..., : self.sticks] = np.log(p @ self.takes.T) - np.log(p @ self.leaves.T)
        for block, placed in self.placed.items():
            value = point.blocks[block][..., placed.owners]
            if placed.start is not None:
                value = np.where(np.isnan(value), placed.start[sets], value)
            self._part(x, placed)[...] = block.coordinate(value, placed.offset_of(sets))
        return np.minimum(np.maximum(x, self.lower[sets], out=x), self.upper[sets], out=x)

    @cached_property
    def _collapses(self) -> list[tuple[Ints, Floats]]:
        """For each block that can collapse: its free coordinates, and the value under which they have."""
        free, places = self.lower[0] < self.upper[0], np.arange(self.size)
        return [
            (
                (at := self._part(places, placed).ravel())[free[at]],
                block.coordinate(block.collapse, placed.offset),
            )
            for block, placed in self.placed.items()
            if block.collapse is not None and self.model.spread_block.collapse is not None
        ]

    def collapsed(self, x: Floats) -> Bools:
        """Return whether the likelihood is unbounded there: every block that can collapse has done so."""
        found = [np.asarray((x[..., at] < low).any(axis=-1)) for at, low in self._collapses]
        return reduce(np.logical_and, found) if found else np.zeros(x.shape[:-1], bool)
