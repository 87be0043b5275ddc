import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import stochprof_cli as sp
from tests.core import examples, naive


def flat(parameters):
    return np.concatenate([np.ravel(parameters[key] or []) for key in ("p", "mu", "sigma", "lambda")])


@pytest.mark.parametrize("model", examples.ONE_GENE)
def test_parameters_are_recovered_with_a_fifth_censored(model):
    truth = examples.ONE_GENE[model]
    values = examples.values(truth, 1500, 5, model=model)
    values[values < np.quantile(values, 0.2)] = 0
    fit = sp.fit(values, 5, model, intervals="none")
    np.testing.assert_allclose(flat(fit.parameters.to_dict()), flat(truth), rtol=0.12, atol=0.04)


@pytest.mark.parametrize("shared", [False, True])
def test_several_genes_with_gaps_are_recovered(shared):
    values = examples.values(examples.THREE_GENES, 150, [2, 5, 10])
    values[:10, 0], values[values[:, 1] < 1, 1] = np.nan, 0
    fit = sp.fit(values, np.resize([2, 5, 10], 150), shared_composition=shared, intervals="wald")
    np.testing.assert_allclose(flat(fit.parameters.to_dict()), flat(examples.THREE_GENES), atol=0.12)
    assert fit.n_observations == 440
    assert fit.bic == pytest.approx(2 * fit.neg_log_likelihood + 8 * np.log(440))
    assert [e.name for e in fit.estimates][:3] == ["p_1", "mu_1_gene_gene_1", "mu_1_gene_gene_2"]


def test_forty_genes_reach_the_optimum_that_the_truth_leads_to():
    low = np.random.default_rng(0).normal(size=40)
    truth = examples.SET_1 | {"mu": [low + 2, low]}
    values = examples.values(truth, 30, 5)
    found, helped = (
        sp.fit(values, 5, intervals="none", effort="quick", start=start) for start in (None, truth)
    )
    assert found.neg_log_likelihood <= helped.neg_log_likelihood + 0.01


@settings(max_examples=8)
@given(st.floats(-200, 200), st.integers(0, 1000))
def test_nothing_depends_on_the_unit_or_the_order(log_unit, seed):
    values = examples.values(seed=seed)
    order = np.random.default_rng(seed).permutation(len(values))
    fit, other = (
        sp.fit(values, 5, intervals="wald"),
        sp.fit(values[order] * np.exp(log_unit), 5, intervals="wald"),
    )
    assert other.neg_log_likelihood == pytest.approx(fit.neg_log_likelihood + 50 * log_unit, abs=1e-5)
    for a, b in zip(fit.estimates, other.estimates, strict=True):
        shift = log_unit * a.name.startswith("mu")
        assert (b.value - shift, b.lower - shift) == pytest.approx((a.value, a.lower), abs=1e-3)


@settings(max_examples=10)
@given(
    st.sampled_from(["ln-ln", "rln-ln"]), st.integers(1, 3), st.sampled_from([1, 3, 8]), st.integers(0, 10**6)
)
def test_a_fit_is_ordered_and_beats_the_truth(model, populations, cells, seed):
    truth = examples.random_parameters(model, populations, 1, np.random.default_rng(seed))
    values = examples.values(truth, 40, cells, seed, model)
    fit = sp.fit(values, cells, model, populations, intervals="none")
    assert fit.neg_log_likelihood <= -sp.log_density(values, cells, model, truth).sum()
    assert fit.neg_log_likelihood == pytest.approx(
        -sp.log_density(values, cells, model, fit.parameters).sum()
    )
    assert sorted(fit.parameters.mu, reverse=True) == list(fit.parameters.mu)
    sound = [optimum.neg_log_likelihood for optimum in fit.optima if not optimum.degenerate]
    assert (np.diff(sound) > 1e-6).all()


def test_the_same_seed_gives_the_same_strict_json_and_results_are_immutable():
    first, second = (sp.fit(examples.values(), 5) for _ in range(2))
    assert json.dumps(first.to_dict(), allow_nan=False) == json.dumps(second.to_dict())
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.seed = 1
    with pytest.raises(ValueError, match="read-only"):
        first.pools.values[0] = 1


