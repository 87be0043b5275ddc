"""What each pool's genes say of its shares of RNA, before anything is assumed about its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.components import UNKNOWN, Observed, Signatures


def _shares(table: Table, fit: Unmixed) -> tuple[Floats, Floats]:
    """Return populations x pools, and their errors. They sum to 1, but noise can make one negative."""
    normal, right = unmixing.share_equations(table, fit)
    covariance = unmixing.inverses(normal)
    amounts = np.einsum("ikj,ji->ik", covariance, right)
    totals = np.maximum(amounts.sum(axis=1, keepdims=True), 1e-3)
    shares = amounts / totals
    slopes = (np.eye(len(right)) - shares[:, :, None]) / totals[:, :, None]
    return shares.T, np.sqrt(np.abs(np.einsum("ikj,ijl,ikl->ki", slopes, covariance, slopes, optimize=True)))


def signatures(table: Table, fit: Unmixed) -> Signatures:
    own = 1 - fit.levels.min(axis=0) / (fit.levels.max(axis=0) + 1e-9)
    fit = replace(fit, relevance=fit.relevance * own**tuning.EXCLUSIVE + 1e-4)
    shares, errors = _shares(table, fit)
    lift = np.maximum(-np.quantile(shares + errors, 0.15, axis=1), 0)
    molecule = float(np.median(table.unit * table.depth))
    return Signatures(table.columns, table.mean, fit.levels, fit.dispersion, fit.relevance, lift, molecule)


def observed(pools: Pools, seen: Bools, table: Table, known: Signatures) -> Observed:
    """Return the evidence of all `pools`. `table` has the `known` genes of those that are `seen`."""
    count, everyone = len(known.levels), len(seen)
    fit = Unmixed(
        np.full((len(table.unit), count), 1 / count, "f4"), known.levels, known.dispersion, known.relevance
    )
    for _ in range(tuning.REFITS):
        fit = unmixing.with_shares(table, fit)
    shares, errors = np.full((count, everyone), 1 / count), np.full((count, everyone), UNKNOWN)
    shares[:, seen], errors[:, seen] = _shares(table, fit)
    lifted, scale = shares + known.lift[:, None], 1 + known.lift.sum()
    nothing, spread = np.full(everyone, np.nan), np.full(everyone, pools.cells_sd)
    return Observed(
        lifted / scale, errors / scale, pools.sizes, np.zeros(everyone, int), nothing, spread, nothing[None]
    )


def with_depth(pools: Observed, depth: Floats, strata: Sequence[Floats]) -> Observed:
    """Add the depths as evidence, unless they were evened out, and so vary less than RNA must.

    Donors and batches may be sequenced to other depths, so only the differences within the `strata` count.
    """
    logs, sizes = np.log(depth[depth > 0]), np.log(pools.sizes[depth > 0])
    for member in strata:
        logs = logs - member @ np.linalg.lstsq(member, (logs - sizes) - np.mean(logs - sizes))[0]
    found = np.full(len(depth), np.nan)
    found[depth > 0] = logs - logs.mean()
    return (
        pools
        if logs.var() < tuning.CELL_CV[0] ** 2 / pools.sizes.mean() / 2
        else replace(pools, log_depth=found)
    )
