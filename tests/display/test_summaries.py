"""How reports end: their warnings, and what each takes back."""

import re
from dataclasses import replace

import pytest

from stochprof_cli.core.results.warnings import gravest
from stochprof_cli.display import fit, groups, models, prediction, screen, study
from stochprof_cli.display.charts import Selection
from tests.display import fabricated
from tests.display.fabricated import printed, warned


def ending(report, **options):
    return printed(lambda page: report.print_ending(page, page, "stochprof next"), **options)


def test_a_fit_ends_with_its_verdict_and_next_step():
    made = fabricated.fit(warnings=warned("poor-fit"))
    text = " ".join(ending(fit.report(made)).split())
    assert text.endswith(f"{made.verdict.text} Next: {made.verdict.next_step.purpose}: stochprof next")


def test_warnings_of_one_cause_are_shown_as_one_unless_all_are_wanted():
    report = fit.report(fabricated.fit(warnings=warned("indistinct-populations", "wide-sigma", "poor-fit")))
    assert re.findall("Warning .*", ending(report)) == [
        "Warning [poor-fit]: Evidence of poor-fit. (It also explains indistinct-populations and wide-sigma.)"
    ]
    assert ending(report, complete=True).count("Warning [") == 3
    assert len(report.result.to_dict()["warnings"]) == 3


def test_one_groups_warning_explains_nothing_in_the_other():
    a, b = (fabricated.fit(warnings=warned(code)) for code in ("poor-fit", "wide-sigma"))
    result = fabricated.groups(warnings=(*a.handed_on("Group A"), *b.handed_on("Group B")))
    assert groups.report(result, ["x", "y"]).warnings() == [
        ("poor-fit", "In x: Evidence of poor-fit."),
        ("wide-sigma", "In y: Evidence of wide-sigma."),
    ]


@pytest.mark.parametrize("code", ["indistinct-populations", "poor-fit", "count-data", "of-a-later-version"])
def test_a_grave_warning_leaves_no_claim(code):
    warnings = warned("wide-sigma", code)
    for report in (
        prediction.report(fabricated.prediction(warnings=warnings)),
        groups.report(fabricated.groups(warnings=warnings), ["a", "b"]),
    ):
        assert gravest(warnings).reason in report.summary
        assert not any(claim in report.summary for claim in ("%", "differently"))


def test_a_prediction_is_as_sure_as_its_fit():
    def verdict(made):
        return replace(
            fabricated.prediction(warnings=made.handed_on()), fit_reason=made.verdict.reason
        ).verdict.text

    spike_set_aside = fabricated.fit(warnings=warned("collapsed-population"))
    assert verdict(spike_set_aside).startswith("In 3 of 3 pools")
    assert verdict(fabricated.fit(warnings=warned("rival-optimum"))).startswith("Do not rely")
    wide = tuple(replace(fraction, lower=0.01, upper=0.99) for fraction in spike_set_aside.fractions)
    assert "very different fractions" in verdict(fabricated.fit(fractions=wide))
    assert "no interval says" in verdict(fabricated.fit(interval_method="none"))


def test_a_ranking_marks_what_fails_and_recommends_the_best_that_does_not():
    ranking = fabricated.models(9.0, warnings=warned("poor-fit"))
    report = models.report(ranking)
    text = " ".join(printed(report.tables).split())
    assert re.search(r"LN-LN 2 \S+ \S+ 0.0 poor fit LN-LN = rLN-LN 1 \S+ \S+ 9.0 recommended", text)
    assert report.summary == ranking.verdict.text
    assert [row[-2] for row in report.result.table()] == ["recommended", False, True]
    assert ranking.verdict.reason == "outranked"
    _, chosen, failed, *_ = report.plots(Selection())[0].layers
    assert (chosen.y, failed.y) == ([1], [0])


@pytest.mark.parametrize(("gap", "status"), [(3.0, "plausible"), (150.0, "outranked")])
def test_a_model_far_behind_is_not_said_to_describe_the_data(gap, status):
    ranking = fabricated.models(gap)
    text = printed(models.report(ranking).tables)
    assert ranking.to_dict()["models"][1]["status"] == status
    assert f"{status}:" in text and "sound" not in text and "describes" not in text


def test_a_rival_leaves_the_group_test_standing_but_not_the_estimates():
    sentence = groups.report(fabricated.groups(warnings=warned("rival-optimum")), ["a", "b"]).summary
    assert "differently" in sentence
    assert "not settled" in sentence


def test_no_difference_is_not_called_equality():
    assert "differently" in groups.report(fabricated.groups(), ["a", "b"]).summary
    assert "does not prove" in groups.report(fabricated.groups(reject=False), ["a", "b"]).summary


def test_a_screen_counts_what_is_found_and_what_is_doubtful():
    assert "in 2 of 3 tested genes" in screen.report(fabricated.screen()).summary
    assert "For 1 of them" in screen.report(fabricated.screen()).summary
    assert "in none of 3" in screen.report(replace(fabricated.screen(), alpha=0.01)).summary
    assert screen.report(fabricated.screen(count=0)).summary == "No gene could be tested."


def test_a_study_names_its_best_design():
    assert "The best design is 50 pools of 2 cells." in study.report(fabricated.study()).summary


def test_a_study_promises_no_more_than_its_pilot_allows():
    doubted, unbounded = (
        study.report(replace(fabricated.study(), warnings=warned(code)))
        for code in ("rival-optimum", "pilot-unbounded")
    )
    assert "is 50 pools of 2 cells" in doubted.summary
    assert "only if the pilot's fit does" in doubted.summary
    assert "50 pools" not in unbounded.summary
    assert unbounded.warnings()[0][0] == "pilot-unbounded"


def test_beside_data_a_next_step_comes_with_its_reason():
    report = fit.report(fabricated.fit(warnings=warned("poor-fit")))
    assert "no conclusion" in printed(lambda page: report.print_ending(None, page, "stochprof next"))
    assert printed(lambda page: fit.report(fabricated.fit()).print_ending(None, page)) == ""


def test_groups_whose_names_look_alike_get_letters():
    report = groups.report(fabricated.groups(), [f"patients/{name}/counts.tsv" for name in "xy"])
    assert report.title == "Population 1 in A (patients/x/counts.tsv) and B (patients/y/counts.tsv)"
    assert re.search("Gene +A +B ", printed(report.tables))


def test_the_verdict_gives_the_reason_of_its_next_step_beside_a_graver_one():
    verdict = replace(fabricated.fit(("A", "B")), warnings=warned("poor-fit", "correlated-genes")).verdict
    assert (verdict.reason, verdict.next_step.options) == ("poor-fit", {"shared_composition": True})
    assert verdict.text.endswith("Besides, genes that vary together were fitted as independent.")
