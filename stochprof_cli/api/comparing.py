"""Comparisons of two populations."""

from collections.abc import Sequence

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Column
from stochprof_cli.api.screening import control_donors_of
from stochprof_cli.core.analyses import groups
from stochprof_cli.core.analyses.overlap import overlap_test
from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.cells import CellLaw
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.groups import GroupComparison, OverlapTest
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Setting, phrase
from stochprof_cli.runs.threads import one_thread


def _sampling(replicates: int, alpha: float, seed: int) -> tuple[int, float, int]:
    return validation.REPLICATES(replicates), validation.ALPHA(alpha), validation.SEED(seed)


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
            phrase(
                "An overlap is of two populations: give a {mu} and a {sigma} for each lognormal one, and a "
                "{rate} for each exponential one."
            )
        )
    counts = validation.TWO_CELLS(cells)
    given = [
        ("ln-ln", Parameters((1.0,), ((mean,),), (sigma[min(h, len(sigma) - 1)],)))
        for h, mean in enumerate(mu)
    ]
    given += [("exp-ln", Parameters((1.0,), (), (), (one,))) for one in rate]
    laws: list[CellLaw] = [
        model_named(model).law(model_named(model).checked(one), 0, 0) for model, one in given
    ]
    return overlap_test(laws[0], laws[1], counts, *_sampling(replicates, alpha, seed))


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
    arguments.fits(fit_a, fit_b)
    pair = groups.paired_genes(fit_a, fit_b, gene)[0]
    return groups.overlap_of(
        fit_a, fit_b, validation.POPULATION(population), pair, *_sampling(replicates, alpha, seed)
    )


def compare_groups(
    fit_a: Fit,
    fit_b: Fit,
    population: int = 1,
    *,
    gene: str | None = None,
    donors: str | tuple[Column, Column] | None = None,
    replicates: int = 199,
    alpha: float = 0.05,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = silent,
) -> GroupComparison:
    """Test whether a population's distribution, and its fraction, differ between two groups.

    Each gene that the fits share, or only `gene`, gets a likelihood-ratio test on its pools, with a p-value
    from `replicates` simulated pairs of groups. `jobs` is the number of cores; None takes all.

    With `donors`, the donor is the replicate and nothing is simulated. They are a column of both groups'
    metadata, or a pair with one label for each pool of each group. One label is one donor, in either group.
    """
    arguments.fits(fit_a, fit_b)
    population = validation.POPULATION(population)
    (replicates, alpha, seed), run = _sampling(replicates, alpha, seed), arguments.run(jobs)
    with one_thread():
        if donors is None:
            return groups.compare(fit_a, fit_b, population, gene, replicates, alpha, seed, run, progress)
        from stochprof_cli.core.analyses.donor_groups import compare_donors

        pair = (donors, donors) if isinstance(donors, str) else donors
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise UsageError(
                "`donors` takes a column's title, or a pair: the first group's and the second's."
            )
        of_a, of_b = (
            arguments.column(fit.pools, own, Setting("donors"))
            for fit, own in zip((fit_a, fit_b), pair, strict=True)
        )
        of_controls = [
            control_donors_of(fit.pools, own) for fit, own in zip((fit_a, fit_b), pair, strict=True)
        ]
        return compare_donors(
            (fit_a, fit_b), (of_a, of_b), of_controls, population, gene, alpha, seed, run, progress
        )
