"""The negative log-likelihood in the optimiser's coordinates, with its penalties."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.likelihood import constraint
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.likelihood.spikes import SpikeTest
from stochprof_cli.core.likelihood.transform import Space
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point

# Profiles take hundreds of evaluations. Above this cost, each takes over 10 ms.
MOST_EXACT_COST = 2_000_000
ORDER_WEIGHT = 200.0
# Per pool; by whether the objective is approximate.
CONSTRAINT_WEIGHTS = {True: 2.0, False: 3000.0}


@dataclass(frozen=True, eq=False)
class Objective:
    """What is minimised. It lacks the constant `batch.log_jacobian`.

    Attributes:
        shared_composition: Without it, `data` holds the genes apart.
        in_order: Whether the first gene's lognormal populations are kept in their order.
        top: With the density constraint, each gene's largest log value, data sets x genes.
        surrogate: Whether an approximate objective may use the model's surrogate for its density.
    """

    space: Space
    data: Batch
    shared_composition: bool = False
    approximate: bool = False
    in_order: bool = False
    top: Floats | None = None
    surrogate: bool = True

    @cached_property
    def likelihood(self) -> Likelihood:
        model = self.space.model if self.surrogate else self.space.model.without_surrogate()
        return Likelihood(model, self.data, self.space.populations, approximate=self.approximate)

    @cached_property
    def coarse(self) -> Objective:
        """This objective, or a much cheaper one whose values are off by little more than a constant."""
        if self.approximate or not self.space.model.has_surrogate or self.top is not None:
            return self
        data = self.data.binned(precise=True) if self.data.genes == 1 else self.data
        return replace(self, data=data, approximate=True, surrogate=False)

    @property
    def precise_enough(self) -> Objective:
        """The objective for profiles. The coarse one may stop short on flat ridges, so is a last resort."""
        return self.coarse if self.cost > MOST_EXACT_COST else self

    @property
    def cost(self) -> int:
        return self.likelihood.cost * (1 if self.shared_composition else self.space.genes)

    def bounds(self, sets: Ints) -> tuple[Floats, Floats]:
        return self.space.lower[sets], self.space.upper[sets]

    @cached_property
    def spikes(self) -> SpikeTest:
        return SpikeTest(self.space, lambda: replace(self.coarse, data=self.data).likelihood)

    def degenerate(self, x: Floats, sets: Ints) -> Bools:
        """Return which points owe their height to a spread on its floor, or to a spike."""
        collapsed = self.space.collapsed(x)
        return collapsed | self.spikes(x, sets).found if len(self.spikes.suspects) else collapsed

    def ordered(self) -> Objective:
        return replace(self, in_order=True)

    @property
    def layout(self) -> tuple[int, int, int]:
        return self.space.common, self.space.genes, self.space.each

    def __call__(self, x: Floats, sets: Ints, *, gradient: bool = True) -> tuple[Floats, Floats]:
        space, genes = self.space, self.space.genes
        log_p, blocks, slopes = space.natural(x, sets)
        if self.shared_composition or genes == 1:
            value, by_p, by_block = self.likelihood.evaluate(log_p, blocks, sets, gradient=gradient)
        else:
            apart = (sets[:, None] * genes + np.arange(genes)).ravel()
            each = Point(log_p, blocks).apart(genes).mapped(lambda a: a.reshape(len(apart), *a.shape[2:]))
            value, by_p, by_block = self.likelihood.evaluate(each.p, each.blocks, apart, gradient=gradient)
            value, by_p = value.reshape(-1, genes).sum(axis=1), by_p.reshape(len(x), genes, -1).sum(axis=1)
            for block, array in by_block.items():
                array = array.reshape(len(x), genes, -1)
                by_block[block] = array if block.per_gene else array.sum(axis=1)
        slope = -space.pull_back(by_p, by_block, slopes) if gradient else x.copy()
        if self.top is not None:
            value -= self._constrain(x, sets, self.top[sets], slope if gradient else None)
        if self.in_order or self.top is not None:
            value -= self._keep_order(x, slope)
        return -value, slope

    def _keep_order(self, x: Floats, slope: Floats) -> Floats:
        first, last = self.space.ranked.start, max(self.space.ranked.stop, self.space.ranked.start + 1)
        weight = ORDER_WEIGHT * self._pools
        excess = np.maximum(x[:, first + 1 : last] - x[:, first : last - 1], 0.0)
        slope[:, first + 1 : last] += 2 * weight * excess
        slope[:, first : last - 1] -= 2 * weight * excess
        return weight * (excess * excess).sum(axis=1)

    @cached_property
    def _pools(self) -> float:
        return len(self.data.sizes) if self.data.weights is None else float(self.data.weights[0].sum())

    def _constrain(self, x: Floats, sets: Ints, top: Floats, slope: Floats | None) -> Floats:
        """Return the constraint's penalty, and add its finite differences to `slope`."""
        space, weight, step = self.space, CONSTRAINT_WEIGHTS[self.approximate] * self._pools, 1e-7

        def penalty(moved: Floats) -> Floats:
            return weight * constraint.shortfall(space.model, space.unpack(moved, sets), top)

        value = penalty(x)
        if slope is not None and value.any():
            for first in range(space.sticks, space.common + space.each):
                # A gene's penalty depends on no other gene, so one nudge serves all of them.
                at = slice(first, first + 1) if first < space.common else slice(first, None, space.each)
                nudge = np.zeros(space.size)
                nudge[at] = step
                change = (penalty(x + nudge) - penalty(x - nudge)) / (2 * step)
                slope[:, at] += change.sum(axis=1, keepdims=True) if first < space.common else change
        return value.sum(axis=1)
