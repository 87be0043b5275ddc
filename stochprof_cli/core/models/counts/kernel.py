"""Counts, and their probability by composition: Poisson of the gamma that matches the cells' summed rates."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.models.batch import Aliquots, Batch, PoolGroup
from stochprof_cli.core.models.blocks import TAU, Block, Levels, Spreads
from stochprof_cli.core.models.counts import pmf
from stochprof_cli.core.models.terms import ParameterBatch, Terms

LOG_MEAN = Levels("mu", per_gene=True)
# 0 is Poisson, an ordinary value.
CV = Spreads("sigma", per_gene=False, floor=0.0, ceiling=10.0, pad=0.15)
# What a zero stands for in starting values.
PSEUDOCOUNT = 0.2


class CountBatch(Batch):
    discrete = True

    @cached_property
    def counts(self) -> Floats:
        return np.where(self.present, self.values, 0.0)

    @cached_property
    def exposure(self) -> Floats:
        """The count that each pool is expected to have, if every cell expresses one unit."""
        return np.exp(self.scale)[..., None] * (self.sizes * (1.0 if self.depth is None else self.depth))

    def typical_level(self) -> Floats:
        seen = np.maximum(self.counts.sum(axis=2), PSEUDOCOUNT)
        return self.scale + np.log(seen / np.maximum((self.exposure * self.present).sum(axis=2), 1e-300))

    @cached_property
    def per_cell(self) -> Floats:
        return self.present * np.maximum(self.counts, PSEUDOCOUNT) / self.exposure

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        logs = np.log(np.where(self.present, self.per_cell, 1.0))
        return logs.min(axis=2), logs.max(axis=2)

    @property
    def log_jacobians(self) -> Floats:
        return -pmf.constant(self.counts)

    @staticmethod
    def has_density(values: Floats) -> Bools:
        return (values >= 0) & (values < np.inf)

    def counting_cv2(self, mean: Floats) -> Floats:
        return 1 / (mean[..., None] * self.exposure)

    def size_cv2(self) -> Floats:
        """A pool's depth has already taken up its true size."""
        return super().size_cv2() * (self.depth is None)

    def as_aliquots(self, variance: Floats, sets: Ints) -> Aliquots:
        y, exposure, present = self.counts[sets], self.exposure[sets], self.present[sets]
        cv2 = np.expm1(variance)[..., None]
        # A gene that is never seen still needs a finite level.
        y_or_little = y + 1e-9 * present
        level = np.log((y_or_little.sum(axis=2) + 1e-12) / ((exposure * present).sum(axis=2) + 1e-12))
        for _ in range(1 if self.depth is None and len(self.distinct_sizes) == 1 else 5):
            mean = np.exp(level)[..., None] * exposure
            weight = present / (1 + cv2 * mean)
            information = (weight * weight * mean * (1 + cv2 * y)).sum(axis=2) + 1e-300
            level = level + ((weight * (y_or_little - mean)).sum(axis=2) / information).clip(-1.0, 1.0)
        counted = pmf.NegativeBinomials(y, np.exp(level)[..., None] * exposure, cv2)
        slope = (counted.slopes()[1] * present).sum(axis=2) * np.exp(variance)
        return Aliquots((counted.log * present).sum(axis=2), slope, level)


class CountTerms(Terms):
    def __init__(self, points: ParameterBatch[CountBatch]) -> None:
        self.points, listed = points, points.compositions
        self.dtype = np.float32 if points.approximate else np.float64
        self.cell_mean = np.exp(points.blocks[LOG_MEAN])
        self.sigma2 = points.blocks[CV][:, :1] ** 2
        self.sum, self.squares = (
            listed.summed(listed.counts, m) for m in (self.cell_mean, self.cell_mean**2)
        )
        # With a depth, a count is a share of the pool's RNA, however many cells there really are.
        cells = listed.cells if points.batch.depth is None else listed.counts.sum(axis=1)
        self.mean = (self.sum / cells[:, None, None]).astype(self.dtype)
        self.concentration = self.squares / (self.sum * self.sum)
        self.cv2 = self.sigma2 * self.concentration
        self.inflation: Floats | float = 1.0
        if TAU in points.blocks:
            added = np.expm1(points.blocks[TAU][..., 0] ** 2)
            self.cv2, self.inflation = self.cv2 + (1 + self.cv2) * added, 1 + added
        self.by_prior = np.zeros(points.log_prior.shape)
        self.by_log_mean, self.by_cv2 = np.zeros((2, *self.mean.shape))

    def log_joint(self, group: PoolGroup) -> Floats:
        points, batch = self.points, self.points.batch
        if self.dtype not in group.prepared:
            arrays = batch.counts, batch.exposure, batch.present
            group.prepared[self.dtype] = [array[..., group.pools].astype(self.dtype) for array in arrays]
        y, exposure, present = map(points.own, group.prepared[self.dtype])
        rows = points.compositions.rows[group.cells]
        self.present = None if batch.complete else present
        mean = self.mean[rows, ..., None] * exposure
        mean += 1e-30
        self.counted = pmf.NegativeBinomials(y, mean, self.cv2[rows, ..., None], self.dtype)
        log = self.counted.log if self.present is None else self.counted.log * self.present
        joint = log[:, :, 0] if batch.genes == 1 else log.sum(axis=2)
        joint += points.log_prior[rows, :, None].astype(self.dtype)
        return joint

    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        rows = self.points.compositions.rows[group.cells]
        share = mass * (mass > 1e-20)
        share *= factor
        self.by_prior[rows] += share.sum(axis=2)
        share = share[:, :, None] if self.present is None else share[:, :, None] * self.present
        for sums, slope in zip((self.by_log_mean, self.by_cv2), self.counted.slopes(), strict=True):
            sums[rows] += np.vecdot(slope, share)

    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        listed, blocks = self.points.compositions, self.points.blocks
        by_own = self.by_cv2 * self.inflation * self.concentration
        pull = 2 * by_own * self.sigma2
        by_mean = listed.spread_back(listed.counts, (self.by_log_mean - pull) / self.sum)
        by_square = listed.spread_back(listed.counts, pull / self.squares)
        by_sigma = np.zeros(blocks[CV].shape)
        by_sigma[:, 0] = by_own.sum(axis=(0, 2))
        by_block: dict[Block, Floats] = {
            LOG_MEAN: (by_mean + by_square * self.cell_mean) * self.cell_mean,
            CV: by_sigma,
        }
        if TAU in blocks:
            by_block[TAU] = (self.by_cv2 * (1 + self.cv2)).sum(axis=0)[..., None]
        return self.by_prior, by_block
