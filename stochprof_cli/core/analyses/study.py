"""Simulation studies: how well each design recovers known parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints, Purpose, stream
from stochprof_cli.core.data import pool_sizes
from stochprof_cli.core.likelihood.problem import MOST_POOLS_TOGETHER, Problem
from stochprof_cli.core.models import compositions
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Slot
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.study import Design, DesignResult, Recovery, Study
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.driver import best_of_each
from stochprof_cli.core.search.optima import ABSENT
from stochprof_cli.core.search.tuning import Effort
from stochprof_cli.core.tasks import Arrays, Runner, sets_at_once
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import phrase

POISSON = "poisson"
TIE_ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Replicates:
    """A task: simulate and refit some data sets of one design."""

    model: Model
    design: Design
    shared_composition: bool
    effort: Effort
    seed: int
    numbers: range

    @property
    def work(self) -> float:
        return len(self.numbers) * (_cost(self.model, self.design) + 500)

    def __call__(self) -> Arrays:
        model, design, sizes = self.model, self.design, _sizes(self.design)
        point, assumed = model.point(design.parameters), design.assumed_cells
        # With a stream per replicate, designs that differ only in what is assumed see the same data.
        streams = [stream(self.seed, Purpose.STUDY, number) for number in self.numbers]
        depth = None if design.depth_cv is None else _even_depths(design.depth_cv, len(sizes))
        drawn = [
            model.simulate(point, sizes, rng, cells_sd=design.cells_sd, depth=depth)[0] for rng in streams
        ]
        batch = self._recorded(drawn, sizes, depth=depth, cells_sd=design.cells_sd)
        if design.controls:
            ones, cells = np.ones(design.controls), float(np.median(sizes))
            drawn = [model.simulate_controls(point, cells, ones, rng) for rng in streams]
            batch = replace(batch, controls=self._recorded(drawn, ones.astype(int)))
        elif model.noisy and design.controls is None:
            batch = replace(batch, noise=np.tile(design.parameters.tau or (), (len(streams), 1)))
        told = [batch if assumed in (None, POISSON) else replace(batch, sizes=np.full(len(sizes), assumed))]
        if assumed == POISSON:
            told = [
                replace(batch.of_sets(np.array([i])), sizes=np.maximum(rng.poisson(sizes), 1))
                for i, rng in enumerate(streams)
            ]
        slots, estimates = _estimated(model, design, [""] * batch.genes), []
        for own in told:
            problem = Problem(
                model, len(point.p), replace(own, scale=own.typical_level()), self.shared_composition
            )
            best, value = best_of_each(problem, self.effort, int(streams[0].integers(2**32)), "best")
            found = np.column_stack([slot.read(best.shifted(problem.batch.scale)) for slot in slots])
            estimates.append(np.where(value[:, None] < ABSENT, found, np.nan))
        return {"estimates": np.concatenate(estimates)}

    def _recorded(self, drawn: Sequence[Floats], sizes: Ints, **measurement: Any) -> Batch:
        values, limits = np.stack(drawn), np.array(self.design.limits or [0.0])
        values[values < limits[:, None]] = 0.0
        return self.model.batch_type.of(values, sizes, np.where(limits > 0, limits, np.inf), **measurement)


def _even_depths(cv: float, pools: int) -> Floats:
    """Return lognormal quantiles with median 1, in an order that has nothing to do with the pools' sizes."""
    scores = [NormalDist().inv_cdf((i + 0.5) / pools) for i in range(pools)]
    return stream(0, Purpose.STUDY).permutation(np.exp(np.sqrt(np.log1p(cv * cv)) * np.array(scores)))


def _estimated(model: Model, design: Design, genes: Sequence[str]) -> list[Slot]:
    slots = model.estimated(design.parameters.populations, genes)
    return [slot for slot in slots if slot.block != TAU or design.controls is not None]


def _sizes(design: Design) -> Ints:
    return pool_sizes(design.cells, design.samples, cycle=True)


def _cost(model: Model, design: Design) -> int:
    """Perturbed sizes differ between replicates, so those are fitted one by one."""
    sizes, parameters = _sizes(design)[:MOST_POOLS_TOGETHER], design.parameters
    alone = 10 if design.assumed_cells == POISSON else 1
    return alone * model.search_cost(sizes, parameters.populations, parameters.gene_count, design.cells_sd)


def _tasks(
    model: Model, design: Design, replicates: int, shared_composition: bool, effort: Effort, seed: int
) -> list[Replicates]:
    parameters, assumed = design.parameters, design.assumed_cells
    compositions.check_size(
        np.array([assumed]) if isinstance(assumed, int) else _sizes(design),
        parameters.populations,
        design.cells_sd,
    )
    needed = model.count_parameters(parameters.populations, parameters.gene_count)
    if design.samples * parameters.gene_count < max(needed, 2) or design.samples < 2:
        raise UsageError(
            f"{design.samples} pools cannot settle {needed} parameters: ", phrase("raise {samples}.")
        )
    step = sets_at_once(_cost(model, design), 100)
    numbers = [range(at, min(at + step, replicates)) for at in range(0, replicates, step)]
    return [Replicates(model, design, shared_composition, effort, seed, own) for own in numbers]


