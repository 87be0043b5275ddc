"""The ways in which a pool's cells can fall into the populations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.errors import UsageError
from stochprof_cli.limits import MAX_COMPOSITIONS, MAX_POPULATIONS, MAX_TOTAL_COMPOSITIONS
from stochprof_cli.remedies import Setting, phrase

# True pool sizes are listed up to this many standard deviations from the stated one.
SIZE_REACH = 4.0


@lru_cache(maxsize=256)
def true_sizes(cells: int, sd: float) -> tuple[tuple[int, ...], Floats]:
    """Return the sizes that a pool of `cells` stated cells may have, and their probabilities.

    They follow a normal curve whose width gives whole numbers this standard deviation, and are at least 1.
    """
    if sd == 0:
        return (cells,), np.ones(1)
    steps = np.arange(-math.ceil(SIZE_REACH * sd), math.ceil(SIZE_REACH * sd) + 1)
    low, high = 0.0, 2 * sd + 1
    for _ in range(50):
        width = (low + high) / 2
        weights = np.exp(-0.5 * (steps / width) ** 2)
        low, high = (low, width) if weights @ steps**2 > sd**2 * weights.sum() else (width, high)
    possible = (cells + steps >= 1) & (weights > 0)
    return tuple((cells + steps[possible]).tolist()), weights[possible] / weights[possible].sum()


def draw_sizes(stated: Ints, sd: float, rng: np.random.Generator) -> Ints:
    sizes = stated.copy()
    for cells in np.unique(stated).tolist() if sd else ():
        possible, weights = true_sizes(cells, sd)
        sizes[stated == cells] = rng.choice(possible, np.count_nonzero(stated == cells), p=weights)
    return sizes


def count(cells: int, populations: int, sd: float = 0.0) -> int:
    """Return the number of compositions of one pool."""
    return sum(math.comb(n + populations - 1, populations - 1) for n in true_sizes(cells, sd)[0])


def check_size(sizes: Ints, populations: int, sd: float = 0.0) -> None:
    """Refuse a model whose compositions are too many to list."""
    if not 1 <= populations <= MAX_POPULATIONS:
        raise UsageError(
            Setting("populations"), f" takes a number from 1 to {MAX_POPULATIONS}, not {populations}."
        )
    if sd > sizes.max():
        raise UsageError(
            Setting("cells_sd", float(sd)),
            f" is more than the pools' {sizes.max()} cells: give it in cells, and smaller.",
        )
    counts = [count(cells, populations, sd) for cells in sorted(set(sizes.tolist()))]
    remedy = "use fewer populations, or leave out the largest pools" + (
        phrase(", or lower {cells_sd}") if sd > 0 else ""
    )
    if counts[-1] > MAX_COMPOSITIONS:
        raise UsageError(
            f"A pool of {sizes.max():,} cells has {counts[-1]:,} compositions of {populations} populations, "
            f"past the limit of {MAX_COMPOSITIONS:,}: ",
            remedy,
            ".",
        )
    if sum(counts) > MAX_TOTAL_COMPOSITIONS:
        raise UsageError(
            f"These pool sizes have {sum(counts):,} compositions of {populations} populations in all, past "
            f"the limit of {MAX_TOTAL_COMPOSITIONS:,}: ",
            remedy,
            ".",
        )


def log_factorials(up_to: int) -> Floats:
    return np.array([math.lgamma(k + 1) for k in range(up_to + 1)])


def listed(cells: int, populations: int) -> Ints:
    """Return every composition of one pool as a row. The first has all cells in the last population."""
    rows = np.array([[cells]])
    for _ in range(populations - 1):
        choices = rows[:, -1] + 1
        rows = np.repeat(rows, choices, axis=0)
        taken = np.arange(len(rows)) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([rows[:, :-1], taken, rows[:, -1] - taken])
    return rows


@dataclass(frozen=True, eq=False)
class Compositions:
    """The compositions of several pool sizes, stacked.

    Attributes:
        counts: Compositions x populations.
        cells: Each row's stated pool size.
        log_ways: Each row's multinomial coefficient, times the probability of its true size.
        rows: Where each pool size's compositions are.
    """

    counts: Floats
    cells: Floats
    log_ways: Floats
    rows: dict[int, slice]

    @cached_property
    def shares(self) -> Floats:
        return self.counts / self.cells[:, None]

    def log_prior(self, log_p: Floats) -> Floats:
        """Return the multinomial log probabilities, compositions x points."""
        return self.counts @ log_p.T + self.log_ways[:, None]

    @staticmethod
    def summed(weights: Floats, per_population: Floats) -> Floats:
        """Return sums over the populations, compositions x points x genes. `weights` is like `counts`."""
        points, genes, populations = per_population.shape
        return (weights @ per_population.reshape(-1, populations).T).reshape(-1, points, genes)

    @staticmethod
    def spread_back(weights: Floats, per_composition: Floats) -> Floats:
        """The transpose of `summed`."""
        return (per_composition.reshape(len(weights), -1).T @ weights).reshape(*per_composition.shape[1:], -1)

    def only(self, kept: Bools) -> Compositions:
        before = np.concatenate([[0], np.cumsum(kept)])
        rows = {n: slice(int(before[at.start]), int(before[at.stop])) for n, at in self.rows.items()}
        return Compositions(self.counts[kept], self.cells[kept], self.log_ways[kept], rows)


@lru_cache(maxsize=6)
def stacked(sizes: tuple[int, ...], populations: int, sd: float = 0.0) -> Compositions:
    """Return the compositions of these distinct pool sizes: with `sd`, those of every size they may have."""
    parts = [
        (listed(true, populations), stated, weight)
        for stated in sizes
        for true, weight in zip(*true_sizes(stated, sd), strict=True)
    ]
    listings, stated, weights = zip(*parts, strict=True)
    counts, lengths = np.concatenate(listings), [len(listing) for listing in listings]
    cells, factorials = np.repeat(stated, lengths), log_factorials(int(counts.max()))
    rows = {n: slice(*np.searchsorted(cells, [n, n + 1]).tolist()) for n in sizes}
    log_ways = (
        factorials[counts.sum(axis=1)] - factorials[counts].sum(axis=1) + np.log(weights).repeat(lengths)
    )
    return Compositions(counts.astype(float), cells.astype(float), log_ways, rows)
