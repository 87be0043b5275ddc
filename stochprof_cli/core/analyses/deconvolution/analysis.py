"""The steps of a deconvolution: the populations, each pool's evidence for them, and the compositions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import (
    doubts,
    evidence,
    profiles,
    relatives,
    summary,
    tuning,
    unmixing,
)
from stochprof_cli.core.analyses.deconvolution import table as tables
from stochprof_cli.core.analyses.deconvolution.discovery import Search, discovered
from stochprof_cli.core.analyses.deconvolution.likelihood import centred, taken
from stochprof_cli.core.analyses.deconvolution.model import Fitted, Model
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.data import Pools, is_spike_in
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.results.components import Components, Observed, Panel, Signatures
from stochprof_cli.core.results.deconvolution import Deconvolution


@dataclass(frozen=True)
class Settings:
    """`allowed` are the numbers of populations to choose from."""

    allowed: Sequence[int]
    sampling: str
    level: float
    seed: int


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


@dataclass(frozen=True, eq=False)
class Analysis:
    """What every step needs. A pool is empty if its `depth` is 0."""

    pools: Pools
    depth: Floats
    settings: Settings

    def solved(self, table: Table, unmixed: Unmixed) -> Solution:
        seen, signatures = self.depth > 0, evidence.signatures(table, unmixed)
        observed = evidence.with_depth(evidence.observed(self.pools, seen, table, signatures), self.depth)
        fit = Model(taken(observed, np.flatnonzero(seen)), self.settings.sampling == "clustered").fitted()
        return Solution(table, signatures, observed, fit, fit.rna_shares)

    def fewer(self, solution: Solution, count: int) -> tuple[Solution, list[int]]:
        """Join relatives until `count` populations are left. Return also which of them are mixtures."""
        table, shares = solution.table, solution.shares
        expression = *profiles.regressed(table, shares), shares.mean(axis=0)
        groups, families = relatives.tree(*expression)[count], relatives.families(*expression)
        unmixed = unmixing.with_shares(table, unmixing.regressed(table, shares @ profiles.membership(groups)))
        mixed = [
            h
            for h, group in enumerate(groups)
            if len(group) > 1 and not any(set(group) <= set(family) for family in families)
        ]
        return self.solved(table, unmixing.anchored(table, unmixed, tuning.REFITS * (count > 1))), mixed


def deconvolve(pools: Pools, settings: Settings, progress: Progress) -> Deconvolution:
    depth = tables.depths(pools)
    analysis, seen, table = Analysis(pools, depth, settings), depth > 0, tables.prepared(pools, depth)
    controls = tables.aliquots(pools.controls, table, tables.usable(pools)) if pools.controls else None
    search = Search(table, controls, stream(settings.seed, Purpose.DECONVOLUTION))
    progress(0.1)
    found = discovered(search, min(settings.allowed), part(progress, 0.1, 0.4))
    solution, mixed = analysis.solved(found.table, found.fit), list[int]()
    # A state that is spread over the cells by degrees is no population.
    states = solution.fit.states if found.supported == search.count else 0
    found = replace(found, supported=max(found.supported - states, min(found.supported, 2)))
    count = min(settings.allowed, key=lambda number: (abs(number - found.supported), number))
    count = min(count, search.count)
    if count < search.count:
        solution, mixed = analysis.fewer(solution, count)
    progress(0.6)

    fitted = _components(pools, depth, solution)
    order = np.argsort(pools.sizes @ fitted.fractions[fitted.observed.units], kind="stable").tolist()
    progress(0.8)
    result = Deconvolution(
        **summary.reported(fitted, tuple((h,) for h in order), settings.level),
        names=tuple(f"population {h + 1}" for h in range(count)),
        sheet=pools.metadata,
        sampling=settings.sampling,
        chosen=len(settings.allowed) > 1,
        supported=found.supported,
        further=tuple(pools.genes[column] for column in found.further),
        controls=0 if pools.controls is None else len(pools.controls.values),
        seed=settings.seed,
    )
    warnings = [
        *doubts.of_pools(pools, seen, table),
        *doubts.of_number(result, found, map(order.index, mixed)),
    ]
    if count == search.count > 1 and result.further:
        warnings += doubts.of_remainder(result, order.index(found.host))
    if count > 1:
        shares = solution.shares[:, order]
        warnings += [*doubts.of_fit(solution.fit), *doubts.of_depth(result, solution.fit, shares)]
        warnings += doubts.of_metadata(result, shares, seen)
    progress(1.0)
    return replace(result, warnings=(*warnings, *doubts.of_populations(result)))


def _components(pools: Pools, depth: Floats, solution: Solution) -> Components:
    table, fit, shares = solution.table, solution.fit, solution.shares
    blocks = tables.in_blocks(np.arange(len(pools.genes)), len(table.unit))
    every = [profiles.regressed(tables.tabled(pools, depth, table.unit, block), shares) for block in blocks]
    levels, errors = (np.concatenate(part) for part in zip(*every, strict=True))
    # Unless the table is only a part of the libraries, a profile is all of its population's RNA.
    whole = np.median(pools.totals[depth > 0] / table.depth) > 0.9
    own = [not is_spike_in(gene) for gene in pools.genes]
    scale = 1e6 / (levels[own].sum(axis=0) if whole else 1.0)
    levels, errors = (levels * scale).astype(np.float32), (errors * scale).astype(np.float32)

    candidates = levels[table.columns].astype(float), errors[table.columns].astype(float), shares.mean(axis=0)
    tree, families = relatives.tree(*candidates), relatives.families(*candidates)
    branches = {group for own in tree.values() for group in own}
    marking = np.unique(np.concatenate([profiles.markers(*candidates, own)[0] for own in branches]))
    relative = np.ones((len(marking), len(depth)), np.float16)
    relative[:, depth > 0] = np.minimum(table.values[:, marking].T, 1e4)

    count, units = len(tree), len(fit.mixture.fractions)
    covariance = fit.covariance.copy()
    covariance[: count * units, : count * units] += tuning.MISFIT_SD**2 * np.tile(
        np.eye(count), (units, units)
    )
    return Components(
        genes=pools.genes,
        labels=pools.labels,
        observed=centred(solution.observed, fit.mixture),
        mixture=fit.mixture,
        fractions=fit.fractions,
        covariance=covariance,
        signatures=solution.signatures,
        profiles=levels,
        panel=Panel(table.columns[marking], errors[table.columns[marking]], relative),
        families=families,
    )
