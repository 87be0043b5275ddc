"""The sums over compositions against lists of them, and the model's gradient against differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.stats import dirichlet_multinomial, multinomial

from stochprof_cli.core.analyses.deconvolution import compositions, unmixing
from stochprof_cli.core.analyses.deconvolution.likelihood import Prior, centred
from stochprof_cli.core.analyses.deconvolution.model import Model
from stochprof_cli.core.results.components import Observed


def listed(terms, totals, pool):
    """Return every composition of one pool with its weight."""
    count, length = terms.shape[:2]
    every = [c for c in itertools.product(range(length), repeat=count) if sum(c) < length]
    return {c: terms[range(count), c, :, pool].prod(axis=0).sum() * totals[sum(c), 0, pool] for c in every}


@given(st.integers(1, 4), st.integers(2, 5), st.integers(0, 99))
def test_marginals_and_the_likeliest_are_those_of_a_list(count, length, seed):
    rng = np.random.default_rng(seed)
    terms, totals = rng.random((count, length, 3, 2)) ** 4, rng.random((length, 1, 2))
    marginals = compositions.marginals(terms, totals).sum(axis=2)
    for pool, (counts, weights) in enumerate(compositions.likeliest(terms, totals, 8)):
        every = listed(terms, totals, pool)
        for h, cells in np.ndindex(count, length):
            assert marginals[h, cells, pool] == pytest.approx(
                sum(w for c, w in every.items() if c[h] == cells)
            )
        found = dict(zip(map(tuple, counts.tolist()), weights, strict=True))
        assert found == pytest.approx({c: every[c] for c in found})
        assert {c for c, w in every.items() if w > sum(every.values()) / 8} <= set(found)
        assert list(weights) == sorted(weights, reverse=True)


def test_long_polynomials_multiply_as_short_ones_do():
    first, second = np.random.default_rng(0).random((2, 200))
    assert compositions.product(first, second) == pytest.approx(np.convolve(first, second)[:200])


@pytest.mark.parametrize("concentration", [None, 2.5])
def test_the_prior_is_the_multinomial_or_the_dirichlet_multinomial(concentration):
    p = np.array([0.2, 0.3, 0.5])
    prior = Prior(np.array([5]), np.zeros(1), p[:, None], concentration and np.full(3, concentration))
    law = multinomial(5, p) if concentration is None else dirichlet_multinomial(concentration * p, 5)
    for counts, weight in listed(prior.terms, prior.totals, 0).items():
        assert weight == pytest.approx(law.pmf(counts) if sum(counts) == 5 else 0)


def observed(spread=0.0, pools=12):
    rng = np.random.default_rng(1)
    sizes, shares = rng.integers(2, 8, pools), rng.dirichlet([2, 3, 5], pools).T
    depth = np.where(np.arange(pools) == 3, np.nan, rng.normal(0, 0.4, pools))
    errors, spreads = rng.uniform(0.01, 0.05, shares.shape), np.full(pools, spread)
    return Observed(shares, errors, sizes, np.arange(pools) % 2, depth, spreads, depth[None])


@pytest.mark.parametrize(("clustered", "spread"), [(False, 0), (True, 0), (False, 1.2), (True, 1.2)])
def test_the_gradient_is_that_of_finite_differences(clustered, spread):
    model = Model(observed(spread), clustered)
    x = model.start() + np.random.default_rng(2).normal(0, 0.2, len(model.centre))
    model.pools = centred(model.pools, model.mixture(x))
    steps = 1e-6 * np.eye(len(x))
    differences = [(model(x + step)[0] - model(x - step)[0]) / 2e-6 for step in steps]
    assert model(x)[1] == pytest.approx(differences, abs=1e-5)


def test_the_nodes_integrate_the_total_rna_as_finer_ones_do():
    model = Model(observed(), False)
    x = model.start()
    model.pools = coarse = centred(model.pools, model.mixture(x))
    slopes = model(x)[1]
    middle, reach = coarse.log_rna.mean(axis=0), np.ptp(coarse.log_rna, axis=0)
    model.pools = replace(coarse, log_rna=middle + reach * np.linspace(-1, 1, 80)[:, None])
    fractions = model.at["fractions"]
    assert slopes[fractions] == pytest.approx(model(x)[1][fractions], abs=0.05)


def test_many_bounded_regressions_at_once_are_scipys_one_by_one():
    rng = np.random.default_rng(0)
    design, values, precision = (
        rng.random((300, 3)) ** 3,
        rng.normal(0.2, 1, (300, 20)),
        rng.random((300, 20)),
    )
    normal, right = unmixing.normal_equations(design, precision, values)
    found = unmixing.not_negative(normal, right, np.maximum(unmixing.unbounded(normal, right), 0))
    roots = np.sqrt(precision.T)
    wanted = [
        nnls(design * root[:, None], column * root)[0] for root, column in zip(roots, values.T, strict=True)
    ]
    assert (np.array(wanted) == 0).any() and pytest.approx(np.array(wanted), abs=2e-3) == found.T
