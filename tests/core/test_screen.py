import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import stochprof_cli as sp
from stochprof_cli.api.screening import default_model
from stochprof_cli.core.analyses.screen import mixture
from stochprof_cli.core.analyses.screen.strays import without_strays
from stochprof_cli.core.data import make_pools
from stochprof_cli.core.inference.tails import q_values
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.models import model_named
from stochprof_cli.core.search.tuning import NORMAL, QUICK, THOROUGH
from stochprof_cli.errors import DataError, Note
from tests.core import examples
from tests.core.tables import count_table

UNIFORM = {"p": [1], "mu": [np.zeros(40)], "sigma": 0.25}


def test_heterogeneous_genes_lead_and_odd_ones_get_a_status():
    frame = pd.DataFrame(examples.values(UNIFORM, 40, 3)).add_prefix("flat")
    frame["mixed"] = examples.values(samples=40, cells=3)
    frame["zero"], frame["constant"], frame["missing"] = 0.0, 7.0, np.nan
    frame["sparse"] = np.where(np.arange(40) < 3, frame["mixed"], 0.0)
    result = sp.screen(frame, 3, jobs=1, effort="quick")
    best = result.genes[0]
    assert [gene.gene for gene in result.genes if gene.status == "ok" and gene.q_value <= 0.05] == ["mixed"]
    assert {gene.gene: gene.status for gene in result.genes[-4:]} == {
        "zero": "all-zero",
        "constant": "constant",
        "missing": "too-sparse",
        "sparse": "too-sparse",
    }
    one, two = (sp.fit(frame["mixed"], 3, populations=count, intervals="none") for count in (1, 2))
    assert best.statistic == pytest.approx(2 * (one.neg_log_likelihood - two.neg_log_likelihood), abs=1e-4)
    assert best.estimates == pytest.approx([e.value for e in two.estimates], abs=1e-3)
    assert 0.3 < np.median([gene.p_value for gene in result.genes[1:41]]) < 0.7
    assert json.dumps(result.to_dict(), allow_nan=False)


def test_the_glance_spares_most_genes_a_search_and_loses_no_clear_one():
    values = count_table(200, 300)[0]
    pools = make_pools(values, cells=10).with_depth(values.sum(axis=1), None).select(list(range(50)))
    usual, full = (mixture.Genes(model_named("nb"), pools, None, effort, 0) for effort in (NORMAL, THOROUGH))
    statistic, best = usual()["statistic"], full()["statistic"]
    assert (clear := best > 12).sum() >= 5
    assert statistic[clear] == pytest.approx(best[clear], abs=0.01)
    assert (statistic < best + 0.01).all()
    assert np.count_nonzero(usual.searched()[2][1].genes >= 20) < 15


def test_a_table_with_nothing_to_fit_still_gives_a_result():
    assert [gene.status for gene in sp.screen(np.zeros((20, 2)), 5).genes] == ["all-zero"] * 2


def test_a_gene_that_breaks_the_numerics_fails_alone(monkeypatch):
    evaluate, values = Likelihood.evaluate, examples.values(UNIFORM, 20, 1)[:, :3]

    def fragile(self, log_p, blocks, sets, **how):
        value, *rest = evaluate(self, log_p, blocks, sets, **how)
        second = self.batch.values[sets, 0, 0] == values[0, 1]
        return np.where(second & (log_p.shape[1] == 2), np.nan, value), *rest

    monkeypatch.setattr(Likelihood, "evaluate", fragile)
    result = sp.screen(values, 1, jobs=1, effort="quick")
    assert {gene.gene: gene.status for gene in result.genes} == {
        "gene_1": "ok",
        "gene_2": "failed",
        "gene_3": "ok",
    }


def test_exp_ln_takes_one_population_of_either_kind_for_its_null(monkeypatch):
    monkeypatch.setattr(mixture, "NULL_GENES", (30, 30))
    exponential = examples.values({"p": [1], "lambda": np.ones(3)}, 60, 2, model="exp-ln")
    mixed = examples.values(examples.ONE_GENE["exp-ln"], 60, 2, model="exp-ln")
    values = np.column_stack([examples.values(UNIFORM, 60, 2)[:, :5], exponential, mixed])
    result = sp.screen(values, 2, "exp-ln", jobs=1, effort="quick")
    assert [gene.gene for gene in result.genes if gene.q_value <= 0.05] == ["gene_9"]
    assert "indistinct-populations" in examples.codes(sp.fit(values[:, 0], 2, "exp-ln", intervals="none"))


