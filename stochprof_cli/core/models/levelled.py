"""Batches in which each value's expectation has a known factor of its own."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.counts.kernel import CountBatch


@dataclass(frozen=True, eq=False)
class LevelledCounts(CountBatch):
    """Counts whose expectations have `factors`, data sets x genes x pools. A count cannot be divided."""

    factors: Floats = field(kw_only=True)

    @cached_property
    def exposure(self) -> Floats:
        depth = 1.0 if self.depth is None else self.depth
        return np.exp(self.scale)[..., None] * (self.sizes * depth) * self.factors

    def _by_gene(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(super()._by_gene(change), factors=change(self.factors))

    def of_some_pools(self, pools: Ints) -> Self:
        return replace(super().of_some_pools(pools), factors=self.factors[..., pools])


def levelled_batch(model: Model, pools: Pools, factors: Floats, noise: Floats | None) -> Batch:
    """Return pools without controls as a batch, with the `factors`, genes x pools, taken out."""
    if not model.discrete:
        divided = replace(pools, values=pools.values / factors.T, detection_limit=None)
        return model.batch_type.of_pools(divided, noise=noise)
    own = model.batch_type.of_pools(pools, noise=noise)
    return LevelledCounts.of(
        own.values, own.sizes, factors=factors[None], depth=own.depth, cells_sd=own.cells_sd, noise=own.noise
    )
