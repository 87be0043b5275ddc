"""Simulated pools."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows
from stochprof_cli.core.results.documents import attributes
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning, gravest


def _verdict(text: str, source: str, warnings: tuple[FitWarning, ...]) -> Verdict:
    if doubt := gravest(warnings):
        return Verdict(False, doubt.code, f"{text}, from {source} in which {doubt.reason}.")
    return Verdict(True, None, f"{text}.")


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """Simulated pools with what made them. `compositions` is pools x populations: the true cells."""

    model: str
    parameters: Parameters
    pools: Pools
    compositions: Ints
    seed: int
    cells_sd: float = 0.0
    warnings: tuple[FitWarning, ...] = ()

    @property
    def values(self) -> Floats:
        """Pools x genes."""
        return self.pools.values

    @property
    def cells(self) -> Ints:
        return self.pools.sizes

    @property
    def controls(self) -> Floats | None:
        """Aliquots x genes."""
        return self.pools.controls.values if self.pools.controls else None

    @property
    def depth(self) -> Floats | None:
        return self.pools.depth

    @property
    def verdict(self) -> Verdict:
        return _verdict(f"These pools are simulated, with seed {self.seed}", "a fit", self.warnings)

    def _tables(self) -> dict[str, Rows]:
        header = [f"pop_{h + 1}" for h in range(self.parameters.populations)]
        return {"pools": self._pools(), "truth": [header, *self.compositions.tolist()]}

    def _pools(self) -> Rows:
        """A table that reads back as it is. Beside the genes, it has only the columns that say something."""
        pools = self.pools
        parts = [pools, *filter(None, [pools.controls])]
        values = np.concatenate([part.values for part in parts])
        # Counts are written as whole numbers, as far as floating point holds those.
        whole = values.max() < 2**53 and bool((values % 1 == 0).all())
        columns: list[list[Cell]] = []
        if pools.controls:
            columns.append(["pool", *pools.labels, *pools.controls.labels])
        columns += [
            [g, *v]
            for g, v in zip(pools.genes, values.T.astype(int if whole else float).tolist(), strict=True)
        ]
        if np.ptp(pools.sizes):
            columns.append(["cells", *pools.sizes.tolist(), *[None] * (len(values) - len(pools.sizes))])
        if depths := [depth for part in parts if part.depth is not None for depth in part.depth.tolist()]:
            columns.append(["depth", *(int(depth) if depth.is_integer() else depth for depth in depths)])
        yield from zip(*columns, strict=True)

    def _document(self) -> dict[str, Any]:
        data = attributes(self, "cells", "values", "compositions", "cells_sd", "depth", "controls")
        return attributes(self, "model", "parameters", "seed") | {"genes": self.pools.genes} | data


@dataclass(frozen=True, eq=False)
class SimulatedCounts(Result):
    """A simulated table with what made it. The pools' metadata names any donors and groups.

    Attributes:
        compositions: Pools x populations: the true cells.
        p: The fractions; those of the first, if there are `groups`, which has each one's.
        changed: Each population's genes that are raised after the first group.
    """

    pools: Pools
    compositions: Ints
    p: tuple[float, ...]
    markers: tuple[tuple[str, ...], ...]
    seed: int
    warnings: tuple[FitWarning, ...] = ()
    names: tuple[str, ...] = ()
    groups: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    changed: tuple[tuple[str, ...], ...] = ()

    @property
    def verdict(self) -> Verdict:
        return _verdict(
            f"These counts are simulated, with seed {self.seed}", "a deconvolution", self.warnings
        )

    def _tables(self) -> dict[str, Rows]:
        header = ["pool", *(f"pop_{h + 1}" for h in range(len(self.p)))]
        truth = (
            [label, *counts]
            for label, counts in zip(self.pools.labels, self.compositions.tolist(), strict=True)
        )
        tables: dict[str, Rows] = {"counts": self._counts(), "truth": [header, *truth]}
        return tables | ({"sheet": self._sheet()} if self.pools.metadata else {})

    def _sheet(self) -> Rows:
        pools = self.pools
        yield ["pool", *pools.metadata]
        yield from zip(pools.labels, *pools.metadata.values(), strict=True)
        for label in pools.controls.labels if pools.controls else ():
            yield [label, *[None] * len(pools.metadata)]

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
        study = attributes(self, "groups", "changed") | {"sheet": pools.metadata} if pools.metadata else {}
        return attributes(self, "p", "seed", "markers") | table | {"compositions": self.compositions} | study
