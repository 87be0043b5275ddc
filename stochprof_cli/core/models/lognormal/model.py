"""Lognormal populations with one σ for all, or one each. A population's level is its μ."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import looks_like_counts
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Block, Point
from stochprof_cli.core.models.cells import LOG_ROOT_2PI, CellLaw, Lognormal
from stochprof_cli.core.models.lognormal.fenton import MU, SIGMA, FentonTerms
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.models.terms import ParameterBatch, Terms
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning

# So many equal values are named, if no other value of the gene comes a third as often.
FEWEST_TIES = 4


class Lognormals(Model):
    name = "LN-LN"
    description = "lognormal populations with a common log-standard deviation"
    meanings = (
        ("mu", "its cells' mean log expression"),
        ("sigma", "the standard deviation of log expression"),
    )
    batch_type = LogBatch
    level_block = MU
    spread_block = SIGMA
    exact_below = 0.5

    def terms(self, points: ParameterBatch[LogBatch]) -> Terms:
        return FentonTerms(points)

    def cv2(self, spread: Floats) -> Floats:
        return np.expm1(spread * spread)

    def spread_with(self, cv2: Floats) -> Floats:
        return np.sqrt(np.log1p(cv2))

    def log_mean_above_level(self, spread: Floats) -> Floats:
        return 0.5 * spread * spread

    def single_start(self, batch: LogBatch) -> Point:
        """The moments of z all but give the optimum."""
        z, count = np.log(np.where(batch.present, batch.per_cell, 1.0)), batch.present.sum(axis=2)
        centre = z.sum(axis=2) / count
        variance = (batch.present * (z - centre[..., None]) ** 2).sum(axis=2) / count
        variance = np.maximum(variance - batch.error_guess**2, 0.05 * variance)
        cv2 = np.expm1(np.minimum(variance, 30.0)) / np.mean(1 / batch.sizes)
        sigma = np.sqrt(np.log1p(cv2).mean(axis=1))[:, None, None]
        means = np.exp(centre + variance / 2) if self.ranked(1) else batch.moments[0]
        return self.with_means(np.ones(sigma.shape), means[:, None, :, None], sigma)

    def law(self, parameters: Parameters, population: int, gene: int) -> CellLaw:
        return Lognormal(parameters.mu[population][gene], parameters.sigma[population])

    def log_cell_density(self, point: Point, population: int, z: Floats) -> Floats:
        mu, sigma = point.blocks[MU][..., population, None], self.spread(point)[..., population, None, None]
        return -0.5 * ((z - mu) / sigma) ** 2 - np.log(sigma) - LOG_ROOT_2PI

    def log_mode(self, point: Point, population: int) -> Floats:
        return point.blocks[MU][..., population] - self.spread(point)[..., population, None] ** 2

    def draw_sums(
        self, point: Point, gene: int, population: int, cells: Ints, rng: np.random.Generator
    ) -> Floats:
        mu, sigma = point.blocks[MU][gene, population], self.spread(point)[population]
        values = np.exp(mu + sigma * rng.standard_normal(int(cells.sum())))
        return np.bincount(np.repeat(np.arange(len(cells)), cells), values, len(cells)).astype(float)

    def measured(self, point: Point, amounts: Floats, rng: np.random.Generator) -> Floats:
        if TAU not in point.blocks:
            return amounts
        return amounts * np.exp(point.blocks[TAU] * rng.standard_normal(amounts.shape))

    def diagnose(self, batch: Batch, genes: Sequence[str]) -> Iterator[FitWarning]:
        if batch.from_counts or looks_like_counts(batch.values):
            yield FitWarning(
                "count-data",
                f"The values look like read counts, but {self.name} knows nothing of counting noise, "
                "and can mistake that, or uneven depth, for a population.",
            )
        for gene, values in zip(genes, batch.values[0], strict=True):
            distinct, counts = np.unique(values[values > 0], return_counts=True)
            second, most = sorted([0, 0, *counts.tolist()])[-2:]
            if most >= max(FEWEST_TIES, 3 * second):
                yield FitWarning(
                    "tied-values",
                    f"{most} of the {np.count_nonzero(values >= 0)} values of {gene} are exactly "
                    f"{distinct[counts.argmax()]:g}, which is no chance.",
                )
                return


class RelaxedLognormals(Lognormals):
    name = "rLN-LN"
    description = "lognormal populations, each with its own log-standard deviation"

    def ties(self, block: Block, populations: int) -> Floats:
        return np.eye(populations) if block == SIGMA else super().ties(block, populations)

    def special_case(self, populations: int) -> Model:
        return Lognormals(self.noisy)
