"""A table as a mixture: each gene's level in each population, and each pool's shares of RNA.

Both are fitted in turn by weighted least squares that may not be negative. That fixes the space which the
populations span, but not their places in it. Those come from the markers, in `anchored`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochprof_cli.core.analyses.deconvolution import tuning
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Floats, Ints

_SWEEPS, _STUDENT_STEPS = 8, 20
# Keeps the equations solvable when a population is in no pool, or has no gene.
_RIDGE = 1e-2


@dataclass(frozen=True, eq=False)
class Unmixed:
    """Populations that explain a `Table`.

    Attributes:
        shares: Pools x populations. A pool's sum is near 1.
        levels: Populations x genes, in units of the gene's mean.
        dispersion: Per gene, the variance that one cell adds to a level of 1.
        relevance: Per gene, from 0 to 1: how surely it differs between the populations.
    """

    shares: Floats
    levels: Floats
    dispersion: Floats
    relevance: Floats

    @cached_property
    def expected(self) -> Floats:
        return self.shares @ self.levels

    @property
    def proportions(self) -> Floats:
        """The shares, with a sum of exactly 1 in each pool."""
        shares = self.shares + 1e-9
        return shares / shares.sum(axis=1, keepdims=True)


def normal_equations(design: Floats, precision: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return K x K x M and K x M, for the M columns of `values` regressed on the K of `design`."""
    count = design.shape[1]
    products = (design.T[:, None] * design.T).reshape(count**2, -1)
    ridge = _RIDGE * np.eye(count, dtype=design.dtype)[:, :, None]
    return (products @ precision).reshape(count, count, -1) + ridge, design.T @ (precision * values)


def not_negative(normal: Floats, right: Floats, start: Floats) -> Floats:
    """Solve many small regressions at once, by coordinate descent from `start`."""
    found = start.astype(right.dtype, order="C")
    for h in list(range(len(right))) * _SWEEPS:
        step = (right[h] - np.einsum("km,km->m", normal[h], found)) / normal[h, h]
        found[h] = np.maximum(found[h] + step, 0)
    return found


def inverses(normal: Floats) -> Floats:
    """Return M x K x K: the covariances of the estimates."""
    return np.linalg.inv(np.moveaxis(normal, 2, 0).astype(float))


def covariances(table: Table, fit: Unmixed, design: Floats) -> Floats:
    """Return genes x K x K, for the genes regressed on the K columns of `design`."""
    return inverses(
        normal_equations(design, 1 / table.variance(fit.expected, fit.dispersion), table.values)[0]
    )


def robust_sd(deviations: Floats) -> Floats:
    """Return the SD along the last axis that the median deviation implies for a normal law."""
    return np.asarray(1.48 * np.nanmedian(np.abs(deviations), axis=-1))


def unbounded(normal: Floats, right: Floats) -> Floats:
    return np.linalg.solve(np.moveaxis(normal, 2, 0).astype(float), right.T[:, :, None])[:, :, 0].T


def share_equations(table: Table, fit: Unmixed) -> tuple[Floats, Floats]:
    """Return the normal equations of each pool's shares, whose sum is known to be near 1."""
    precision = fit.relevance / table.variance(fit.expected, fit.dispersion)
    normal, right = normal_equations(fit.levels.T, precision.T, table.values.T)
    return normal + tuning.TOTAL_SD**-2, right + tuning.TOTAL_SD**-2


def with_shares(table: Table, fit: Unmixed) -> Unmixed:
    return replace(fit, shares=not_negative(*share_equations(table, fit), fit.shares.T).T)


def with_levels(table: Table, fit: Unmixed, *, exact: bool = False, prior: Floats | None = None) -> Unmixed:
    """Refit the levels to the shares, and with them each gene's dispersion and relevance.

    Levels that are far from the answer need `exact`, which starts from the unbounded solution. With the
    precisions `prior`, the present levels are a prior.
    """
    (pools, count), values = fit.shares.shape, table.values
    precision = 1 / table.variance(fit.expected, fit.dispersion)
    normal, right = normal_equations(fit.shares, precision, values)
    right += _RIDGE
    if prior is not None:
        normal, right = (
            normal + np.eye(count, dtype=prior.dtype)[:, :, None] * prior,
            right + prior * fit.levels,
        )
    start = np.maximum(unbounded(normal, right), 0) if exact else fit.levels
    levels = not_negative(normal, right, start)
    expected, per_cell = fit.shares @ levels, (1 / table.sizes).astype(values.dtype)
    squares = (values - expected) ** 2
    excess = squares / (expected + tuning.LEVEL_FLOOR) * (pools / max(pools - count, 1)) - table.counting
    weights = (table.counting + fit.dispersion * per_cell[:, None]) ** -2
    dispersion = np.maximum(per_cell @ (weights * excess) / (per_cell**2 @ weights + 1e-30), 1e-2)
    gain = (((values - 1) ** 2 - squares) / table.variance(expected, dispersion)).sum(axis=0)
    # What a gene gains by chance is chi-squared; this is its mean and two SDs.
    chance = count - 1 + 2 * (2 * (count - 1)) ** 0.5
    return Unmixed(fit.shares, levels, dispersion, np.clip(1 - chance / np.maximum(gain, 1e-9), 0.02, 1))


