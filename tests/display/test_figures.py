"""Figures: their size, their text and their fonts."""

import itertools
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.display import figures, fit
from stochprof_cli.display.charts import Chart, Curve, Heat, Points, Selection, Stacked
from tests.display import fabricated
from tests.display.fabricated import REPORTS

# Older releases of matplotlib call names that pyparsing has deprecated.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")


def plain(title="t", **options):
    return Chart(title, "x", "y", [Curve([0.6, 5.0], [0.0, 1.0])], **options)


def laid_out(charts):
    with figures.style(charts):
        figure = figures.build_figure(charts)
        figure.draw_without_rendering()
    return figure


def collide(texts):
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    return any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("name", ["fit, failed", "compare models", "compare groups", "screen", "study"])
def test_an_svg_has_every_title_as_text_and_as_typed(name):
    charts = REPORTS[name]().plots(Selection(roomy=True))
    texts = set(ElementTree.fromstring(figures.figure_bytes(charts, "svg")).itertext())
    assert {chart.title.replace("\x1b", "\\x1b") for chart in charts} <= texts


def test_a_fit_of_many_genes_fills_one_page_and_no_labels_collide():
    report = fit.report(fabricated.fit(tuple(f"ENSG0000011209{g}" for g in range(7))))
    figure = laid_out(report.plots(Selection(roomy=True)))
    assert tuple(figure.get_size_inches()) == (7, 9)
    assert len(figure.axes) == 4 * 3 + 2
    for axes in figure.axes:
        assert not collide(axes.get_xticklabels())
        assert "_" not in axes.get_xlabel()
    assert not collide(axes.xaxis.label for axes in figure.axes)


def test_a_legend_ends_inside_the_figure_when_long_ticks_narrow_its_panel():
    *_, qq = fit.report(fabricated.fit(("A", "B"))).plots(
        Selection(True, panels=("histogram", "cells", "qq"))
    )
    narrowed = [plain(across=3), plain(across=3), qq]
    figure = laid_out([replace(chart, y_range=(1.25e-8, 1.27e-8)) for chart in narrowed])
    assert figure.axes[-1].get_legend().get_window_extent().x1 <= figure.bbox.x1


@pytest.mark.parametrize("genes", [1, 2, 3, 4])
def test_unless_panels_are_named_even_the_largest_model_fills_one_page(genes):
    four = Parameters((0.1, 0.2, 0.3, 0.4), ((4.0,), (3.0,), (2.0,), (1.0,)), (0.2,) * 4, tau=(0.1,) * genes)
    made = fabricated.fit(tuple(f"ENSG0000011209{g}" for g in range(genes)), "rLN-LN", four)
    report = fit.report(made)
    assert len(figures.pages(report.plots(Selection(roomy=True)))) == 1
    assert len(report.plots(Selection(roomy=True, panels=("likelihood",)))) == len(made.estimates)


def test_long_and_many_ticks_stand_clear_of_each_other():
    narrow = Chart("t", "x", "y", [Curve([-1234.567, -1234.561], [0, 1])], across=4)
    names = {float(at): f"a long name {at}" for at in range(100)}
    for axes in laid_out([narrow, Chart("t", "x", "y", [Stacked([1] * 100)], x_names=names)]).axes:
        assert len(axes.get_xticklabels()) >= 2
        assert not collide(axes.get_xticklabels())


def test_a_short_logarithmic_axis_has_a_few_plain_labels():
    axes = figures.build_figure([plain(log_x=True)]).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels(which="both")] == ["1", "2", "5"]


def test_the_names_of_crowded_points_do_not_hide_each_other():
    x, y = np.r_[np.full(8, 0.5), 0, 1], np.r_[np.linspace(0.5, 0.52, 8), 0, 1]
    names = [f"GENE{n}" for n in range(10)]
    axes = laid_out([Chart("t", "x", "y", [Points(x, y, names)], across=2)]).axes[0]
    labels = [text for text in axes.texts if text.get_text() in names]
    assert len(labels) == 10
    assert not collide(labels)


def test_a_heat_map_has_its_first_row_on_top_and_a_scale_about_zero():
    heat = Heat(np.array([[1.0, np.nan], [-3.0, 2.0]]), label="change")
    axes = figures.build_figure([Chart("t", "x", "", [heat], y_names={0.0: "a", 1.0: "b"})]).axes[0]
    assert axes.get_ylim() == (1.5, -0.5)
    assert axes.collections[0].get_clim() == (-3, 3)


def test_what_overflows_a_page_adds_pages_to_a_pdf_and_a_note_otherwise():
    notes = []
    document = figures.figure_bytes([plain()] * 6, "pdf", notes.append)
    assert len(re.findall(rb"/Type /Page\b", document)) == 2
    assert b"/FontFile2" in document
    assert b"/Type3" not in document
    assert not notes
    figures.figure_bytes([plain()] * 6, "svg", notes.append)
    assert "taller than a page" in notes[0]


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_the_same_charts_give_the_same_bytes(kind):
    content = figures.figure_bytes([plain()], kind)
    assert content == figures.figure_bytes([plain()], kind)
    assert b"CreationDate" not in content
    assert b"dc:date" not in content


def test_a_character_that_the_font_lacks_comes_from_another_font():
    # Among matplotlib's own fonts, STIX has this letter and DejaVu Sans has not.
    notes = []
    document = figures.figure_bytes([plain("gene \N{SCRIPT SMALL G}")], "pdf", notes.append)
    assert len(set(re.findall(rb"/BaseFont /(\S+)", document))) == 2
    assert not notes


def test_a_character_that_no_font_has_is_noted_and_spelled(monkeypatch):
    from matplotlib import font_manager

    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if "mpl-data" in font.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    notes = []
    image = figures.figure_bytes([plain("基因")], "png", notes.append)
    assert image == figures.figure_bytes([plain("\\u57fa\\u56e0")], "png")
    assert "基因" in figures.figure_bytes([plain("基因")], "svg", notes.append).decode()
    assert len(notes) == 1
    assert "因 and 基" in notes[0]
