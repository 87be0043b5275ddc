import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln, logsumexp

import stochprof_cli as sp
from stochprof_cli.core.data import make_pools
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import compositions, model_named
from stochprof_cli.core.models.exponential import convolution
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.results.parameters import Parameters
from tests.core import examples, naive

MODELS = ("ln-ln", "rln-ln", "exp-ln")
ONLY = np.zeros(1, int)


def posed(model, populations, shared, gaps, constrain=False):
    """Return data with mixed sizes, their problem, and the coordinates of random parameters."""
    rng = np.random.default_rng([populations, shared, gaps])
    parameters, sizes = examples.random_parameters(model, populations, 2, rng), np.array([1, 3, 2, 3, 1])
    values = examples.values(parameters, 5, sizes, model=model)
    if gaps:
        values[0, 0], values[1, 0], values[3, 1], values[2, 1] = 0, 0, 0, np.nan
    model, batch = model_named(model), LogBatch.of_pools(make_pools(values, cells=sizes))
    problem = Problem(model, populations, batch, shared, constrain=constrain)
    x = problem.space.pack(model.point(Parameters.from_dict(parameters))[None].shifted(-batch.scale), ONLY)
    return values, sizes, parameters, problem, x


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("populations", "shared", "gaps"),
    [(1, False, True), (2, False, False), (2, True, True), (3, False, True), (3, True, False)],
)
def test_the_likelihood_is_the_papers(model, populations, shared, gaps):
    values, sizes, parameters, problem, x = posed(model, populations, shared, gaps)
    fast = problem.exact(x, ONLY)[0][0] + problem.batch.log_jacobian[0]
    assert fast == pytest.approx(naive.neg_log_likelihood(values, sizes, parameters, shared), abs=1e-6)


def differences(objective, x, step):
    nudges, sets = step * np.eye(x.shape[1]), np.zeros(x.shape[1], int)
    return (objective(x + nudges, sets)[0] - objective(x - nudges, sets)[0]) / (2 * step)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("populations", [1, 2, 3])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_gradients_agree_with_finite_differences(model, populations, shared, gaps):
    *_, problem, x = posed(model, populations, shared, gaps)
    np.testing.assert_allclose(
        problem.exact(x, ONLY)[1][0], differences(problem.exact, x, 1e-5), rtol=1e-5, atol=1e-5
    )
    np.testing.assert_allclose(
        problem.approximate(x, ONLY)[1][0], differences(problem.approximate, x, 3e-3), rtol=1e-2, atol=2e-2
    )


@pytest.mark.parametrize("model", MODELS)
def test_the_penalties_have_gradients_too(model):
    *_, problem, x = posed(model, 3, False, False, constrain=True)
    x[0, problem.space.common : problem.space.common + 3] = x[
        0, problem.space.common : problem.space.common + 3
    ][::-1]
    free = Problem(problem.model, 3, problem.batch).exact
    assert problem.exact(x, ONLY)[0] > free(x, ONLY)[0] + 1
    np.testing.assert_allclose(
        problem.exact(x, ONLY)[1][0], differences(problem.exact, x, 1e-6), rtol=1e-4, atol=1e-2
    )


def test_a_batch_gives_each_data_set_its_own_value():
    model, sizes = model_named("ln-ln"), np.full(30, 4)
    values = np.stack([examples.values(samples=30, cells=4, seed=seed).T for seed in range(3)])
    x = np.tile([-1.0, -1.2, 1.0, -0.5], (3, 1))
    together = Problem(model, 2, LogBatch.of(values, sizes)).exact(x, np.arange(3))[0]
    alone = [Problem(model, 2, LogBatch.of(own[None], sizes)).exact(x[:1], ONLY)[0][0] for own in values]
    np.testing.assert_allclose(together, alone, rtol=1e-12)


def test_log_density_matches_the_reference(shared):
    for case in json.loads((shared / "reference" / "densities.json").read_text()):
        found = sp.log_density(
            case["y"], cells=case["cells"], model=case["model"], parameters=case["parameters"]
        )
        np.testing.assert_allclose(found, case["log_density"], rtol=0, atol=1e-6)


@given(st.sampled_from(MODELS), st.integers(1, 3), st.integers(1, 6), st.integers(0, 10**6))
def test_a_density_integrates_to_one(model, populations, cells, seed):
    parameters = examples.random_parameters(model, populations, 1, np.random.default_rng(seed))
    z = np.linspace(-18, 9, 1200)
    mass = np.trapezoid(np.exp(sp.log_density(np.exp(z), cells, model, parameters) + z), z)
    assert mass == pytest.approx(1, abs=1e-5)


def test_there_is_no_density_at_or_below_zero():
    found = sp.log_density([0, -1, np.inf, np.nan, 10], 10, "ln-ln", examples.SET_1)
    assert found[:3].tolist() == [-np.inf] * 3
    assert np.isnan(found[3])
    assert np.isfinite(found[4])


@given(st.floats(-10, 1.7), st.integers(1, 150), st.floats(-8, 1), st.floats(-3, 5))
def test_the_quadrature_finds_every_peak(log_variance, shape, log_mean, log_rate):
    a, v, k, c = (
        np.array([float(x)]) for x in (log_mean, math.exp(log_variance), shape, shape * math.exp(log_rate))
    )
    t = np.arange(-30, 35, 0.001)
    log_s = -np.logaddexp(0, -t)
    lognormal = -((log_s - a) ** 2) / (2 * v) - 0.5 * np.log(2 * np.pi * v) + np.log(0.001)
    density = logsumexp(lognormal + k * (np.log(c) + log_s - t) - c * np.exp(log_s - t) - gammaln(k))
    below = logsumexp(lognormal + log_s - t + convolution.gamma_log_cdf(k, c * np.exp(log_s - t))[0])
    peak = convolution.density_peak(a, v, k, c)
    assert convolution.log_density(a, v, k, c, peak, ONLY)[0, 0] == pytest.approx(density, abs=1e-6)
    assert convolution.log_cdf(a, v, k, c)[0, 0] == pytest.approx(below, abs=1e-6)


@given(st.integers(1, 7), st.integers(1, 4))
def test_every_composition_is_listed_once(cells, populations):
    listed = compositions.listed(cells, populations)
    assert sorted(map(tuple, listed.tolist())) == naive.compositions(cells, populations)
    assert len(listed) == compositions.count(cells, populations)


def test_sketches_and_pruning_stay_close_to_the_exact_likelihood():
    model = model_named("ln-ln")
    values = examples.values(samples=3000, cells=10)
    values[values < np.quantile(values, 0.1)], values[:50] = 0, np.nan
    binned = Problem(model, 2, LogBatch.of_pools(make_pools(values, cells=10)))
    pruned = Problem(
        model, 3, LogBatch.of_pools(make_pools(examples.values(samples=20, cells=100), cells=100))
    )
    assert len(binned.approximate.data.sizes) < 200
    for problem, x, tolerance in (
        (binned, [-1.4, -1.6, 1.2, -0.6], 1.0),
        (pruned, [-2, -1, -1.6, 1.2, 0.5, -0.3], 1e-2),
    ):
        rough, exact = (
            objective(np.array([x]), ONLY)[0][0] for objective in (problem.approximate, problem.exact)
        )
        assert rough == pytest.approx(exact, abs=tolerance)
