"""Simulated pools, and studies on them."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import ParametersLike
from stochprof_cli.core.analyses.study import limits_of, run_study
from stochprof_cli.core.arrays import Ints, Purpose, frozen, stream
from stochprof_cli.core.data import Pools, make_pools, pool_depths, pool_sizes
from stochprof_cli.core.models import Model
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.simulation import Simulation
from stochprof_cli.core.results.study import Design, Study
from stochprof_cli.errors import UsageError
from stochprof_cli.limits import MAX_JOINT_GENES, MAX_SIMULATED_CELLS, MAX_TABLE_VALUES
from stochprof_cli.remedies import CommandOnly, Setting, phrase

# The median of the depths that a simulation draws. Only their ratios matter.
READS_PER_CELL = 10_000


def _sizes_to_simulate(cells: ArrayLike, samples: int, genes: int) -> Ints:
    samples = validation.SAMPLES(samples)
    if samples * genes > MAX_TABLE_VALUES:
        raise UsageError(
            f"That is more than {MAX_TABLE_VALUES:,} pools x genes: ", phrase("lower {samples}.")
        )
    sizes = pool_sizes(cells, samples, cycle=True)
    if int(sizes.sum()) * genes > MAX_SIMULATED_CELLS:
        raise UsageError(
            f"That is more than {MAX_SIMULATED_CELLS:,} cells x genes to draw: ",
            phrase("lower {samples} or {cells}."),
        )
    return sizes


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{i + 1:0{max(2, len(str(count)))}}" for i in range(count))


def _with_noise(kind: Model, given: ParametersLike, noise: float | Sequence[float] | None) -> Parameters:
    parameters, errors = arguments.unchecked(given), validation.NOISE.optional(noise)
    if isinstance(errors, str):
        raise UsageError(phrase("A simulation needs the true error: give {noise} a number, such as 0.1."))
    if errors is not None:
        parameters = replace(parameters, tau=errors if any(errors) else None)
    return kind.checked(parameters)


def _need_error(kind: Model, parameters: Parameters) -> None:
    if not kind.discrete and not all(parameters.tau or [0]):
        raise UsageError(phrase("Without an error, controls would all be equal: give {noise} too."))


def _depth_cv(kind: Model, cv: float | None, depth: ArrayLike | None = None) -> float | None:
    if not kind.discrete and (cv is not None or depth is not None):
        given = Setting("depth" if cv is None else "depth_cv")
        raise UsageError(phrase("Only counts have a depth: use {model=nb}, or leave out "), given, ".")
    if cv is not None and depth is not None:
        raise UsageError("The depths are either given or drawn: give one of depth and depth_cv.")
    return validation.DEPTH_CV.optional(cv)


def _at_size(parameters: Parameters, cells: Ints, measured_at: float | None) -> Parameters:
    """Return the parameters with the error of pools of this size: its variance falls as their RNA grows."""
    if parameters.tau is None or measured_at is None:
        return parameters
    errors = np.sqrt(np.log1p(np.expm1(np.square(parameters.tau)) * np.mean(measured_at / cells)))
    return replace(parameters, tau=tuple(errors.tolist()))


def simulate(
    *,
    model: str = "ln-ln",
    parameters: ParametersLike,
    samples: int = 100,
    cells: ArrayLike,
    genes: Sequence[str] | None = None,
    noise: float | Sequence[float] | None = None,
    controls: int = 0,
    cells_sd: float = 0.0,
    depth: ArrayLike | None = None,
    depth_cv: float | None = None,
    seed: int | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Draw `samples` pools as true sums of cells; the genes of a pool share its composition.

    A list of `cells` shorter than `samples` repeats. Without a `seed`, one is drawn and kept in the result.

    Args:
        noise: The standard deviation of the log measurement error, in place of the parameters' `tau`.
        controls: How many pool-and-split aliquots to add, each with the RNA of a typical pool.
        cells_sd: The standard deviation of a pool's true size about `cells`.
        depth: For counts, each pool's library size. `depth_cv` draws sizes that vary so much instead.
    """
    kind = arguments.model(model)
    checked = _with_noise(kind, parameters, noise)
    names = arguments.gene_names(genes, checked.gene_count)
    sizes = _sizes_to_simulate(cells, samples, len(names))
    seed = arguments.seed_or_drawn(seed)
    rng, point = stream(seed, Purpose.SIMULATION), kind.point(checked)
    cells_sd, controls = validation.CELLS_SD(cells_sd or 0), validation.CONTROL_COUNT(controls or 0)
    if (cv := _depth_cv(kind, depth_cv, depth)) is not None:
        depth = np.ceil(READS_PER_CELL * sizes * rng.lognormal(0.0, np.sqrt(np.log1p(cv * cv)), len(sizes)))
    totals = None if depth is None else pool_depths(depth, len(sizes))
    design = Pools(np.zeros((len(sizes), 0)), (), cells=sizes, depth=totals)
    values, compositions = kind.simulate(
        point, sizes, rng, cells_sd=cells_sd, depth=design.relative_depth, progress=progress
    )
    pools = replace(make_pools(values.T, genes=names, cells=sizes), depth=totals)
    if controls:
        _need_error(kind, checked)
        typical = float(np.median(sizes))
        relative = (
            np.ones(controls)
            if design.relative_depth is None
            else rng.choice(design.relative_depth, controls)
        )
        aliquots = make_pools(
            kind.simulate_controls(point, typical, relative, rng).T,
            genes=names,
            names=_numbered("Control", controls),
        )
        aliquots = replace(
            aliquots, depth=None if design.unit is None else np.ceil(relative * typical * design.unit)
        )
        pools = replace(pools, names=_numbered("Pool", len(sizes)), controls=aliquots)
    return Simulation(
        kind.name,
        checked,
        pools.as_counts() if kind.discrete else pools,
        frozen(compositions),
        seed,
        cells_sd,
    )


