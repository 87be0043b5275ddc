"""One population in two groups."""

from collections.abc import Sequence
from dataclasses import replace

from stochprof_cli.core.results.groups import GeneComparison, GroupComparison, RatioTest
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import Bars, Chart, Selection
from stochprof_cli.display.cycles import law_label
from stochprof_cli.display.overlap import chance_chart, expression_chart
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report

_MOST_GENES = 15


def report(result: GroupComparison, names: Sequence[str], in_cycles: bool = False) -> Report:
    """`names` says what the groups A and B are; `in_cycles`, that both were given as Ct."""
    genes = [comparison.gene for comparison in result.comparisons]
    short = [shortened(name, 16) for name in names]
    if short[0] == short[1]:
        short = ["A", "B"]
        names = [f"{letter} ({name})" for letter, name in zip(short, names, strict=True)]
    population = result.comparisons[0].population
    return Report(
        result,
        lambda page: _tables(page, result, names, short, in_cycles),
        lambda selection: _charts(result, short, selection, in_cycles),
        genes=genes,
        sources={"Group A": f"In {names[0]}", "Group B": f"In {names[1]}"},
        title=f"Population {population} in {names[0]} and {names[1]}",
        methods=(
            f"We fitted each group's pools by maximum likelihood, and tested for "
            f"{counted(len(genes), 'gene')} whether population {population} has the same single-cell "
            "distribution in both groups"
            f"{', and the same share of the cells' * bool(result.comparisons[0].fraction_test)}. "
            "Likelihood-ratio statistics were referred to a parametric bootstrap of "
            f"{counted(result.replicates, 'data set')} (seed {result.seed}), at a level of "
            f"{numbers.level(result.alpha)}{' after Benjamini-Hochberg adjustment' * (len(genes) > 1)}."
        ),
    )


def _test_cells(test: RatioTest) -> list[str]:
    return [numbers.p_value(test.p_value), numbers.p_value(test.q_value), "yes" if test.reject else "no"]


def _tables(
    page: Page, result: GroupComparison, names: Sequence[str], short: Sequence[str], in_cycles: bool
) -> None:
    ranked = sorted(result.comparisons, key=lambda comparison: comparison.test.p_value)
    population = ranked[0].population
    outcome = ["p-value", "q-value", "Differs"]

    def table(header: list[str], rows: list[list[str]]) -> None:
        page.table(["Gene", *header], rows, most=_MOST_GENES, noun="genes", cut=24)

    page.heading(f"Population {population} in {names[0]} and {names[1]}")
    page.say(
        f"Likelihood-ratio tests on the pools at {numbers.level(result.alpha)}, "
        f"each with {counted(result.replicates, 'simulation')}.",
        "dim",
    )
    page.heading("Ct of a cell: median ± spread" if in_cycles else "Expression per cell")
    table([*short, "Overlap", *outcome], [[*_laws(c, in_cycles), *_test_cells(c.test)] for c in ranked])
    if shares := [[*_shares(c), *_test_cells(c.fraction_test)] for c in ranked if c.fraction_test]:
        page.heading("Share of the cells")
        table([*short, "Change", *outcome], shares)
    page.heading("The paper's overlap test, for reference: on pools it rejects far too often")
    tests = [(c.gene, c.overlap_test) for c in ranked]
    table(
        ["Overlap", "Critical", "Rejects"],
        [[g, f"{t.overlap:.3f}", f"{t.critical_overlap:.3f}", "yes" if t.reject else "no"] for g, t in tests],
    )


def _laws(comparison: GeneComparison, in_cycles: bool) -> list[str]:
    test = comparison.overlap_test
    laws = (law_label(law, in_cycles) for law in (test.first, test.second))
    return [comparison.gene, *laws, f"{test.overlap:.3f}"]


def _shares(comparison: GeneComparison) -> list[str]:
    a, b = comparison.fractions
    return [comparison.gene, f"{a:.3f}", f"{b:.3f}", f"{b - a:+.3f}"]


def _charts(
    result: GroupComparison, names: Sequence[str], selection: Selection, in_cycles: bool
) -> list[Chart]:
    def title(subject: str, test: RatioTest) -> str:
        adjusted = f", q = {numbers.p_value(test.q_value)}" if len(result.comparisons) > 1 else ""
        return f"{subject}: p = {numbers.p_value(test.p_value)}{adjusted}"

    plots = []
    for g in selection.among([comparison.gene for comparison in result.comparisons]):
        c = result.comparisons[g]
        gene = shortened(c.gene, 20 if selection.roomy else 14)
        chart = expression_chart(c.overlap_test, title(gene, c.test), names, in_cycles)
        plots.append(replace(chart, x_label=f"{chart.x_label} of population {c.population}"))
        if c.fraction_test:
            bars = [Bars([at - 0.3, at + 0.3], [100 * p], colour=at) for at, p in enumerate(c.fractions)]
            plots.append(
                Chart(
                    title("Share of cells", c.fraction_test),
                    f"population {c.population}, judged by {gene}",
                    "% of cells",
                    bars,
                    2,
                    x_names={0.0: names[0], 1.0: names[1]},
                    x_range=(-0.7, 1.7),
                    panel="shares",
                )
            )
        # The test that misleads on pools is drawn only for those who ask for it.
        if "overlap" in selection.panels:
            plots.append(chance_chart(c.overlap_test, f"{gene}: the overlap test"))
    return plots
