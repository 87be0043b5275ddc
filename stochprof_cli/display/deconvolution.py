"""The populations of a whole table."""

from stochprof_cli.core.results.deconvolution import Accuracy, Deconvolution, Range
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.deconvolution_charts import charts
from stochprof_cli.display.page import Page
from stochprof_cli.display.prediction import print_pools
from stochprof_cli.display.report import Report

_MOST_MARKERS = 8
_MOST_POOLS = 10


def report(result: Deconvolution) -> Report:
    return Report(
        result,
        lambda page: _tables(page, result),
        lambda selection: charts(result, selection),
        recap=lambda page: _populations(page, result),
        title=f"Cell populations in {counted(len(result.pools), 'pool')}",
        methods=_methods(result),
    )


def _tables(page: Page, result: Deconvolution) -> None:
    count, sizes = len(result.populations), numbers.pool_sizes([pool.cells for pool in result.pools])
    page.heading(
        f"{counted(count, 'population')} in {counted(len(result.pools), 'pool')} of {sizes}, "
        f"from {counted(len(result.genes), 'gene')}"
    )
    if count > 1:
        page.say()
        _populations(page, result)
        sampling = "cells that cluster" if result.sampling == "clustered" else "cells picked at random"
        page.say(f"With {numbers.level(result.level)} intervals, for {sampling}.", "dim")
        _markers(page, result)
        page.heading(f"Cells of {'population 1' if count == 2 else 'each population'} in each pool")
        page.say()
        print_pools(page, result.pools, result.level, _MOST_POOLS)
    if result.accuracy:
        _accuracy(page, result.accuracy, result.level)


def _populations(page: Page, result: Deconvolution) -> None:
    def content(one: Range) -> str:
        value, lower, upper = (numbers.significant(number, 2) for number in (one.value, one.lower, one.upper))
        return f"{value} ({lower} to {upper})" if one.width else "1"

    if len(result.populations) > 1:
        rows = [
            [str(h + 1), one.fraction.percentages, one.rna_share.percentages, content(one.rna_content)]
            for h, one in enumerate(result.populations)
        ]
        page.table(["Population", "Fraction of cells", "Share of RNA", "RNA per cell"], rows)


def _markers(page: Page, result: Deconvolution) -> None:
    columns = [
        [f"{shortened(marker.gene, 24)} ×{numbers.brief(marker.fold, 2)}" for marker in one.markers]
        for one in result.populations
    ]
    page.heading("Markers, with their fold change over the next population")
    page.say()
    rows = [
        [str(rank + 1), *(column[rank] if rank < len(column) else "" for column in columns)]
        for rank in range(max(map(len, columns)))
    ]
    if not rows:
        page.say("No gene is clearly higher in one population than in the others.")
        return
    header = ["Rank", *(f"Population {h + 1}" for h in range(len(columns)))]
    page.table(header, rows, text=range(1, len(header)), most=_MOST_MARKERS, noun="rows")


def _accuracy(page: Page, accuracy: Accuracy, level: float) -> None:
    page.heading("Against the truth")
    facts = [
        ("True populations", str(accuracy.true_populations)),
        (
            "Their columns, in the order above",
            ", ".join(str(column or "none") for column in accuracy.columns),
        ),
        ("True fractions", ", ".join(map(numbers.percent, accuracy.fractions))),
        ("Largest error of a fraction", f"{accuracy.fraction_error:.3f}"),
        ("Mean error in a pool", f"{accuracy.cells_error:.2f} cells"),
        (
            "Correlation over the pools",
            "none" if accuracy.correlation is None else f"{accuracy.correlation:.2f}",
        ),
        (f"Covered by the pools' {numbers.level(level)} intervals", numbers.percent(accuracy.coverage)),
    ]
    page.facts(facts)


def _methods(result: Deconvolution) -> str:
    controls = f", and discounted what varied in {counted(result.controls, 'control')}" * bool(
        result.controls
    )
    number = "chosen from the strength of those sets" if result.chosen else "set"
    text = (
        f"We sought sets of genes that varied together among {counted(len(result.genes), 'gene')} in "
        f"{counted(len(result.pools), 'pool')}{controls}. The number of populations, "
        f"{len(result.populations)}, was {number}."
    )
    if len(result.populations) == 1:
        return text
    law = "Dirichlet-multinomial" if result.sampling == "clustered" else "multinomial"
    return (
        f"{text} Each pool's cross-fitted marker scores were modelled as linear in the populations' shares "
        f"of its RNA, with {law} compositions and lognormal RNA per cell. Estimates are posterior modes; "
        f"{numbers.level(result.level)} intervals are from Hamiltonian Monte Carlo (seed {result.seed}), "
        "widened by the disagreement between halves of the genes."
    )
