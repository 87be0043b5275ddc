"""`deconvolve` on small simulated tables: what it finds, what it warns of, and what it refuses."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stochprof_cli as sp
from stochprof_cli.core.analyses.deconvolution import tuning
from tests.core.tissues import marked, mixed


def table(p=(0.15, 0.85), seed=1, **options):
    return sp.simulate_counts(
        p=p, seed=seed, **{"cells": 10, "samples": 60, "genes": 600, "fold": 20, **options}
    )


def codes(result):
    return [warning.code for warning in result.warnings]


def holds(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


@pytest.fixture(scope="module")
def made():
    return table(content=(2, 1), samples=100)


@pytest.fixture(scope="module")
def result(made):
    return sp.deconvolve(made, truth=made.compositions[:, ::-1])


def test_two_populations_are_found_with_their_cells_rna_and_markers(made, result):
    rare, common = result.populations
    assert rare.fraction.value == pytest.approx(0.15, abs=0.03)
    assert holds(rare.fraction, 0.15) and rare.fraction.width < 0.12
    assert holds(rare.rna_share, 0.3 / 1.15) and holds(rare.rna_content, 2) and rare.rna_content.lower > 1
    assert common.rna_content.value == 1
    for population, true in zip(result.populations, made.markers, strict=True):
        assert {marker.gene for marker in population.markers[:10]} <= set(true)
    assert np.median([marker.fold for marker in rare.markers[:10]]) == pytest.approx(20, rel=0.35)
    assert result.profiles.sum(axis=0) == pytest.approx(1e6, rel=0.03)
    assert codes(result) == []


def test_truth_is_matched_whatever_the_order_of_its_columns(made, result):
    assert result.accuracy.columns == (2, 1)
    assert [pool.truth for pool in result.pools] == list(map(tuple, made.compositions))
    means = np.array([pool.mean for pool in result.pools])
    assert result.accuracy.cells_error == pytest.approx(np.abs(means - made.compositions).mean())
    assert result.accuracy.cells_error < 0.4 and result.accuracy.coverage > 0.9


def test_the_same_seed_gives_the_same_document_and_another_the_same_numbers(made, result):
    done = []
    again = sp.deconvolve(made, truth=made.compositions[:, ::-1], progress=done.append)
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
    assert done == sorted(done) and done[-1] == 1
    assert sp.deconvolve(made, seed=1).populations == result.populations


def test_the_level_sets_the_intervals_of_populations_and_pools(made, result):
    half = sp.deconvolve(made, level=0.5)
    for quantity in ("fraction", "rna_share", "rna_content"):
        narrow, wide = (getattr(one.populations[0], quantity) for one in (half, result))
        assert narrow.value == wide.value and narrow.width == pytest.approx(
            wide.width * 0.674 / 1.96, rel=0.05
        )
    narrow, wide = (sum(pool.upper[0] - pool.lower[0] for pool in one.pools) for one in (half, result))
    assert narrow < wide / 2


@pytest.mark.parametrize("depth", ["none", np.linspace(0.5, 2, 100)], ids=["none", "factors"])
def test_profiles_are_per_million_whatever_the_depth_is_given_as(made, result, depth):
    evened = made.pools.values / made.pools.totals[:, None] * 2e4
    found = sp.deconvolve(evened if isinstance(depth, str) else evened * depth[:, None], 10, depth=depth)
    assert found.profiles.sum(axis=0) == pytest.approx(1e6) and holds(found.populations[0].fraction, 0.15)


def test_no_depth_is_not_the_totals(made, result):
    assert np.isnan(sp.deconvolve(made, depth="none").fitted.observed.log_depth).all()
    assert np.isfinite(result.fitted.observed.log_depth).all()


def test_uncertain_sizes_let_a_pool_hold_more_cells_or_fewer(made):
    found = sp.deconvolve(made, cells_sd=2)
    sizes = np.array([sum(pool.mean) for pool in found.pools])
    assert holds(found.populations[0].fraction, 0.15) and sizes.mean() == pytest.approx(10, abs=0.3)
    assert np.corrcoef(sizes, made.pools.totals)[0, 1] > 0.6


def test_three_populations_in_pools_of_mixed_sizes():
    made = table((0.15, 0.3, 0.55), cells=[2, 5, 10], samples=90)
    result = sp.deconvolve(made, truth=made.compositions)
    assert result.fractions == pytest.approx(made.p, abs=0.05)
    assert [sum(pool.most_probable) for pool in result.pools] == made.pools.sizes.tolist()
    assert result.accuracy.cells_error < 0.4


def test_tpm_with_gaps_and_an_empty_pool(made):
    rng = np.random.default_rng(0)
    values = made.pools.values / rng.lognormal(0, 0.8, 600)
    values *= 1e6 / values.sum(axis=1, keepdims=True)
    values[rng.random(values.shape) < 0.002], values[7] = np.nan, 0
    result = sp.deconvolve(values, 10)
    assert holds(result.populations[0].fraction, 0.15) and codes(result) == ["empty-pools"]
    assert result.pools[7].mean[0] == pytest.approx(10 * result.fractions[0], abs=0.3)


def test_a_few_named_genes_of_a_data_frame_suffice(made):
    frame = pd.DataFrame(made.pools.values, columns=made.pools.genes)
    genes = [*made.markers[0][:6], *made.markers[1][:6]]
    result = sp.deconvolve(frame, 10, genes=genes)
    assert result.genes == tuple(genes) and holds(result.populations[0].fraction, 0.15)


@pytest.mark.parametrize("options", [{}, {"samples": 12}, {"genes": 20}, {"depth_cv": 1.5}])
def test_no_structure_is_one_population(options):
    result = sp.deconvolve(table((1,), **options))
    assert result.fractions == (1,) and codes(result) == []
    assert result.pools[0].most_probable == (10,)


def test_a_tissue_of_eight_kinds_with_markers_that_all_cells_express_a_little():
    made = table(np.arange(5, 13) / 68, samples=150, fold=6, genes=800)
    result = sp.deconvolve(made, truth=made.compositions)
    true = np.array(made.p)[np.array(result.accuracy.columns) - 1]
    assert len(result.populations) == 8 and not result.relatives
    assert sum(map(holds, (one.fraction for one in result.populations), true)) >= 7
    assert result.accuracy.cells_error < 0.55 and result.accuracy.correlation > 0.78
    assert all(sum(pool.most_probable) == 10 for pool in result.pools)


@pytest.fixture(scope="module")
def states():
    """A rare type, and a common one in two states, which share the genes g60 to g179."""
    return mixed(marked([0], [1, *range(3, 9)], [2, *range(3, 9)], genes=900), [0.2, 0.35, 0.45])


def test_states_of_one_type_are_called_relatives_with_what_marks_them(states):
    result = sp.deconvolve(states[0], 10)
    (family,) = result.relatives
    assert len(result.populations) == 3 and family.populations == (1, 2)
    assert all(60 <= int(marker.gene[1:]) < 180 for marker in family.markers[:10]) and family.markers
    assert "Population 2 and population 3 are close relatives" in result.verdict.text


def test_asked_for_fewer_it_joins_the_relatives_and_keeps_the_rare_type(states):
    result = sp.deconvolve(states[0], 10, populations=2, truth=states[1][:, 0])
    assert result.supported == 3 and codes(result) == [] and result.accuracy.cells_error < 0.35
    assert holds(result.populations[0].fraction, 0.2)


def test_a_population_joined_from_strangers_is_called_mixed():
    result = sp.deconvolve(table((0.2, 0.3, 0.5)), populations=2)
    assert "more-populations" in codes(result) and result.next_step.options == {"populations": 3}


def test_a_population_without_markers_is_the_other_cells_and_the_kinds_are_not_counted():
    result = sp.deconvolve(mixed(marked([0], []), [0.2, 0.8])[0], 10)
    assert codes(result) == ["other-cells"] and "Population 2" in result.warnings[0].message
    assert not result.verdict.settled and "at least two" in result.verdict.text


def test_a_programme_too_fine_for_a_population_is_named_with_the_population_that_holds_it(
    states, monkeypatch
):
    monkeypatch.setattr(tuning, "FINEST", 0.49)
    monkeypatch.setattr(tuning, "FINEST_POOLS", len(states[0]) // 2)
    assert len(sp.deconvolve(states[0], 10).populations) == 3, "twice the pools bear a finer one"
    monkeypatch.setattr(tuning, "FINEST_POOLS", len(states[0]))
    result = sp.deconvolve(states[0], 10)
    assert (
        len(result.populations) == 2 and "still-mixed" in codes(result) and "at least" in result.verdict.text
    )


def test_a_state_that_all_cells_have_by_degrees_is_no_population():
    rng = np.random.default_rng(1)
    compositions = rng.multinomial(3, [0.4, 0.6], 150)
    rna, cycling = rng.gamma(compositions * 6.0, 1 / 6.0), rng.normal(1, 0.3, (150, 1)).clip(0)
    rates = 10 * rna @ marked([0], [1])
    rates[:, 40:80] = 30 * cycling * rna.sum(axis=1, keepdims=True)
    result = sp.deconvolve(rng.poisson(rates), 3)
    assert len(result.populations) == 2 and holds(result.populations[0].fraction, 0.4)


def test_abundant_genes_that_vary_together_are_put_down_to_quality():
    values, rng = table((1,), genes=1500).pools.values.copy(), np.random.default_rng(0)
    values[:, :6] = rng.poisson(np.outer(values.sum(axis=1) * rng.lognormal(0, 0.4, 60), [0.04] * 6))
    assert sp.deconvolve(values, 10).fractions == (1,)


def test_a_split_of_one_population_is_warned_of():
    result = sp.deconvolve(table((1,)), populations=2)
    assert "weak-population" in codes(result) and result.next_step.options == {"populations": None}


def test_too_few_populations_are_warned_of_and_scored(made):
    result = sp.deconvolve(made, populations=1, truth=made.compositions[:, 0])
    assert codes(result) == ["more-populations"] and result.next_step.options == {"populations": 2}
    assert result.accuracy.fraction_error == pytest.approx(made.compositions[:, 0].mean() / 10)


def test_clustered_cells_are_noticed_and_allowed_for():
    made = table((0.3, 0.7), sampling="clustered", samples=80)
    random = sp.deconvolve(made)
    assert "overdispersed" in codes(random) and random.next_step.options == {"sampling": "clustered"}
    clustered = sp.deconvolve(made, sampling="clustered")
    assert holds(clustered.populations[0].fraction, 0.3) and "overdispersed" not in codes(clustered)


def test_large_even_pools_leave_the_fractions_open_and_say_so():
    result = sp.deconvolve(table((0.5, 0.5), cells=40, fold=200, seed=2))
    assert codes(result) == ["unsettled-fractions"] and holds(result.populations[0].fraction, 0.5)


def with_artefact(values, levels):
    """Raise the last 60 genes by each pool's level."""
    rates = values.mean(axis=0) * values.sum(axis=1, keepdims=True) / values.sum(axis=1).mean()
    extra = np.random.default_rng(0).poisson(rates * levels[:, None] * (np.arange(600) >= 540))
    return values + extra


