"""Every report in every form, from fabricated results."""

import json
import re
from dataclasses import replace

import pytest

from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.fit import Estimate
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.display import (
    fit,
    groups,
    models,
    overlap,
    prediction,
    screen,
    study,
    terminal_plots,
)
from stochprof_cli.display.charts import PANELS, Selection
from stochprof_cli.display.formats import json_bytes, tsv_bytes
from tests.display import fabricated
from tests.display.fabricated import REPORTS, printed

every_report = pytest.mark.parametrize("name", REPORTS)


def whole(report, encoding="utf-8", **options):
    def write(page):
        report.tables(page)
        terminal_plots.draw(page, report.plots(Selection()))
        page.heading(report.summary)

    return printed(write, encoding, **options)


def words(report):
    return " ".join(printed(report.tables).split())


@every_report
@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_it_reads_at_80_columns_in_any_encoding_and_names_stay_text(name, encoding):
    text = whole(REPORTS[name](), encoding)
    assert all(line.isprintable() and len(line) <= 80 for line in text.splitlines())
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert name in ("compare overlap", "study") or "=[red]$x$" in text


@every_report
def test_tsv_is_rectangular_and_holds_no_formula(name):
    report = REPORTS[name]()
    rows = [line.split("\t") for line in tsv_bytes(report.result.table()).decode().splitlines()]
    assert len(rows) > 1
    assert len({len(row) for row in rows}) == 1
    assert not any(cell.startswith("=") or not cell.isprintable() for row in rows for cell in row)
    assert json.loads(json_bytes(report.result.to_dict()), parse_constant=pytest.fail)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fit.report(fabricated.fit(tuple(f"G{g}" for g in range(200)))),
        lambda: groups.report(fabricated.groups(tuple(f"G{g}" for g in range(200))), ["a", "b"]),
        lambda: prediction.report(fabricated.prediction(count=400)),
        lambda: screen.report(fabricated.screen(count=400)),
        lambda: study.report(fabricated.study([(n,) for n in range(1, 150)])),
    ],
)
def test_many_rows_do_not_flood_the_screen_unless_all_are_wanted(make):
    report = make()
    text = whole(report)
    assert len(text.splitlines()) < 160
    assert "--all" in text
    complete = printed(report.tables, complete=True)
    assert len(complete.splitlines()) > 400
    assert "--all" not in complete


def test_a_fit_shows_what_the_r_package_does_and_the_last_fraction():
    text = words(fit.report(fabricated.fit()))
    assert "p_1 0.230 0.180 to 0.300 p_2 0.770 0.720 to 0.840" in text
    assert "Negative log-likelihood 82.932 Violation of constraints none BIC 179.469" in text
    assert "Top parameter combinations Distinct optimum 1 2* 3" in text


def test_open_fixed_and_undetermined_intervals_are_told_apart():
    estimates = (
        Estimate("mu_2", -9.87, None, -3.0),
        Estimate("sigma", 0.2, fixed=True),
        Estimate("mu_1", 1.0),
    )
    text = words(fit.report(fabricated.fit(estimates=estimates)))
    assert "mu_2 -9.9 open to -3.0 sigma 0.2 fixed mu_1 1.000 not determined" in text


def test_without_intervals_there_is_no_such_column():
    assert "interval" not in words(fit.report(replace(fabricated.failed_fit(), interval_method="none")))


def test_identical_models_share_a_row_and_skipped_ones_are_named():
    text = words(models.report(fabricated.models(9.0)))
    assert "LN-LN = rLN-LN" in text
    assert "Not fitted: EXP-LN with 3" in text


def test_the_papers_test_is_labelled_wherever_it_shows():
    assert "rejects far too often" in words(groups.report(fabricated.groups(), ["a", "b"]))
    assert "rejects far too often" in overlap.report(fabricated.overlap()).warnings()[-1][1]


def test_chosen_genes_are_plotted_in_place_of_the_first():
    report = fit.report(fabricated.fit(tuple("ABCDE")))
    chosen = Selection(genes=("E",))
    charts = report.plots(chosen)
    assert charts[0].title == "E in pools"
    assert [chart.x_label for chart in charts[4:]] == ["E: log level", "E: log level", "spread"]
    assert report.omitted(chosen) == ""
    assert "2 of 5 genes" in report.omitted(Selection())


@every_report
def test_each_panel_can_be_chosen_by_a_name_that_its_command_offers(name):
    report, command = REPORTS[name](), name.partition(",")[0]
    kinds = {chart.panel for chart in report.plots(Selection())}
    assert kinds <= set(PANELS[command])
    for kind in kinds:
        assert {chart.panel for chart in report.plots(Selection(panels=(kind,)))} == {kind}


@every_report
def test_brief_plots_and_the_recap_fit_a_small_screen(name):
    report = REPORTS[name]()
    plots = printed(lambda page: terminal_plots.draw(page, report.plots(Selection(brief=True))))
    assert 5 < len(plots.splitlines()) <= 18
    if report.recap:
        assert 3 <= len(printed(report.recap).splitlines()) <= 9


def test_a_report_ends_with_its_verdict_and_one_command():
    report = fit.report(fabricated.failed_fit())
    report = replace(report, next_step=NextStep("Try again", "fit"))
    text = printed(lambda page: report.print_ending(page, page, "stochprof fit x.tsv"))
    assert text.startswith("Warning [collapsed-population]")
    assert text.endswith("values.\nNext: Try again:\n  stochprof fit x.tsv\n")


def test_the_ranking_names_its_models_and_keeps_small_gaps_apart():
    ranking = fabricated.models(4.0)
    ranking = replace(ranking, models=(*ranking.models, replace(ranking.models[1], delta_bic=3000.0)))
    chart = models.report(ranking).plots(Selection())[0]
    assert list(chart.y_names.values())[:2] == ["LN-LN, 2 populations", "LN-LN, 1 population"]
    best, close, hopeless = (x for layer in chart.layers[1:] for x in layer.x)
    assert close - best > 0.15 * (hopeless - best)


def test_groups_go_by_their_names_and_their_plots_give_the_valid_test():
    warnings = (FitWarning("wide-sigma", "Too wide.", "", "Group B"),)
    report = groups.report(fabricated.groups(warnings=warnings), ["tumour", "normal"])
    charts = report.plots(Selection(roomy=True))
    assert [chart.title for chart in charts] == [
        "SOD2: p = 0.005",
        "Share of cells: p = 0.700",
    ]
    assert {"tumour", "normal"} <= set(charts[0].texts()) & set(charts[1].texts())
    assert report.warnings() == [("wide-sigma", "In normal: Too wide.")]
    assert not re.search(r"\b[AB]\b", whole(report))
    assert report.plots(Selection(panels=("overlap",)))[0].title == "SOD2: the overlap test"
