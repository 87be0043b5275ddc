"""Data that are given as Ct come back as Ct."""

import json
import re

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.results import cycles
from stochprof_cli.core.results.fit import Estimate
from stochprof_cli.display import fit as fit_display
from stochprof_cli.display.charts import Selection

QUICK = "--scale ct --decimal . --cells 3 --effort quick --jobs 1"


@pytest.fixture
def plate(folder):
    """A third of the cells have a Ct of 28, and the others of 32, give or take 0.3."""
    rng = np.random.default_rng(1)
    cells = rng.normal(np.where(rng.random((80, 3)) < 1 / 3, 28, 32), 0.3)
    pools = -np.log2(np.sum(2**-cells, axis=1))
    (folder / "ct.tsv").write_text(
        "SOD2\tarm\n" + "".join(f"{ct:.3f}\t{'ab'[n % 2]}\n" for n, ct in enumerate(pools))
    )
    return pools


def test_a_saved_fit_remembers_its_cycles_beside_the_released_keys(plate, folder, run):
    fitted = run(f"fit ct.tsv {QUICK} -o fit.json")
    saved = json.loads((folder / "fit.json").read_text())
    assert saved["format_version"] == 1
    assert saved["parameters"]["mu"][0][0] == pytest.approx(-28 * np.log(2), abs=0.15)
    found = {estimate["name"]: estimate for estimate in saved["ct_estimates"]}
    for name, truth in {"ct_1_gene_SOD2": 28, "ct_2_gene_SOD2": 32, "ct_sd": 0.3}.items():
        assert found[name]["lower"] < found[name]["value"] < found[name]["upper"]
        assert found[name]["value"] == pytest.approx(truth, abs=0.1)
    assert run("show fit.json").out == fitted.out
    assert re.search(r"\((3\.9|4\.0|4\.1) cycles earlier\)", " ".join(fitted.out.split()))
    header, *rows = run("show fit.json --format tsv").rows
    assert header == "name value lower upper fixed ct_name ct_value ct_lower ct_upper".split()  # noqa: SIM905
    assert [float(row[6]) for row in rows] == [estimate["value"] for estimate in found.values()]

    del saved["data"]["given_as"]
    assert sp.load_fit(saved).ct_estimates is None


@pytest.mark.parametrize(
    "command",
    ["fit", "compare models --models ln-ln,exp-ln --populations 2", "compare groups --by arm --replicates 9"],
)
def test_nothing_is_shown_as_expression(plate, run, command):
    shown = run(f"{command} ct.tsv {QUICK} --plot --intervals wald")
    assert "Ct of a" in shown.out
    assert not re.search(r"\de-(09|10)|mu_\d|μ|-19\.\d", shown.out + shown.err)


def test_the_plots_are_of_cycles(plate):
    fit = sp.fit(sp.read_pools("ct.tsv", 3, scale="ct"), intervals="none", effort="quick")
    histogram, cells, qq, *_ = fit_display.report(fit).plots(Selection())
    bars, curve = histogram.layers
    assert (bars.edges[0], bars.edges[-1]) == pytest.approx((plate.min(), plate.max()), abs=1e-3)
    assert bars.heights @ np.diff(bars.edges) == pytest.approx(1)
    assert curve.y[1:] @ np.diff(curve.x) == pytest.approx(1, abs=0.03)
    assert [layer.x[np.argmax(layer.y)] for layer in cells.layers] == pytest.approx([28, 32], abs=0.1)
    band, _, points = qq.layers
    np.testing.assert_allclose(points.y, np.sort(plate), atol=1e-3)
    assert (band.lower <= band.upper).all()


def test_an_open_end_changes_sides_and_a_rate_gives_the_median_cell():
    assert Estimate("mu_1_gene_A", -np.log(8), None, -np.log(4)).in_cycles() == Estimate(
        "ct_1_gene_A", pytest.approx(3), pytest.approx(2), None
    )
    drawn = -np.log2(np.random.default_rng(0).exponential(1e-9, 100_000))
    assert cycles.converted("lambda_A", 1e9) == pytest.approx(np.median(drawn), abs=0.02)


def test_warnings_and_notes_quote_cycles(plate, folder, run):
    with (folder / "ct.tsv").open("a") as table:
        table.write("33\ta\n" * 15 + "39\tb\n")
    said = run(f"fit ct.tsv {QUICK} --intervals none --detection-limit 38 --all").err
    assert "are exactly Ct 33," in said
    assert "beyond the detection limit (Ct 38)" in said
    rival = cycles.restated("p_1 = 0.2, mu_1_gene_A = -20.8, sigma = 0.208.", ["p_1", "mu_1_gene_A", "sigma"])
    assert rival == "p_1 = 0.2, ct_1_gene_A = 30, ct_sd = 0.3."
