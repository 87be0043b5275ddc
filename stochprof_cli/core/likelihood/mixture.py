"""The mixture over compositions, for many parameter sets at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models import Model, compositions
from stochprof_cli.core.models.batch import Batch, PoolGroup
from stochprof_cli.core.models.blocks import TAU, Block, BlockArrays, Point
from stochprof_cli.core.models.terms import ParameterBatch

# Points x compositions x pools evaluated at once: enough to outweigh the calls, few enough for the cache.
CHUNK_ENTRIES = 150_000
# An approximate evaluation of this many compositions skips those whose prior is below exp(PRUNE_BELOW).
PRUNE_FROM = 3000
PRUNE_BELOW = -16.0
# exp() is slow where it underflows.
LOG_TINY = -60.0
# The data set of a single point, in a batch of one.
ONLY = np.zeros(1, int)


class Likelihood:
    """The log-likelihood on a batch, less its Jacobian. The genes of a data set share their compositions."""

    def __init__(self, model: Model, batch: Batch, populations: int, *, approximate: bool = False) -> None:
        self.model, self.batch, self.approximate = model, batch, approximate
        self.compositions = compositions.stacked(batch.distinct_sizes, populations, batch.cells_sd)
        self.groups = batch.groups(populations)
        self.cost = model.cost(
            batch.sizes, populations, batch.genes, approximate=approximate, cells_sd=batch.cells_sd
        )
        # A kernel that is no matrix product keeps a few arrays for every gene, half as large if approximate.
        heavy = model.term_costs[approximate]
        memory = self.cost // heavy * ((2 if approximate else 4) * batch.genes if heavy > 1 else 1)
        self.chunk = max(1, int(CHUNK_ENTRIES * min(len(self.groups), 6) ** 0.8) // memory)

    @classmethod
    def at(
        cls, model: Model, point: Point, pools: Pools, limits: Floats | None = None
    ) -> tuple[Likelihood, Point]:
        """Return the likelihood of pools in the unit of `point`, and the point as a batch of one."""
        compositions.check_size(pools.sizes, len(point.p), pools.cells_sd)
        top = model.log_means(point).max(axis=1)
        scale = np.log(model.means(point.shifted(-top)) @ point.p) + top
        batch = model.batch_type.of_pools(replace(pools, controls=None), scale)
        batch = batch if limits is None else replace(batch, limits=limits)
        return cls(model, batch, len(point.p)), point.shifted(-scale)[None]

    def _chunks(
        self, log_p: Floats, blocks: BlockArrays, sets: Ints
    ) -> Iterator[tuple[slice, ParameterBatch[Batch]]]:
        for start in range(0, len(sets), self.chunk):
            at = slice(start, start + self.chunk)
            listed = self.compositions
            log_prior = listed.log_prior(log_p[at])
            if self.approximate and len(log_prior) >= PRUNE_FROM and log_p.shape[1] > 2:
                kept = log_prior.max(axis=1) > PRUNE_BELOW
                listed, log_prior = listed.only(kept), log_prior[kept]
            own = blocks if len(sets) <= self.chunk else {b: array[at] for b, array in blocks.items()}
            yield at, ParameterBatch(self.batch, sets[at], listed, log_prior, own, self.approximate)

    def evaluate(
        self, log_p: Floats, blocks: BlockArrays, sets: Ints, *, gradient: bool = True
    ) -> tuple[Floats, Floats, dict[Block, Floats]]:
        """Return each point's log-likelihood, and its derivatives by log p and by the blocks."""
        values, by_p, by_block = [], [], []
        for _, points in self._chunks(log_p, blocks, sets):
            terms, value = self.model.terms(points), np.zeros(len(points.sets))
            for group in self.groups:
                mass = terms.log_joint(group)
                each, total = log_sum_exp(mass)
                factor = 1 / total
                if self.batch.weights is not None:
                    weights = points.own(self.batch.weights[:, group.pools]).astype(total.dtype)
                    each, factor = each * weights, factor * weights
                value += each.sum(axis=1, dtype=float)
                if gradient:
                    terms.accumulate(group, mass, factor)
            values.append(value)
            if self.batch.controls is not None:
                controls = self.batch.controls.as_aliquots(points.blocks[TAU][..., 0] ** 2, points.sets)
                value += controls.value.sum(axis=1)
            if gradient:
                by_prior, found = terms.gradient()
                by_p.append(by_prior.T @ points.compositions.counts)
                if self.batch.controls is not None:
                    found[TAU] += controls.slope[..., None]
                by_block.append(found)
        if not gradient:
            return np.concatenate(values), np.zeros(log_p.shape), {}
        if len(values) == 1:
            return values[0], by_p[0], by_block[0]
        joined = {block: np.concatenate([found[block] for found in by_block]) for block in blocks}
        return np.concatenate(values), np.concatenate(by_p), joined

    def _log_joints(self, point: Point, sets: Ints) -> Iterator[tuple[slice, PoolGroup, Floats, Floats]]:
        for at, points in self._chunks(np.log(np.maximum(point.p, 1e-300)), point.blocks, sets):
            terms, listed = self.model.terms(points), points.compositions
            for group in self.groups:
                yield at, group, listed.counts[listed.rows[group.cells]], terms.log_joint(group)

    def posteriors(self, point: Point, sets: Ints) -> Iterator[tuple[slice, PoolGroup, Floats, Floats]]:
        """Yield points, a group of pools, its compositions, and their probabilities per point and pool."""
        for at, group, counts, mass in self._log_joints(point, sets):
            total = log_sum_exp(mass)[1]
            yield at, group, counts, mass / total

    def pointwise(self, point: Point, sets: Ints) -> Floats:
        """Return each pool's term of the log-likelihood, points x pools."""
        result = np.empty((len(sets), len(self.batch.sizes)))
        for at, group, _, mass in self._log_joints(point, sets):
            result[at, group.pools] = log_sum_exp(mass)[0]
        return result


def log_sum_exp(terms: Floats) -> tuple[Floats, Floats]:
    """Sum over the first axis. Leaves exp(terms - their maximum) in `terms`, and returns its sum too."""
    top = terms.max(axis=0)
    terms -= top
    np.exp(terms.clip(LOG_TINY, 0.0, out=terms), out=terms)
    total = terms.sum(axis=0)
    return np.log(total) + top, total


def log_density(model: Model, point: Point, pools: Pools) -> Floats:
    """Return the log density of one gene's pooled values: -inf where it has none, NaN where missing."""
    y = pools.values[:, 0]
    result = np.where(np.isnan(y), np.nan, -np.inf)
    inside = model.batch_type.has_density(y)
    if inside.any():
        likelihood, scaled = Likelihood.at(model, point, pools.take(inside))
        result[inside] = likelihood.pointwise(scaled, ONLY)[0] - likelihood.batch.log_jacobians[0, 0]
    return result
