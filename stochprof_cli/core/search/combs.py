"""Starts for narrow populations, whose pools form a comb: read its spacing and phase off the data."""

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.search import tuning


def _comb(model: Model, batch: Batch, p: Floats, means: Floats, tooth: Floats, cells: float) -> Point:
    """Return the points whose teeth have this width. It and the means are shares of the gene's mean."""
    spread = model.spread_with(tooth**2 / (cells * np.vecdot(p, means**2)))[..., None]
    return model.with_means(p, (batch.moments[0][..., None] * means)[:, :, None], spread + np.zeros(p.shape))


def _tooth(coherence: Floats, spacing: Floats) -> Floats:
    """Return the standard deviation of normal teeth that leave a comb this coherent."""
    return np.sqrt(-2 * np.log(coherence.clip(*tuning.COHERENCES))) * spacing / (2 * np.pi)


def by_periodogram(model: Model, batch: Batch, niches: int, draws: int) -> Point:
    """Return each data set's most promising combs of two populations. Each niche has one of the very best.

    A pool of n cells lies near n * mean + (cells of the first population - n * p) * spacing. So its
    distance from n * mean, in turns of the spacing, is a whole number less n * p.
    """
    pools = np.linspace(0, len(batch.sizes) - 1, min(len(batch.sizes), tuning.PERIODOGRAM_POOLS)).astype(int)
    sizes, present = batch.sizes[pools], batch.present[:, 0, pools]
    mean, cv = batch.moments[0], np.sqrt(batch.moments[1])
    distance = ((batch.per_cell[:, 0, pools] / mean - 1) * sizes / cv).astype(np.float32)

    # The frequency is (single-cell standard deviation) / spacing, which is √(p (1 - p)) for a sharp comb.
    _, _, typical, large = np.sort(sizes)[np.arange(4) * len(sizes) // 4].tolist()
    cells = min(large, tuning.PERIODOGRAM_CELLS)
    count = tuning.LEAST_GRID + int(tuning.FREQUENCIES_PER_ROOT_CELL * cells**0.5)
    frequency = np.arange(1, count + 1) * (tuning.HIGHEST_FREQUENCY / count)
    count = tuning.LEAST_GRID + tuning.FRACTIONS_PER_CELL * cells
    p = (np.arange(count) + 0.5) / count
    distinct = np.array(sorted(set(sizes.tolist())))
    of_size = (sizes[:, None] == distinct).astype(np.float32)
    turns = 2 * np.pi * distinct[:, None] * p
    shifts = np.concatenate([np.cos(turns), -np.sin(turns)]).astype(np.float32)
    share = frequency[:, None] ** 2 / (p * (1 - p))
    log = np.log(share)
    mismatch = np.where(
        share > 1, tuning.EXCESS_PENALTY * (share - 1 - log), tuning.SHORTFALL_PENALTY * log**2
    ).astype(np.float32)
    highest_cv = (tuning.NEGATIVE_LEEWAY * frequency[:, None] / p).astype(np.float32)
    angular = (2 * np.pi * frequency[:, None]).astype(np.float32)

    found, ranks = [], np.arange(niches * draws).reshape(draws, niches).T.ravel()
    for gaps, seen, own_cv in zip(distance, present, cv[:, 0].tolist(), strict=True):
        angle, weights = angular * gaps, of_size * (seen / seen.sum()).astype(np.float32)[:, None]
        coherence = np.concatenate([np.cos(angle) @ weights, np.sin(angle) @ weights], axis=1) @ shifts
        score = coherence * np.abs(coherence) - mismatch - (own_cv > highest_cv)
        inner = score[1:-1, 1:-1]
        peak = inner >= np.maximum(
            np.maximum(score[:-2, 1:-1], score[2:, 1:-1]), np.maximum(score[1:-1, :-2], score[1:-1, 2:])
        )
        rows, columns = np.nonzero(peak if peak.any() else inner == inner.max())
        best = np.argsort(-inner[rows, columns], kind="stable")[ranks % len(rows)]
        rows, columns = rows[best] + 1, columns[best] + 1
        found.append((frequency[rows], p[columns], coherence[rows, columns]))
    frequencies, first, coherences = np.array(found).swapaxes(0, 1)

    spacing = cv / frequencies
    low = np.maximum(1 - first * spacing, tuning.LEAST_COMB_MEAN)
    p, means = np.stack([first, 1 - first], axis=2), np.stack([low + spacing, low], axis=2)
    return _comb(model, batch, p, means, _tooth(coherences, spacing), typical)


def on_a_lattice(model: Model, batch: Batch, points: Point, draws: int, rng: np.random.Generator) -> Point:
    """Return the points with their means moved onto a lattice that the commonest pool size shows.

    Three or more narrow populations make one comb when their distances are multiples of one spacing.
    """
    cells = int(np.bincount(batch.sizes).argmax())
    pools = np.flatnonzero(batch.sizes == cells)[: tuning.PERIODOGRAM_POOLS]
    mean, deviation = batch.moments[0], np.sqrt(batch.moments[1] * cells)
    distance = (batch.per_cell[:, 0, pools] / mean - 1) * cells / deviation
    turns = np.arange(*tuning.LATTICE_TURNS)
    waves = np.array(
        [
            np.exp((2j * np.pi * turns[:, None] * gaps[seen]).astype(np.complex64)).sum(axis=1)
            / max(seen.sum(), 1)
            for gaps, seen in zip(distance, batch.present[:, 0, pools], strict=True)
        ]
    )
    height = np.abs(waves)
    peaks = height * (height >= np.maximum(np.roll(height, 1, axis=1), np.roll(height, -1, axis=1)))
    peaks[:, 0] = 0.0
    count = points.p.shape[1]
    ranks = (tuning.LATTICE_PEAKS * rng.random(count // draws) ** 2).astype(int).repeat(draws)
    chosen = np.argsort(-peaks * turns**-tuning.LATTICE_MARKDOWN, axis=1)[:, ranks]
    wave = np.take_along_axis(waves, chosen, axis=1)
    spacing = deviation / (turns[chosen] + tuning.LATTICE_JITTER * rng.standard_normal(count))

    means = model.means(points)[:, :, 0] / mean[..., None]
    gaps = np.maximum(np.round(np.diff(np.sort(means), axis=2) / spacing[..., None]), 1.0)
    steps = np.pad(gaps.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    steps = np.take_along_axis(steps, means.argsort(axis=2).argsort(axis=2), axis=2)
    # The pools' mean is off the teeth by the wave's phase. Newton's steps tilt the fractions to agree.
    p, phase = points.p, np.angle(wave) / (2 * np.pi)
    wanted = (np.round(cells * np.vecdot(p, steps) + phase) - phase) / cells
    for _ in range(3):
        offsets = steps - np.vecdot(p, steps)[..., None]
        tilt = (wanted - np.vecdot(p, steps)) / (np.vecdot(p, offsets**2) + 1e-9)
        p = p * np.exp((tilt[..., None] * offsets).clip(-tuning.LONGEST_STEP, tuning.LONGEST_STEP))
        p /= p.sum(axis=2, keepdims=True)
    means = np.maximum(1 + spacing[..., None] * (steps - wanted[..., None]), tuning.LEAST_COMB_MEAN)
    return _comb(model, batch, p, means, _tooth(np.abs(wave), spacing), cells)
