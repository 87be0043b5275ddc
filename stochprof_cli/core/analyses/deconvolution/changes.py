"""Genes that differ between the groups in pools of equal composition, and the population in which they do.

First each donor's counts are set against what its pools' compositions predict, and the donors are compared.
Only then is it asked which population's change explains a gene best.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import levelling, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution import table as tables
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference.tails import q_values
from stochprof_cli.core.replication import Layout, indicators
from stochprof_cli.core.results.components import GeneTests
from stochprof_cli.core.results.donors import ALPHA, Replicates


@dataclass(frozen=True, eq=False)
class _Study:
    """`member` is the pools that are not empty x the replicates of `layout`."""

    pools: Pools
    depth: Floats
    table: Table
    shares: Floats
    member: Floats
    layout: Layout

    def tabled(self, columns: Ints) -> Table:
        return replace(
            tables.tabled(self.pools, self.depth, self.table.unit, columns), strata=self.table.strata
        )

    def excess(self, columns: Ints) -> tuple[Floats, Floats, Floats]:
        """Return replicates x genes: the log of observed over expected.

        Per gene, also return the variance that cells and counting give that, and the one that the levels'
        errors give a difference between groups.
        """
        raw = self.tabled(columns)
        table, fit = levelling.regressed(raw, self.shares)
        weights = (self.member * raw.weights[:, None] / (raw.weights @ self.member)).T
        least, expected = weights**2 @ raw.counting / 2, weights @ fit.expected
        logs = np.log((weights @ raw.values + least) / (expected + least))
        noise = (
            weights**2
            @ raw.variance(fit.expected, fit.dispersion)
            / (expected + least + tuning.LEVEL_FLOOR / 2) ** 2
        )

        # A donor's own factor leaves only the differences between its pools to tell the levels.
        sums = indicators(self.layout.groups).T @ weights / np.bincount(self.layout.groups)[:, None]
        within = np.column_stack(
            [(self.shares - self.member @ weights @ self.shares)[:, 1:], np.ones(len(raw.unit))]
        )
        covariance = unmixing.covariances(table, fit, within.astype("f4"))
        apart = (sums @ self.shares - sums[0] @ self.shares)[:, 1:]
        shared = np.einsum("ak,gkj,aj->ag", apart, covariance[:, :-1, :-1], apart).max(axis=0)
        return logs, noise.mean(axis=0), shared

    def levels(self, table: Table, group: int, donor_variance: float) -> tuple[Floats, Floats]:
        """Return genes x populations in one group, and their covariance."""
        own = self.member[:, self.layout.groups == group]
        inside = own.sum(axis=1) > 0
        part, fit = levelling.regressed(
            replace(table.taken(inside), strata=(own[inside].astype("f4"),)), self.shares[inside]
        )
        levels, covariance = fit.levels.T.astype(float), unmixing.covariances(part, fit, fit.shares)
        return levels, covariance + donor_variance / own.shape[1] * levels[:, :, None] * levels[:, None]

    def placed(self, columns: Ints, groups: Ints, donor_variance: float) -> Ints:
        """Return the population in which each gene differs between its group and the first, or -1."""
        table, genes = self.tabled(columns), np.arange(len(columns))
        each = [self.levels(table, group, donor_variance) for group in range(self.layout.groups.max() + 1)]
        levels, covariances = (np.array(part) for part in zip(*each, strict=True))
        first, other = levels[0], levels[groups, genes]
        change, precision = other - first, np.linalg.inv(covariances[0] + covariances[groups, genes])
        # The change may be in one population, or in all alike. Each of those explains so much of its
        # chi-squared.
        ways = np.concatenate(
            [np.broadcast_to(np.eye(first.shape[1]), precision.shape), (first + other)[:, None]], axis=1
        )
        gains = np.einsum("gwk,gkj,gj->gw", ways, precision, change) ** 2 / np.einsum(
            "gwk,gkj,gwj->gw", ways, precision, ways
        )
        best, ranked = gains[:, :-1].argmax(axis=1), np.sort(gains[:, :-1], axis=1)
        # A change in all populations is one in the only population that expresses the gene.
        amounts = (first + other) * self.shares.mean(axis=0)
        alone = amounts[genes, best] > tuning.MAINLY * amounts.sum(axis=1)
        lead = ranked[:, -1] - gains[:, -1]
        clear = (ranked[:, -1] - ranked[:, -2] > tuning.PLACED) & (
            lead > np.where(alone, -tuning.PLACED, tuning.PLACED / 2)
        )
        return np.where(clear, best, -1)


def gene_tests(
    pools: Pools, depth: Floats, table: Table, shares: Floats, replicates: Replicates, donors: bool
) -> GeneTests | None:
    """Return the genes that are expressed enough to test, best first; None if there are no replicates."""
    member, layout = replicates.member[depth > 0], replicates.layout
    if not donors:
        member, layout = _dealt(member)
    columns = tables.usable(pools)
    molecules = np.concatenate(
        [
            tables.proportions(pools, depth, block).T @ (1 / table.unit)
            for block in tables.in_blocks(columns, len(shares))
        ]
    )
    columns = columns[molecules >= tuning.FEWEST_MOLECULES * member.shape[1]]
    if not (layout.freedom and len(columns)):
        return None
    study = _Study(pools, depth, table, shares, member, layout)
    each = map(study.excess, tables.in_blocks(columns, len(shares)))
    logs, noise, shared = (np.concatenate(part, axis=-1) for part in zip(*each, strict=True))
    precise = noise <= np.quantile(noise, 0.25)
    # Genes that rise leave less of the depth to all others.
    logs -= np.median(logs[:, precise], axis=1, keepdims=True)
    scatter = layout.scatter(logs[:, precise])
    # A few genes, such as those of sex, differ between donors far more than the rest.
    donor_variance = max(float(np.mean(np.minimum(scatter, 5 * np.median(scatter)) - noise[precise])), 0)
    found = layout.compared(logs, noise + donor_variance, shared=shared)

    order = np.argsort(found.p_values, kind="stable")
    groups, q = np.abs(found.differences[1:]).argmax(axis=0)[order] + 1, q_values(found.p_values)[order]
    places, called = np.full(len(order), -1), np.flatnonzero(q <= ALPHA)
    if shares.shape[1] == 1:
        places[called] = 0
    for block in tables.in_blocks(called, len(shares)) if shares.shape[1] > 1 else ():
        places[block] = study.placed(columns[order[block]], groups[block], donor_variance)
    folds = found.differences[groups, order] / np.log(2)
    usual = unmixing.robust_sd(found.differences[1:, precise]) ** 2
    drift = np.sqrt(max((usual - np.median(found.errors[1:, precise] ** 2, axis=1)).max(), 0))
    return GeneTests(columns[order], folds, found.p_values[order], q, groups, places, float(drift))


def _dealt(member: Floats) -> tuple[Floats, Layout]:
    """Without donors, deal each group's pools into a few sets, which stand in for them."""
    turns = (np.cumsum(member, axis=0) - 1) % tuning.DEALT
    sets = np.hstack([member * (turns == turn) for turn in range(tuning.DEALT)])
    filled = sets.any(axis=0)
    groups = np.tile(np.arange(member.shape[1]), tuning.DEALT)[filled]
    return sets[:, filled], Layout(groups, np.arange(len(groups)))