def test_frames_and_series_bring_their_names_and_sizes():
    frame = pd.DataFrame({"SOD2": examples.values()[:, 0], "cells": 5})
    assert sp.fit(frame, intervals="none").genes == ("SOD2",)
    assert sp.fit(frame["SOD2"], 5, intervals="none").parameters == sp.fit(frame, intervals="none").parameters


def test_a_fixed_fit_is_the_constrained_maximum():
    values = examples.values(samples=40, cells=2)
    fit = sp.fit(values, 2, fix={"mu_2": 0.1, "sigma": 0.25})

    def loss(x):
        return -sp.log_density(
            values, 2, "ln-ln", {"p": [x[0], 1 - x[0]], "mu": [x[1], 0.1], "sigma": 0.25}
        ).sum()

    best = optimize.minimize(loss, [0.2, 2], bounds=[(0.01, 0.99), (0.1, 4)])
    assert fit.neg_log_likelihood == pytest.approx(best.fun, abs=1e-5)
    assert fit.fixed == {"mu_2_gene_gene_1": 0.1, "sigma": 0.25}
    assert fit.n_parameters == 2
    assert [e.lower is None for e in fit.estimates] == [False, False, True, True]


@pytest.mark.parametrize(
    ("model", "populations", "fix"),
    [
        ("ln-ln", 2, {"p_2": 0.7}),
        ("ln-ln", 3, {"p_2": 0.1}),
        ("rln-ln", 2, {"sigma_2": 0.3}),
        ("exp-ln", 2, {"lambda": 2.0}),
        ("ln-ln", 2, {"mu_1": -0.5}),
        ("ln-ln", 2, {"p_1": 0.2, "mu_1": 2, "mu_2": 0, "sigma": 0.2}),
    ],
)
def test_fixed_values_hold_and_keep_the_order(model, populations, fix):
    values = examples.values(samples=30, cells=2)
    fit = sp.fit(values, 2, model, populations, fix=fix, intervals="wald")
    assert set(fix.values()) <= set(fit.fixed.values())
    assert fit.neg_log_likelihood == pytest.approx(
        -sp.log_density(values, 2, model, fit.parameters).sum(), abs=1e-6
    )
    assert (np.diff(np.ravel(fit.parameters.mu)) <= 0).all()


def test_one_genes_parameter_can_be_fixed_among_several():
    values = examples.values(examples.THREE_GENES, 30)
    free, held = (
        sp.fit(values, 5, intervals="none"),
        sp.fit(values, 5, fix={"mu_2_gene_gene_3": 1.0}, intervals="none"),
    )
    assert held.parameters.mu[1][2] == 1.0
    assert 0 <= held.neg_log_likelihood - free.neg_log_likelihood < 3


def test_starts_may_be_fits_of_single_genes_or_of_smaller_models():
    frame = pd.DataFrame(examples.values(examples.THREE_GENES, 30), columns=["A", "B", "C"])
    starts = [sp.fit(frame[["C"]], 5, "exp-ln", 1), sp.fit(frame[["A"]], 5)]
    plain = sp.fit(frame, 5, intervals="none")
    assert sp.fit(frame, 5, intervals="none", start=starts).neg_log_likelihood == pytest.approx(
        plain.neg_log_likelihood
    )


def test_the_constraint_is_reported_and_on_request_enforced():
    values = examples.values({"p": [0.4, 0.6], "mu": [1, 0], "sigma": [0.08, 0.7]}, 200, 2, model="rln-ln")
    free, held = (
        sp.fit(values, 2, "rln-ln", constrain=constrain, intervals="none") for constrain in (False, True)
    )
    assert free.constraint_violation > 0.01
    assert held.constraint_violation == 0
    assert held.neg_log_likelihood > free.neg_log_likelihood + 1
    assert held.neg_log_likelihood == pytest.approx(
        naive.neg_log_likelihood(values, 2, held.parameters.to_dict(), False)
    )


