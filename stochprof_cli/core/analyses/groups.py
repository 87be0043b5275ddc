"""Whether a population differs between two groups: likelihood ratios on the pools, with a bootstrap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.overlap import overlap_test
from stochprof_cli.core.analyses.tied import Hypothesis, likelihood_ratios, replicates_effort, searched
from stochprof_cli.core.arrays import Purpose, stream
from stochprof_cli.core.inference.preparing import batch_of
from stochprof_cli.core.inference.tails import q_values, sequential_p, simulated_p
from stochprof_cli.core.models import model_of
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.replication import donor_like
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.groups import Change, GeneComparison, GroupComparison, OverlapTest, RatioTest
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.tuning import REPLICATE
from stochprof_cli.core.tasks import Arrays, Runner, chunks, sets_at_once
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.limits import MAX_LOG_RANGE
from stochprof_cli.remedies import Message, Setting, phrase

OVERLAP_REPLICATES = 1000
# A test stops once its p-value is sure to be twice the level, but not before so many replicates have exceeded
# its statistic. The p-value is then good to a fifth of itself.
FEWEST_BEYOND = 20


@dataclass(frozen=True, eq=False)
class NullReplicates:
    """A task: the statistics of pairs of data sets simulated under the hypothesis."""

    hypothesis: Hypothesis
    batches: tuple[Batch, Batch]
    null: tuple[Point, Point]
    sets: int
    seed: tuple[int, ...]

    @property
    def work(self) -> float:
        return self.sets

    def __call__(self) -> Arrays:
        rng = stream(*self.seed)
        first, second = (
            self.hypothesis.model.replicas(point, batch, self.sets, rng, shared_composition=False)
            for point, batch in zip(self.null, self.batches, strict=True)
        )
        effort = replicates_effort(self.hypothesis, self.batches)
        solved = searched(self.hypothesis, (first, second), effort, int(rng.integers(2**32)))
        return {"statistic": next(likelihood_ratios(self.hypothesis, solved)).statistic}


@dataclass(frozen=True, eq=False)
class PlannedTest:
    """`approximate` is the statistic as the replicates compute it, and so the one to compare them with."""

    statistic: float
    approximate: float
    tasks: list[NullReplicates]


def paired_genes(a: Fit, b: Fit, gene: str | None) -> list[tuple[int, int]]:
    """Return the places of the genes to compare. Two fits of one gene each are paired whatever its names."""
    single = len(a.genes) == len(b.genes) == 1
    common = [name for name in a.genes if name in b.genes]
    if single and gene in (None, *a.genes, *b.genes):
        return [(0, 0)]
    if not common:
        raise DataError(
            "The two groups have no gene in common: give tables or fits with the same gene names."
        )
    if gene is not None and gene not in common:
        raise UsageError(
            f"The groups do not both have a gene {gene!r}: give ",
            Setting("gene"),
            f" one such as {', '.join(common[:5])}.",
        )
    return [(a.genes.index(name), b.genes.index(name)) for name in ([gene] if gene is not None else common)]


def comparable_genes(a: Fit, b: Fit, gene: str | None) -> list[tuple[int, int]]:
    """Return the `paired_genes` of two fits, which must be of one model."""
    if (a.model, a.populations) != (b.model, b.populations):
        raise UsageError(
            f"One group is fitted by {a.model} with {a.populations} populations, the other by {b.model} with "
            f"{b.populations}: fit both with the same ",
            phrase("{model} and {populations}."),
        )
    if model_of(a) != model_of(b):
        raise UsageError(
            phrase("Only one group is fitted with an error: give both {noise} or {controls}, or neither.")
        )
    return paired_genes(a, b, gene)


def overlap_of(
    a: Fit, b: Fit, population: int, genes: tuple[int, int], replicates: int, alpha: float, seed: int
) -> OverlapTest:
    """Run the paper's test, with each group's expected number of cells in the population."""
    if (a.pools.unit is None, model_of(a).discrete) != (b.pools.unit is None, model_of(b).discrete):
        raise UsageError(
            "The two groups are not on one scale: fit both with the same ",
            phrase("{model}, {depth} and {normalize}."),
        )
    most = min(a.populations, b.populations)
    if not 1 <= population <= most:
        raise UsageError(
            Setting("population"), f" takes a number from 1 to {most} for these fits, not {population}."
        )
    laws, cells = [], []
    for fit, gene in zip((a, b), genes, strict=True):
        model, parameters = model_of(fit), fit.parameters
        if a.pools.unit and fit.pools.unit:
            # Each fit's levels refer to its own median depth.
            change = np.full(len(fit.genes), np.log(a.pools.unit / fit.pools.unit))
            parameters = model.parameters(model.point(parameters).shifted(change))
        laws.append(model.law(parameters, population - 1, gene))
        measured = fit.pools.sizes[~np.isnan(fit.pools.values[:, gene])].sum()
        cells.append(max(2, round(fit.parameters.p[population - 1] * int(measured))))
    test = overlap_test(laws[0], laws[1], (cells[0], cells[1]), replicates, alpha, seed)
    return replace(test, fit_warnings=(*a.handed_on("Group A"), *b.handed_on("Group B")))


def _rank(fit: Fit, population: int, gene: int) -> int:
    """Return the number that the population has in a fit of this gene alone."""
    means = [row[gene] for row in fit.parameters.mu]
    return (
        sorted(range(len(means)), key=lambda h: -means[h]).index(population)
        if population < len(means)
        else population
    )


def plan(
    a: Fit, b: Fit, population: int, genes: tuple[int, int], replicates: int, seed: int
) -> Iterator[PlannedTest]:
    """Yield the tests of the distribution and of the fraction, each with the tasks that calibrate it."""
    model, ranks = (
        model_of(a),
        (_rank(a, population - 1, genes[0]), _rank(b, population - 1, genes[1])),
    )
    same_law = Hypothesis(model, a.populations, ranks, "distribution", a.constrained and b.constrained)
    first = batch_of(a, [genes[0]])
    batches = first, batch_of(b, [genes[1]], a, first.scale)
    if np.abs(batches[1].extremes).max() > MAX_LOG_RANGE:
        raise DataError("The two groups' values are dozens of powers of ten apart: give both in one unit.")
    solved, effort = searched(same_law, batches, REPLICATE, seed), replicates_effort(same_law, batches)
    as_replicates = solved if effort is REPLICATE else searched(same_law, batches, effort, seed)
    sizes = chunks(
        replicates, sets_at_once(model.cost(first.sizes, a.populations, cells_sd=first.cells_sd), 34)
    )
    for kind, hypothesis in enumerate([same_law, replace(same_law, what="fraction")][: a.populations]):
        approximate, exact = likelihood_ratios(hypothesis, solved)
        if as_replicates is not solved:
            approximate = next(likelihood_ratios(hypothesis, as_replicates))
        if np.isnan([approximate.statistic, exact.statistic]).any():
            raise DataError(
                f"For {a.genes[genes[0]]!r}, the groups cannot be fitted with one {hypothesis.what}: ",
                phrase("use fewer {populations}, or choose another {gene}."),
            )
        null = exact.null[0][0], exact.null[1][0]
        tasks = [
            NullReplicates(hypothesis, batches, null, sets, (seed, Purpose.GROUPS, genes[0], kind, i))
            for i, sets in enumerate(sizes)
        ]
        yield PlannedTest(float(exact.statistic[0]), float(approximate.statistic[0]), tasks)


def _p_values(
    planned: Sequence[PlannedTest], enough: int, run: Runner, progress: Progress
) -> dict[PlannedTest, float]:
    """Run a third of each test's replicates, and the rest unless `enough` have exceeded its statistic."""
    results: dict[NullReplicates, Arrays] = {}
    found: dict[PlannedTest, float] = {}
    for start, end in ((0.0, 1 / 3), (1 / 3, 1.0)):
        due = {test: test.tasks[: math.ceil(end * len(test.tasks))] for test in planned if test not in found}
        tasks = [task for own in due.values() for task in own if task not in results]
        results.update(zip(tasks, run(tasks, part(progress, start, end)), strict=True))
        for test, own in due.items():
            null = np.concatenate([results[task]["statistic"] for task in own])
            if early := sequential_p(test.approximate, null, enough):
                found[test] = early
            elif own == test.tasks:
                found[test] = float(simulated_p(np.array(test.approximate), null))
    progress(1.0)
    return found


