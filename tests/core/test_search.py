"""Spikes, and small problems with known optima that each need one part of the search."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.data import make_pools
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import model_named
from stochprof_cli.core.search import moves, tuning
from stochprof_cli.core.search.driver import Searcher
from tests import reference
from tests.core import examples
from tests.core.examples import values

RELAXED = model_named("rln-ln")


@dataclass(frozen=True)
class Guard:
    """Simulated data, and the negative log-likelihood of the best optimum that a thorough search finds."""

    best: float
    truth: tuple
    samples: int
    cells: int
    seed: int
    model: str = "ln-ln"
    shared: bool = False
    effort: str = "quick"

    def gap(self):
        truth = dict(zip(("p", "mu", "sigma", "lambda"), self.truth, strict=False))
        data = values(truth, self.samples, self.cells, self.seed, self.model)
        settings = {"shared_composition": self.shared, "intervals": "none", "effort": self.effort}
        return (
            sp.fit(data, self.cells, self.model, len(truth["p"]), **settings).neg_log_likelihood - self.best
        )


SIX_GENES = [[0.4, 0.2, 1.3, 1.6, 2.6, 0.6], [2.6, 1.3, 2.3, -0.1, 1.8, 2.3]]
SIX_TOGETHER = [[1.6, 2.5, -0.9, -0.2, 1.3, 2.2], [-0.1, 0.7, 1.3, 1.6, -0.2, 1.3]]
FOUR_GENES = [[1.8, 2.5, 0.4, 2.4], [0.2, 1.4, 1.4, 0.6]]
# Each is missed without the part that it is named for: `python -m tests.checks guards` switches them off.
GUARDS = {
    "matched moments": Guard(252.148, ([0.38, 0.62], [2.7, 0.6], 0.5), 50, 20, 25),
    "periodogram": Guard(456.165, ([0.67, 0.33], [2.6, 1.8], 0.05), 100, 50, 26),
    "sharp starts": Guard(12.302, ([0.18, 0.17, 0.65], [1.4, -0.1, -1.0], 0.04), 20, 4, 26, effort="normal"),
    "contested optima": Guard(53.336, ([0.2, 0.3, 0.5], [1.5, 0.5, -0.6], 0.1), 20, 10, 8, effort="normal"),
    "lattice": Guard(697.819, ([0.18, 0.31, 0.51], [1.2, -0.4, -2.5], 0.03), 300, 10, 45),
    "split": Guard(190.073, ([0.02, 0.3, 0.3, 0.38], [3.1, 1.0, -0.1, -1.1], 0.2), 100, 2, 59),
    "special case": Guard(158.51, ([0.77, 0.23], [1.3, -0.3], [0.07, 0.03]), 50, 20, 25, "rln-ln"),
    "shift": Guard(812.906, ([0.8, 0.2], [2.4, 0.9], 0.09), 200, 20, 7),
    "new comb": Guard(199.038, ([0.73, 0.27], [2.0, -0.2], 0.12), 50, 20, 62),
    "new spreads": Guard(
        290.955, ([0.45, 0.12, 0.43], [1.7, 0.8, 0], [0.38, 0.03, 0.56]), 100, 4, 76, "rln-ln"
    ),
    "true density": Guard(128.801, ([0.59, 0.41], [2.6], 0.39, 0.04), 30, 3, 8, "exp-ln", effort="normal"),
    "swaps": Guard(297.405, ([0.48, 0.52], SIX_GENES, 0.19), 16, 10, 24),
    "neighbours": Guard(157.476, ([0.73, 0.27], FOUR_GENES, 0.09), 12, 20, 73),
    "single genes": Guard(349.968, ([0.13, 0.87], [[0.9, -0.1], [2.6, 2.1]], 0.15), 50, 10, 85, shared=True),
    "restated compositions": Guard(495.389, ([0.73, 0.27], SIX_TOGETHER, 0.13), 30, 20, 19, shared=True),
}


@pytest.mark.parametrize("part", GUARDS)
def test_the_optimum_that_needs_this_part_is_found(part):
    assert GUARDS[part].gap() < 0.01


def test_an_optimum_that_one_start_found_is_sought_again(monkeypatch):
    def hits():
        searcher = Searcher(batch_of(values(cells=50), 50), tuning.QUICK, 0)
        return searcher.solve(model_named("ln-ln"), 2)[1].hits[0, 0]

    assert hits() > 1
    monkeypatch.setattr(tuning, "SURE_HITS", 0)
    assert hits() == 1


def batch_of(data, cells, model=RELAXED):
    return model.batch_type.of_pools(make_pools(data, cells=cells))


def judged(data, p, centres, sigma):
    """Return the verdict on one point of rLN-LN for single cells."""
    problem, sets = Problem(RELAXED, 2, batch_of(data, 1)), np.zeros(1, int)
    point = RELAXED.with_means(np.array([p]), np.array([[centres]]), np.array([sigma]))
    return problem.exact.spikes(problem.space.pack(point.shifted(-problem.batch.scale[0]), sets), sets)


def with_cluster(cluster):
    """Return 60 evenly spread values, and a cluster far above them."""
    return np.concatenate([np.exp(np.linspace(-1, 1, 60)), 50 * np.asarray(cluster)])


@pytest.mark.parametrize(("pools", "is_spike"), [(2, True), (4, True), (12, False)])
def test_a_narrow_population_needs_pools_to_carry_it(pools, is_spike):
    data = with_cluster(1 + 0.02 * np.linspace(-1, 1, pools))
    spikes = judged(data, [0.1, 0.9], [50, 1.2], [0.02, 0.6])
    assert (spikes.found[0], spikes.population[0], spikes.pools[0]) == (is_spike, 0, pools * is_spike)
    assert not judged(data, [0.1, 0.9], [50, 1.2], [0.15, 0.6]).found[0]


def test_one_tie_counts_once_but_rounded_values_count_in_full():
    tied = judged(with_cluster(np.ones(20)), [0.25, 0.75], [50, 1.2], [0.01, 0.6])
    assert (tied.found[0], tied.pools[0], tied.tied[0]) == (True, 20, 19)
    rounded = with_cluster(np.repeat([0.99, 1.0, 1.01], [6, 8, 6]))
    assert not judged(rounded, [0.25, 0.75], [50, 1.2], [0.01, 0.6]).found[0]


@pytest.mark.parametrize("goal", ["rivals", "best", "approximate"])
def test_a_spike_above_the_floor_leads_under_no_goal(goal):
    data = values(examples.ONE_GENE["rln-ln"], 40, 1, model="rln-ln")
    data = np.append(data, data.max() * np.array([1.49, 1.5, 1.52]))
    problem, optima = Searcher(batch_of(data, 1), tuning.NORMAL, 0, goal=goal).solve(RELAXED, 3)
    narrowest = RELAXED.spread(optima.points(problem.space))[0].min(axis=1)
    spike = optima.value[0].argmin()
    assert optima.degenerate[0, spike]
    assert 0.006 < narrowest[spike] < 0.02
    assert not optima.degenerate[0, 0]
    assert narrowest[0] > 0.04


@pytest.mark.parametrize(
    ("model", "truth", "samples", "cells"),
    [
        ("ln-ln", {"p": [0.6, 0.4], "mu": [0.5, -0.9], "sigma": 0.03}, 50, 10),
        ("rln-ln", {"p": [0.5, 0.5], "mu": [2, 0], "sigma": [0.03, 0.4]}, 50, 2),
        ("rln-ln", {"p": [0.2, 0.8], "mu": [2, 0], "sigma": [0.4, 0.01]}, 300, 10),
        ("exp-ln", {"p": [0.7, 0.3], "mu": [1], "sigma": 0.01, "lambda": 2}, 200, 5),
    ],
)
def test_really_narrow_populations_survive(model, truth, samples, cells):
    fit = sp.fit(values(truth, samples, cells, model=model), cells, model, intervals="none")
    assert not fit.optima[0].degenerate
    assert min(fit.parameters.sigma) == pytest.approx(np.min(truth["sigma"]), rel=0.35)


def test_a_spike_that_alone_is_near_the_truth_has_a_stand_in():
    """The two highest cells are a population. One σ for all would fit the other two populations badly."""
    scores = np.linspace(-1.7, 1.7, 40)
    data = np.concatenate([[400.0, 404.0], 20 * np.exp(0.15 * scores), np.exp(0.8 * scores)])
    fit = sp.fit(data, 1, "rln-ln", 3, intervals="none")
    assert np.exp(np.ravel(fit.parameters.mu)) == pytest.approx([402, 20, 1], rel=0.25)
    assert fit.parameters.sigma == pytest.approx([0.1, 0.15, 0.8], rel=0.25)
    assert [optimum.degenerate for optimum in (fit.optima[0], fit.optima[-1])] == [False, True]


@pytest.mark.usefixtures("shared")
def test_no_spike_leads_a_model_of_sod2():
    for fit in (
        own.fit for own in sp.compare_models(reference.table("sod2.tsv"), 10, intervals="none").models
    ):
        assert not fit.optima[0].degenerate
        assert min(fit.parameters.sigma, default=1.0) > 0.05


def test_a_spread_of_zero_is_embedded_exactly_and_can_be_left():
    model, rng = model_named("nb"), np.random.default_rng(0)
    poisson = model.with_means(np.array([[[0.3, 0.7]]]), np.array([[[[9.0, 1.0]]]]), np.zeros((1, 1, 2)))
    assert not model.spread(moves.embedded(model, poisson)).any()
    assert model.spread(moves.shifted(model, poisson, 5)).min() > 0.01
    assert model.spread(moves.split(model, poisson, 4, 2, rng)).min() > 0.01


def test_one_population_of_uncertain_size_is_a_comb_too():
    truth = {"p": [1], "mu": [0], "sigma": 0.065}
    pools = sp.simulate(parameters=truth, samples=50, cells=5, cells_sd=1, seed=1).pools
    fit = sp.fit(pools, populations=1, cells_sd=1, intervals="none")
    assert fit.parameters.sigma[0] == pytest.approx(0.065, rel=0.3)


@pytest.mark.parametrize("seed", range(12))
def test_the_coarse_convolution_is_close_to_the_exact_one(seed):
    rng, model, populations = np.random.default_rng(seed), model_named("exp-ln"), 2 + seed % 2
    truth = examples.random_parameters("exp-ln", populations, 1 + seed % 3 // 2, rng)
    truth["sigma"] = [[0.01, 0.2, 1.0][seed // 4]] * (populations - 1)
    data = values(truth, 40, [1, 3, 12], seed, "exp-ln")
    data[np.argsort(data[:, 0])[: seed % 4], 0] = 0
    problem = Problem(model, populations, batch_of(data, np.resize([1, 3, 12], 40), model), True)
    point = model.point(sp.simulate(model="exp-ln", parameters=truth, cells=1).parameters)
    sets = np.zeros(1, int)
    x = problem.space.pack(point.shifted(-problem.batch.scale[0])[None], sets)
    assert problem.exact.coarse.likelihood.cost < problem.exact.likelihood.cost
    (value, slope), (coarse, coarse_slope) = problem.exact(x, sets), problem.exact.coarse(x, sets)
    assert coarse == pytest.approx(value, abs=1e-4 * data.size)
    assert coarse_slope == pytest.approx(slope, abs=0.02, rel=0.01)


def test_progress_is_shown_within_a_descent():
    shown = []
    searcher = Searcher(batch_of(values(), 5), replace(tuning.QUICK, rounds=0), 0)
    searcher.solve(model_named("ln-ln"), 2, progress=shown.append)
    assert len(set(shown)) > 5
    assert shown == sorted(shown)
    assert shown[-1] == 1


@pytest.mark.parametrize("cells", [1, 6])
def test_precise_bins_keep_the_likelihood_of_many_pools(cells):
    model, truth = model_named("exp-ln"), examples.ONE_GENE["exp-ln"]
    data = values(truth, 2000, cells, model="exp-ln")
    data[data < np.quantile(data, 0.05)] = 0
    data[:7] = np.nan
    problem, sets = Problem(model, 2, batch_of(data, cells, model)), np.zeros(1, int)
    point = model.point(sp.simulate(model="exp-ln", parameters=truth, cells=1).parameters)
    x, cheap = (
        problem.space.pack(point.shifted(-problem.batch.scale[0])[None], sets),
        problem.exact.coarse,
    )
    assert len(cheap.data.sizes) < 300
    assert cheap.data.weights.sum() == pytest.approx(1993)
    assert cheap(x, sets)[0] == pytest.approx(problem.exact(x, sets)[0], abs=0.1)
