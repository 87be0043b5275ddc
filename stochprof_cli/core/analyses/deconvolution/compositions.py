"""Sums over all compositions of a pool, none of which is listed.

Given a pool's total RNA, a composition's weight is a product with one term for each population. The sum over
compositions of n cells is then a coefficient of a product of polynomials. Throughout, `terms` is populations
x counts x nodes x pools, and `totals`, counts x 1 x pools, weighs each total number of cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints

# Past this many coefficients a Fourier transform is faster than the direct sum.
_DIRECT = 64


def product(first: Floats, second: Floats) -> Floats:
    """Multiply polynomials along the first axis, and keep as many coefficients as each has."""
    length = len(first)
    if length > _DIRECT:
        size = 1 << (2 * length).bit_length()
        spectrum = np.fft.rfft(first, size, axis=0) * np.fft.rfft(second, size, axis=0)
        return np.maximum(np.fft.irfft(spectrum, size, axis=0)[:length], 0)
    found = first * second[0]
    for power in range(1, length):
        found[power:] += first[:-power] * second[power]
    return found


def _completions(terms: Floats, totals: Floats) -> list[Floats]:
    """Return for each population the weight of those after it, by the number of cells up to and with it."""
    last = np.broadcast_to(totals[::-1], terms[0].shape)
    return [reverse[::-1] for reverse in accumulate(terms[:0:-1], product, initial=last)][::-1]


def marginals(terms: Floats, totals: Floats) -> Floats:
    """Return, in the shape of `terms`, the weight of all compositions that have each count."""
    after = _completions(terms, totals)
    before = accumulate(terms[:-1], product)
    others = [product(a[::-1], b)[::-1] for a, b in zip(after[1:], before, strict=True)]
    return terms * np.array([after[0], *others])


def likeliest(terms: Floats, totals: Floats, width: int) -> Iterator[tuple[Ints, Floats]]:
    """Yield each pool's likeliest compositions with their weights, summed over the nodes.

    They grow one population at a time, keeping the `width` heaviest beginnings. A beginning weighs at least
    as much as any composition that it leads to, so none with over 1 / `width` of the weight is lost.
    """
    _, length, nodes, pools = terms.shape
    each = np.arange(pools)[:, None]
    counts, weights = np.zeros((pools, 1, 0), int), np.ones((pools, 1, nodes))
    for term, after in zip(terms, _completions(terms, totals), strict=True):
        grown = weights[:, :, None] * np.moveaxis(term, 2, 0)[:, None]
        used = counts.sum(axis=2)[:, :, None] + np.arange(length)
        rest = np.moveaxis(after, 2, 0)[each[:, :, None], np.minimum(used, length - 1)]
        whole = ((grown * rest).sum(axis=3) * (used < length)).reshape(pools, -1)
        kept = np.argsort(-whole, axis=1, kind="stable")[:, :width]
        parent, count = np.divmod(kept, length)
        counts = np.concatenate([counts[each, parent], count[:, :, None]], axis=2)
        weights = grown[each, parent, count] * (whole[each, kept] > 0)[:, :, None]
    return ((own[mass > 0], mass[mass > 0]) for own, mass in zip(counts, whole[each, kept], strict=True))
