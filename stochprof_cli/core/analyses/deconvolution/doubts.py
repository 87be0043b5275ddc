"""Reasons not to take the populations at face value."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from stochprof_cli.core.analyses.deconvolution.choice import Choice
from stochprof_cli.core.analyses.deconvolution.fitting import Fitted
from stochprof_cli.core.analyses.deconvolution.programmes import Programme
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.deconvolution import Population
from stochprof_cli.core.results.prediction import PoolPrediction
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.limits import MAX_DECONVOLVED
from stochprof_cli.remedies import Message, Setting, phrase

# A link to depth or metadata is reported if it is this improbable by chance, and explains this much.
_IMPROBABLE = 0.001
_EXPLAINS = 0.12
# Clustering is reported if it gains this much log-likelihood, and adds this much variance.
_CLUSTERED_GAIN = 4.0
_CLUSTERED_VARIANCE = 1.4
# A programme that was left out is a rival if it has this part of the strength of one that was used.
_RIVAL = 0.6
# Fractions are unsettled if an interval is this wide, or this wide and clearly wider than that of the RNA.
_WIDE, _WIDE_BESIDE_SHARE = 0.25, 0.15
_CONTENTS_TRIED = 30
# A pool is odd if so many genes exceed, by so many molecules, this multiple of their third highest level.
_ODD_GENES, _ODD_MOLECULES, _ODD_FOLD = 12, 5, 2.5
_LEAVE_OUT = phrase("Look at such pools, and leave them out with {pools} or measure more.")


def leading_genes(pools: Pools, table: Table, programme: Programme) -> tuple[str, ...]:
    order = np.argsort(-programme.weights * table.values.std(axis=0), kind="stable")[:3]
    return tuple(pools.genes[column] for column in table.columns[order])


def _of_odd_pools(pools: Pools, table: Table) -> Iterator[FitWarning]:
    third = np.partition(table.values, -3, axis=0)[-3]
    excess = table.values - _ODD_FOLD * third
    odd = excess > _ODD_MOLECULES * np.outer(table.unit, table.grain)
    if len(holding := np.flatnonzero(odd.sum(axis=1) >= _ODD_GENES)):
        most = np.argsort(-(excess * odd)[holding].sum(axis=0), kind="stable")[:3]
        yield FitWarning(
            "few-pools",
            f"{listed(pools.genes[column] for column in table.columns[most])}, among other genes, are high "
            f"in only a pool or two: {listed((pools.labels[pool] for pool in holding), 6)}. That may be a "
            "very rare kind of cell or a contamination.",
            _LEAVE_OUT,
        )


def of_table(pools: Pools, table: Table, choice: Choice, populations: int) -> Iterator[FitWarning]:
    """Doubts about the pools, and about the number of populations."""
    if empty := [label for label, depth in zip(pools.labels, table.depth, strict=True) if np.isnan(depth)]:
        yield FitWarning(
            "empty-pools",
            f"Nothing was measured in {counted(len(empty), 'pool')} ({listed(empty)}), whose composition is "
            "only what the fractions imply.",
        )
    used, left = choice.found[: populations - 1], choice.found[populations - 1]
    yield from _of_odd_pools(pools, table)
    if not all(map(choice.is_real, used)):
        yield FitWarning(
            "weak-population",
            f"The genes that would tell {populations} populations apart vary together hardly more than other "
            f"genes do; the table supports {counted(choice.populations, 'population')}.",
        )
    elif choice.populations > populations or (
        used and choice.is_real(left) and left.strength > _RIVAL * min(one.strength for one in used)
    ):
        yield FitWarning(
            "more-populations",
            f"{listed(leading_genes(pools, table, left))} vary together in a way that "
            f"{counted(populations, 'population')} cannot explain, and may mark another one. "
            f"A population here may then be a mixture.",
            Message("Compare with ", Setting("populations", populations + 1), ".")
            if populations < MAX_DECONVOLVED
            else "",
        )


def _link(values: Floats, design: Floats) -> float:
    """Return the part of the variance of `values` that the columns of `design` explain; 0 if by chance."""
    values, design = values - values.mean(), design - design.mean(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(design, values)
    left, freedom = ((values - design @ solution) ** 2).sum(), len(values) - rank - 1
    explained = values @ values - left
    if not rank or explained <= _EXPLAINS * (values @ values):
        return 0.0
    improbable = fdtrc(rank, freedom, explained / rank * freedom / max(left, 1e-9 * explained)) < _IMPROBABLE
    return float(explained / (values @ values)) if improbable else 0.0


def wary_of_depth(table: Table, fit: Fitted, rng: np.random.Generator) -> tuple[Fitted, list[FitWarning]]:
    """Return the fit, or one blind to depth if no content that this allows explains a link to depth."""
    seen = ~np.isnan(table.depth)
    per_pool = np.log(table.depth[seen])
    per_cell = per_pool - np.log(fit.sizes[seen])

    def links(of: Fitted, *depths: Floats) -> Floats:
        """Per population, the least part of its variance that one of these log depths explains."""
        shares = of.pool_shares[seen][:, of.order].T
        return np.array([min(_link(share, depth.round(9)[:, None]) for depth in depths) for share in shares])

    if not links(fit, per_pool, per_cell).any():
        return fit, []
    blind = fit.anew(replace(fit.scores, depth=None))
    peak = blind.peaks[0]
    nearby = peak.x + rng.standard_normal((_CONTENTS_TRIED, len(peak.x))) @ peak.axes.T
    contents = (blind.model.point(x).content for x in nearby)
    beyond = (per_cell + np.log(blind.pool_shares[seen] @ (1 / content)) for content in contents)
    explained = links(blind, per_pool, per_cell).round(6)
    if not explained.any() or not all(links(blind, depth).any() for depth in beyond):
        return fit, []
    message = (
        f"Population {explained.argmax() + 1} follows the pools' depth, which explains {explained.max():.0%} "
        "of its variation, more than its RNA content accounts for. It may be an artefact of library quality."
    )
    return blind, [FitWarning("follows-depth", message)]


def _design(column: Sequence[str]) -> Floats:
    """Return indicators of a column's groups, or the ranks of its numbers; nothing for a column of names."""
    levels, codes = np.unique(column, return_inverse=True)
    if len(levels) <= len(column) / 4:
        return np.eye(len(levels))[codes]
    try:
        ranks = np.unique([float(text or "nan") for text in column], return_inverse=True)[1]
    except ValueError:
        ranks = np.zeros(len(column), dtype=int)
    return ranks[:, None].astype(float)


