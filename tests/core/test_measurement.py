"""Measurement error, controls and uncertain pool sizes, for every model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.core.inference import curves
from stochprof_cli.core.likelihood.mixture import ONLY
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import compositions, model_named
from tests.core import examples, naive, naive_measured
from tests.core.examples import SET_1, codes

MODELS = ("ln-ln", "rln-ln", "exp-ln", "nb")


def posed(name, populations, shared, cells_sd, noise=(0.15, 0.3), pools=4):
    """Return two genes with controls and gaps, their parameters, the problem and its coordinates."""
    truth = examples.random_parameters(name, populations, 2, np.random.default_rng(populations))
    drawn = sp.simulate(
        model=name,
        parameters=truth,
        samples=pools,
        cells=[1, 2],
        noise=noise,
        controls=6 * bool(noise),
        depth_cv=0.4 if name == "nb" and shared else None,
        seed=3,
    )
    values, controls = drawn.values.copy(), drawn.pools.controls
    values[0, 0], values[2, 1], values[3, 0] = 0, np.nan, values[3, 0] + 0.37
    controls = controls and replace(controls, values=controls.values * (np.arange(12).reshape(6, 2) != 2))
    data = replace(drawn.pools, values=values, controls=controls, cells_sd=cells_sd)
    model = model_named(name).taking(drawn.parameters)
    problem = Problem(model, populations, model.batch_type.of_pools(data), shared)
    x = problem.space.pack(model.point(drawn.parameters)[None].shifted(-problem.batch.scale), ONLY)
    return data, drawn.parameters.to_dict(), problem, x


@pytest.mark.parametrize(
    ("name", "populations", "shared", "cells_sd", "tolerance"),
    [
        ("ln-ln", 2, True, 0.0, 1e-6),
        ("rln-ln", 2, False, 0.0, 1e-6),
        # The mixture of lognormals that stands for a gamma is an approximation.
        ("exp-ln", 2, True, 0.0, 0.03),
        ("nb", 1, False, 0.0, 1e-6),
        ("nb", 2, False, 0.9, 1e-6),
        ("nb", 3, True, 0.0, 1e-6),
        ("nb", 2, True, 0.9, 1e-6),
    ],
)
def test_the_likelihood_with_errors_and_controls_is_the_twins(name, populations, shared, cells_sd, tolerance):
    pools, truth, problem, x = posed(name, populations, shared, cells_sd)
    term = naive_measured.count_term if name == "nb" else naive_measured.lognormal_term
    slow = naive_measured.neg_log_likelihood(term, pools, truth, shared)
    slow += naive_measured.of_controls(pools, truth, name == "nb")
    assert problem.exact(x, ONLY)[0][0] + problem.batch.log_jacobian[0] == pytest.approx(slow, abs=tolerance)


@pytest.mark.parametrize("name", ["ln-ln", "exp-ln"])
def test_an_uncertain_size_is_a_mixture_of_sizes(name):
    pools, truth, problem, x = posed(name, 2, True, 1.0, noise=None)
    slow = naive_measured.neg_log_likelihood(lambda *given: naive.log_term(*given[:-1]), pools, truth, True)
    assert problem.exact(x, ONLY)[0][0] + problem.batch.log_jacobian[0] == pytest.approx(slow, abs=1e-5)


@pytest.mark.parametrize("sd", [0.05, 0.3, 1.5, 4.0])
def test_true_sizes_have_the_stated_mean_and_deviation(sd):
    sizes, weights = compositions.true_sizes(20, sd)
    assert (weights @ sizes, np.sqrt(weights @ (np.array(sizes) - 20) ** 2)) == pytest.approx((20, sd))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("populations", "shared", "cells_sd"), [(1, False, 0.0), (2, False, 0.6), (3, True, 0.0)]
)
def test_gradients_agree_with_finite_differences(name, populations, shared, cells_sd):
    *_, problem, x = posed(name, populations, shared, cells_sd)
    for objective, step, tolerance in ((problem.exact, 1e-5, 1e-5), (problem.approximate, 3e-3, 2e-2)):
        nudges, sets = step * np.eye(x.shape[1]), np.zeros(x.shape[1], int)
        differences = (objective(x + nudges, sets)[0] - objective(x - nudges, sets)[0]) / (2 * step)
        np.testing.assert_allclose(objective(x, ONLY)[1][0], differences, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", examples.ONE_GENE)
@pytest.mark.parametrize(("noise", "cells_sd"), [(0.03, 0.0), (0.15, 1.2), (0.9, 0.0)])
def test_densities_agree_with_simulation(name, noise, cells_sd):
    truth = examples.ONE_GENE[name] | {"tau": [noise]}
    drawn = sp.simulate(model=name, parameters=truth, samples=30_000, cells=4, cells_sd=cells_sd, seed=0)
    z = np.linspace(-7, 9, 2000)
    below = np.cumsum(np.exp(sp.log_density(np.exp(z), 4, name, truth, cells_sd=cells_sd) + z)) * (
        z[1] - z[0]
    )
    assert below[-1] == pytest.approx(1, abs=1e-4)
    assert (
        stats.kstest(np.log(drawn.values[:, 0]), lambda at: np.interp(at, z + 0.004, below)).statistic < 0.01
    )


@pytest.fixture(scope="module")
def with_controls():
    drawn = sp.simulate(parameters=SET_1, samples=300, cells=5, noise=0.15, controls=30, seed=2)
    return drawn, sp.fit(drawn.values, 5, controls=drawn.controls, intervals="profile", level=0.99)


def test_controls_recover_sigma_where_the_plain_fit_inflates_it(with_controls):
    drawn, fit = with_controls
    assert [e.name for e in fit.estimates][-2:] == ["sigma", "tau_gene_1"]
    assert all(
        e.lower < true < e.upper for e, true in zip(fit.estimates, [0.2, 2, 0, 0.2, 0.15], strict=True)
    )
    assert sp.fit(drawn.values, 5, intervals="profile").estimates[-1].lower > 0.25
    assert (fit.n_parameters, fit.n_observations) == (6, 300)
    assert fit.technical_shares[0] == pytest.approx(0.15**2 / np.log(drawn.values).var(), rel=0.35)
    assert "no-excess-variation" not in codes(fit)
    assert curves.pooled(fit.model, fit.parameters, fit.pools, 0).controls.any()


def test_the_errors_uncertainty_reaches_the_other_intervals(with_controls):
    drawn, fit = with_controls
    known = sp.fit(drawn.values, 5, noise=0.15, intervals="profile", level=0.99)
    assert (known.fixed, known.n_parameters, known.parameters.tau) == ({"tau_gene_1": 0.15}, 4, (0.15,))
    assert known.estimates[3].upper < fit.estimates[3].upper


def test_single_cells_cannot_tell_the_error_from_sigma():
    sigma, tau = sp.fit(
        examples.values(samples=200, cells=1), 1, noise="estimate", intervals="profile"
    ).estimates[3:]
    assert (sigma.lower, tau.lower) == (0, 0)
    assert (sigma.upper, tau.upper) == pytest.approx((0.21, 0.21), abs=0.03)


@pytest.mark.parametrize("name", ["ln-ln", "nb"])
def test_pools_that_vary_like_their_controls_are_named(name):
    flat = {"p": [1], "mu": [3], "sigma": 0.01}
    drawn = sp.simulate(model=name, parameters=flat, samples=30, cells=10, noise=0.4, controls=20, seed=0)
    assert "no-excess-variation" in codes(sp.fit(drawn, model=name, intervals="none"))


@pytest.mark.parametrize(("name", "controls"), [("ln-ln", [0, 0, 0, 0.1]), ("nb", [0, 0, 0, 0])])
def test_controls_that_hardly_detect_a_gene_are_named_and_change_nothing(name, controls):
    values = examples.values(cells=2, model=name)
    fit, alone = (
        sp.fit(values, 2, name, intervals="none", **how)
        for how in ({"controls": controls}, {"noise": "estimate"})
    )
    assert fit.neg_log_likelihood == pytest.approx(alone.neg_log_likelihood, abs=1e-3)
    assert codes(fit) - codes(alone) == {"undetected-controls"}


def test_uncertain_sizes_are_fitted_and_predicted():
    drawn = sp.simulate(parameters=SET_1, samples=300, cells=5, cells_sd=1.0, seed=1)
    assert drawn.compositions.sum(axis=1).std() == pytest.approx(1.0, abs=0.1)
    fit = sp.fit(drawn, cells_sd=1.0, intervals="profile", level=0.99)
    assert all(e.lower < true < e.upper for e, true in zip(fit.estimates, [0.2, 2, 0, 0.2], strict=True))
    assert sp.fit(drawn, intervals="none").parameters.sigma[0] > 0.27
    assert sp.predict_composition(fit, truth=drawn.compositions).hits.covered > 270


def test_several_noisy_genes_are_fitted_apart_and_together():
    drawn = sp.simulate(parameters=examples.THREE_GENES, cells=3, noise=[0.1, 0.3, 0.2], controls=20, seed=0)
    for shared in (False, True):
        fit = sp.fit(drawn, shared_composition=shared, intervals="wald")
        assert fit.parameters.tau == pytest.approx((0.1, 0.3, 0.2), abs=0.08)
        assert fit.parameters.p[0] == pytest.approx(0.25, abs=0.05)


def test_only_a_fit_that_uses_something_new_is_format_2(with_controls):
    values = examples.values()
    assert sp.fit(values, 5, noise=0, cells_sd=0, intervals="none").to_dict()["format_version"] == 1
    for fit in (with_controls[1], sp.fit(values, 5, cells_sd=0.5, intervals="none")):
        document = json.loads(json.dumps(fit.to_dict()))
        assert document["format_version"] == 2
        assert sp.load_fit(document).to_dict() == document


def test_groups_with_controls_differ_only_when_they_do():
    fits = [
        sp.fit(
            sp.simulate(parameters=SET_1 | {"mu": mu}, cells=2, noise=0.2, controls=10, seed=seed),
            intervals="none",
        )
        for seed, mu in enumerate(([2, 0], [2, 0], [2.5, 0]))
    ]
    same, other = (sp.compare_groups(fits[0], fit, replicates=19, jobs=1).to_dict() for fit in fits[1:])
    assert [result["comparisons"][0]["reject"] for result in (same, other)] == [False, True]
    with pytest.raises(sp.UsageError, match="Only one group"):
        sp.compare_groups(fits[0], sp.fit(examples.values(), 5, intervals="none"))


def test_a_study_says_how_many_controls_help_and_charges_small_pools_their_error():
    settings = {"parameters": SET_1, "noise": 0.2, "replicates": 24, "jobs": 1, "effort": "quick"}
    none, many = sp.study(cells=1, controls=[0, 40], **settings).designs
    assert many.recoveries[-1].name == "tau_gene_1"
    assert many.recoveries[-1].rmse < 0.3 * none.recoveries[-1].rmse
    assert [w.code for w in sp.study(cells=[1, 2], **settings).warnings] == ["constant-error"]
    tiny, _ = sp.study(cells=[1, 2], noise_cells=10, **settings).designs
    assert tiny.design.parameters.tau[0] == pytest.approx(0.585, abs=0.001)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"noise": 10}, "10% is 0.1"),
        ({"noise": [0.1, 0.2]}, "2 errors for 1 gene"),
        ({"noise": 0.1, "fix": {"tau": 0.2}}, "already holds"),
        ({"controls": [3.0] * 5}, "all alike"),
        ({"controls": np.ones((5, 2))}, "aliquots x genes"),
        ({"controls": [3.0, 4.0], "noise": 0}, "leave out noise=0"),
        ({"cells_sd": 6}, "cells_sd=6"),
        ({"depth": np.ones(50)}, "Only counts"),
    ],
)
def test_bad_settings_name_their_cause(settings, words):
    with pytest.raises(sp.StochprofError, match=words):
        sp.fit(examples.values(), 5, **settings)
