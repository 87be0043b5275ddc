"""Pools whose last population is exponential: a lognormal sum plus a gamma variable."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.models.batch import PoolGroup
from stochprof_cli.core.models.blocks import TAU, Block
from stochprof_cli.core.models.cells import LOG_ROOT_2PI
from stochprof_cli.core.models.compositions import log_factorials
from stochprof_cli.core.models.exponential import convolution
from stochprof_cli.core.models.lognormal.fenton import MU, SIGMA, FentonTerms, Matched
from stochprof_cli.core.models.lognormal.logs import LogBatch, normal_below
from stochprof_cli.core.models.terms import ParameterBatch, Terms

# In single precision, the log of a pool's value over an exponential cell's mean is kept within this.
# Beyond it the exponential cells add nothing to the pool, or cannot be in it.
SINGLE_RANGE = 18.0


def _data(points: ParameterBatch[LogBatch], group: PoolGroup) -> Iterator[Any]:
    """Return the points' z, and which values are observed and which censored."""
    batch = points.batch
    return (points.own(array[..., group.pools]) for array in (batch.z, batch.observed, batch.censored))


def _pure(points: ParameterBatch[LogBatch], group: PoolGroup) -> Ints:
    """Return which of a group's compositions hold exponential cells alone."""
    listed = points.compositions
    return np.flatnonzero(~listed.counts[listed.rows[group.cells], :-1].any(axis=1))


def _all_exponential(points: ParameterBatch[LogBatch], group: PoolGroup, pure: Ints) -> tuple[Floats, Floats]:
    """Return the log density under the `pure` compositions, and its derivative by their cells' level."""
    batch, listed, level = points.batch, points.compositions, points.blocks[MU][..., -1:]
    cells = listed.counts[listed.rows[group.cells]][pure, -1, None, None, None]
    z, observed, censored = _data(points, group)
    log_x = z + np.log(group.cells) - level
    x = np.exp(log_x)
    value = observed * (cells * log_x - x - log_factorials(int(cells.max(initial=1)))[cells.astype(int) - 1])
    by_level = observed * (x - cells)
    if batch.has_censored:
        below, slope = convolution.gamma_log_cdf(
            cells, np.exp(points.own(batch.log_limit)[..., None] - level)
        )
        value, by_level = value + censored * below, by_level - censored * slope
    return value, by_level


def lognormal_part(points: ParameterBatch[LogBatch]) -> Matched:
    """Return each composition's sum of lognormal cells."""
    shares = points.compositions.shares.copy()
    shares[:, -1] = 0
    # Rows without a lognormal cell do not use their matched lognormal, but it must be defined.
    shares[shares.sum(axis=1) == 0] = 1
    sigma = points.blocks[SIGMA].copy()
    sigma[:, -1] = 1
    return Matched(points.compositions, shares, points.blocks[MU], sigma)


class SurrogateTerms(FentonTerms):
    """For exploring: a sum is the lognormal of its mean and variance, unless it is a plain gamma."""

    def __init__(self, points: ParameterBatch[LogBatch]) -> None:
        super().__init__(points, extra=np.eye(points.blocks[MU].shape[2])[-1])
        self.by_last = np.zeros(points.blocks[MU].shape[:2])
        self.pure_mass = np.zeros(points.log_prior.shape)

    def log_joint(self, group: PoolGroup) -> Floats:
        joint = super().log_joint(group)
        self.pure = _pure(self.points, group)[: 0 if TAU in self.points.blocks else None]
        value, self.slope = _all_exponential(self.points, group, self.pure)
        prior = self.points.log_prior[self.points.compositions.rows[group.cells]][self.pure]
        joint[self.pure] = np.maximum(value.sum(axis=2), -1e30) + prior[..., None]
        return joint

    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        share = mass[self.pure] * factor * (mass[self.pure] > 1e-20)
        self.by_last += (self.slope * share[:, :, None]).sum(axis=(0, 3))
        self.pure_mass[self.points.compositions.rows[group.cells]][self.pure] += share.sum(axis=2)
        mass[self.pure] = 0
        super().accumulate(group, mass, factor)

    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        by_prior, by_block = super().gradient()
        by_block[MU][..., -1] += self.by_last
        return by_prior + self.pure_mass, by_block


