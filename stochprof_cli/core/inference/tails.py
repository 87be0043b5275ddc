"""P-values from simulated statistics, and their correction for many tests."""

import math

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.search.optima import ABSENT

TAIL_SHARE = 0.08


def ratio_statistic(null: Floats, free: Floats) -> Floats:
    """Return twice the gain of the free fit, from negative log-likelihoods; NaN where either fit failed."""
    return np.where((null < ABSENT) & (free < ABSENT), 2 * np.maximum(null - free, 0.0), np.nan)


def simulated_p(statistics: Floats, null: Floats) -> Floats:
    """Return the share of null statistics at least as large, the observed one counted among them.

    A failed replicate (NaN) sorts last, and so counts against the finding.
    """
    return (1 + len(null) - np.searchsorted(np.sort(null), statistics - 1e-9)) / (1 + len(null))


def sequential_p(statistic: float, null: Floats, enough: int) -> float | None:
    """Return Besag and Clifford's p-value if `enough` of the null statistics are at least as large.

    It is their share up to the one that made them enough, so any drawn later do not change it.
    """
    beyond = np.flatnonzero(~(null < statistic - 1e-9))
    return enough / (int(beyond[enough - 1]) + 1) if len(beyond) >= enough else None


def extrapolated_p(statistics: Floats, null: Floats) -> Floats:
    """Like `simulated_p`, but the null's top is continued by an exponential tail, no lighter than χ²'s.

    Failed replicates (NaN) are left out, as the screen leaves out the real genes that it cannot fit.
    """
    ranked = np.sort(null[~np.isnan(null)])
    top = max(2, int(TAIL_SHARE * len(ranked)))
    if len(ranked) <= top:
        return simulated_p(statistics, null)
    threshold = ranked[-top - 1]
    # One standard error is added to the scale, as a tail that is too light makes false discoveries.
    scale = max(float(np.mean(ranked[-top:]) - threshold) * (1 + 1 / math.sqrt(top)), 2.0)
    tail = (top + 1) / (len(ranked) + 1) * np.exp(-np.clip((statistics - threshold) / scale, 0.0, 600.0))
    return np.where(statistics > threshold + 1e-9, tail, simulated_p(statistics, ranked))


def q_values(p: Floats) -> Floats:
    """Return Benjamini and Hochberg's adjusted p-values."""
    falling, q = np.argsort(p)[::-1], np.empty(len(p))
    q[falling] = np.minimum.accumulate(p[falling] * (len(p) / np.arange(len(p), 0, -1)))
    return q


def beyond_chi2(statistic: float, freedom: int, alpha: float) -> bool:
    """Return whether χ² exceeds the statistic less often than `alpha`."""
    # Laurent and Massart's bound settles the clear cases, and spares a fit the import of scipy.
    tail = -math.log(alpha)
    if statistic > freedom + 2 * math.sqrt(freedom * tail) + 2 * tail:
        return True
    return statistic > freedom and statistic > chi2_quantile(1 - alpha, freedom)


def chi2_quantile(probability: float, freedom: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - probability))
