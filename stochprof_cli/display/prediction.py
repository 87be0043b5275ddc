"""Predicted compositions of pools."""

from stochprof_cli.core.results.prediction import PoolPrediction, Prediction
from stochprof_cli.core.wording import counted
from stochprof_cli.display import numbers, summary
from stochprof_cli.display.formats import Rows
from stochprof_cli.display.page import Page
from stochprof_cli.display.plots.prediction import prediction_charts
from stochprof_cli.display.report import Report
from stochprof_cli.display.text import listed, shortened

_MOST_POOLS = 20
_CLEAR = 0.9


def report(result: Prediction) -> Report:
    return Report(
        result.to_dict,
        lambda: _rows(result),
        lambda page: _tables(page, result),
        lambda selection: prediction_charts(result, selection),
        _verdict(result),
        result.warnings,
    )


def _row(pool: PoolPrediction) -> list[str]:
    # With two populations the second's count is what the first leaves.
    shown = slice(1 if len(pool.mean) == 2 else None)
    ranges = zip(pool.lower[shown], pool.upper[shown], strict=True)
    return [
        shortened(pool.pool, 20),
        str(pool.cells),
        " / ".join(map(str, pool.most_probable[shown])),
        f"{pool.probability:.3f}",
        " / ".join(f"{mean:.2f}" for mean in pool.mean[shown]),
        " / ".join(f"{low}-{high}" for low, high in ranges),
        *([] if pool.truth is None else [" / ".join(map(str, pool.truth[shown]))]),
    ]


def _tables(page: Page, result: Prediction) -> None:
    populations = len(result.pools[0].mean)
    which = (
        "population 1"
        if populations < 3
        else f"populations {' / '.join(map(str, range(1, populations + 1)))}"
    )
    page.heading(f"Cells of {which} in each pool, from {listed([shortened(g, 30) for g in result.genes], 3)}")
    page.say()
    interval = f"{numbers.level(result.level)} interval"
    rows = [_row(pool) for pool in result.pools]
    header = ["Pool", "Cells", "Likeliest", "Prob.", "Mean", interval, "Truth"][: len(rows[0])]
    page.table(header, rows, most=_MOST_POOLS, noun="pools")
    if hits := result.hits:
        page.facts(
            [
                ("Hits of the rounded mean", f"{hits.mean} of {hits.pools}"),
                ("Hits of the most probable composition", f"{hits.most_probable} of {hits.pools}"),
                (f"Covered by the {interval}", f"{hits.covered} of {hits.pools}"),
            ]
        )


def _verdict(result: Prediction) -> str:
    if reason := summary.doubt(result.warnings):
        return (
            f"Do not rely on these compositions: they take the fit as true, but {reason}. See the warnings."
        )
    if len(result.pools[0].mean) == 1:
        return "The fit has one population, so every cell belongs to it."
    clear = sum(pool.probability >= _CLEAR for pool in result.pools)
    return (
        f"In {clear:,} of {counted(len(result.pools), 'pool')} one composition has a probability of at least "
        f"{numbers.level(_CLEAR)}. The probabilities take the fitted parameters as true."
    )


def _rows(result: Prediction) -> Rows:
    first = result.pools[0]
    keys = ["most_probable", "mean", "lower", "upper", *([] if first.truth is None else ["truth"])]
    yield ["pool", "cells", "probability", *(f"{k}_{h + 1}" for k in keys for h in range(len(first.mean)))]
    for pool in result.pools:
        yield [pool.pool, pool.cells, pool.probability, *(n for key in keys for n in getattr(pool, key))]
