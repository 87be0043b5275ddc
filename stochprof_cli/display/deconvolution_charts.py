"""The pools by composition, their markers as a heat map in the same order, and a map of the tissue."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.replication import coded
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.wording import listed, shortened
from stochprof_cli.display.charts import Chart, Heat, Selection, Spots, Stacked, Strip, side_by_side
from stochprof_cli.display.text import abridged

# Fold changes from a gene's mean are drawn up to this, so that a zero does not take the whole scale.
_MOST_FOLD = 4.0
# Besides the design, the heat map carries so many columns of the sheet. A legend names so many values of one.
_MOST_STRIPS, _MOST_VALUES = 3, 6


def labels(names: Sequence[str]) -> list[str]:
    """Return each population's number, with its name if it has one."""
    short = abridged(names, 18)
    return [
        str(number) if name == f"population {number}" else f"{number} {short[name]}"
        for number, name in enumerate(names, 1)
    ]


def design_columns(result: Deconvolution) -> dict[str, tuple[str, ...]]:
    """Return each pool's donor, group and batch, of those that were given."""
    design = result.fitted.design
    columns = {"donor": design.donors, "group": design.groups, "batch": design.batches}
    return {noun: texts for noun, texts in columns.items() if texts}


def charts(result: Deconvolution, selection: Selection) -> list[Chart]:
    if len(result.populations) == 1:
        return []
    cells = np.array([pool.mean for pool in result.pools])
    # A study's own panels take part of the page.
    rows = 12 if not selection.roomy else 21 if result.comparisons and not selection.panels else 30
    each = max(rows // len(result.populations), 1)
    shown = [(h + 1, marker) for h, one in enumerate(result.populations) for marker in one.markers[:each]]
    design = design_columns(result)
    blocks: dict[str, Sequence[str]] = {noun: design[noun] for noun in ("group", "donor") if noun in design}
    found = [composition_chart(cells, "Expected cells", result.names, blocks)]
    if shown:
        order, columns = _order(cells, blocks), _annotations(result)
        relative = np.array([marker.relative for _, marker in shown])[:, order]
        heat = Heat(np.log2(np.clip(relative, 1 / _MOST_FOLD, _MOST_FOLD)), label="log2 of level / mean")
        names = {float(row): f"{shortened(marker.gene, 18)} ({h})" for row, (h, marker) in enumerate(shown)}
        names |= {float(row): shortened(title, 18) for row, title in enumerate(columns, -len(columns))}
        title, layers = "Markers of each population", [heat, *_strips(columns, order)]
        found.append(
            Chart(
                title, _axis(blocks), "gene (population)", layers, y_names=names, counts="x", panel="markers"
            )
        )
    return found + _maps(result, cells / cells.sum(axis=1, keepdims=True))


def _annotations(result: Deconvolution) -> dict[str, tuple[str, ...]]:
    """Return the design, by the sheet's headings, and then a few of the sheet's columns with few values."""
    titles = {texts: title for title, texts in reversed(list(result.sheet.items()))}
    design = design_columns(result)
    nouns = [noun for noun in ("group", "donor", "batch") if noun in design]
    columns = {titles.get(design[noun], noun): design[noun] for noun in nouns}
    others = [
        title
        for title, texts in result.sheet.items()
        if 1 < len(set(texts)) <= _MOST_VALUES and title not in (*columns, *(result.coordinates or ()))
    ]
    return columns | {title: result.sheet[title] for title in others[:_MOST_STRIPS]}


def _strips(columns: Mapping[str, Sequence[str]], order: Ints) -> list[Strip]:
    """The values in the legend take the first colours, so that no two of them share one."""
    strips: list[Strip] = []
    rows = enumerate(columns.items(), -len(columns))
    for row, (title, texts) in sorted(rows, key=lambda row: len(set(row[1][1])) > _MOST_VALUES):
        values, codes = coded([texts[pool] for pool in order])
        short = abridged(values, 18)
        for code, value in enumerate(values):
            if value:
                label = f"{shortened(title, 12)}: {short[value]}" * (len(values) <= _MOST_VALUES)
                strips.append(Strip(row, 1.0 * (codes == code), label=label, colour=len(strips)))
    return strips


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


def composition_chart(
    cells: Floats, what: str, names: Sequence[str] = (), blocks: Mapping[str, Sequence[str]] | None = None
) -> Chart:
    """Stack pools x populations. Pools that agree in the columns `blocks` stand together."""
    blocks = blocks or {}
    layers = [
        Stacked(heights, label=names[h] if names else f"population {h + 1}", colour=h)
        for h, heights in enumerate(cells[_order(cells, blocks)].T)
    ]
    return Chart(
        f"{what} of each population", _axis(blocks), "cells", layers, counts="xy", panel="compositions"
    )


def _axis(blocks: Mapping[str, Sequence[str]]) -> str:
    return f"pools, sorted by {listed([*blocks, 'composition'])}"


def _order(cells: Floats, blocks: Mapping[str, Sequence[str]]) -> Ints:
    """By block and size; then by the population that a pool is relatively richest in, and by how rich."""
    parts = cells / cells.sum(axis=1, keepdims=True)
    scores = (parts - parts.mean(axis=0)) / (parts.std(axis=0) + 1e-12)
    leading = scores.argmax(axis=1)
    # The last population's pools run upwards, so that two populations make one slope.
    within = np.where(leading == len(cells.T) - 1, 1, -1) * scores.max(axis=1)
    outer = (coded(texts)[1] for texts in reversed(list(blocks.values())))
    return np.lexsort([within, leading, np.round(cells.sum(axis=1)), *outer])
