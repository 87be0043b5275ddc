"""A table of counts or TPM as proportions, with the noise of each pool and the genes worth a look."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools, is_spike_in, looks_like_counts
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import Setting, phrase

FEWEST_POOLS = 12
FEWEST_GENES = 6
FEWEST_CONTROLS = 4
# Markers are sought among this many genes, those that vary most beyond sampling noise.
CANDIDATES = 2500
# Genes are given this CV on top of their own noise, so that a large fold change counts for more than a
# precise one. Library quality and cell state shift many abundant genes a little; a kind of cell has markers.
INDIFFERENT_CV = 0.45
_FEWEST_DETECTIONS = 3
_MOST_MISSING = 0.2
# In a table of fewer genes most may be markers, so none can be taken for ordinary.
_MANY_GENES = 500
# This part of the genes abounds in every pool. They are mostly mitochondrial and ribosomal, follow the
# quality of a library, and are so precisely measured that they would outweigh true markers.
_ABUNDANT = 0.01
# A gene follows them if it is never scarce, and has this correlation with so many of them.
_FOLLOWS, _FOLLOWED = 0.55, 5
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Table:
    """The candidate genes, most variable first.

    Attributes:
        values: Pools x candidates, as proportions of each pool's depth.
        columns: Where the candidates are among all genes.
        depth: Each pool's library size; NaN for an empty pool, whose values are the means.
        unit: The proportion that one independently sampled molecule adds to each pool. Amplification and
            TPM hide it, so it is measured from the scatter of ordinary genes.
        grain: Per candidate, how many such units its smallest values are: TPM magnifies short genes.
        biological: Per candidate, the part of its variation that the controls do not show.
        telling: Per candidate, what its variation counts for in the search for populations.
        ordinary: Each pool's part outside the most abundant genes, against the usual one.
        controls: The same candidates in the aliquots.
    """

    values: Floats
    columns: Ints
    depth: Floats
    unit: Floats
    grain: Floats
    biological: Floats
    telling: Floats
    ordinary: Floats
    controls: Table | None = None

    @property
    def typical_unit(self) -> float:
        return float(np.median(self.unit))

    def only(self, kept: Bools) -> Table:
        """Return the same pools with fewer candidates, and without the aliquots."""
        per_gene = ("columns", "grain", "biological", "telling")
        narrowed = {name: getattr(self, name)[kept] for name in per_gene}
        return replace(self, values=self.values[:, kept], controls=None, **narrowed)

    def excess(self, weights: Floats | None = None) -> Floats:
        """Return the squared CV beyond sampling noise of each candidate, or of their sum with `weights`."""
        of_pools = pool_weights(self.unit)
        levels = self.values if weights is None else self.values @ weights
        sampling = (of_pools @ self.values) * self.grain * (of_pools @ self.unit)
        mean = of_pools @ levels
        variance = of_pools @ (levels - mean) ** 2 - (sampling if weights is None else sampling @ weights**2)
        return np.maximum(variance, 0) / np.maximum(mean**2, 1e-300)


def proportions(pools: Pools, depth: Floats, columns: Ints) -> Floats:
    """Return pools x `columns`. A missing value takes its gene's mean, which favours no population."""
    values = pools.values[:, columns] / depth[:, None]
    missing = np.isnan(values)
    if missing.any():
        means = np.nansum(values, axis=0) / np.maximum((~missing).sum(axis=0), 1)
        values = np.where(missing, means, values)
    return values


