"""The Python functions. The commands are thin over these.

`values` is a 1-D array, a pools x genes array, a DataFrame or what `read_pools` returns. NaN is a missing
value and 0 one below the detection limit. `cells` is one pool size, or one per pool. `progress` is called
with the fraction of the work that is done. Bad input raises `DataError` or `UsageError`.
"""

import itertools
import os
import secrets
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli import arguments
from stochprof_cli.arguments import ParametersLike
from stochprof_cli.core import density, groups, prediction, simulation
from stochprof_cli.core.arrays import Floats, Ints, Purpose, frozen, stream
from stochprof_cli.core.cells import CellLaw
from stochprof_cli.core.families import FAMILIES, family_named
from stochprof_cli.core.fitting import Fitter
from stochprof_cli.core.overlap import overlap_test
from stochprof_cli.core.parameters import Parameters
from stochprof_cli.core.pools import Pools, make_pools, pool_sizes
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.ranking import rank_models
from stochprof_cli.core.results.comparisons import GroupComparison, ModelComparison, OverlapTest
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.prediction import Prediction
from stochprof_cli.core.results.screen import Screen
from stochprof_cli.core.results.simulation import Simulation
from stochprof_cli.core.results.study import Design, Study
from stochprof_cli.core.screen import run_screen
from stochprof_cli.core.search.effort import effort_named
from stochprof_cli.core.study import POISSON, run_study
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.fits import load_fit
from stochprof_cli.files.tables import read_pools
from stochprof_cli.limits import (
    MAX_CELLS,
    MAX_JOINT_GENES,
    MAX_POPULATIONS,
    MAX_REPLICATES,
    MAX_SIMULATED_CELLS,
    MAX_TABLE_VALUES,
)
from stochprof_cli.runs.threads import one_thread

__all__ = [
    "compare_groups",
    "compare_models",
    "compare_overlap",
    "fit",
    "load_fit",
    "log_density",
    "overlap_of_fits",
    "predict_composition",
    "read_pools",
    "screen",
    "simulate",
    "study",
]


def log_density(
    y: ArrayLike, cells: ArrayLike, model: str = "ln-ln", parameters: ParametersLike | None = None
) -> Floats:
    """Return the log density of pooled values `y` of one gene; -inf at and below 0."""
    family = family_named(model)
    checked = arguments.parameters(family, parameters or {})
    if checked.gene_count != 1:
        raise UsageError(
            f"log_density takes the parameters of one gene, not {checked.gene_count}: choose one."
        )
    try:
        values = np.atleast_1d(np.asarray(y, dtype=float))
    except (TypeError, ValueError):
        raise DataError("The values are not all numbers: remove the text.") from None
    with one_thread():
        found = density.log_density(
            family, family.point(checked), values.ravel(), pool_sizes(cells, values.size)
        )
    return found.reshape(values.shape)


