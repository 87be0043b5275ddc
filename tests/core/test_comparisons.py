import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import stochprof_cli as sp
from stochprof_cli.api import arguments
from stochprof_cli.core.analyses import tied
from stochprof_cli.core.analyses.overlap import overlap
from stochprof_cli.core.inference import tails
from stochprof_cli.core.models.cells import Exponential, Lognormal
from stochprof_cli.core.search.optima import ABSENT
from tests.core import examples

laws = st.builds(Lognormal, st.floats(-2, 2), st.floats(0.05, 1.5)) | st.builds(
    Exponential, st.floats(0.1, 10)
)


@given(laws, laws)
def test_the_overlap_is_the_area_under_the_lower_density(a, b):
    z = np.linspace(-25, 15, 200_001)
    area = np.trapezoid(np.exp(np.minimum(a.log_density(np.exp(z)), b.log_density(np.exp(z))) + z), z)
    assert overlap(a, b) == pytest.approx(area, abs=1e-6)


def test_the_papers_overlap_example():
    many, few = (sp.compare_overlap(mu=(2.10, 2.03), sigma=(0.19, 0.20), cells=(60, n)) for n in (200, 60))
    assert round(many.overlap, 7) == 0.8561386
    assert (many.reject, few.reject) == (True, False)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([1, 4]))
def test_a_larger_model_never_fits_worse(seed, cells):
    ranked = sp.compare_models(
        examples.values(samples=30, cells=cells, seed=seed), cells, ["rln-ln", "ln-ln"], effort="quick"
    )
    value = {(m.fit.model, m.fit.populations): m.fit.neg_log_likelihood for m in ranked.models}
    assert len(value) == 5
    chains = (
        [("LN-LN", 1), ("LN-LN", 2), ("LN-LN", 3), ("rLN-LN", 3)],
        [("LN-LN", 2), ("rLN-LN", 2), ("rLN-LN", 3)],
    )
    assert all((np.diff([value[key] for key in chain]) < 1e-6).all() for chain in chains)


def test_models_are_ranked_by_bic_with_both_forms_and_identical_ones_once():
    ranked = sp.compare_models(examples.values(examples.THREE_GENES, 30), 5, ["ln-ln", "rln-ln"], [1, 2])
    assert (ranked.best.model, ranked.best.populations, ranked.best.shared_composition) == ("LN-LN", 2, True)
    assert [m.same_as for m in ranked.models if m.fit.populations == 1] == [("rLN-LN",)]
    assert [m.delta_bic for m in ranked.models] == sorted(m.fit.bic - ranked.best.bic for m in ranked.models)
    assert ranked.best.interval_method == "profile"


def test_a_model_that_cannot_be_fitted_is_skipped_with_its_reason():
    ranked = sp.compare_models([1.0, 2.0, 4.0, 5.0, 9.0], 2, "ln-ln")
    assert sorted(m.fit.populations for m in ranked.models) == [1, 2]
    assert "6 parameters" in ranked.skipped[0]


def group(seed, truth=examples.SET_1, model="ln-ln", cells=2, **change):
    return sp.fit(examples.values(truth | change, 60, cells, seed, model), cells, model, intervals="none")


def test_the_statistic_is_the_likelihood_ratio():
    a, b = group(1), group(2, mu=[2.2, 0.1])

    def loss(x):
        settings = ((a, x[0], x[1]), (b, x[2], x[3]))
        return -sum(
            sp.log_density(
                f.pools.values, 2, "ln-ln", {"p": [p, 1 - p], "mu": [x[4], mu], "sigma": x[5]}
            ).sum()
            for f, p, mu in settings
        )

    bounds = [(0.01, 0.9), (-1, 1)] * 2 + [(1, 3), (0.05, 1)]
    null = optimize.minimize(loss, [0.2, 0, 0.2, 0, 2.1, 0.2], bounds=bounds).fun
    test = sp.compare_groups(a, b, replicates=9, jobs=1).comparisons[0].test
    assert test.statistic == pytest.approx(2 * (null - a.neg_log_likelihood - b.neg_log_likelihood), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "population", "verdicts"),
    [
        ({}, 1, (False, False)),
        ({"mu": [2.5, 0]}, 1, (True, False)),
        ({"mu": [2.5, 0]}, 2, (False, False)),
        ({"p": [0.5, 0.5]}, 1, (False, True)),
    ],
)
def test_each_test_answers_its_own_question(change, population, verdicts):
    found = sp.compare_groups(group(1), group(2, **change), population, replicates=39, jobs=1).comparisons[0]
    assert (found.test.reject, found.fraction_test.reject) == verdicts


