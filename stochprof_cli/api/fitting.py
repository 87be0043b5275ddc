"""Densities and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Depth, Noise, ParametersLike, Values
from stochprof_cli.core.analyses.ranking import rank_models
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools, pool_depths, pool_sizes
from stochprof_cli.core.inference.fit import Fitter
from stochprof_cli.core.likelihood import mixture
from stochprof_cli.core.models import MODELS, Model
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.comparisons import ModelComparison
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import Setting, phrase
from stochprof_cli.runs.local import cores
from stochprof_cli.runs.threads import one_thread

ALL_MODELS = tuple(kind.name for kind in MODELS if not kind.discrete)


def log_density(
    y: ArrayLike,
    cells: ArrayLike,
    model: str = "ln-ln",
    parameters: ParametersLike | None = None,
    *,
    cells_sd: float = 0.0,
    depth: ArrayLike | None = None,
) -> Floats:
    """Return the log density of pooled values `y` of one gene; -inf where there is none.

    For counts it is the log probability. Here `depth` is relative: 1 is the depth that `mu` refers to.
    """
    kind = arguments.model(model)
    checked = arguments.parameters(kind, parameters or {})
    if checked.gene_count != 1:
        raise UsageError(
            f"log_density takes the parameters of one gene, not {checked.gene_count}: choose one."
        )
    try:
        values = np.atleast_1d(np.asarray(y, dtype=float))
    except (TypeError, ValueError):
        raise DataError("The values are not all numbers: remove the text.") from None
    sizes = pool_sizes(cells, values.size)
    pools = Pools(values.reshape(-1, 1), ("",), cells=sizes, cells_sd=validation.CELLS_SD(cells_sd))
    if depth is not None:
        relative = pool_depths(np.full(values.size, depth) if np.ndim(depth) == 0 else depth, values.size)
        pools = replace(pools, depth=relative * sizes, unit_depth=1.0)
    with one_thread():
        return mixture.log_density(kind, kind.point(checked), pools).reshape(values.shape)


def _fitter(
    kind: Model, pools: Pools, noise: Noise, effort: str, seed: int, constrain: bool, jobs: int | None
) -> tuple[Fitter, bool]:
    """Return what fits these pools, and whether its models have an error."""
    noisy, known = arguments.noise(noise, pools)
    search = arguments.effort(effort), validation.SEED(seed)
    fitter = Fitter.of(kind, pools, *search, constrain=bool(constrain), noise=known)
    return replace(fitter, cores=cores(validation.JOBS.optional(jobs))), noisy


def fit(
    values: Values,
    cells: ArrayLike | None = None,
    model: str = "ln-ln",
    populations: int = 2,
    *,
    intervals: str = "auto",
    level: float = 0.95,
    shared_composition: bool = False,
    fix: Mapping[str, float] | None = None,
    start: Fit | ParametersLike | Sequence[Fit | ParametersLike] | None = None,
    constrain: bool = False,
    noise: Noise = None,
    controls: Values | None = None,
    cells_sd: float | None = None,
    depth: Depth = None,
    control_depth: ArrayLike | None = None,
    normalize: bool = False,
    effort: str = "normal",
    seed: int = 0,
    jobs: int | None = 1,
    progress: Progress = silent,
) -> Fit:
    """Fit a model by maximum likelihood.

    Args:
        intervals: "profile", "bootstrap", "wald" or "none". "auto" chooses one of the first two.
        shared_composition: Whether the genes of a pool share its composition, or are independent.
        fix: Parameters to hold, by name, such as {"sigma": 0.2}.
        start: Earlier fits or parameters to search from, besides the usual starts. Fits may cover some of
            the genes, which are matched by name.
        constrain: Whether each population's density must exceed the next one's, right of its mode.
        noise: The standard deviation of the log measurement error: one, one per gene, or "estimate".
        controls: Pool-and-split aliquots x the same genes, from which the error is estimated too.
        cells_sd: The standard deviation of a pool's true size about `cells`.
        depth: For counts, each pool's total over all genes; or "none". `control_depth` is the controls'.
        normalize: Whether to scale the pools to one depth first, for a model that is not of counts.
        effort: "quick", "normal" or "thorough".
        jobs: How many cores a bootstrap uses, on Linux; None takes all. The result does not depend on it.
    """
    kind, populations = arguments.model(model), validation.POPULATIONS(populations)
    intervals, level = validation.INTERVALS(intervals), validation.LEVEL(level)
    starts = [
        one if isinstance(one, Fit) else arguments.unchecked(one)
        for one in (validation.several(start, Setting("start")) if start else [])
    ]
    given = arguments.pools(values, cells)
    pools = arguments.measured(given, kind.discrete, controls, cells_sd, depth, control_depth, normalize)
    fitter, noisy = _fitter(kind, pools, noise, effort, seed, constrain, jobs)
    with one_thread():
        return fitter.fit(
            replace(kind, noisy=noisy),
            populations,
            shared_composition=bool(shared_composition),
            intervals=intervals,
            level=level,
            progress=progress,
            fix=fix,
            starts=starts,
        )


def compare_models(
    values: Values,
    cells: ArrayLike | None = None,
    models: str | Sequence[str] = ALL_MODELS,
    populations: int | Sequence[int] = (1, 2, 3),
    *,
    shared_composition: bool | None = None,
    intervals: str = "auto",
    level: float = 0.95,
    constrain: bool = False,
    noise: Noise = None,
    controls: Values | None = None,
    cells_sd: float | None = None,
    depth: Depth = None,
    control_depth: ArrayLike | None = None,
    normalize: bool = False,
    effort: str = "normal",
    seed: int = 0,
    jobs: int | None = 1,
    progress: Progress = silent,
) -> ModelComparison:
    """Fit each model with each number of populations, rank them by BIC, and recommend one.

    With several genes, `shared_composition=None` tries both forms, except for counts. The other arguments
    are as in `fit`; `jobs` also shares out the models.
    """
    kinds = [arguments.model(name) for name in validation.MODELS(models)]
    if len({kind.discrete for kind in kinds}) > 1:
        raise UsageError(
            phrase(
                "The count model gives probabilities and the others densities, so their BICs cannot be "
                "compared: use {models=nb} alone for counts."
            )
        )
    counts = validation.POPULATION_RANGE(populations)
    intervals, level = validation.INTERVALS(intervals), validation.LEVEL(level)
    either = shared_composition is None and not kinds[0].discrete
    forms = (False, True) if either else (bool(shared_composition),)
    given = arguments.pools(values, cells)
    pools = arguments.measured(given, kinds[0].discrete, controls, cells_sd, depth, control_depth, normalize)
    fitter, noisy = _fitter(kinds[0], pools, noise, effort, seed, constrain, jobs)
    with one_thread():
        return rank_models(
            fitter, [replace(kind, noisy=noisy) for kind in kinds], counts, forms, intervals, level, progress
        )
