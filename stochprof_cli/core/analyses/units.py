"""One population's level and fraction in each unit, the pools of one donor in one group.

Nothing here knows a unit's group. So a test of these numbers holds even where the model does not.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.replication import rows_of
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.tuning import REPLICATE
from stochprof_cli.core.tasks import Arrays

# A unit departs from the common fit in its log mean, in the log ratio of the population's level to the
# others', and in the population's log odds. These are the SDs of their priors, and the nodes of their grid.
PRIOR_SDS, NODES = np.array([1.0, 0.7, 1.0]), (11, 7, 11)
# A grid reaches so many SDs either way: first the prior's, and then those that the last grid gave.
REACH, GRIDS = 3.5, 3
# Where units differ in more than a shift, the common fit takes that for spread. So these parts of its spread
# are tried, and the one is kept that makes all units likeliest.
NARROWINGS = (1.0, 0.7, 0.5, 0.35)
# A population that the common fit all but lacks must still be able to show in a unit.
LEAST_FRACTION = 0.01


@dataclass(frozen=True, eq=False)
class UnitEstimates:
    """A task: each unit's `level`, the log mean of a cell of the `population`, and its `log_odds`.

    `pools` hold one gene, `units` numbers their units from 0, and `noise` is the error if it is known.
    """

    model: Model
    populations: int
    population: int
    pools: Pools
    units: Ints
    noise: Floats | None
    constrain: bool
    seed: int

    @property
    def work(self) -> float:
        return len(self.units)

    def __call__(self) -> Arrays:
        whole = self.model.batch_type.of_pools(self.pools, noise=self.noise)
        batches = [whole.of_some_pools(rows) for rows in rows_of(self.units)]
        means = np.log([own.moments[0].item() for own in batches])

        def estimates(common: Point, narrowing: float = 1.0) -> Floats:
            narrow = self.model.with_means(
                common.p, self.model.means(common), narrowing * self.model.spread(common), common
            )
            return np.transpose([self._estimates(narrow, *own) for own in zip(batches, means, strict=True)])

        # A unit's mean also moves with its fraction, so it is only a first guess of its shift.
        common = self._common(whole, estimates(self._common(whole, means))[2])
        level, log_odds, *_ = max(
            (estimates(common, own) for own in NARROWINGS), key=lambda own: own[3].sum()
        )
        return {"level": level + whole.scale.item(), "log_odds": log_odds}

    def _common(self, whole: Batch, shifts: Floats) -> Point:
        """Fit all pools together, with each unit's shift taken out so that it makes no population."""
        factors = np.exp(shifts - shifts.mean())[self.units]
        if whole.discrete:
            batch = replace(whole, depth=factors * (1.0 if whole.depth is None else whole.depth))
        else:
            # The limit is one for all pools, so it is put where it lies for those that fell below it.
            censored = factors[whole.values[0, 0] == 0]
            limits = whole.limits / (np.median(censored) if len(censored) else factors.max())
            values = whole.values / factors
            batch = replace(whole, values=np.where(values < limits, 0.0, values), limits=limits)
        searcher = Searcher(batch, REPLICATE, self.seed, constrain=self.constrain, goal="best")
        problem, optima = searcher.solve(self.model, self.populations)
        point = self.model.ordered(optima.points(problem.space)[0, 0])
        p = np.maximum(point.p, LEAST_FRACTION)
        return point.changed({}, p / p.sum())

    def _estimates(self, common: Point, batch: Batch, mean: float) -> Floats:
        """Return the posterior means of a unit's level, log odds and shift, and its log evidence."""
        model, own = self.model, np.arange(self.populations) == self.population
        likelihood = Likelihood(model, batch, self.populations, approximate=True)
        log_means = model.log_means(common)[0]
        free = len(NODES) if self.populations > 1 else 1
        centre, spread = np.zeros(len(NODES)), PRIOR_SDS * (np.arange(len(NODES)) < free)
        axes = [np.linspace(-REACH, REACH, count if i < free else 1) for i, count in enumerate(NODES)]
        nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(NODES))
        for _ in range(GRIDS):
            at = centre + spread * nodes
            p = common.p * np.exp(at[:, 2:] * own)
            p /= p.sum(axis=1, keepdims=True)
            moved = at[:, 1:2] * own
            moved += mean + at[:, :1] - np.log((p * np.exp(log_means + moved)).sum(axis=1, keepdims=True))
            sets = np.zeros(len(at), int)
            blocks = dict(common[None][sets].blocks)
            blocks[model.level_block] = blocks[model.level_block] + moved[:, None]
            log_weight = likelihood.evaluate(np.log(p), blocks, sets, gradient=False)[0]
            log_weight -= 0.5 * ((at / PRIOR_SDS) ** 2).sum(axis=1)
            # No population may overtake another, and so take its label.
            ranked = blocks[model.level_block][:, 0, : model.ranked(self.populations)]
            log_weight -= 1e6 * np.maximum(np.diff(ranked, axis=1), 0.0).sum(axis=1)
            weight = np.exp(log_weight - log_weight.max())
            evidence = log_weight.max() + np.log(weight.sum() * spread[:free].prod())
            weight /= weight.sum()
            centre = weight @ at
            spread = np.sqrt(weight @ (at - centre) ** 2 + (spread * REACH / np.array(NODES)) ** 2)
        share = common.p[self.population]
        log_odds = centre[2] + (np.log(share / (1 - share)) if self.populations > 1 else 0.0)
        shift = np.log(np.exp(log_means + moved) @ common.p)
        return np.array(
            [weight @ (log_means + moved)[:, self.population], log_odds, weight @ shift, evidence]
        )
