"""Genes ranked by evidence of two populations, or of varying more than the controls."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from stochprof_cli.core.inference import curves
from stochprof_cli.core.models import model_named
from stochprof_cli.core.results.screen import Screen, ScreenedGene
from stochprof_cli.core.wording import counted
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import DATA, GUIDE, MODEL, Bars, Chart, Points, Rule, Selection
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report

_MOST_GENES = 20
_NAMED_IN_FIGURE = 10


def report(result: Screen) -> Report:
    return Report(
        result,
        lambda page: _tables(page, result),
        lambda selection: _charts(result, selection),
        title=f"Screen of {_scope(result)}",
        methods=_methods(result),
    )


def _scope(result: Screen) -> str:
    controls = f" and {counted(result.controls, 'control')}" if result.controls else ""
    donors = f" of {counted(result.donors, 'donor')}" if result.donors else ""
    return f"{counted(len(result.genes), 'gene')} in {counted(result.pools, 'pool')}{controls}{donors}"


def _methods(result: Screen) -> str:
    text = f"We screened {_scope(result)}, of which {counted(len(result.tested), 'gene')} could be tested."
    if result.with_depth or result.normalized:
        text += f" {'Counts were taken relative to' if result.with_depth else 'Values were scaled by'} depth."
    if result.donors:
        text += " Each donor had a level of its own in every gene, in the simulated genes too."
    if result.controls:
        text += (
            " Each gene's dispersion between pools was tested against that between the pool-and-split "
            "controls, sharing information between genes of like abundance."
        )
    return (
        f"{text} Two populations ({result.model}: {model_named(result.model).description}) were "
        f"{'also ' * bool(result.controls)}tested against one by a likelihood ratio, calibrated on simulated "
        f"genes (seed {result.seed}). The false discovery rate was held at {numbers.level(result.alpha)} by "
        "the procedure of Benjamini and Hochberg."
    )


def _tables(page: Page, result: Screen) -> None:
    scaled = ", scaled to a common total" if result.normalized else ", by depth" if result.with_depth else ""
    question = "Pools against controls" if result.controls else f"Two {result.model} populations against one"
    page.heading(f"{question}: {_scope(result)}{scaled}")
    page.say()
    shown = result.genes if page.complete else result.tested
    codes = sorted({code for g in shown[: None if page.complete else _MOST_GENES + 1] for code in g.warnings})
    letters = {code: chr(ord("a") + index) for index, code in enumerate(codes)}
    # Beside two tests, a screen has room for the first estimate only.
    names = result.names[: 1 if result.controls and not page.complete else None]

    def cell(value: float | None, form: Callable[[float], str] = numbers.compact) -> str:
        return "" if value is None else form(value)

    def row(gene: ScreenedGene) -> list[str]:
        evidence, q_value = cell(gene.statistic, "{:.1f}".format), cell(gene.q_value, numbers.p_value)
        tests = [evidence, q_value]
        if result.controls:
            spreads = [
                cell(getattr(gene.variation, key, None), "{:.2f}".format)
                for key in ("pool_sd", "technical_sd")
            ]
            tests = [*spreads, q_value, evidence, cell(gene.mixture_q_value, numbers.p_value)]
        tests += [cell(gene.recurs, str)] * bool(result.donors)
        estimates = [cell(value) for value in gene.estimates or [None] * len(names)][: len(names)]
        notes = "".join(sorted(letters.get(code, "") for code in gene.warnings))
        return [gene.gene, *tests, *estimates, gene.status if gene.q_value is None else notes]

    tests = ["SD", "Noise", "q-value", "Evidence", "Its q"] if result.controls else ["Evidence", "q-value"]
    header = ["Gene", *tests, *["Donors"] * bool(result.donors), *names, "Notes"]
    rows = [row(gene) for gene in shown]
    page.table(header, rows, text=(0, len(header) - 1), most=_MOST_GENES, noun="genes", cut=20)
    key = "Evidence: twice the gain in log-likelihood"
    if result.controls:
        key = (
            "SD: of log values between pools. Noise: the SD that the controls lead one to expect; the "
            f"q-value compares the two. {key} of two {result.model} populations over one"
        )
    key += ". Donors: in how many the gene recurs" * bool(result.donors)
    page.say(f"{key}.{''.join(f' {letter}: {code}.' for code, letter in letters.items())}", "dim")
    if statuses := Counter(gene.status for gene in result.genes if gene.q_value is None):
        page.say(f"Not tested: {', '.join(f'{n:,} {status}' for status, n in statuses.most_common())}.")


def _charts(result: Screen, selection: Selection) -> list[Chart]:
    if not (tested := result.tested):
        return []
    mixtures = [
        (g.parameters.p[0], g.statistic, g.gene, g.mixture_q_value)
        for g in sorted(tested, key=lambda g: -(g.statistic or 0))
        if g.parameters and g.statistic is not None
    ]
    evidence = Chart(
        "Evidence of two populations",
        "share of population 1",
        "evidence",
        _hits_among(mixtures, result.alpha),
        1 if selection.roomy and not result.controls else 2,
        panel="evidence",
    )
    data = curves.histogram(np.array([gene.p_value for gene in tested], dtype=float))
    spread = [Bars(data.edges, data.heights), Rule(1.0, label="if no gene is a hit", colour=GUIDE)]
    title = "p-values against the controls" if result.controls else "All p-values"
    plots = [evidence, Chart(title, "p-value", "density", spread, evidence.across, panel="p-values")]
    if varied := [(g.variation, g) for g in tested if g.variation]:
        noise = Points(
            [v.mean for v, _ in varied], [v.technical_sd for v, _ in varied], label="noise", colour=GUIDE
        )
        others, hits = _hits_among([(v.mean, v.pool_sd, g.gene, g.q_value) for v, g in varied], result.alpha)
        axes = "mean of a pool", "SD of log values"
        plots.insert(
            0, Chart("Variation between pools", *axes, [others, hits, noise], log_x=True, panel="variation")
        )
    return plots


def _hits_among(genes: Sequence[tuple[float, float, str, float | None]], alpha: float) -> list[Points]:
    """Return the other genes and the hits. Each gene comes as x, y, its name and its q-value."""
    layers = []
    for hit, label, colour in ((False, "other genes", DATA), (True, f"q ≤ {alpha:g}", MODEL)):
        own = [(x, y, name) for x, y, name, q in genes if (q is not None and q <= alpha) == hit]
        x, y, names = zip(*own, strict=True) if own else ((), (), ())
        layers.append(Points(x, y, names[: _NAMED_IN_FIGURE * hit], label=label * bool(own), colour=colour))
    return layers
