"""`deconvolve` with donors, batches and groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.core.analyses.deconvolution import relatives
from stochprof_cli.core.results.donors import Design, Replicates
from tests.core.tissues import genes_of, marked, mixed

LEVELS = marked([0], [1], [2])
USUAL, GROWN = np.array([0.1, 0.3, 0.6]), np.array([0.35, 0.2, 0.45])
MARKERS = {name: genes_of(number) for number, name in enumerate("BMT")}
# Ordinary genes that all populations express well.
PLAIN = 300 + np.argsort(-LEVELS[0, 300:])[:60]


def study(*groups, donors=4, pools=14, scatter=0.1, levels=None, paired=False):
    """Return counts and their sheet. Each donor has its own fractions, and its own factor for each gene."""
    tables, sheet = [], []
    for g, fractions in enumerate(groups):
        for d in range(donors):
            rng = np.random.default_rng([d, 0 if paired else g])
            odds, factors = fractions * rng.lognormal(0, scatter, 3), rng.lognormal(0, 0.2, LEVELS.shape[1])
            own = (LEVELS if levels is None else levels[g]) * factors
            tables.append(mixed(own, odds / odds.sum(), pools, seed=10 * g + d)[0])
            sheet += [(f"d{d}" if paired else f"d{g}{d}", "abc"[g])] * pools
    return pd.concat(tables, ignore_index=True), pd.DataFrame(sheet, columns=["donor", "group"])


def compared(counts, sheet, **how):
    return sp.deconvolve(counts, 10, **{"donors": sheet["donor"], "groups": sheet["group"], **how})


def codes(result):
    return {warning.code for warning in result.warnings}


def called(result):
    return {change.gene: change for change in result.changes if change.q_value <= 0.05}


@pytest.fixture(scope="module")
def grown():
    return study(USUAL, GROWN)


def test_donors_that_differ_in_every_gene_make_no_population_and_no_difference():
    counts, sheet = study(USUAL, USUAL, scatter=0.3)
    result = compared(counts, sheet)
    assert len(result.names) == 3 < len(sp.deconvolve(counts, 10).names)
    assert not any(test.called for test in result.comparisons) and not called(result)
    assert "no population's fraction clearly differs" in result.verdict.text
    assert stats.kstest([change.p_value for change in result.changes], "uniform").statistic < 0.12


def test_a_population_that_grows_is_found_at_its_size_and_changes_no_gene(grown):
    result = compared(*grown, markers=MARKERS)
    test = result.comparisons[result.names.index("B")]
    assert test.called and test.groups == ("a", "b") and not called(result)
    assert [one.value for one in test.fractions] == pytest.approx([0.1, 0.35], abs=0.04)
    assert all(one.lower < true < one.upper for one, true in zip(test.fractions, (0.1, 0.35), strict=True))
    assert [(one.donor, one.group, one.pools) for one in result.donors][3:5] == [
        ("d03", "a", 14),
        ("d10", "b", 14),
    ]


def test_joined_populations_are_tested_as_one(grown):
    whole = compared(*grown, markers=MARKERS)
    joined = sp.rename(whole, ["B" if name == "B" else "rest" for name in whole.names])
    first, second = joined.comparisons
    assert first.p_value == pytest.approx(second.p_value) and first.called
    assert first.fractions[0].value + second.fractions[0].value == pytest.approx(1)


def test_changed_genes_are_placed_in_their_population_or_not_at_all():
    after = LEVELS.copy()
    after[1, PLAIN[:4]] *= 6
    after[:, PLAIN[4:8]] *= 3
    after[2, 40] /= 5
    found = called(compared(*study(USUAL, USUAL, pools=25, levels=[LEVELS, after]), markers=MARKERS))
    expected = {f"g{g}": "M" for g in PLAIN[:4]} | {f"g{g}": None for g in PLAIN[4:8]} | {"g40": "T"}
    assert {gene: found[gene].population for gene in expected} == expected and len(found) <= 10
    assert found["g40"].log2_fold == pytest.approx(-np.log2(5), abs=0.6)


def test_a_condition_that_shifts_all_genes_and_a_types_markers_moves_no_fraction():
    after = LEVELS * np.random.default_rng(5).lognormal(0, 0.5, LEVELS.shape[1])
    after[:, 20:40] *= 1.6
    result = compared(*study(USUAL, USUAL, donors=6, scatter=0.02, levels=[LEVELS, after]))
    assert len(result.names) == 3 and not any(test.called for test in result.comparisons)
    assert result.fitted.gene_tests.drift == pytest.approx(0.5, abs=0.15)


def test_donors_in_both_groups_are_compared_with_themselves():
    counts, sheet = study(USUAL * [2, 1, 1], USUAL * [4, 1, 1], donors=5, pools=25, scatter=0.8, paired=True)
    paired, apart = (
        compared(counts, sheet, markers=MARKERS, donors=donors)
        for donors in (sheet["donor"], sheet["donor"] + sheet["group"])
    )
    assert paired.comparisons[paired.names.index("B")].called
    assert not apart.comparisons[apart.names.index("B")].called


def test_three_groups():
    result = compared(*study(USUAL, USUAL, GROWN, donors=3), markers=MARKERS)
    test = result.comparisons[result.names.index("B")]
    assert test.called and [one.value for one in test.fractions] == pytest.approx([0.1, 0.1, 0.35], abs=0.05)


def test_a_batch_makes_no_population_and_is_said_to_coincide_with_the_groups(grown):
    counts, sheet = grown
    second = np.arange(len(counts)) % 2 == 1
    shifted = counts.copy()
    shifted.iloc[second, PLAIN] *= 4
    result = compared(shifted, sheet, batches=second)
    assert len(result.names) == 3 < len(compared(shifted, sheet).names)
    assert "batch-is-group" in codes(compared(counts, sheet, batches=sheet["group"])) - codes(result)


def test_batches_that_every_donor_has_about_evenly_do_not_coincide_with_the_groups():
    design = Design(
        tuple("pqrs"[i // 5] for i in range(20)), tuple("a" * 10 + "b" * 10), tuple("AABBA" * 2 + "BBAAB" * 2)
    )
    layout = Replicates.of(design, [True] * 20).layout
    assert not layout.confounded and layout.freedom == 2


def test_without_donors_the_result_holds_for_these_pools(grown):
    result = compared(*grown, donors=None)
    assert "pools-as-replicates" in codes(result) and not result.donors and not result.verdict.settled
    assert any(test.called for test in result.comparisons)


def test_one_donor_a_group_is_described_and_not_tested():
    result = compared(*study(USUAL, GROWN, donors=1, pools=30))
    assert "few-donors" in codes(result) and len(result.donors) == 2 and not result.changes
    assert {(test.p_value, test.q_value) for test in result.comparisons} == {(None, None)}


def test_pools_with_blank_cells_are_in_no_test(grown):
    counts, sheet = grown
    result = compared(counts, sheet, donors=sheet["donor"].mask(sheet["donor"] == "d00"))
    assert "blank-labels" in codes(result) and len(result.donors) == 7 and len(result.pools) == len(counts)
    assert "one-group" in codes(compared(counts, sheet, groups=sheet["group"].mask(sheet["group"] == "a")))
    with pytest.raises(sp.StochprofError, match="3 entries for 112 pools"):
        compared(counts, sheet, donors=["a", "b", "c"])


@pytest.mark.parametrize(
    ("sets", "kinds"),
    [
        (([0, 1, 2], [3, 4, 5], [6, 7, 8, 9], [6, 7, 8, 9, 10]), {(0,), (1,), (2, 3)}),
        (([0, 1, 2], [6, 7, 8, 9], [6, 7, 8, 9, 10]), {(0,), (1,), (2,)}),
    ],
)
def test_states_are_one_kind_only_beside_two_other_kinds(sets, kinds):
    levels = marked(*sets).T
    assert set(relatives.kinds(levels, levels / 100, np.full(len(sets), 1 / len(sets)))) == kinds
