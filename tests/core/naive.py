"""The paper's formulas, written as plainly as possible: the twin that the fast code is tested against."""

import itertools
import math

import numpy as np
from scipy import integrate, stats
from scipy.special import logsumexp


def compositions(cells, populations):
    return [c for c in itertools.product(range(cells + 1), repeat=populations) if sum(c) == cells]


def _fenton(counts, mu, sigma):
    mean = sum(k * math.exp(m + s * s / 2) for k, m, s in zip(counts, mu, sigma, strict=False))
    variance = sum(
        k * math.exp(2 * m + s * s) * math.expm1(s * s) for k, m, s in zip(counts, mu, sigma, strict=False)
    )
    spread = math.log1p(variance / mean**2)
    return stats.lognorm(math.sqrt(spread), scale=mean * math.exp(-spread / 2))


def log_term(y, limit, counts, parameters, gene):
    """Return the log density at y, given the composition; for y = 0, log P(Y ≤ limit)."""
    mu, rates = [row[gene] for row in parameters["mu"]], parameters["lambda"]
    parts = [_fenton(counts, mu, parameters["sigma"])] if sum(counts[: len(mu)]) else []
    if rates and counts[-1]:
        parts.append(stats.gamma(counts[-1], scale=1 / rates[gene]))
    at, last = (y, parts[-1].logpdf) if y > 0 else (limit, parts[-1].logcdf)
    if len(parts) == 1:
        return last(at)
    t = np.linspace(-22, 22, 4401)
    x, rest = at / (1 + np.exp(-t)), at / (1 + np.exp(t))
    heights = parts[0].logpdf(x) + last(rest) + np.log(x * rest / at)
    return heights.max() + math.log(integrate.trapezoid(np.exp(heights - heights.max()), t))


def log_joint(pool, cells, parameters, limits, genes):
    """Return the compositions, and for each log P(composition, these genes' values)."""
    listed = compositions(cells, len(parameters["p"]))
    return listed, np.array(
        [
            stats.multinomial(cells, parameters["p"]).logpmf(counts)
            + sum(log_term(pool[g], limits[g], counts, parameters, g) for g in genes if not np.isnan(pool[g]))
            for counts in listed
        ]
    )


def neg_log_likelihood(values, sizes, parameters, shared):
    limits = np.nanmin(np.where(values > 0, values, np.nan), axis=0)
    genes = range(values.shape[1])
    groups = [genes] if shared else [[g] for g in genes]
    pools = zip(values, np.broadcast_to(sizes, len(values)), strict=True)
    return -sum(
        logsumexp(log_joint(pool, int(n), parameters, limits, own)[1]) for pool, n in pools for own in groups
    )
