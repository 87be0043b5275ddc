"""A table of counts or TPM, reduced to the genes worth a look, with the noise of counting them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.core.analyses.deconvolution import tuning
from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools, is_mitochondrial, is_spike_in
from stochprof_cli.core.scale import refuse_logarithms
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import Setting, phrase

_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Table:
    """Some genes in pools that are not empty.

    Attributes:
        values: Pools x genes: the gene's proportion of the pool's depth, over its `mean`.
        counting: Pools x genes: the variance that counting molecules gives a value of 1.
        columns: Where the genes are in the whole table.
        unit: The proportion that one independently sampled molecule adds to each pool.
        abundant: Whether a gene is among those that abound in every pool.
        mitochondrial: Whether its name says so.
        strata: Pools x sets, for each way in which they fall into sets whose genes have factors of their own.
        factors: Sets x genes, for each of those. The values have been divided by them.
    """

    values: Floats
    counting: Floats
    columns: Ints
    mean: Floats
    depth: Floats
    unit: Floats
    sizes: Ints
    abundant: Bools
    mitochondrial: Bools
    strata: tuple[Floats, ...] = ()
    factors: tuple[Floats, ...] = ()

    @property
    def weights(self) -> Floats:
        return pool_weights(self.unit)

    def variance(self, expected: Floats, dispersion: Floats) -> Floats:
        """Return that of each value. Cells add their own variance, so it is linear in the level."""
        per_cell = (1 / self.sizes).astype(self.values.dtype)[:, None]
        return (expected + tuning.LEVEL_FLOOR) * (self.counting + dispersion * per_cell)

    def only(self, kept: Bools) -> Table:
        per_gene = ("values", "counting", "columns", "mean", "abundant", "mitochondrial")
        narrowed = {name: getattr(self, name)[..., kept] for name in per_gene}
        return replace(self, **narrowed, factors=tuple(own[:, kept] for own in self.factors))

    def taken(self, pools: Bools) -> Table:
        """Return some of the pools of a table that has no factors yet."""
        per_pool = ("values", "counting", "depth", "unit", "sizes")
        return replace(self, **{name: getattr(self, name)[pools] for name in per_pool})

    def with_factors(self, stratum: int, factors: Floats) -> Table:
        every = [*self.factors] or [
            np.ones((member.shape[1], len(self.mean)), "f4") for member in self.strata
        ]
        member = self.strata[stratum]
        change = (member @ (every[stratum] / factors) + (1 - member.sum(axis=1, keepdims=True))).astype("f4")
        every[stratum] = factors.astype("f4")
        return replace(
            self, values=self.values * change, counting=self.counting * change, factors=tuple(every)
        )

    def excess(self, weights: Floats) -> float:
        """Return the squared CV beyond counting of the genes' sum with `weights`."""
        levels, counting = self.values @ weights, (self.values * self.counting) @ weights**2
        mean = self.weights @ levels
        return float(np.maximum(self.weights @ ((levels - mean) ** 2 - counting), 0) / (mean**2 + 1e-30))


def pool_weights(unit: Floats) -> Floats:
    """Return weights that sum to 1. Depth helps only until the cells' own variation dominates."""
    weights = 1 / (unit + np.median(unit))
    return weights / weights.sum()


def depths(pools: Pools) -> Floats:
    """Return each pool's library size, or 0. Size factors, and no depth at all, take the totals' scale."""
    totals = pools.totals
    depth = np.where(totals > 0, 1.0 if pools.depth is None else pools.depth, 0.0)
    return depth * max(np.median(totals[depth > 0] / depth[depth > 0]), 1.0) if depth.any() else depth


def proportions(pools: Pools, depth: Floats, columns: Ints) -> Floats:
    """Return the pools with a depth x `columns`. A missing value takes its gene's mean."""
    values = pools.values[np.ix_(depth > 0, columns)] / depth[depth > 0, None]
    if (missing := np.isnan(values)).any():
        values = np.where(missing, np.nansum(values, axis=0) / np.maximum((~missing).sum(axis=0), 1), values)
    return values


