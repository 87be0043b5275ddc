"""Charts of a study: each parameter's estimates against the truth, design by design."""

from stochprof_cli.core.results.study import Design, DesignResult, Study
from stochprof_cli.display.charts import MODEL, Chart, Layer, Points, Rule, Selection, Spreads


def cells_label(design: Design) -> str:
    cells = design.cells
    return ",".join(map(str, cells)) if len(cells) <= 4 else f"{min(cells)}-{max(cells)}"


def study_charts(study: Study, selection: Selection) -> list[Chart]:
    designs = study.designs[: 60 if selection.roomy else 24]
    names = list(dict.fromkeys(recovery.name for result in designs for recovery in result.recoveries))
    axis, labels = _axis([result.design for result in designs], selection.roomy)
    across = 2 if len(designs) <= 12 else 1
    return [_chart(name, designs, axis, labels, across) for name in names[: 12 if selection.roomy else 6]]


def _axis(designs: list[Design], roomy: bool) -> tuple[str, list[str]]:
    """Name the designs by the one thing in which they differ, if there is room; else by number."""
    traits = {
        "cells per pool": [cells_label(design) for design in designs],
        "pools": [str(design.samples) for design in designs],
        "assumed cells": [str(design.assumed_cells) for design in designs],
        "setting": [str(design.setting) for design in designs],
    }
    varied = [(axis, labels) for axis, labels in traits.items() if len(set(labels)) > 1]
    if len(varied) == 1 and (roomy or len(designs) * (max(map(len, varied[0][1])) + 1) <= 36):
        return varied[0]
    return "design", [str(number) for number in range(1, len(designs) + 1)]


def _chart(name: str, designs: tuple[DesignResult, ...], axis: str, labels: list[str], across: int) -> Chart:
    found = [
        (label, recovery, result.estimates[:, column])
        for label, result in zip(labels, designs, strict=True)
        for column, recovery in enumerate(result.recoveries)
        if recovery.name == name
    ]
    recoveries = [recovery for _, recovery, _ in found]
    truths = [recovery.truth for recovery in recoveries]
    spreads = Spreads(
        [sample for _, _, sample in found],
        [recovery.lower for recovery in recoveries],
        [recovery.median for recovery in recoveries],
        [recovery.upper for recovery in recoveries],
        label="median, 95% range",
    )
    truth: Layer = (
        Rule(truths[0], label="truth", colour=MODEL)
        if len(set(truths)) == 1
        else Points(range(len(truths)), truths, label="truth", colour=MODEL)
    )
    names = {float(at): label for at, (label, _, _) in enumerate(found)}
    return Chart(name, axis, "estimate", [spreads, truth], across, x_names=names)
