"""Simulated pools."""

from stochprof_cli.core.results.simulation import Simulation
from stochprof_cli.display.charts import Chart, Selection, side_by_side
from stochprof_cli.display.fit import histogram_chart
from stochprof_cli.display.page import Page
from stochprof_cli.display.pools import describe_pools, print_head
from stochprof_cli.display.report import Report

_SHOWN_POOLS = 50


def report(result: Simulation) -> Report:
    pools = result.pools

    def tables(page: Page) -> None:
        page.heading(f"Simulated from {result.model}: {describe_pools(pools)}")
        print_head(page, pools, _SHOWN_POOLS)

    def charts(selection: Selection) -> list[Chart]:
        plots = [
            histogram_chart(result.model, result.parameters, pools, gene, "true")
            for gene in selection.among(pools.genes)
        ]
        return side_by_side(plots) if len(plots) > 2 else plots

    return Report(result, tables, charts, genes=pools.genes, as_input=True)
