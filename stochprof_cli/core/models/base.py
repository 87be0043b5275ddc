"""All that search, intervals, prediction and display know of a model."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints, frozen
from stochprof_cli.core.models import compositions
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Block, Point, Slot, Spreads
from stochprof_cli.core.models.cells import CellLaw
from stochprof_cli.core.models.terms import ParameterBatch, Terms
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Setting, phrase

# Beyond these, a sum's variance leaves the range of floating-point numbers.
MAX_SIGMA = 10.0
MAX_LOG_MEAN = 500.0
MAX_LOG_RATIO = 200.0
# Work per composition and gene, in units of the work per composition and pool.
ROW_COST = 10
CELLS_AT_ONCE = 2_000_000


def checked_errors(errors: Sequence[float], genes: int) -> tuple[float, ...]:
    """Return one measurement error per gene."""
    if len(errors) not in (1, genes):
        raise UsageError(
            Setting("noise"),
            f" lists {len(errors)} errors for {counted(genes, 'gene')}: give one, or one each.",
        )
    if not all(0 <= error <= TAU.ceiling for error in errors):
        raise UsageError(
            Setting("noise"), f" is the standard deviation of a log, from 0 to {TAU.ceiling:g}: 10% is 0.1."
        )
    return tuple(errors) * (genes // len(errors))


@dataclass(frozen=True)
class Model(ABC):
    """What a cell expresses, and how a pool is measured. Equal models are interchangeable.

    Attributes:
        noisy: Whether each gene is measured with an error, τ.
    """

    noisy: bool = False

    name: ClassVar[str]
    # For reports: the model in a phrase, and what its parameters say of a population.
    description: ClassVar[str]
    meanings: ClassVar[tuple[tuple[str, str], ...]]
    # How the raw values are prepared.
    batch_type: ClassVar[type[Batch]]
    # The blocks that set each population's mean (genes x populations) and its CV (populations).
    level_block: ClassVar[Block]
    spread_block: ClassVar[Spreads]
    # Whether approximate terms are another density, and not only less precise.
    has_surrogate: ClassVar[bool] = False
    # Up to this spread, the density is so close to that of true sums that no bias is looked for.
    exact_below: ClassVar[float] = math.inf
    # The work of one exact and one approximate term, in lognormal terms.
    term_costs: ClassVar[tuple[int, int]] = (1, 1)

    @property
    def discrete(self) -> bool:
        return self.batch_type.discrete

    def taking(self, parameters: Parameters) -> Self:
        """Return this model with or without an error, as the parameters have one."""
        return replace(self, noisy=parameters.tau is not None)

    # The likelihood

    @abstractmethod
    def terms(self, points: ParameterBatch[Any]) -> Terms:
        """Return the kernel: the densities of pools by composition."""

    def cost(
        self,
        sizes: Ints,
        populations: int,
        genes: int = 1,
        *,
        approximate: bool = True,
        cells_sd: float = 0.0,
    ) -> int:
        """Return the work of one evaluation of one data set, in lognormal terms."""
        pools = Counter(sizes.tolist())
        terms = sum(
            compositions.count(n, populations, cells_sd) * (pools[n] + ROW_COST * genes) for n in pools
        )
        return terms * self.term_costs[approximate]

    def search_cost(self, sizes: Ints, populations: int, genes: int = 1, cells_sd: float = 0.0) -> int:
        """Return the work of a search, on the scale of `cost`: more parameters need more starts."""
        harder = genes**2 * max(populations - 1, 1) ** 3 * (4 if self.has_surrogate else 1)
        return self.cost(sizes, populations, cells_sd=cells_sd) * harder

    # The parameters

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.spread_block, self.level_block, *[TAU] * self.noisy

    def ties(self, block: Block, populations: int) -> Floats:
        """Return which of a block's free parameters sets which of its entries, as a 0/1 matrix."""
        if block == self.spread_block:
            return np.ones((1, populations))
        return np.eye(populations if block == self.level_block else 1)

    @cache  # noqa: B019 - there are only a few models
    def spread_map(self, populations: int) -> Floats:
        return frozen(self.ties(self.spread_block, populations))

    def spreads(self, populations: int) -> int:
        return len(self.spread_map(populations))

    def ranked(self, populations: int) -> int:
        """Return how many populations are of one kind. They come first, and their order is only a label."""
        return populations

    def count_parameters(self, populations: int, genes: int) -> int:
        free = (len(self.ties(b, populations)) * (genes if b.per_gene else 1) for b in self.blocks)
        return populations - 1 + sum(free)

    def without_surrogate(self) -> Model:
        """Return this model with approximate terms that are its own density, only less precise."""
        return self

    def special_case(self, populations: int) -> Model | None:
        """Return a model whose fits with as many populations are fits of this one too."""
        return None

    def without_one(self) -> tuple[Model, ...]:
        """Return the models that are left when one population or another is empty; this one first."""
        return (self,)

    def slots(self, populations: int, genes: Sequence[str]) -> tuple[Slot, ...]:
        """Return all parameters in the order and under the names of the R package, and the last p."""
        return (
            *(Slot(f"p_{h + 1}", None, h) for h in range(populations)),
            *self._cell_slots(populations, genes),
            *(Slot(f"tau_{gene}", TAU, 0, g) for g, gene in enumerate(genes) if self.noisy),
        )

    def _cell_slots(self, populations: int, genes: Sequence[str]) -> tuple[Slot, ...]:
        owners = self.spread_map(populations).argmax(axis=1).tolist()
        return (
            *(
                Slot(f"mu_{h + 1}_gene_{gene}", self.level_block, h, g)
                for h in range(self.ranked(populations))
                for g, gene in enumerate(genes)
            ),
            *(
                Slot(f"sigma_{h + 1}" if self.spreads(2) > 1 else "sigma", self.spread_block, h)
                for h in owners
            ),
        )

    def estimated(self, populations: int, genes: Sequence[str]) -> list[Slot]:
        """Return `slots` without the last p, which follows from the others."""
        return [slot for slot in self.slots(populations, genes) if slot.name != f"p_{populations}"]

    def ordered(self, point: Point) -> Point:
        """Return the point with its ranked populations by the first gene's level, highest first."""
        populations = point.p.shape[-1]
        if (ranked := self.ranked(populations)) < 2:
            return point
        key = np.where(np.arange(populations) < ranked, -point.blocks[self.level_block][..., 0, :], np.inf)
        return point.reordered(np.argsort(key, axis=-1, kind="stable"))

    # Means and CVs, in which the search proposes its starts

    @abstractmethod
    def cv2(self, spread: Floats) -> Floats:
        """Return each population's squared coefficient of variation."""

    @abstractmethod
    def spread_with(self, cv2: Floats) -> Floats:
        """Return the spread that gives a population this squared coefficient of variation."""

    @abstractmethod
    def log_mean_above_level(self, spread: Floats) -> Floats: ...

    @abstractmethod
    def single_start(self, batch: Any) -> Point:
        """Return a point near the optimum of one population, data sets x 1."""

    def spread(self, point: Point) -> Floats:
        return point.blocks[self.spread_block]

    def log_means(self, point: Point) -> Floats:
        """Return the log single-cell means, ... x genes x populations."""
        return point.blocks[self.level_block] + self.log_mean_above_level(self.spread(point))[..., None, :]

    def means(self, point: Point) -> Floats:
        return np.exp(self.log_means(point))

    def tied(self, spread: Floats) -> Floats:
        """Return the spreads with each that is common to several populations taken from the first."""
        spread_map = self.spread_map(spread.shape[-1])
        return spread[..., spread_map.argmax(axis=1)] @ spread_map

    def with_means(self, p: Floats, means: Floats, spread: Floats, like: Point | None = None) -> Point:
        """Return the point of these single-cell means. Further blocks are those of `like`, or else NaN."""
        spread = self.tied(spread)
        level = np.log(means) - self.log_mean_above_level(spread)[..., None, :]
        blocks = {self.spread_block: spread, self.level_block: level}
        if self.noisy:
            blocks[TAU] = like.blocks[TAU] if like else np.full((*level.shape[:-1], 1), np.nan)
        return Point(p, blocks)

    # Single cells and simulated pools

    @abstractmethod
    def law(self, parameters: Parameters, population: int, gene: int) -> CellLaw: ...

    @abstractmethod
    def log_cell_density(self, point: Point, population: int, z: Floats) -> Floats:
        """Return the log density of a cell's log expression at `z`, ... x genes x grid."""

    @abstractmethod
    def log_mode(self, point: Point, population: int) -> Floats:
        """Return the log of a ranked population's likeliest expression, ... x genes."""

    @abstractmethod
    def draw_sums(
        self, point: Point, gene: int, population: int, cells: Ints, rng: np.random.Generator
    ) -> Floats:
        """Draw what `cells` cells of one population express together."""

    @abstractmethod
    def measured(self, point: Point, amounts: Floats, rng: np.random.Generator) -> Floats:
        """Draw the measurements of true amounts, genes x pools."""

    def simulate(
        self,
        point: Point,
        sizes: Ints,
        rng: np.random.Generator,
        *,
        shared_composition: bool = True,
        cells_sd: float = 0.0,
        depth: Floats | None = None,
        progress: Progress = silent,
    ) -> tuple[Floats, Ints]:
        """Return values, genes x pools, and the first gene's compositions, which may be everyone's."""
        genes, populations = point.blocks[self.level_block].shape
        amounts = np.zeros((genes, len(sizes)))
        step = max(1, CELLS_AT_ONCE // int(sizes.max()))
        first = counts = rng.multinomial(compositions.draw_sizes(sizes, cells_sd, rng), point.p)
        for gene in range(genes):
            if gene and not shared_composition:
                counts = rng.multinomial(compositions.draw_sizes(sizes, cells_sd, rng), point.p)
            for h in range(populations):
                for start in range(0, len(sizes), step):
                    at = slice(start, start + step)
                    amounts[gene, at] += self.draw_sums(point, gene, h, counts[at, h], rng)
                    progress((gene + (h + start / len(sizes)) / populations) / genes)
            if depth is not None:
                amounts[gene] *= depth * sizes / counts.sum(axis=1)
        return self.measured(point, amounts, rng), first

    def simulate_controls(
        self, point: Point, cells: float, depth: Floats, rng: np.random.Generator
    ) -> Floats:
        """Return genes x aliquots of a lysate of very many cells, each with the RNA of `cells` of them."""
        return self.measured(point, (self.means(point) @ point.p * cells)[:, None] * depth, rng)

    def replicas(
        self, point: Point, like: Batch, sets: int, rng: np.random.Generator, *, shared_composition: bool
    ) -> Batch:
        """Draw data sets that are measured as the one of `like` was. `point` is in its unit."""

        def copies(batch: Batch, values: Floats) -> Batch:
            recorded = batch.as_recorded(values.reshape(batch.genes, sets, -1).swapaxes(0, 1))
            return replace(batch.of_sets(np.zeros(sets, int)), values=recorded)

        def tiled(batch: Batch) -> Floats | None:
            return None if batch.depth is None else np.tile(batch.depth, sets)

        point, sizes = point.shifted(like.scale[0]), np.tile(like.sizes, sets)
        values = self.simulate(
            point,
            sizes,
            rng,
            shared_composition=shared_composition,
            cells_sd=like.cells_sd,
            depth=tiled(like),
        )[0]
        if (controls := like.controls) is None:
            return copies(like, values)
        level = controls.as_aliquots(point.blocks[TAU].T ** 2, np.zeros(1, int)).level + controls.scale
        depth = tiled(controls)
        amounts = np.exp(level).T * (np.ones(sets * len(controls.sizes)) if depth is None else depth)
        return replace(copies(like, values), controls=copies(controls, self.measured(point, amounts, rng)))

    def diagnose(self, batch: Batch, genes: Sequence[str]) -> Iterator[FitWarning]:
        """Yield the reasons to doubt that this model suits one data set."""
        yield from ()

    # To and from the parameters that users see

    def point(self, parameters: Parameters) -> Point:
        blocks = {self.spread_block: np.array(parameters.sigma), self.level_block: np.array(parameters.mu).T}
        if parameters.tau is not None:
            blocks[TAU] = np.array(parameters.tau)[:, None]
        return Point(np.array(parameters.p), blocks)

    def parameters(self, point: Point, typed: Mapping[Slot, float] | None = None) -> Parameters:
        """Return one point's parameters, with those in `typed` exactly as given, free of rounding."""
        point, rows = point.mapped(np.copy), self.ranked(len(point.p))
        for slot, value in (typed or {}).items():
            if slot.block is None:
                point.p[slot.population] = value
            elif not slot.is_rate:
                ties, array = self.ties(slot.block, len(point.p)), point.blocks[slot.block]
                (array[slot.gene] if slot.per_gene else array)[ties[:, slot.population] @ ties > 0] = value
        mu = tuple(map(tuple, point.blocks[self.level_block].T[:rows].tolist()))
        tau = tuple(point.blocks[TAU][:, 0].tolist()) if TAU in point.blocks else None
        return Parameters(tuple(point.p.tolist()), mu, tuple(self.spread(point)[:rows].tolist()), tau=tau)

    def named(self, parameters: Parameters, genes: Sequence[str]) -> dict[str, float]:
        """Return a fit's estimates by name."""
        point, slots = (
            self.point(parameters),
            self.taking(parameters).estimated(parameters.populations, genes),
        )
        values = {slot.name: float(slot.read(point)) for slot in slots}
        return values | dict(
            zip((slot.name for slot in slots if slot.is_rate), parameters.rate or (), strict=True)
        )

    def in_order(self, parameters: Parameters) -> Parameters:
        return replace(self.parameters(self.ordered(self.point(parameters))), rate=parameters.rate)

    def checked(self, parameters: Parameters) -> Parameters:
        """Return valid parameters with one σ per ranked population, or say what is wrong."""
        p, mu, sigma = parameters.p, parameters.mu, parameters.sigma
        rows = self.ranked(len(p))
        if not p or not all(0 <= share <= 1 for share in p):
            raise UsageError(phrase("{p} takes one probability from 0 to 1 for each population."))
        if abs(sum(p) - 1) > 1e-6:
            raise UsageError(phrase("The probabilities of {p}"), f" sum to {sum(p):.7g}: make them sum to 1.")
        needs = f"{self.name} with {counted(len(p), 'population')} takes"
        if len(mu) != rows or len({len(row) for row in mu}) > 1 or not all(mu):
            raise UsageError(
                f"{needs} {counted(rows, 'log-mean')} per gene, not {len(mu)}: ", phrase("check {mu}.")
            )
        if not all(abs(value) <= MAX_LOG_MEAN for row in mu for value in row):
            raise UsageError(
                Setting("mu"), f" takes natural logarithms, within ±{MAX_LOG_MEAN:g}: give log(expression)."
            )
        if len(sigma) not in (min(rows, 1), rows):
            wanted = {0: "no σ", 1: "one σ"}.get(self.spreads(len(p)), f"one σ for all or {rows}")
            raise UsageError(f"{needs} {wanted}, not {len(sigma)}: ", phrase("check {sigma}."))
        least = 0.0 if self.spread_block.reaches_zero else 1e-6
        if not all(least <= value <= MAX_SIGMA for value in sigma):
            raise UsageError(Setting("sigma"), f" takes positive numbers, from {least:g} to {MAX_SIGMA:g}.")
        if abs(sum(p) - 1) > 1e-12:
            p = tuple(share / math.fsum(p) for share in p)
        valid = replace(parameters, p=p, sigma=sigma * rows if len(sigma) == 1 else sigma)
        self._check_own(valid)
        if valid.tau is not None:
            valid = replace(valid, tau=checked_errors(valid.tau, valid.gene_count))
        if np.ptp(self.point(valid).blocks[self.level_block], axis=1).max() > MAX_LOG_RATIO:
            raise UsageError(
                f"The populations' log-means are more than {MAX_LOG_RATIO:g} apart: ", phrase("check {mu}.")
            )
        return valid

    def _check_own(self, parameters: Parameters) -> None:
        if len(set(parameters.sigma)) > self.spreads(parameters.populations):
            raise UsageError(
                f"{self.name} has one σ for all populations: ", phrase("give one {sigma}, or use rln-ln.")
            )
        if parameters.rate is not None:
            raise UsageError(
                f"{self.name} has no exponential population: ", phrase("leave out {lambda}, or use exp-ln.")
            )
