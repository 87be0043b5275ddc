"""Reasons not to take the populations at face value."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, fdtrc

from stochprof_cli.core.analyses.deconvolution import summary, tuning
from stochprof_cli.core.analyses.deconvolution.discovery import Discovery
from stochprof_cli.core.analyses.deconvolution.model import Fitted, Model
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.replication import coded, indicators
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.remedies import phrase

_LEAVE_OUT = phrase("Look at such pools, and leave them out with {pools} or measure more.")


def reworded(warning: FitWarning, result: Deconvolution, names: Mapping[str, str]) -> FitWarning:
    """Return a warning of `result` with the new `names` of the populations that it numbers."""
    numbered = {name: new for name, new in names.items() if name not in result.known}
    pattern = r"\b(?:[Pp]opulation|[Uu]nnamed) \d+\b"
    return replace(
        warning, evidence=re.sub(pattern, lambda m: numbered.get(m[0].lower(), m[0]), warning.evidence)
    )


def of_empty(pools: Pools, seen: Bools) -> Iterator[FitWarning]:
    if empty := [label for label, there in zip(pools.labels, seen, strict=True) if not there]:
        yield FitWarning(
            "empty-pools",
            f"Nothing was measured in {counted(len(empty), 'pool')} ({listed(empty)}), whose composition is "
            "only what the fractions imply.",
        )


def of_pools(pools: Pools, seen: Bools, table: Table) -> Iterator[FitWarning]:
    yield from of_empty(pools, seen)
    labels = np.array(pools.labels, object)
    genes, molecules, fold = tuning.ODD_POOL
    excess = table.values - fold * np.partition(table.values, -3, axis=0)[-3]
    odd = excess > molecules * table.counting
    if (holding := odd.sum(axis=1) >= genes).any():
        most = np.argsort(-(excess * odd)[holding].sum(axis=0) * table.mean, kind="stable")[:3]
        yield FitWarning(
            "few-pools",
            f"{listed(pools.genes[column] for column in table.columns[most])}, among other genes, are high "
            f"in only a pool or two: {listed(labels[seen][holding], 6)}. That may be a very rare kind of "
            "cell or a contamination.",
            _LEAVE_OUT,
        )


def of_number(result: Deconvolution, found: Discovery, mixed: Iterable[int]) -> Iterator[FitWarning]:
    """`mixed` are the populations that were joined from some that are not close relatives."""
    count, names = len(result.populations), [result.names[h] for h in sorted(mixed)]
    if count > found.real:
        yield FitWarning(
            "weak-population",
            f"The genes that would tell {count} populations apart vary together hardly more than other "
            f"genes do; the table supports {counted(found.supported, 'population')}.",
        )
    if names and count < found.supported:
        yield FitWarning(
            "more-populations",
            f"The table supports {found.supported} populations, so {listed(names)} still "
            f"{'looks' if len(names) == 1 else 'look'} mixed: the other cells, and not one kind.",
        )
    elif not found.exhausted:
        yield FitWarning(
            "more-populations",
            f"{listed(result.further)} vary together in a way that {counted(count, 'population')} cannot "
            "explain, but the table has no room for another. Some population here is a mixture.",
            "Measure more pools and genes, or enrich the cells of interest.",
        )


def of_remainder(result: Deconvolution, host: int) -> Iterator[FitWarning]:
    yield FitWarning(
        "still-mixed",
        f"{result.titles[host]} still looks mixed: {listed(result.further)} vary together in it, too weakly "
        "to make a population. They may mark a state, or a rare kind of cell.",
    )


def of_fit(fit: Fitted) -> Iterator[FitWarning]:
    if not fit.converged:
        yield FitWarning(
            "not-converged",
            "The estimate of the fractions was still moving when its search ended.",
            phrase("Ask for fewer {populations}, or measure more pools."),
        )
    sizes, fractions = fit.pools.sizes, fit.mixture.fractions.mean(axis=0)
    if fit.mixture.concentration is not None or sizes.max() == 1 or len(fractions) == 1:
        return
    rival = Model(fit.pools, clustered=True).fitted()
    assert rival.mixture.concentration is not None
    variance = 1 + (sizes.mean() - 1) / (1 + np.exp(fractions @ np.log(rival.mixture.concentration)))
    if (
        2 * (rival.height - fit.height) > chdtri(1, tuning.IMPROBABLE)
        and 1 - 1 / variance > 2 * tuning.EXPLAINS
    ):
        yield FitWarning(
            "overdispersed",
            f"The pools' compositions vary {variance:.1f} times as much as random sampling of cells allows, "
            "as when neighbouring cells are alike. That distorts the fractions.",
        )


def _link(values: Floats, design: Floats) -> float:
    """Return the part of the variance of `values` that the columns of `design` explain; 0 if by chance."""
    values, design = values - values.mean(), design - design.mean(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(design, values)
    left, freedom = ((values - design @ solution) ** 2).sum(), len(values) - rank - 1
    explained = values @ values - left
    if not rank or values.var() < 1e-20 or explained <= tuning.EXPLAINS * (values @ values):
        return 0.0
    chance = fdtrc(rank, freedom, explained / rank * freedom / max(left, 1e-9 * explained))
    return round(float(explained / (values @ values)), 6) if chance < tuning.IMPROBABLE else 0.0


def of_depth(result: Deconvolution, fit: Fitted, shares: Floats) -> Iterator[FitWarning]:
    """Large cells deepen a library too, so the depth is set against the RNA that a fit without it implies."""
    depth = fit.pools.log_depth[:, None]
    if np.isnan(depth).any() or not any(_link(share, depth) for share in shares.T):
        return
    blind = replace(fit.pools, log_depth=np.full(len(depth), np.nan))
    rna = Model(blind, fit.mixture.concentration is not None).fitted().pools.log_rna.mean(axis=0)[:, None]
    links = [min(_link(share, depth), _link(share, depth - rna)) for share in shares.T]
    if max(links):
        yield FitWarning(
            "follows-depth",
            f"{result.titles[np.argmax(links)]} follows the pools' depth, which explains {max(links):.0%} of "
            "its variation beyond what its RNA accounts for. It may be an artefact of library quality.",
        )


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


def of_metadata(result: Deconvolution, shares: Floats, seen: Bools) -> Iterator[FitWarning]:
    design, found = result.fitted.design, []
    for labels in (design.units(len(seen)), design.batches or [""] * len(seen)):
        member = indicators(coded(labels)[1])[seen]
        shares = shares - member @ np.linalg.lstsq(member, shares)[0]
    for name, column in result.sheet.items():
        # Types have their places in a tissue.
        if name not in (result.coordinates or ()):
            links = [_link(share, _design(column)[seen]) for share in shares.T]
            found += [(max(links), int(np.argmax(links)), name)] * bool(max(links))
    if found:
        explained, h, name = max(found)
        others = [quoted(other) for _, _, other in found if other != name]
        yield FitWarning(
            "follows-metadata",
            f"{result.titles[h]} follows the column {quoted(name)}, which explains {explained:.0%} of its "
            f"variation{f' (populations also follow {listed(others)})' if others else ''}. If that is a "
            "batch, the population may be an artefact; if it is a condition, the groups have their own "
            "fractions.",
        )


def of_populations(result: Deconvolution) -> Iterator[FitWarning]:
    """The doubts that change when populations are joined."""
    if len(result.populations) == 1:
        return
    related = {h for family in result.relatives if family.markers for h in family.populations}
    for h, (title, population) in enumerate(zip(result.titles, result.populations, strict=True)):
        holding = [pool.pool for pool in result.pools if pool.marginals[h][0] < 0.5]
        if len(holding) <= 2 and result.names[h] in result.known:
            yield FitWarning(
                "absent-type",
                f"{quoted(title)} is likely in only {counted(len(holding), 'pool')}, and may not be there.",
            )
        elif len(holding) <= 2:
            yield FitWarning(
                "few-pools",
                f"{title} rests on {counted(len(holding), 'pool')}"
                f"{f' ({listed(holding)})' * bool(holding)}, too few to tell it from a contamination.",
                _LEAVE_OUT,
            )
        strong = [marker for marker in population.markers if marker.fold >= tuning.OWN_FOLD]
        if len(strong) < 2 and h not in related and result.names[h] not in result.known:
            yield FitWarning(
                "other-cells",
                f"{title} has no markers of its own. It is the other cells, which may be of several kinds.",
            )
    # Which of two close relatives a cell belongs to matters less than which type.
    apart = [(h,) for h in range(len(result.groups)) if not any(h in f.populations for f in result.relatives)]
    types = [family.populations for family in result.relatives] + apart
    groups = tuple(sum((result.groups[h] for h in own), ()) for own in types)
    populations = summary.populations(result.fitted, groups, result.level)
    widest = max(populations, key=lambda population: round(population.fraction.width, 9))
    # Each known type is a question of its own. Populations that were found are only as good as all of them.
    overall = sum(population.fraction.width for population in populations) / 2
    if (widest.fraction.width if result.known else overall) > tuning.WIDE:
        name = listed(result.names[h] for h in types[populations.index(widest)])
        fixed = widest.rna_share.width < 0.7 * widest.fraction.width
        said = (
            "The data fix the populations' shares of the RNA, but not their fractions of the cells"
            if fixed
            else "The data fix neither the populations' fractions of the cells nor their shares of the RNA"
        )
        yield FitWarning(
            "unsettled-fractions",
            f"{said}: {name} may be {widest.fraction.lower:.0%} to {widest.fraction.upper:.0%} of the cells.",
        )
