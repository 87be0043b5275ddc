"""The search for genes that share their pools' compositions. Given those, the means are a regression."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.search import moves, tuning
from stochprof_cli.core.search.curvature import solve
from stochprof_cli.core.search.exploring import Exploration
from stochprof_cli.core.search.many_genes import best_of_all_genes
from stochprof_cli.core.search.optima import best_of_draws


def regressed(model: Model, batch: Batch, shares: Floats) -> Point:
    """Return the points that best explain all genes from `shares`, starts x pools x populations."""
    values, present = batch.per_cell[0], batch.present[0]
    populations, mean = shares.shape[2], batch.moments[0][0, :, None]
    weights = present * batch.sizes / np.maximum(values, tuning.LEAST_REGRESSED * mean) ** 2
    outer = (shares[..., None] * shares[:, :, None]).reshape(len(shares), -1, populations**2)
    normal = (weights @ outer).reshape(len(shares), -1, populations, populations)
    pull = tuning.RIDGE * weights.sum(axis=1)[:, None]
    target = (weights * values) @ shares + pull * mean
    means = solve(normal + pull[..., None] * np.eye(populations), target[..., None])[..., 0]
    means = np.maximum(means, tuning.LEAST_COMB_MEAN * mean)
    expected, squares = means @ shares.swapaxes(1, 2), means**2 @ shares.swapaxes(1, 2)
    cv2 = (present * (values - expected) ** 2 * batch.sizes / squares).sum(axis=(1, 2)) / present.sum()
    spread = model.spread_with(cv2).clip(*tuning.REGRESSED_SPREADS)[:, None].repeat(populations, axis=1)
    p = np.maximum(batch.sizes @ shares / batch.sizes.sum(), tuning.LEAST_FRACTION)
    return model.with_means(p / p.sum(axis=1, keepdims=True), means, spread)[None]


def expected_shares(likelihood: Likelihood, points: Point, sets: Ints) -> Floats:
    """Return each pool's expected share of each population, points x pools x populations."""
    shares = np.empty((len(sets), len(likelihood.batch.sizes), points.p.shape[1]))
    for at, group, counts, probabilities in likelihood.posteriors(points, sets):
        shares[at, group.pools] = np.tensordot(
            probabilities, counts / counts.sum(axis=1, keepdims=True), axes=(0, 0)
        )
    return shares


def restated(exploration: Exploration, parents: Point) -> Point:
    """Regress on the parents' compositions: as they are, with other labels, and with noise."""
    batch, rng, count = exploration.objective.data, exploration.rng, tuning.VARIANTS
    sets = np.zeros(parents.p.shape[1], int)
    shares = expected_shares(exploration.objective.likelihood, parents[0], sets).repeat(count, axis=0)
    stretch = np.exp(tuning.JITTER * rng.standard_normal((len(shares), 1, shares.shape[2])))
    centre = shares.mean(axis=1, keepdims=True)
    noise = tuning.COMPOSITION_NOISE * rng.standard_normal(shares.shape) / batch.sizes[:, None]
    varied = np.maximum(centre + stretch * (shares - centre) + noise, 1e-6)
    varied[::count], varied[1::count] = shares[::count], np.roll(shares[1::count], 1, axis=2)
    return regressed(exploration.model, batch, varied / varied.sum(axis=2, keepdims=True))


def by_single_genes(exploration: Exploration, alone: Point, count: int) -> Point:
    """Regress on the compositions that the optima of single genes suggest."""
    model, batch = exploration.model, exploration.objective.data
    single = Likelihood(model, batch.apart, alone.p.shape[2], approximate=True)
    return regressed(model, batch, expected_shares(single, *best_of_all_genes(alone, count)))


def explore(exploration: Exploration, seeds: Sequence[Point], alone: Point, fewer: Point) -> None:
    """Search from the compositions that single genes suggest, from `seeds`, and from `fewer` populations."""
    problem, effort, rng = exploration.problem, exploration.effort, exploration.rng
    model, populations, batch = problem.model, problem.populations, exploration.objective.data
    hard = min(populations - 1, tuning.MOST_HARDNESS)
    niches = effort.niches * hard**2
    # The more genes, the better they settle the compositions: as many starts are drawn, and fewer optimised.
    merged = math.ceil(batch.genes / tuning.FEW_GENES)
    suggested = exploration.packed(by_single_genes(exploration, alone, 2 * niches))
    split = exploration.screened(effort.draws, moves.split(model, fewer, niches, effort.draws, rng))
    x = np.concatenate([suggested, split], axis=1)
    if merged > 1:
        x = best_of_draws(exploration.objective, x[:, : x.shape[1] // merged * merged], merged)
    exploration.add([x, *map(exploration.packed, seeds)])
    exploration.move_on(math.ceil(tuning.MOVE_NICHES * hard / merged), partial(restated, exploration))
