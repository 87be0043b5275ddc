"""Every gene's expression in every population, and the markers among them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochprof_cli.core.analyses.deconvolution import levelling, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.results.components import Groups


def regressed(table: Table, shares: Floats) -> tuple[Floats, Floats]:
    """Return genes x populations: the proportions that go with the pools' `shares`, and their errors."""
    table, fit = levelling.regressed(table, shares)
    errors = np.sqrt(np.abs(np.einsum("gkk->gk", unmixing.covariances(table, fit, fit.shares))))
    return fit.levels.T * table.mean[:, None], errors * table.mean[:, None]


def membership(groups: Groups) -> Floats:
    """Return components x groups: 1 where a group holds a component."""
    return np.array([[h in group for group in groups] for h in range(sum(map(len, groups)))], float)


def joined(levels: Floats, errors: Floats, shares: Floats, groups: Groups) -> tuple[Floats, Floats, Floats]:
    """Return the levels, errors and shares of RNA of `groups` of components."""
    weights = membership(groups) * shares[:, None]
    totals = weights.sum(axis=0)
    return levels @ (weights / totals), np.sqrt(errors**2 @ (weights / totals) ** 2), totals


def markers(levels: Floats, errors: Floats, shares: Floats, own: Sequence[int]) -> tuple[Ints, Floats]:
    """Return the genes that are high in all populations of `own` and in no other, and their fold changes.

    Those that are surest and most their own come first.
    """
    inside = np.isin(np.arange(len(shares)), own)
    if inside.all():
        return np.empty(0, int), np.empty(0)
    (high, rest), (high_error, rest_error) = (
        part.T for part in joined(levels, errors, shares, (tuple(own), tuple(np.flatnonzero(~inside))))[:2]
    )
    # A level in another population counts as far as it surely exceeds theirs together, and is at least the
    # error of that, so that no fold change is infinite.
    above = np.maximum(levels[:, ~inside] - rest[:, None], 1e-30)
    above *= np.maximum(1 - (2 * errors[:, ~inside] / above) ** 2, 0)
    folds = levels[:, inside].min(axis=1) / np.maximum(rest + above.max(axis=1), rest_error + 1e-30)
    t = (high - rest) / (high_error + rest_error + 1e-30)
    good = np.flatnonzero((t >= tuning.SURE) & (folds >= tuning.MARKER_FOLD))
    best = good[np.argsort(-t[good] * (1 - 1 / folds[good]) ** 2, kind="stable")[: tuning.MOST_MARKERS]]
    return best, folds[best]
