"""How far an approximate likelihood misleads: the fit, repeated on very many true sums of its own cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Purpose, stream
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Point
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.optima import descend, values_at

# So many pools are simulated for each real one, which keeps their own chance well under `NOTICEABLE`.
POOLS_PER_POOL = 120
MOST_CELLS = 1_500_000
MOST_SIZES = 4
# A bias counts if it moves a fraction, or a population's log mean, by this much ...
FRACTION_BIAS = 0.02
LEVEL_BIAS = 0.25
# ... and is a third of a standard error of the real data, whose square is twice this log-likelihood.
NOTICEABLE = 0.055


def biased(
    model: Model, point: Point, batch: Batch, expressed: list[bool], seed: int
) -> Iterator[FitWarning]:
    """Of several genes, the one that parts the populations best is tried. `point` is in the batch's unit."""
    widest = max(model.spread(point)[expressed], default=0.0)
    if widest <= model.exact_below or batch.sizes.max() == 1:
        return
    gene = int(np.ptp(model.log_means(point), axis=1).argmax())
    point, own = point.of_genes([gene]), replace(batch, controls=None).apart.of_sets(np.array([gene]))
    present = np.flatnonzero(own.present[0, 0])
    ranked = present[np.argsort(own.sizes[present], kind="stable")]
    typical = ranked[(2 * np.arange(MOST_SIZES) + 1) * len(ranked) // (2 * MOST_SIZES)]
    pools = np.tile(
        typical,
        min(MOST_CELLS // own.sizes[typical].sum(), POOLS_PER_POOL * len(present) // MOST_SIZES, 40_000),
    )
    # One real pool of the lowest value comes along, to tell whether the gene is censored.
    pools = np.append(pools, present[own.values[0, 0, present].argmin()])
    many = model.replicas(
        point, own.of_some_pools(pools), 1, stream(seed, Purpose.BIAS), shared_composition=True
    )
    many = replace(many, noise=point.blocks[TAU].T if model.noisy else None).binned()
    problem = Problem(model, len(point.p), many)
    objective, space = problem.exact.ordered(), problem.space
    start = space.pack(model.ordered(point)[None, None], np.zeros((1, 1), int))
    found = descend(objective, start, tolerance=0.02)
    gain = (values_at(objective, start) - found.value)[0, 0] - space.size / 2
    before, after = model.ordered(point), found.points(space)[0, 0]
    moved, shifted = after.p - before.p, (model.log_means(after) - model.log_means(before))[0]
    shifted *= model.log_means(before)[0] > own.extremes[0][0, 0] - 1
    if gain * len(present) / len(pools) < NOTICEABLE:
        return
    if abs(moved[h := np.abs(moved).round(9).argmax()]) > FRACTION_BIAS:
        what = f"a fraction of {before.p[h]:.2f} comes out as {after.p[h]:.2f}"
    elif abs(shifted[h := np.abs(shifted).argmax()]) > LEVEL_BIAS:
        what = f"a population's mean comes out {np.exp(shifted[h]):.2f} times as high"
    else:
        return
    yield FitWarning(
        "wide-sigma",
        f"At σ = {widest:.2f}, Fenton's approximation of a pool's sum biases the estimates: on pools "
        f"simulated from this fit, {what}.",
    )
