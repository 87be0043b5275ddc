"""The steps of a deconvolution: the populations, each pool's evidence for them, and the compositions."""

from __future__ import annotations

import itertools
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
from stochprof_cli.core.analyses.deconvolution.discovery import Discovery, Search, discovered
from stochprof_cli.core.analyses.deconvolution.likelihood import centred, taken
from stochprof_cli.core.analyses.deconvolution.model import Expected, Fitted, Model
from stochprof_cli.core.analyses.deconvolution.naming import Source, Unaided
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.data import Pools, is_spike_in
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.results.components import Components, Observed, Panel, Signatures
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.warnings import FitWarning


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

    def solved(self, table: Table, unmixed: Unmixed, expected: Expected | None = None) -> Solution:
        seen, signatures = self.depth > 0, evidence.signatures(table, unmixed)
        observed = evidence.with_depth(evidence.observed(self.pools, seen, table, signatures), self.depth)
        fit = Model(
            taken(observed, np.flatnonzero(seen)), self.settings.sampling == "clustered", expected
        ).fitted()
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


@dataclass(frozen=True, eq=False)
class Choice:
    """The populations to report.

    Attributes:
        names: Those of the first, which are known types.
        mixed: Those that were joined from some that are not close relatives.
    """

    solution: Solution
    found: Discovery
    names: Sequence[str] = ()
    mixed: Sequence[int] = ()
    warnings: Sequence[FitWarning] = ()
    misfit: Floats | float = 0.0


def _unaided(analysis: Analysis, found: Discovery) -> Choice:
    solution, fitted = analysis.solved(found.table, found.fit), len(found.fit.levels)
    # A state that is spread over the cells by degrees is no population.
    states = solution.fit.states if found.supported == fitted else 0
    found = replace(found, supported=max(found.supported - states, min(found.supported, 2)))
    count = min(analysis.settings.allowed, key=lambda number: (abs(number - found.supported), number))
    if count >= fitted:
        return Choice(solution, found)
    solution, mixed = analysis.fewer(solution, count)
    return Choice(solution, replace(found, host=None), mixed=mixed)


def _aided(analysis: Analysis, found: Discovery, source: Source) -> Choice:
    unaided = Unaided.of(found.table, analysis.solved(found.table, found.fit).shares)
    named = source.named(unaided, max(analysis.settings.allowed))
    count, solution = len(named.fit.levels), analysis.solved(found.table, named.fit, named.expected)
    settled = replace(
        found, supported=count, real=count, further=found.further[:0], host=None, exhausted=True
    )
    return Choice(solution, settled, named.names, warnings=named.warnings, misfit=named.misfit)


def deconvolve(pools: Pools, source: Source | None, settings: Settings, progress: Progress) -> Deconvolution:
    depth = tables.depths(pools)
    analysis, seen = Analysis(pools, depth, settings), depth > 0
    table = tables.prepared(pools, depth, np.concatenate(source.markers) if source else ())
    controls = tables.aliquots(pools.controls, table, tables.usable(pools)) if pools.controls else None
    search = Search(table, controls, stream(settings.seed, Purpose.DECONVOLUTION))
    progress(0.1)
    found = discovered(search, 1 if source else min(settings.allowed), part(progress, 0.1, 0.4))
    choice = _aided(analysis, found, source) if source else _unaided(analysis, found)
    solution, found = choice.solution, choice.found
    progress(0.6)

    fitted = _components(pools, depth, solution, np.hypot(tuning.MISFIT_SD, choice.misfit))
    order = np.argsort(pools.sizes @ fitted.fractions[fitted.observed.units], kind="stable").tolist()
    progress(0.8)
    result = Deconvolution(
        **summary.reported(fitted, tuple((h,) for h in order), settings.level),
        names=_names(choice.names, order),
        known=tuple(choice.names),
        sheet=pools.metadata,
        sampling=settings.sampling,
        chosen=len(settings.allowed) > 1,
        supported=found.supported,
        further=tuple(pools.genes[column] for column in found.further),
        controls=0 if pools.controls is None else len(pools.controls.values),
        seed=settings.seed,
    )
    warnings = [*doubts.of_pools(pools, seen, table), *choice.warnings]
    warnings += doubts.of_number(result, found, map(order.index, choice.mixed))
    if len(order) > 1:
        shares = solution.shares[:, order]
        if found.host is not None:
            warnings += doubts.of_remainder(result, order.index(found.host))
        warnings += [*doubts.of_fit(solution.fit), *doubts.of_depth(result, solution.fit, shares)]
        warnings += doubts.of_metadata(result, shares, seen)
    progress(1.0)
    return replace(result, warnings=(*warnings, *doubts.of_populations(result)))


def _names(known: Sequence[str], order: Sequence[int]) -> tuple[str, ...]:
    """Return the populations' names in their `order`. No other has that of a `known` type."""
    taken = {name.casefold() for name in known}
    free = (
        name
        for n in itertools.count(1)
        if (name := f"{'unnamed' if known else 'population'} {n}") not in taken
    )
    return tuple(known[h] if h < len(known) else next(free) for h in order)


def _components(pools: Pools, depth: Floats, solution: Solution, misfit: Floats) -> Components:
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
    covariance[: count * units, : count * units] += np.tile(np.eye(count) * misfit**2, (units, units))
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
