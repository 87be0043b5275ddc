import numpy as np
import pytest
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.core.inference.intervals import bootstrap, estimating
from stochprof_cli.core.inference.intervals.profile import cut_off
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.optima import ABSENT
from tests.core import examples

THREE = {"p": [0.2, 0.3, 0.5], "mu": [3, 1.5, 0], "sigma": 0.1}


@pytest.mark.parametrize(
    ("model", "truth", "cells"),
    [
        ("ln-ln", examples.SET_1, 10),
        ("rln-ln", examples.ONE_GENE["rln-ln"], 2),
        ("ln-ln", THREE, 2),
        ("ln-ln", examples.THREE_GENES, 5),
    ],
)
def test_holding_a_parameter_at_an_end_costs_the_cut_off(model, truth, cells):
    values, populations = examples.values(truth, 60, cells, model=model), len(truth["p"])
    fit = sp.fit(values, cells, model, populations, intervals="profile")
    cut = cut_off(0.95, fit.n_parameters, fit.n_observations)
    for estimate in (fit.fractions[-1], fit.estimates[populations], fit.estimates[-1]):
        for end in (estimate.lower, estimate.upper):
            held = sp.fit(values, cells, model, populations, fix={estimate.name: end}, intervals="none")
            assert held.neg_log_likelihood - fit.neg_log_likelihood == pytest.approx(cut, abs=0.03), (
                estimate.name
            )


def test_with_many_pools_profile_and_wald_agree():
    values = examples.values(examples.ONE_GENE["exp-ln"], 2000, 2, model="exp-ln")
    profile, wald = (sp.fit(values, 2, "exp-ln", intervals=method) for method in ("profile", "wald"))
    for a, b in zip(
        (*profile.estimates, *profile.fractions), (*wald.estimates, *wald.fractions), strict=True
    ):
        assert (a.lower, a.upper) == pytest.approx((b.lower, b.upper), abs=0.03 * (b.upper - b.lower))


def test_a_profile_spans_the_rival_optima():
    fit = sp.fit(examples.values(cells=20), 20)
    near = [o for o in fit.optima if o.neg_log_likelihood < fit.neg_log_likelihood + 1.9 and not o.degenerate]
    assert len(near) > 2
    assert all(fit.fractions[0].lower <= o.parameters.p[0] <= fit.fractions[0].upper for o in near)
    for curve in fit.profiles:
        assert max(curve.log_likelihood) == pytest.approx(-fit.neg_log_likelihood, abs=0.01)
        assert list(curve.values) == sorted(curve.values)


def test_a_silent_population_leaves_its_lower_end_open():
    values = examples.values({"p": [0.5, 0.5], "mu": [2, -9], "sigma": 0.1}, 40, 10)
    mu_2 = sp.fit(values, 10).to_dict()["estimates"][2]
    assert mu_2["lower"] is None
    assert mu_2["upper"] < 0.5


def test_one_population_bounds_no_fraction():
    values = examples.values({"p": [1], "mu": [0], "sigma": 0.5}, 200, 2, seed=2)
    fit = sp.fit(values, 2)
    assert sp.fit(values, 2, populations=1).neg_log_likelihood < fit.neg_log_likelihood + 1.9
    assert (fit.fractions[0].lower, fit.fractions[0].upper) == (0, 1)
    assert fit.estimates[1].upper is None


def test_levels_and_the_bootstrap_only_widen():
    values = examples.values(cells=10)
    fits = [
        sp.fit(values, 10, intervals=how, level=level)
        for how, level in (("profile", 0.8), ("profile", 0.95), ("bootstrap", 0.95))
    ]
    widths = np.array([[e.upper - e.lower for e in (fit.estimates[0], fit.estimates[3])] for fit in fits])
    assert (widths[0] < widths[1]).all()
    assert (widths[1] <= widths[2] + 1e-3).all()
    assert (widths[1] < widths[2] - 1e-3).any()


def test_the_bootstrap_covers_a_true_sigma_that_a_chance_comb_hides_from_the_profile():
    """Data simulated from this fit are too easy: only those of the second, wider truth ask for enough."""
    values, true = examples.values(samples=50, cells=20, seed=27), examples.SET_1["sigma"][0]
    profile, calibrated = (sp.fit(values, 20, intervals=method) for method in ("profile", "bootstrap"))
    assert profile.estimates[-1].upper < true < calibrated.estimates[-1].upper


