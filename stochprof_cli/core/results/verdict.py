"""What a fit allows one to conclude, in plain words. It claims nothing that a warning takes back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stochprof_cli.core import numbers
from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.warnings import RIVAL, Gravity, Kind, gravest, kind_of, ranked
from stochprof_cli.core.wording import listed, shortened

if TYPE_CHECKING:
    from stochprof_cli.core.results.fit import Estimate, Fit, Fold

WIDE = Kind("wide-interval", Gravity.UNSETTLED, "the data allow very different fractions", "")
NO_INTERVAL = kind_of("no-interval")
# A fraction counts as settled if its interval is this narrow, and its ends within this factor.
SETTLED_WIDTH = 0.4
SETTLED_RATIO = 20.0
_NAMED_GENES = 3
_OF_SEVERAL_GENES = {"unequal-cells", "correlated-genes"}


def of_fit(fit: Fit) -> Verdict:
    codes = {warning.code for warning in fit.every_warning() if not warning.answered}
    doubt = gravest(fit.every_warning()) or _of_fractions(fit)
    text = _unsettled(fit, doubt) if doubt else _settled(fit, codes)
    reason = doubt.code if doubt else None
    step = _advice(fit, reason, codes)
    # These decide the next step even where a graver doubt decides the verdict.
    causes = ranked(codes & _OF_SEVERAL_GENES, Gravity.UNCALIBRATED)
    if step and causes and causes[0].reason not in text:
        text += f" Besides, {causes[0].reason}."
    return Verdict(doubt is None, reason, text, step)


def _of_fractions(fit: Fit) -> Kind | None:
    """Return why the intervals leave the fractions open. A missing one settles nothing."""
    if fit.populations == 1:
        return None
    ends = [(fraction.lower, fraction.upper) for fraction in fit.fractions if not fraction.fixed]
    known = [(lower, upper) for lower, upper in ends if lower is not None and upper is not None]
    if any(upper > min(lower + SETTLED_WIDTH, lower * SETTLED_RATIO) for lower, upper in known):
        return WIDE
    return NO_INTERVAL if len(known) < len(ends) or fit.interval_method == "none" else None


def _genes(fit: Fit) -> str:
    return listed([shortened(gene, 30) for gene in fit.genes])


def _settled(fit: Fit, codes: set[str]) -> str:
    if fit.populations == 1:
        return f"One population describes {_genes(fit)}: the fit check finds nothing against it."
    sure = not ranked(codes, Gravity.UNCALIBRATED)
    text = " ".join(
        f"About {_share(fraction, fit.level if sure else None)} {_expression(fit, number)}."
        for number, fraction in enumerate(fit.fractions[: None if fit.populations > 2 else 1], 1)
    )
    if unclear := [
        shortened(g, 30) for g in fit.genes if g not in {f.gene for f in fit.folds if f.excludes_one}
    ]:
        text += f" The intervals do not show that the populations differ in {listed(unclear)}."
    if "silent-population" in codes:
        text += (
            " One population expresses too little to measure, so the data do not say how far apart they are."
        )
    if doubts := ranked(codes - {NO_INTERVAL.code}, Gravity.UNCALIBRATED):
        text += f" Take these figures as rough: {doubts[0].reason}."
    elif sure and RIVAL in {warning.code for warning in fit.warnings}:
        text += " The intervals include a second answer that fits about as well."
    if fixed := [estimate.name for estimate in fit.estimates if estimate.fixed]:
        text += f" This assumes the fixed {listed(fixed)}."
    return text


def _unsettled(fit: Fit, doubt: Kind) -> str:
    """Say that nothing is settled. If the data at least bound the first fraction, give the best fit."""
    first = fit.fractions[0]
    best = f"In the best fit, about {numbers.percent(first.value)} of cells form population 1"
    if doubt is NO_INTERVAL:
        return f"This fit does not settle the populations of {_genes(fit)}: {doubt.reason}. {best}."
    if doubt.gravity is Gravity.INVALID or not (
        fit.profiles and first.lower and first.upper and first.upper < 1
    ):
        return f"This fit allows no conclusion about {_genes(fit)}: {doubt.reason}."
    return (
        f"These data do not settle the populations of {_genes(fit)}: {doubt.reason}. {best}, but fractions "
        f"as far apart as {numbers.percent(first.lower)} and {numbers.percent(first.upper)} "
        "cannot be ruled out."
    )


def _advice(fit: Fit, reason: str | None, codes: set[str]) -> NextStep | None:
    """No chain of these steps returns to its start: each changes a setting one way, or ends the chain."""
    counts, pools = fit.discrete, len(fit.pools.values)
    if reason == "count-data":
        return NextStep(
            "Fit the counts as counts",
            "fit",
            {"model": "nb", "populations": fit.populations, "normalize": None},
        )
    if reason == "no-excess-variation" and fit.pools.unit:
        # A depth shows that the table holds many more genes.
        return NextStep("Find the genes that vary more than the controls", "screen")
    if counts and codes & _OF_SEVERAL_GENES:
        return NextStep("Take all genes together, allowing for cell size", "deconvolve")
    if "correlated-genes" in codes:
        return NextStep("Use that the genes share their cells", "fit", {"shared_composition": True})
    if reason in ("poor-fit", "collapsed-population") and not fit.compared:
        return NextStep("Look for a model that fits", "compare models", {"models": ["nb"]} if counts else {})
    if reason in ("not-converged", "search-incomplete") and fit.effort != "thorough":
        return NextStep("Search more widely", "fit", {"effort": "thorough", **_model(fit)})
    if reason in ("few-pools", "narrow-intervals", RIVAL) and fit.interval_method not in (
        "bootstrap",
        "none",
    ):
        return NextStep("Calibrate the intervals", "fit", {"intervals": "bootstrap", **_model(fit)})
    if reason == NO_INTERVAL.code and fit.interval_method in ("none", "wald"):
        return NextStep("Find the intervals", "fit", {"intervals": "auto", **_model(fit)})
    if reason == "indistinct-populations" and fit.populations > 2 and not fit.compared:
        return NextStep("Fit one population fewer", "fit", {"populations": fit.populations - 1})
    if reason in (WIDE.code, "few-pools"):
        cells = int(np.median(fit.pools.sizes))
        designs = {"samples": [pools, 4 * pools], "cells": sorted({-(-cells // 3), cells}), "replicates": 200}
        return NextStep("See whether more or smaller pools would settle it", "study", designs)
    if reason is None and fit.populations == 1 and not fit.compared:
        return NextStep("See whether two populations describe it better", "fit", {"populations": 2})
    return None


def _model(fit: Fit) -> dict[str, object]:
    """The arguments that a comparison chose, which a further `fit` must be given."""
    chosen = {
        "model": fit.model,
        "populations": fit.populations,
        "shared_composition": fit.shared_composition,
    }
    return dict(chosen) if fit.compared else {}


def _share(fraction: Estimate, level: float | None) -> str:
    text = f"{numbers.percent(fraction.value)} of cells"
    if level is None or fraction.lower is None or fraction.upper is None or fraction.fixed:
        return text
    ends = f"{numbers.percent(fraction.lower)} to {numbers.percent(fraction.upper)}"
    return f"{text} ({numbers.level(level)} interval {ends})"


def _expression(fit: Fit, population: int) -> str:
    """Describe the genes in which a population stands out most, of those whose interval excludes 1."""
    clear = [fold for fold in fit.folds if fold.population == population and fold.excludes_one]
    if not clear:
        return f"form population {population}"
    largest = sorted(clear, key=lambda fold: min(fold.value, 1 / fold.value))[:_NAMED_GENES]
    scope = f" (the largest differences among {len(fit.genes)} genes)" * (len(largest) < len(clear))
    others = "the rest" if fit.populations == 2 else "the other cells"
    levels = listed(_times(fold, fit.pools.in_cycles) for fold in clear if fold in largest)
    return f"express {levels} than {others}{scope}"


def _times(fold: Fold, in_cycles: bool) -> str:
    """Where the far end is open, the estimate means nothing, and only the near end is given."""
    higher = fold.value > 1
    near, far = (fold.lower, fold.upper) if higher else (fold.upper, fold.lower)
    word, size = ("at least", near) if near and not far else ("some", fold.value)
    size = max(size, 1 / size)
    times = f"{word} {numbers.brief(size, 2 if size > 1.1 else 3)}" if size < 1e4 else "thousands of"
    text = f"{shortened(fold.gene, 30)} {times} times {'higher' if higher else 'lower'}"
    shift = f" ({numbers.significant(np.log2(size), 2)} cycles {'earlier' if higher else 'later'})"
    return text + shift * (in_cycles and size < 1e4)
