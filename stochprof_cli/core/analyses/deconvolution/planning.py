"""Experiments on the tissue of a pilot: each is simulated many times, and deconvolved as the pilot was."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtri

from stochprof_cli.core.analyses.deconvolution import analysis, reuse, scoring, simulation, tissues, tuning
from stochprof_cli.core.analyses.deconvolution.marker_lists import MarkerLists
from stochprof_cli.core.analyses.deconvolution.tissues import Tissue
from stochprof_cli.core.arrays import Floats, Ints, Purpose, stream
from stochprof_cli.core.data import pool_sizes
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.plan import Experiment, Outcome, Plan
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.tasks import Arrays, Runner
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError
from stochprof_cli.limits import MAX_DECONVOLVED

# A known type is given to the analysis by so many of its markers.
_GIVEN_MARKERS = 10


@dataclass(frozen=True, eq=False)
class Replicate:
    """A task: simulate one experiment, deconvolve it, and score that."""

    tissue: Tissue
    design: Experiment
    markers: Mapping[str, Sequence[str]]
    seed: int
    number: int

    @property
    def work(self) -> float:
        return 100 + self.design.samples * (self.design.donors or 1) * len(self.tissue.groups)

    def __call__(self) -> Arrays:
        tissue, design, rng = self.tissue, self.design, stream(self.seed, Purpose.STUDY, self.number)
        sizes = pool_sizes(design.cells, design.samples, cycle=True)
        drawn = simulation.drawn(tissue, sizes, rng, design.donors)
        pools = drawn.pools.with_depth(drawn.pools.totals)
        sampling = "random" if tissue.concentration is None else "clustered"
        settings = analysis.Settings(range(1, MAX_DECONVOLVED + 1), sampling, 0.95, 0)
        try:
            source = MarkerLists.of(self.markers, pools) if self.markers else None
            result = analysis.deconvolve(pools, source, drawn.design, settings, silent)
        except DataError:
            return {
                "scores": np.array(
                    [0, np.nan, np.nan, np.nan, *[0] * len(tissue.names) * bool(design.donors)]
                )
            }
        return {"scores": scores(result, tissue, drawn.compositions)}


def _as_named(result: Deconvolution, tissue: Tissue, compositions: Ints) -> Deconvolution:
    """Join the populations whose components the pilot has joined."""
    owners = tissue.member.argmax(axis=1)
    matches = enumerate(scoring.matched(result, compositions)[: len(result.names)])
    return reuse.renamed(result, [str(owners[c]) if c < len(owners) else f"extra {h}" for h, c in matches])


def scores(result: Deconvolution, tissue: Tissue, compositions: Ints) -> Floats:
    """Return the `SCORES` of `result`; with groups, then whether each true population was said to differ."""
    count, truth = len(tissue.names), compositions @ tissue.member.astype(int)
    result = _as_named(result, tissue, compositions) if count < len(tissue.cv) else result
    found, places = len(result.names), scoring.matched(result, truth)
    # A population without a partner is compared with no cells.
    errors, called = np.zeros((2, len(places)))
    errors[:count] = tissue.p.mean(axis=0)
    errors[places[:found]] -= result.fractions
    called[places[: len(result.comparisons)]] = [test.called for test in result.comparisons]
    accuracy = scoring.against_truth(result, truth).accuracy
    assert accuracy is not None
    misplaced = accuracy.cells_error * len(places) / 2 / truth.sum(axis=1).mean()
    calls = called[: count * (len(tissue.groups) > 1)]
    return np.array([found, np.abs(errors).max(), misplaced, accuracy.coverage, *calls])


def reduced(tissue: Tissue, pilot: Deconvolution) -> Tissue:
    """Keep the genes that tell the populations apart, and enough of the others to show the noise."""
    distinct, level = tissues.telling_apart(pilot.fitted), tissue.profiles.mean(axis=0)
    others = np.setdiff1d(np.flatnonzero(level), distinct)
    others = others[np.argsort(-level[others], kind="stable")][: tuning.CANDIDATES]
    return tissue.only(np.union1d(distinct, others))


def with_change(tissue: Tissue, factor: float) -> tuple[Tissue, int]:
    """Return two groups, and the rarest population, whose odds are `factor` times as high in the second."""
    rarest, p = int(tissue.p[0].argmin()), np.tile(tissue.p[0], (2, 1))
    p[1, rarest] *= factor
    return tissue.with_p(p / p.sum(axis=1, keepdims=True)), rarest


def most_changed(tissue: Tissue) -> int:
    """Return the population whose odds differ most between the groups; of two, the rarer."""
    ranges = np.ptp(logit(np.clip(tissue.p, 1e-9, 1 - 1e-9)), axis=0).round(6)
    return int(np.lexsort((tissue.p.mean(axis=0), -ranges))[0])


def rate(hits: Floats) -> Range:
    """Return the mean of zeros and ones, with Wilson's 95% interval."""
    mean, prior = float(np.mean(hits)), float(ndtri(0.975)) ** 2 / len(hits)
    centre, reach = mean + prior / 2, (prior * (mean * (1 - mean) + prior / 4)) ** 0.5
    return Range(mean, *(round(end / (1 + prior), 12) + 0.0 for end in (centre - reach, centre + reach)))


def _outcome(design: Experiment, count: int, replicates: Floats) -> Outcome:
    found, fractions, misplaced, coverage, *calls = replicates.T
    if not found.any():
        raise DataError(f"No table of {design.label} could be deconvolved: try more pools, or more cells.")
    errors = np.nanmedian(fractions), np.nanmedian(misplaced), np.nanmean(coverage)
    right, power = rate(1.0 * (found == count)), tuple(map(rate, calls))
    return Outcome(design, right, float(errors[0]), float(errors[1]), float(errors[2]), power, replicates)


def _failures(outcomes: Sequence[Outcome]) -> Iterator[FitWarning]:
    failed = {one.design.label: np.count_nonzero(one.replicates[:, 0] == 0) for one in outcomes}
    if counts := [f"{count} with {label}" for label, count in failed.items() if count]:
        yield FitWarning(
            "failed-replicates",
            f"Some tables could not be deconvolved ({listed(counts)}). Each counts as finding nothing.",
            "Try more pools, or more cells.",
        )


def planned(
    pilot: Deconvolution,
    designs: Mapping[Experiment, Tissue],
    change: float | None,
    replicates: int,
    seed: int,
    run: Runner,
    progress: Progress,
) -> Plan:
    """`change` is the factor of a stated difference, in place of the pilot's."""
    tasks, target = list[Replicate](), None
    for design, tissue in designs.items():
        if not design.donors:
            tissue = tissue.with_p(tissue.p.mean(axis=0, keepdims=True))
        else:
            tissue, target = with_change(tissue, change) if change else (tissue, most_changed(tissue))
        listing = zip(tissue.names, tissue.markers, strict=True)
        markers = {name: own[:_GIVEN_MARKERS] for name, own in listing if own and name in pilot.known}
        tasks += [Replicate(tissue, design, markers, seed, number) for number in range(replicates)]
    found = np.array([done["scores"] for done in run(tasks, progress)]).reshape(len(designs), replicates, -1)
    outcomes = tuple(_outcome(d, len(tissue.names), own) for d, own in zip(designs, found, strict=True))
    return Plan(
        names=tissue.names,
        fractions=tissue.p_by_group,
        designs=outcomes,
        target=target,
        observed=target is not None and not change,
        donor_sd=None if target is None else tissue.donor_sd,
        known=bool(markers),
        replicates=replicates,
        seed=seed,
        warnings=(*_failures(outcomes), *pilot.handed_on("The pilot")),
    )
