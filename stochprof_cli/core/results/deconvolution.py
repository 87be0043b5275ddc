"""The populations of a whole table, and a simulated table to try that on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.base import Result, Rows, records
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.prediction import PoolPrediction, pool_rows
from stochprof_cli.core.results.warnings import FitWarning, Gravity, Kind, ranked
from stochprof_cli.core.wording import listed, shortened
from stochprof_cli.limits import MAX_DECONVOLVED

_NUMBERS = {2: "two", 3: "three", 4: "four"}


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


@dataclass(frozen=True, eq=False)
class Deconvolution(Result):
    """The populations, rarest first, and the composition of each pool.

    Attributes:
        profiles: Genes x populations, per million of the population's RNA.
        chosen: Whether the number of populations was chosen from several.
        supported: The number that a free choice gives.
        further: The leading genes of the strongest variation that is left, if that is no accident.
        controls: The number of aliquots that were used.
        content_cv: The CV of the RNA of cells of one population.
        concentration: Of the pools' own fractions under clustered sampling: the less, the more they vary.
    """

    populations: tuple[Population, ...]
    pools: tuple[PoolPrediction, ...]
    genes: tuple[str, ...]
    profiles: Floats
    sampling: str
    chosen: bool
    supported: int
    further: tuple[str, ...]
    controls: int
    level: float
    seed: int
    warnings: tuple[FitWarning, ...]
    content_cv: float | None = None
    concentration: float | None = None
    accuracy: Accuracy | None = None

    @property
    def fractions(self) -> tuple[float, ...]:
        return tuple(population.fraction.value for population in self.populations)

    @property
    def next_step(self) -> NextStep | None:
        codes, count = {warning.code for warning in self.warnings}, len(self.populations)
        if "weak-population" in codes:
            return NextStep(
                "Let the data choose the number of populations", "deconvolve", {"populations": None}
            )
        if "overdispersed" in codes:
            return NextStep("Allow for cells that cluster", "deconvolve", {"sampling": "clustered"})
        if ("more-populations" in codes or (self.further and count == 1)) and count < MAX_DECONVOLVED:
            return NextStep("Try one more population", "deconvolve", {"populations": count + 1})
        return None

    @property
    def verdict(self) -> Verdict:
        doubts = ranked(warning.code for warning in self.warnings)
        reason = doubts[0].code if doubts else None
        return Verdict(reason is None, reason, " ".join(self._sentences(doubts)), self.next_step)

    def _sentences(self, doubts: list[Kind]) -> Iterator[str]:
        count, further = len(self.populations), listed(self.further)
        if count == 1 and self.supported > 1:
            yield f"One population does not describe these pools: {further} vary together."
        elif count == 1:
            yield "The pools look like one population: no set of genes clearly varies together."
            yield "A population that is very rare, or has few markers, would not show."
            if further:
                yield f"{further} vary together, but too weakly to count."
        elif doubts and doubts[0].gravity is Gravity.INVALID:
            yield f"Do not rely on these {_NUMBERS[count]} populations: {doubts[0].reason}. See the warnings."
        else:
            opening = "The pools hold" if self.supported == count else "As asked, the pools were split into"
            yield f"{opening} {_NUMBERS[count]} populations."
            for number, population in enumerate(self.populations, 1):
                names = listed(shortened(marker.gene, 24) for marker in population.markers[:3])
                marked = f"is marked by {names}" if names else "has no marker of its own"
                yield f"Population {number} is {population.fraction.percentages} of the cells and {marked}."
            if doubts:
                yield f"Take care: {listed(doubt.reason for doubt in doubts)}. See the warnings."
            elif further:
                yield f"{further} also vary together, more weakly:"
                yield "a state of some cells, or a further population."

    def _tables(self) -> dict[str, Rows]:
        numbered = list(enumerate(self.populations, 1))
        fractions = records(
            {"population": number, "quantity": name, **plain(getattr(one, name))}
            for name in ("fraction", "rna_share", "rna_content")
            for number, one in numbered
        )
        markers = records(
            {"population": number, "gene": marker.gene, "fold_change": marker.fold, "level": marker.level}
            for number, one in numbered
            for marker in one.markers
        )
        pools = pool_rows(self.pools)
        return {"pools": pools, "fractions": fractions, "markers": markers, "profiles": self._profiles()}

    def _profiles(self) -> Rows:
        marked = {
            m.gene: (h + 1, round(m.fold, 2)) for h, one in enumerate(self.populations) for m in one.markers
        }
        yield ["gene", *(f"pop_{h + 1}" for h in range(len(self.populations))), "marks", "fold_change"]
        for gene, levels in zip(self.genes, self.profiles.tolist(), strict=True):
            yield [gene, *(float(f"{level:.5g}") for level in levels), *marked.get(gene, (None, None))]

    def _document(self) -> dict[str, Any]:
        populations = self.populations
        return {
            "populations": len(populations),
            "fractions": [one.fraction for one in populations],
            "rna_shares": [one.rna_share for one in populations],
            "rna_content": [one.rna_content for one in populations],
            "markers": [[marker.gene for marker in one.markers] for one in populations],
            "marker_folds": [[marker.fold for marker in one.markers] for one in populations],
            "supported_populations": self.supported,
            "further_genes": self.further,
            **attributes(self, "sampling", "content_cv", "concentration", "level", "seed", "accuracy"),
            **attributes(self, "next_step", "pools"),
        }


@dataclass(frozen=True, eq=False)
class SimulatedCounts(Result):
    """A simulated table with what made it. `compositions` is pools x populations."""

    pools: Pools
    compositions: Ints
    p: tuple[float, ...]
    markers: tuple[tuple[str, ...], ...]
    seed: int
    warnings: tuple[FitWarning, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return Verdict(True, None, f"These counts are simulated, with seed {self.seed}.")

    def _tables(self) -> dict[str, Rows]:
        header = ["pool", *(f"pop_{h + 1}" for h in range(len(self.p)))]
        truth = (
            [label, *counts]
            for label, counts in zip(self.pools.labels, self.compositions.tolist(), strict=True)
        )
        return {"counts": self._counts(), "truth": [header, *truth]}

    def _counts(self) -> Rows:
        """Genes are rows, as sequencing pipelines write them."""
        pools, controls = self.pools, self.pools.controls
        parts = [pools] if controls is None else [pools, controls]
        yield ["gene", *(label for part in parts for label in part.labels)]
        if len(set(sizes := pools.sizes.tolist())) > 1:
            yield ["cells", *sizes, *[None] * (0 if controls is None else len(controls.values))]
        for g, gene in enumerate(pools.genes):
            yield [gene, *(count for part in parts for count in part.values[:, g].astype(int).tolist())]

    def _document(self) -> dict[str, Any]:
        pools = self.pools
        table = {
            "genes": pools.genes,
            "pools": pools.labels,
            "cells": pools.sizes,
            "values": pools.values.astype(int),
        }
        return attributes(self, "p", "seed", "markers") | table | {"compositions": self.compositions}
