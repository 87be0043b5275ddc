"""The data behind every plot, for the terminal and for figures alike."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.core.arrays import Floats, Ints, Purpose, stream
from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference.intervals.profile import cut_off
from stochprof_cli.core.inference.preparing import batch_of
from stochprof_cli.core.likelihood.mixture import log_density
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import Model, model_named, model_of
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.results.fit import Fit, Profile
from stochprof_cli.core.results.groups import OverlapTest
from stochprof_cli.core.results.parameters import Parameters

POINTS = 400
# What one density curve may cost; past it, similar pool sizes are merged.
CURVE_WORK = 50_000_000
# With a largest value this many times the lower quartile, a linear axis would put most pools in one bar.
SKEWED = 30


@dataclass(frozen=True, eq=False)
class Histogram:
    """Heights are densities."""

    edges: Floats
    heights: Floats


@dataclass(frozen=True, eq=False)
class Pooled:
    """A gene's histogram and the model's density. Zeros, the share `censored`, are not in the histogram.

    Attributes:
        discrete: For counts. Zeros are then a bar like any other, and heights are probabilities per count.
        controls: The heights of the controls' histogram on the same edges, scaled to the pools' mean.
        logarithmic: For skewed values, and Ct. Edges and `x` are then log-spaced, densities are those of the
            log value, and the controls are scaled by geometric means.
    """

    edges: Floats
    heights: Floats
    x: Floats
    density: Floats
    censored: float
    discrete: bool = False
    controls: Floats | None = None
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Densities:
    """One row of `densities` per population."""

    x: Floats
    densities: Floats


@dataclass(frozen=True, eq=False)
class QQ:
    """Sorted values against the model's, with the range that holds 95% of simulated data sets.

    Skewed values, and Ct, are given as `logarithmic` ones, base 10.
    """

    expected: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    logarithmic: bool = False


def _bars(values: int) -> int:
    return int(np.clip(2.2 * np.sqrt(values), 8, 70))


def histogram(values: ArrayLike) -> Histogram:
    data = np.asarray(values, dtype=float)
    low, high = (data.min(), data.max()) if len(data) else (0.0, 1.0)
    margin = 0.05 * abs(low) or 0.5 if high - low <= 1e-9 * abs(high) else 0.0
    heights, edges = np.histogram(data, _bars(len(data)), (low - margin, high + margin))
    return Histogram(edges, heights / max(len(data), 1) / np.diff(edges))


def pooled(name: str, parameters: Parameters, pools: Pools, gene: int) -> Pooled:
    """With mixed pool sizes or depths, the density is the mean of the pools' own."""
    model, pools = model_named(name), pools.select([gene])
    pools = replace(pools, unit_depth=pools.unit).take(_measured(model, pools))
    values = pools.values[:, 0]
    logarithmic = _skewed(model, values) or (pools.in_cycles and not model.discrete)

    def shown(own: Floats) -> Floats:
        return own if model.discrete else np.log(own[own > 0]) if logarithmic else own[own > 0]

    ours = shown(values)
    theirs = aliquots = values[:0]
    if pools.controls is not None and (aliquots := pools.controls.values[pools.controls.values >= 0]).any():
        # Controls have a mean of their own; only their spread is to be compared.
        theirs = shown(aliquots * values.mean() / aliquots.mean())
        theirs = theirs + (ours.mean() - theirs.mean() if logarithmic else 0.0)
    both = np.concatenate([ours, theirs])
    if model.discrete:
        step = max(1, round((both.max() + 1) / _bars(len(values))))
        edges: Floats = np.arange(0, both.max() + step + 1, step) - 0.5
        x = np.unique(np.linspace(0, edges[-1] - 0.5, POINTS // 2).round())
    else:
        span = histogram(both).edges
        edges = np.linspace(span[0], span[-1], _bars(len(ours)) + 1)
        width = edges[1] - edges[0]
        least = -np.inf if logarithmic else max(0.5 * edges[0], 1e-300)
        x = np.linspace(max(edges[0] - width, least), edges[-1] + width, POINTS)
    heights = np.histogram(ours, edges)[0] / len(values) / np.diff(edges)
    controls = np.histogram(theirs, edges)[0] / len(aliquots) / np.diff(edges) if len(theirs) else None
    if logarithmic:
        edges, x = np.exp(edges), np.exp(x)
    density = _mean_density(model, model.point(parameters.of_gene(gene)), pools, x) * (
        x if logarithmic else 1
    )
    return Pooled(
        edges, heights, x, density, 1 - len(ours) / len(values), model.discrete, controls, logarithmic
    )


def _skewed(model: Model, values: Floats) -> bool:
    positive = values[values > 0]
    return (
        not model.discrete
        and len(positive) > 0
        and bool(positive.max() > SKEWED * np.quantile(positive, 0.25))
    )


def _measured(model: Model, pools: Pools) -> Ints:
    """Return the pools in which the only gene has a value."""
    return np.flatnonzero(model.batch_type.of_pools(pools).present[0, 0])


def _mean_density(model: Model, point: Point, pools: Pools, x: Floats) -> Floats:
    depth = pools.depth if model.discrete and pools.depth is not None else np.ones(len(pools.sizes))
    each = model.cost(
        np.full(len(x), pools.sizes.max()), len(point.p), approximate=False, cells_sd=pools.cells_sd
    )
    most = int(np.clip(CURVE_WORK // each, 3, 40))
    designs = np.column_stack([pools.sizes, depth])
    _, chosen, weights = np.unique(designs, axis=0, return_index=True, return_counts=True)
    if len(chosen) > most:
        order = np.lexsort((depth, pools.sizes))
        chosen, weights = order[((np.arange(most) + 0.5) / most * len(order)).astype(int)], np.ones(most, int)
    grid = replace(pools.take(chosen.repeat(len(x))), values=np.tile(x, len(chosen))[:, None])
    return weights @ np.exp(log_density(model, point, grid)).reshape(-1, len(x)) / weights.sum()


def single_cell(model: str, parameters: Parameters, gene: int) -> Densities:
    """Return each population's density of log expression, times its fraction; `x` is log-spaced."""
    laws = [model_named(model).law(parameters, h, gene) for h in range(parameters.populations)]
    ranges = np.log([law.quantile([0.002, 0.9995]) for law in laws])
    shown = ranges[np.array(parameters.p) > 1e-6]
    even = np.linspace(shown.min(), shown.max(), POINTS // 2)
    z = np.unique(np.concatenate([even, *(np.linspace(low, high, 61) for low, high in shown)]))
    x = np.exp(z)
    return Densities(
        x,
        np.array(
            [share * np.exp(law.log_density(x) + z) for share, law in zip(parameters.p, laws, strict=True)]
        ),
    )


def overlapping(test: OverlapTest, *, logarithmic: bool = False) -> Densities:
    """If `logarithmic`, `x` is log-spaced and the densities are those of the log."""
    laws, spaced = (test.first, test.second), np.geomspace if logarithmic else np.linspace
    ranges = np.array([law.quantile([0.0005, 0.995]) for law in laws])
    x = np.unique(
        np.concatenate(
            [spaced(low, high, POINTS // 3) for low, high in (*ranges, (ranges.min(), ranges.max()))]
        )
    )
    return Densities(x, np.exp([law.log_density(x) for law in laws]) * (x if logarithmic else 1))


def likelihood(fit: Fit, gene: int) -> tuple[Profile, ...]:
    """Return curves for the common parameters and the gene's: profiles, or else slices."""
    model = model_of(fit)
    free = {estimate.name for estimate in fit.estimates if not estimate.fixed}
    slots = [
        slot
        for slot in model.slots(fit.populations, fit.genes)
        if slot.name in free and (not slot.per_gene or slot.gene == gene)
    ]
    if fit.profiles:
        return tuple(profile for profile in fit.profiles if profile.name in {slot.name for slot in slots})
    batch = batch_of(fit, range(len(fit.genes)))
    problem = Problem(model, fit.populations, batch, fit.shared_composition)
    space, threshold = (
        problem.space,
        -fit.neg_log_likelihood - cut_off(fit.level, fit.n_parameters, fit.n_observations),
    )
    best = space.pack(model.point(fit.parameters).shifted(-batch.scale[0]), np.zeros((), int))

    def sliced(at: int, steps: Floats) -> tuple[Floats, Floats]:
        x = np.clip(best + steps[:, None] * (np.arange(space.size) == at), space.lower[0], space.upper[0])
        return x, -problem.exact(x, np.zeros(len(x), int), gradient=False)[0] - batch.log_jacobian[0]

    curves = []
    for slot in slots:
        reaches = 4.0 ** np.arange(-6, 1.5, 0.75)
        fallen = sliced(space.index(slot), reaches)[1] < threshold
        x, heights = sliced(
            space.index(slot), np.linspace(-1, 1, 21) * reaches[fallen.argmax() if fallen.any() else -1]
        )
        values, first = np.unique(
            slot.read(space.unpack(x, np.zeros(len(x), int)).shifted(batch.scale)), return_index=True
        )
        curves.append(Profile(slot.name, tuple(values.tolist()), tuple(heights[first].tolist()), threshold))
    return tuple(curves)


def quantiles(fit: Fit, gene: int) -> QQ:
    model, batch = model_of(fit), batch_of(fit, [gene])
    present = np.flatnonzero(batch.present[0, 0])
    batch = replace(batch, controls=None).of_some_pools(present[:: -(-len(present) // 5000)])
    sets = int(np.clip(5_000_000 // batch.sizes.sum(), 40, 400))
    point, rng = model.point(fit.parameters.of_gene(gene)), stream(fit.seed, Purpose.ADEQUACY, gene)
    drawn = model.replicas(point.shifted(-batch.scale[0]), batch, sets, rng, shared_composition=True)
    simulated, observed = np.sort(drawn.values[:, 0], axis=1), np.sort(batch.values[0, 0])
    last = len(observed) - 1
    shown = np.unique(np.linspace(min(int(np.count_nonzero(observed == 0)), last), last, 200).astype(int))
    lower, expected, upper = np.quantile(simulated[:, shown], [0.025, 0.5, 0.975], axis=0)
    rows = np.array([expected, observed[shown], lower, upper])
    if logarithmic := _skewed(model, observed) or (fit.pools.in_cycles and not model.discrete):
        # An undetected value stands at the smallest that was seen.
        rows = np.log10(np.where(rows > 0, rows, rows[rows > 0].min()))
    return QQ(rows[0], rows[1], rows[2], rows[3], logarithmic)
