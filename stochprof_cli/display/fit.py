"""A fit, with all that the R package prints about it."""

import math
from collections.abc import Callable, Sequence

from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference import curves
from stochprof_cli.core.models import model_named
from stochprof_cli.core.results import cycles
from stochprof_cli.core.results.fit import Estimate, Fit, Profile
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import (
    CONTROLS,
    DATA,
    GUIDE,
    MODEL,
    Band,
    Bars,
    Chart,
    Curve,
    Outline,
    Points,
    Rule,
    Selection,
    side_by_side,
)
from stochprof_cli.display.cycles import density_chart
from stochprof_cli.display.page import Page
from stochprof_cli.display.pools import describe_pools
from stochprof_cli.display.report import RECAP_ROWS, Report
from stochprof_cli.display.text import parameter_label, parameter_parts

_MOST_ESTIMATES = 30
_MOST_OPTIMUM_ROWS = 10
_MOST_OPTIMA = 6
_MOST_GENES = 20
# A likelihood curve is shown down to at most this many times the drop that ends the interval.
_DEPTH = 4
# Likelihood curves that fit below the other panels; on a page of few genes, twice as many.
_CURVES = 6
_SINGLE_COUNTS = 40
# Those that the model does not explain itself.
_MEANINGS = {
    "lambda": "the exponential population's rate",
    "tau": "the measurement error, as the standard deviation of a log value",
}
# Each kind of parameter in cycles: its title on a chart, its axis, and its meaning.
_IN_CYCLES = {
    "mu": ("Ct", "Ct of a cell", "the Ct that its median cell would have alone"),
    "sigma": ("SD", "spread, cycles", "the standard deviation of its cells' Ct"),
    "lambda": ("Ct (exp.)", "Ct of a cell", "the Ct of the exponential population's median cell"),
    "tau": ("error", "error, cycles", "the measurement error, as a standard deviation in cycles"),
}
_VIOLATION = (
    "Violation: how far a lower population outweighs a higher one at high expression. It is no error; "
    "--constrain forbids it."
)
_AXES = {"p": "share of cells", "mu": "log level", "sigma": "spread", "lambda": "rate", "tau": "error"}
_INTERVALS = {
    "profile": "the profile likelihood",
    "wald": "the curvature of the likelihood (Wald)",
    "bootstrap": "a parametric bootstrap",
}


def report(fit: Fit, alone: Sequence[Fit] = ()) -> Report:
    """`alone` holds the fits of single genes that came before the joint one."""

    def tables(page: Page) -> None:
        if alone:
            _genes_alone(page, alone)
        print_estimates(page, fit)
        violation = numbers.brief(fit.constraint_violation) if fit.constraint_violation else "none"
        page.facts(
            [
                ("Negative log-likelihood", f"{fit.neg_log_likelihood:.3f}"),
                ("Violation of constraints", violation + " (enforced)" * fit.constrained),
                ("BIC", f"{fit.bic:.3f}"),
            ]
        )
        page.say(_VIOLATION, "dim")
        _optima(page, fit)

    return Report(
        fit,
        tables,
        lambda selection: _charts(fit, selection),
        genes=fit.genes,
        recap=lambda page: _recap(page, fit),
        title=f"{describe_model(fit)}: {describe_pools(fit.pools)}",
        methods=f"We analysed {describe_pools(fit.pools)}. {describe_method(fit)}",
    )


def describe_model(fit: Fit) -> str:
    form = ", shared composition" if fit.shared_composition else ""
    return f"{fit.model}, {counted(fit.populations, 'population')}{form}"


