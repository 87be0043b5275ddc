"""Sums of lognormal cells under Fenton's approximation: the lognormal of the same mean and variance."""

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.models.batch import PoolGroup
from stochprof_cli.core.models.blocks import TAU, Block, Levels, Spreads
from stochprof_cli.core.models.cells import LOG_ROOT_2PI
from stochprof_cli.core.models.compositions import Compositions
from stochprof_cli.core.models.lognormal.logs import LogBatch, normal_below
from stochprof_cli.core.models.terms import ParameterBatch, Terms

# The likelihood is unbounded as σ falls to 0 on a single pool, so σ has a floor.
SIGMA_FLOOR = 0.005
MU = Levels("mu", per_gene=True)
SIGMA = Spreads("sigma", per_gene=False, floor=SIGMA_FLOOR, ceiling=6.0, unbounded_below=1.0202 * SIGMA_FLOOR)


class Matched:
    """Each composition's matched lognormal of z: `mu` and `var`, compositions x points x genes."""

    def __init__(
        self, listed: Compositions, shares: Floats, loc: Floats, sigma: Floats, extra: Floats | float = 0.0
    ):
        """`extra` is added to each population's squared coefficient of variation."""
        self.listed, self.shares = listed, shares
        self.sigma2 = (sigma * sigma)[:, None]
        self.cell_mean = np.exp(loc + 0.5 * self.sigma2)
        self.cell_square = self.cell_mean * self.cell_mean
        self.cell_variance = self.cell_square * (np.expm1(self.sigma2) + extra)
        self.mean = listed.summed(shares, self.cell_mean)
        self.divisor = self.mean * self.mean * listed.cells[:, None, None]
        self.cv2 = listed.summed(shares, self.cell_variance) / self.divisor
        self.var = np.log1p(self.cv2)
        self.mu = np.log(self.mean) - 0.5 * self.var

    def pull_back(self, by_mu: Floats, by_var: Floats) -> dict[Block, Floats]:
        """Turn derivatives by `mu` and `var` into those by the cells' μ and σ²."""
        by_cv2 = (by_var - 0.5 * by_mu) / (1 + self.cv2)
        by_mean = (
            self.listed.spread_back(self.shares, (by_mu - 2 * self.cv2 * by_cv2) / self.mean) * self.cell_mean
        )
        by_variance = 2 * self.listed.spread_back(self.shares, by_cv2 / self.divisor)
        by_loc = by_mean + by_variance * self.cell_variance
        by_sigma = 0.5 * (by_loc + by_variance * (self.cell_variance + self.cell_square))
        return {MU: by_loc, SIGMA: by_sigma.sum(axis=1)}


def features(points: ParameterBatch[LogBatch], group: PoolGroup) -> Floats:
    """Return points x (genes x features) x pools: 1, z, z² and, if needed, observed and censored."""
    batch, dtype = points.batch, np.float32 if points.approximate else np.float64
    if dtype not in group.prepared:
        observed = batch.observed[..., group.pools]
        z = np.where(observed, batch.z[..., group.pools], 0.0)
        rows = [np.ones_like(z), z, z * z]
        if not batch.all_observed:
            rows += [observed, batch.censored[..., group.pools]]
        group.prepared[dtype] = np.stack(rows, axis=2).reshape(len(z), -1, len(group.pools)).astype(dtype)
    return points.own(group.prepared[dtype])


class Normals:
    """Normal laws of z, ... x compositions x points x genes. A log density is `weights` @ features."""

    def __init__(self, points: ParameterBatch[LogBatch], mu: Floats, var: Floats) -> None:
        self.batch, self.mu, self.precision = points.batch, mu, 1 / var
        # Where some values are missing or censored, the constant belongs to the observed ones alone.
        self.constant, count = (0, 3) if self.batch.all_observed else (3, 5)
        self.weights = weights = np.zeros(
            (*mu.shape, count), np.float32 if points.approximate else np.float64
        )
        slope = mu * self.precision
        weights[..., self.constant] = -0.5 * (mu * slope + np.log(var)) - LOG_ROOT_2PI
        weights[..., 1] = slope
        weights[..., 2] = -0.5 * self.precision
        if self.batch.has_censored:
            limit = points.own(self.batch.log_limit) - np.log(points.compositions.cells)[:, None, None]
            self.standard = (limit - mu) * np.sqrt(self.precision)
            weights[..., 4], self.hazard = normal_below(self.standard)

    def pull_back(self, sums: Floats) -> tuple[Floats, Floats]:
        """Turn the features' sums, weighted by responsibility, into derivatives by `mu` and `var`."""
        mu, precision, total = self.mu, self.precision, sums[..., self.constant]
        first = sums[..., 1] - mu * total
        second = sums[..., 2] - mu * (sums[..., 1] + first)
        by_mu = first * precision
        by_var = 0.5 * precision * (second * precision - total)
        if self.batch.has_censored:
            pull = sums[..., 4] * self.hazard
            by_mu -= pull * np.sqrt(precision)
            by_var -= 0.5 * pull * self.standard * precision
        return by_mu, by_var


class FentonTerms(Terms):
    """A log density is a quadratic in z, so a group of pools is one matrix product. An error adds its τ²."""

    def __init__(self, points: ParameterBatch[LogBatch], extra: Floats | float = 0.0) -> None:
        self.points, listed, blocks = points, points.compositions, points.blocks
        self.matched = Matched(listed, listed.shares, blocks[MU], blocks[SIGMA], extra)
        var = self.matched.var + blocks[TAU][..., 0] ** 2 if TAU in blocks else self.matched.var
        self.normals = Normals(points, self.matched.mu, var)
        self.normals.weights[:, :, 0, 0] += points.log_prior
        self.sums = np.zeros(self.normals.weights.shape)

    def log_joint(self, group: PoolGroup) -> Floats:
        weights = self.normals.weights[self.points.compositions.rows[group.cells]]
        rows, points = weights.shape[:2]
        self.features = features(self.points, group)
        if len(self.features) == 1:
            return (weights.reshape(rows * points, -1) @ self.features[0]).reshape(rows, points, -1)
        joint: Floats = np.empty((rows, points, len(group.pools)), weights.dtype)
        np.matmul(weights.reshape(rows, points, -1).swapaxes(0, 1), self.features, out=joint.swapaxes(0, 1))
        return joint

    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        sums = self.sums[self.points.compositions.rows[group.cells]]
        found = mass.swapaxes(0, 1) @ (self.features * factor[:, None]).swapaxes(1, 2)
        sums += found.swapaxes(0, 1).reshape(sums.shape)

    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        by_mu, by_var = self.normals.pull_back(self.sums)
        by_block = self.matched.pull_back(by_mu, by_var)
        if TAU in self.points.blocks:
            by_block[TAU] = by_var.sum(axis=0)[..., None]
        return self.sums[:, :, 0, 0], by_block