def test_normalising_removes_library_size_but_not_pool_size():
    sizes = np.resize([2, 10], 20)
    values = examples.values(UNIFORM, 20, sizes)
    scaled = make_pools(values * np.linspace(0.5, 5, 20)[:, None], cells=sizes).normalized().values
    totals = scaled.sum(axis=1) / sizes
    np.testing.assert_allclose(totals, totals[0])


@pytest.fixture
def screened(monkeypatch):
    """A screen that simulates few genes."""
    monkeypatch.setattr(mixture, "NULL_GENES", (40, 40))
    return partial(sp.screen, jobs=1, effort="quick")


@pytest.fixture(scope="module")
def counts():
    """Sixty genes at uneven depth, of which only the first has two populations."""
    rng = np.random.default_rng(0)
    rates = rng.gamma(30, 1 / 30, (40, 60)) * rng.lognormal(3, 1.5, 60)
    rates[:, 0] = 2 + 100 * rng.binomial(2, 0.3, 40)
    return rng.poisson(rates * rng.lognormal(0, 0.6, (40, 1))).astype(float)


def test_counts_are_screened_as_counts_with_a_note(screened, counts):
    with pytest.warns(Note, match="count model, which allows for each pool's depth in place of `normalize`"):
        result = screened(counts, 2, normalize=True)
    assert (result.model, result.normalized, result.with_depth, result.warnings) == ("NB", False, True, ())
    assert [gene.gene for gene in result.hits()] == ["gene_1"]
    assert all(gene.q_value == gene.mixture_q_value for gene in result.genes)
    assert result.next_step.options == {"genes": ["gene_1"], "model": "NB", "normalize": None}
    one, two = (sp.fit(counts[:, 0], 2, "nb", n, depth=counts.sum(axis=1), intervals="none") for n in (1, 2))
    gain = one.neg_log_likelihood - two.neg_log_likelihood
    assert result.genes[0].statistic == pytest.approx(2 * gain, abs=1e-3)


def test_what_is_taken_for_counts(counts):
    estimated = counts + 0.37 * (counts > 0) * (np.arange(60) % 2)
    padded = np.column_stack([examples.values(), np.full(50, 2.0), np.zeros(50)])
    pools = [make_pools(estimated), make_pools(padded), make_pools(counts, detection_limit=2)]
    assert [default_model(own) for own in pools] == ["nb", "ln-ln", "ln-ln"]


def test_counts_may_be_fractional_or_just_ones_and_a_pool_may_be_empty(screened, counts):
    values = np.column_stack([counts[:, :3] * 0.83, np.arange(40) % 2, np.full(40, 3.0)])
    values[0] = 0.0
    result = screened(values, 2, "nb", depth=counts.sum(axis=1) * (np.arange(40) > 0))
    assert [gene.status for gene in result.genes] == ["ok"] * 4 + ["constant"]
    assert result.genes[0].gene == "gene_1"


@pytest.mark.parametrize("name", ["nb", "ln-ln"])
def test_simulated_genes_are_measured_as_the_real_one(name):
    truth = {"p": [1], "mu": [1.0], "sigma": 0.5, "tau": [0.3]}
    design = {"depth_cv": 0.8} if name == "nb" else {"cells_sd": 1.0}
    pools = sp.simulate(model=name, parameters=truth, samples=3000, cells=[3, 6], seed=0, **design).pools
    pools = replace(pools, values=np.where(np.arange(3000)[:, None] < 10, np.nan, pools.values))
    genes = mixture.Genes(replace(model_named(name), noisy=True), pools, np.array([0.3]), QUICK, 0)
    drawn = mixture.NullGenes(genes, genes(), (0,)).values(np.random.default_rng(0))[0]
    assert np.isnan(drawn).sum() == np.isnan(drawn[:10]).sum() == 10
    exposure = pools.depth if name == "nb" else pools.sizes
    real, drawn = ((values / exposure)[10:] for values in (pools.values[:, 0], drawn))
    assert stats.variation(drawn) == pytest.approx(stats.variation(real), rel=0.06)
    assert name != "nb" or drawn.mean() == pytest.approx(real.mean(), rel=0.04)


