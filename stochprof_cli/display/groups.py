"""One population in two groups."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.results.cycles import of_expression
from stochprof_cli.core.results.groups import Change, DonorDesign, GeneComparison, GroupComparison, RatioTest
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import Band, Chart, Layer, Outline, Points, Selection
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
        methods=_methods(result),
    )


def _methods(result: GroupComparison) -> str:
    first, genes = result.comparisons[0], counted(len(result.comparisons), "gene")
    adjusted = " after Benjamini-Hochberg adjustment" * result.adjusted
    level = f"at a level of {numbers.level(result.alpha)}{adjusted}."
    if result.design:
        return (
            f"For {genes} we fitted the pools of both groups together, with a level for each donor in each "
            f"group, and estimated each donor's log expression in population {first.population}"
            f"{' and the log odds of its share' * bool(first.fraction_test)} as posterior means, without "
            f"regard to the group. These were compared by {_t_tests(result.design)}, {level}"
        )
    return (
        f"We fitted each group's pools by maximum likelihood, and tested for {genes} whether population "
        f"{first.population} has the same single-cell distribution in both groups"
        f"{', and the same share of the cells' * bool(first.fraction_test)}. "
        "Likelihood-ratio statistics were referred to a parametric bootstrap of up to "
        f"{counted(result.replicates, 'data set')} (seed {result.seed}), {level}"
    )


def _t_tests(design: DonorDesign) -> str:
    kind = "paired" if design.paired else "two-sample"
    return f"{kind} t tests of {counted(design.donors[0], 'donor')} against {design.donors[1]}"


def _test_cells(test: RatioTest) -> list[str]:
    outcome = "untested" if test.p_value is None else "yes" if test.reject else "no"
    return [numbers.p_value(test.p_value), numbers.p_value(test.q_value), outcome]


def _tables(
    page: Page, result: GroupComparison, names: Sequence[str], short: Sequence[str], in_cycles: bool
) -> None:
    ranked = sorted(result.comparisons, key=lambda comparison: comparison.test.p_value or 1.0)
    population = ranked[0].population
    outcome = ["p-value", "q-value", "Differs"]

    def table(header: list[str], rows: list[list[str]]) -> None:
        page.table(["Gene", *header], rows, most=_MOST_GENES, noun="genes", cut=24)

    page.heading(f"Population {population} in {names[0]} and {names[1]}")
    if result.design:
        page.say(
            f"{_t_tests(result.design).capitalize()}, with {numbers.level(1 - result.alpha)} intervals.",
            "dim",
        )
        page.heading("Ct of a mean cell" if in_cycles else "Mean expression per cell")
        form = (lambda level: f"{float(of_expression(level)):.2f}") if in_cycles else numbers.compact
        levels = [
            [c.gene, *_sized(c.level, form, "{:.3g}"), *_test_cells(c.test)[1:]] for c in ranked if c.level
        ]
        table([*short, "Fold", "Interval", *outcome[1:]], levels)
        if shares := [
            [c.gene, *_sized(c.fraction, "{:.3f}".format, "{:+.3f}"), *_test_cells(c.fraction_test)[1:]]
            for c in ranked
            if c.fraction and c.fraction_test
        ]:
            page.heading("Share of the cells")
            table([*short, "Change", "Interval", *outcome[1:]], shares)
        return
    page.say(
        f"Likelihood-ratio tests on the pools at {numbers.level(result.alpha)}, "
        f"each with up to {counted(result.replicates, 'simulation')}.",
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


def _sized(change: Change, of_value: Callable[[float], str], form: str) -> list[str]:
    interval = " to ".join(map(form.format, change.interval or ()))
    return [*map(of_value, change.values), form.format(change.size), interval]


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
        if test.p_value is None:
            return f"{subject}: untested"
        adjusted = f", q = {numbers.p_value(test.q_value)}" if result.adjusted else ""
        return f"{subject}: p = {numbers.p_value(test.p_value)}{adjusted}"

    plots = []
    for g in selection.among([comparison.gene for comparison in result.comparisons]):
        c = result.comparisons[g]
        gene = shortened(c.gene, 20 if selection.roomy else 14)
        if c.donors and c.level:
            # Cycles have no zero from which a bar could rise, so their bars are relative to the first.
            factor = 1 / c.level.values[0] if in_cycles else 1.0
            layers = _bars(c.level, [(own.group, own.level) for own in c.donors], factor)
            unit = f"relative to {names[0]}" if in_cycles else "mean per cell"
            axes = f"population {c.population}, a dot for each donor", unit
            plots.append(_of_groups(Chart(title(gene, c.test), *axes, layers, panel="expression"), names))
        else:
            chart = expression_chart(c.overlap_test, title(gene, c.test), names, in_cycles)
            plots.append(replace(chart, x_label=f"{chart.x_label} of population {c.population}"))
        if c.fraction_test:
            dots = [(own.group, own.fraction) for own in c.donors]
            layers = _bars(c.fraction or Change(c.fractions, 0.0), dots, 100)
            axes = f"population {c.population}, judged by {gene}", "% of cells"
            chart = Chart(title("Share of cells", c.fraction_test), *axes, layers, panel="shares")
            plots.append(_of_groups(chart, names))
        # The test that misleads on pools is drawn only for those who ask for it.
        if "overlap" in selection.panels:
            plots.append(chance_chart(c.overlap_test, f"{gene}: the overlap test"))
    return plots


def _of_groups(chart: Chart, names: Sequence[str]) -> Chart:
    return replace(chart, across=2, x_names={0.0: names[0], 1.0: names[1]}, x_range=(-0.7, 1.7))


def _bars(change: Change, dots: Sequence[tuple[str, float]], factor: float) -> list[Layer]:
    """Return each group's bar, its interval, and the `dots` of its donors, all times the `factor`."""
    layers: list[Layer] = []
    for at, group in enumerate("ab"):
        layers.append(Outline([at - 0.3, at + 0.3], [factor * change.values[at]], colour=at))
        if change.intervals:
            lower, upper = ([factor * end] * 2 for end in change.intervals[at])
            layers.append(Band([at - 0.04, at + 0.04], lower, upper, colour=at))
        if own := [factor * value for whose, value in dots if whose == group]:
            layers.append(Points(at + np.linspace(-0.25, 0.25, len(own) + 2)[1:-1], own, colour=at))
    return layers
