"""The pools by composition, their markers as a heat map in the same order, and a map of the tissue."""

from collections.abc import Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.wording import shortened
from stochprof_cli.display.charts import Chart, Heat, Selection, Spots, Stacked, side_by_side

_POOLS = "pools, sorted by composition"
# Fold changes from a gene's mean are drawn up to this, so that a zero does not take the whole scale.
_MOST_FOLD = 4.0


def labels(names: Sequence[str]) -> list[str]:
    """Return each population's number, with its name if it has one."""
    return [
        str(number) if name == f"population {number}" else f"{number} {shortened(name, 22)}"
        for number, name in enumerate(names, 1)
    ]


def charts(result: Deconvolution, selection: Selection) -> list[Chart]:
    if len(result.populations) == 1:
        return []
    cells = np.array([pool.mean for pool in result.pools])
    each = max((30 if selection.roomy else 12) // len(result.populations), 1)
    shown = [(h + 1, marker) for h, one in enumerate(result.populations) for marker in one.markers[:each]]
    found = [composition_chart(cells, "Expected cells", result.names)]
    if shown:
        relative = np.array([marker.relative for _, marker in shown])[:, _order(cells)]
        heat = Heat(np.log2(np.clip(relative, 1 / _MOST_FOLD, _MOST_FOLD)), label="log2 of level / mean")
        names = {float(row): f"{shortened(marker.gene, 18)} ({h})" for row, (h, marker) in enumerate(shown)}
        title = "Markers of each population"
        found.append(
            Chart(title, _POOLS, "gene (population)", [heat], y_names=names, counts="x", panel="markers")
        )
    return found + _maps(result, cells / cells.sum(axis=1, keepdims=True))


def _maps(result: Deconvolution, parts: Floats) -> list[Chart]:
    if not (axes := result.coordinates):
        return []
    x, y = (np.array(result.sheet[name], float) for name in axes)
    return side_by_side(
        [
            Chart(title, *axes, [Spots(x, y, own, label="fraction")], panel="map")
            for title, own in zip(result.titles, parts.T, strict=True)
        ]
    )


def composition_chart(cells: Floats, what: str, names: Sequence[str] = ()) -> Chart:
    """Stack pools x populations."""
    layers = [
        Stacked(heights, label=names[h] if names else f"population {h + 1}", colour=h)
        for h, heights in enumerate(cells[_order(cells)].T)
    ]
    return Chart(f"{what} of each population", _POOLS, "cells", layers, counts="xy", panel="compositions")


def _order(cells: Floats) -> Ints:
    """By size; then by the population that a pool is richest in, against the other pools, and by how rich."""
    parts = cells / cells.sum(axis=1, keepdims=True)
    scores = (parts - parts.mean(axis=0)) / (parts.std(axis=0) + 1e-12)
    leading = scores.argmax(axis=1)
    # The last population's pools run upwards, so that two populations make one slope.
    within = np.where(leading == len(cells.T) - 1, 1, -1) * scores.max(axis=1)
    return np.lexsort([within, leading, np.round(cells.sum(axis=1))])
