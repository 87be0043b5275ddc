import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.data import make_pools
from stochprof_cli.core.inference.diagnostics import Evidence, diagnose
from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.results.fit import Optimum
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.search import optima
from tests.core import examples
from tests.core.examples import SET_1, codes, values


def test_a_sound_fit_has_no_warning():
    assert not sp.fit(values(samples=100, cells=2), 2).warnings


@pytest.mark.parametrize(
    ("code", "truth", "samples", "cells"),
    [
        ("rival-optimum", SET_1, 50, 20),
        ("few-pools", SET_1, 50, 20),
        ("few-pools", SET_1, 12, 1),
        ("indistinct-populations", {"p": [1], "mu": [0], "sigma": 0.3}, 100, 2),
        ("collapsed-population", SET_1 | {"sigma": 0.001}, 60, 2),
        ("wide-sigma", SET_1 | {"sigma": 0.8}, 5000, 10),
    ],
)
def test_each_doubt_has_its_warning(code, truth, samples, cells):
    assert code in codes(sp.fit(values(truth, samples, cells), cells, intervals="profile"))


def test_wide_populations_that_lie_far_apart_are_not_biased():
    fit = sp.fit(values({"p": [0.2, 0.8], "mu": [5, 0], "sigma": 1.0}, 300, 10), 10)
    assert "wide-sigma" not in codes(fit)
    assert fit.parameters.p[0] == pytest.approx(0.2, abs=0.02)


def test_tied_values_are_named_but_rounding_is_not():
    data = values(samples=100)
    assert "tied-values" not in codes(sp.fit(data.round(1), 5, intervals="none"))
    data[:7] = 12.5
    assert "7 of the 100 values of gene_1 are exactly 12.5" in str(sp.fit(data, 5, intervals="none").warnings)


def test_a_silent_population_is_named_and_has_no_wald_interval():
    data = values({"p": [0.3, 0.7], "mu": [2, -30], "sigma": 0.1}, 100, 3)
    data[data < 1] = 0
    assert {"silent-population", "no-interval"} <= codes(sp.fit(data, 3, intervals="wald"))


def test_a_collapsed_optimum_ranks_behind_the_interior_ones():
    data = values(examples.ONE_GENE["rln-ln"], 60, 1, model="rln-ln")
    data[:25] = 1.0
    fit = sp.fit(data, 1, "rln-ln")
    assert min(fit.parameters.sigma) > 0.01
    assert fit.optima[-1].degenerate
    assert "collapsed-population" in codes(fit)


def test_empty_populations_and_lone_optima_are_named():
    optimum = Optimum(10.0, Parameters((1e-6, 1 - 1e-6), ((2.0,), (0.0,)), (0.2, 0.2)))
    evidence = Evidence(
        model_named("ln-ln"),
        LogBatch.of_pools(make_pools(values(), cells=5)),
        ("A",),
        (optimum,),
        4,
        None,
        hits=1,
    )
    assert [warning.code for warning in diagnose(evidence)] == ["parameter-on-bound", "search-incomplete"]


def test_a_wrong_model_is_a_poor_fit_and_the_right_one_seldom():
    assert "poor-fit" in codes(sp.fit(values(samples=100, cells=1), 1, populations=1))
    assert "poor-fit" in codes(
        sp.fit(values({"p": [0.3, 0.3, 0.4], "mu": [3, 1.5, 0], "sigma": 0.1}, 200, 2), 2)
    )
    fits = (sp.fit(values(seed=seed, cells=2), 2, intervals="none", effort="quick") for seed in range(60))
    assert sum("poor-fit" in codes(fit) for fit in fits) <= 3


def test_correlated_genes_point_to_shared_composition():
    together = values(examples.THREE_GENES, 40)
    shuffled = np.random.default_rng(0).permuted(together, axis=0)
    assert "correlated-genes" in codes(sp.fit(together, 5, intervals="none"))
    assert "as rough: genes that vary together" in sp.fit(together, 5, intervals="wald").verdict.text
    assert "correlated-genes" not in codes(sp.fit(together, 5, intervals="none", shared_composition=True))
    assert "correlated-genes" not in codes(sp.fit(shuffled, 5, intervals="none"))


def test_an_optimiser_that_runs_out_of_steps_says_so(monkeypatch):
    minimize = optima.minimize
    monkeypatch.setattr(optima, "minimize", lambda *given, **how: minimize(*given, **how | {"steps": 0}))
    assert "not-converged" in codes(sp.fit(values(), 5, intervals="none"))
