"""The result against known compositions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from stochprof_cli.core.analyses.prediction import check_compositions
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.populations import Accuracy
from stochprof_cli.errors import DataError


def checked_truth(truth: Floats, pools: Pools) -> Ints:
    """Return pools x true populations. The last column may be left out, as the others imply it."""
    truth = truth.reshape(len(truth), -1)
    if len(truth) != len(pools.values):
        raise DataError(
            f"The true compositions have {len(truth):,} rows: give one for each of the "
            f"{len(pools.values):,} pools, with a column per population."
        )
    rest = pools.sizes - truth.sum(axis=1)
    check_compositions(truth, pools.labels, pools.sizes, rest < 0)
    return (np.column_stack([truth, rest]) if rest.any() else truth).astype(np.int64)


def _padded(rows: Sequence[Sequence[float]] | Ints, columns: int) -> Floats:
    found = np.array(rows, dtype=float)
    return np.pad(found, [(0, 0), (0, columns - found.shape[1])])


def _side_by_side(result: Deconvolution, truth: Ints) -> tuple[Floats, Floats]:
    columns = max(len(result.populations), truth.shape[1])
    return _padded([pool.mean for pool in result.pools], columns), _padded(truth, columns)


def matched(result: Deconvolution, truth: Ints) -> Ints:
    """Return each population's column of the `truth`, then those left over. One past its last is none."""
    mean, true = _side_by_side(result, truth)
    order: Ints = linear_sum_assignment(((mean[:, :, None] - true[:, None, :]) ** 2).sum(axis=0))[1]
    return order


def against_truth(result: Deconvolution, truth: Ints) -> Deconvolution:
    """Match populations to true ones. One without a partner is compared with no cells."""
    (mean, true), order = _side_by_side(result, truth), matched(result, truth)
    found, columns, true = len(result.populations), len(order), true[:, order]
    pools = tuple(
        replace(pool, truth=tuple(row[:found].astype(int).tolist()))
        for pool, row in zip(result.pools, true, strict=True)
    )
    lower, upper = np.array([(pool.lower, pool.upper) for pool in pools]).transpose(1, 0, 2)
    fractions = true.sum(axis=0) / true.sum()
    estimates = _padded([[population.fraction.value for population in result.populations]], columns)[0]
    x, y = (mean - mean.mean(axis=0)).ravel(), (true - true.mean(axis=0)).ravel()
    norms = np.linalg.norm(x) * np.linalg.norm(y)
    accuracy = Accuracy(
        true_populations=int(truth.any(axis=0).sum()),
        columns=tuple(int(column) + 1 if column < truth.shape[1] else None for column in order[:found]),
        fractions=tuple(fractions[:found].tolist()),
        fraction_error=float(np.abs(estimates - fractions).max()),
        cells_error=float(np.abs(mean - true).mean()),
        correlation=float(x @ y / norms) if norms > 1e-9 else None,
        coverage=float(((lower <= true[:, :found]) & (true[:, :found] <= upper)).mean()),
    )
    return replace(result, pools=pools, accuracy=accuracy)
