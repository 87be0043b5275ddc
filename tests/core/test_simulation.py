import numpy as np
import pytest
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.core.data import make_pools
from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.core.results.parameters import Parameters
from tests.core import examples


def test_pools_are_true_sums_and_not_fentons_approximation():
    wide = {"p": [1], "mu": [0], "sigma": 1.5}
    drawn = examples.values(wide, 20_000, 10)[:, 0]
    sums = np.random.default_rng(9).lognormal(0, 1.5, (20_000, 10)).sum(axis=1)
    spread = np.log1p(np.expm1(1.5**2) / 10)
    fenton = stats.lognorm(np.sqrt(spread), scale=10 * np.exp(1.5**2 / 2 - spread / 2))
    assert stats.ks_2samp(drawn, sums).pvalue > 0.01
    assert stats.kstest(drawn, fenton.cdf).pvalue < 1e-10


@pytest.mark.parametrize("model", examples.ONE_GENE)
def test_narrow_pools_follow_the_density(model):
    drawn = examples.values(examples.ONE_GENE[model], 4000, 3, model=model)[:, 0]
    grid = np.linspace(1e-3, 40, 4000)
    cdf = np.cumsum(np.exp(sp.log_density(grid, 3, model, examples.ONE_GENE[model]))) * (grid[1] - grid[0])
    assert stats.kstest(drawn, lambda y: np.interp(y, grid, cdf)).pvalue > 0.01


def test_genes_share_the_composition_and_sizes_cycle():
    parameters = examples.THREE_GENES | {"sigma": 1e-4}
    drawn = sp.simulate(parameters=parameters, samples=7, cells=[1, 5, 10], seed=0)
    assert drawn.compositions.sum(axis=1).tolist() == [1, 5, 10, 1, 5, 10, 1]
    np.testing.assert_allclose(drawn.pools.values, drawn.compositions @ np.exp(parameters["mu"]), rtol=1e-3)


def test_a_drawn_seed_is_reported_and_repeats_the_result():
    first, second = (sp.simulate(parameters=examples.SET_1, samples=5, cells=2) for _ in range(2))
    assert first.seed != second.seed
    assert (
        sp.simulate(parameters=examples.SET_1, samples=5, cells=2, seed=first.seed).to_dict()
        == first.to_dict()
    )


def test_replicas_keep_the_gaps_and_the_detection_limit():
    values = examples.values(samples=200)
    values[values < np.quantile(values, 0.2)], values[:3] = 0, np.nan
    batch, model = LogBatch.of_pools(make_pools(values, cells=5)), model_named("ln-ln")
    point = model.point(Parameters.from_dict(examples.SET_1)).shifted(-batch.scale[0])
    copies = model.replicas(point, batch, 50, np.random.default_rng(0), shared_composition=False)
    assert (copies.present == batch.present).all()
    assert copies.censored.mean() == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    ("model", "change", "flag"),
    [
        ("ln-ln", {"p": [0.5, 0.6]}, "sum to 1"),
        ("ln-ln", {"p": [-0.1, 1.1]}, "`p`"),
        ("ln-ln", {"mu": [1, 2, 3]}, "`mu`"),
        ("ln-ln", {"mu": [np.nan, 0]}, "`mu`"),
        ("ln-ln", {"sigma": [0.1, 0.2]}, "rln-ln"),
        ("rln-ln", {"sigma": [0.1, 0]}, "`sigma`"),
        ("ln-ln", {"lambda": [1]}, "`lambda`"),
        ("exp-ln", {"mu": [1], "sigma": 0.1}, "`lambda`"),
        ("normal", {}, "ln-ln"),
    ],
)
def test_bad_parameters_name_what_to_mend(model, change, flag):
    with pytest.raises(sp.UsageError, match=flag):
        sp.simulate(model=model, parameters=examples.SET_1 | change, samples=5, cells=2)


def test_simulated_counts_serve_wherever_their_pools_do():
    made = sp.simulate_counts(p=[1], cells=3, samples=12, genes=10, seed=1)
    direct, of_pools = (
        sp.fit(own, model="nb", populations=1, intervals="none") for own in (made, made.pools)
    )
    assert direct.parameters == of_pools.parameters
