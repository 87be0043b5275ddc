"""Data sets of one design, stacked so that they are evaluated together. Each model prepares its own kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models import compositions

# Compositions x pools in one group; more pools than that are split, which bounds the memory.
GROUP_ENTRIES = 200_000
# The errors at which `error_curves` are evaluated.
ERROR_GRID = np.geomspace(0.003, 6.0, 150)


class Aliquots(NamedTuple):
    """Values taken as repeats of one amount, each array points x genes.

    Attributes:
        value: The log-likelihood, at the best `level`.
        slope: Its derivative by the error's variance.
    """

    value: Floats
    slope: Floats
    level: Floats


@dataclass(frozen=True, eq=False)
class PoolGroup:
    """Pools of one size. A kernel keeps in `prepared` what it derives from their values."""

    cells: int
    pools: Ints
    prepared: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Batch(ABC):
    """Measured values, data sets x genes x pools; NaN is missing. Build it with `of`.

    Attributes:
        limits: Each gene's detection limit, data sets x genes.
        scale: The log of each gene's unit. Levels are optimised in it, so nothing depends on the data's own.
        weights: Data sets x pools; how many pools each one stands for. None is one each.
        depth: Each pool's depth per cell, relative to the depth that the levels refer to.
        cells_sd: The standard deviation of a pool's true size.
        noise: Each gene's measurement error, where it is known.
        controls: Aliquots of one lysate, as pools of one cell.
        from_counts: As in `Pools`.
    """

    values: Floats
    sizes: Ints
    limits: Floats
    scale: Floats
    weights: Floats | None = None
    depth: Floats | None = None
    cells_sd: float = 0.0
    noise: Floats | None = None
    controls: Batch | None = None
    from_counts: bool = False

    # Whether the values have probabilities, which cannot be compared with densities.
    discrete: ClassVar[bool] = False

    @classmethod
    def of(
        cls,
        values: Floats,
        sizes: Ints,
        limits: Floats | None = None,
        scale: Floats | None = None,
        **design: Any,
    ) -> Self:
        """The limits default to the smallest values, and the unit to a typical value per cell."""
        if limits is None:
            limits = np.min(values, axis=2, where=values > 0, initial=np.inf)
        blank = np.zeros(values.shape[:2])
        batch = cls(values, sizes, np.where(np.isfinite(limits), limits, 1.0) + blank, blank, **design)
        return replace(batch, scale=batch.typical_level() if scale is None else scale + blank)

    @classmethod
    def of_pools(cls, pools: Pools, scale: Floats | None = None, noise: Floats | None = None) -> Self:
        """Only counts use the pools' depth. `noise` is each gene's known error."""
        values, depth, limits, controls = pools.values.T[None], None, pools.limits[None], None
        if cls.discrete and (depth := pools.relative_depth) is not None:
            values, depth = np.where(depth > 0, values, np.nan), np.where(depth > 0, depth, 1.0)
        if pools.controls is not None:
            aliquots = replace(pools.controls.with_cells(1), unit_depth=None, cells_sd=0.0)
            controls = replace(cls.of_pools(aliquots), limits=np.where(np.isfinite(limits), limits, 1.0))
        known = None if noise is None else noise[None]
        return cls.of(
            values,
            pools.sizes,
            limits,
            scale,
            depth=depth,
            cells_sd=pools.cells_sd,
            noise=known,
            controls=controls,
            from_counts=pools.from_counts,
        )

    @abstractmethod
    def typical_level(self) -> Floats:
        """Return the log of a typical value per cell, data sets x genes."""

    @property
    @abstractmethod
    def per_cell(self) -> Floats:
        """Expression per cell in the batch's unit, for starting values: positive, but 0 where missing."""

    @property
    @abstractmethod
    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest log expression per cell that each gene's values show."""

    @property
    @abstractmethod
    def log_jacobians(self) -> Floats:
        """What each value's negative log density has beyond the kernel's: no parameter changes it."""

    @staticmethod
    @abstractmethod
    def has_density(values: Floats) -> Bools: ...

    @cached_property
    def log_jacobian(self) -> Floats:
        own = self.log_jacobians.sum(axis=(1, 2))
        return own if self.controls is None else own + self.controls.log_jacobian

    @abstractmethod
    def as_aliquots(self, variance: Floats, sets: Ints) -> Aliquots:
        """Return the likelihood if all variation were an error of this log-variance, points x genes."""

    @cached_property
    def error_curves(self) -> Floats:
        """The log-likelihood of `as_aliquots` along `ERROR_GRID`, errors x data sets x genes."""
        step, curves = max(1, GROUP_ENTRIES // self.values.size), []
        for errors in np.split(ERROR_GRID, range(step, len(ERROR_GRID), step)):
            variance = (errors**2).repeat(self.sets)[:, None].repeat(self.genes, axis=1)
            curves.append(self.as_aliquots(variance, np.tile(np.arange(self.sets), len(errors))).value)
        return np.concatenate(curves).reshape(-1, self.sets, self.genes)

    @cached_property
    def error_guess(self) -> Floats:
        """Each gene's measurement error as far as it is known before a fit."""
        if self.noise is not None:
            return self.noise
        if self.controls is None:
            return np.zeros(self.scale.shape)
        return ERROR_GRID[self.controls.error_curves.argmax(axis=0)]

    def counting_cv2(self, mean: Floats) -> Floats:
        """Return the squared CV that counting adds to each value, given the genes' means per cell."""
        return np.zeros((1, 1, 1))

    def size_cv2(self) -> Floats:
        """Return the squared CV that its uncertain size adds to each pool."""
        return (self.cells_sd / self.sizes) ** 2

    def as_recorded(self, values: Floats) -> Floats:
        """Return what the instrument behind one data set would record of these true values."""
        return np.where(self.present, values, np.nan)

    def binned(self, *, precise: bool = False) -> Self:
        """Return a smaller stand-in for a batch of one gene, rough or precise, if the model knows one."""
        return self

    @property
    def sets(self) -> int:
        return self.values.shape[0]

    @property
    def genes(self) -> int:
        return self.values.shape[1]

    @cached_property
    def present(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def complete(self) -> bool:
        return bool(self.present.all())

    @cached_property
    def distinct_sizes(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.sizes.tolist())))

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Each gene's single-cell mean and squared coefficient of variation, less what measuring adds."""
        cells = self.present * self.sizes
        mean = (self.per_cell * cells).sum(axis=2) / cells.sum(axis=2)
        spread = (cells * (self.per_cell / mean[..., None] - 1) ** 2).sum(axis=2) / self.present.sum(axis=2)
        added = np.expm1(self.error_guess**2)[..., None] + self.counting_cv2(mean) + self.size_cv2()
        technical = (cells * added).sum(axis=2) / self.present.sum(axis=2)
        return mean, np.maximum(spread - technical, 0.1 * spread + 1e-6)

    def _by_gene(self, change: Callable[[Floats], Floats]) -> Self:
        """Return the batch with the first two axes of everything changed."""
        return replace(
            self,
            values=change(self.values),
            limits=change(self.limits),
            scale=change(self.scale),
            noise=None if self.noise is None else change(self.noise),
            controls=self.controls and self.controls._by_gene(change),
        )

    @cached_property
    def apart(self) -> Self:
        """These data with each gene as a data set of its own."""
        return self if self.genes == 1 else self._by_gene(lambda a: a.reshape(-1, 1, *a.shape[2:]))

    def of_sets(self, sets: Ints) -> Self:
        weights = None if self.weights is None else self.weights[sets]
        return replace(self._by_gene(lambda array: array[sets]), weights=weights)

    def of_some_pools(self, pools: Ints) -> Self:
        weights = None if self.weights is None else self.weights[:, pools]
        depth = None if self.depth is None else self.depth[pools]
        return replace(
            self, values=self.values[..., pools], sizes=self.sizes[pools], weights=weights, depth=depth
        )

    @cached_property
    def _groups(self) -> dict[int, tuple[PoolGroup, ...]]:
        return {}

    def groups(self, populations: int) -> tuple[PoolGroup, ...]:
        if populations not in self._groups:
            groups = []
            for cells in self.distinct_sizes:
                pools = np.flatnonzero(self.sizes == cells)
                step = max(
                    8, GROUP_ENTRIES // (compositions.count(cells, populations, self.cells_sd) * self.genes)
                )
                groups += [PoolGroup(cells, pools[at : at + step]) for at in range(0, len(pools), step)]
            self._groups[populations] = tuple(groups)
        return self._groups[populations]
