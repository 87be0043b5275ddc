"""The probability of each composition of a pool, given its values and a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools, default_gene_names
from stochprof_cli.core.likelihood.mixture import ONLY, Likelihood
from stochprof_cli.core.models import model_named
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.prediction import Hits, PoolPrediction, Prediction
from stochprof_cli.errors import DataError
from stochprof_cli.limits import MAX_LOG_RANGE
from stochprof_cli.remedies import phrase

LISTED_PROBABILITY = 1e-9
MOST_LISTED = 500


def _matched(fit: Fit, pools: Pools) -> tuple[list[int], Pools]:
    """Return the fit's genes that the pools have, and the pools' values of those."""
    common = [name for name in fit.genes if name in pools.genes]
    if common:
        return [fit.genes.index(name) for name in common], pools.select(
            [pools.genes.index(name) for name in common]
        )
    if len(pools.genes) == len(fit.genes) and default_gene_names(len(fit.genes)) in (pools.genes, fit.genes):
        return list(range(len(fit.genes))), pools
    raise DataError(
        f"The new pools have none of the fit's genes ({', '.join(fit.genes[:5])}): "
        "give a table with the same gene names."
    )


def shortest_interval(marginal: Floats, holding: int, level: float) -> tuple[int, int]:
    """Return the shortest run of counts around `holding` with at least `level` of the probability."""
    before = np.concatenate([[0.0], np.cumsum(marginal)])
    lower = np.arange(holding + 1)
    upper = np.maximum(np.searchsorted(before, before[lower] + level * before[-1]) - 1, holding)
    possible = upper < len(marginal)
    lower, upper = lower[possible], upper[possible]
    best = np.lexsort((before[lower] - before[upper + 1], upper - lower))[0]
    return int(lower[best]), int(upper[best])


def pool_prediction(
    label: str, cells: int, counts: Ints, probabilities: Floats, level: float
) -> PoolPrediction:
    listed = np.flatnonzero(probabilities > LISTED_PROBABILITY)
    listed = listed[np.argsort(-probabilities[listed], kind="stable")][:MOST_LISTED]
    likeliest = counts[listed[0]].tolist()
    marginals = [
        np.bincount(column, probabilities, int(counts.max()) + 1).astype(float) for column in counts.T
    ]
    lower, upper = zip(
        *(shortest_interval(m, count, level) for m, count in zip(marginals, likeliest, strict=True)),
        strict=True,
    )
    return PoolPrediction(
        pool=label,
        cells=cells,
        most_probable=tuple(likeliest),
        probability=float(probabilities[listed[0]]),
        mean=tuple((probabilities @ counts).tolist()),
        lower=lower,
        upper=upper,
        compositions=tuple(
            zip(map(tuple, counts[listed].tolist()), probabilities[listed].tolist(), strict=True)
        ),
        marginals=tuple(tuple(marginal.tolist()) for marginal in marginals),
    )


def check_compositions(truth: Floats, labels: Sequence[str], sizes: Ints, wrong_sum: Bools) -> None:
    """Refuse true compositions that are not whole numbers, or have a `wrong_sum`."""
    wrong = wrong_sum | ((truth < 0) | (truth != np.round(truth))).any(axis=1)
    if wrong.any():
        at = int(wrong.argmax())
        raise DataError(
            f"The true composition of pool {labels[at]} is not whole numbers that sum to its "
            f"{sizes[at]} cells: ",
            phrase("check {truth}."),
        )


def with_truth(result: Prediction, truth: Floats | None, uncertain_sizes: bool) -> Prediction:
    """Return `result` with the true compositions, if there are any, and its hits."""
    if truth is None:
        return result
    truth, populations = truth.reshape(len(truth), -1), len(result.pools[0].mean)
    sizes = np.array([pool.cells for pool in result.pools])
    if len(truth) != len(sizes) or truth.shape[1] not in (populations, populations - 1):
        raise DataError(
            f"The true compositions have {len(truth)} rows and {truth.shape[1]} columns: give one row for "
            f"each of the {len(sizes)} pools, and one column for each of the {populations} populations."
        )
    if truth.shape[1] < populations:
        truth = np.column_stack([truth, sizes - truth.sum(axis=1)])
    check_compositions(
        truth,
        [pool.pool for pool in result.pools],
        sizes,
        (truth.sum(axis=1) != sizes) & (not uncertain_sizes),
    )
    pools = [
        replace(pool, truth=tuple(row))
        for pool, row in zip(result.pools, truth.astype(int).tolist(), strict=True)
    ]
    return replace(result, pools=tuple(pools), hits=_hits(pools))


def _hits(pools: list[PoolPrediction]) -> Hits:
    def covered(pool: PoolPrediction) -> bool:
        return all(
            low <= true <= high
            for low, true, high in zip(pool.lower, pool.truth or (), pool.upper, strict=True)
        )

    return Hits(
        pools=len(pools),
        mean=sum(tuple(map(round, pool.mean)) == pool.truth for pool in pools),
        most_probable=sum(pool.most_probable == pool.truth for pool in pools),
        covered=sum(map(covered, pools)),
    )


def predict(fit: Fit, pools: Pools, truth: Floats | None, level: float, progress: Progress) -> Prediction:
    """Predict from all genes jointly: they were measured in the same pool, however they were fitted."""
    model = model_named(fit.model)
    genes, pools = _matched(fit, pools)
    pools = replace(pools, cells_sd=pools.cells_sd or fit.pools.cells_sd).in_unit(fit.pools.unit)
    limits = pools.limits if pools.detection_limit else np.minimum(pools.limits, fit.pools.limits[genes])
    likelihood, scaled = Likelihood.at(
        model, model.point(fit.parameters).of_genes(genes), pools, limits[None]
    )
    if np.abs(likelihood.batch.extremes).max() > MAX_LOG_RANGE:
        raise DataError(
            "The new pools are dozens of powers of ten from the fitted ones: give them in the same unit."
        )
    labels, found = pools.labels, {}
    for _, group, counts, probabilities in likelihood.posteriors(scaled, ONLY):
        whole = counts.astype(int)
        for pool, own in zip(group.pools.tolist(), probabilities[:, 0].T, strict=True):
            found[pool] = pool_prediction(labels[pool], group.cells, whole, own, level)
            progress(len(found) / len(labels))
    predictions = [found[pool] for pool in range(len(labels))]
    used = tuple(fit.genes[gene] for gene in genes)
    result = Prediction(tuple(predictions), used, level, None, fit.handed_on(), fit.verdict.reason)
    return with_truth(result, truth, bool(pools.cells_sd))
