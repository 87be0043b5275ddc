"""The paper's overlap of two single-cell densities, and its sampling test."""

import math

import numpy as np

from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.models.cells import CellLaw, Lognormal
from stochprof_cli.core.results.groups import OverlapTest

PROBABILITIES = 1 / (1 + np.exp(-np.linspace(-25, 25, 201)))


def _lognormal_overlap(a: Lognormal, b: Lognormal) -> float:
    def below(z: float) -> float:
        return 0.5 * math.erfc(-z / math.sqrt(2))

    narrow, wide = sorted((a, b), key=lambda law: law.sigma)
    ratio, shift = wide.sigma / narrow.sigma, abs(wide.mu - narrow.mu) / narrow.sigma
    if ratio < 1 + 1e-12:
        return 2 * below(-shift / 2)
    # In the narrow one's standard units the densities cross twice; between the crossings it is the higher.
    square, constant = ratio**2 - 1, shift**2 + 2 * ratio**2 * math.log(ratio)
    root = shift + math.sqrt(shift**2 + square * constant)
    left, right = -root / square, constant / root
    return below(left) + below(-right) + below((right - shift) / ratio) - below((left - shift) / ratio)


def _crossings(a: CellLaw, b: CellLaw) -> Floats:
    grid = np.sort(np.concatenate([a.quantile(PROBABILITIES), b.quantile(PROBABILITIES)]))
    lead = a.log_density(grid) > b.log_density(grid)
    at = np.flatnonzero(lead[1:] != lead[:-1])
    low, high = grid[at], grid[at + 1]
    for _ in range(4):
        fine = np.linspace(low, high, 17)
        passed = ((a.log_density(fine) > b.log_density(fine)) != lead[at]).argmax(axis=0).clip(1)
        low, high = fine[passed - 1, np.arange(len(at))], fine[passed, np.arange(len(at))]
    return (low + high) / 2


def overlap(a: CellLaw, b: CellLaw) -> float:
    """Return the area under the lower of the two densities."""
    if isinstance(a, Lognormal) and isinstance(b, Lognormal):
        return _lognormal_overlap(a, b)
    crossings = _crossings(a, b)
    pieces = [np.diff(law.cdf(crossings), prepend=0.0, append=1.0) for law in (a, b)]
    return float(np.minimum(*pieces).sum())


def overlap_test(
    a: CellLaw, b: CellLaw, cells: tuple[int, int], replicates: int, alpha: float, seed: int
) -> OverlapTest:
    """Compare the overlap with those of two samples of `cells` cells from one distribution midway."""
    rng, common = stream(seed, Purpose.OVERLAP), a.midway(b)
    null = [
        overlap(common.refitted(cells[0], rng), common.refitted(cells[1], rng)) for _ in range(replicates)
    ]
    return OverlapTest(a, b, cells, overlap(a, b), float(np.quantile(null, alpha)), alpha, tuple(null), seed)