def limits_of(pilot: Fit) -> tuple[float, ...]:
    """Return the detection limits that a pilot has shown, if any; 0 for a gene without zeros."""
    if pilot.discrete:
        return ()
    known = (pilot.pools.values == 0).any(axis=0) | (pilot.pools.detection_limit is not None)
    return tuple(np.where(known, pilot.pools.limits, 0.0).tolist()) if known.any() else ()


def doubts_about(pilot: Fit) -> Iterator[FitWarning]:
    """A study takes the pilot's estimates for the truth, so it inherits what is doubtful about them."""
    ends = {e.name: (e.lower, e.upper) for e in pilot.estimates if not e.fixed}
    if pilot.interval_method != "none" and (unbounded := [name for name in ends if None in ends[name]]):
        yield FitWarning(
            "pilot-unbounded",
            f"The pilot does not bound {listed(unbounded)}, yet the study takes its estimate for the truth, "
            "and any precision shown depends on that.",
        )
    yield from pilot.handed_on("The pilot")


def _summary(
    model: Model, design: Design, genes: Sequence[str], estimates: Floats
) -> tuple[DesignResult, Floats]:
    """Return a design's outcome, and terms of the replicates whose mean is its score to first order."""
    truth = model.named(design.parameters, genes)
    recoveries, terms = [], []
    for slot, found in zip(_estimated(model, design, genes), estimates.T, strict=True):
        true = truth[slot.name]
        # Left out, the data sets that cannot be fitted would flatter their design.
        values = np.where(np.isnan(found), found[np.nanargmax(np.abs(found - true))], found)
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
        largest = max(float(np.abs(values - true).max()), 1e-300)
        rmse = largest * float(np.sqrt(np.mean(((values - true) / largest) ** 2)))
        recoveries.append(Recovery(slot.name, true, median, lower, upper, float(values.mean() - true), rmse))
        if slot.block != TAU:
            error = rmse if (slot.has_unit and not slot.is_rate) or true == 0 else rmse / true
            terms.append(error * (1 + ((values - true) / rmse) ** 2) / 2 if rmse else 0 * values)
    estimates.flags.writeable = False
    own = np.mean(terms, axis=0)
    return DesignResult(design, tuple(recoveries), estimates, float(own.mean()), _standard_error(own)), own


def _standard_error(terms: Floats) -> float | None:
    unit = max(float(np.abs(terms).max()), 1e-300)
    return unit * float(np.std(terms / unit, ddof=1) / np.sqrt(len(terms))) if len(terms) > 1 else None


def _ties(study: Study, terms: Sequence[Floats]) -> Iterator[int]:
    """Compare each design with the best, replicate by replicate, since those share their random numbers.

    The best was picked from them all, which Bonferroni's correction allows for.
    """
    from scipy.special import stdtrit

    for best in study.best:
        setting = study.designs[best].design.setting
        rivals = [i for i, one in enumerate(study.designs) if one.design.setting == setting and i != best]
        for rival in rivals:
            difference = terms[rival] - terms[best]
            error, quantile = _standard_error(difference), 1 - TIE_ALPHA / (2 * len(rivals))
            if error is None or difference.mean() <= stdtrit(study.replicates - 1, quantile) * error:
                yield rival


def _flattered(model: Model, designs: Sequence[Design]) -> Iterator[FitWarning]:
    """Small pools hold little RNA. A study that measures them as well as large ones favours them."""
    sizes, errors = {design.cells for design in designs}, {design.parameters.tau for design in designs}
    if len(sizes) > 1 and model.noisy and len(errors) == 1:
        yield FitWarning(
            "constant-error",
            "Pools of all sizes have the same error here, which flatters small ones: they hold less RNA.",
        )


def _failures(designs: Sequence[Design], estimates: Sequence[Floats]) -> list[FitWarning]:
    counts = []
    for design, own in zip(designs, estimates, strict=True):
        failed = np.isnan(own).any(axis=1)
        if failed.all():
            raise DataError(f"No data set of {design.label} could be fitted: try less extreme true values.")
        if failed.any():
            counts.append(f"{failed.sum()} with {design.label}")
    text = (
        f"Some data sets could not be fitted ({listed(counts)}). Each counts as its design's worst estimate."
    )
    return [FitWarning("failed-replicates", text)] if counts else []


def run_study(
    model: Model,
    designs: Sequence[Design],
    genes: Sequence[str],
    replicates: int,
    shared_composition: bool,
    effort: Effort,
    seed: int,
    pilot: Fit | None,
    run: Runner,
    progress: Progress,
) -> Study:
    tasks = [_tasks(model, design, replicates, shared_composition, effort, seed) for design in designs]
    results = iter(run([task for own in tasks for task in own], progress))
    estimates = [np.concatenate([next(results)["estimates"] for _ in own]) for own in tasks]
    failures = _failures(designs, estimates)
    summaries, terms = zip(
        *(_summary(model, design, genes, own) for design, own in zip(designs, estimates, strict=True)),
        strict=True,
    )
    warnings = (*failures, *_flattered(model, designs), *(doubts_about(pilot) if pilot else ()))
    study = Study(
        model.name, summaries, replicates, seed, warnings, error_free=not (model.noisy or model.discrete)
    )
    return replace(study, ties=tuple(_ties(study, terms)))
