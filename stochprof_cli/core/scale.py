"""The one judgement of scale: do values that came as expression look like cycles, or like logarithms?

Cycles taken for expression turn a result upside down, and logarithms flatten it.
"""

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.wording import WARNING
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import CommandOnly, phrase

RUN_LENGTHS = (35, 40, 45, 50)  # cycles
_NO_SIGNAL = 999
_POOLS_EXAMINED, _GENES_EXAMINED = 2000, 500
_MANY_GENES = 5  # enough to tell what a table holds
_WHOLE_TABLE = 20  # genes, enough to show how their levels and spreads are distributed
_LARGEST_LOG = 30
# Twofold between pools is one cycle in 25, or 4%, and a tenth of a logarithm of 10. Expression itself
# seldom varies so little.
_LOG_SPREAD = 0.15
_CYCLE_SPREADS = {1: 0.075, 0: 0.045, -1: 0.0}  # the likelier source: an instrument, neither, a simulation
_HINTED_CYCLE_SPREAD = 0.25  # where something else speaks of cycles


@dataclass(frozen=True)
class Doubt:
    """The scale that values seem to be on, as `read_pools` names it, and why."""

    scale: str
    reason: str
    sure_of_base: bool = True

    @property
    def for_python(self) -> str:
        """The warning for a caller who has the values at hand, and no argument for their scale."""
        return f"{WARNING}{self.reason}: convert them to expression first, unless they are that already."

    @property
    def kind(self) -> str:
        """The value for `Pools.doubted_scale`."""
        return "ct" if self.scale == "ct" else "log"


def judge_scale(
    values: Floats, table: Floats, *, hinted: bool = False, simulated: bool = False
) -> Doubt | None:
    """Return why `values`, pools x genes, do not look like expression, if they do not.

    Args:
        values: The genes to be analysed.
        table: Genes from all over their table.
        hinted: Whether a title speaks of cycles.
        simulated: Whether the genes have the names that a simulation gives.
    """
    seen = detected(values)
    if not seen.size or not is_bounded(values):
        return None
    alike = table.shape[1] < _MANY_GENES or (is_bounded(table) and np.nanmedian(detected(table)) >= 12)
    if alike and _like_cycles(values, hinted, simulated):
        span = f"from {np.nanmin(seen):.3g} to {np.nanmax(seen):.3g}"
        return Doubt("ct", f"The values look like qPCR cycles (Ct), all {span}")
    if scale := _logarithm_of_counts(table):
        return Doubt(scale, "The values look like logarithms, as undoing log(x + 1) gives whole numbers")
    if why := _like_logarithms(table):
        scale = "log2p1" if (table == 0).any() else "log2"
        return Doubt(
            scale, f"The values look like logarithms or Ct values, as none is large and {why}", False
        )
    return None


def judged(pools: Pools) -> Pools:
    """Return pools that came as bare numbers, with a warning in their notes if their scale is in doubt."""
    if (doubt := judge_scale(pools.values, pools.values, simulated=True)) is None:
        return pools
    return replace(pools, notes=(*pools.notes, doubt.for_python), doubted_scale=doubt.kind)


def refuse_logarithms(pools: Pools) -> None:
    """Stop an analysis that would make nothing of values whose scale was doubted."""
    if pools.doubted_scale is not None:
        what = "qPCR cycles" if pools.doubted_scale == "ct" else "logarithms"
        remedy = CommandOnly(
            phrase("name their {scale}, which may be linear"), "name their `scale` in read_pools()"
        )
        raise DataError(
            f"The values look like {what}, but cells add up on the linear scale: give counts or TPM, or ",
            remedy,
            ".",
        )


def are_z_scores(values: Floats) -> bool:
    """Tell whether the genes of pools x genes were centred and divided by their spread."""
    values = values[:, np.sum(np.isfinite(values), axis=0) >= 3]
    mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    # Scaling leaves a constant gene at 0, and may cut off the largest values.
    standard = (np.abs(mean) < 0.02) & (np.abs(spread - 1) < 0.02 + 1 / len(values))
    return bool(2 * standard.sum() > np.sum(spread > 0) and (len(spread) > 1 or abs(mean[0]) < 1e-3))