def finished(statistics: Sequence[float], p_values: Sequence[float], alpha: float) -> list[RatioTest]:
    """Return the tests of one family, adjusted together."""
    return [
        RatioTest(statistic, p, q, q <= alpha + 1e-12)
        for statistic, p, q in zip(statistics, p_values, q_values(np.array(p_values)).tolist(), strict=True)
    ]


def _level_change(a: Fit, b: Fit, population: int, genes: tuple[int, int]) -> Change:
    """Return the population's mean per cell in the two fits, at the first one's depth."""
    first, second = (
        float(model_of(fit).means(model_of(fit).point(fit.parameters))[gene, population - 1])
        for fit, gene in zip((a, b), genes, strict=True)
    )
    second *= a.pools.unit / b.pools.unit if a.pools.unit and b.pools.unit else 1.0
    return Change((first, second), second / first)


def _fraction_change(a: Fit, b: Fit, population: int) -> Change:
    """Return the fractions of the two fits with their intervals, whose open ends are 0 and 1."""
    first, second = (fit.fractions[population - 1] for fit in (a, b))
    ends = (first.lower or 0.0, first.upper or 1.0), (second.lower or 0.0, second.upper or 1.0)
    known = all(own.lower is not None or own.upper is not None for own in (first, second))
    return Change((first.value, second.value), second.value - first.value, ends if known else None)


