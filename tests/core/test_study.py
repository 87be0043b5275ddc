import json
from dataclasses import replace

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.analyses import study as studies
from stochprof_cli.core.arrays import Purpose, stream
from stochprof_cli.core.models import model_named
from stochprof_cli.core.search.optima import ABSENT
from tests.core import examples


def study(**settings):
    return sp.study(
        **(
            {"parameters": examples.SET_1, "samples": 40, "cells": [5], "replicates": 30, "jobs": 1}
            | settings
        )
    )


def test_a_replicate_is_the_fit_of_its_simulated_data():
    design, model = study(replicates=3, seed=4).designs[0], model_named("ln-ln")
    values = model.simulate(
        model.point(design.design.parameters), np.full(40, 5), stream(4, Purpose.STUDY, 2)
    )[0]
    fit = sp.fit(values[0], 5, intervals="none")
    np.testing.assert_allclose(design.estimates[2], [e.value for e in fit.estimates], atol=1e-3)


def test_the_grid_is_summarised_and_the_best_design_named():
    result = study(
        samples=[20, 200], cells=[2, (1, 5)], parameters={"p": [0.8, 0.2], "mu": [0, 2], "sigma": 0.2}
    )
    assert [(d.design.samples, d.design.cells) for d in result.designs] == [
        (20, (2,)),
        (20, (1, 5)),
        (200, (2,)),
        (200, (1, 5)),
    ]
    assert result.designs[result.best[0]].design.samples == 200
    p, estimates = result.designs[2].recoveries[0], result.designs[2].estimates[:, 0]
    assert (p.name, p.truth) == ("p_1", 0.2)
    assert (p.median, p.bias, p.rmse) == pytest.approx(
        (np.median(estimates), estimates.mean() - 0.2, np.sqrt(np.mean((estimates - 0.2) ** 2)))
    )
    assert json.dumps(result.to_dict(), allow_nan=False)


def test_misspecified_sizes_bias_the_estimates_as_in_the_paper():
    fractions = [design.recoveries[0].median for design in study(assume_cells=[3, 5, 8]).designs]
    assert fractions == sorted(fractions, reverse=True)
    perturbed = study(assume_cells="poisson", replicates=8, cells=[(1, 2, 5, 10)]).designs[0]
    assert perturbed.recoveries[-1].median > 0.3


@pytest.mark.parametrize(
    ("model", "truth", "shared"),
    [("exp-ln", examples.ONE_GENE["exp-ln"], False), ("ln-ln", examples.THREE_GENES, True)],
)
def test_any_model_can_be_studied(model, truth, shared):
    design = study(
        model=model, parameters=truth, replicates=4, samples=100, cells=[2], shared_composition=shared
    ).designs[0]
    assert all(r.median == pytest.approx(r.truth, rel=0.25, abs=0.1) for r in design.recoveries)


def test_too_few_pools_are_refused():
    with pytest.raises(sp.UsageError, match="`samples`"):
        study(samples=3)


def test_a_pilots_censoring_and_doubts_carry_over():
    values = examples.values({"p": [0.2, 0.8], "mu": [2, -1], "sigma": 0.2}, 60, 2)
    values[values < 3] = 0
    pilot = sp.fit(values, 2)
    assert pilot.estimates[2].lower is None
    settings = {"parameters": pilot.parameters, "cells": [2], "samples": 60}
    honest, naive = study(**settings, pilot=pilot), study(**settings)
    assert honest.designs[0].recoveries[2].rmse > 5 * naive.designs[0].recoveries[2].rmse
    assert {w.code for w in honest.warnings} == {"pilot-unbounded"} | examples.codes(pilot)


def test_designs_are_labelled_by_what_sets_them_apart():
    result = study(replicates=2)
    one = result.designs[0]

    def labels(*changes):
        designs = tuple(replace(one, design=replace(one.design, **change)) for change in changes)
        return replace(result, designs=designs).labels

    wider = replace(one.design.parameters, sigma=(0.7, 0.7))
    assert labels({}) == ["40 × 5 cells"]
    assert labels({}, {"cells": (1,)}) == ["5 cells", "1 cell"]
    assert labels({}, {"cells": (1, 2), "samples": 9}) == ["40 × 5 cells", "9 × 1,2 cells"]
    assert labels({}, {"assumed_cells": 3, "samples": 9}) == ["40 pools, true sizes", "9 pools, fitted as 3"]
    assert labels({"controls": 0}, {"controls": 20}) == ["0 controls", "20 controls"]
    assert labels({}, {"parameters": wider, "setting": 2})[1] == "sigma 0.7"


def test_designs_within_the_simulations_error_tie():
    truth = {"p": [0.2, 0.8], "mu": [2, 0], "sigma": 0.2}
    result = sp.study(
        parameters=truth, samples=[20, 100, 102], cells=2, replicates=30, effort="quick", jobs=1
    )
    assert sorted(result.leaders[0]) == [1, 2]
    assert result.verdict.reason == "tied-designs"
    assert f"tie: {result.designs[1].design.label}; {result.designs[2].design.label}." in result.verdict.text


def test_the_error_of_a_score_is_its_scatter_between_seeds():
    how = {"parameters": {"p": [1], "mu": [0], "sigma": 0.3}, "cells": 1, "replicates": 40, "effort": "quick"}
    results = [sp.study(**how, seed=seed, jobs=1).designs[0] for seed in range(30)]
    scatter = np.std([result.score for result in results], ddof=1)
    assert np.mean([result.score_error for result in results]) == pytest.approx(scatter, rel=0.3)


def test_a_failed_fit_counts_as_the_worst_and_is_named(monkeypatch):
    search, whole = studies.best_of_each, study(replicates=6).designs[0]

    def failing(count):
        def best_of_each(*arguments):
            best, value = search(*arguments)
            return best, np.where(np.arange(len(value)) < count, ABSENT, value)

        monkeypatch.setattr(studies, "best_of_each", best_of_each)
        return study(replicates=6)

    result = failing(2)
    assert result.verdict.reason == "failed-replicates" and "2 with 40 pools" in result.warnings[0].message
    assert np.isnan(result.designs[0].estimates[:2]).all()
    squares = (whole.estimates[2:, 0] - whole.recoveries[0].truth) ** 2
    assert result.designs[0].recoveries[0].rmse ** 2 == pytest.approx((squares.sum() + 2 * squares.max()) / 6)
    with pytest.raises(sp.DataError, match="No data set of 40 pools"):
        failing(6)
