"""Whether a gene's pools vary more than its controls.

Both are taken as repeats of one amount each, with a log-SD τ. The controls and the genes of like abundance
give a posterior for the technical τ, and the pools' one-sided p-value is averaged over it. With donors, each
has an amount of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stochprof_cli.core.analyses.screen.columns import joined, pieces
from stochprof_cli.core.analyses.screen.donors import donor_rows
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import ERROR_GRID, GROUP_ENTRIES, Batch
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.tasks import Arrays, Runner

GENES_AT_ONCE = 2000
# Values of log τ: likelihoods are computed at the knots, and interpolated to the grid.
KNOTS, GRID = (np.log(np.geomspace(ERROR_GRID[0], ERROR_GRID[-1], count)) for count in (32, 373))
# Among genes of like abundance, log τ follows Student's t. Its heavy tails leave an odd gene its own error.
FREEDOM = 4
CENTRES, SCALES = GRID[::3], np.geomspace(0.1, 1.6, 9)
# Genes share their prior in windows of about so many, and in at most so many windows.
GENES_PER_WINDOW = 100
MOST_WINDOWS = 30
# So many controls can be compared in halves, and no one gene counts for more than this in the comparison.
FEWEST_TO_HALVE = 6
MOST_SPLIT_HALF = 25.0
# A gene recurs in a donor whose pools alone exceed the technical τ by this score, a one-sided p of 0.05.
RECURS_FROM = 1.645


@dataclass(frozen=True, eq=False)
class Curves:
    """A task: each gene's log-likelihood at the `KNOTS`, in the pools and in the controls."""

    model: Model
    pools: Pools

    @property
    def work(self) -> float:
        return len(self.pools.genes)

    def __call__(self) -> Arrays:
        batch = self.model.batch_type.of_pools(self.pools).apart
        assert batch.controls is not None
        assert self.pools.controls is not None
        donors, of_controls = donor_rows(self.pools), donor_rows(self.pools.controls)
        controls = {
            f"control_{name}": array for name, array in within_donors(batch.controls, of_controls).items()
        }
        split_half = _split_half(batch.controls, of_controls)
        return within_donors(batch, donors) | controls | {"split_half": split_half}


def within_donors(batch: Batch, donors: Sequence[Ints]) -> Arrays:
    """Return the donors' `curves`, their sum, the squared CV of `counting`, the `headroom` below τ = 0."""
    each = [_curves(batch.of_some_pools(rows)) for rows in donors]
    own = {name: np.stack([found[name] for found in each], axis=1) for name in each[0]}
    return {
        "curves": own["curve"],
        "curve": own["curve"].sum(axis=1),
        "counting": np.median(own["counting"], axis=1),
        "headroom": np.minimum(own["slope"].sum(axis=1), 0.0) ** 2
        / (own["information"].sum(axis=1) + 1e-300),
    }


