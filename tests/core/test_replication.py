"""The donors' linear model against scipy's tests, and the level of its moderated form."""

import numpy as np
import pytest
from scipy import stats

from stochprof_cli.core.replication import Layout, indicators

VALUES = np.random.default_rng(0).normal(size=(12, 5))


def test_separate_donors_give_the_t_test_and_the_analysis_of_variance():
    two = Layout(np.repeat([0, 1], [5, 7]), np.arange(12)).compared(VALUES)
    wanted = stats.ttest_ind(VALUES[5:], VALUES[:5])
    assert two.p_values == pytest.approx(wanted.pvalue)
    assert two.differences[1] + two.reach(0.9) * two.errors[1] == pytest.approx(
        wanted.confidence_interval(0.9).high
    )
    three = Layout(np.repeat([0, 1, 2], 4), np.arange(12)).compared(VALUES)
    assert three.p_values == pytest.approx(stats.f_oneway(*np.split(VALUES, 3)).pvalue)


def test_donors_in_both_groups_give_the_paired_test():
    layout = Layout(np.repeat([0, 1], 6), np.tile(np.arange(6), 2))
    assert layout.paired and layout.compared(VALUES).p_values == pytest.approx(
        stats.ttest_rel(*np.split(VALUES, 2)).pvalue
    )


def test_a_batch_is_allowed_for_unless_it_is_the_group():
    groups, donors = np.repeat([0, 1], 6), np.arange(12)
    batches = indicators(np.array([0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1]))
    crossed = Layout(groups, donors, batches)
    assert crossed.compared(VALUES + 9 * batches[:, :1]).p_values == pytest.approx(
        crossed.compared(VALUES).p_values
    )
    assert not crossed.confounded and Layout(groups, donors, indicators(groups)).confounded


def test_one_donor_a_group_tests_nothing():
    found = Layout(np.arange(2), np.arange(2)).compared(VALUES[:2], np.ones(5))
    assert np.isnan(found.p_values).all() and found.differences[1] == pytest.approx(VALUES[1] - VALUES[0])


def test_moderation_keeps_the_level_and_gains_power():
    rng, layout = np.random.default_rng(1), Layout(np.repeat([0, 1], 3), np.arange(6))
    expected = rng.lognormal(0, 1, 20_000)
    sds = np.sqrt(3 * expected * 8 / rng.chisquare(8, 20_000))
    null = rng.normal(0, sds, (6, 20_000))
    moderated = layout.compared(null, expected)
    assert moderated.freedom == pytest.approx(12, rel=0.15)
    assert np.mean(moderated.p_values < 0.01) == pytest.approx(0.01, abs=0.003)
    shifted = null + 3 * sds * layout.groups[:, None]
    assert np.mean(layout.compared(shifted, expected).p_values < 0.01) > 1.3 * np.mean(
        layout.compared(shifted).p_values < 0.01
    )