def detected(values: Floats) -> Floats:
    """Return some of the genes with at least one value, and NaN for all that is no signal."""
    values = values[:_POOLS_EXAMINED, :: 1 + values.shape[1] // _GENES_EXAMINED]
    values = np.where((values > 0) & (values != _NO_SIGNAL), values, np.nan)
    return values[:, ~np.isnan(values).all(axis=0)]


def is_bounded(values: Floats) -> bool:
    """Tell whether next to no value is too large for a cycle."""
    values = detected(values)
    return bool(np.sum(values > RUN_LENGTHS[-1]) <= 0.02 * np.sum(values > 0))


def are_whole(values: Floats) -> bool:
    """Tell whether most of the different values are whole numbers, as logarithms are not."""
    distinct = np.unique(values[values > 0])
    return bool(2 * np.sum(distinct % 1 == 0) > len(distinct))


def _like_cycles(values: Floats, hinted: bool, simulated: bool) -> bool:
    """Ct values lie within a few cycles of 12 to 38. Expression that hardly varies can as well."""
    # A well without a signal has 999, or the number of cycles in the run.
    last = np.nanmax(detected(values))
    ended = values == last if last in RUN_LENGTHS and np.sum(values == last) > 2 else False
    hinted = hinted or bool(np.any(ended | (values == _NO_SIGNAL)))
    values = detected(np.where(ended, 0, values))
    seen = values[~np.isnan(values)]
    if len(values) < 4 or not seen.size or seen.min() < 5 or np.mean(seen == np.round(seen)) > 0.8:
        return False
    # Instruments round to a few decimals, of which there may be means of 2 or 3. Simulations do not round.
    rounded = np.allclose(6 * seen, np.round(6 * seen, 4), rtol=0, atol=1e-9)
    widest = _HINTED_CYCLE_SPREAD if hinted else _CYCLE_SPREADS[rounded - simulated]
    low, middle, high = np.nanpercentile(values, [16, 50, 84], axis=0)
    # A few pools may lie close together by chance.
    spread = np.median((high - low) / (2 * middle)) * (1 + 8 / seen.size)
    return bool(12 <= np.median(middle) <= 38 and spread < widest)


def _logarithm_of_counts(table: Floats) -> str | None:
    """Return the scale on which the smallest values stand for the counts 1 to 5, as nothing else does."""
    lowest = np.unique(table[table > 0])[:5]
    for scale, base in (("log1p", np.e), ("log2p1", 2), ("log10p1", 10)):
        if len(lowest) == 5 and np.allclose(lowest, np.log(np.arange(2, 7)) / np.log(base), atol=0.006):
            return scale
    return None


def _like_logarithms(table: Floats) -> str | None:
    """The spread of expression grows with its level. That of logarithms stays small, as they do."""
    values = detected(table)
    values = values[:, np.sum(values > 0, axis=0) >= 3]
    if values.shape[1] < 2 or not 2 < np.nanmax(values) < _LARGEST_LOG or are_whole(values):
        return None
    level, spread = np.log(np.nanmean(values, axis=0)), np.log(np.nanstd(values, axis=0, ddof=1) + 1e-9)
    error = np.sqrt(0.5 * len(level) / np.sum(values > 0))  # of each spread, by sampling alone
    flat, variation = "high genes vary no more than low ones", spread - level
    if len(level) < _MANY_GENES:
        return flat if variation.max() < np.log(_LOG_SPREAD) and _is_flat(level, spread, error) else None
    # Near zero, log(x + 1) is still linear, so a larger table is judged by its higher genes.
    order = np.argsort(-level)
    counts = [len(level)] if len(level) < 40 else [len(level) // 2, max(20, len(level) // 4)]
    if any(_is_flat(level[order[:n]], spread[order[:n]]) for n in counts):
        return flat
    # Where tissues differ, high genes do vary more. Only a simulation varies little and alike in all genes.
    usual = np.median(variation[order[: counts[0]]])
    if len(level) >= _WHOLE_TABLE and usual < np.log(_LOG_SPREAD) and np.std(variation) > 2 * error:
        return f"the genes vary by only {np.exp(usual):.0%}"
    return None


def _is_flat(x: Floats, y: Floats, error: float | None = None) -> bool:
    """Tell whether y, give or take `error`, rises at under half the pace of x, and clearly less than x."""
    x, y = x - x.mean(), y - y.mean()
    if not x.any():
        return False
    slope = x @ y / (x @ x)
    error = error or np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2))
    return bool(slope < 0.5 and slope + 3 * error / np.sqrt(x @ x) < 1)
