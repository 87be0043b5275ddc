"""Simulated pools."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows
from stochprof_cli.core.results.documents import attributes
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning, gravest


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
        text = f"These pools are simulated, with seed {self.seed}"
        if doubt := gravest(self.warnings):
            return Verdict(False, doubt.code, f"{text}, from a fit in which {doubt.reason}.")
        return Verdict(True, None, f"{text}.")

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
