"""A plan from a deconvolution: how often each design finds what it is for."""

from collections.abc import Sequence

from stochprof_cli.core.results.donors import ALPHA
from stochprof_cli.core.results.plan import ENOUGH, Plan, points
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.wording import counted, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import MODEL, Chart, Rule, Spreads
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report

_MOST_ROWS = 48


def report(plan: Plan) -> Report:
    title = f"{counted(plan.replicates, 'simulated experiment')} for each design"
    return Report(
        plan,
        lambda page: _tables(page, plan, title),
        lambda _: _charts(plan),
        title=title,
        methods=(
            f"For each of {counted(len(plan.designs), 'design')} we simulated "
            f"{counted(plan.replicates, 'table')} of counts (seed {plan.seed}) from the populations of a "
            f"pilot's deconvolution. {_conditions(plan)}"
        ),
    )


def _conditions(plan: Plan) -> str:
    aid = "with markers of the known types" if plan.known else "without markers"
    said = f"Each table was deconvolved {aid}, and chose its number of populations."
    if plan.donor_sd is None:
        return said
    return (
        f"{said} Donors varied by an SD of {plan.donor_sd:.2f} in a population's log abundance, and a "
        f"difference counted as found at q <= {ALPHA}."
    )


def _tables(page: Page, plan: Plan, title: str) -> None:
    page.heading(title)
    page.say()
    labels = [one.design.short_label for one in plan.designs]
    design = "Donors a group × pools" if plan.target is not None else "Pools"
    rows = [
        [
            label,
            one.right_number.percentages,
            points(one.fraction_error),
            *map(numbers.percent, (one.misplaced, one.coverage)),
        ]
        for label, one in zip(labels, plan.designs, strict=True)
    ]
    page.table(
        [design, "Right number", "Error", "Misplaced", "Coverage"], rows, most=_MOST_ROWS, noun="designs"
    )
    page.say(
        f"Right number: how often {counted(len(plan.names), 'population')} are found. Error: the largest "
        "of a fraction, in percentage points. Misplaced: a pool's cells in the wrong population. Both are "
        "medians. Coverage: of the pools' 95% intervals. In brackets: the simulation's 95% interval.",
        "dim",
    )
    if plan.target is not None:
        page.say()
        truths = [" / ".join(map(numbers.percent, own)) for own in zip(*plan.fractions.values(), strict=True)]
        rows = [
            [shortened(name, 24) * (not i), truth * (not i), label, one.power[h].percentages]
            for h, (name, truth) in enumerate(zip(plan.names, truths, strict=True))
            for i, (label, one) in enumerate(zip(labels, plan.designs, strict=True))
        ]
        groups = " / ".join(shortened(group, 16) for group in plan.fractions)
        page.table(["Population", groups, design, "Power"], rows, text=(0, 1, 2), most=_MOST_ROWS)
    page.say(_conditions(plan), "dim")


def _charts(plan: Plan) -> list[Chart]:
    rows = {float(row): one.design.short_label for row, one in enumerate(plan.designs)}
    aim = "the right number of populations"
    if plan.target is not None:
        aim = f"the difference in {shortened(plan.names[plan.target], 24)}"
    layers = [_rates(plan.successes), Rule(100 * ENOUGH, vertical=True, label="enough", colour=MODEL)]
    errors = [100 * one.fraction_error for one in plan.designs]
    return [
        Chart(
            f"Finding {aim}", "% of experiments", "", layers, y_names=rows, x_range=(0, 102), panel="power"
        ),
        Chart(
            "Largest error of a fraction",
            "percentage points (median)",
            "",
            [Spreads((), [0.0] * len(errors), errors, errors)],
            y_names=rows,
            panel="error",
        ),
    ]


def _rates(rates: Sequence[Range]) -> Spreads:
    lower, value, upper = zip(*((100 * r.lower, 100 * r.value, 100 * r.upper) for r in rates), strict=True)
    return Spreads((), lower, value, upper, label="rate, 95% interval")