def in_blocks(columns: Ints, pools: int) -> Iterator[Ints]:
    """Yield a few columns at a time, to bound the memory."""
    step = max(_VALUES_AT_ONCE // pools, 1)
    return (columns[start : start + step] for start in range(0, len(columns), step))


def tabled(pools: Pools, depth: Floats, unit: Floats, columns: Ints, mean: Floats | None = None) -> Table:
    """Return the genes at `columns`, over their own means unless `mean` gives others."""
    values = proportions(pools, depth, columns)
    mean = np.maximum(pool_weights(unit) @ values, 1e-15) if mean is None else mean
    sizes = np.ones(len(unit), int) if pools.cells is None else pools.cells[depth > 0]
    scaled, counting = (values / mean).astype(np.float32), (unit[:, None] / mean).astype(np.float32)
    unknown = np.zeros(len(mean), bool)
    return Table(scaled, counting, columns, mean, depth[depth > 0], unit, sizes, unknown, unknown)


def _scatter(
    pools: Pools, depth: Floats, columns: Ints, unit: Floats, strata: tuple[Floats, ...] = ()
) -> tuple[Floats, Floats]:
    """Return each gene's mean, and its variance within the `strata` as a multiple of that of counting."""
    weights, found = pool_weights(unit), []
    for block in in_blocks(columns, len(unit)):
        values = proportions(pools, depth, block)
        mean = np.maximum(weights @ values, 1e-15)
        left = values - mean
        for member in strata:
            left -= member @ ((member.T * weights) @ left / (weights @ member)[:, None])
        found.append((mean, weights @ left**2 / (mean * (weights @ unit))))
    mean, dispersion = map(np.concatenate, zip(*found, strict=True))
    return mean, dispersion


def _unit(pools: Pools, depth: Floats, columns: Ints) -> Floats:
    """Amplification and TPM hide the number of molecules, so it is read from ordinary genes' scatter."""
    unit = 1 / depth[depth > 0]
    mean, dispersion = _scatter(pools, depth, columns, unit)
    if len(columns) < tuning.MANY_GENES:
        return unit * (1.0 if pools.holds_counts else np.quantile(dispersion, 0.1) + 1e-12)
    ordinary = mean <= np.quantile(mean, 0.9)
    ordinary &= dispersion <= np.quantile(dispersion[ordinary], 0.9)
    squares = np.zeros(len(unit))
    for block in in_blocks(np.flatnonzero(ordinary), len(unit)):
        squares += ((proportions(pools, depth, columns[block]) - mean[block]) ** 2).sum(axis=1)
    measured = squares / mean[ordinary].sum()
    # A pool with a handful of molecules may have none of these genes, and so seem precise.
    return np.maximum(measured, 0.1 * np.median(measured / unit) * unit) + 1e-12


def usable(pools: Pools) -> Ints:
    detected = (pools.values > 0).sum(axis=0) >= tuning.FEWEST_DETECTIONS
    complete = np.isnan(pools.values).mean(axis=0) <= tuning.MOST_MISSING
    return np.flatnonzero(detected & complete & [not is_spike_in(gene) for gene in pools.genes])


def _check(pools: Pools, depth: Floats, columns: Ints) -> None:
    if (count := int(np.count_nonzero(depth))) < tuning.FEWEST_POOLS:
        raise DataError(
            f"Deconvolution needs at least {tuning.FEWEST_POOLS} pools that are not empty, and the table has "
            f"{count}: ",
            phrase("measure more (50 to 100 work well), or check {pools} and {genes_in}."),
        )
    if len(columns) < tuning.FEWEST_GENES:
        raise DataError(
            f"Deconvolution needs at least {tuning.FEWEST_GENES} genes that are detected in "
            f"{tuning.FEWEST_DETECTIONS} pools or more, and the table has {len(columns)}: "
            "give the whole table, or use `fit` with ",
            Setting("shared_composition", True),
            " for a few genes.",
        )
    refuse_logarithms(pools)


def prepared(pools: Pools, depth: Floats, wanted: ArrayLike = (), strata: tuple[Floats, ...] = ()) -> Table:
    """Check the table and measure its noise.

    Keep the genes that vary most beyond it, and then the `wanted`.
    """
    columns = usable(pools)
    _check(pools, depth, columns)
    unit = _unit(pools, depth, columns)
    mean, dispersion = _scatter(pools, depth, columns, unit, strata)
    molecules = mean / np.median(unit)
    # The variance of a rare gene is poorly known: it takes more excess to be believed.
    interest = (dispersion - 1) / (np.sqrt(2 + 1 / molecules) + tuning.INDIFFERENT_CV**2 * molecules)
    ranked = columns[np.argsort(-interest, kind="stable")]
    table = tabled(
        pools, depth, unit, ranked[(np.arange(len(ranked)) < tuning.CANDIDATES) | np.isin(ranked, wanted)]
    )
    lowest = np.quantile(table.values, 0.1, axis=0) * table.mean
    abundant = lowest > np.quantile(mean, 1 - tuning.ABUNDANT)
    mitochondrial = np.array([is_mitochondrial(pools.genes[column]) for column in table.columns])
    return replace(table, abundant=abundant, mitochondrial=mitochondrial, strata=strata)


def aliquots(controls: Pools, table: Table, columns: Ints) -> Table:
    """Return the controls with the genes of `table`. Their noise is measured in `columns`."""
    depth = depths(controls)
    if (count := int(np.count_nonzero(depth))) < tuning.FEWEST_CONTROLS:
        raise DataError(
            f"Technical variation cannot be measured in {counted(count, 'control')}: "
            f"give at least {tuning.FEWEST_CONTROLS}, ",
            phrase("or leave {controls} out."),
        )
    return tabled(controls, depth, _unit(controls, depth, columns), table.columns, table.mean)
