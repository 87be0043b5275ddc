"""The forms of a deconvolution, and of a simulated table."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.display import deconvolution, deconvolution_sample, figures, terminal_plots
from stochprof_cli.display.charts import Selection
from stochprof_cli.display.formats import tsv_bytes
from stochprof_cli.display.page import Page
from stochprof_cli.files.read import read_compositions
from tests.display.test_formats import sheets


@pytest.fixture(scope="module")
def made():
    return sp.simulate_counts(p=[0.2, 0.8], cells=[5, 8], samples=40, genes=200, fold=20, controls=5, seed=3)


@pytest.fixture(scope="module")
def result(made):
    return sp.deconvolve(made, truth=made.compositions)


def test_the_report_names_fractions_markers_and_accuracy(result):
    report = deconvolution.report(result)
    text, best = report.encoded("table").decode(), result.populations[0].markers[0]
    assert "2 populations in 40 pools of 5 to 8 cells" in text and f"{best.gene}×" in text
    assert f"{result.accuracy.cells_error:.2f} cells" in text
    assert report.summary.startswith(
        f"The pools hold two populations. Population 1 is {result.fractions[0]:.0%}"
    )
    assert len(list(report.result.table())) == 41 and "5 controls" in report.methods


@pytest.mark.parametrize(("code", "said"), [("overdispersed", "Do not rely"), ("few-pools", "Take care")])
def test_warnings_reach_the_verdict(result, code, said):
    assert said in deconvolution.report(replace(result, warnings=(FitWarning(code, ""),))).summary


def test_the_workbook_has_the_fractions_and_the_markers(result):
    book = sheets(deconvolution.report(result).encoded("xlsx"))
    assert book["Fractions"][1][:3] == [1, "fraction", pytest.approx(result.fractions[0])]
    assert book["Markers"][1][:2] == [1, result.populations[0].markers[0].gene]


def test_one_population_is_said_plainly_unless_it_was_forced(made):
    alone = deconvolution.report(sp.deconvolve(sp.simulate_counts(p=[1], cells=10, genes=200, seed=1)))
    assert "look like one population" in alone.encoded("table").decode() and not alone.charts(Selection())
    assert "does not describe" in deconvolution.report(sp.deconvolve(made, populations=1)).summary


def test_both_charts_have_the_pools_in_one_order(result):
    stacks, heat = deconvolution.report(result).charts(Selection())
    first, second = (np.array(layer.heights) for layer in stacks.layers)
    assert first + second == pytest.approx([5] * 20 + [8] * 20)
    assert np.corrcoef(first / (first + second), heat.layers[0].values[:6].mean(axis=0))[0, 1] > 0.8


def test_profiles_have_a_row_for_every_gene(result):
    header, *rows = result.table("profiles")
    assert header == ["gene", "pop_1", "pop_2", "marks", "fold_change"] and len(rows) == 200
    assert all((row[1] > row[2]) == (row[3] == 1) for row in rows if row[3])


def test_a_simulated_table_and_its_truth_read_back(made, tmp_path):
    (tmp_path / "counts.tsv").write_bytes(deconvolution_sample.report(made).encoded("tsv"))
    (tmp_path / "truth.tsv").write_bytes(tsv_bytes(made.table("truth")))
    pools = sp.read_pools(tmp_path / "counts.tsv", controls="control*")
    assert (pools.values == made.pools.values).all() and (pools.sizes == made.pools.sizes).all()
    assert (pools.controls.values == made.pools.controls.values).all()
    assert (read_compositions(tmp_path / "truth.tsv", pools) == made.compositions).all()


@pytest.fixture(scope="module")
def tissue():
    made = sp.simulate_counts(p=[0.1] * 10, cells=10, samples=150, genes=500, fold=50, seed=1)
    sheet = {"X": tuple(map(str, made.compositions[:, 0])), "Y": tuple(map(str, range(150)))}
    return sp.deconvolve(replace(made.pools, metadata=sheet))


def test_ten_populations_fit_eighty_columns_with_a_mark_and_a_colour_each(tissue):
    report, page = deconvolution.report(tissue), Page(io.StringIO(), width=80)
    report.tables(page)
    terminal_plots.draw(page, report.charts(Selection())[:1])
    text = page.stream.getvalue()
    assert len(tissue.populations) == 10 and max(map(len, text.splitlines())) <= 80
    assert text.count("\nPool ") == 1 and len(set(re.findall(r"(\S) population \d+", text))) == 10
    patches = figures.build_figure(report.charts(Selection(roomy=True))[:1]).axes[0].patches
    assert len({patch.get_facecolor() for patch in patches}) == 10


def test_coordinates_in_the_sheet_give_a_map_of_each_population(tissue, result):
    maps = [chart for chart in deconvolution.report(tissue).charts(Selection()) if chart.panel == "map"]
    assert len(maps) == 10 and tissue.table()[0][-2:] == ["X", "Y"]
    assert max(np.corrcoef(chart.layers[0].x, chart.layers[0].values)[0, 1] for chart in maps) > 0.8
    assert "map" not in [chart.panel for chart in deconvolution.report(result).charts(Selection())]
