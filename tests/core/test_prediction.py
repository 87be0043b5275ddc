import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import stochprof_cli as sp
from stochprof_cli.core.analyses.prediction import pool_prediction
from stochprof_cli.core.inference import curves
from tests.core import examples, naive


@pytest.mark.parametrize(("model", "populations"), [("ln-ln", 3), ("rln-ln", 2), ("exp-ln", 2), ("ln-ln", 1)])
def test_probabilities_follow_bayes_rule_over_all_genes(model, populations):
    truth, sizes = (
        examples.random_parameters(model, populations, 2, np.random.default_rng(3)),
        np.resize([1, 3, 4], 18),
    )
    values = examples.values(truth, 18, sizes, model=model)
    values[1, 0], values[2, 1] = 0, np.nan
    fit = sp.fit(values, sizes, model, populations, intervals="none", effort="quick")
    for pool, own, cells in zip(
        sp.predict_composition(fit, level=0.9).pools[:4], values, sizes, strict=False
    ):
        listed, joint = naive.log_joint(own, int(cells), fit.parameters.to_dict(), fit.pools.limits, range(2))
        listed, probabilities = np.array(listed), softmax(joint)
        assert pool.most_probable == tuple(listed[probabilities.argmax()])
        assert pool.probability == pytest.approx(probabilities.max(), abs=1e-4)
        np.testing.assert_allclose(pool.mean, probabilities @ listed, atol=1e-4)
        assert (probabilities @ ((listed >= pool.lower) & (listed <= pool.upper)) >= 0.9).all()


@pytest.fixture(scope="module")
def fit():
    return sp.fit(
        pd.DataFrame(examples.values(examples.THREE_GENES), columns=["A", "B", "C"]), 5, intervals="wald"
    )


def test_new_pools_are_matched_by_gene_name_and_counted(fit):
    new = sp.simulate(parameters=examples.THREE_GENES, samples=40, cells=5, genes=["A", "B", "C"], seed=5)
    frame = pd.DataFrame(new.pools.values, columns=new.pools.genes)[["C", "A"]]
    prediction = sp.predict_composition(fit, frame, truth=new.compositions)
    assert prediction.genes == ("A", "C")
    right = sum(
        pool.most_probable == tuple(true)
        for pool, true in zip(prediction.pools, new.compositions, strict=True)
    )
    assert prediction.hits.most_probable == right >= 36


def test_pools_or_truths_that_do_not_match_are_refused(fit):
    with pytest.raises(sp.DataError, match="none of the fit's genes"):
        sp.predict_composition(fit, pd.DataFrame({"X": [1.0, 2.0]}))
    with pytest.raises(sp.DataError, match="one row for each"):
        sp.predict_composition(fit, truth=[[1, 4]])
    with pytest.raises(sp.DataError, match="sum to its 5 cells"):
        sp.predict_composition(fit, truth=np.ones((50, 2)))


def test_the_plotted_density_weights_the_pool_sizes():
    drawn = sp.simulate(parameters=examples.SET_1, samples=300, cells=[1, 5, 5], seed=0)
    curve = curves.pooled("ln-ln", drawn.parameters, drawn.pools, 0)
    one, five = (np.exp(sp.log_density(curve.x, n, "ln-ln", examples.SET_1)) for n in (1, 5))
    np.testing.assert_allclose(curve.density, (one + 2 * five) / 3)
    assert curve.heights @ np.diff(curve.edges) == pytest.approx(1)


def test_the_other_curves_describe_the_fit(fit):
    cells = curves.single_cell(fit.model, fit.parameters, 0)
    np.testing.assert_allclose(np.trapezoid(cells.densities, np.log(cells.x)), fit.parameters.p, atol=0.01)
    assert fit.folds[4].value == pytest.approx(np.exp(fit.parameters.mu[0][2] - fit.parameters.mu[1][2]))
    qq = curves.quantiles(fit, 0)
    assert np.mean((qq.lower <= qq.observed) & (qq.observed <= qq.upper)) > 0.9
    slices = curves.likelihood(fit, 1)
    assert [curve.name for curve in slices] == ["p_1", "mu_1_gene_B", "mu_2_gene_B", "sigma"]
    assert all(max(curve.log_likelihood) == pytest.approx(-fit.neg_log_likelihood) for curve in slices)


def test_json_lists_only_the_likely_compositions():
    chances = 0.5 ** np.arange(1, 30)
    counts = np.column_stack([np.arange(29), 28 - np.arange(29)])
    steep, flat = (pool_prediction("a", 28, counts, own, 0.95) for own in (chances, np.full(29, 1 / 29)))
    assert [entry["probability"] for entry in steep.to_dict()["compositions"]] == chances[:7].tolist()
    assert (len(flat.to_dict()["compositions"]), len(flat.compositions)) == (12, 29)