def describe_method(fit: Fit) -> str:
    """Say how a fit was made, for a paper."""
    model, pools = model_named(fit.model), fit.pools
    text = (
        f"Each pool was modelled as the sum of cells drawn at random from "
        f"{counted(fit.populations, 'population')} ({fit.model}: {model.description})"
        f"{', with one composition for all genes of a pool' * fit.shared_composition}."
    )
    if pools.in_cycles:
        text += (
            " Ct values were fitted as expression, 2^-Ct, and the estimates were converted back to cycles."
        )
    if pools.unit is not None:
        text += " Expected counts followed" if model.discrete else " Values were scaled by"
        text += " each pool's sequencing depth."
    if pools.cells_sd:
        text += (
            f" True pool sizes varied about the stated ones with a standard deviation of {pools.cells_sd:g}."
        )
    if fit.parameters.tau is not None:
        controls = ", shared by the pools and the pool-and-split controls" if pools.controls else ""
        text += f" Each gene had a multiplicative measurement error (τ){controls}."
    text += (
        f" Parameters were estimated by maximum likelihood from several starting points (seed {fit.seed})"
        f"{', with the populations constrained to keep their order' * fit.constrained}."
    )
    if fit.fixed:
        text += f" We fixed {listed([f'{parameter_label(n)} at {v:g}' for n, v in fit.fixed.items()], 12)}."
    if method := _INTERVALS.get(fit.interval_method):
        text += f" The {numbers.level(fit.level)} confidence intervals come from {method}."
    return text


def print_estimates(page: Page, fit: Fit) -> None:
    page.heading(f"{describe_model(fit)}: {describe_pools(fit.pools)}")
    page.say()
    rows = _estimates_table(page, fit, _MOST_ESTIMATES)
    if any(numbers.OPEN in cell for row in rows for cell in row[2:]):
        page.say("open: the data set no limit at this end.", "dim")
    kinds = {parameter_parts(estimate.name)[0] for estimate in fit.all_estimates}
    meanings = {
        "p": "a population's share of the cells",
        **dict(model_named(fit.model).meanings),
        **_MEANINGS,
    }
    meanings = {kind: meaning for kind, meaning in meanings.items() if kind in kinds}
    if fit.pools.in_cycles:
        meanings = {
            cycles.renamed(k): _IN_CYCLES[k][2] if k in _IN_CYCLES else m for k, m in meanings.items()
        }
    page.say(" ".join(f"{kind}: {meaning}." for kind, meaning in meanings.items()), "dim")
    if fit.technical_shares is not None:
        shares = [
            [gene, numbers.percent(share)]
            for gene, share in zip(fit.genes, fit.technical_shares, strict=True)
        ]
        page.say()
        if len(shares) == 1:
            page.say(f"Technical share of the variance between pools: {shares[0][1]}")
        else:
            page.table(
                ["Gene", "Technical share of the variance"], shares, most=_MOST_GENES, noun="genes", cut=30
            )


def _recap(page: Page, fit: Fit) -> None:
    _estimates_table(page, fit, RECAP_ROWS, cut=40)


def _estimates_table(page: Page, fit: Fit, most: int, cut: int | None = None) -> list[list[str]]:
    bounded = fit.interval_method != "none"
    header = ["Parameter", "Estimate", f"{numbers.level(fit.level)} interval ({fit.interval_method})"]
    rows = [_estimate_row(estimate, bounded) for estimate in fit.ct_estimates or fit.all_estimates]
    page.table(header[: 2 + bounded], rows, text=(0, 2), most=most, noun="parameters", cut=cut)
    return rows


def _estimate_row(estimate: Estimate, bounded: bool) -> list[str]:
    value, lower, upper = numbers.with_interval(estimate.value, estimate.lower, estimate.upper)
    if not bounded:
        return [estimate.name, f"{value} (fixed)" if estimate.fixed else value]
    if estimate.fixed:
        return [estimate.name, numbers.brief(estimate.value, 6), "fixed"]
    unknown = estimate.lower is None and estimate.upper is None
    return [estimate.name, value, "not determined" if unknown else f"{lower} to {upper}"]


def _named(fit: Fit, parameters: Parameters, genes: Sequence[str] = ()) -> dict[str, float]:
    named = model_named(fit.model).named(parameters, genes or fit.genes)
    return cycles.named(named) if fit.pools.in_cycles else named


