"""Whether a population differs between two groups of donors. The donor is the replicate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from stochprof_cli.core.analyses.groups import OVERLAP_REPLICATES, comparable_genes, finished, overlap_of
from stochprof_cli.core.analyses.screen.excess import KNOTS, within_donors
from stochprof_cli.core.analyses.units import UnitEstimates
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference.preparing import batch_of
from stochprof_cli.core.models import model_of
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.replication import FEWEST_DONORS, Comparison, Layout, coded, rows_of
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.groups import (
    Change,
    DonorDesign,
    DonorValue,
    GeneComparison,
    GroupComparison,
    RatioTest,
)
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.tasks import Runner
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import phrase

Donors = tuple[Sequence[str], Sequence[str]]


def compare_donors(
    fits: tuple[Fit, Fit],
    donors: Donors,
    of_controls: Sequence[Sequence[str] | None],
    population: int,
    gene: str | None,
    alpha: float,
    seed: int,
    run: Runner,
    progress: Progress,
) -> GroupComparison:
    """`donors` names the donor of each pool of each group; "" is none. Controls may have donors too."""
    a, b = fits
    pairs = comparable_genes(a, b, gene)
    overlaps = [overlap_of(a, b, population, pair, OVERLAP_REPLICATES, alpha, seed) for pair in pairs]
    labels = [(group, donor) for group, own in enumerate(donors) for donor in own]
    tasks, members = [], []
    for pair in pairs:
        pools = _together(fits, pair)
        kept = [i for i in np.flatnonzero(~np.isnan(pools.values[:, 0])) if labels[i][1]]
        present, units = coded([labels[i] for i in kept])
        members.append(present)
        if len({group for group, _ in present}) < 2:
            raise DataError(
                f"In one group no pool has both a donor and a value of {pools.genes[0]!r}: ",
                phrase("fill in the donors, or leave out {donors}."),
            )
        how = _known_error(fits, pair, of_controls), a.constrained and b.constrained, seed
        tasks.append(UnitEstimates(model_of(a), a.populations, population - 1, pools.take(kept), units, *how))

    layouts = [_layout(own) for own in members]
    found = run(tasks, progress)
    values = [np.column_stack([own["level"], own["log_odds"]]) for own in found]
    compared = [layout.compared(own) for layout, own in zip(layouts, values, strict=True)]
    tests = _tests(compared, min(a.populations, 2), alpha)
    comparisons = []
    for i, pair in enumerate(pairs):
        level, fraction = _changes(compared[i], 1 - alpha)
        comparisons.append(
            GeneComparison(
                a.genes[pair[0]],
                population,
                tests[i][0],
                overlaps[i],
                fraction.values if a.populations > 1 else (1.0, 1.0),
                tests[i][1] if a.populations > 1 else None,
                level,
                fraction if a.populations > 1 else None,
                _donor_values(members[i], tasks[i].units, values[i], single=a.populations == 1),
                layouts[i].freedom,
            )
        )
    named = _layout([label for label in dict.fromkeys(labels) if label[1]])
    design = DonorDesign((int(np.sum(named.groups == 0)), int(named.groups.sum())), named.paired)
    # These tests do not rest on the groups' own fits, to which the donors' differences are a misfit.
    inherited = (replace(warning, answered=True) for warning in overlaps[0].fit_warnings)
    warnings = (*inherited, *_doubts(comparisons, sum(not donor for _, donor in labels)))
    return GroupComparison(tuple(comparisons), alpha, 0, warnings, seed, design)


def _layout(units: Sequence[tuple[int, str]]) -> Layout:
    return Layout(np.array([group for group, _ in units]), coded([donor for _, donor in units])[1])


def _together(fits: tuple[Fit, Fit], genes: tuple[int, int]) -> Pools:
    """Return one gene in the pools of both groups, at the first one's depth and without controls."""
    a, b = (fit.pools.select([g]).in_unit(fits[0].pools.unit) for fit, g in zip(fits, genes, strict=True))
    return Pools(
        np.vstack([a.values, b.values]),
        a.genes,
        cells=np.concatenate([a.sizes, b.sizes]),
        detection_limit=limit if np.isfinite(limit := float(min(a.limits[0], b.limits[0]))) else None,
        depth=None if a.depth is None or b.depth is None else np.concatenate([a.depth, b.depth]),
        unit_depth=a.unit,
        cells_sd=max(a.cells_sd, b.cells_sd),
    )


