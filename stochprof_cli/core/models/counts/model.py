"""Each cell's rate is gamma, with one CV for all populations; a pool's count is Poisson of their sum.

A population's level, μ, is the log of its cells' mean count at the median depth. σ is the CV.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Point
from stochprof_cli.core.models.cells import CellLaw, Gamma
from stochprof_cli.core.models.counts.kernel import CV, LOG_MEAN, CountBatch, CountTerms
from stochprof_cli.core.models.terms import ParameterBatch, Terms
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import phrase

# Cells of one rate have no density, so plots, overlaps and the constraint give them this CV.
NARROWEST = 0.01
MAX_COUNT = 1e15


class Counts(Model):
    name = "NB"
    description = "negative binomial counts, from gamma-distributed cells with a common CV"
    meanings = (("mu", "its cells' log mean count"), ("sigma", "the CV of a cell's rate"))
    batch_type = CountBatch
    level_block = LOG_MEAN
    spread_block = CV
    term_costs = (20, 4)

    def terms(self, points: ParameterBatch[CountBatch]) -> Terms:
        return CountTerms(points)

    def cv2(self, spread: Floats) -> Floats:
        return spread * spread

    def spread_with(self, cv2: Floats) -> Floats:
        return np.sqrt(cv2)

    def log_mean_above_level(self, spread: Floats) -> Floats:
        return np.zeros(spread.shape)

    def single_start(self, batch: CountBatch) -> Point:
        cv = np.sqrt(batch.moments[1].mean(axis=1))[:, None, None]
        return self.with_means(
            np.ones(cv.shape), np.exp(batch.typical_level() - batch.scale)[:, None, :, None], cv
        )

    def law(self, parameters: Parameters, population: int, gene: int) -> CellLaw:
        return Gamma(float(np.exp(parameters.mu[population][gene])), max(parameters.sigma[0], NARROWEST))

    def log_cell_density(self, point: Point, population: int, z: Floats) -> Floats:
        from scipy.special import gammaln

        shape = np.maximum(self.spread(point)[..., population, None, None], NARROWEST) ** -2
        log_x = z - point.blocks[LOG_MEAN][..., population, None] + np.log(shape)
        return shape * log_x - np.exp(log_x) - gammaln(shape)

    def log_mode(self, point: Point, population: int) -> Floats:
        below = np.maximum(1 - self.spread(point)[..., population, None] ** 2, 0.01)
        return point.blocks[LOG_MEAN][..., population] + np.log(below)

    def draw_sums(
        self, point: Point, gene: int, population: int, cells: Ints, rng: np.random.Generator
    ) -> Floats:
        cv2 = self.spread(point)[population] ** 2 + 1e-16
        return rng.gamma(cells / cv2) * cv2 * np.exp(point.blocks[LOG_MEAN][gene, population])

    def measured(self, point: Point, amounts: Floats, rng: np.random.Generator) -> Floats:
        """The error is gamma, with mean 1 and the CV that a lognormal of log-SD τ has."""
        if TAU in point.blocks:
            cv2 = np.expm1(point.blocks[TAU] ** 2) + 1e-16
            amounts = amounts * rng.gamma(1 / cv2, cv2, amounts.shape)
        if amounts.max(initial=0.0) > MAX_COUNT:
            raise UsageError(
                f"That makes counts above {MAX_COUNT:g}: ", phrase("{mu} is the natural log of a mean count.")
            )
        return rng.poisson(amounts).astype(float)

    def diagnose(self, batch: Batch, genes: Sequence[str]) -> Iterator[FitWarning]:
        if batch.depth is None or len(batch.distinct_sizes) == 1:
            return
        # Were the depths factors per cell, expression per depth would grow in step with the pool size.
        level = np.log(np.maximum((batch.per_cell / batch.moments[0][..., None]).mean(axis=1)[0], 1e-3))
        size = np.log(batch.sizes) - np.log(batch.sizes).mean()
        slope = size @ level / (size @ size)
        if slope - 3 * np.std(level - slope * size) / np.sqrt(size @ size) > 0.6:
            yield FitWarning(
                "depth-per-cell",
                "Counts per depth grow with the pools' size, but a depth is taken as the library size of a "
                "whole pool.",
            )
