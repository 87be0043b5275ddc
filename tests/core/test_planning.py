"""Simulated studies, the tissue of a result, and plans made on it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

import stochprof_cli as sp
from stochprof_cli.core.analyses.deconvolution import planning, simulation, tissues
from stochprof_cli.core.results.populations import Range

P = [[0.1, 0.3, 0.6], [0.4, 0.2, 0.4]]
DESIGNS = {"donors": [5, 2], "samples": 12, "donor_sd": 0.1}
SMALL = {"genes": 150, "markers": 12, "fold": 40, "cells": 5, "mean_depth": 5000, "seed": 1}


@pytest.fixture(scope="module")
def sample():
    return sp.simulate_counts(p=P, donors=4, samples=12, content=[1, 2, 1], **SMALL)


@pytest.fixture(scope="module")
def pilot(sample):
    return sp.deconvolve(sample, donors="donor", groups="group")


@pytest.fixture(scope="module")
def plan(pilot):
    return sp.study_counts(pilot, replicates=2, jobs=1, **DESIGNS)


def test_donors_scatter_about_their_groups():
    made = sp.simulate_counts(p=P, donors=150, samples=2, donor_sd=0.4, **SMALL | {"cells": 100})
    cells = made.compositions.reshape(300, 2, 3).sum(axis=1)
    assert made.pools.metadata["group"] == ("control",) * 300 + ("case",) * 300
    assert len(set(made.pools.metadata["donor"])) == 300
    assert cells.reshape(2, 150, 3).mean(axis=1) / 200 == pytest.approx(np.array(P), abs=0.03)
    groups, totals = np.repeat([0, 1], 150), np.full(300, 200.0)
    assert tissues._donor_sd(cells / 200, totals, groups) == pytest.approx(0.4, abs=0.04)
    # Drawing the cells is not taken for scatter.
    alike = np.random.default_rng(0).multinomial(200, np.array(P)[groups])
    assert tissues._donor_sd(alike / 200, totals, groups) == pytest.approx(0.1)


def test_a_changed_gene_rises_in_its_population_alone():
    made = sp.simulate_counts(p=[0.5, 0.5], donors=100, samples=4, changed=2, **SMALL | {"cells": 1})
    pools, first = made.pools, made.compositions[:, 0] == 1
    case, values = np.array(pools.metadata["group"]) == "case", pools.values
    folds = [values[own & case].mean(axis=0) / values[own & ~case].mean(axis=0) for own in (first, ~first)]
    assert [tuple(np.array(pools.genes)[fold > 2.5]) for fold in folds] == list(made.changed)
    assert len({*sum(made.changed, ())} - {*sum(made.markers, ())}) == 4


def test_a_result_gives_back_its_tissue(sample, pilot):
    tissue, again = tissues.found_in(pilot, 5), sp.simulate_counts(pilot=pilot, seed=2)
    drawn = sample.compositions.reshape(2, -1, 3).mean(axis=1) / 5
    assert np.sort(tissue.p) == pytest.approx(np.sort(drawn), abs=0.03)
    assert (again.pools.genes, again.pools.metadata) == (sample.pools.genes, sample.pools.metadata)
    molecules = again.pools.totals.mean() * pilot.fitted.signatures.molecule
    assert molecules == pytest.approx(sample.pools.totals.mean(), rel=0.15)
    assert tissues.found_in(pilot, 10).mean_depth == pytest.approx(2 * tissue.mean_depth)


def test_unused_genes_do_not_tell_populations_apart(pilot):
    fitted = pilot.fitted
    few = replace(fitted.signatures, columns=np.arange(40), dispersion=np.ones(40))
    fitted = replace(fitted, signatures=few, panel=replace(fitted.panel, columns=np.array([50])))
    differing = np.ptp(tissues.found_in(replace(pilot, fitted=fitted), 5).profiles, axis=0)
    assert np.flatnonzero(differing).tolist() == [*range(40), 50]


def test_joined_populations_are_drawn_apart_and_scored_together(pilot):
    joined = sp.rename(pilot, ["a", "a", "b"])
    made = sp.simulate_counts(pilot=joined, p=[0.25, 0.75], samples=30, seed=1)
    assert made.compositions.mean(axis=0) / 5 == pytest.approx([0.25, 0.75], abs=0.08)
    [outcome] = sp.study_counts(joined, samples=60, replicates=1, jobs=1).designs
    assert (outcome.right_number.value, outcome.misplaced < 0.1) == (1, True)


def test_calls_are_scored_for_the_true_population(pilot):
    tissue = tissues.found_in(pilot, 5).with_p(np.array([[0.5, 0.3, 0.2], [0.1, 0.3, 0.6]]))
    drawn = simulation.drawn(replace(tissue, donor_sd=0), np.full(15, 5), np.random.default_rng(1), 4)
    result = sp.deconvolve(drawn.pools, donors="donor", groups="group")
    found, error, misplaced, coverage, *calls = planning.scores(result, tissue, drawn.compositions)
    assert (found, calls) == (3, [1, 0, 1])
    assert (error < 0.06, misplaced < 0.1, coverage > 0.9) == (True, True, True)


def test_a_plan_finds_a_large_difference_and_not_an_absent_one(pilot, plan):
    assert plan.fractions["control"][plan.target] == min(plan.fractions["control"])
    assert plan.successes[0].value == 1
    none = sp.study_counts(pilot, donors=5, samples=8, change=1, replicates=2, jobs=1)
    assert (none.successes[0].value, none.recommended) == (0, None)
    assert (none.verdict.reason, none.verdict.text[:15]) == ("no-design-suffices", "No design finds")
    assert ("overstate" in plan.verdict.text, "overstate" in none.verdict.text) == (True, False)


@pytest.mark.parametrize(("rate", "donors"), [(0.8, 2), (0.75, 5)])
def test_the_smallest_design_that_is_enough_is_recommended(plan, rate, donors):
    small = replace(plan.designs[1], power=(Range(rate, 0.6, 0.9),) * 3)
    changed = replace(plan, designs=(plan.designs[0], small))
    assert f"is {donors} donors a group, each with 12 pools of 5 cells" in changed.verdict.text


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_a_rate_has_wilsons_interval(hits):
    found = planning.rate(1.0 * (np.arange(20) < hits))
    assert (found.lower, found.upper) == pytest.approx(binomtest(hits, 20).proportion_ci(method="wilson"))


def test_a_plan_is_the_same_on_two_cores(pilot, plan):
    assert sp.study_counts(pilot, replicates=2, jobs=2, **DESIGNS).to_dict() == plan.to_dict()