def _known_error(
    fits: tuple[Fit, Fit], genes: tuple[int, int], of_controls: Sequence[Sequence[str] | None]
) -> Floats | None:
    """Return one error for all units: the one that was given, or that of the controls within their donors."""
    given, curves = [], []
    for fit, g, donors in zip(fits, genes, of_controls, strict=True):
        if (error := fit.fixed.get(f"tau_{fit.genes[g]}")) is not None:
            given.append(error)
        elif (controls := batch_of(fit, [g]).controls) is not None:
            rows = rows_of(coded(donors or [""] * len(controls.sizes))[1])
            curves.append(within_donors(controls, rows)["curve"][0])
    if given:
        return np.sqrt(np.mean(np.square(given), keepdims=True))
    # Controls that are never detected, or of which no donor has two, leave the error to the pools.
    total = np.sum(curves, axis=0)
    return np.exp(KNOTS[[total.argmax()]]) if curves and np.ptp(total) > 1 else None


def _tests(compared: Sequence[Comparison], features: int, alpha: float) -> list[list[RatioTest]]:
    """Return each gene's t tests of its first `features`. A gene that leaves no freedom has no numbers.

    The verdict speaks of a difference if any test finds one, so all are adjusted together.
    """
    tested = [(own, feature) for own in compared if own.freedom for feature in range(features)]
    t = [float(own.differences[1, feature] / own.errors[1, feature]) for own, feature in tested]
    tests = iter(finished(t, [float(own.p_values[feature]) for own, feature in tested], alpha))
    untested = RatioTest(None, None, None, False)
    return [[next(tests) if own.freedom else untested for _ in range(features)] for own in compared]


def _changes(compared: Comparison, confidence: float) -> tuple[Change, Change]:
    """Return the level's fold and the fraction's difference, both about the middle of the two groups."""
    signs, reach = np.array([[-1.0], [1.0]]), compared.reach(confidence)
    middle, difference = compared.means.mean(axis=0), compared.differences[1]
    means = middle + signs * difference / 2
    mean_ends = means[:, None] + signs * reach * compared.mean_errors[:, None]
    differences = np.vstack([difference, difference + signs * reach * compared.errors[1]])
    steps = expit(middle[1] + differences[:, 1] / 2) - expit(middle[1] - differences[:, 1] / 2)

    def change(values: Floats, ends: Floats, sizes: Floats) -> Change:
        pair = float(values[0]), float(values[1])
        if not compared.freedom:
            return Change(pair, float(sizes[0]))
        first, second, interval = ((float(low), float(high)) for low, high in (*ends, sizes[1:]))
        return Change(pair, float(sizes[0]), (first, second), interval)

    return (
        change(np.exp(means[:, 0]), np.exp(mean_ends[..., 0]), np.exp(differences[:, 0])),
        change(expit(means[:, 1]), expit(mean_ends[..., 1]), steps),
    )


def _donor_values(
    members: Sequence[tuple[int, str]], units: Ints, values: Floats, *, single: bool
) -> tuple[DonorValue, ...]:
    return tuple(
        DonorValue(
            donor, "ab"[group], int(pools), float(np.exp(level)), 1.0 if single else float(expit(odds))
        )
        for (group, donor), pools, (level, odds) in zip(members, np.bincount(units), values, strict=True)
    )


def _doubts(comparisons: Sequence[GeneComparison], blank: int) -> Iterator[FitWarning]:
    if blank:
        yield FitWarning(
            "blank-labels", f"Left out {counted(blank, 'pool')} without a donor. The tests hold for the rest."
        )
    weakest = min(comparisons, key=lambda own: own.freedom or 0)
    fewest = min(sum(value.group == group for value in weakest.donors) for group in "ab")
    if not weakest.freedom:
        yield FitWarning(
            "few-donors",
            f"Nothing can be tested for {weakest.gene}: too few donors show how donors differ within a "
            "group. The estimates describe these donors only.",
        )
    elif fewest < FEWEST_DONORS:
        yield FitWarning(
            "few-donors",
            f"With {counted(fewest, 'donor')} in a group the tests are weak. A difference that is found "
            "holds, but only a very large one will be.",
        )
