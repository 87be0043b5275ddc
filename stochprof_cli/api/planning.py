"""Simulated tables of counts, and the experiments that are planned on them."""

import itertools
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.validation import Argument
from stochprof_cli.core.analyses.deconvolution import planning, simulation, tissues, tuning
from stochprof_cli.core.analyses.deconvolution.tissues import Tissue
from stochprof_cli.core.arrays import Floats, Ints, Purpose, frozen, stream
from stochprof_cli.core.data import evenly_chosen, pool_sizes
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.plan import Experiment, Plan
from stochprof_cli.core.results.simulation import SimulatedCounts
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.limits import MAX_TABLE_VALUES
from stochprof_cli.remedies import Setting, phrase

_USUAL_CHANGE = 2.0
_TESTED_DONORS = Argument(Setting("donor_count"), validation.whole(2, 1000))
_FRACTIONS = Argument(Setting("p"), validation.fractions)
_ONE_SD = validation.number_where(lambda x: 0 <= x <= 5, "one log-SD for all genes, from 0 to 5")
_NOISE = Argument(
    Setting("noise"), lambda value: _ONE_SD(sds[0] if len(sds := validation.items(value)) == 1 else None)
)


def simulate_counts(
    *,
    p: Sequence[float] | Sequence[Sequence[float]] | None = None,
    cells: ArrayLike | None = None,
    samples: int | None = None,
    genes: int | None = None,
    markers: int | None = None,
    fold: float | None = None,
    content: Sequence[float] | None = None,
    mean_depth: float | None = None,
    depth_cv: float | None = None,
    noise: float | Sequence[float] | None = None,
    controls: int = 0,
    sampling: str | None = None,
    donors: int | None = None,
    donor_sd: float | None = None,
    changed: int = 0,
    pilot: Deconvolution | None = None,
    seed: int | None = None,
) -> SimulatedCounts:
    """Draw a table of counts from populations with the fractions `p`, or from those of a `pilot`.

    Args:
        p: The fractions, or a list of them with one entry for each group.
        samples: The pools (100) of each donor; without donors, of each group.
        genes: Their number (2,000). Each population has `markers` (30) that are `fold` (10) times as high.
        content: Each population's RNA per cell; by default the same.
        mean_depth: The counts in a pool (20,000).
        depth_cv: Of the libraries' yield (0.3), on top of what their RNA varies.
        noise: The SD of the log of a technical error in each value, in pools and controls alike.
        controls: The number of pool-and-split aliquots.
        donors: Their number in each group. One set of fractions then serves two groups.
        donor_sd: The SD of a population's log abundance between donors (0.25).
        changed: How many genes of each population are four times as high after the first group.
        pilot: A deconvolution, which gives the genes and whatever else is left out.
        seed: Without one, one is drawn and kept in the result.
    """
    seed = arguments.seed_or_drawn(seed)
    rng, fractions = stream(seed, Purpose.SIMULATION), None if p is None else _fractions(p)
    given = validation.DONORS.optional(donors)
    if pilot is not None:
        if any(own is not None for own in (genes, markers, fold)):
            raise UsageError(
                phrase("A deconvolution has its own genes: leave out {transcriptome}, {markers} and {fold}.")
            )
        usual_donors, usual_samples = _design_of(pilot)
        donors = given or usual_donors
        sizes = _sizes(pilot, cells, usual_samples if samples is None else samples)
        tissue = tissues.found_in(pilot, float(sizes.mean()))
    elif fractions is None or cells is None:
        raise UsageError(phrase("Give {p} and {cells}, or a deconvolution as `pilot`."))
    else:
        tissue, donors = _invented(fractions.shape[1], genes, markers, fold, rng), given or 0
        sizes = pool_sizes(cells, validation.SAMPLES(100 if samples is None else samples), cycle=True)
    if fractions is not None:
        _one_each(Setting("p"), fractions.shape[1], tissue)
        tissue = tissue.with_p(fractions)
    if given and len(tissue.groups) == 1:
        tissue = tissue.with_p(np.tile(tissue.p, (2, 1)))
    tissue = _overridden(tissue, donors, content, sampling, mean_depth, depth_cv, noise, donor_sd)
    changed, controls = validation.CHANGED(changed), validation.CONTROL_COUNT(controls)
    if changed and len(tissue.groups) == 1:
        raise UsageError(phrase("The genes of {changed} differ between groups: give {donor_count} too."))
    if changed * len(tissue.names) > len(tissue.genes):
        raise UsageError(f"There are only {len(tissue.genes):,} genes: ", phrase("lower {changed}."))
    _check_size(len(sizes) * (donors or 1) * len(tissue.groups) + controls, len(tissue.genes))
    drawn = simulation.drawn(tissue, sizes, rng, donors, changed, controls)
    return SimulatedCounts(
        pools=drawn.pools,
        compositions=frozen(drawn.compositions @ tissue.member.astype(int)),
        p=tuple(tissue.p[0].tolist()),
        markers=tissue.markers,
        seed=seed,
        warnings=pilot.handed_on("Of the deconvolution") if pilot else (),
        names=tissue.names,
        groups=tissue.p_by_group if len(tissue.groups) > 1 else {},
        changed=drawn.changed,
    )


