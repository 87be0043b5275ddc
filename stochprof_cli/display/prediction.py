"""Predicted compositions of pools."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.prediction import PoolPrediction, Prediction
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import MODEL, Bars, Chart, Heat, Layer, Points, Selection, side_by_side
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report
from stochprof_cli.display.text import abridged

_MOST_POOLS = 20
_NEGLIGIBLE = 1e-3
_LIKELIEST = 4
_IN_DETAIL = 6


def report(result: Prediction) -> Report:
    return Report(
        result,
        lambda page: _tables(page, result),
        lambda selection: _charts(result, selection),
        title=f"The cells in each of {counted(len(result.pools), 'pool')}",
        methods="Each pool's composition was predicted by Bayes' rule, taking the fitted parameters as true.",
    )


def _row(pool: PoolPrediction) -> list[str]:
    # With two populations the second's count is what the first leaves.
    shown = slice(1 if len(pool.mean) == 2 else None)
    ranges = zip(pool.lower[shown], pool.upper[shown], strict=True)
    return [
        pool.pool,
        str(pool.cells),
        " / ".join(map(str, pool.most_probable[shown])),
        f"{pool.probability:.3f}",
        " / ".join(f"{mean:.2f}" for mean in pool.mean[shown]),
        " / ".join(f"{low}-{high}" for low, high in ranges),
        *([] if pool.truth is None else [" / ".join(map(str, pool.truth[shown]))]),
    ]


def print_compositions(
    page: Page,
    pools: Sequence[PoolPrediction],
    names: Sequence[str],
    level: float,
    most: int,
    source: str = "",
    columns: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Print the pools with their `columns`. Many populations leave room only for their expected cells."""
    columns = columns or {}
    many, numbered = len(names) > (2 if columns else 3), [str(h + 1) for h in range(len(names))]
    which = (
        "each population"
        if many
        else shortened(names[0], 30)
        if len(names) < 3
        else f"populations {' / '.join(numbered)}"
    )
    page.heading(f"{'Expected cells' if many else 'Cells'} of {which} in each pool{source}")
    page.say()
    if many:
        header, rows = ["Pool", *numbered], [[p.pool, *(f"{mean:.1f}" for mean in p.mean)] for p in pools]
    else:
        header = ["Pool", "Cells", "Likeliest", "Prob.", "Mean", f"{numbers.level(level)} interval", "Truth"]
        rows = [_row(pool) for pool in pools]
    header = [header[0], *columns, *header[1 : len(rows[0])]]
    for place, texts in enumerate(columns.values(), 1):
        short = abridged(texts, 40 if page.complete else 12)
        for row, text in zip(rows, texts, strict=True):
            row.insert(place, short[text])
    page.table(header, rows, text=range(1 + len(columns)), most=most, noun="pools", cut=20)


def _names(result: Prediction) -> Sequence[str]:
    return result.names or [f"population {h + 1}" for h in range(len(result.pools[0].mean))]


def _tables(page: Page, result: Prediction) -> None:
    names = _names(result)
    source = f", from {listed([shortened(g, 30) for g in result.genes], 3)}"
    print_compositions(page, result.pools, names, result.level, _MOST_POOLS, source)
    if any(name != f"population {number}" for number, name in enumerate(names, 1)):
        page.say(
            f"The populations are {listed((f'{h + 1} {name}' for h, name in enumerate(names)), 12)}.", "dim"
        )
    if hits := result.hits:
        page.facts(
            [
                ("Hits of the rounded mean", f"{hits.mean} of {hits.pools}"),
                ("Hits of the most probable composition", f"{hits.most_probable} of {hits.pools}"),
                (f"Covered by the {numbers.level(result.level)} interval", f"{hits.covered} of {hits.pools}"),
            ]
        )


def _charts(result: Prediction, selection: Selection) -> list[Chart]:
    """An overview of many pools per population, then the first pools one by one."""
    populations = len(result.pools[0].mean)
    many = result.pools[: 300 if selection.roomy else 70]
    scope = "each pool" if len(many) == len(result.pools) else f"the first {len(many)} pools"
    overviews = [
        Chart(
            f"Probable cells of {shortened(_names(result)[h], 30)} in {scope}",
            "pool",
            "cells",
            [Heat(_chances([pool.marginals[h] for pool in many]), label="probability")],
            counts="xy",
            panel="overview",
        )
        for h in range(max(populations - 1, 1))
    ]
    detail = _counts if populations < 3 else _compositions
    details = [replace(detail(pool), panel="pools") for pool in result.pools[:_IN_DETAIL]]
    return overviews + (side_by_side(details) if selection.roomy else details)


def _chances(marginals: list[tuple[float, ...]]) -> Floats:
    """Return counts x pools, up to one past the highest count that any pool may have."""
    image = np.array(list(itertools.zip_longest(*marginals, fillvalue=0.0)))
    return image[: np.flatnonzero(image.max(axis=1) > _NEGLIGIBLE * image.max())[-1] + 2]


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
