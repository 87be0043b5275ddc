"""A simulation study: how well each design recovers each parameter."""

from collections.abc import Iterable, Sequence

import numpy as np

from stochprof_cli.core.results.study import Design, DesignResult, Recovery, Study
from stochprof_cli.core.wording import counted
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import MODEL, Chart, Layer, Points, Rule, Selection, Spreads
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report
from stochprof_cli.display.text import parameter_label

_MOST_DESIGNS = 24
_MOST_ROWS = 48
# With longer names of designs, a panel takes the whole width.
_HALF_WIDTH_LABEL = 18


def report(study: Study) -> Report:
    return Report(
        study,
        lambda page: _tables(page, study),
        lambda selection: _charts(study, selection),
        title=f"Simulation study of {counted(len(study.designs), 'design')} under {study.model}",
        methods=(
            f"For each of {counted(len(study.designs), 'design')} we simulated "
            f"{counted(study.replicates, 'data set')} from the {study.model} model (seed {study.seed}) and "
            "fitted each by maximum likelihood. Designs were ranked by the root mean squared error, averaged "
            f"over the parameters{' other than the measurement error' * _noisy(study)}; that of every "
            "parameter but the log means was taken relative to its truth. "
            + _conditions([result.design for result in study.designs])
        ),
    )


def _noisy(study: Study) -> bool:
    return any(result.design.parameters.tau for result in study.designs)


def _conditions(designs: Sequence[Design]) -> str:
    """Say how the simulated pools were measured."""
    first = designs[0]
    source = "the fits were told" if first.controls is None else "the fits estimated"
    sentences = {
        f"Pools had a measurement error, which {source}.": first.parameters.tau,
        f"True pool sizes varied with a standard deviation of {first.cells_sd:g}.": first.cells_sd,
        f"Depths varied with a CV of {first.depth_cv or 0:.2g}.": first.depth_cv,
        "Values below the pilot's detection limit were censored.": first.limits,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)


def _marks(study: Study) -> dict[int, str]:
    return {index: "tie" if len(indices) > 1 else "best" for indices in study.leaders for index in indices}


def _tables(page: Page, study: Study) -> None:
    page.heading(f"{study.model}: {counted(study.replicates, 'simulated data set')} for each design")
    page.say()
    designs = [result.design for result in study.designs]
    marks, labels = _marks(study), study.labels
    columns = {
        "Design": [design.label for design in designs],
        "Truth": [study.setting_label(design) for design in designs],
        "Noise": [numbers.brief(max(d.parameters.tau), 2) if d.parameters.tau else "" for d in designs],
        "Error": [numbers.significant(result.score) for result in study.designs],
        "±": [numbers.significant(r.score_error, 2) if r.score_error else "" for r in study.designs],
        "": [marks.get(index, "") for index in range(len(designs))],
    }
    used = {title: cells for title, cells in columns.items() if any(cells)}
    rows = list(zip(*used.values(), strict=True))
    page.table(list(used), rows, text=range(1 + ("Truth" in used)), most=_MOST_DESIGNS, noun="designs")
    page.say(
        f"Error: the mean RMSE of the parameters{' but tau' * _noisy(study)}; "
        "all but mu count relative to their truth. ±: its standard error, from the simulation.",
        "dim",
    )
    if conditions := _conditions(designs):
        page.say(conditions, "dim")
    page.say()
    details = [
        [label, *_recovery_cells(recovery)]
        for label, result in zip(labels, study.designs, strict=True)
        for recovery in result.recoveries
    ]
    header = ["Design", "Parameter", "Truth", "Median", "95% range", "Bias", "RMSE"]
    page.table(header, details, text=(0, 1, 4), most=_MOST_ROWS)


def _recovery_cells(recovery: Recovery) -> list[str]:
    median, lower, upper = numbers.with_interval(recovery.median, recovery.lower, recovery.upper)
    bias, rmse = (numbers.to_precision(value, recovery.rmse) for value in (recovery.bias, recovery.rmse))
    return [recovery.name, numbers.brief(recovery.truth), median, f"{lower} to {upper}", bias, rmse]


def _charts(study: Study, selection: Selection) -> list[Chart]:
    designs = study.designs[: 60 if selection.roomy else 24]
    names = list(dict.fromkeys(recovery.name for result in designs for recovery in result.recoveries))
    labels = study.labels[: len(designs)]
    across = 1 if max(map(len, labels)) > _HALF_WIDTH_LABEL else 2
    room = None if selection.panels else 8 if selection.roomy else 6
    scores = [result.score for result in designs]
    best = [index for index in _marks(study) if index < len(designs)]
    layers = [
        Spreads((), [0.0] * len(scores), scores, scores),
        Points(
            [scores[index] for index in best],
            best,
            label="best, or tied" if study.ties else "best",
            colour=MODEL,
        ),
    ]
    error = Chart("Mean error of the estimates", "error", "", layers, y_names=_rows(labels), panel="error")
    estimates = [_chart(name, designs, labels, across) for name in names[:room]]
    return [error, *estimates] if len(designs) > 1 or selection.panels else estimates


def _rows(labels: Iterable[str]) -> dict[float, str]:
    return {float(row): label for row, label in enumerate(labels)}


def _chart(name: str, designs: tuple[DesignResult, ...], labels: list[str], across: int) -> Chart:
    found = [
        (label, recovery, result.estimates[:, column])
        for label, result in zip(labels, designs, strict=True)
        for column, recovery in enumerate(result.recoveries)
        if recovery.name == name
    ]
    recoveries = [recovery for _, recovery, _ in found]
    truths = [recovery.truth for recovery in recoveries]
    spreads = Spreads(
        [sample[~np.isnan(sample)] for _, _, sample in found],
        [recovery.lower for recovery in recoveries],
        [recovery.median for recovery in recoveries],
        [recovery.upper for recovery in recoveries],
        label="median, 95% range",
    )
    truth: Layer = (
        Rule(truths[0], vertical=True, label="truth", colour=MODEL)
        if len(set(truths)) == 1
        else Points(truths, range(len(truths)), label="truth", colour=MODEL)
    )
    rows = _rows(label for label, _, _ in found)
    return Chart(
        parameter_label(name), "estimate", "", [spreads, truth], across, y_names=rows, panel="estimates"
    )
