"""Parameters in named blocks. A block knows its axes, its bounds and the coordinate it is optimised in."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.models.batch import Batch

# Added inside a level's logarithm, as a share of the gene's lowest value per cell.
OFFSET_SHARE = 0.3
# How far a level may lie below the lowest, and above the highest, log value per cell.
BELOW_LOWEST = 12.0
ABOVE_HIGHEST = 6.0


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Parameters of one kind, as an array ... x [genes x] entries. An entry is a population's, or everyone's.

    The fractions are no block: every model has them.
    """

    name: str
    per_gene: bool

    # Whether its values are logarithms that move with the unit of expression.
    has_unit: ClassVar[bool] = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def offset(self, lowest: Floats) -> Floats:
        """Return what is added before the logarithm is taken, given each gene's lowest level."""
        return np.zeros((1,) * (2 + self.per_gene))

    @abstractmethod
    def bounds(self, batch: Batch, lowest: Floats) -> tuple[Floats | float, Floats | float]: ...

    def start(self, batch: Batch) -> Floats | None:
        """Return starting values for a block of which the search knows nothing."""
        return None

    @abstractmethod
    def coordinate(self, value: Floats | float, offset: Floats) -> Floats: ...

    @abstractmethod
    def value(self, coordinate: Floats, offset: Floats) -> tuple[Floats, Floats]:
        """Return the value, and the slope in the coordinate of what a kernel differentiates by."""

    @property
    def allowed(self) -> tuple[float, float]:
        """The range within which a user may fix a value."""
        return -math.inf, math.inf

    @property
    def reaches_zero(self) -> bool:
        """Whether its lower bound is 0, an ordinary value at which an interval may end."""
        return False

    @property
    def collapse(self) -> float | None:
        """The value under which the likelihood can grow without bound, if there is one."""
        return None


@dataclass(frozen=True, eq=False)
class Levels(Block):
    """Log expression. Its coordinate is log(exp(level) + offset), in which silence is a few steps away."""

    has_unit = True

    def offset(self, lowest: Floats) -> Floats:
        return OFFSET_SHARE * np.exp(lowest)[..., None]

    def bounds(self, batch: Batch, lowest: Floats) -> tuple[Floats, Floats]:
        highest = batch.extremes[1] + math.log(batch.distinct_sizes[-1])
        return (lowest - BELOW_LOWEST)[..., None], (highest + ABOVE_HIGHEST)[..., None]

    def coordinate(self, value: Floats | float, offset: Floats) -> Floats:
        return np.log(np.exp(np.minimum(value, 600.0)) + offset)

    def value(self, coordinate: Floats, offset: Floats) -> tuple[Floats, Floats]:
        padded = np.exp(coordinate)
        unit = np.maximum(padded - offset, 1e-12 * padded)
        return np.log(unit), padded / unit


@dataclass(frozen=True, eq=False)
class Spreads(Block):
    """Standard deviations or CVs, with the coordinate ½ log(value² + pad²). Kernels differentiate by value².

    Attributes:
        pad: Positive where 0 is a value like any other, which the optimiser must be able to reach and leave.
        unbounded_below: Under this, a spread can make the likelihood as high as it likes.
    """

    floor: float
    ceiling: float
    pad: float = 0.0
    unbounded_below: float | None = None

    def bounds(self, batch: Batch, lowest: Floats) -> tuple[Floats | float, Floats | float]:
        return self.floor, self.ceiling

    def coordinate(self, value: Floats | float, offset: Floats) -> Floats:
        return 0.5 * np.log(np.square(value) + (self.pad**2 + 1e-300))

    def value(self, coordinate: Floats, offset: Floats) -> tuple[Floats, Floats]:
        padded = np.exp(2 * coordinate)
        if not self.pad:
            return np.sqrt(padded), 2 * padded
        square = padded - self.pad**2
        return np.sqrt(np.where(square > 1e-12 * padded, square, 0.0)), 2 * padded

    @property
    def allowed(self) -> tuple[float, float]:
        return (-1e-300 if self.pad else 1e-4), self.ceiling

    @property
    def reaches_zero(self) -> bool:
        return self.pad > 0

    @property
    def collapse(self) -> float | None:
        return self.unbounded_below