def _optima(page: Page, fit: Fit) -> None:
    if not fit.optima:
        return
    room = max((page.width - 30) // 11, 1)
    optima = fit.optima[: min(room, _MOST_OPTIMA)]
    columns = [_named(fit, optimum.parameters) for optimum in optima]
    rows = [["Negative log-likelihood", *(f"{optimum.neg_log_likelihood:.3f}" for optimum in optima)]]
    rows += [[name, *(numbers.significant(column[name], 4) for column in columns)] for name in columns[0]]
    ranks = [f"{rank}{'*' if optimum.degenerate else ''}" for rank, optimum in enumerate(optima, 1)]
    page.heading("Top parameter combinations")
    page.table(["Distinct optimum", *ranks], rows, most=_MOST_OPTIMUM_ROWS, noun="parameters")
    if any(optimum.degenerate for optimum in optima):
        page.say("* degenerate: a population has shrunk onto a few values.", "dim")


def _genes_alone(page: Page, fits: Sequence[Fit]) -> None:
    generic = _named(fits[0], fits[0].parameters, ("?",))
    names = [name.removesuffix("_gene_?").removesuffix("_?") for name in generic]
    rows = [
        [
            fit.genes[0],
            *(numbers.significant(value) for value in _named(fit, fit.parameters).values()),
            f"{fit.bic:.1f}",
            " ".join(warning.code for warning in fit.main_warnings()),
        ]
        for fit in fits
    ]
    page.heading("Each gene alone")
    header = ["Gene", *names, "BIC", "Warnings"]
    page.table(header, rows, text=(0, len(header) - 1), most=_MOST_GENES, noun="genes", cut=20)


def _charts(fit: Fit, selection: Selection) -> list[Chart]:
    genes = selection.among(fit.genes)
    # Several genes have a row each, of at most three panels unless the user chooses more.
    has_depth = fit.discrete and fit.pools.depth is not None
    has_depth &= len(genes) == 1 or "depth" in selection.panels
    makers: dict[str, Callable[[Fit, int], Chart]] = {
        "histogram": lambda fit, g: histogram_chart(fit.model, fit.parameters, fit.pools, g, "fitted"),
        **({"depth": _depth} if has_depth else {}),
        "cells": _single_cells,
        "qq": _quantiles,
    }
    chosen = [make for panel, make in makers.items() if selection.wants(panel)]
    plots = [make(fit, gene) for gene in genes for make in chosen]
    if len(chosen) == 4:
        plots = side_by_side(plots, 2)
    elif selection.roomy and len(genes) > 1:
        plots = side_by_side(plots, len(chosen) if len(chosen) > 1 else None)
    if not selection.wants("likelihood") or (selection.brief and plots):
        return plots
    profiles = list({profile.name: profile for g in genes for profile in curves.likelihood(fit, g)}.values())
    room = _CURVES * (2 if selection.roomy and len(genes) <= 2 else 1)
    if not selection.panels and len(profiles) > room:
        profiles = [p for p in profiles if len(genes) == 1 or not parameter_parts(p.name)[2]][:room]
    likelihoods = [_likelihood(fit, profile) for profile in profiles]
    long_labels = any(len(chart.x_label) > 20 for chart in likelihoods)
    return plots + side_by_side(likelihoods, most=3 + selection.roomy - long_labels)


def histogram_chart(model: str, parameters: Parameters, pools: Pools, gene: int, adjective: str) -> Chart:
    """`adjective` says whose the curve is: "fitted" or "true"."""
    data = curves.pooled(model, parameters, pools, gene)
    undetected = f" ({numbers.percent(data.censored)} undetected)" if data.censored else ""
    height = "probability" if data.discrete else "density"
    # Single counts have a probability each, and nothing lies between them.
    kind = Points if data.discrete and len(data.x) <= _SINGLE_COUNTS else Curve
    layers = [
        Bars(data.edges, data.heights, label=f"pools{undetected}"),
        kind(data.x, data.density, label=f"{adjective} {height}", colour=MODEL),
    ]
    y_range = None
    if data.controls is not None:
        layers.insert(1, Outline(data.edges, data.controls, label="controls, rescaled", colour=CONTROLS))
        # Very precise controls would flatten the pools, so they may run off the top.
        top = max(data.heights.max(), data.density.max())
        y_range = 0.0, float(min(max(data.controls.max(), top), 4 * top))
    chart = Chart(
        f"{shortened(pools.genes[gene], 20)} in pools",
        "count of a pool" if data.discrete else "expression of a pool",
        "probability per count" if data.discrete else "density" + " of the log" * data.logarithmic,
        layers,
        log_x=data.logarithmic,
        y_range=y_range,
        counts="x" * data.discrete,
        panel="histogram",
    )
    return density_chart(chart, "Ct of a pool") if pools.in_cycles and data.logarithmic else chart


def _depth(fit: Fit, gene: int) -> Chart:
    parts = {("pools", DATA): fit.pools, ("controls", CONTROLS): fit.pools.controls}
    layers = [
        Points(part.depth, part.values[:, gene], label=label, colour=colour)
        for (label, colour), part in parts.items()
        if part and part.depth is not None
    ]
    title = f"{shortened(fit.genes[gene], 20)} by depth"
    return Chart(title, "depth of a pool", "count", layers, 2, panel="depth")


def _single_cells(fit: Fit, gene: int) -> Chart:
    data = curves.single_cell(fit.model, fit.parameters, gene)
    layers = [
        Curve(data.x, density, label=f"population {h + 1} ({numbers.percent(p)})", colour=h)
        for h, (density, p) in enumerate(zip(data.densities, fit.parameters.p, strict=True))
    ]
    title = f"{shortened(fit.genes[gene], 20)} in cells"
    axis = "mean count of a cell" if fit.discrete else "expression of a cell"
    chart = Chart(title, axis, "density of the log", layers, 2, log_x=True, panel="cells")
    return density_chart(chart, "Ct of a cell") if fit.pools.in_cycles else chart


def _quantiles(fit: Fit, gene: int) -> Chart:
    data = curves.quantiles(fit, gene)
    unit = "(log₁₀)" if data.logarithmic else "quantile"
    if fit.pools.in_cycles and data.logarithmic:
        rows = data.expected, data.observed, data.upper, data.lower
        expected, observed, lower, upper = (cycles.of_expression(10 ** row[::-1]) for row in rows)
        data, unit = curves.QQ(expected, observed, lower, upper), "Ct"
    layers = [
        Band(data.expected, data.lower, data.upper, label="95% of simulations", colour=GUIDE),
        Curve(data.expected, data.expected, colour=MODEL),
        Points(data.expected, data.observed, label="pools"),
    ]
    title = f"{shortened(fit.genes[gene], 20)}: Q-Q plot"
    return Chart(title, f"expected {unit}", f"observed {unit}", layers, 2, panel="qq")


def _likelihood(fit: Fit, profile: Profile) -> Chart:
    """Heights count from the fit's own, which keeps the ticks short."""
    heights = [height + fit.neg_log_likelihood for height in profile.log_likelihood]
    finite = [0.0, *filter(math.isfinite, heights)]
    threshold = profile.threshold + fit.neg_log_likelihood
    drop = max(-threshold, 0.5)
    cut = Rule(threshold, label=f"{numbers.level(fit.level)} limit", colour=GUIDE)
    kind, _, gene = parameter_parts(profile.name)
    symbol, axis = parameter_label(profile.name).removesuffix(f" of {gene}"), _AXES.get(kind, kind)
    curve = Curve(profile.values, heights)
    if fit.pools.in_cycles and kind in _IN_CYCLES:
        title, axis, _ = _IN_CYCLES[kind]
        symbol = title + symbol[1:]
        curve = Curve([cycles.converted(profile.name, value) for value in profile.values], heights)
    return Chart(
        f"Profile of {symbol}" if fit.profiles else f"{symbol}, others held",
        f"{shortened(gene, 18)}: " * (bool(gene) and len(fit.genes) > 1) + axis,
        "log-likelihood ratio",
        [cut, curve] if fit.interval_method == "profile" else [curve],
        y_range=(min(max(min(finite), -_DEPTH * drop), -1.2 * drop), max(finite)),
        panel="likelihood",
    )
