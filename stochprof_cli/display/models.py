"""Models ranked by BIC."""

import math
from collections.abc import Callable

from stochprof_cli.core.results.comparisons import STRONG_BIC, UNDECIDED_BIC, ModelComparison
from stochprof_cli.core.wording import counted
from stochprof_cli.display.charts import GUIDE, Band, Chart, Layer, Points, Selection, side_by_side
from stochprof_cli.display.fit import describe_method, describe_model, histogram_chart, print_estimates
from stochprof_cli.display.page import Page
from stochprof_cli.display.pools import describe_pools
from stochprof_cli.display.report import RECAP_ROWS, Report

_TERMS = {
    "shared": "all genes of a pool share one composition",
    "plausible": f"it passes the checks, within {STRONG_BIC:g} points of the recommended one",
    "outranked": "the data strongly favour the recommended one",
    "rests on ties": "it is not chosen once the tied values are left out",
    "poor fit": "pools simulated from it look different",
    "artefact": "a population is empty or a spike, or the search did not converge",
}


def report(result: ModelComparison, spell: Callable[[str], str] = str) -> Report:
    best = result.best
    choice = "the sound model of the lowest BIC" if result.recommended else "no model, as none was sound"
    choice += ", with tied values left out" * bool(result.without_ties)
    return Report(
        result,
        lambda page: _tables(page, result, spell),
        lambda selection: _charts(result, selection),
        genes=best.genes,
        recap=lambda page: _table(page, result, RECAP_ROWS),
        title=f"Models compared: {describe_pools(best.pools)}",
        methods=(
            f"We fitted {counted(len(result.models), 'model')} to {describe_pools(best.pools)} and ranked "
            "them by the Bayesian information criterion (BIC). A model counted as sound if it passed a check "
            f"against simulated pools and no population was an artefact. We preferred {choice}. The "
            f"estimates are those of {describe_model(best)}. {describe_method(best)}"
        ),
    )


def _table(page: Page, result: ModelComparison, most: int | None = None) -> None:
    rows = [
        [
            " = ".join((model.fit.model, *model.same_as)) + ", shared" * model.fit.shared_composition,
            str(model.fit.populations),
            f"{model.fit.neg_log_likelihood:.3f}",
            f"{model.fit.bic:.3f}",
            f"{model.delta_bic:.1f}",
            result.status(model),
        ]
        for model in result.models
    ]
    page.table(
        ["Model", "Populations", "-log L", "BIC", "Behind", "Check"],
        rows,
        text=(0, 5),
        most=most,
        noun="models",
    )


def _tables(page: Page, result: ModelComparison, spell: Callable[[str], str]) -> None:
    page.heading(f"Models by BIC, lowest first: {describe_pools(result.best.pools)}")
    page.say()
    _table(page, result)
    if result.without_ties:
        page.heading("Without the tied values")
        _table(page, result.without_ties)
    terms = {one.status(model) for one in (result, result.without_ties) if one for model in one.models}
    terms |= {"shared" for model in result.models if model.fit.shared_composition}
    if key := " ".join(f"{term}: {meaning}." for term, meaning in _TERMS.items() if term in terms):
        page.say(key, "dim")
    for reason in result.skipped:
        page.say(f"Not fitted: {spell(reason)}")
    print_estimates(page, result.best)


def _charts(result: ModelComparison, selection: Selection) -> list[Chart]:
    best = result.best
    label = describe_model(best) + ":"
    genes = selection.among(best.genes)
    fitted = [histogram_chart(best.model, best.parameters, best.pools, g, label) for g in genes]
    return [_ranking(result), *(side_by_side(fitted) if selection.roomy and len(genes) > 1 else fitted)]


def _ranking(result: ModelComparison) -> Chart:
    """The axis is logarithmic far from 0, so that hopeless models do not flatten the rest."""

    def place(gap: float) -> float:
        return math.asinh(gap / UNDECIDED_BIC)

    gaps = [model.delta_bic for model in result.models]
    reach = max(*gaps, 10.0) + UNDECIDED_BIC
    marks = [0, UNDECIDED_BIC, STRONG_BIC, *(20 * 10**k for k in range(9))]
    names = [describe_model(model.fit).removesuffix(" composition") for model in result.models]
    # Models are close or not to the recommended one, wherever that ranks.
    base = (result.recommended or result.models[0]).delta_bic
    ends, rows = [place(base), place(base + UNDECIDED_BIC)], len(gaps)
    layers: list[Layer] = [
        Band(ends, [-0.5] * 2, [rows - 0.5] * 2, label="too close to decide", colour=GUIDE)
    ]
    statuses = [result.status(model) for model in result.models]
    groups = {
        0: ["recommended"],
        1: ["poor fit", "artefact", "rests on ties"],
        2: ["plausible"],
        GUIDE: ["outranked"],
    }
    for colour, labels in groups.items():
        own = [row for row, status in enumerate(statuses) if status in labels]
        label = " or ".join(label for label in labels if label in statuses)
        x, values = [place(gaps[row]) for row in own], [f"{gaps[row]:.1f}" for row in own]
        layers.append(Points(x, own, values, label=label, colour=colour))
    return Chart(
        "Models by BIC",
        "BIC above the lowest",
        "",
        layers,
        x_names={place(mark): f"{mark:,.0f}" for mark in marks if mark <= reach},
        y_names={float(row): name for row, name in enumerate(names)},
        x_range=(-0.03 * place(reach), 1.1 * place(reach)),
        panel="ranking",
    )
