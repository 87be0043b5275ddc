"""The count model. Its likelihood and gradients are tested with the others', in test_measurement.py."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.core.inference import curves
from stochprof_cli.core.models.counts import pmf
from tests.core import examples
from tests.core.examples import codes

TRUTH = {"p": [0.2, 0.8], "mu": [3.5, 0.0], "sigma": 0.3}


def drawn(truth=TRUTH, **settings):
    return sp.simulate(model="nb", parameters=truth, **{"cells": 5, "depth_cv": 0.5, "seed": 0} | settings)


@given(st.floats(-3, 11), st.floats(-24, 3), st.floats(-3, 3))
def test_both_precisions_hold_from_wild_counts_to_poisson(log_mean, log_cv2, deviations):
    mean, cv2 = np.exp([[log_mean], [log_cv2]])
    y = np.maximum(np.round(mean + deviations * np.sqrt(mean + cv2 * mean**2)), 0)
    exact = pmf.NegativeBinomials(y, mean, cv2)
    if cv2 > 1e-6:
        assert exact.log + pmf.constant(y) == pytest.approx(
            stats.nbinom.logpmf(y, 1 / cv2, 1 / (1 + cv2 * mean)), abs=1e-6
        )
    elif cv2 * mean < 1e-6:
        assert exact.log + pmf.constant(y) == pytest.approx(stats.poisson.logpmf(y, mean), abs=1e-4)
        assert exact.slopes()[1] == pytest.approx(((y - mean) ** 2 - y) / 2, rel=1e-3, abs=1e-3 * mean[0])
    quick = pmf.NegativeBinomials(y.astype(np.float32), mean.astype(np.float32), cv2, np.float32)
    assert quick.log == pytest.approx(exact.log, abs=2e-3)
    assert quick.slopes()[1] * cv2 == pytest.approx(exact.slopes()[1] * cv2, abs=5e-3, rel=1e-2)


def test_probabilities_sum_to_one_and_agree_with_simulation():
    truth = TRUTH | {"tau": [0.1]}
    probabilities = np.exp(sp.log_density(np.arange(600), 5, "nb", truth, cells_sd=1.0))
    assert probabilities.sum() == pytest.approx(1, abs=1e-6)
    counts = drawn(truth, samples=40_000, depth_cv=None, cells_sd=1.0).values[:, 0].astype(int)
    assert np.abs(np.cumsum(np.bincount(counts, minlength=600) / 40_000 - probabilities)).max() < 0.008


def test_mixed_sizes_uneven_depth_and_fractional_counts_are_fitted():
    data = drawn(samples=400, cells=[2, 5, 10])
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, data.values.shape) * (data.values > 0)
    fit = sp.fit(data.values + jitter, data.cells, "nb", depth=data.depth * 7, intervals="profile")
    assert all(e.lower < true < e.upper for e, true in zip(fit.estimates, [0.2, 3.5, 0, 0.3], strict=True))
    assert not fit.warnings
    document = json.loads(json.dumps(fit.to_dict()))
    assert (document["model"], document["format_version"]) == ("NB", 2)
    assert sp.load_fit(document).to_dict() == document
    per_cell = sp.fit(data.values, data.cells, "nb", depth=data.depth / data.cells, intervals="none")
    assert "depth-per-cell" in codes(per_cell)


@pytest.mark.parametrize("noise", [None, "estimate"])
def test_poisson_is_a_limit_and_no_collapse(noise):
    fit = sp.fit(drawn(TRUTH | {"sigma": 0}, samples=200), model="nb", noise=noise, intervals="profile")
    assert fit.estimates[3].lower == 0
    assert fit.estimates[3].upper < 0.15
    assert not fit.optima[0].degenerate
    assert "collapsed-population" not in codes(fit)


def test_zeros_are_values_and_an_empty_pool_is_left_out():
    values = np.random.default_rng(0).poisson(0.2, 100).clip(max=1)
    fit = sp.fit(values, 5, "nb", 1, depth=np.arange(100) > 0, intervals="wald")
    assert fit.parameters.mu[0][0] == pytest.approx(np.log(values[1:].mean() / 5), abs=1e-3)
    assert not any("Censored" in note for note in fit.notes)
    assert curves.pooled("nb", fit.parameters, fit.pools, 0).heights[0] == pytest.approx(
        1 - values[1:].mean()
    )


def test_a_small_table_gets_a_note_and_a_large_one_gives_its_own_depth():
    with pytest.warns(sp.Note, match="equally deep"):
        sp.fit(drawn().values, 5, "nb", intervals="none")
    table = drawn({"p": [1], "mu": [np.full(60, 3.0)], "sigma": 0.1}, samples=12)
    fit = sp.fit(table.values, 5, "nb", 1, intervals="none")
    assert np.corrcoef(fit.pools.depth, table.depth)[0, 1] > 0.99


def test_groups_and_new_pools_sequenced_deeper_keep_their_meaning():
    shallow, deep = drawn(cells=2), drawn(TRUTH | {"mu": [3.5 + np.log(4), np.log(4)]}, cells=2, seed=1)
    a = sp.fit(shallow, model="nb", intervals="none")
    b = sp.fit(deep.values, 2, "nb", depth=4 * deep.depth, intervals="none")
    result = sp.compare_groups(a, b, replicates=19, jobs=1).to_dict()["comparisons"][0]
    assert not result["reject"]
    assert result["overlap"] > 0.7
    predicted = sp.predict_composition(a, deep.values, depth=4 * deep.depth, truth=deep.compositions)
    assert predicted.hits.most_probable > 85
    with pytest.raises(sp.DataError, match="`depth`"):
        sp.predict_composition(a, deep.values)


def test_normalised_groups_are_compared_at_one_depth():
    values = [examples.values(cells=2, seed=seed) for seed in (1, 2)]
    a, b = (
        sp.fit(own * reads, 2, depth=np.full(50, reads), normalize=True, intervals="none")
        for own, reads in zip(values, (1.0, 9.0), strict=True)
    )
    assert not sp.compare_groups(a, b, replicates=19, jobs=1).to_dict()["comparisons"][0]["reject"]


def test_counts_are_not_mixed_up_with_densities():
    data = drawn()
    assert "count-data" in codes(sp.fit(data, intervals="none"))
    assert "count-data" in codes(sp.fit(data, normalize=True, intervals="none"))
    assert "count-data" not in codes(sp.fit(examples.values(), 5, intervals="none"))
    with pytest.raises(sp.UsageError, match="cannot be compared"):
        sp.compare_models(data, models="nb,ln-ln")
    assert sp.compare_models(data, models="nb", populations=[1, 2], intervals="none").best.populations == 2


def test_genes_that_share_compositions_are_sent_to_deconvolve():
    data = drawn(TRUTH | {"mu": [[3.5, 3.0, 3.0], [0.0, 0.0, 1.0]]}, samples=40)
    for shared in (False, True):
        fit = sp.fit(data, model="nb", shared_composition=shared, intervals="none", effort="quick")
        assert any("deconvolve" in warning.message for warning in fit.warnings)


def test_counts_can_be_studied():
    design = sp.study(
        model="nb", parameters=TRUTH, cells=5, samples=100, depth_cv=0.5, replicates=8, jobs=1
    ).designs[0]
    assert all(r.median == pytest.approx(r.truth, abs=0.12) for r in design.recoveries)
