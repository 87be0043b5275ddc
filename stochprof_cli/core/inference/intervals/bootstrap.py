"""The profile's cut-off, calibrated on data simulated from the fit."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.inference.intervals.profile import pinnable
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models.blocks import Point, Slot
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.search.driver import best_of_each
from stochprof_cli.core.search.optima import ABSENT, descend
from stochprof_cli.core.search.tuning import GENES_REPLICATE, QUICK, REPLICATE, Effort
from stochprof_cli.core.tasks import Cores, chunks, sets_at_once
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import phrase

# Replicates per simulated truth, as the number expected beyond the cut-off: as many as the budget buys.
BEYOND_CUT = (2.0, 6.0)
BUDGET = 3300
MOST_REPLICATES = 2000
# The factors on σ that are tried for the second truth.
WIDENINGS = np.array([1.0, 1.25, 1.5, 2.0, 2.8, 4.0])
# Larger pools allow more combs. So the best of them gains more log-likelihood by chance, and the replicates'
# lighter search finds less of that gain than the fit's own. Both rates come from simulations up to this size.
CHANCE_PER_CELL = 0.2
SHORTFALL_PER_CELL = 0.004
MOST_CELLS = 60
# Seconds per unit of `Model.search_cost`, and what a replicate costs besides, on a laptop's core.
SECONDS_PER_COST = 2e-6
REPLICATE_OVERHEAD = 700
SEVERAL_GENES_OVERHEAD = 30_000


def _cost(problem: Problem) -> int:
    """Return the work of one replicate."""
    model, populations, batch = problem.model, problem.populations, problem.batch
    sizes = problem.approximate.data.sizes
    harder = 1 if model.spread_map(populations).all() or model.has_surrogate else 3
    search = model.search_cost(sizes, populations, cells_sd=batch.cells_sd) * harder
    return search if batch.genes == 1 else batch.genes * 4 * search + SEVERAL_GENES_OVERHEAD


def _replicates(problem: Problem, level: float) -> int:
    beyond = float(np.clip(BUDGET / _cost(problem), *BEYOND_CUT))
    return min(math.ceil(beyond / min(1 - level, 0.1)), MOST_REPLICATES)


def expected_seconds(problem: Problem, level: float) -> float:
    """Return about how long the calibration takes, from the problem's size alone."""
    return 2 * _replicates(problem, level) * (_cost(problem) + REPLICATE_OVERHEAD) * SECONDS_PER_COST


def upper_quantile(ratios: Floats, level: float) -> Floats:
    """Estimate a quantile of each column by the mean of its top e (1 - level).

    The two are equal for an exponential tail, and the mean varies less than a single order statistic.
    """
    top = np.clip(math.e * (1 - level) * len(ratios), 1, len(ratios))
    weights = np.clip(top - np.arange(len(ratios)), 0.0, 1.0)
    return weights @ -np.sort(-ratios, axis=0) / top


def _failures_as_largest(ratios: Floats) -> Floats:
    """Count each failed replicate (NaN) as the largest ratio of its column, or else of all columns.

    The data sets on which a fit fails are the hard ones, so leaving them out could narrow the interval too.
    """
    largest = np.fmax.reduce(ratios, axis=0)
    if np.isnan(largest).all():
        raise DataError(
            "The bootstrap could fit none of its simulated data sets: ",
            phrase("use fewer {populations}, or {intervals=profile}."),
        )
    return np.where(np.isnan(ratios), np.where(np.isnan(largest), np.nanmax(largest), largest), ratios)


def _effort(problem: Problem) -> Effort:
    if problem.batch.genes == 1:
        return REPLICATE
    plain = problem.populations == 2 and problem.model.spread_map(2).all()
    return GENES_REPLICATE if plain and not (problem.shared_composition or problem.labelled) else QUICK


