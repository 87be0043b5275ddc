"""Donors, batches and conditions, each of which may scale every gene by a factor of its own.

A factor takes whatever a set of pools has in common, so it would take their composition too. The two are told
apart as a platform is from a mixture: the factors of a population's markers are taken to be no higher or
lower than those of other genes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.replication import coded, indicators
from stochprof_cli.core.results.donors import Design


def strata(design: Design, seen: Bools) -> tuple[Floats, ...]:
    """Return the ways in which the pools that are `seen` fall into sets with factors, as pools x sets."""
    found = []
    for labels in (design.units(len(seen)), design.batches):
        if len(set(labels)) > 1:
            member = indicators(coded(labels)[1])[seen]
            found.append(member[:, member.sum(axis=0) >= tuning.FEWEST_IN_SET].astype(np.float32))
    return tuple(member for member in found if member.shape[1])


def levelled(table: Table, fit: Unmixed, *, shares_known: bool = False) -> tuple[Table, Unmixed]:
    """Return the table without the factors of its strata, and the shares that go with that."""
    for j, member in enumerate(table.strata):
        weights = member * table.weights[:, None]
        weights = (weights / weights.sum(axis=0)).T.astype(np.float32)
        held = table.factors[j] if table.factors else np.ones((len(weights), len(table.mean)), np.float32)
        means, shares = weights @ table.values * held, weights @ fit.shares
        # One molecule among a set's pools.
        least = weights**2 @ table.counting * held
        if not shares_known:
            noise = (
                weights**2
                @ table.variance(fit.expected, fit.dispersion)
                / (shares @ fit.levels + tuning.LEVEL_FLOOR) ** 2
            )
            noise = noise / fit.relevance + (1 / fit.relevance - 1) * tuning.DONOR_SD**2
            own = [
                unmixing.log_shares(mean + floor, fit.levels + floor, variances)[0]
                for mean, floor, variances in zip(means, least, noise, strict=True)
            ]
            moved = 1 + member @ (np.array(own) / (shares + 1e-6) - 1)
            fit, shares = (
                replace(fit, shares=(fit.shares * np.minimum(moved, 10)).astype(np.float32)),
                np.array(own),
            )
        factors = (means + least) / (shares @ fit.levels + least)
        table = table.with_factors(j, factors / np.average(factors, axis=0, weights=member.sum(axis=0)))
    return table, fit


def regressed(table: Table, shares: Floats) -> tuple[Table, Unmixed]:
    """Return the populations that have these `shares`, from the differences between pools of one set."""
    fit = unmixing.regressed(table, shares)
    for _ in range(tuning.REFITS * bool(table.strata)):
        table = levelled(table, fit, shares_known=True)[0]
        fit = unmixing.with_levels(table, fit)
    return table, fit