@pytest.mark.parametrize(
    ("values", "settings", "error", "words"),
    [
        ([], {}, sp.DataError, "no values"),
        ([3.0] * 20, {}, sp.DataError, "constant"),
        ([0.0] * 19 + [3.0], {}, sp.DataError, "Only 1 pool .* above the detection limit"),
        ([0.0] * 20, {}, sp.DataError, "above zero"),
        ([1, 2, -3, 4, 5], {}, sp.DataError, "convert logarithms"),
        (["a", "b"], {}, sp.DataError, "text"),
        ([1, 2, 3], {}, sp.DataError, "4 parameters"),
        ([1e-300, 1, 2, 3, 4], {}, sp.DataError, "powers of ten"),
        (np.ones((5, 300)), {}, sp.DataError, "screen"),
        (range(1, 9), {"cells": [1, 2]}, sp.UsageError, "2 sizes for 8"),
        (range(1, 9), {"cells": None}, sp.UsageError, "`cells`"),
        (range(1, 9), {"cells": 5000, "populations": 3}, sp.UsageError, "compositions"),
        (range(1, 9), {"populations": 0}, sp.UsageError, "`populations`"),
        (range(1, 9), {"level": 95}, sp.UsageError, "`level`"),
        (range(1, 9), {"intervals": "exact"}, sp.UsageError, "`intervals`"),
        (range(1, 9), {"fix": {"rho": 1}}, sp.UsageError, "p_1"),
        (range(1, 9), {"fix": {"p_1": 1.5}}, sp.UsageError, "between 0 and 1"),
        (range(1, 9), {"fix": {"mu_1": 0, "mu_2": 1}}, sp.UsageError, "highest first"),
        (range(1, 9), {"fix": {"mu_1": 400}}, sp.UsageError, "natural log"),
    ],
)
def test_bad_input_names_its_cause(values, settings, error, words):
    with pytest.raises(error, match=words):
        sp.fit(values, **({"cells": 10} | settings))


@settings(max_examples=25)
@given(
    st.lists(
        st.sampled_from([0, 1, 1, 2, 3, 1e-6, 1e6, np.nan]) | st.floats(0.01, 100), min_size=1, max_size=14
    ),
    st.sampled_from(["ln-ln", "rln-ln", "exp-ln"]),
    st.sampled_from([1, 4]),
    st.sampled_from(["wald", "profile"]),
)
def test_awkward_data_gives_a_fit_or_a_clear_error(values, model, cells, intervals):
    try:
        fit = sp.fit(values, cells, model, intervals=intervals, effort="quick")
    except sp.DataError as error:
        assert ":" in str(error)
    else:
        assert json.dumps(fit.to_dict(), allow_nan=False)
        assert fit.warnings


def test_simulations_masks_and_documents_are_taken_as_they_are():
    drawn = sp.simulate(parameters=examples.SET_1, cells=2, seed=0)
    fit = sp.fit(drawn, intervals="none")
    assert (
        fit.parameters["p"]
        == sp.fit(drawn.values, drawn.cells, intervals="none").to_dict()["parameters"]["p"]
    )
    assert sp.load_fit(fit.to_dict()).parameters == fit.parameters
    masked = np.ma.masked_greater(drawn.values, 10)
    assert sp.fit(masked, 2, intervals="none").n_observations == masked.count() < 100
    with pytest.raises(sp.UsageError, match="read_pools"):
        sp.fit("table.tsv", 2)


def test_what_the_command_would_note_reaches_a_python_caller():
    values = examples.values()[:, 0]
    frame = pd.DataFrame({"A": np.where(np.arange(50) < 2, np.nan, values), "empty": np.nan})
    with pytest.warns(sp.Note) as told:
        fit = sp.fit(frame, 5, intervals="none")
    assert ["empty" in str(note.message) for note in told] == [True]
    assert "Left out 2 missing values." in fit.notes
    assert {note.filename for note in told} == {__file__}