def study(
    *,
    model: str = "ln-ln",
    parameters: ParametersLike | Sequence[ParametersLike],
    samples: int | Sequence[int] = 50,
    cells: int | Sequence[int | Sequence[int]],
    replicates: int = 1000,
    assume_cells: int | str | Sequence[int] | None = None,
    shared_composition: bool = False,
    genes: Sequence[str] | None = None,
    noise: float | Sequence[float] | None = None,
    noise_cells: int | None = None,
    controls: int | Sequence[int] | None = None,
    cells_sd: float | None = None,
    depth_cv: float | None = None,
    pilot: Fit | None = None,
    effort: str = "normal",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Study:
    """Simulate and refit `replicates` data sets for each combination of parameters, samples and cells.

    Args:
        cells: One entry per design: a pool size, or a list of sizes that repeats over the pools.
        assume_cells: Sizes that the fits are told instead of the true ones, or "poisson" to perturb those.
        noise: The true measurement error. The fits are told it, unless `controls` is given.
        noise_cells: The pool size at which it was measured; smaller pools then get a larger error.
        controls: The numbers of controls to try. The fits estimate the error, with 0 from the pools alone.
        pilot: The fit that the parameters come from. How it was measured, and its warnings, carry over.
        jobs: The number of cores; None takes all. `scheduler` is the address of a Dask cluster instead.
        work_dir: A folder for finished work, from which the same call resumes.
    """
    kind = arguments.model(model)
    arguments.fits(*filter(None, [pilot]))
    given = validation.several(parameters, CommandOnly(Setting("p"), "`parameters`"))
    settings = [kind.in_order(_with_noise(kind, one, noise)) for one in given]
    if len({(one.populations, one.gene_count) for one in settings}) > 1:
        raise UsageError("All parameter sets of a study need the same numbers of populations and genes.")
    names = arguments.gene_names(genes, settings[0].gene_count)
    if len(names) > MAX_JOINT_GENES:
        raise UsageError(f"One fit takes at most {MAX_JOINT_GENES} genes, not {len(names):,}: study fewer.")
    if noise_cells is not None and not any(one.tau for one in settings):
        arguments.tell([phrase("There is no measurement error, so {noise_cells} had no effect.")])
    if pilot is not None:
        own = pilot.pools
        noise_cells = noise_cells or round(float(np.median(own.sizes)))
        cells_sd = own.cells_sd if cells_sd is None else cells_sd
        if depth_cv is None and kind.discrete and (depths := own.relative_depth) is not None:
            depth_cv = float(depths.std() / depths.mean())
        if controls is None and settings[0].tau and not all(f"tau_{g}" in pilot.fixed for g in pilot.genes):
            controls = len(own.controls.values) if own.controls else 0 if pilot.parameters.tau else None
    counts = [None] if controls is None else validation.CONTROL_COUNT.each(controls)
    if 1 in counts:
        raise UsageError(
            "One control says nothing of the error: give ", Setting("controls", 0), ", or at least 2."
        )
    if controls is not None:
        _need_error(kind, settings[0])
        settings = [replace(one, tau=one.tau or (0.0,) * len(names)) for one in settings]
    if len({one.tau is None for one in settings}) > 1:
        raise UsageError(phrase("Only some parameter sets have an error: give {noise} for all."))
    measured_at = validation.NOISE_CELLS.optional(noise_cells)
    grid = itertools.product(
        enumerate(settings),
        validation.SAMPLES.each(samples),
        validation.several(cells, Setting("cells")),
        validation.several(validation.ASSUME_CELLS.optional(assume_cells), Setting("assume_cells")),
        counts,
    )
    limits = limits_of(pilot) if pilot and len(pilot.genes) == len(names) else ()
    measurement = validation.CELLS_SD(cells_sd or 0), _depth_cv(kind, depth_cv)
    designs = []
    for (number, setting), count, listed, told, aliquots in grid:
        sizes = _sizes_to_simulate(listed, count, len(names))
        truth, pattern = _at_size(setting, sizes, measured_at), tuple(sizes[: np.size(listed)].tolist())
        designs.append(Design(pattern, count, told, number + 1, truth, limits, aliquots, *measurement))
    replicates = validation.REPLICATES(replicates)
    run = arguments.run(jobs, scheduler, work_dir)
    return run_study(
        kind.taking(settings[0]),
        designs,
        names,
        replicates,
        bool(shared_composition),
        arguments.effort(effort),
        validation.SEED(seed),
        pilot,
        run,
        progress,
    )
