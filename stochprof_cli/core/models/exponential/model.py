"""Lognormal populations of one σ and, last, an exponential one. Its level is -log λ, and it has no σ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.models.base import MAX_LOG_MEAN, Model
from stochprof_cli.core.models.blocks import TAU, Block, Point, Slot
from stochprof_cli.core.models.cells import CellLaw, Exponential
from stochprof_cli.core.models.exponential.kernel import ConvolvedTerms, SurrogateTerms
from stochprof_cli.core.models.exponential.noisy import NoisyTerms
from stochprof_cli.core.models.lognormal.fenton import MU, SIGMA
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.models.lognormal.model import Lognormals
from stochprof_cli.core.models.terms import ParameterBatch, Terms
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import phrase


class ExponentialLognormal(Lognormals):
    name = "EXP-LN"
    description = "lognormal populations with a common log-standard deviation, and an exponential one"
    has_surrogate = True
    term_costs = (100, 1)

    def terms(self, points: ParameterBatch[LogBatch]) -> Terms:
        if points.approximate and self.has_surrogate:
            return SurrogateTerms(points)
        return NoisyTerms(points) if TAU in points.blocks else ConvolvedTerms(points)

    def without_surrogate(self) -> Model:
        return _Convolved(self.noisy)

    def ties(self, block: Block, populations: int) -> Floats:
        if block == SIGMA:
            return (np.arange(populations) < populations - 1)[None][: populations - 1].astype(float)
        return super().ties(block, populations)

    def ranked(self, populations: int) -> int:
        return populations - 1

    def without_one(self) -> tuple[Model, ...]:
        return self, Lognormals(self.noisy)

    def _cell_slots(self, populations: int, genes: Sequence[str]) -> tuple[Slot, ...]:
        rates = (Slot(f"lambda_{gene}", MU, populations - 1, g, is_rate=True) for g, gene in enumerate(genes))
        return (*super()._cell_slots(populations, genes), *rates)

    def cv2(self, spread: Floats) -> Floats:
        return super().cv2(spread) + np.eye(spread.shape[-1])[-1]

    def law(self, parameters: Parameters, population: int, gene: int) -> CellLaw:
        if parameters.rate is not None and population == len(parameters.mu):
            return Exponential(parameters.rate[gene])
        return super().law(parameters, population, gene)

    def log_cell_density(self, point: Point, population: int, z: Floats) -> Floats:
        if population < point.p.shape[-1] - 1:
            return super().log_cell_density(point, population, z)
        log_x = z - point.blocks[MU][..., population, None]
        return log_x - np.exp(log_x)

    def draw_sums(
        self, point: Point, gene: int, population: int, cells: Ints, rng: np.random.Generator
    ) -> Floats:
        if population < len(point.p) - 1:
            return super().draw_sums(point, gene, population, cells, rng)
        return rng.gamma(cells) * math.exp(point.blocks[MU][gene, population])

    def point(self, parameters: Parameters) -> Point:
        levels = tuple((-np.log(parameters.rate or ())).tolist())
        return super().point(replace(parameters, mu=(*parameters.mu, levels), sigma=(*parameters.sigma, 0.0)))

    def parameters(self, point: Point, typed: Mapping[Slot, float] | None = None) -> Parameters:
        given = {slot.gene: value for slot, value in (typed or {}).items() if slot.is_rate}
        rates = (given.get(g, rate) for g, rate in enumerate(np.exp(-point.blocks[MU][:, -1]).tolist()))
        return replace(super().parameters(point, typed), rate=tuple(rates))

    def _check_own(self, parameters: Parameters) -> None:
        rate = parameters.rate or ()
        if not rate or len(rate) != parameters.gene_count:
            genes = max(parameters.gene_count, 1)
            raise UsageError(
                phrase("EXP-LN takes one {lambda}"), f" per gene: give {genes}, not {len(rate)}."
            )
        if not all(value > 0 and abs(math.log(value)) <= MAX_LOG_MEAN for value in rate):
            raise UsageError(
                phrase("{lambda} takes positive, finite numbers: one over the population's mean.")
            )


class _Convolved(ExponentialLognormal):
    """Its approximate terms are the convolution itself, by a coarse rule in single precision."""

    has_surrogate = False
    term_costs = (100, 15)