def study_counts(
    pilot: Deconvolution,
    *,
    samples: int | Sequence[int] | None = None,
    cells: int | Sequence[int | Sequence[int]] | None = None,
    donors: int | Sequence[int] | None = None,
    change: float | None = None,
    donor_sd: float | None = None,
    mean_depth: float | None = None,
    depth_cv: float | None = None,
    noise: float | None = None,
    replicates: int = 20,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Plan:
    """Simulate and deconvolve `replicates` tables like a `pilot`'s, for all donors, samples and cells.

    What is left out is the pilot's. The other arguments are those of `simulate_counts` and `study`.

    Args:
        samples: The numbers of pools to try; with `donors`, those of one donor.
        donors: The numbers of donors in each group to try. The plan is then for a difference between groups.
        change: Plan for this factor on the odds of the rarest population, and not for the pilot's difference.
            A pilot without groups takes 2.
    """
    usual, change = _design_of(pilot)[1], validation.CHANGE.optional(change)
    if len(pilot.names) == 1:
        raise DataError(
            "The pilot shows one population, so there is none to plan for: measure more pools first."
        )
    if donors is None:
        usual = len(pilot.pools)
        if change:
            raise UsageError(
                phrase("{change} is a difference between groups of donors: give {donor_count} too.")
            )
    else:
        change = change or (None if pilot.comparisons else _USUAL_CHANGE)
    designs = {}
    for count, pools, listed in itertools.product(
        [0] if donors is None else _TESTED_DONORS.each(donors),
        validation.SAMPLES.each(usual if samples is None else samples),
        validation.several(cells, Setting("cells")),
    ):
        sizes = _sizes(pilot, listed, pools)
        tissue = tissues.found_in(pilot, float(sizes.mean()))
        tissue = _overridden(tissue, count, None, None, mean_depth, depth_cv, noise, donor_sd)
        pattern = sizes[: np.size(listed)] if listed is not None else sizes if np.ptp(sizes) else sizes[:1]
        total = pools * (count * (2 if change else len(tissue.groups)) or 1)
        if total < tuning.FEWEST_POOLS:
            raise UsageError(
                f"A deconvolution needs at least {tuning.FEWEST_POOLS} pools in all, not {total}: ",
                phrase("raise {samples}."),
            )
        tissue = planning.reduced(tissue, pilot)
        _check_size(total, len(tissue.genes))
        designs[Experiment(tuple(pattern.tolist()), pools, count)] = tissue
    how = validation.REPLICATES(replicates), validation.SEED(seed), arguments.run(jobs, scheduler, work_dir)
    return planning.planned(pilot, designs, change, *how, progress)


def _fractions(p: Any) -> Floats:
    """Return groups x populations."""
    entries = validation.several(p, Setting("p"))
    rows = [_FRACTIONS(own) for own in (entries if np.ndim(entries[0]) else [p])]
    if len(set(map(len, rows))) > 1:
        raise UsageError(phrase("All groups have the same populations: give each {p} as many fractions."))
    return np.array(rows)


def _invented(count: int, genes: Any, markers: Any, fold: Any, rng: np.random.Generator) -> Tissue:
    genes = validation.TABLE_GENES.optional(genes) or 2000
    markers = (validation.MARKERS.optional(markers) or 30) if count > 1 else 0
    if markers * count > genes:
        raise UsageError(
            f"{count} populations with {markers:,} markers each need more than {genes:,} genes: ",
            phrase("lower {markers}, or raise {transcriptome}."),
        )
    return tissues.invented(count, genes, markers, validation.FOLD.optional(fold) or 10.0, rng)


def _design_of(pilot: Deconvolution) -> tuple[int, int]:
    """Return its usual number of donors in a group, and of pools in a donor or else in a group."""
    if not isinstance(pilot, Deconvolution):
        raise UsageError("The pilot must be what deconvolve() or load_deconvolution() returns.")
    pools = Counter(pilot.fitted.design.units(len(pilot.pools)))
    donors = Counter(group for donor, group in pools if donor)
    return round(np.median([*donors.values()] or 0)), round(np.median([*pools.values()]))


def _sizes(pilot: Deconvolution, cells: ArrayLike | None, samples: int) -> Ints:
    samples = validation.SAMPLES(samples)
    own = evenly_chosen(pilot.fitted.observed.sizes.tolist(), samples) if cells is None else cells
    return pool_sizes(own, samples, cycle=True)


def _one_each(setting: Setting, count: int, tissue: Tissue) -> None:
    if count != len(tissue.names):
        raise UsageError(setting, f" takes one number for each of the {len(tissue.names)} populations.")


def _overridden(
    tissue: Tissue,
    donors: int,
    content: Any,
    sampling: Any,
    mean_depth: Any,
    depth_cv: Any,
    noise: Any,
    donor_sd: Any,
) -> Tissue:
    """Return the tissue with each of these that is not None."""
    if donor_sd is not None and not donors:
        raise UsageError(phrase("{donor_sd} says how donors vary: give {donor_count} too."))
    given: dict[str, Any] = {
        "mean_depth": validation.MEAN_DEPTH.optional(mean_depth),
        "depth_cv": validation.DEPTH_CV.optional(depth_cv),
        "noise": _NOISE.optional(noise),
        "donor_sd": validation.DONOR_SD.optional(donor_sd),
    }
    if content is not None:
        _one_each(Setting("content"), len(content := validation.CONTENT(content)), tissue)
        given["content"] = tissue.member @ content
    if (sampling := validation.SAMPLING.optional(sampling)) == "random":
        tissue = replace(tissue, concentration=None)
    elif sampling and tissue.concentration is None:
        given["concentration"] = np.full(len(tissue.cv), tissues.CONCENTRATION)
    return replace(tissue, **{name: value for name, value in given.items() if value is not None})


def _check_size(pools: int, genes: int) -> None:
    if pools * genes > MAX_TABLE_VALUES:
        raise UsageError(
            f"{pools:,} pools of {genes:,} genes are a table of more than {MAX_TABLE_VALUES:,} values: ",
            phrase("lower {samples}."),
        )
