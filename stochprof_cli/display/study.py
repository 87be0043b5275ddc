"""A simulation study: how well each design recovers each parameter."""

from stochprof_cli.core.results.study import Design, Recovery, Study
from stochprof_cli.core.wording import counted
from stochprof_cli.display import numbers
from stochprof_cli.display.formats import Cell, Rows
from stochprof_cli.display.page import Page
from stochprof_cli.display.plots.study import cells_label, study_charts
from stochprof_cli.display.report import Report

_MOST_DESIGNS = 24
_MOST_ROWS = 48
_MOST_SETTINGS = 6
_DESIGN = ("design", "cells", "samples", "assumed_cells", "setting")
_RECOVERY = ("truth", "median", "lower", "upper", "bias", "rmse")


def report(study: Study) -> Report:
    return Report(
        study.to_dict,
        lambda: _rows(study),
        lambda page: _tables(page, study),
        lambda selection: study_charts(study, selection),
        _verdict(study),
    )


def _tables(page: Page, study: Study) -> None:
    page.heading(f"{study.model}: {counted(study.replicates, 'simulated data set')} for each design")
    page.say()
    designs = [result.design for result in study.designs]
    best = study.best if len(designs) > len(study.best) else ()
    columns = {
        "Design": [str(index + 1) for index in range(len(designs))],
        "Pools": [f"{design.samples:,}" for design in designs],
        "Cells": [cells_label(design) for design in designs],
        "Assumed": [str(design.assumed_cells or "") for design in designs],
        "Setting": [str(design.setting) if len(study.best) > 1 else "" for design in designs],
        "Error": [numbers.significant(result.score) for result in study.designs],
        "": ["best" if index in best else "" for index in range(len(designs))],
    }
    used = {title: cells for title, cells in columns.items() if any(cells)}
    rows = list(zip(*used.values(), strict=True))
    page.table(list(used), rows, text=(), most=_MOST_DESIGNS, noun="designs")
    page.say("Error: the mean RMSE of the parameters; all but mu count relative to their truth.", "dim")
    page.say()
    details = [
        ["" if position else str(index + 1), *_recovery_cells(recovery)]
        for index, result in enumerate(study.designs)
        for position, recovery in enumerate(result.recoveries)
    ]
    header = ["Design", "Parameter", "Truth", "Median", "95% range", "Bias", "RMSE"]
    page.table(header, details, text=(1, 4), most=_MOST_ROWS)


def _recovery_cells(recovery: Recovery) -> list[str]:
    median, lower, upper = numbers.with_interval(recovery.median, recovery.lower, recovery.upper)
    bias, rmse = (numbers.to_precision(value, recovery.rmse) for value in (recovery.bias, recovery.rmse))
    return [recovery.name, numbers.brief(recovery.truth), median, f"{lower} to {upper}", bias, rmse]


def _described(design: Design) -> str:
    text = f"{counted(design.samples, 'pool')} of {cells_label(design)} cell{'s' * (design.cells != (1,))}"
    if isinstance(design.assumed_cells, str):
        return f"{text}, fitted with perturbed sizes"
    return f"{text}, fitted as {design.assumed_cells}" if design.assumed_cells else text


def _verdict(study: Study) -> str:
    caveat = "The simulation has no measurement noise, which in practice favours larger pools."
    if len(study.designs) == len(study.best):
        return f"To compare designs, repeat --cells or --samples. {caveat}"
    winners = [(index, study.designs[index].design) for index in study.best]
    sentences = [
        f"{f'For setting {design.setting} the' if len(winners) > 1 else 'The'} best design is "
        f"number {index + 1}: {_described(design)}."
        for index, design in winners[:_MOST_SETTINGS]
    ]
    return " ".join([*sentences, caveat])


def _design_cells(index: int, design: Design) -> list[Cell]:
    cells = design.cells[0] if len(design.cells) == 1 else ",".join(map(str, design.cells))
    return [index + 1, cells, design.samples, design.assumed_cells, design.setting]


def _rows(study: Study) -> Rows:
    yield [*_DESIGN, "parameter", *_RECOVERY, "score", "best"]
    best = study.best
    for index, result in enumerate(study.designs):
        for recovery in result.recoveries:
            values = [getattr(recovery, key) for key in _RECOVERY]
            yield [*_design_cells(index, result.design), recovery.name, *values, result.score, index in best]


def replicate_rows(study: Study) -> Rows:
    """Every replicate's estimates, one replicate a row."""
    names = list(dict.fromkeys(r.name for result in study.designs for r in result.recoveries))
    yield [*_DESIGN, "replicate", *names]
    for index, result in enumerate(study.designs):
        design, own = _design_cells(index, result.design), [r.name for r in result.recoveries]
        for replicate, values in enumerate(result.estimates.tolist(), 1):
            yield [*design, replicate, *map(dict(zip(own, values, strict=True)).get, names)]
