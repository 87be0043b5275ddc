"""The probability of each pool's evidence, summed over its compositions and its total RNA.

A pool's cells are drawn as `Prior` says. Each holds a random amount of RNA about its population's mean. A
population's measured share, times the pool's total RNA, is its cells' RNA plus a background, with a Student
error on the square root. The log depth follows the log of that total.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import reduce

import numpy as np
from scipy.special import digamma, gammaln

from stochprof_cli.core.analyses.deconvolution import compositions, tuning
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.results.components import Mixture, Observed

_TERMS_AT_ONCE = 60_000
_POWER = (tuning.FREEDOM + 1) / 2


def centred(pools: Observed, mixture: Mixture) -> Observed:
    """Return the pools with nodes about the total RNA that their cells have under `mixture`."""
    own = np.maximum(pools.shares - mixture.background[:, None], 0) + 1e-9
    centre = np.log(pools.sizes * own.sum(axis=0) / ((1 / mixture.content) @ own))
    variance = tuning.CELL_CV[0] ** 2 / pools.sizes + np.log1p((pools.spread / pools.sizes) ** 2)
    steps = np.linspace(-tuning.NODE_SPAN, tuning.NODE_SPAN, tuning.NODES)[:, None]
    return replace(pools, log_rna=centre - variance / 2 + steps * np.sqrt(variance))


def taken(pools: Observed, at: Ints) -> Observed:
    return Observed(*(getattr(pools, field.name)[..., at] for field in fields(pools)))


def posteriors(pools: Observed, mixture: Mixture) -> Iterator[tuple[Ints, Posterior]]:
    """Yield a few pools of like size at a time, with their places."""
    order = np.argsort(-pools.sizes, kind="stable")
    while len(order):
        per_pool = len(pools.shares) * (pools.sizes[order[0]] + 1) * len(pools.log_rna)
        at, order = np.split(order, [max(_TERMS_AT_ONCE // per_pool, 1)])
        yield at, Posterior(taken(pools, at), mixture)


class Prior:
    """Independent counts, given their sum. They are Poisson, or negative binomial when the cells cluster.

    The first is the multinomial law. The second is the Dirichlet-multinomial if all populations have one
    concentration; here each has its own, as some types lie in patches and others are spread evenly.

    Attributes:
        terms: With `totals`, as `compositions` takes them, at one node.
    """

    def __init__(self, sizes: Ints, spread: Floats, fractions: Floats, concentration: Floats | None) -> None:
        self.counts = counts = np.arange(np.ceil(sizes + 3 * spread).max() + 1)[:, None, None]
        mean = (fractions * sizes)[:, None, None]
        if concentration is None:
            self.logs = counts * np.log(mean) - mean - gammaln(counts + 1)
            self.by_fraction, self.by_concentration = counts, np.zeros(1)
        else:
            shape = (concentration[:, None] * fractions)[:, None, None]
            odds = np.log(mean / (mean + shape))
            rest = np.log(shape / (mean + shape))
            self.logs = (
                gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1) + counts * odds + shape * rest
            )
            # Derivatives by the logarithms, but for what does not depend on the count.
            self.by_fraction = shape * digamma(counts + shape)
            self.by_concentration = self.by_fraction - counts * shape / (mean + shape)
        self.terms = np.exp(self.logs)
        self.sums = reduce(compositions.product, self.terms) + 1e-300
        likely = np.exp(-0.5 * ((counts - sizes) / np.maximum(spread, 1e-3)) ** 2) * (counts > 0)
        self.totals = likely / likely.sum(axis=0) / self.sums

    def chances(self, totals: Floats | None = None) -> Floats:
        """Return the probability of each count of each population. `totals` replaces that of each size."""
        return compositions.marginals(self.terms, self.totals if totals is None else totals / self.sums)


class Posterior:
    """One block of pools under a mixture. Arrays are populations x counts x nodes x pools.

    Attributes:
        terms: With `totals`, as `compositions` takes them, scaled so that a pool's weights sum to 1.
        chances: The posterior probability of each count of each population, at each node.
    """

    def __init__(self, pools: Observed, mixture: Mixture) -> None:
        self.pools, self.mixture = pools, mixture
        self.fractions = mixture.fractions[pools.units].T
        self.prior = Prior(pools.sizes, pools.spread, self.fractions, mixture.concentration)
        self.counts, self.totals = self.prior.counts, self.prior.totals
        logs = self._log_evidence() + self.prior.logs
        top = logs.max(axis=1, keepdims=True)
        self.terms = np.exp(logs - top)
        weights = compositions.marginals(self.terms, self.totals)
        sums = weights[0].sum(axis=0) + 1e-300
        # The shares and the total are a change of variables from the populations' amounts.
        nodes = np.log(sums) + top.sum(axis=(0, 1)) + len(logs) * pools.log_rna + self._log_depth()
        highest = nodes.max(axis=0)
        self.nodes = np.exp(nodes - highest)
        mass = self.nodes.sum(axis=0)
        self.log_likelihood = highest + np.log(mass) + np.log(1 - mixture.background.sum())
        self.nodes /= mass
        self.terms[0] *= self.nodes / sums
        self.chances = weights * (self.nodes / sums)

    def _log_evidence(self) -> Floats:
        pools, mixture = self.pools, self.mixture
        self.rna = rna = np.exp(pools.log_rna)
        # Noise can make a share negative, so its root is taken after a shift.
        shift = np.maximum(2 * pools.errors, 0.2 * pools.errors - pools.shares) + 0.002
        self.root = np.sqrt(rna * (pools.shares + shift)[:, None, None])
        cell = (mixture.content * (1 - mixture.background.sum()))[:, None, None, None]
        self.own = self.counts * cell
        self.mean = rna * (mixture.background[:, None] + shift)[:, None, None] + self.own
        self.biological = self.own * cell * mixture.cv[:, None, None, None] ** 2
        self.extra = rna**2 * mixture.extra[:, None, None, None]
        self.variance = (rna * pools.errors[:, None, None]) ** 2 + self.extra + self.biological
        # The variance and the mean of the root, to second order.
        self.scale = self.variance / (4 * self.mean)
        self.centre = self.mean / np.sqrt(self.mean + self.scale)
        self.distance = (self.root - self.centre) ** 2 / self.scale
        return -0.5 * np.log(self.scale * self.root**2) - _POWER * np.log1p(self.distance / tuning.FREEDOM)

    def _log_depth(self) -> Floats:
        offset, slope, sd = self.mixture.depth
        self.deep = ~np.isnan(self.pools.log_depth)
        self.surprise = np.nan_to_num(self.pools.log_depth - offset - slope * self.pools.log_rna) / sd
        return -np.log(sd) * self.deep - _POWER * np.log1p(self.surprise**2 / tuning.FREEDOM)

    @property
    def rna_shares(self) -> Floats:
        """Populations x pools: the expected shares of RNA, free of background and noise."""
        amounts = self.own + (self.root**2 - self.mean) * self.biological / self.variance
        shares = np.maximum((self.chances * amounts / self.rna).sum(axis=(1, 2)), 1e-9)
        return shares / shares.sum(axis=0)

    def slopes(self) -> dict[str, Floats]:
        """Return the derivatives of each pool's log-likelihood by the log of each part of the mixture.

        The depth's offset and slope are taken on their own scale.
        """
        mixture, pools = self.mixture, self.pools
        pull = 2 * _POWER / (tuning.FREEDOM + self.distance)
        by_centre = self.chances * pull * (self.root - self.centre) / self.scale
        bend = by_centre * self.centre / (2 * (self.mean + self.scale))
        by_log_scale = self.chances * (pull * self.distance - 1) / 2 - bend * self.scale
        by_mean = (by_centre * self.centre - by_log_scale) / self.mean - bend
        by_variance = by_log_scale / self.variance

        def summed(slopes: Floats) -> Floats:
            return slopes.sum(axis=(1, 2))

        cv = 2 * summed(by_variance * self.biological)
        content = summed(by_mean * self.own) + cv
        background = summed(by_mean * self.rna) - (content.sum(axis=0) + 1) / (1 - mixture.background.sum())
        sizes = None
        if pools.spread.any():
            sizes = (reduce(compositions.product, self.terms) * self.totals).sum(axis=1, keepdims=True)
        learnt = self.chances.sum(axis=2, keepdims=True) - self.prior.chances(sizes)
        moved = self.nodes * 2 * _POWER * self.surprise / (tuning.FREEDOM + self.surprise**2)
        sd = mixture.depth[2]
        depth = [moved / sd, moved * pools.log_rna / sd, moved * self.surprise - self.nodes * self.deep]
        return {
            "fractions": summed(learnt * self.prior.by_fraction),
            "content": content,
            "background": background * mixture.background[:, None],
            "cv": cv,
            "extra": summed(by_variance * self.extra),
            "depth": np.sum(depth, axis=1),
            "concentration": summed(learnt * self.prior.by_concentration),
        }