@pytest.mark.parametrize("model", ["nb", "ln-ln"])
def test_controls_ask_another_question_beside_that_of_two_populations(screened, model):
    rng = np.random.default_rng(0)
    pools, controls = (500 * rng.lognormal(0, 0.1, (n, 12)) for n in (40, 12))
    pools[:, 0] *= rng.gamma(6, 1 / 6, 40)
    pools[:, 1] *= 1 + 4 * rng.binomial(2, 0.3, 40)
    if model == "nb":
        pools, controls = rng.poisson(pools), rng.poisson(controls)
    result = screened(pools, 2, model, controls=controls)
    assert [gene.gene for gene in result.hits()] == ["gene_2", "gene_1"]
    assert [gene.gene for gene in result.genes if gene.mixture_q_value <= 0.05] == ["gene_2"]
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    wide = document["genes"][1]
    assert document["controls"] == 12
    assert wide["variation"] == pytest.approx({"mean": 500, "pool_sd": 0.42, "technical_sd": 0.1}, rel=0.25)
    assert wide["tau"] == pytest.approx(wide["variation"]["technical_sd"])


def test_controls_that_show_no_error_are_refused_for_the_table_and_replaced_for_a_gene(screened):
    rng = np.random.default_rng(0)
    pools, controls = rng.lognormal(0, [1, *[0.1] * 9], (30, 10)), rng.lognormal(0, 0.1, (10, 10))
    with pytest.raises(DataError, match="varies in the 1 control"):
        screened(pools, 1, controls=controls[:1])
    controls[:, 0] = np.nan
    options = screened(pools, 1, controls=controls).next_step.options
    assert (options["genes"], options["controls"]) == (["gene_1"], None)
    assert options["noise"] == pytest.approx(0.1, rel=0.3)


def test_a_result_that_is_not_credible_says_so(screened, counts):
    rng = np.random.default_rng(0)
    names = [f"ERCC-{g:05}" if g < 3 else f"G{g}" for g in range(24)]
    clean = pd.DataFrame(rng.lognormal(0, 0.1, (30, 24)), columns=names)
    batches = np.where(np.arange(30) < 15, 1.0, 5.0)[:, None]
    spiked = clean * batches ** (np.arange(24) < 2)
    assert examples.codes(screened(clean * batches ** (np.arange(24) > 20), 1)) == set()
    assert examples.codes(screened(spiked, 1)) == {"spike-ins-hit"}
    assert examples.codes(screened(clean.iloc[:, 3:] * batches, 1)) == {"most-genes-hit"}
    assert "count-data" in examples.codes(screened(counts[:, :4], 2, "ln-ln", normalize=True))


@given(st.lists(st.floats(0, 1) | st.just(0.01), min_size=2))
def test_q_values_are_those_of_scipy(p):
    assert q_values(np.array(p)).tolist() == stats.false_discovery_control(p).tolist()


def test_only_a_pool_that_is_like_no_other_is_left_out(screened):
    rng = np.random.default_rng(0)
    rates = rng.lognormal(4, 1, 120) * rng.lognormal(0, 0.4, (42, 1))

    def drawn(folds):
        changed = rates.copy()
        for pool, fold in folds.items():
            changed[pool, :20] *= fold
        return np.split(rng.poisson(changed).astype(float), [30])

    pools, controls = drawn({3: 5.0, 35: 0.1})
    with pytest.warns(Note, match="Left out (pool '4'|control '6'), which alone stands out in"):
        result = screened(pools, 1, "nb", controls=controls, depth=rates[:30, 0], control_depth=rates[30:, 0])
    assert [(stray["name"], stray["control"]) for stray in result.to_dict()["left_out"]] == [
        ("4", False),
        ("6", True),
    ]
    assert set(result.left_out[0].genes) == {f"gene_{g + 1}" for g in range(20)}
    assert (result.pools, result.controls, result.hits()) == (30, 12, ())
    # No pool is odd; or one has more cells of a rare population than the others that have any.
    for folds in ({}, {3: 9.0, 4: 2.0, 5: 2.0, 6: 2.0}):
        assert without_strays(make_pools(drawn(folds)[0], cells=1).with_depth(rates[:30, 0]))[1] == ()