def test_genes_that_follow_the_depth_are_warned_of():
    values = table((1,), depth_cv=0.8).pools.values
    depth = values.sum(axis=1)
    assert "follows-depth" in codes(sp.deconvolve(with_artefact(values, depth.mean() / depth), 10))


def test_large_cells_deepen_their_pools_without_a_warning():
    made = table(content=(3, 1), depth_cv=0.1, samples=100)
    assert np.corrcoef(made.compositions[:, 0], made.pools.totals)[0, 1] > 0.6
    assert codes(sp.deconvolve(made)) == []


def test_a_batch_is_warned_of_and_unrelated_columns_are_not(made):
    metadata = {
        "batch": tuple(np.where(made.compositions[:, 0] > 1, "a", "b").tolist()),
        "lane": tuple("xyzw"[i % 4] for i in range(100)),
        "order": tuple(map(str, range(100))),
        "name": made.pools.labels,
        "x": tuple(map(str, made.compositions[:, 0])),
        "y": ("1",) * 100,
    }
    (warning,) = sp.deconvolve(replace(made.pools, metadata=metadata)).warnings
    assert (
        warning.code == "follows-metadata" and "'batch'" in warning.message and "also" not in warning.message
    )


def test_two_odd_pools_are_named_and_make_no_population():
    levels = 15.0 * np.isin(np.arange(60), [3, 40])
    result = sp.deconvolve(with_artefact(table((1,)).pools.values, levels), 10)
    assert result.fractions == (1,) and codes(result) == ["few-pools"]
    assert ": 4 and 41." in result.warnings[0].message