def of_metadata(pools: Pools, shares: Floats) -> Iterator[FitWarning]:
    found = []
    for name, column in pools.metadata.items():
        design = _design(column)
        links = [round(_link(share, design), 6) for share in shares.T]
        if max(links):
            found.append((max(links), int(np.argmax(links)) + 1, name))
    if found:
        explained, number, name = max(found)
        others = [quoted(other) for _, _, other in found if other != name]
        yield FitWarning(
            "follows-metadata",
            f"Population {number} follows the column {quoted(name)}, which explains {explained:.0%} of its "
            f"variation{f' (populations also follow {listed(others)})' if others else ''}. If that is a "
            "batch, the population may be an artefact; if it is a condition, the groups have their own "
            "fractions.",
        )


def of_sampling(fit: Fitted) -> Iterator[FitWarning]:
    if fit.model.clustered or fit.sizes.max() == 1:
        return
    rival = fit.again(fit.scores, clustered=True)
    concentration = rival.best.concentration or np.inf
    variance = 1 + (fit.sizes.mean() - 1) / (1 + concentration)
    if rival.peaks[0].height - fit.peaks[0].height > _CLUSTERED_GAIN and variance > _CLUSTERED_VARIANCE:
        yield FitWarning(
            "overdispersed",
            f"The pools' compositions vary {variance:.1f} times as much as random sampling of cells allows, "
            "as when neighbouring cells are alike. That distorts the fractions.",
        )


def of_result(populations: Sequence[Population], pools: Sequence[PoolPrediction]) -> Iterator[FitWarning]:
    for h in range(len(populations)):
        holding = [pool.pool for pool in pools if pool.marginals[h][0] < 0.5]
        if len(holding) <= 2:
            yield FitWarning(
                "few-pools",
                f"Population {h + 1} rests on {counted(len(holding), 'pool')}"
                f"{f' ({listed(holding)})' if holding else ''}, too few to tell it from a contamination.",
                _LEAVE_OUT,
            )
    h, widest = max(enumerate(populations), key=lambda item: round(item[1].fraction.width, 9))
    fixed = widest.rna_share.width < 0.7 * widest.fraction.width
    if widest.fraction.width > (_WIDE_BESIDE_SHARE if fixed else _WIDE):
        said = (
            "The data fix the populations' shares of the RNA, but not their fractions of the cells"
            if fixed
            else "The data fix neither the populations' fractions of the cells nor their shares of the RNA"
        )
        yield FitWarning(
            "unsettled-fractions",
            f"{said}: population {h + 1} may be {widest.fraction.lower:.0%} to {widest.fraction.upper:.0%} "
            "of the cells.",
        )
