import json

import numpy as np
import pytest
from scipy.stats import ttest_ind, ttest_rel

import stochprof_cli as sp
from stochprof_cli.core.analyses.donor_groups import _known_error
from stochprof_cli.errors import DataError, UsageError
from tests.core.donors import compared, group


@pytest.fixture(scope="module")
def groups():
    rng = np.random.default_rng(0)
    return group(rng), group(rng, fold=4)


def log_levels(result):
    return [np.log([d.level for d in result.comparisons[0].donors if d.group == own]) for own in "ab"]


@pytest.mark.parametrize(("paired", "twin", "freedom"), [(False, ttest_ind, 4), (True, ttest_rel, 2)])
def test_the_test_is_students_on_the_donors_values(groups, paired, twin, freedom):
    result = compared(*groups, paired=paired)
    found, expected = result.comparisons[0], twin(*log_levels(result)[::-1])
    assert (found.test.statistic, found.test.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert found.level.interval == pytest.approx(np.exp(expected.confidence_interval()))
    assert (found.freedom, result.design.paired) == (freedom, paired)


def test_a_change_has_its_direction_and_size(groups):
    result = compared(*groups)
    lower, upper = result.comparisons[0].level.interval
    assert 1 < lower < 4 < upper
    assert "-fold higher" in result.verdict.text
    assert "-fold lower" in compared(*groups[::-1]).verdict.text


def test_a_donors_values_do_not_depend_on_its_group(groups):
    values, donors = (np.concatenate([groups[0][i], groups[1][i] + 3 * i]) for i in (0, 1))
    first, second = (
        np.concatenate(log_levels(compared((values[:cut], donors[:cut]), (values[cut:], donors[cut:]))))
        for cut in (28, 42)
    )
    assert first == pytest.approx(second, abs=1e-6)


@pytest.mark.parametrize("how", [{"model": "nb"}, {"noise": 0.1}, {"model": "exp-ln"}])
def test_other_models_find_a_fourfold_level(groups, how):
    a, b = ((np.round(3 * values), donors) for values, donors in groups)
    lower, upper = compared(a, b, **how).comparisons[0].level.interval
    assert 1 < lower < 4 < upper


def test_the_level_of_a_single_population_follows_the_donors_mean_log(groups):
    result = compared(*groups, populations=1)
    means = np.ravel([np.log(values).reshape(3, 14).mean(axis=1) for values, _ in groups])
    assert np.ptp(np.ravel(log_levels(result)) - means) < 0.05
    assert result.comparisons[0].fraction_test is None


def test_the_error_is_that_of_the_controls_within_their_donors(groups):
    donors = np.repeat([0, 1, 2], 8)
    controls = 30 * np.exp(donors + 0.1 * np.random.default_rng(0).normal(size=24))
    fit = sp.fit(groups[0][0], 10, controls=controls, intervals="none", effort="quick")
    assert _known_error((fit, fit), (0, 0), [list(map(str, donors))] * 2) == pytest.approx(0.1, rel=0.3)
    assert _known_error((fit, fit), (0, 0), [None, None]) > 0.5


def test_a_donor_in_which_nothing_is_detected_is_low(groups):
    values, donors = groups[0]
    levels = log_levels(compared((values * (donors > 0), donors), groups[1]))[0]
    assert np.isfinite(levels).all()
    assert levels.argmin() == 0


def test_one_donor_a_group_is_described_and_not_tested(groups):
    result = compared(*((values[:14], donors[:14]) for values, donors in groups))
    assert not result.verdict.settled
    assert "nothing can be tested" in result.verdict.text
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["comparisons"][0]["p_value"] is None


def test_blank_and_faulty_donors(groups):
    fits = [sp.fit(values, 10, intervals="none", effort="quick") for values, _ in groups]
    labels = ["x"] * 14 + ["y"] * 14 + [None] * 14
    result = sp.compare_groups(*fits, donors=(labels, groups[1][1]), jobs=1)
    assert {"blank-labels", "few-donors"} <= {warning.code for warning in result.warnings}
    assert result.design.donors == (2, 3)
    with pytest.raises(UsageError, match="3 entries for 42 pools"):
        sp.compare_groups(*fits, donors=(list("xyz"), labels))
    with pytest.raises(DataError, match="donor"):
        sp.compare_groups(*fits, donors=([None] * 42, labels))
