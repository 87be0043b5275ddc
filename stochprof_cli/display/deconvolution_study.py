"""The donors and groups of a deconvolution: its tables, its plots and its methods."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from stochprof_cli.core.replication import Layout
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.donors import ALPHA, UNPLACED, Change, Donor, FractionTest
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.display import numbers
from stochprof_cli.display.charts import (
    GUIDE,
    Chart,
    Layer,
    Points,
    Segments,
    Selection,
    Stacked,
    side_by_side,
)
from stochprof_cli.display.page import Page
from stochprof_cli.display.text import abridged

_MOST_DONORS = 20
_MOST_GENES = 10
_MOST_JOINED = 12
# In parts of the distance between groups: how far dots spread either way, and how far off the interval is.
_SPREAD, _ASIDE = 0.12, 0.28


def _layout(result: Deconvolution) -> Layout:
    replicates = result.fitted.replicates
    assert replicates, "groups were compared"
    return replicates.layout


def _called(result: Deconvolution) -> list[Change]:
    return [change for change in result.changes if change.called]


def _names(page: Page, texts: Iterable[str], width: int) -> dict[str, str]:
    return abridged(texts, 40 if page.complete else width)


def _tight(fraction: Range) -> str:
    """Percentages without their signs."""
    return fraction.percentages.replace("%", "").replace(" to ", "-")


def print_fractions(page: Page, result: Deconvolution, labels: Sequence[str]) -> None:
    groups = result.comparisons[0].groups
    short = _names(page, labels, 21 if len(groups) == 2 else 16)
    rows = [
        [
            short[label],
            *(one.percentages if len(groups) == 2 else _tight(one) for one in test.fractions),
            *map(numbers.p_value, (test.p_value, test.q_value)),
        ]
        for label, test in zip(labels, result.comparisons, strict=True)
    ]
    names = _names(page, groups, 18 if len(groups) == 2 else 36 // min(len(groups), 4)).values()
    page.table(["Population" if len(groups) == 2 else "Population, in %", *names, "p", "q"], rows)


def print_comparison(page: Page, result: Deconvolution, labels: Sequence[str]) -> None:
    if len(labels) > 1:
        page.heading("Fraction of the cells in each group")
        page.say()
        print_fractions(page, result, labels)
        page.say(
            f"With {numbers.level(result.level)} intervals; q allows for testing every population. "
            "Fractions sum to 1, so when one population grows the others seem to shrink.",
            "dim",
        )
    page.say(_replicates(result), "dim")
    if result.changes:
        _print_changes(page, result)


def _replicates(result: Deconvolution) -> str:
    if not result.donors:
        return "The replicates are pools: a difference holds for these pools only."
    layout, groups = _layout(result), result.comparisons[0].groups
    sizes = Counter(layout.groups.tolist())
    each = listed((f"{sizes[at]} in {shortened(group, 24)}" for at, group in enumerate(groups)), 6)
    how = "paired, each compared with itself" if layout.paired else "not paired"
    return f"The replicates are donors, {how}: {each}."


def _print_changes(page: Page, result: Deconvolution) -> None:
    called, tested = _called(result), counted(len(result.changes), "tested gene")
    page.heading(f"Genes that differ at equal composition: {len(called) or 'none'} of {tested} (q ≤ {ALPHA})")
    if not called:
        return
    groups, owners = _names(page, result.comparisons[0].groups, 14), _names(page, result.names, 18)
    rows = [
        [
            change.gene,
            f"{numbers.significant(2 ** abs(change.log2_fold), 2)}×",
            f"{'higher' if change.log2_fold > 0 else 'lower'} in {groups[change.group]}",
            numbers.p_value(change.q_value),
            owners[change.population] if change.population else UNPLACED,
        ]
        for change in called
    ]
    page.say()
    header = ["Gene", "Fold", "Direction", "q", "Changes in"]
    page.table(header, rows, text=(0, 2, 4), most=_MOST_GENES, noun="genes", cut=18)
    page.say(
        f"Folds are of whole pools, against {shortened(result.comparisons[0].groups[0], 24)}. "
        "Within one population the change may be larger.",
        "dim",
    )


def _by_group(result: Deconvolution) -> list[Donor]:
    groups = list(dict.fromkeys(donor.group for donor in result.donors))
    return sorted(result.donors, key=lambda donor: groups.index(donor.group))


def print_donors(page: Page, result: Deconvolution, labels: Sequence[str]) -> None:
    """Past three populations there is no room for their names, nor for intervals."""
    few, grouped = len(labels) <= 3, bool(result.fitted.design.groups)
    page.heading("Percentage of each population in each donor")
    donors = _names(page, (donor.donor for donor in result.donors), 12)
    groups = _names(page, result.fitted.design.groups, 10)
    page.say()
    rows = [
        [
            donors[donor.donor],
            *[groups.get(donor.group or "", "")] * grouped,
            str(donor.pools),
            *(_tight(one) if few else f"{100 * one.value:.0f}" for one in donor.fractions),
        ]
        for donor in _by_group(result)
    ]
    names = _names(page, labels, 13).values() if few else map(str, range(1, len(labels) + 1))
    header = ["Donor", *["Group"] * grouped, "Pools", *names]
    page.table(header, rows, text=range(1 + grouped), most=_MOST_DONORS)


def charts(result: Deconvolution, selection: Selection) -> list[Chart]:
    found: list[Chart] = []
    if len(result.populations) > 1 and result.comparisons:
        order = list(range(len(result.populations)))
        if not selection.roomy:
            # A terminal may show the first row alone.
            order.sort(key=lambda h: result.comparisons[h].p_value or 0)
        # In a terminal, more than a few lines would fill the plot.
        joined = _layout(result).paired and (selection.roomy or len(result.donors) <= _MOST_JOINED)
        two = len(result.comparisons[0].groups) == 2
        panels = [_in_groups(result, h, joined) for h in order]
        found += side_by_side(panels, most=3 + two if selection.roomy else 2)
    elif len(result.populations) > 1 and result.donors:
        found.append(_in_donors(result))
    return found + ([_volcano(result)] if result.changes else [])


def _in_groups(result: Deconvolution, h: int, joined: bool) -> Chart:
    test = result.comparisons[h]
    donors = [donor for donor in _by_group(result) if donor.group in test.groups]
    dots: dict[str, list[tuple[float, float]]] = {}
    for at, group in enumerate(test.groups):
        own = sorted((donor for donor in donors if donor.group == group), key=lambda donor: donor.donor)
        for donor, shift in zip(own, np.linspace(-_SPREAD, _SPREAD, len(own)), strict=True):
            dots.setdefault(donor.donor, []).append((at + shift, 100 * donor.fractions[h].value))
    joins = [pair for own in dots.values() for pair in pairwise(own)] * joined
    places = [dot for own in dots.values() for dot in own]
    beside = np.arange(len(test.groups)) + _ASIDE * bool(donors)
    bars = [((x, 100 * f.lower), (x, 100 * f.upper)) for x, f in zip(beside, test.fractions, strict=True)]
    layers: list[Layer] = [
        Segments(joins, faint=True, colour=GUIDE),
        Segments(bars, colour=GUIDE),
        Points([x for x, _ in places], [y for _, y in places], label="donor" * bool(places), colour=h),
        Points(beside, [100 * f.value for f in test.fractions], label="group", colour=GUIDE),
    ]
    return Chart(
        result.titles[h],
        _outcome(test),
        "% of the cells",
        layers,
        x_names={float(at): group for at, group in enumerate(test.groups)},
        x_range=(-0.5, len(test.groups) - 0.5),
        y_range=(0, max(y for _, y in [*places, *(top for _, top in bars), (0, 1.0)])),
        panel="donors",
    )


def _outcome(test: FractionTest) -> str:
    return "not tested" if test.q_value is None else f"q = {numbers.p_value(test.q_value)}"


def _in_donors(result: Deconvolution) -> Chart:
    layers = [
        Stacked([100 * donor.fractions[h].value for donor in result.donors], label=name, colour=h)
        for h, name in enumerate(result.names)
    ]
    names = {float(at): donor.donor for at, donor in enumerate(result.donors, 1)}
    return Chart("The cells of each donor", "donor", "% of the cells", layers, x_names=names, panel="donors")


def _volcano(result: Deconvolution) -> Chart:
    called, groups = _called(result), [shortened(group, 20) for group in result.comparisons[0].groups]

    def points(changes: Sequence[Change], label: str, colour: int, faint: bool = False) -> Points:
        return Points(
            [change.log2_fold for change in changes],
            -np.log10(np.maximum([change.p_value for change in changes], 1e-300)),
            [change.gene for change in changes if change in called[:_MOST_GENES]],
            faint=faint,
            label=label,
            colour=colour,
        )

    layers = [points([c for c in result.changes if not c.called], f"q > {ALPHA}", GUIDE, faint=True)]
    for colour, name in [(GUIDE, None), *enumerate(result.names)]:
        if own := [change for change in called if change.population == name]:
            layers.append(points(own, f"in {name}" if name else f"{UNPLACED} where", colour))
    return Chart(
        "Genes that differ at equal composition",
        f"log2 fold, {groups[1] if len(groups) == 2 else 'the most distant group'} over {groups[0]}",
        "-log10 p",
        layers,
        panel="changes",
    )


def methods(result: Deconvolution) -> str:
    design = result.fitted.design
    given = {"donor": design.donors, "batch": design.batches, "group": design.groups}
    if not (factors := [noun for noun, column in given.items() if column]):
        return ""
    text = f" Each {listed(factors)} was allowed to scale every gene by a factor of its own."
    if not result.comparisons:
        return text
    layout, tested = _layout(result), result.comparisons[0].p_value is not None
    if tested and design.donors:
        terms = ["the donor as a block"] * layout.paired
        terms += ["a term for the batch"] * bool(design.batches and not layout.confounded)
        terms += ["variances moderated across populations"] * (len(result.populations) > 2)
        text += " Fractions were compared by a linear model of the donors' log odds"
        text += f", with {listed(terms)}." if terms else "."
    elif tested:
        text += " Fractions were compared by Wald tests of their log odds, with the pools as replicates."
    if result.changes:
        whose = "donor's count over that expected from its pools' compositions"
        whose = whose if design.donors else "pool's count over that expected from its composition"
        text += (
            f" For {counted(len(result.changes), 'gene')}, the log of each {whose} was compared by a "
            f"moderated {'t' if len(result.comparisons[0].groups) == 2 else 'F'} test."
        )
    if tested or result.changes:
        text += " P-values were adjusted by Benjamini and Hochberg's method."
    return text
