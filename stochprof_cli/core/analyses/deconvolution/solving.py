"""From some populations to the evidence for them, the model of that, and all that a result keeps of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import (
    changes,
    evidence,
    levelling,
    profiles,
    relatives,
    tuning,
    unmixing,
)
from stochprof_cli.core.analyses.deconvolution import table as tables
from stochprof_cli.core.analyses.deconvolution.likelihood import centred, taken
from stochprof_cli.core.analyses.deconvolution.model import Expected, Fitted, Model
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools, is_spike_in
from stochprof_cli.core.replication import coded
from stochprof_cli.core.results.components import Components, Groups, Observed, Panel, Signatures
from stochprof_cli.core.results.donors import Design, Replicates


@dataclass(frozen=True, eq=False)
class Solution:
    """Some populations, the evidence for them, and the model of that.

    Attributes:
        observed: Of all pools. The model was fitted to those that are not empty.
        shares: Those pools x populations: the expected shares of RNA.
    """

    table: Table
    signatures: Signatures
    observed: Observed
    fit: Fitted
    shares: Floats

    def expression(self) -> tuple[Floats, Floats, Floats]:
        """Return genes x populations, their errors, and each population's share of the RNA."""
        return *profiles.regressed(self.table, self.shares), self.shares.mean(axis=0)


@dataclass(frozen=True, eq=False)
class Solver:
    """What every step needs. A pool is empty if its `depth` is 0."""

    pools: Pools
    depth: Floats
    design: Design
    clustered: bool

    def solved(self, table: Table, unmixed: Unmixed, expected: Expected | None = None) -> Solution:
        for _ in range(2 * (len(unmixed.levels) > 1) * bool(table.strata)):
            table, unmixed = levelling.levelled(table, unmixed)
            unmixed = unmixing.with_shares(table, unmixed)
        seen, signatures = self.depth > 0, evidence.signatures(table, unmixed)
        units = coded(self.design.units(len(seen)))[1]
        observed = replace(evidence.observed(self.pools, seen, table, signatures), units=units)
        observed = evidence.with_depth(observed, self.depth, table.strata)
        fit = Model(taken(observed, np.flatnonzero(seen)), self.clustered, expected, units.max() + 1).fitted()
        return Solution(table, signatures, observed, fit, fit.rna_shares)

    def joined(self, solution: Solution, groups: Groups) -> Solution:
        """Fit anew with each of `groups` as one population."""
        table, shares = solution.table, solution.shares @ profiles.membership(groups)
        unmixed = unmixing.with_shares(table, unmixing.regressed(table, shares))
        return self.solved(table, unmixing.anchored(table, unmixed, tuning.REFITS * (len(groups) > 1)))

    def components(self, solution: Solution, misfit: Floats) -> Components:
        """`misfit` is the SD that is added to each log fraction."""
        pools, depth, table, fit = self.pools, self.depth, solution.table, solution.fit
        levels, errors = self._profiles(solution)
        candidates = (
            levels[table.columns].astype(float),
            errors[table.columns].astype(float),
            solution.shares.mean(axis=0),
        )
        branches = relatives.branches(*candidates)
        marking = table.columns[
            np.unique(np.concatenate([profiles.markers(*candidates, own)[0] for own in branches]))
        ]
        relative = np.ones((len(marking), len(depth)), np.float16)
        relative[:, depth > 0] = np.minimum(tables.tabled(pools, depth, table.unit, marking).values.T, 1e4)

        (units, count), covariance = fit.mixture.fractions.shape, fit.covariance.copy()
        covariance[: count * units, : count * units] += np.tile(np.eye(count) * misfit**2, (units, units))
        covariance[-count:, -count:] += np.eye(count) * tuning.CONTENT_MISFIT_SD**2
        replicates = Replicates.of(self.design, (depth > 0).tolist())
        return Components(
            genes=pools.genes,
            labels=pools.labels,
            depth=depth,
            observed=centred(solution.observed, fit.mixture),
            mixture=fit.mixture,
            fractions=fit.fractions,
            covariance=covariance,
            signatures=solution.signatures,
            profiles=levels,
            panel=Panel(marking, errors[marking], relative),
            families=relatives.families(*candidates),
            design=self.design,
            gene_tests=changes.gene_tests(
                pools, depth, table, solution.shares, replicates, bool(self.design.donors)
            )
            if replicates
            else None,
        )

    def _profiles(self, solution: Solution) -> Sequence[Floats]:
        """Return all genes x populations, per million, and their errors."""
        pools, depth, table = self.pools, self.depth, solution.table
        blocks = (
            tables.tabled(pools, depth, table.unit, block)
            for block in tables.in_blocks(np.arange(len(pools.genes)), len(table.unit))
        )
        every = [profiles.regressed(replace(block, strata=table.strata), solution.shares) for block in blocks]
        levels, errors = (np.concatenate(part) for part in zip(*every, strict=True))
        # Unless the table is only a part of the libraries, a profile is all of its population's RNA.
        whole = np.median(pools.totals[depth > 0] / table.depth) > 0.9
        scale = 1e6 / (levels[[not is_spike_in(gene) for gene in pools.genes]].sum(axis=0) if whole else 1.0)
        return [(part * scale).astype(np.float32) for part in (levels, errors)]
