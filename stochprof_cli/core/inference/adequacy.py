"""Whether the model describes the data: a smooth test against true sums simulated from the fit.

The data and the simulated pools are compared in the shape of their ranks and in how dense the model is
where they lie. Whatever a change of the parameters could explain is projected out first, which makes
the test hold its level although the parameters were estimated (Neyman's C(α)).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints, Purpose, stream
from stochprof_cli.core.inference.tails import extrapolated_p
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.curvature import solve

ALPHA = 0.01
FEWEST_POOLS = 12
MOST_POOLS = 1500
SIMULATED_POOLS = 600
RESAMPLES = 300
# A small p-value is computed again with so many times the simulations, lest their chance decide.
LOOK_AGAIN_BELOW = 0.03
SECOND_LOOK = 4
NUDGE = 2e-3


def _ranks(values: Floats, sizes: Ints) -> Floats:
    """Return mid-ranks among pools of the same size, from -1 to 1."""
    order = np.lexsort((values, sizes))
    values, sizes = values[order], sizes[order]
    starts = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]) | (sizes[1:] != sizes[:-1]), True])
    middle = ((starts[1:] + starts[:-1]) / 2).repeat(np.diff(starts))
    start, end = np.searchsorted(sizes, sizes), np.searchsorted(sizes, sizes, side="right")
    ranks = np.empty(len(order))
    ranks[order] = 2 * (middle - start) / (end - start) - 1
    return ranks


def _nudged(model: Model, point: Point) -> Point:
    """Return the point, then the point with each parameter changed a little."""
    populations = len(point.p)
    points = [point, *(point.changed({}, point.p * np.exp(NUDGE * row)) for row in np.eye(populations)[:-1])]
    for block, array in reversed(list(point.blocks.items())):
        for row in NUDGE * model.ties(block, populations):
            points.append(point.changed({block: array + row if block.has_unit else array * np.exp(row)}))
    joined = Point.joined([one[None] for one in points])
    return joined.changed({}, joined.p / joined.p.sum(axis=1, keepdims=True))


def p_value(model: Model, point: Point, batch: Batch, rng: np.random.Generator) -> float:
    """Test one gene: `batch` holds it alone, and `point` is in the batch's unit."""
    first = _p_value(model, point, batch, rng, 1)
    return first if first > LOOK_AGAIN_BELOW else _p_value(model, point, batch, rng, SECOND_LOOK)


def _p_value(model: Model, point: Point, batch: Batch, rng: np.random.Generator, effort: int) -> float:
    pools = np.flatnonzero(batch.present[0, 0])
    if len(pools) < FEWEST_POOLS:
        return 1.0
    pools = pools if len(pools) <= MOST_POOLS else rng.choice(pools, MOST_POOLS, replace=False)
    count = len(pools)
    many = replace(batch, controls=None).of_some_pools(
        np.tile(pools, 1 + max(2, -(-SIMULATED_POOLS * effort // count)))
    )
    drawn = model.replicas(point, many, 1, rng, shared_composition=True).values
    both = replace(many, values=np.concatenate([many.values[..., :count], drawn[..., count:]], axis=2))
    values, sizes = both.per_cell[0, 0], both.sizes
    nudged = _nudged(model, point)
    density = Likelihood(model, both, len(point.p), approximate=True).pointwise(
        nudged, np.zeros(len(nudged.p), int)
    )

    legendre = np.polynomial.legendre.legvander
    shapes = np.column_stack(
        [legendre(_ranks(values, sizes), 5)[:, 1:], legendre(_ranks(density[0], sizes), 2)[:, 1:]]
    )
    scores = ((density[1:] - density[0]) / NUDGE).T
    columns = np.column_stack([scores, shapes])
    columns -= columns[count:].mean(axis=0)
    scores, shapes = np.split(columns, [scores.shape[1]], axis=1)
    scores = scores / (scores[count:].std(axis=0) + 0.01)
    normal = scores[count:].T @ scores[count:] + 1e-3 * len(values) * np.eye(scores.shape[1])
    residuals = shapes - scores @ solve(normal, scores[count:].T @ shapes[count:])
    # The ridge silences directions that the parameters explain almost wholly.
    root = np.linalg.cholesky(np.cov(residuals[count:].T) + 0.004 * np.eye(shapes.shape[1]))
    white = residuals @ np.linalg.inv(root).T

    statistic = np.sum(white[:count].mean(axis=0) ** 2) / (1 / count + 1 / (len(values) - count))
    taken = min(count, 60)
    null = (
        np.sum(
            white.take(rng.integers(count, len(values), (taken, RESAMPLES * effort)), axis=0).sum(axis=0)
            ** 2,
            axis=1,
        )
        / taken
    )
    return float(extrapolated_p(statistic, null))


def poor_fit(
    model: Model, point: Point, batch: Batch, genes: tuple[str, ...], seed: int
) -> Iterator[FitWarning]:
    rng = stream(seed, Purpose.ADEQUACY)
    p = np.array(
        [
            p_value(model, point.of_genes([g]), batch.apart.of_sets(np.array([g])), rng)
            for g in range(len(genes))
        ]
    ) * len(genes)
    if p.min() < ALPHA:
        others = int(np.count_nonzero(p < ALPHA)) - 1
        shown = "< 0.0001" if p.min() < 1e-4 else f"= {p.min():.2g}"
        yield FitWarning(
            "poor-fit",
            f"The model does not describe {genes[p.argmin()]}{f' and {others} more' if others else ''}: "
            f"pools simulated from the fit look different (p {shown}, warned below {ALPHA}).",
        )
