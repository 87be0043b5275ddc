"""EXP-LN with measurement error. Each composition becomes a mixture of lognormals, to which the error adds.

The gamma part is written as a fixed mixture of lognormals, and the lognormal part is cut into narrower ones.
Each pair of pieces is then narrow enough for Fenton's approximation of its sum to be all but exact.
"""

from functools import cache

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.models.batch import PoolGroup
from stochprof_cli.core.models.blocks import TAU, Block
from stochprof_cli.core.models.exponential.kernel import lognormal_part
from stochprof_cli.core.models.lognormal.fenton import MU, Normals, features
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.models.terms import ParameterBatch, Terms

GAMMA_PIECES = 7
LOGNORMAL_PIECES = 5
# The share of the lognormal part's log-variance that lies between its pieces.
BETWEEN = 0.5


@cache
def _standard_pieces(shape: int) -> Floats:
    """Return log weights, means and variances of normals that mix to a gamma's standardised log. By EM."""
    from scipy.special import digamma, polygamma

    x = np.linspace(-14.0, 6.0, 201)
    log = digamma(shape) + x * np.sqrt(polygamma(1, shape))
    mass = np.exp(shape * (log - np.log(shape)) - np.exp(log) + shape)
    mass /= mass.sum()
    mean = np.interp(1 / (1 + np.exp(np.linspace(7.5, -3.5, GAMMA_PIECES))), np.cumsum(mass), x)[:, None]
    weight, var = np.full(mean.shape, 1 / GAMMA_PIECES), np.gradient(mean, axis=0) ** 2 / 2
    for _ in range(150):
        own = weight / np.sqrt(var) * np.exp(-0.5 * (x - mean) ** 2 / var) + 1e-300
        own *= mass / own.sum(axis=0)
        weight = own.sum(axis=1, keepdims=True)
        mean = own @ x[:, None] / weight
        var = (own * (x - mean) ** 2).sum(axis=1, keepdims=True) / weight
    return np.stack([np.log(weight), mean, var])[..., 0]


@cache
def gamma_pieces(shape: int) -> Floats:
    """Return log weights, means and squared CVs of lognormals that mix to a gamma of this shape."""
    from scipy.special import digamma, polygamma

    # Large shapes differ little in their skew, and share the pieces of the nearest power of √2.
    log_weight, mean, var = _standard_pieces(
        shape if shape < 12 else round(2 ** (round(2 * np.log2(shape)) / 2))
    )
    scale = polygamma(1, shape)
    mean, var = digamma(shape) + mean * np.sqrt(scale), var * scale
    return np.stack([log_weight, np.exp(mean + var / 2), np.expm1(var)])


class NoisyTerms(Terms):
    """Arrays are gamma pieces x lognormal pieces x compositions x points x genes."""

    def __init__(self, points: ParameterBatch[LogBatch]) -> None:
        self.points, listed = points, points.compositions
        self.matched = lognormal_part(points)
        shape = listed.counts[:, -1].astype(int)
        has_gamma, has_lognormal = (a[:, None, None] > 0 for a in (shape, listed.counts[:, :-1].sum(axis=1)))
        pieces = np.stack([gamma_pieces(max(k, 1)) for k in shape.tolist()], axis=2)[
            :, :, None, :, None, None
        ]
        nodes, weights = (
            a[:, None, None, None] for a in np.polynomial.hermite_e.hermegauss(LOGNORMAL_PIECES)
        )

        self.between = BETWEEN * has_gamma
        self.shift = nodes * np.sqrt(self.between * self.matched.var)
        self.within = (1 - self.between) * self.matched.var
        self.own = has_lognormal * np.exp(self.matched.mu + self.shift + self.within / 2)
        self.gamma = has_gamma * pieces[1] * np.exp(points.blocks[MU][..., -1]) / listed.cells[:, None, None]
        self.own_variance = self.own**2 * np.expm1(self.within)
        self.gamma_variance = self.gamma**2 * pieces[2]
        self.mean = self.own + self.gamma
        self.cv2 = (self.own_variance + self.gamma_variance) / self.mean**2
        var = np.log1p(self.cv2)
        self.normals = Normals(points, np.log(self.mean) - var / 2, var + points.blocks[TAU][..., 0] ** 2)
        self.normals.weights[..., 0] += pieces[0] + np.log(weights / weights.sum())
        self.sums = np.zeros(self.normals.weights.shape)
        self.by_prior = np.zeros(points.log_prior.shape)

    def log_joint(self, group: PoolGroup) -> Floats:
        rows, genes = self.points.compositions.rows[group.cells], self.points.batch.genes
        self.features = features(self.points, group).reshape(-1, genes, self.sums.shape[-1], len(group.pools))
        weights = np.moveaxis(self.normals.weights[:, :, rows], (3, 4), (0, 1))
        # Points x genes x pieces x compositions x pools.
        mass = weights.reshape(*weights.shape[:2], -1, weights.shape[-1]) @ self.features
        mass = mass.reshape(*weights.shape[:2], -1, weights.shape[4], len(group.pools))
        top = mass.max(axis=2)
        mass -= top[:, :, None]
        self.mass = np.exp(np.maximum(mass, -60.0, out=mass), out=mass)
        self.total = mass.sum(axis=2)
        return (np.log(self.total) + top).sum(axis=1).swapaxes(0, 1) + self.points.log_prior[rows, :, None]

    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        rows = self.points.compositions.rows[group.cells]
        share = mass * factor * (mass > 1e-20)
        self.by_prior[rows] += share.sum(axis=2)
        self.mass *= (share.swapaxes(0, 1)[:, None] / self.total)[:, :, None]
        found = self.mass.reshape(*self.mass.shape[:2], -1, len(group.pools)) @ self.features.swapaxes(2, 3)
        found = found.reshape(*found.shape[:2], GAMMA_PIECES, LOGNORMAL_PIECES, len(mass), -1)
        self.sums[:, :, rows] += np.moveaxis(found, (0, 1), (3, 4))

    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        by_mu, by_var = self.normals.pull_back(self.sums)
        by_cv2 = (by_var - 0.5 * by_mu) / (1 + self.cv2)
        by_mean, by_variance = (by_mu - 2 * self.cv2 * by_cv2) / self.mean, by_cv2 / self.mean**2
        by_log_own = by_mean * self.own + 2 * by_variance * self.own_variance
        by_within = 0.5 * by_log_own + by_variance * (self.own_variance + self.own**2)
        by_own_var = by_within * (1 - self.between) + 0.5 * by_log_own * self.shift / self.matched.var
        by_block = self.matched.pull_back(by_log_own.sum(axis=(0, 1)), by_own_var.sum(axis=(0, 1)))
        by_block[MU][..., -1] = (by_mean * self.gamma + 2 * by_variance * self.gamma_variance).sum(
            axis=(0, 1, 2)
        )
        by_block[TAU] = by_var.sum(axis=(0, 1, 2))[..., None]
        return self.by_prior, by_block