def test_controls_keep_a_technical_axis_out():
    made, rng = table(controls=20), np.random.default_rng(0)
    values, controls = (
        with_artefact(own.values, rng.exponential(3, len(own.values)))
        for own in (made.pools, made.pools.controls)
    )
    assert sp.deconvolve(values, 10, populations=1).supported == 3
    result = sp.deconvolve(values, 10, controls=controls)
    assert len(result.populations) == 2 and result.populations[0].markers[0].gene in made.markers[0]


@pytest.mark.parametrize(
    ("change", "options", "error", "said"),
    [
        (lambda v: v[:11], {}, sp.DataError, "at least 12 pools"),
        (lambda v: v[:, :5], {}, sp.DataError, "at least 6 genes"),
        (lambda v: np.log2(v + 1), {}, sp.DataError, "look like logarithms"),
        (lambda v: v - 1, {}, sp.DataError, "cannot be negative"),
        (lambda v: v, {"controls": np.ones((3, 600))}, sp.DataError, "in 3 controls"),
        (lambda v: v, {"truth": np.ones((5, 2))}, sp.DataError, "5 rows"),
        (lambda v: v, {"truth": np.full((100, 2), 6)}, sp.DataError, "sum to its 10 cells"),
        (lambda v: v, {"populations": 13}, sp.UsageError, "`populations`"),
        (lambda v: v, {"sampling": "near"}, sp.UsageError, "`sampling`"),
        (lambda v: v, {"genes": ["CD74"]}, sp.UsageError, "no gene CD74"),
    ],
)
def test_bad_input_is_refused_with_its_cause(made, change, options, error, said):
    with pytest.raises(error, match=said):
        sp.deconvolve(change(made.pools.values), 10, **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"content": [1]}, "`content`"),
        ({"noise": [0.1, 0.2]}, "`noise`"),
        ({"markers": 400}, "`markers`"),
        ({"samples": 10**6}, "`samples`"),
    ],
)
def test_a_table_that_cannot_be_simulated_is_refused(options, said):
    with pytest.raises(sp.UsageError, match=said):
        table(**options)


