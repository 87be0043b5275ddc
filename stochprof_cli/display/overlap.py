"""The overlap of two populations, and the paper's test of it."""

from collections.abc import Sequence

import numpy as np

from stochprof_cli.core.inference import curves
from stochprof_cli.core.results.groups import OverlapTest
from stochprof_cli.core.wording import counted
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import GUIDE, MODEL, Band, Bars, Chart, Curve, Rule
from stochprof_cli.display.cycles import density_chart, law_label
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report


def report(test: OverlapTest, in_cycles: bool = False) -> Report:
    first, second = (law_label(law, in_cycles) for law in (test.first, test.second))

    def tables(page: Page) -> None:
        page.heading("Overlap of two populations")
        page.facts(
            [
                ("A", f"{first}, from {test.cells[0]:,} cells"),
                ("B", f"{second}, from {test.cells[1]:,} cells"),
                ("Overlap", f"{test.overlap:.4f}"),
                (f"Critical overlap at {numbers.level(test.alpha)}", f"{test.critical_overlap:.4f}"),
                ("Equal populations", "rejected" if test.reject else "not rejected"),
            ]
        )

    labels = f"A: {first}", f"B: {second}"
    return Report(
        test,
        tables,
        lambda _: [
            expression_chart(test, "Two populations", labels, in_cycles),
            chance_chart(test, "The overlap test"),
        ],
        title="Overlap of two populations",
        methods=(
            "We compared the area under both populations' single-cell densities with its distribution in "
            f"{counted(len(test.null_overlaps), 'simulation')} of {test.cells[0]:,} and {test.cells[1]:,} "
            f"single cells from one population, at a level of {numbers.level(test.alpha)} (seed {test.seed})."
        ),
    )


def expression_chart(test: OverlapTest, title: str, names: Sequence[str], in_cycles: bool) -> Chart:
    data = curves.overlapping(test, logarithmic=in_cycles)
    first, second = data.densities
    shared = f"overlap {numbers.percent(test.overlap)}"
    layers = [
        Band(data.x, np.zeros_like(data.x), np.minimum(first, second), label=shared, colour=GUIDE),
        Curve(data.x, first, label=names[0]),
        Curve(data.x, second, label=names[1], colour=MODEL),
    ]
    chart = Chart(title, "expression of a cell", "density", layers, 2, panel="expression")
    return density_chart(chart, "Ct of a cell") if in_cycles else chart


def chance_chart(test: OverlapTest, title: str) -> Chart:
    null = curves.histogram(np.asarray(test.null_overlaps))
    layers = [
        Bars(null.edges, null.heights, label="if equal"),
        Rule(test.critical_overlap, vertical=True, label="critical", colour=GUIDE),
        Rule(test.overlap, vertical=True, label="observed", colour=MODEL),
    ]
    return Chart(title, "overlap (on pools, rejects too often)", "density", layers, 2, panel="overlap")