@pytest.mark.parametrize(("samples", "cells", "least", "most"), [(100, 1, 1.0, 1.3), (50, 20, 1.8, 3.2)])
def test_the_calibrated_cut_off_is_chi_squared_for_single_cells_and_far_above_for_large_pools(
    samples, cells, least, most
):
    values = examples.values(samples=samples, cells=cells, seed=2)
    fit = sp.fit(values, cells, intervals="bootstrap")
    held = sp.fit(values, cells, fix={"sigma": fit.estimates[-1].upper}, intervals="none")
    assert least < (held.neg_log_likelihood - fit.neg_log_likelihood) / (stats.chi2(1).ppf(0.95) / 2) < most


@pytest.mark.parametrize("failure", [np.inf, np.nan, ABSENT])
def test_replicates_that_fail_do_not_narrow_an_interval(monkeypatch, failure):
    values, descend = examples.values(samples=20, cells=10), bootstrap.descend
    whole = sp.fit(values, 10, intervals="bootstrap", level=0.9)

    def mostly_failing(objective, starts, **how):
        found = descend(objective, starts, **how)
        found.value[np.arange(len(starts)) % 4 > 0] = failure
        return found

    monkeypatch.setattr(bootstrap, "descend", mostly_failing)
    sigma = sp.fit(values, 10, intervals="bootstrap", level=0.9).estimates[-1]
    assert whole.estimates[-1].upper <= sigma.upper < 2 * whole.estimates[-1].upper


def test_a_parameter_without_replicates_borrows_and_a_bootstrap_without_any_is_refused():
    ratios = np.array([[1, np.nan, 5], [2, np.nan, 0], [np.nan, np.nan, 0]])
    assert bootstrap._failures_as_largest(ratios).tolist() == [[1, 5, 5], [2, 5, 0], [2, 5, 0]]
    with pytest.raises(sp.DataError, match="intervals='profile'"):
        bootstrap._failures_as_largest(ratios[:, 1:2])


@pytest.mark.parametrize(("model", "shared"), [("ln-ln", True), ("exp-ln", False)])
def test_the_bootstrap_takes_several_genes_and_censored_values(model, shared):
    truth = examples.THREE_GENES if shared else examples.ONE_GENE[model]
    values = examples.values(truth, 25, 2, model=model)[:, :2]
    values[values[:, 0].argsort()[:3], 0] = 0
    fit = sp.fit(values, 2, model, shared_composition=shared, intervals="bootstrap", level=0.8)
    assert fit.fractions[0].lower < fit.parameters.p[0] < fit.fractions[0].upper


def test_a_profile_that_meets_a_better_optimum_restarts_the_fit(monkeypatch):
    values = examples.values()
    right, search = sp.fit(values, 5), Searcher.search

    def stopping_short(self, problem, given=(), progress=None):
        optima = search(self, problem, given)
        if problem.populations == 2 and not given:
            optima.x[0, 0, 0] += 0.2
            optima.value[0, 0] = problem.exact(optima.x[0, :1], np.zeros(1, int))[0][0]
        return optima

    monkeypatch.setattr(Searcher, "search", stopping_short)
    assert sp.fit(values, 5, intervals="none").neg_log_likelihood > right.neg_log_likelihood + 0.3
    assert sp.fit(values, 5).neg_log_likelihood == pytest.approx(right.neg_log_likelihood)


@pytest.mark.parametrize(
    ("samples", "cells", "method"), [(50, 2, "profile"), (200, 10, "profile"), (50, 20, "bootstrap")]
)
def test_auto_is_the_method_that_it_names(samples, cells, method):
    values = examples.values(samples=samples, cells=cells)
    assert sp.fit(values, cells).to_dict() == sp.fit(values, cells, intervals=method).to_dict()


def test_auto_keeps_the_profile_where_the_bootstrap_takes_too_long_and_says_what_to_run(monkeypatch):
    monkeypatch.setattr(estimating, "LONGEST_WAIT", 0.0)
    fit = sp.fit(examples.values(examples.SET_1 | {"mu": [2.5, 0]}, 30, 7), 7)
    assert (fit.interval_method, fit.verdict.reason) == ("profile", "narrow-intervals")
    assert fit.verdict.next_step.options == {"intervals": "bootstrap"}


@pytest.mark.parametrize("level", [0.9, 0.95, 0.99])
def test_the_tail_mean_estimates_a_chi_squared_quantile(level):
    falls = np.random.default_rng(0).chisquare(1, (1000, 200))
    assert bootstrap.upper_quantile(falls, level).mean() == pytest.approx(stats.chi2(1).ppf(level), rel=0.04)
