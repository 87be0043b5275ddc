"""Error, controls, depth and counts."""

from dataclasses import replace

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.display import fit, screen, simulation, study
from stochprof_cli.display.charts import Outline, Points, Selection
from tests.display import fabricated
from tests.display.fabricated import TWO, printed


def words(report):
    return " ".join(printed(report.tables).split())


def test_a_fit_says_how_its_pools_were_measured():
    report = fit.report(fabricated.measured_fit())
    text = words(report)
    assert "30 pools of 2 cells (SD 0.5), with 4 controls" in text
    assert "tau: the measurement error" in text
    assert "Technical share of the variance between pools: 25%" in text
    assert "pool-and-split controls" in report.methods
    assert "standard deviation of 0.5" in report.methods
    plain = fit.report(fabricated.fit())
    assert not any(
        word in words(plain) + plain.methods for word in ("tau", "τ", "Technical", "control", "depth")
    )


def test_the_histogram_shows_pools_and_controls():
    layers = fit.report(fabricated.measured_fit()).plots(Selection())[0].layers
    assert [layer.label for layer in layers] == [
        "pools (3% undetected)",
        "controls, rescaled",
        "fitted density",
    ]
    assert isinstance(layers[1], Outline)


def test_counts_have_a_probability_each_and_are_set_against_depth():
    histogram, depth, *_ = fit.report(fabricated.measured_fit("NB")).plots(Selection())
    assert histogram.y_label == "probability per count"
    assert histogram.layers[0].label == "pools"
    assert isinstance(histogram.layers[-1], Points)
    assert [(layer.label, len(layer.x)) for layer in depth.layers] == [("pools", 30), ("controls", 4)]


def test_a_simulated_table_reads_back_with_its_controls_sizes_and_depths(tmp_path):
    made = sp.simulate(model="nb", parameters=TWO, samples=12, cells=[2, 5], controls=3, depth_cv=0.3, seed=1)
    content = simulation.report(made).encoded("tsv")
    assert b"." not in content
    (tmp_path / "made.tsv").write_bytes(content)
    read = sp.read_pools(tmp_path / "made.tsv", controls="Control*", depth="total")
    assert read.to_dict() == made.pools.to_dict()


def test_a_study_of_controls_is_told_by_them():
    result = fabricated.study(((10,),) * 2)
    designs = [
        replace(one, design=replace(one.design, controls=n, parameters=replace(TWO, tau=(0.1,))), score=1 / n)
        for one, n in zip(result.designs, (5, 20), strict=True)
    ]
    report = study.report(replace(result, designs=tuple(designs)))
    assert report.summary == "The best design is 50 pools of 10 cells and 20 controls."
    assert "Noise Error 50 pools of 10 cells and 5 controls 0.1" in words(report).replace("─", "").replace(
        "  ", " "
    )
    assert list(report.plots(Selection())[0].y_names.values()) == ["5 controls", "20 controls"]
    assert [row[-3] for row in report.result.table()] == ["controls", 5, 5, 20, 20]
    assert "`noise` adds it" in replace(result, error_free=True).verdict.text


def test_a_screen_with_controls_reports_both_tests():
    report = screen.report(fabricated.controlled_screen())
    assert "SOD2 0.80 0.20 0.010 40.0 0.020 0.23" in words(report)
    assert report.summary.startswith("Pools vary more than the controls in 3 of 3 tested genes")
    assert "In 2 of them two populations" in report.summary
    header, first, *_ = report.result.table()
    assert dict(list(zip(header, first, strict=True))[-4:]) == {
        "mixture_q_value": 0.02,
        "mean": 1.0,
        "pool_sd": 0.8,
        "technical_sd": 0.2,
    }
    variation, evidence, _ = report.plots(Selection(roomy=True))
    assert [len(chart.layers[1].names) for chart in (variation, evidence)] == [3, 2]


def test_a_screen_names_its_hits_or_the_nearest():
    result = fabricated.controlled_screen("CD74")
    assert "CD74" in screen.report(result).summary
    assert screen.report(result).next_step == result.next_step
    assert "CD74 came nearest" in screen.report(replace(result, alpha=0.001)).summary
    doubted = screen.report(replace(result, warnings=fabricated.warned("spike-ins-hit")))
    assert doubted.summary.startswith("Do not rely on this screen")
    assert doubted.warnings()


def test_skewed_values_get_a_logarithmic_histogram_that_agrees_with_its_curve():
    wide = Parameters((1.0,), ((0.0,),), (1.5,), tau=(1.0,))
    made = sp.simulate(parameters=wide, samples=4000, cells=1, controls=500, seed=1)
    chart = simulation.report(made).plots(Selection())[0]
    pools, controls, curve = chart.layers
    assert chart.log_x
    widths, centres = np.diff(np.log(pools.edges)), np.sqrt(pools.edges[1:] * pools.edges[:-1])
    assert pools.heights == pytest.approx(np.interp(centres, curve.x, curve.y), abs=0.05)
    assert controls.heights @ widths == pytest.approx(1)
    assert (controls.heights - pools.heights) * widths @ np.log(centres) == pytest.approx(0, abs=0.05)
    assert not fit.report(fabricated.fit()).plots(Selection())[0].log_x
