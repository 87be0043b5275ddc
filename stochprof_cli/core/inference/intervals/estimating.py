"""Intervals by any method, with a restart when the profile meets a better optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.inference.intervals import Ends
from stochprof_cli.core.inference.intervals.bootstrap import calibrated_cuts, expected_seconds
from stochprof_cli.core.inference.intervals.profile import cut_off, profile
from stochprof_cli.core.inference.intervals.wald import wald
from stochprof_cli.core.inference.technical import technical_cv2
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models.blocks import TAU, Point, Slot
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.search import moves
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.optima import Optima, descend, relabelled
from stochprof_cli.core.tasks import Cores

MOST_RESTARTS = 3
BETTER_BY = 5e-3
# The profile fails where a comb of peaks can be fitted to chance. It is safe where the populations gain this
# much log-likelihood over one fewer.
CLEAR_GAIN = 20.0
# Chance gains less where the pools are many for their size: Σ 1 / cells² is at least this. There, with so
# many values per population, a smaller gain will do; with twice as many, so will a fit whose peaks merge,
# their standard deviation being this share of their spacing.
VALUES_PER_SQUARED_SIZE = 0.8
VALUES_PER_POPULATION = 20
SMALLER_GAIN = 9.0
MERGED_PEAKS = 0.4
# Pools of uncertain size form a finer comb too, with a peak for each size. Simulations showed the likelihood
# ratio's 95% point to lie this much higher for it. Counting noise hides that comb.
UNCERTAIN_SIZE_WIDENING = 0.4
# The same for an estimated error, which rests on few controls or lies near its bound of 0.
ESTIMATED_ERROR_WIDENING = 0.2
LONGEST_WAIT = 20.0


@dataclass(frozen=True, eq=False)
class Uncertainty:
    ends: Ends = field(default_factory=dict)
    curves: dict[Slot, tuple[Floats, Floats]] = field(default_factory=dict)
    cuts: dict[Slot, float] = field(default_factory=dict)


def _origins(searcher: Searcher, problem: Problem, optima: Optima, cut: float) -> Point:
    """Return the optima within the cut-off; if a model with fewer populations is within it, that one too."""
    within = optima.present[0] & (optima.gap[0] < cut) & (optima.degenerate[0] == optima.degenerate[0, 0])
    origins = [optima.points(problem.space)[0, within]]
    if problem.populations > 1 and not problem.labelled:
        simpler, fewer = searcher.solve(problem.model, problem.populations - 1, problem.shared_composition)
        if fewer.value[0, 0] < optima.value[0, 0] + cut:
            origins.append(moves.vanishing(problem.model, fewer.points(simpler.space)[:, :1])[0])
    return Point.joined(origins)


def _relative_peak_sd(problem: Problem, best: Point) -> float:
    """Return the standard deviation of a typical pool's peaks over their spacing, in the sharpest gene."""
    model, batch = problem.model, problem.batch
    means, cells = model.means(best), float(np.median(batch.sizes))
    within = cells * (means**2 * model.cv2(model.spread(best))) @ best.p
    technical = technical_cv2(best, batch, means @ best.p) + batch.size_cv2()
    variance = within + np.median(technical, axis=1) * (cells * means @ best.p) ** 2
    return float(np.min(np.sqrt(variance) / (np.ptp(means, axis=1) + 1e-300)))


def choose(problem: Problem, best: Point, gain: float, level: float) -> tuple[str, float | None]:
    """Return the method that `auto` stands for and, if only for lack of time, the bootstrap's seconds."""
    batch, populations = problem.batch, problem.populations
    if populations == 1 or gain >= CLEAR_GAIN:
        return "profile", None
    if (batch.present / batch.sizes**2).sum() >= VALUES_PER_SQUARED_SIZE - 1e-9:
        plenty = batch.present.sum() / (VALUES_PER_POPULATION * populations)
        if (plenty >= 1 and gain >= SMALLER_GAIN) or (
            plenty >= 2 and _relative_peak_sd(problem, best) >= MERGED_PEAKS
        ):
            return "profile", None
    seconds = expected_seconds(problem, level)
    return ("bootstrap", None) if seconds <= LONGEST_WAIT else ("profile", seconds)


def estimate(
    searcher: Searcher,
    problem: Problem,
    optima: Optima,
    slots: Sequence[Slot],
    method: str,
    level: float,
    cores: Cores,
    progress: Progress,
) -> tuple[Optima, Uncertainty]:
    """Return the optima, which a profile may have improved, and the intervals of `slots`."""
    if method == "none" or not slots:
        return optima, Uncertainty()
    if method == "wald":
        return optima, Uncertainty(wald(problem, optima.x[0, 0], slots, level))
    free = int(np.count_nonzero(problem.space.lower[0] < problem.space.upper[0]))
    cut = cut_off(level, free, int(problem.batch.present.sum()))
    cut *= 1 + UNCERTAIN_SIZE_WIDENING * min(problem.batch.cells_sd, 1.0) * (not problem.model.discrete)
    cut *= 1 + ESTIMATED_ERROR_WIDENING * any(slot.block == TAU for slot in slots)
    cuts = dict.fromkeys(slots, cut)
    if method == "profile":
        return _profiled(searcher, problem, optima, cuts, progress)
    best = optima.points(problem.space)[0, 0]
    calibrated = calibrated_cuts(problem, best, slots, level, searcher.seed, cores, part(progress, 0.0, 0.9))
    # Only chance would ask for less than the profile's own cut-off.
    cuts = {slot: max(own, cut) for slot, own in calibrated.items()}
    return _profiled(searcher, problem, optima, cuts, part(progress, 0.9, 1.0))


def _profiled(
    searcher: Searcher, problem: Problem, optima: Optima, cuts: dict[Slot, float], progress: Progress
) -> tuple[Optima, Uncertainty]:
    for restart in range(MOST_RESTARTS + 1):
        profiles = profile(problem, _origins(searcher, problem, optima, max(cuts.values())), cuts, progress)
        value, point = profiles.lowest
        if restart == MOST_RESTARTS or value > optima.value[0, 0] - BETTER_BY:
            break
        start = problem.space.pack(point[None, None], np.zeros((1, 1), int))
        found = relabelled(problem.exact, descend(problem.exact, start))
        optima = optima.joined(found, searcher.effort.kept)
        if found.degenerate[0, 0]:
            break
        optima = optima.joined(searcher.search(problem, [found.points(problem.space)]), searcher.effort.kept)
        searcher.improve(problem, optima)
    return optima, Uncertainty(profiles.ends, profiles.curves, cuts)