def regressed(table: Table, shares: Floats) -> Unmixed:
    """Return the populations that have these `shares`."""
    ones = np.ones(len(table.mean), table.values.dtype)
    fit = Unmixed(shares.astype(ones.dtype), np.tile(ones, (shares.shape[1], 1)), ones, ones)
    return with_levels(table, with_levels(table, fit, exact=True), exact=True)


def refitted(table: Table, fit: Unmixed, rounds: int) -> Unmixed:
    for _ in range(rounds):
        fit = with_shares(table, with_levels(table, fit))
    return fit


def anchored(table: Table, fit: Unmixed, rounds: int = 1, given: Floats | None = None) -> Unmixed:
    """Redefine each population by the genes that are most its own.

    Its share is then its RNA plus a constant: the markers' background, which the compositions' model finds.
    The first populations have the markers `given`, genes x populations, if any.
    """
    for _ in range(rounds):
        precision = 1 / table.variance(fit.expected, fit.dispersion)
        # A level may be negative here: that shows a population to have been moved past its purest markers.
        levels = unbounded(*normal_equations(fit.shares, precision, table.values))
        weights = _marker_weights(fit, levels, 1 / precision.mean(axis=0))
        if given is not None:
            weights[:, : given.shape[1]] = given
        fit = _scored(fit, levels, weights)
    return fit


def _marker_weights(fit: Unmixed, levels: Floats, noise: Floats) -> Floats:
    """Return genes x populations: each gene's weight for the population in which it is highest."""
    own = levels.argmax(axis=0)
    second, highest = np.sort(levels, axis=0)[-2:]
    rise = np.clip(highest - second, 0, 2 * np.abs(highest))
    chi2 = rise**2 * fit.shares.var(axis=0)[own] * len(fit.shares) / noise
    weights = (
        rise / (noise + tuning.INDIFFERENT_CV**2) * (rise / (np.abs(highest) + 1e-9)) ** tuning.EXCLUSIVE
    )
    return np.eye(len(levels))[own] * (weights * np.maximum(1 - tuning.SURE**2 / (chi2 + 1e-9), 0))[:, None]


def _scored(fit: Unmixed, levels: Floats, weights: Floats) -> Unmixed:
    """Make the shares proportional to the fitted values' sums with `weights`, and to sum to 1."""
    scores = levels @ weights
    # A population without markers stays where it is.
    scores = np.where(scores.diagonal() > 0, scores / (scores.diagonal() + 1e-300), np.eye(len(levels)))
    moved = Unmixed(fit.shares @ scores, np.linalg.lstsq(scores, levels)[0], fit.dispersion, fit.relevance)
    return summing_to_one(moved)


def summing_to_one(fit: Unmixed) -> Unmixed:
    """Scale each population so that a pool's shares come nearest to a sum of 1, and none is negative."""
    scales = np.maximum(np.linalg.lstsq(fit.shares.astype(float), np.ones(len(fit.shares)))[0], 0.05)
    shares, levels = np.maximum(fit.shares * scales, 0), np.maximum(fit.levels / scales[:, None], 0)
    return replace(fit, shares=shares.astype(np.float32), levels=levels.astype(np.float32))


def log_shares(values: Floats, levels: Floats, variances: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return the mixture of `levels` that is nearest to `values` on the log scale, and its log errors.

    Each gene is off by a factor of its own, of a size that is estimated, and a few are far off. `variances`
    adds what is known of each log value's noise.
    """
    logs, ridge = np.log(values), 1e-6 * np.eye(len(levels))
    shares = np.full(len(levels), np.exp(np.median(logs - np.log(levels.sum(axis=0)))))
    for _ in range(_STUDENT_STEPS):
        expected = shares @ levels
        off, parts = logs - np.log(expected), shares[:, None] * levels / expected
        usual = np.maximum(robust_sd(off) ** 2 - np.median(variances), 1e-3) + variances
        covariance = np.linalg.inv((parts * (weights := 5 / (4 * usual + off**2))) @ parts.T + ridge)
        shares = shares * np.exp(np.clip(covariance @ parts @ (weights * off), -1, 1))
    return shares, np.sqrt(np.minimum(covariance.diagonal(), 1))


def fraction_of(level: Floats, sizes: Ints) -> float:
    """Return the fraction of cells that would give the pools' `level` of their markers its CV."""
    squared_cv = level.var() / (level.mean() ** 2 + 1e-30)
    return float(np.clip((1 + tuning.CELL_CV[0] ** 2) / (1 + np.median(sizes) * squared_cv), 0.02, 0.5))


def with_population(table: Table, fit: Unmixed, weights: Floats) -> Unmixed:
    """Add a population that the genes with these `weights` mark, and fit all anew."""
    level = table.values @ weights
    level = np.maximum(level - np.quantile(level, 0.05), 0) + 1e-9
    share = np.minimum(level / level.mean() * fraction_of(level, table.sizes), 0.95)[:, None]
    shares = np.hstack([fit.shares * (1 - share), share]).astype(np.float32)
    start = replace(fit, shares=shares, levels=np.vstack([fit.levels, np.ones_like(fit.levels[0])]))
    fit = refitted(table, with_levels(table, start, exact=True), tuning.REFITS)
    return refitted(table, anchored(table, fit), 1)