class Errors(Spreads):
    """Each gene's measurement error. Where the batch knows it, it is held there."""

    def bounds(self, batch: Batch, lowest: Floats) -> tuple[Floats | float, Floats | float]:
        return super().bounds(batch, lowest) if batch.noise is None else (batch.noise[..., None],) * 2

    def start(self, batch: Batch) -> Floats:
        return np.maximum(batch.error_guess, self.pad)[..., None]


# The standard deviation of the log error. A likelihood is unbounded only if this vanishes with a σ.
TAU = Errors("tau", per_gene=True, floor=0.0, ceiling=6.0, pad=0.03, unbounded_below=0.005)

BlockArrays = Mapping[Block, Floats]


@dataclass(frozen=True, eq=False)
class Point:
    """Parameters of any model, for many candidates at once. All arrays have the leading axes of `p`."""

    p: Floats
    blocks: BlockArrays

    def __getitem__(self, index: Any) -> Point:
        return self.mapped(lambda array: array[index])

    def mapped(self, change: Callable[[Floats], Floats]) -> Point:
        """Return the point after a change to the leading axes."""
        return Point(change(self.p), {block: change(array) for block, array in self.blocks.items()})

    def changed(self, blocks: BlockArrays, p: Floats | None = None) -> Point:
        return Point(self.p if p is None else p, {**self.blocks, **blocks})

    @classmethod
    def joined(cls, points: Sequence[Point], axis: int = 0) -> Point:
        blocks = {b: np.concatenate([point.blocks[b] for point in points], axis) for b in points[0].blocks}
        return cls(np.concatenate([point.p for point in points], axis), blocks)

    def shifted(self, by: Floats) -> Point:
        """Return this point in another unit; `by` is ... x genes."""
        return self.changed({b: array + by[..., None] for b, array in self.blocks.items() if b.has_unit})

    def reordered(self, order: Ints) -> Point:
        """Return this point with its populations taken in `order`, ... x populations."""
        blocks = {
            block: np.take_along_axis(array, order[..., None, :] if block.per_gene else order, axis=-1)
            for block, array in self.blocks.items()
            if array.shape[-1] > 1
        }
        return self.changed(blocks, np.take_along_axis(self.p, order, axis=-1))

    def of_genes(self, genes: Sequence[int] | Ints) -> Point:
        return self.changed({b: array[..., genes, :] for b, array in self.blocks.items() if b.per_gene})

    def apart(self, genes: int) -> Point:
        """Return each gene as a point of its own, along a further leading axis."""

        def each(array: Floats) -> Floats:
            return array[..., None, :].repeat(genes, axis=-2)

        blocks = {b: array[..., None, :] if b.per_gene else each(array) for b, array in self.blocks.items()}
        return Point(each(self.p), blocks)

    def with_genes(self, apart: Point) -> Point:
        """Return this point with the genes' own parameters of `apart`, which is shaped as that method's."""
        return self.changed({b: array[..., 0, :] for b, array in apart.blocks.items() if b.per_gene})


@dataclass(frozen=True)
class Slot:
    """A named parameter's place in a `Point`. A fraction has no block; a rate reports exp(-level)."""

    name: str
    block: Block | None
    population: int
    gene: int = 0
    is_rate: bool = False

    @property
    def is_fraction(self) -> bool:
        return self.block is None

    @property
    def has_unit(self) -> bool:
        return self.block is not None and self.block.has_unit

    @property
    def per_gene(self) -> bool:
        return self.block is not None and self.block.per_gene

    def raw(self, point: Point) -> Floats:
        array = point.p if self.block is None else point.blocks[self.block]
        return array[..., self.gene, self.population] if self.per_gene else array[..., self.population]

    def read(self, point: Point) -> Floats:
        return self.reported(self.raw(point))

    def reported(self, value: Floats) -> Floats:
        return np.exp(-value) if self.is_rate else value
