"""`deconvolve` on small simulated tables: what it finds, what it warns of, and what it refuses."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stochprof_cli as sp
from stochprof_cli.core.analyses.deconvolution import doubts
from stochprof_cli.core.analyses.deconvolution.scores import scored
from stochprof_cli.core.analyses.deconvolution.table import prepared
from stochprof_cli.core.results.deconvolution import Range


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


def test_same_seed_gives_the_same_document_and_another_only_moves_the_intervals(made, result):
    done = []
    again = sp.deconvolve(made, truth=made.compositions[:, ::-1], progress=done.append)
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
    assert done == sorted(done) and done[-1] == 1
    other = sp.deconvolve(made, seed=1).populations[0].fraction
    assert other.value == result.fractions[0] and other != result.populations[0].fraction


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


def test_a_tissue_of_many_kinds_is_not_taken_for_one():
    assert sp.deconvolve(table([1 / 8] * 8, samples=100), populations=1).supported == 4


def test_a_split_of_one_population_is_warned_of():
    result = sp.deconvolve(table((1,)), populations=2)
    assert "weak-population" in codes(result) and result.next_step.options == {"populations": None}


def test_too_few_populations_are_warned_of_and_scored(made):
    result = sp.deconvolve(made, populations=1, truth=made.compositions[:, 0])
    assert codes(result) == ["more-populations"] and result.next_step.options == {"populations": 2}
    assert result.accuracy.fraction_error == pytest.approx(made.compositions[:, 0].mean() / 10)


def test_scores_do_not_flatter_the_shares_that_chose_their_genes():
    noise = prepared(table((1,), genes=2000).pools)
    share = np.random.default_rng(0).random(60)
    scores = scored(noise, np.column_stack([share, 1 - share])).values
    assert np.corrcoef(scores[:, 0] - scores[:, 1], share)[0, 1] < 0.3


def test_clustered_cells_are_noticed_and_allowed_for():
    made = table((0.3, 0.7), sampling="clustered", samples=80)
    random = sp.deconvolve(made)
    assert "overdispersed" in codes(random) and random.next_step.options == {"sampling": "clustered"}
    clustered = sp.deconvolve(made, sampling="clustered")
    assert holds(clustered.populations[0].fraction, 0.3) and "overdispersed" not in codes(clustered)


def test_large_even_pools_leave_the_fractions_open_and_say_so():
    result = sp.deconvolve(table((0.5, 0.5), cells=40, fold=200, seed=2))
    assert codes(result) == ["unsettled-fractions"] and holds(result.populations[0].fraction, 0.5)


def test_rna_shares_that_are_surer_than_the_fractions_are_told_apart(result):
    open_ended = replace(
        result.populations[0], fraction=Range(0.2, 0.12, 0.32), rna_share=Range(0.3, 0.27, 0.34)
    )
    (warning,) = doubts.of_result([open_ended, result.populations[1]], result.pools)
    assert "shares of the RNA, but not their fractions" in warning.message and "12% to 32%" in warning.message


def with_artefact(values, levels):
    """Raise the last 60 genes by each pool's level."""
    rates = values.mean(axis=0) * values.sum(axis=1, keepdims=True) / values.sum(axis=1).mean()
    extra = np.random.default_rng(0).poisson(rates * levels[:, None] * (np.arange(600) >= 540))
    return values + extra


def test_genes_that_follow_the_depth_are_warned_of():
    values = table((1,), depth_cv=0.8).pools.values
    depth = values.sum(axis=1)
    assert "follows-depth" in codes(sp.deconvolve(with_artefact(values, depth.mean() / depth), 10))


def test_a_batch_is_warned_of_and_unrelated_columns_are_not(made):
    metadata = {
        "batch": tuple(np.where(made.compositions[:, 0] > 1, "a", "b").tolist()),
        "lane": tuple("xyzw"[i % 4] for i in range(100)),
        "order": tuple(map(str, range(100))),
        "name": made.pools.labels,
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
        (lambda v: v, {"populations": 5}, sp.UsageError, "`populations`"),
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
