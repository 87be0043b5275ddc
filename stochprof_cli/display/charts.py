"""Plots as data. The terminal and the figure draw the same charts."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from stochprof_cli.core.arrays import Floats

Values: TypeAlias = "Sequence[float] | Floats"

# The kinds of panel, by the names that --panels takes.
CAPTIONS = {
    "histogram": "The pools' values and the model's distribution; any controls are scaled to their mean",
    "depth": "Each pool's count against its sequencing depth",
    "cells": "Each population's expression in single cells, as the model infers it",
    "qq": "The sorted values against the model's; points that leave the band speak against the model",
    "likelihood": "How the likelihood falls as a parameter leaves its estimate",
    "ranking": "Each model's distance from the lowest BIC",
    "expression": "The population's expression in single cells of each group",
    "shares": "The population's share of the cells in each group",
    "overlap": "The paper's overlap test, which on pools rejects far too often",
    "overview": "The probable number of a population's cells in each pool",
    "pools": "The probability of each composition of the first pools",
    "variation": "Each gene's variation between pools, and the noise that the controls lead one to expect",
    "evidence": "Each gene's evidence of two populations, with the leading hits named",
    "p-values": "The p-values of all tested genes, which lie level when no gene is a hit",
    "error": "The mean error of each design",
    "power": "How often each design finds what it is planned for",
    "estimates": "Each parameter's estimates in the simulated data sets, against its truth",
    "donors": "Each donor's fraction of the cells, with any group's interval; lines join a paired donor",
    "changes": "Each gene's change between groups at equal composition, by the population that it is in",
    "compositions": "The cells of each population in each pool",
    "markers": "The expression of each population's markers, under any columns of the sample sheet",
    "map": "Each population's part of the cells, where the pools lay",
}
PANELS = {
    command: {name: CAPTIONS[name] for name in names.split()}
    for command, names in {
        "simulate": "histogram",
        "fit": "histogram depth cells qq likelihood",
        "show": "histogram depth cells qq likelihood donors changes compositions markers map",
        "compare models": "ranking histogram",
        "compare groups": "expression shares overlap",
        "compare overlap": "expression overlap",
        "predict-composition": "overview pools",
        "screen": "variation evidence p-values",
        "study": "error estimates power",
        "deconvolve": "donors changes compositions markers map",
    }.items()
}

# Roles in both palettes. Populations and groups take the numbers from 0 upwards.
DATA, MODEL, CONTROLS, GUIDE = 0, 1, 2, -1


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
class Outline(Bars):
    """Bars that leave what is behind them in view."""


@dataclass(frozen=True)
class Curve(Layer):
    x: Values
    y: Values


@dataclass(frozen=True)
class Points(Layer):
    """A figure writes `names` beside the first points. `faint` ones are the background of others."""

    x: Values
    y: Values
    names: Sequence[str] = ()
    faint: bool = False


@dataclass(frozen=True)
class Segments(Layer):
    """Straight lines, each between two points (x, y): upright intervals, or `faint` links."""

    ends: Sequence[tuple[tuple[float, float], tuple[float, float]]]
    faint: bool = False


@dataclass(frozen=True)
class Spots(Layer):
    """Places on a map, whose axes have one scale, shaded by their values. The label names the scale."""

    x: Floats
    y: Floats
    values: Floats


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
    """Samples in the rows y = 0, 1, ...: their ranges and medians, and in a figure their violins."""

    samples: Sequence[Values]
    lower: Values
    median: Values
    upper: Values


@dataclass(frozen=True)
class Stacked(Layer):
    """Bars at x = 1, 2, ..., on top of the chart's earlier stacked layers."""

    heights: Values


@dataclass(frozen=True)
class Heat(Layer):
    """Rows x columns as shades: row j is drawn at y = j, column i at x = i + 1. The label names the scale."""

    values: Floats


@dataclass(frozen=True)
class Strip(Layer):
    """The columns of a heat map that are `held` (1, else 0), marked in the row at y = `row`.

    Strips have a palette of their own, and in a terminal a letter for each colour.
    """

    row: int
    held: Floats


@dataclass(frozen=True)
class Chart:
    """One panel.

    Attributes:
        across: How many such panels stand side by side: up to 3 in 80 columns, up to 4 in a figure.
        x_names: Labels in place of the x axis's numbers.
        y_names: The names of rows at y = 0, 1, ..., which then run from the top down.
        counts: The axes, of "x" and "y", that hold whole numbers.
        panel: Its kind, among `CAPTIONS`.
    """

    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    across: int = 1
    log_x: bool = False
    x_names: Mapping[float, str] = field(default_factory=dict)
    y_names: Mapping[float, str] = field(default_factory=dict)
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    counts: str = ""
    panel: str = ""

    def texts(self) -> Iterator[str]:
        yield from (self.title, self.x_label, self.y_label, *self.x_names.values(), *self.y_names.values())
        for layer in self.layers:
            yield from (layer.label, *(layer.names if isinstance(layer, Points) else ()))


def side_by_side(plots: Sequence[Chart], across: int | None = None, most: int = 3) -> list[Chart]:
    """Set the charts `across` to a row; or else at `most` that many, in as few and full rows as can be."""
    rows = -(-len(plots) // most)
    return [replace(chart, across=across or max(-(-len(plots) // rows), 2)) for chart in plots]


def in_rows(plots: Sequence[Chart], share: float = 1.0) -> Iterator[Sequence[Chart]]:
    """Yield the charts that stand side by side, in a `share` of the usual width."""
    for across, run in itertools.groupby(plots, key=lambda chart: chart.across):
        panels, columns = list(run), max(int(across * min(share, 1.0)), 1)
        yield from (panels[start : start + columns] for start in range(0, len(panels), columns))


@dataclass(frozen=True)
class Selection:
    """What to plot when there is more than fits.

    Attributes:
        roomy: True for a figure, which holds more than a terminal.
        genes: The genes that the user chose, if any.
        panels: The kinds of panel that the user chose, if any.
        brief: Whether only the first row of plots is wanted.
    """

    roomy: bool = False
    genes: tuple[str, ...] = ()
    panels: tuple[str, ...] = ()
    brief: bool = False

    def wants(self, panel: str) -> bool:
        return not self.panels or panel in self.panels

    def among(self, genes: Sequence[str]) -> list[int]:
        """Return the positions of the genes to plot: unless chosen, as many as a page or a screen holds."""
        if self.genes:
            return [genes.index(gene) for gene in self.genes if gene in genes]
        on_a_page = 12 if len(self.panels) == 1 else 4
        return list(range(len(genes)))[: on_a_page if self.roomy else 1 if self.brief else 2]
