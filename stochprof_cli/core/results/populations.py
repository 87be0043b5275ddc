"""What a deconvolution reports of its populations."""

from __future__ import annotations

from dataclasses import dataclass, field

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats


@dataclass(frozen=True)
class Range:
    """An estimate with its interval."""

    value: float
    lower: float
    upper: float

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def percentages(self) -> str:
        return "{} ({} to {})".format(*map(numbers.percent, (self.value, self.lower, self.upper)))


@dataclass(frozen=True)
class Marker:
    """A gene that is highest in one population.

    Attributes:
        fold: Its level there over that in the population that comes next.
        level: Per million of its population's RNA.
        relative: Its level in each pool over its mean.
    """

    gene: str
    fold: float
    level: float
    relative: Floats = field(compare=False, repr=False)


@dataclass(frozen=True)
class Population:
    """One kind of cell. `rna_content` is its RNA per cell, with the most frequent population's as 1."""

    fraction: Range
    rna_share: Range
    rna_content: Range
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class Family:
    """Populations, by their places, that are close relatives, as states of one type are."""

    populations: tuple[int, ...]
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class Accuracy:
    """The result against known compositions.

    Attributes:
        columns: Per population, the column of the truth that it was matched to, from 1.
        fractions: Per population, the true fraction of these pools' cells.
        fraction_error: The largest error of a fraction.
        cells_error: The mean absolute error of a pool's expected cells of one population.
        correlation: Of expected and true cells over the pools, each population about its own mean.
        coverage: The part of the pools' intervals that hold the truth.
    """

    true_populations: int
    columns: tuple[int | None, ...]
    fractions: tuple[float, ...]
    fraction_error: float
    cells_error: float
    correlation: float | None
    coverage: float