def _curves(batch: Batch) -> Arrays:
    """Return the `curve`, the squared CV of `counting`, and the `slope` and `information` at τ = 0."""
    found = []
    for sets in pieces(np.arange(batch.sets), max(1, GROUP_ENTRIES // len(batch.sizes) // 8)):
        own = batch.of_sets(sets)
        seen = (own.values > 0).any(axis=2)
        own = replace(own, scale=seen * own.scale)
        mean = own.per_cell.sum(axis=2) / np.maximum(own.present.sum(axis=2), 1)
        counting = own.counting_cv2(np.where(seen, mean, 1.0))
        curve = np.empty((len(sets), len(KNOTS)))
        for k, knot in reversed(list(enumerate(KNOTS))):
            variance = np.exp(2 * knot) + np.log1p(own.size_cv2()).mean()
            aliquots = own.as_aliquots(np.full(seen.shape, variance), np.arange(len(sets)))
            weights = own.present / (counting + (np.expm1(variance) if own.discrete else variance))
            # Cox and Reid's allowance for the estimated level. A gene that is never seen says nothing of τ.
            curve[:, k, None] = seen * (aliquots.value - 0.5 * np.log(weights.sum(axis=2) + 1e-300))
        found.append(
            {
                "curve": curve,
                "counting": np.median(counting, axis=2)[:, 0] + np.zeros(len(sets)),
                "slope": (seen * aliquots.slope)[:, 0],
                "information": (seen * (weights * weights).sum(axis=2))[:, 0],
            }
        )
    return joined(found)


def _split_half(controls: Batch, donors: list[Ints]) -> Floats:
    """Return the likelihood ratio statistic between halves of the controls: by the model, 1 on average."""
    donors = [rows for rows in donors if len(rows) > 3]
    # A level in each half of each further donor takes up two controls.
    count = sum(len(rows) - 2 for rows in donors) + 2
    if count < FEWEST_TO_HALVE:
        return np.ones(controls.sets)
    a, b = (within_donors(controls, [rows[i::2] for rows in donors])["curve"] @ _spline() for i in (0, 1))
    bartlett = 1 + 1 / (count - 2)
    return 2 * (a.max(axis=1) + b.max(axis=1) - (a + b).max(axis=1)) / bartlett


def _best_variance(curves: Floats) -> Floats:
    return np.exp(2 * KNOTS[curves.argmax(axis=1)])


def _inflation(found: Arrays) -> Floats:
    """Return by how much outliers make each gene's τ less certain than its likelihood says.

    One factor, less two standard errors, serves all genes, each as far as its τ outweighs counting.
    """
    variance = _best_variance(found["control_curve"])
    share = variance / (variance + found["control_counting"])
    split_half = found["split_half"][(share > 0.5) & found["control_curve"].any(axis=1)]
    total = np.minimum(split_half, MOST_SPLIT_HALF).sum() - np.sqrt(8 * len(split_half))
    beyond = total / max(len(split_half), 1) - 1
    return 1 + max(beyond, 0.0) * share


@cache
def _spline() -> Floats:
    """Return the matrix that takes values at the knots to the grid."""
    from scipy.interpolate import CubicSpline

    return np.array(CubicSpline(KNOTS, np.eye(len(KNOTS)))(GRID).T)


@cache
def _priors() -> Floats:
    """Return the candidate priors, centres x scales x grid."""
    standard = (GRID - CENTRES[:, None, None]) / SCALES[:, None]
    density = (1 + standard**2 / FREEDOM) ** (-(FREEDOM + 1) / 2)
    return density / density.sum(axis=2, keepdims=True)


def _posteriors(curves: Floats, counting: float) -> tuple[Floats, float]:
    """Return the posteriors of a window's genes on the grid, and the centre of their prior.

    The prior is averaged over, so that a gene with few others borrows little from them.
    """
    likelihood, priors = np.exp(curves - curves.max(axis=1, keepdims=True)), _priors().reshape(-1, len(GRID))
    marginal = likelihood @ priors.T
    # Flat in the scale, and in the log of the whole variance: errors far below that of counting are all one.
    log_weight = np.log(SCALES / (1 + counting * np.exp(-2 * CENTRES[:, None]))).ravel()
    log_weight += np.log(marginal).sum(axis=0)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    centre = float(weight.reshape(len(CENTRES), -1).sum(axis=1) @ CENTRES)
    return likelihood * ((weight / marginal) @ priors), centre


def _measured(pools: Pools) -> Ints:
    """Return how many values each gene has, but at least 1."""
    return np.maximum(np.count_nonzero(~np.isnan(pools.values), axis=0), 1)


def _abundances(
    pools: Pools, controls: Pools, found: Arrays, *, counts: bool
) -> tuple[Floats, Floats, Floats]:
    """Return each gene's mean in the pools, its log mean in the controls, and by how much it is scarcer.

    Of a gene's own scarcity, only what exceeds two standard errors is taken.
    """
    mean, control_mean = (np.nansum(own.values, axis=0) / _measured(own) for own in (pools, controls))
    seen = control_mean > 0
    level = np.log(np.where(seen, control_mean, 0.5 * control_mean[seen].min()))
    gap = level - np.log(mean)
    common = float(np.median(gap[seen]))
    variance = sum(
        (_best_variance(found[f"{side}curve"]) + found[f"{side}counting"]) / _measured(own)
        for side, own in (("", pools), ("control_", controls))
    )
    # Amounts may have another unit in the controls, but fewer reads are fewer reads.
    return mean, level, np.maximum(gap - common - 2 * np.sqrt(variance), 0.0) + counts * max(common, 0.0)


def _windows(level: Floats) -> list[Ints]:
    """Return groups of genes that are close in both rank and abundance, the scarcest first."""
    order, count = np.argsort(level, kind="stable"), np.clip(len(level) // GENES_PER_WINDOW, 1, MOST_WINDOWS)
    ends = min(GENES_PER_WINDOW // 4, (len(level) - 1) // 2)
    place = np.interp(level[order], level[order[[ends, -1 - ends]]], [0, 1]) + np.linspace(0, 1, len(level))
    label = np.minimum((place / 2 * count).astype(int), count - 1)
    return np.split(order, np.flatnonzero(np.diff(label)) + 1)


def _rise(level: Floats, scarcity: Floats, middles: Floats, centres: Floats) -> Floats:
    """Return how much larger log τ is among genes that are so much scarcer, given the windows' trend.

    Below the windows it rises as the noise of counting does. Neighbouring windows are too close for a slope.
    """
    span = np.maximum(scarcity, 1.0)
    low, high = (
        np.interp(at, middles, centres) + 0.5 * np.maximum(middles[0] - at, 0.0)
        for at in (level - span, level)
    )
    return np.maximum(low - high, 0.0) * scarcity / span


def _signed_roots(curves: Floats, headroom: Floats) -> Floats:
    """Return how far each gene's best τ lies above each value of the grid, as a standard normal score."""
    best = curves.argmax(axis=1)[:, None]
    top = curves.max(axis=1, keepdims=True) + (best == 0) * headroom[:, None]
    return np.sqrt(2 * (top - curves)) * np.where(best > np.arange(len(GRID)), 1, -1)


@dataclass(frozen=True, eq=False)
class Excess:
    """Each gene's p-value, and the fields of its `Variation`."""

    p_value: Floats
    mean: Floats
    pool_sd: Floats
    technical_sd: Floats
    recurs: Ints


def find_excess(model: Model, pools: Pools, run: Runner, progress: Progress) -> Excess:
    from scipy.special import ndtr

    assert pools.controls is not None
    genes = np.arange(len(pools.genes))
    tasks = [Curves(model, pools.select(piece.tolist())) for piece in pieces(genes, GENES_AT_ONCE)]
    found = joined(run(tasks, progress))
    inflation = _inflation(found)
    curves, control_curves = (found[name] / inflation[:, None] for name in ("curve", "control_curve"))
    mean, level, scarcity = _abundances(pools, pools.controls, found, counts=model.discrete)
    windows = _windows(level)
    shared = [
        _posteriors(control_curves[own] @ _spline(), np.median(found["control_counting"][own]))
        for own in windows
    ]
    # A gene that is scarcer in the pools than in the controls has the larger error of scarcer genes there.
    trend = np.array([np.median(level[own]) for own in windows]), np.array([centre for _, centre in shared])
    steps = np.round(_rise(level, scarcity, *trend) / (GRID[1] - GRID[0])).astype(int)

    p, (best, expected, recurs) = np.empty(len(genes)), np.zeros((3, len(genes)), int)
    for own, (posterior, _) in zip(windows, shared, strict=True):
        fine = curves[own] @ _spline()
        places = np.minimum(np.arange(len(GRID)) + steps[own, None], len(GRID) - 1)
        roots = np.take_along_axis(_signed_roots(fine, found["headroom"][own]), places, axis=1)
        p[own], best[own] = (posterior * ndtr(-roots)).sum(axis=1), fine.argmax(axis=1)
        expected[own] = places[np.arange(len(own)), (posterior.cumsum(axis=1) >= 0.5).argmax(axis=1)]
        for donor in range(found["curves"].shape[1]):
            alone = found["curves"][own, donor] / inflation[own, None] @ _spline()
            roots = _signed_roots(alone, np.zeros(len(own)))
            recurs[own] += roots[np.arange(len(own)), expected[own]] >= RECURS_FROM
    return Excess(p.clip(1e-300, 1.0), mean, np.exp(GRID[best]), np.exp(GRID[expected]), recurs)
