"""The populations of a whole table."""

from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.populations import Accuracy, Marker, Range
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.display import deconvolution_study as study
from stochprof_cli.display import numbers
from stochprof_cli.display.deconvolution_charts import charts, design_columns, labels
from stochprof_cli.display.page import Page
from stochprof_cli.display.prediction import print_compositions
from stochprof_cli.display.report import Report

_MOST_MARKERS = 6
_MOST_POOLS = 10


def report(result: Deconvolution) -> Report:
    return Report(
        result,
        lambda page: _tables(page, result),
        lambda selection: study.charts(result, selection) + charts(result, selection),
        recap=lambda page: _recap(page, result),
        title=f"Cell populations in {counted(len(result.pools), 'pool')}",
        methods=_methods(result) + study.methods(result),
    )


def _tables(page: Page, result: Deconvolution) -> None:
    count, sizes = len(result.populations), numbers.pool_sizes([pool.cells for pool in result.pools])
    page.heading(
        f"{counted(count, 'population')} in {counted(len(result.pools), 'pool')} of {sizes}, "
        f"from {counted(len(result.genes), 'gene')}"
    )
    if result.comparisons:
        study.print_comparison(page, result, labels(result.names))
    if count > 1:
        if result.donors:
            study.print_donors(page, result, labels(result.names))
        if result.donors or result.comparisons:
            page.heading("The populations in all pools together")
        page.say()
        _populations(page, result)
        sampling = "cells that cluster" if result.sampling == "clustered" else "cells picked at random"
        page.say(f"With {numbers.level(result.level)} intervals, for {sampling}.", "dim")
        _markers(page, result)
        columns = {noun.capitalize(): texts for noun, texts in design_columns(result).items()}
        print_compositions(page, result.pools, result.names, result.level, _MOST_POOLS, columns=columns)
    if result.accuracy:
        _accuracy(page, result.accuracy, result.level)


def _recap(page: Page, result: Deconvolution) -> None:
    if len(result.comparisons) > 1:
        study.print_fractions(page, result, labels(result.names))
    else:
        _populations(page, result)


def _populations(page: Page, result: Deconvolution) -> None:
    def content(one: Range) -> str:
        value, lower, upper = (numbers.significant(number, 2) for number in (one.value, one.lower, one.upper))
        return f"{value} ({lower} to {upper})" if one.width else "1"

    if len(result.populations) > 1:
        rows = [
            [label, one.fraction.percentages, one.rna_share.percentages, content(one.rna_content)]
            for label, one in zip(labels(result.names), result.populations, strict=True)
        ]
        page.table(["Population", "Fraction of cells", "Share of RNA", "RNA per cell"], rows)


def _markers(page: Page, result: Deconvolution) -> None:
    def listing(markers: tuple[Marker, ...]) -> str:
        shown = markers[: None if page.complete else _MOST_MARKERS]
        return (
            ", ".join(f"{shortened(m.gene, 24)}×{numbers.brief(m.fold, 2)}" for m in shown)
            or "none of its own"
        )

    page.heading("Markers, with their fold change over the next population")
    page.say()
    rows = [
        [label, listing(one.markers)]
        for label, one in zip(labels(result.names), result.populations, strict=True)
    ]
    rows += [
        [" + ".join(str(h + 1) for h in family.populations), listing(family.markers)]
        for family in result.relatives
    ]
    page.table(["Population", "Genes"], rows, text=(0, 1))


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
    aliquots = counted(result.controls, "control")
    controls = f", and discounted what varied in {aliquots}" if result.controls else ""
    number = "chosen against shuffled pools" if result.chosen else "set"
    text = (
        f"We sought sets of genes that varied together among {counted(len(result.genes), 'gene')} in "
        f"{counted(len(result.pools), 'pool')}{controls}. The number of populations, "
        f"{len(result.populations)}, was {number} (seed {result.seed})."
    )
    if result.known:
        text = (
            f"Of {counted(len(result.populations), 'population')} in {counted(len(result.pools), 'pool')}, "
            f"{len(result.known)} were defined by given markers or labelled single cells. Any others were "
            f"sets of genes that varied together, beyond shuffled pools (seed {result.seed}), and that those "
            "did not explain."
        )
    if len(result.populations) == 1:
        return text
    law = "overdispersed multinomial" if result.sampling == "clustered" else "multinomial"
    return (
        f"{text} Each pool's shares of RNA were estimated by weighted non-negative factorisation, and "
        f"modelled with {law} compositions and a random amount of RNA per cell. Estimates are posterior "
        f"modes, with {numbers.level(result.level)} intervals from a normal approximation of the log odds."
    )