def blocks(pools: Pools, depth: Floats, columns: Ints) -> Iterator[Floats]:
    """Yield the proportions of a few columns at a time, to bound the memory."""
    step = max(_VALUES_AT_ONCE // len(depth), 1)
    for start in range(0, len(columns), step):
        yield proportions(pools, depth, columns[start : start + step])


def pool_weights(unit: Floats) -> Floats:
    """Return weights that sum to 1. Depth helps only until the cells' own variation dominates."""
    weights = 1 / (unit + np.median(unit))
    return weights / weights.sum()


def _depth(pools: Pools) -> Floats:
    depth = pools.totals if pools.depth is None else pools.depth
    return np.where(depth > 0, depth, np.nan)


def _refuse_logarithms(values: Floats) -> None:
    """Expression spans orders of magnitude from gene to gene; its logarithm does not."""
    top = np.nanmax(values)
    if 1 < top < 30 and values.shape[1] >= 50 and not looks_like_counts(values):
        typical = np.median(values[values > 0])
        if top < 25 * typical:
            raise DataError(
                f"The values look like logarithms (the median is {typical:.3g} and the largest {top:.3g}), "
                "but cells add up on the linear scale: give counts or TPM, or name the scale with ",
                phrase("{scale}."),
            )


def _usable(pools: Pools) -> Ints:
    detected = (pools.values > 0).sum(axis=0) >= _FEWEST_DETECTIONS
    complete = np.isnan(pools.values).mean(axis=0) <= _MOST_MISSING
    usable = np.flatnonzero(detected & complete & [not is_spike_in(gene) for gene in pools.genes])
    if len(usable) < FEWEST_GENES:
        raise DataError(
            f"Deconvolution needs at least {FEWEST_GENES} genes that are detected in {_FEWEST_DETECTIONS} "
            f"pools or more, and the table has {len(usable)}: give the whole table, "
            "or use `fit` with ",
            Setting("shared_composition", True),
            " for a few genes.",
        )
    return usable


def _scatter(pools: Pools, depth: Floats, columns: Ints, unit: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each gene's mean, its variance as a multiple of that of sampling alone, and its grain."""
    weights, found = pool_weights(unit), []
    for values in blocks(pools, depth, columns):
        mean = weights @ values
        molecules = (values / unit[:, None])[~np.isnan(depth)]
        smallest = np.min(molecules, axis=0, where=molecules > 0, initial=molecules.max())
        grain = np.where((values == 0).mean(axis=0) >= 0.1, np.maximum(smallest, 1), 1.0)
        sampling = np.maximum(mean * grain * (weights @ unit), 1e-300)
        found.append((mean, weights @ (values - mean) ** 2 / sampling, grain))
    mean, dispersion, grain = map(np.concatenate, zip(*found, strict=True))
    return mean, dispersion, grain


def _unit(pools: Pools, depth: Floats, columns: Ints) -> Floats:
    def tamed(unit: Floats) -> Floats:
        return np.where(np.isnan(depth), 1e6 * np.nanmax(unit), unit) + 1e-12

    mean, dispersion, grain = _scatter(pools, depth, columns, tamed(1 / depth))
    dispersion, seen = dispersion * grain, mean > 0
    if seen.sum() < _MANY_GENES:
        counted = looks_like_counts(pools.values) or not seen.any()
        return tamed((1.0 if counted else np.quantile(dispersion[seen], 0.1)) / depth)
    ordinary = seen & (mean <= np.quantile(mean[seen], 0.9))
    ordinary &= dispersion <= np.quantile(dispersion[ordinary], 0.9)
    mean, squares, start = mean[ordinary], np.zeros(len(depth)), 0
    for values in blocks(pools, depth, columns[ordinary]):
        squares += ((values - mean[start : start + values.shape[1]]) ** 2).sum(axis=1)
        start += values.shape[1]
    unit = squares / mean.sum() * len(depth) / (len(depth) - 1)
    # A pool with a handful of molecules may have none of these genes, and so seem precise.
    return tamed(np.maximum(unit, 0.1 * np.nanmedian(unit * depth) / depth))


def _with_abundant(table: Table, pools: Pools, top: Ints) -> Table:
    """Discount the half of the `top` genes that is never scarce, and their followers, such as pseudogenes."""

    def standard(values: Floats) -> Floats:
        centred = (values - weights @ values) * np.sqrt(weights)[:, None]
        return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)

    weights, values = pool_weights(table.unit), proportions(pools, table.depth, top)
    lowest = np.quantile(values, 0.1, axis=0)
    abundant = lowest >= np.median(lowest)
    follows = (standard(values[:, abundant]).T @ standard(table.values) > _FOLLOWS).sum(axis=0) >= _FOLLOWED
    follows &= np.quantile(table.values, 0.1, axis=0) > 0.3 * table.values.mean(axis=0)
    ordinary = np.maximum(1 - values[:, abundant].sum(axis=1), 0.02)
    return replace(
        table,
        telling=np.where(follows | np.isin(table.columns, top[abundant]), 0.1, 1.0),
        ordinary=ordinary / (weights @ ordinary),
    )


def _with_controls(table: Table, controls: Pools, usable: Ints) -> Table:
    depth = _depth(controls)
    if (count := int(np.sum(depth > 0))) < FEWEST_CONTROLS:
        raise DataError(
            f"Technical variation cannot be measured in {counted(count, 'control')}: "
            f"give at least {FEWEST_CONTROLS}, or leave ",
            phrase("{controls} out."),
        )
    values, unit = proportions(controls, depth, table.columns), _unit(controls, depth, usable)
    aliquots = replace(table, values=values, depth=depth, unit=unit, ordinary=np.ones(len(depth)))
    # The variance of a few aliquots is itself uncertain, and a true marker should not be lost to that.
    technical = aliquots.excess() / (1 + np.sqrt(2 / count)) / np.maximum(table.excess(), 1e-300)
    return replace(table, biological=np.clip(1 - technical, 0.02, 1), controls=aliquots)


def prepared(pools: Pools) -> Table:
    """Check the table, measure its noise and pick the candidates."""
    depth = _depth(pools)
    if (count := np.count_nonzero(depth > 0)) < FEWEST_POOLS:
        raise DataError(
            f"Deconvolution needs at least {FEWEST_POOLS} pools that are not empty, and the table has "
            f"{count}: measure more (50 to 100 work well), or check ",
            phrase("{pools} and {genes_in}."),
        )
    usable = _usable(pools)
    _refuse_logarithms(pools.values)
    unit = _unit(pools, depth, usable)
    mean, dispersion, grain = _scatter(pools, depth, usable, unit)
    molecules = np.maximum(mean / grain / np.median(unit), 1e-300)
    # The variance of a rare gene is poorly known: it takes more excess to be believed.
    interest = (dispersion - 1) / (np.sqrt(2 + 1 / molecules) + INDIFFERENT_CV**2 * molecules)
    best = np.argsort(-interest, kind="stable")[:CANDIDATES]
    values, ones = proportions(pools, depth, usable[best]), np.ones(len(best))
    table = Table(values, usable[best], depth, unit, grain[best], ones, ones, np.ones(len(depth)))
    if len(usable) >= _MANY_GENES:
        top = np.argsort(-mean, kind="stable")[: round(2 * _ABUNDANT * len(usable))]
        table = _with_abundant(table, pools, usable[top])
    return table if pools.controls is None else _with_controls(table, pools.controls, usable)