def _sizes_to_simulate(cells: ArrayLike, samples: int, genes: int) -> Ints:
    sizes = pool_sizes(cells, arguments.whole(samples, "--samples", 1, MAX_TABLE_VALUES // genes), cycle=True)
    if int(sizes.sum()) * genes > MAX_SIMULATED_CELLS:
        raise UsageError(
            f"That is more than {MAX_SIMULATED_CELLS:,} cells x genes to draw: lower --samples or --cells."
        )
    return sizes


def simulate(
    *,
    model: str = "ln-ln",
    parameters: ParametersLike,
    samples: int,
    cells: ArrayLike,
    genes: Sequence[str] | None = None,
    seed: int | None = None,
) -> Simulation:
    """Draw `samples` pools as true sums of cells; the genes of a pool share its composition.

    A list of `cells` shorter than `samples` repeats. Without a `seed`, one is drawn and kept in the result.
    """
    family = family_named(model)
    checked = arguments.parameters(family, parameters)
    names = arguments.gene_names(genes, checked.gene_count)
    sizes = _sizes_to_simulate(cells, samples, len(names))
    seed = secrets.randbelow(2**31) if seed is None else arguments.seed(seed)
    values, compositions = simulation.draw(
        family, family.point(checked), sizes, stream(seed, Purpose.SIMULATION)
    )
    return Simulation(
        family.name, checked, make_pools(values.T, genes=names, cells=sizes), frozen(compositions), seed
    )


def fit(
    values: Pools | ArrayLike,
    cells: ArrayLike | None = None,
    model: str = "ln-ln",
    populations: int = 2,
    *,
    intervals: str = "profile",
    level: float = 0.95,
    shared_composition: bool = False,
    fix: Mapping[str, float] | None = None,
    start: Fit | ParametersLike | Sequence[Fit | ParametersLike] | None = None,
    constrain: bool = False,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress = silent,
) -> Fit:
    """Fit a model by maximum likelihood.

    Args:
        intervals: "profile", "wald", "bootstrap" or "none".
        shared_composition: Whether the genes of a pool share its composition, or are independent.
        fix: Parameters to hold, by name, such as {"sigma": 0.2}.
        start: Earlier fits or parameters to search from, besides the usual starts. Fits may cover some of
            the genes, which are matched by name.
        constrain: Whether each population's density must exceed the next one's, right of its mode.
        effort: "quick", "normal" or "thorough".
    """
    family, populations = (
        family_named(model),
        arguments.whole(populations, "--populations", 1, MAX_POPULATIONS),
    )
    intervals, level = arguments.method(intervals), arguments.probability(level, "--level")
    starts = [
        one if isinstance(one, Fit) else arguments.unchecked(one)
        for one in (arguments.several(start, "--start") if start else [])
    ]
    fitter = Fitter.of(
        arguments.pools(values, cells), effort_named(effort), arguments.seed(seed), constrain=bool(constrain)
    )
    with one_thread():
        return fitter.fit(
            family,
            populations,
            shared=bool(shared_composition),
            intervals=intervals,
            level=level,
            progress=progress,
            fix=fix,
            starts=starts,
        )


def compare_models(
    values: Pools | ArrayLike,
    cells: ArrayLike | None = None,
    models: str | Sequence[str] = tuple(family.name for family in FAMILIES),
    populations: int | Sequence[int] = (1, 2, 3),
    *,
    shared_composition: bool | None = None,
    intervals: str = "profile",
    level: float = 0.95,
    constrain: bool = False,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress = silent,
) -> ModelComparison:
    """Fit each model with each number of populations, and rank them by BIC. The best one gets intervals.

    With several genes, `shared_composition=None` tries both forms.
    """
    families = [family_named(model) for model in arguments.several(models, "--models")]
    counts = [
        arguments.whole(count, "--populations", 1, MAX_POPULATIONS)
        for count in arguments.several(populations, "--populations")
    ]
    intervals, level = arguments.method(intervals), arguments.probability(level, "--level")
    forms = (False, True) if shared_composition is None else (bool(shared_composition),)
    fitter = Fitter.of(
        arguments.pools(values, cells), effort_named(effort), arguments.seed(seed), constrain=bool(constrain)
    )
    with one_thread():
        return rank_models(fitter, families, counts, forms, intervals, level, progress)


def _sampling(replicates: int, alpha: float, seed: int) -> tuple[int, float, int]:
    return (
        arguments.whole(replicates, "--replicates", 1, MAX_REPLICATES),
        arguments.probability(alpha, "--alpha"),
        arguments.seed(seed),
    )


def compare_overlap(
    *,
    mu: Sequence[float] = (),
    sigma: Sequence[float] = (),
    rate: Sequence[float] = (),
    cells: Sequence[int],
    replicates: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> OverlapTest:
    """Run the paper's overlap test on two populations: lognormal ones first, then exponential ones.

    `cells` is how many cells each estimate rests on. The test takes them as observed one by one, so on
    estimates from pools it rejects far too often; `compare_groups` holds its level.
    """
    if len(mu) + len(rate) != 2 or len(sigma) not in (len(mu), min(len(mu), 1)):
        raise UsageError(
            "An overlap is of two populations: give a --mu and a --sigma for each lognormal one, and a --rate for each exponential one."
        )
    counts = [arguments.whole(count, "--cells", 2) for count in arguments.several(cells, "--cells")]
    if len(counts) > 2:
        raise UsageError(f"--cells takes the two populations' numbers of cells, not {len(counts)} numbers.")
    given = [
        ("ln-ln", Parameters((1.0,), ((mean,),), (sigma[min(h, len(sigma) - 1)],)))
        for h, mean in enumerate(mu)
    ]
    given += [("exp-ln", Parameters((1.0,), (), (), (one,))) for one in rate]
    laws: list[CellLaw] = [
        family_named(model).law(family_named(model).checked(one), 0, 0) for model, one in given
    ]
    return overlap_test(laws[0], laws[1], (counts[0], counts[-1]), *_sampling(replicates, alpha, seed))


def _fits(*fits: Fit) -> None:
    if not all(isinstance(one, Fit) for one in fits):
        raise UsageError("This takes fits: pass what fit() or load_fit() returns.")


def overlap_of_fits(
    fit_a: Fit,
    fit_b: Fit,
    population: int = 1,
    *,
    gene: str | None = None,
    replicates: int = 1000,
    alpha: float = 0.05,
    seed: int = 0,
) -> OverlapTest:
    """Run `compare_overlap` on one population of two fits, for `gene` or the first gene they share."""
    _fits(fit_a, fit_b)
    pair = groups.paired_genes(fit_a, fit_b, gene)[0]
    return groups.overlap_of(
        fit_a,
        fit_b,
        arguments.whole(population, "--population", 1),
        pair,
        *_sampling(replicates, alpha, seed),
    )


def compare_groups(
    fit_a: Fit,
    fit_b: Fit,
    population: int = 1,
    *,
    gene: str | None = None,
    replicates: int = 199,
    alpha: float = 0.05,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = silent,
) -> GroupComparison:
    """Test whether a population's distribution, and its fraction, differ between two groups.

    Each gene that the fits share, or only `gene`, gets a likelihood-ratio test on its pools, with a p-value
    from `replicates` simulated pairs of groups. `jobs` is the number of cores; None takes all.
    """
    _fits(fit_a, fit_b)
    population = arguments.whole(population, "--population", 1)
    with one_thread():
        return groups.compare(
            fit_a, fit_b, population, gene, *_sampling(replicates, alpha, seed), arguments.run(jobs), progress
        )


def predict_composition(
    fit: Fit,
    values: Pools | ArrayLike | None = None,
    cells: ArrayLike | None = None,
    *,
    truth: ArrayLike | None = None,
    level: float = 0.95,
) -> Prediction:
    """Predict how many cells of each population each pool holds: the fit's own pools, or new `values`.

    New pools take the fit's pool size if that is one number and no other is given. With `truth`, pools x
    populations, the result counts the hits.
    """
    _fits(fit)
    usual = int(fit.pools.sizes[0]) if np.ptp(fit.pools.sizes) == 0 else None
    pools = arguments.pools(fit.pools if values is None else values, cells, usual)
    try:
        known = None if truth is None else np.atleast_1d(np.asarray(truth, dtype=float))
    except (TypeError, ValueError):
        raise DataError(
            "The true compositions are not a table of numbers: give a row of counts per pool."
        ) from None
    with one_thread():
        return prediction.predict(fit, pools, known, arguments.probability(level, "--level"))


def study(
    *,
    model: str = "ln-ln",
    parameters: ParametersLike | Sequence[ParametersLike],
    samples: int | Sequence[int],
    cells: int | Sequence[int | Sequence[int]],
    replicates: int = 1000,
    assume_cells: int | str | Sequence[int] | None = None,
    shared_composition: bool = False,
    genes: Sequence[str] | None = None,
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
        jobs: The number of cores; None takes all. `scheduler` is the address of a Dask cluster instead.
        work_dir: A folder for finished work, from which the same call resumes.
    """
    family = family_named(model)
    settings = [
        family.in_order(arguments.parameters(family, one)) for one in arguments.several(parameters, "--p")
    ]
    if len({(one.populations, one.gene_count) for one in settings}) > 1:
        raise UsageError("All parameter sets of a study need the same numbers of populations and genes.")
    names = arguments.gene_names(genes, settings[0].gene_count)
    if len(names) > MAX_JOINT_GENES:
        raise UsageError(f"One fit takes at most {MAX_JOINT_GENES} genes, not {len(names):,}: study fewer.")
    assumed = [
        one
        if one in (None, POISSON)
        else arguments.whole(one, "--assume-cells, unless it is poisson,", 1, MAX_CELLS)
        for one in arguments.several(assume_cells, "--assume-cells")
    ]
    grid = itertools.product(
        enumerate(settings),
        arguments.several(samples, "--samples"),
        arguments.several(cells, "--cells"),
        assumed,
    )
    designs = [
        Design(
            tuple(_sizes_to_simulate(sizes, count, len(names))[: np.size(sizes)].tolist()),
            int(count),
            told,
            number + 1,
            setting,
        )
        for (number, setting), count, sizes, told in grid
    ]
    replicates = arguments.whole(replicates, "--replicates", 1, MAX_REPLICATES)
    run = arguments.run(jobs, scheduler, work_dir)
    return run_study(
        family,
        designs,
        names,
        replicates,
        bool(shared_composition),
        effort_named(effort),
        arguments.seed(seed),
        run,
        progress,
    )


def screen(
    values: Pools | ArrayLike,
    cells: ArrayLike | None = None,
    model: str = "ln-ln",
    *,
    normalize: bool = False,
    effort: str = "normal",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Screen:
    """Test each gene for two populations against one, and rank the genes by the evidence.

    `normalize` first scales each pool to a common total per cell. The other arguments are as in `study`.
    """
    run = arguments.run(jobs, scheduler, work_dir)
    return run_screen(
        family_named(model),
        arguments.pools(values, cells, lenient=True),
        bool(normalize),
        effort_named(effort),
        arguments.seed(seed),
        run,
        progress,
    )