class ConvolvedTerms(Terms):
    """The paper's density. Terms that Laplace's estimate shows to be negligible are not integrated."""

    def __init__(self, points: ParameterBatch[LogBatch]) -> None:
        self.points = points
        self.care = convolution.COARSE if points.approximate else convolution.FINE
        self.dtype: type[np.floating[Any]] = np.float32 if points.approximate else np.float64
        self.matched = lognormal_part(points)
        self.by_prior = np.zeros(points.log_prior.shape)
        # Derivatives by the lognormal part's log-mean and log-variance, and by the log rate.
        self.sums = np.zeros((3, *self.matched.mu.shape))

    def log_joint(self, group: PoolGroup) -> Floats:
        points, batch = self.points, self.points.batch
        rows = points.compositions.rows[group.cells]
        shape = points.compositions.counts[rows, -1]
        z, observed, censored = _data(points, group)
        mu, var = self.matched.mu[rows, ..., None], self.matched.var[rows, ..., None]
        log_rate = np.log(group.cells) - points.blocks[MU][..., -1:]
        pure, mixed = _pure(points, group), shape > 0
        mixed[pure] = False

        # The value and its three derivatives, each compositions x points x genes x pools.
        terms = np.zeros((4, *mu.shape[:3], len(group.pools)), self.dtype)
        plain = shape == 0
        score = (z - mu[plain]) / var[plain]
        terms[0, plain] = -0.5 * (score * score * var[plain] + np.log(var[plain])) - LOG_ROOT_2PI
        terms[1, plain], terms[2, plain] = score, 0.5 * (score * score - 1 / var[plain])
        log_c = (log_rate + z).clip(-SINGLE_RANGE, SINGLE_RANGE) if points.approximate else log_rate + z
        parts = np.broadcast_arrays(mu[mixed] - z, var[mixed], shape[mixed, None, None, None], np.exp(log_c))
        a, v, k, c = (part.astype(self.dtype, order="C").ravel() for part in parts)
        peak = convolution.density_peak(a, v, k, c, self.care)
        terms[0, mixed] = peak.estimate.reshape(parts[0].shape)
        if not batch.all_observed:
            terms *= observed
        if censored.any():
            limit = points.own(batch.log_limit)[..., None] - np.log(group.cells)
            terms += censored * self._below(mu - limit, var, shape, np.exp(log_rate + limit), mixed)
        value, by_level = _all_exponential(points, group, pure)
        terms[0, pure], terms[3, pure] = value, -by_level

        prior = points.log_prior[rows, :, None].astype(self.dtype)
        estimate = terms[0].sum(axis=2) + prior
        matters = estimate > estimate.max(axis=0) - self.care.negligible
        wanted = (matters & mixed[:, None, None])[:, :, None] & observed
        found = convolution.log_density(a, v, k, c, peak, np.flatnonzero(wanted[mixed]), self.care)
        at = np.flatnonzero(wanted)
        for row, values in zip(terms.reshape(4, -1), found, strict=True):
            row[at] = values
        self.slopes = terms[1:]
        return terms[0].sum(axis=2) + prior

    def _below(self, a: Floats, var: Floats, shape: Floats, rate: Floats, mixed: Bools) -> Floats:
        """Return a censored value's terms, with the limit scaled to 1."""
        terms = np.zeros((4, *a.shape))
        plain = shape == 0
        standard = -a[plain] / np.sqrt(var[plain])
        terms[0, plain], hazard = normal_below(standard)
        terms[1, plain], terms[2, plain] = (
            -hazard / np.sqrt(var[plain]),
            -0.5 * hazard * standard / var[plain],
        )
        parts = np.broadcast_arrays(a[mixed], var[mixed], shape[mixed, None, None, None], rate)
        a, v, k, c = (part.ravel() for part in parts)
        terms[:, mixed] = convolution.log_cdf(a, v, k, c, self.care).reshape(4, *parts[0].shape)
        return terms

    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        rows = self.points.compositions.rows[group.cells]
        share = mass * factor * (mass > 1e-20)
        self.by_prior[rows] += share.sum(axis=2)
        self.sums[:, rows] += np.vecdot(self.slopes, share[:, :, None])

    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        by_block = self.matched.pull_back(self.sums[0], self.sums[1])
        by_block[MU][..., -1] = -self.sums[2].sum(axis=0)
        return self.by_prior, by_block
