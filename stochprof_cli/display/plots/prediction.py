"""Charts of composition probabilities."""

import numpy as np

from stochprof_cli.core.results.prediction import PoolPrediction, Prediction
from stochprof_cli.display.charts import MODEL, Bars, Chart, Layer, Points, Selection, Shades

_NEGLIGIBLE = 1e-3
_LIKELIEST = 4
_IN_DETAIL = 6


def prediction_charts(result: Prediction, selection: Selection) -> list[Chart]:
    """An overview of many pools per population, then the first pools one by one."""
    populations = len(result.pools[0].mean)
    many = result.pools[: 300 if selection.roomy else 70]
    scope = "each pool" if len(many) == len(result.pools) else f"the first {len(many)} pools"
    overviews = [
        Chart(
            f"Probable cells of population {h + 1} in {scope}",
            "pool",
            "cells",
            [Shades([pool.marginals[h] for pool in many], label="denser: more probable")],
            counts="xy",
        )
        for h in range(max(populations - 1, 1))
    ]
    detail = _counts if populations < 3 else _compositions
    return overviews + [detail(pool) for pool in result.pools[:_IN_DETAIL]]


def _bars(heights: list[float], first: int, true: int | None) -> list[Layer]:
    layers: list[Layer] = [Bars(np.arange(len(heights) + 1) + first - 0.5, heights)]
    if true is not None and 0 <= true - first < len(heights):
        layers.append(Points([true], [heights[true - first]], label="truth", colour=MODEL))
    return layers


def _counts(pool: PoolPrediction) -> Chart:
    true = None if pool.truth is None else pool.truth[0]
    likely = [n for n, p in enumerate(pool.marginals[0]) if p > _NEGLIGIBLE or n == true] or [0]
    first, last = max(likely[0] - 1, 0), min(likely[-1] + 1, pool.cells)
    layers = _bars(list(pool.marginals[0][first : last + 1]), first, true)
    title = f"Pool {pool.pool}"
    top = 1.0 if pool.probability > 0.3 else 0.3
    return Chart(title, "cells of population 1", "probability", layers, 3, y_range=(0, top), counts="x")


def _compositions(pool: PoolPrediction) -> Chart:
    likeliest = dict(pool.compositions[:_LIKELIEST])
    true = list(likeliest).index(pool.truth) if pool.truth in likeliest else None
    names = {float(at): "/".join(map(str, counts)) for at, counts in enumerate(likeliest)}
    layers = _bars(list(likeliest.values()), 0, true)
    title = f"Pool {pool.pool}"
    return Chart(title, "likeliest compositions", "probability", layers, 2, x_names=names, y_range=(0, 1))
