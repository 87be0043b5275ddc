"""The verdicts of fits and of comparisons, and where their advice leads."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.core.inference.folds import with_folds
from stochprof_cli.core.results.donors import FractionTest, sentences
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.results.warnings import KINDS, FitWarning, by_cause, ranked
from tests.core import examples
from tests.core.examples import SET_1, codes, values
from tests.display import fabricated

THREE = {"p": [0.3, 0.3, 0.4], "mu": [3, 1.5, 0], "sigma": 0.1}


@pytest.fixture(scope="module")
def clear():
    return sp.fit(values(samples=100, cells=2), 2)


def warned(fit, *names):
    return replace(fit, warnings=tuple(FitWarning(name, "") for name in names))


def test_a_clear_fit_gives_its_fraction_with_the_interval(clear):
    first = clear.fractions[0]
    assert clear.to_dict()["verdict"] == {
        "settled": True,
        "reason": None,
        "text": clear.verdict.text,
        "next_step": None,
    }
    assert (
        f"About {first.value:.0%} of cells (95% interval {first.lower:.0%} to {first.upper:.0%})"
        in clear.verdict.text
    )


@pytest.mark.parametrize(
    "code",
    [
        *sorted({kind.code for kind in ranked(KINDS)} - {"rival-optimum", "collapsed-population"}),
        "of-a-later-release",
    ],
)
def test_a_grave_warning_leaves_no_claim(clear, code):
    verdict = warned(clear, code).verdict
    assert (verdict.settled, verdict.reason) == (False, code)
    assert "95% interval" not in verdict.text


def test_a_rival_unsettles_only_intervals_that_do_not_span_it(clear):
    spanned = warned(clear, "rival-optimum")
    assert spanned.verdict.settled
    assert not spanned.main_warnings()
    assert replace(spanned, profiles=(), interval_method="wald").verdict.reason == "rival-optimum"


def test_an_interval_of_nearly_anything_settles_nothing_and_asks_for_a_study(clear):
    vague = replace(clear, fractions=(replace(clear.fractions[0], lower=0.05, upper=0.7), clear.fractions[1]))
    assert (vague.verdict.reason, vague.verdict.next_step.command) == ("wide-interval", "study")


def test_warnings_of_one_cause_are_one():
    fit = sp.fit(values(SET_1 | {"mu": [2, 1]}, cells=20), 20, intervals="profile")
    [cause] = by_cause(fit.warnings)
    assert cause.code == "indistinct-populations"
    assert (
        {code for code in KINDS if code in cause.remedy}
        == codes(fit) - {cause.code}
        >= {"few-pools", "rival-optimum"}
    )


def test_a_poor_fit_sends_to_a_comparison_which_sends_nobody_back():
    data = values(THREE, 200, 2)
    assert sp.fit(data, 2).verdict.next_step.command == "compare models"
    hopeless = sp.compare_models(data, 2, "ln-ln", [1, 2])
    document = hopeless.to_dict()
    assert (document["recommended"], document["decided"], hopeless.verdict.next_step) == (None, False, None)
    assert hopeless.best is hopeless.models[0].fit
    assert hopeless.warnings[0].code == "no-sound-model"
    assert sp.load_fit(hopeless.best.to_dict()).verdict.next_step is None


def test_the_best_sound_model_is_recommended_and_the_order_stays():
    result = sp.compare_models(values(samples=100, cells=2), 2, ["ln-ln", "rln-ln"], [1, 2], intervals="none")
    assert result.recommended is result.models[0]
    first = replace(result.models[0], fit=warned(result.models[0].fit, "poor-fit"))
    passed_over = replace(result, models=(first, *result.models[1:]))
    assert passed_over.to_dict()["recommended"] == {
        "model": "rLN-LN",
        "populations": 2,
        "shared_composition": False,
    }
    assert (passed_over.best.model, passed_over.decided) == ("rLN-LN", True)
    assert passed_over.verdict.text.startswith("The model to prefer is rLN-LN with 2 populations")


def test_counts_are_sent_to_the_count_model():
    counts = sp.simulate(model="nb", parameters=examples.SET_1, cells=2, seed=0)
    assert sp.fit(counts, intervals="none").verdict.next_step.options["model"] == "nb"
    ranked = sp.compare_models(counts, models="ln-ln", populations=1)
    assert ranked.verdict.next_step.options["models"] == ["nb"]


def test_a_missing_interval_settles_nothing(clear):
    bare = sp.fit(values(samples=100, cells=2), 2, intervals="none")
    assert (bare.verdict.reason, bare.verdict.next_step.options) == ("no-interval", {"intervals": "auto"})
    assert "times" not in bare.verdict.text
    assert not sp.predict_composition(bare).verdict.settled
    lacking = replace(clear, fractions=(replace(clear.fractions[0], lower=None), clear.fractions[1]))
    assert lacking.verdict.reason == "no-interval"


@pytest.mark.parametrize("shared", [False, True])
def test_a_flat_gene_gets_no_fold_change(shared):
    truth = {"p": [0.25, 0.75], "mu": [[2, 0, 1], [0, 1.5, 1]], "sigma": 0.25}
    fit = sp.fit(sp.simulate(parameters=truth, samples=60, cells=5, seed=1), shared_composition=shared)
    high, _, flat = (fold for fold in fit.folds if fold.population == 1)
    assert high.lower < np.exp(2) < high.upper and flat.lower < 1 < flat.upper
    findings = fit.verdict.text.partition(" Take these figures as rough")[0]
    assert "gene_1 some" in findings and findings.endswith("gene_3.")
    assert "gene_3 some" not in fit.verdict.text


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("rLN-LN", Parameters((0.2, 0.3, 0.5), ((2.0,), (1.0,), (0.0,)), (0.2, 0.6, 0.9))),
        ("EXP-LN", fabricated.THREE),
    ],
)
def test_a_folds_ends_are_its_extremes_over_the_parameters_intervals(model, parameters):
    fit = fabricated.fit(model=model, parameters=parameters)
    names, corners = [estimate.name for estimate in fit.all_estimates], []
    for ends in itertools.product(*((estimate.lower, estimate.upper) for estimate in fit.all_estimates)):
        at = dict(zip(names, ends, strict=True))
        p = np.array([at[f"p_{h}"] for h in (1, 2, 3)])
        means = np.array(
            [
                np.exp(at[f"mu_{h}_gene_SOD2"] + at.get("sigma", at.get(f"sigma_{h}")) ** 2 / 2)
                if f"mu_{h}_gene_SOD2" in at
                else 1 / at["lambda_SOD2"]
                for h in (1, 2, 3)
            ]
        )
        corners.append(means * (p.sum() - p) / (p @ means - p * means))
    assert [fold.lower for fold in fit.folds] == pytest.approx(np.min(corners, axis=0))
    assert [fold.upper for fold in fit.folds] == pytest.approx(np.max(corners, axis=0))


def test_an_open_level_gives_only_the_least_fold_change():
    fit = fabricated.fit()
    estimates = tuple(replace(e, lower=None) if e.name.startswith("mu_2") else e for e in fit.estimates)
    assert "SOD2 at least 18 times higher" in with_folds(replace(fit, estimates=estimates)).verdict.text


def test_the_recommendation_is_the_one_that_holds_without_tied_values():
    data = np.exp(0.5 * np.random.default_rng(0).standard_normal(60))
    how = {"models": "rln-ln", "populations": [1, 2], "intervals": "none", "effort": "quick"}
    tied = sp.compare_models(np.r_[data, [6.0] * 9, 5.5, 6.5], 1, **how)
    untied = sp.compare_models(np.r_[data, 5.5, 6.5], 1, **how)
    assert tied.to_dict()["recommended"] == untied.to_dict()["recommended"] != tied.models[0].form
    assert (tied.best.populations, tied.verdict.reason) == (1, "tied-values")


@pytest.mark.parametrize(("called", "said"), [(4, "So does 1 more."), (5, "So do 2 more.")])
def test_the_differences_past_the_third_are_counted(called, said):
    test = FractionTest("T", ("a", "b"), (Range(0.2, 0.1, 0.3), Range(0.5, 0.4, 0.6)), 0.001, 0.01)
    assert said in " ".join(sentences([test] * called, (), "8 donors"))