def test_an_exponential_population_can_be_compared():
    truth = examples.ONE_GENE["exp-ln"]
    a, b = group(1, truth, "exp-ln"), group(2, truth | {"lambda": [6]}, "exp-ln")
    assert sp.compare_groups(a, b, 2, replicates=19, jobs=1).comparisons[0].test.reject


def test_several_genes_get_q_values_and_keep_their_population():
    a, b = (
        group(1, examples.THREE_GENES),
        group(2, examples.THREE_GENES, mu=[[2, 1, -0.3], [0, -1, 1]], cells=1),
    )
    compared = sp.compare_groups(a, b, replicates=39, jobs=1)
    p = [c.test.p_value for c in compared.comparisons]
    assert p[2] == 1 / 40 < min(p[:2])
    assert [c.test.q_value for c in compared.comparisons] == pytest.approx(stats.false_discovery_control(p))
    assert "few-replicates" in examples.codes(compared)


@pytest.mark.parametrize(
    ("other", "arguments", "words"),
    [
        ({"model": "rln-ln"}, {}, "same `model`"),
        ({}, {"population": 3}, "from 1 to 2"),
        ({}, {"gene": "X"}, "`gene`"),
    ],
)
def test_groups_that_cannot_be_compared_say_why(other, arguments, words):
    with pytest.raises(sp.UsageError, match=words):
        sp.compare_groups(group(1), group(2, **other), **arguments)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_q_values_are_benjamini_and_hochbergs(p):
    np.testing.assert_allclose(tails.q_values(np.array(p)), stats.false_discovery_control(p))


def test_the_extrapolated_tail_follows_chi_squared_and_errs_high():
    statistics = np.array([0.0, 2.0, 8.0, 16.0])
    found = tails.extrapolated_p(statistics, np.random.default_rng(0).chisquare(2, 5000))
    ratio = found / stats.chi2.sf(statistics, 2)
    assert ((ratio > 0.9) & (ratio < 2)).all()


def test_a_failed_replicate_never_lowers_a_p_value():
    null = tails.ratio_statistic(np.array([5.0, 7.0, ABSENT, 5.0]), np.array([4.0, 4.0, ABSENT, ABSENT]))
    np.testing.assert_array_equal(null, [2.0, 6.0, np.nan, np.nan])
    assert tails.simulated_p(np.array(10.0), null) == 3 / 5
    fitted, statistics = np.random.default_rng(0).chisquare(2, 100), np.array([1.0, 4.0, 30.0])
    with_failures = tails.extrapolated_p(statistics, np.append(fitted, [np.nan] * 100))
    np.testing.assert_array_equal(with_failures, tails.extrapolated_p(statistics, fitted))
    assert tails.extrapolated_p(statistics, np.full(9, np.nan)).tolist() == [1, 1, 1]


def test_groups_whose_tied_fit_fails_get_no_p_value(monkeypatch):
    fit = sp.fit(sp.simulate(parameters=examples.SET_1, samples=30, cells=2, seed=0), intervals="none")
    descend = tied.descend
    monkeypatch.setattr(tied, "descend", lambda *a, **k: descend(*a, **k).only(False))
    with pytest.raises(sp.DataError, match="cannot be fitted with one distribution"):
        sp.compare_groups(fit, fit, replicates=19, jobs=1)


def test_the_sequential_p_value_holds_its_level_and_counts_failures_against_the_finding():
    draws = np.random.default_rng(0).random((4000, 100))
    p = np.array(
        [tails.sequential_p(row[0], row[1:], 10) or tails.simulated_p(row[0], row[1:]) for row in draws]
    )
    for level in (0.05, 0.2, 0.5):
        assert np.mean(p <= level) == pytest.approx(level, abs=0.02)
    assert tails.sequential_p(1.0, np.array([0.0, np.nan, 0.0, 2.0, 3.0]), 2) == 0.5


def test_a_plainly_null_test_stops_early_and_a_clear_one_takes_all_replicates(monkeypatch):
    done = []

    def run(tasks, progress):
        done.extend(tasks)
        return [task() for task in tasks]

    monkeypatch.setattr(arguments, "run", lambda *given: run)
    values = examples.values(samples=40, cells=2)
    (gene,) = sp.compare_groups(
        *(sp.fit(own, 2, intervals="none") for own in (values, 3 * values))
    ).comparisons
    drawn = [sum(t.sets for t in done if t.hypothesis.what == what) for what in ("distribution", "fraction")]
    assert drawn == [199, 68]
    assert (gene.test.p_value, gene.fraction_test.p_value) == pytest.approx((1 / 200, 1.0), rel=0.1)
