"""Plots as data. The terminal and the figure draw the same charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stochprof_cli.core.arrays import Floats

Values = Sequence[float] | Floats

# Roles in both palettes. Populations and groups take the numbers from 0 upwards.
DATA, MODEL, GUIDE = 0, 1, -1


@dataclass(frozen=True, kw_only=True)
class Layer:
    """Something drawn. It is in the legend when it has a label."""

    label: str = ""
    colour: int = DATA


@dataclass(frozen=True)
class Bars(Layer):
    """Bars between consecutive edges."""

    edges: Values
    heights: Values


@dataclass(frozen=True)
class Curve(Layer):
    x: Values
    y: Values


@dataclass(frozen=True)
class Points(Layer):
    x: Values
    y: Values


@dataclass(frozen=True)
class Band(Layer):
    """The area between two curves."""

    x: Values
    lower: Values
    upper: Values


@dataclass(frozen=True)
class Rule(Layer):
    """A line across the whole chart."""

    position: float
    vertical: bool = False


@dataclass(frozen=True)
class Spreads(Layer):
    """Samples at x = 0, 1, ...: their ranges and medians, and in a figure their violins."""

    samples: Sequence[Values]
    lower: Values
    median: Values
    upper: Values


@dataclass(frozen=True)
class Shades(Layer):
    """Probabilities as shades: column i is drawn at x = i + 1, its entry j at y = j."""

    columns: Sequence[Values]


@dataclass(frozen=True)
class Chart:
    """One panel.

    Attributes:
        across: How many such panels fit side by side in 80 columns.
        x_names: Labels in place of the x axis's numbers.
        counts: The axes, of "x" and "y", that hold whole numbers.
    """

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    across: int = 1
    log_x: bool = False
    x_names: Mapping[float, str] = field(default_factory=dict)
    y_range: tuple[float, float] | None = None
    counts: str = ""


@dataclass(frozen=True)
class Selection:
    """What to plot when there is more than fits.

    Attributes:
        roomy: True for a figure, which holds more than a terminal.
        genes: The genes that the user chose, if any.
    """

    roomy: bool = False
    genes: tuple[str, ...] = ()

    def among(self, genes: Sequence[str]) -> list[int]:
        """Return the positions of the genes to plot."""
        if self.genes:
            return [genes.index(gene) for gene in self.genes if gene in genes]
        return list(range(len(genes)))[: 6 if self.roomy else 2]