def _log_ratios(problem: Problem, truth: Point, slots: Sequence[Slot], seed: int) -> dict[Slot, Floats]:
    """Return each data set's log-likelihood ratio against a parameter's true value; NaN where a fit fails."""
    effort = _effort(problem)
    best, value_at_best = best_of_each(
        problem, effort, seed, "approximate", [truth] * (effort is GENES_REPLICATE)
    )
    sets = np.arange(problem.batch.sets)
    true = truth[None][np.zeros(len(sets), int)]
    held: dict[Slot, Floats] = {}
    for objective, own in pinnable(problem, problem.approximate, slots):
        space = objective.space
        along = sorted({space.index(slot) for slot in own})
        pinned = (np.array(along)[:, None] == np.arange(space.size)).repeat(2, axis=0)
        both = np.stack([space.pack(true, sets), space.pack(best, sets)], axis=1)
        starts = np.where(pinned, both[:, :1], np.tile(both, (1, len(along), 1)))
        found = descend(objective, starts, pinned=pinned, tolerance=3e-3)
        value = np.where(
            found.degenerate & ~objective.degenerate(both[:, :1], sets[:, None]), np.inf, found.value
        )
        lowest = np.fmin.reduce(value.reshape(len(sets), -1, 2), axis=2)
        held |= {slot: lowest[:, along.index(space.index(slot))] for slot in own}
    free = np.where(value_at_best < ABSENT, np.fmin.reduce([value_at_best, *held.values()]), np.nan)
    return {slot: np.where(value < ABSENT, value, np.nan) - free for slot, value in held.items()}


def _simulated_ratios(
    problem: Problem,
    truth: Point,
    slots: Sequence[Slot],
    sets: int,
    seed: tuple[int, ...],
    progress: Progress,
) -> Floats:
    """Return data sets x slots."""
    rng = stream(*seed)
    batch = problem.model.replicas(
        truth, problem.batch, sets, rng, shared_composition=problem.shared_composition
    )
    found = _log_ratios(problem.on(batch), truth, slots, int(rng.integers(2**32)))
    progress(1.0)
    return np.column_stack([found[slot] for slot in slots])


def _cells(problem: Problem) -> float:
    return min(float(problem.batch.sizes.mean()), MOST_CELLS)


def _widened(problem: Problem, best: Point) -> Point:
    """Return the fit with the widest populations that trail the best by no more than chance can gain."""
    space, model, only = problem.space, problem.model, np.zeros((1, 1), int)
    copies = best[None, None].mapped(lambda array: array.repeat(len(WIDENINGS), axis=1))
    spread = model.spread(best) * WIDENINGS[:, None] + model.spread_block.pad * (WIDENINGS[:, None] - 1)
    start = space.pack(model.with_means(copies.p, model.means(copies), spread[None], copies), only)
    spreads = np.zeros(space.size, bool)
    spreads[space.spreads] = True
    found = descend(problem.approximate.ordered(), start, pinned=spreads)
    chance = 1.3 + CHANCE_PER_CELL * _cells(problem)
    return found.points(space)[0, np.flatnonzero(found.value[0] <= found.value[0, 0] + chance)[-1]]


def calibrated_cuts(
    problem: Problem,
    best: Point,
    slots: Sequence[Slot],
    level: float,
    seed: int,
    cores: Cores,
    progress: Progress,
) -> dict[Slot, float]:
    """Return a cut-off for each parameter.

    A comb fitted to chance has too small a σ, and data simulated from it are easier than the real ones.
    So the cut-off is the larger of two: from the fit, and from the widest populations that the data allow.
    """
    at_once = sets_at_once(problem.approximate.cost, 120) if problem.batch.genes == 1 else 2
    sizes = chunks(_replicates(problem, level), at_once)
    steps = [
        partial(_simulated_ratios, problem, truth, slots, sets, (seed, Purpose.BOOTSTRAP, i, number))
        for i, truth in enumerate((best, _widened(problem, best)))
        for number, sets in enumerate(sizes)
    ]
    of_truths = np.split(np.concatenate(cores(steps, 2 * sizes, progress)), 2)
    found = np.max([upper_quantile(_failures_as_largest(ratios), level) for ratios in of_truths], axis=0)
    found *= 1 + SHORTFALL_PER_CELL * max(_cells(problem) - 10, 0)
    # A chance optimum misleads about all parameters at once, so one far below the rest had lucky replicates.
    return dict(zip(slots, np.maximum(found, found.mean()).tolist(), strict=True))
