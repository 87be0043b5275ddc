"""Each donor's fractions, and whether a population's fraction differs between the groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, expit, logit, ndtri

from stochprof_cli.core.analyses.deconvolution import profiles, summary, tuning
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.inference.tails import q_values
from stochprof_cli.core.replication import FEWEST_DONORS, Layout, donor_like, indicators
from stochprof_cli.core.results.components import Components, Groups
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.donors import Donor, FractionTest
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.remedies import Message, Setting


def donors(fitted: Components, groups: Groups, level: float) -> tuple[Donor, ...]:
    member = profiles.membership(groups)
    centres, variances = summary.moments(fitted, lambda fractions, _: _logit(fractions @ member))
    pools = Counter(fitted.design.units(len(fitted.labels)))
    return tuple(
        Donor(donor, group or None, count, tuple(summary.ranges(centres[u], variances[u], level)))
        for u, ((donor, group), count) in enumerate(pools.items())
        if donor
    )


def _logit(fractions: Floats) -> Floats:
    return logit(np.clip(fractions, 1e-12, 1 - 1e-12))


def tests(fitted: Components, groups: Groups, names: Sequence[str], level: float) -> tuple[FractionTest, ...]:
    if not (replicates := fitted.replicates):
        return ()
    member, layout = profiles.membership(groups), replicates.layout
    average = indicators(layout.groups).T / np.bincount(layout.groups)[:, None]

    def of_groups(fractions: Floats, contents: Floats) -> Floats:
        return _logit(average @ fractions[:, replicates.units] @ member)

    def about_the_mean(fractions: Floats, contents: Floats) -> Floats:
        return (odds := of_groups(fractions, contents)) - odds.mean(axis=1, keepdims=True)

    centres, variances = summary.moments(fitted, of_groups)
    apart, sampled = summary.moments(fitted, about_the_mean)
    # A condition that shifts genes at large may shift a population's markers, which rise and fall together.
    drift = fitted.gene_tests.drift**2 if fitted.gene_tests else 0.0
    z, contrasts = ndtri((1 + level) / 2), len(apart) - 1
    squared_reach = z**2 * variances
    if fitted.design.donors:
        # Half a cell keeps a donor that lacks a population from being infinitely far out.
        cells = (fitted.observed.sizes @ replicates.member)[:, None]
        odds = logit((fitted.fractions[replicates.units] @ member * cells + 0.5) / (cells + 1))
        found = layout.compared(odds, *_expected(layout, odds, cells), shared=drift)
        p = found.p_values
        if found.freedom:
            # What the groups share, such as the error of RNA per cell, is in no donor's scatter.
            common = summary.moments(fitted, lambda *point: of_groups(*point).mean(axis=1))[1]
            common = np.maximum(common - sampled.mean(axis=0) / contrasts, 0)
            own = found.reach(level) * found.mean_errors
            squared_reach = np.maximum(squared_reach, own**2 + z**2 * common)
    else:
        p = chdtrc(contrasts, (apart**2 / (sampled + drift / 4 + 1e-30)).mean(axis=0) * contrasts)
    reach = np.sqrt(squared_reach + z**2 * drift / 4)
    tested = len(groups) > 1 and not np.isnan(p).any()
    ends = expit(np.stack([centres, centres - reach, centres + reach])).round(11).T.tolist()
    q = q_values(p).tolist()
    return tuple(
        FractionTest(
            name,
            replicates.groups,
            tuple(Range(*one) for one in ends[h]),
            *((float(p[h]), q[h]) if tested else (None, None)),
        )
        for h, name in enumerate(names)
    )


def _expected(layout: Layout, odds: Floats, cells: Floats) -> tuple[Floats, float]:
    """Return the variance that each population's log odds should have, and the weight of that.

    It is that of drawing the cells, plus what donors add, which is taken to be alike for all populations.
    With two populations there is only one log odds, and nothing to borrow from.
    """
    fractions = expit(odds)
    drawing = (1 / (cells * fractions * (1 - fractions))).mean(axis=0)
    added = np.nan_to_num(np.mean(layout.scatter(odds) - drawing))
    return drawing + max(added, 0), layout.freedom * (odds.shape[1] > 2) * tuning.BORROWED


def doubts(result: Deconvolution) -> Iterator[FitWarning]:
    design, labels = result.fitted.design, result.fitted.labels
    for noun, column in (("donor", design.donors), ("group", design.groups), ("batch", design.batches)):
        if blank := [label for label, text in zip(labels, column, strict=False) if not text]:
            fate = (
                "are taken for one batch"
                if noun == "batch"
                else "help to find the populations, but are in no test"
            )
            yield FitWarning(
                "blank-labels",
                f"The sheet names no {noun} for {counted(len(blank), 'pool')} ({listed(blank)}), "
                f"which {fate}.",
            )
    if not design.groups:
        return
    if not (replicates := result.fitted.replicates):
        yield FitWarning(
            "one-group",
            "All pools that could be tested are of one group. The populations and their fractions "
            "hold, but there is nothing to compare.",
        )
        return
    layout = replicates.layout
    if layout.confounded:
        yield FitWarning(
            "batch-is-group",
            "The batches coincide with the groups, so whatever differs between the groups may be the batch's "
            "doing. The populations and each group's fractions hold; a changed gene is the most in doubt.",
        )
    counts = np.bincount(layout.groups)
    if not design.donors:
        title = donor_like(result.sheet, design.groups)
        yield FitWarning(
            "pools-as-replicates",
            "Without donors, the pools count as replicates. A difference then holds for these "
            "pools only, and not for other animals or patients."
            + (f" The column {quoted(title)} looks like their donor." if title else ""),
            Message("Give ", Setting("donors", title), "."),
        )
    elif counts.min() < FEWEST_DONORS or not layout.freedom:
        held = listed(
            (f"{count} in {quoted(group)}" for count, group in zip(counts, replicates.groups, strict=True)), 6
        )
        can = (
            "Only a very large difference can show, so its absence says little"
            if layout.freedom
            else "They cannot show how donors vary, so nothing is tested"
        )
        yield FitWarning(
            "few-donors",
            f"There are few donors: {held}. {can}. The populations and each donor's fractions hold.",
        )
