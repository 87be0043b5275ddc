"""A simulated table of counts."""

from stochprof_cli.core.results.simulation import SimulatedCounts
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.display import numbers
from stochprof_cli.display.deconvolution_charts import composition_chart
from stochprof_cli.display.page import Page
from stochprof_cli.display.pools import print_head
from stochprof_cli.display.report import Report

_SHOWN_POOLS = 12


def report(result: SimulatedCounts) -> Report:
    pools = result.pools
    title = (
        f"Simulated counts of {counted(len(pools.genes), 'gene')} in {counted(len(pools.values), 'pool')} of "
        f"{numbers.pool_sizes(pools.sizes.tolist())}, from {counted(len(result.p), 'population')}"
    )
    if donors := len(set(pools.metadata.get("donor", ()))):
        title += f" in {counted(donors, 'donor')}"

    def tables(page: Page) -> None:
        page.heading(title)
        print_head(page, pools, _SHOWN_POOLS)
        if result.groups:
            page.say()
            _groups(page, result)

    return Report(
        result,
        tables,
        lambda _: [composition_chart(result.compositions.astype(float), "True cells", result.names)],
        title=title,
        as_input=True,
    )


def _groups(page: Page, result: SimulatedCounts) -> None:
    columns = [result.names, *([numbers.percent(f) for f in own] for own in result.groups.values())]
    header = ["Population", *result.groups]
    if result.changed:
        columns.append([listed(own, 5) for own in result.changed])
        header.append("Raised genes")
    page.table(header, list(zip(*columns, strict=True)), text=(0, len(result.groups) + 1))