def test_simulated_noise_is_what_varies_in_deep_controls():
    controls = table(noise=0.3, controls=40, mean_depth=1e8, depth_cv=0).pools.controls.values
    assert np.log(controls).std(axis=0, ddof=1).mean() == pytest.approx(0.3, abs=0.01)


def rarer(counts, **how):
    return sp.deconvolve(counts, 10, populations=2, **how).populations[0]


def test_depths_that_were_partly_evened_out_still_tell_large_cells():
    counts = mixed(marked([0], [1]) * [[3], [1]], [0.3, 0.7], 100)[0]
    totals = counts.sum(axis=1).to_numpy()
    evened = np.random.default_rng(0).binomial(counts, ((totals.min() / totals) ** 0.4)[:, None])
    assert rarer(evened).rna_content.value == pytest.approx(3, rel=0.25)


def test_cells_with_five_times_the_rna_are_not_taken_for_more_cells():
    found = rarer(mixed(marked([0], [1]) * [[5], [1]], [0.3, 0.7], 60)[0])
    assert found.fraction.value == pytest.approx(0.3, abs=0.06) and found.rna_content.value > 3.5


def test_a_pool_of_a_few_molecules_keeps_shares_that_are_possible():
    counts = mixed(marked([0], [1]), [0.3, 0.7], 60)[0]
    counts.iloc[:10] = np.random.default_rng(0).binomial(counts.iloc[:10], 0.001)
    observed = sp.deconvolve(counts, 10, populations=2).fitted.observed
    assert np.abs(observed.shares).max() < 1.5 and observed.errors[:, observed.seen].max() < 1


@pytest.mark.parametrize(
    "names", [["MT-CO1", "mt-Nd4", "MT.ATP6"], ["ENSG00000198804.2", "ENSG00000198886", "ENSMUSG00000064357"]]
)
def test_a_programme_that_mitochondrial_genes_lead_is_no_population(names):
    levels = marked([0], [1], [1, 2])
    levels[2, 40:43] = 40.0
    counts = mixed(levels, [0.3, 0.5, 0.2])[0]
    named = counts.rename(columns=dict(zip(["g40", "g41", "g42"], names, strict=True)))
    assert [len(sp.deconvolve(own, 10).populations) for own in (counts, named)] == [3, 2]
