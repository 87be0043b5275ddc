"""Charts and labels for data that were given as Ct."""

from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.cycles import CYCLE, of_expression
from stochprof_cli.core.results.groups import Distribution
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import Band, Bars, Chart, Curve, Layer, Values

# The median, and a normal distribution's quantiles one standard deviation from it.
_MIDDLE = (0.158655, 0.5, 0.841345)


def density_chart(chart: Chart, x_label: str) -> Chart:
    """Turn densities of the log, drawn over expression, into densities of Ct."""

    def at(x: Values) -> Floats:
        return of_expression(x)[::-1]

    def per_cycle(y: Values) -> Floats:
        return np.asarray(y, float)[::-1] * CYCLE

    def turned(layer: Layer) -> Layer:
        match layer:
            case Bars(edges, heights):
                return replace(layer, edges=at(edges), heights=per_cycle(heights))
            case Curve(x, y):
                return replace(layer, x=at(x), y=per_cycle(y))
            case Band(x, lower, upper):
                return replace(layer, x=at(x), lower=per_cycle(lower), upper=per_cycle(upper))
        raise TypeError(layer)

    y_range = chart.y_range and (0.0, chart.y_range[1] * CYCLE)
    layers = list(map(turned, chart.layers))
    return replace(chart, x_label=x_label, y_label="density", layers=layers, log_x=False, y_range=y_range)


def law_label(law: Distribution, in_cycles: bool) -> str:
    """In cycles, a population is its median Ct with the spread about it."""
    if not in_cycles:
        return str(law)
    late, median, early = of_expression(law.quantile(_MIDDLE)).tolist()
    return f"Ct {median:.1f} ± {numbers.significant((late - early) / 2, 2)}"
