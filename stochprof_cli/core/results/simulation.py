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