def _donor_column(a: Fit, b: Fit) -> str | None:
    first, second = a.pools.metadata, b.pools.metadata
    shared = {title: first[title] + second[title] for title in first if title in second}
    return donor_like(shared, ("a",) * len(a.pools.values) + ("b",) * len(b.pools.values)) if shared else None


def compare(
    a: Fit,
    b: Fit,
    population: int,
    gene: str | None,
    replicates: int,
    alpha: float,
    seed: int,
    run: Runner,
    progress: Progress,
) -> GroupComparison:
    pairs = comparable_genes(a, b, gene)
    overlaps = [overlap_of(a, b, population, pair, OVERLAP_REPLICATES, alpha, seed) for pair in pairs]
    planned = list(zip(*(plan(a, b, population, pair, replicates, seed) for pair in pairs), strict=True))
    enough = max(FEWEST_BEYOND, math.ceil(2 * alpha * (replicates + 1)))
    found = _p_values([test for tests in planned for test in tests], enough, run, progress)
    tests, *of_fractions = (
        finished([test.statistic for test in own], [found[test] for test in own], alpha) for own in planned
    )
    fractions = a.parameters.p[population - 1], b.parameters.p[population - 1]
    comparisons = tuple(
        GeneComparison(
            a.genes[pair[0]],
            population,
            tests[i],
            overlaps[i],
            fractions,
            of_fractions[0][i] if of_fractions else None,
            _level_change(a, b, population, pair),
            _fraction_change(a, b, population) if of_fractions else None,
        )
        for i, pair in enumerate(pairs)
    )
    warnings = list(overlaps[0].fit_warnings)
    if len(pairs) / (replicates + 1) > alpha + 1e-12:
        needed = int(np.ceil(len(pairs) / alpha - 1e-9)) - 1
        warnings.append(
            FitWarning(
                "few-replicates",
                f"With {replicates} replicates, a difference in a single gene cannot reach {alpha:g}.",
                Message("Use ", Setting("replicates", needed), " or more."),
            )
        )
    if column := _donor_column(a, b):
        warnings.append(
            FitWarning(
                "pools-as-replicates",
                f"The result holds for these pools only: each counts as a replicate, though column "
                f"{column} seems to name donors, whose pools are alike.",
                Message("To conclude about the groups, give ", Setting("donors", column), "."),
            )
        )
    return GroupComparison(comparisons, alpha, replicates, tuple(warnings), seed)
