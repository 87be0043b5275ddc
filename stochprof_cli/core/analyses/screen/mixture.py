"""One population against two, gene by gene, calibrated on simulated genes that resemble them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochprof_cli.core.analyses.screen.columns import joined, pieces, taken
from stochprof_cli.core.analyses.screen.donors import DONOR, donor_levels, donor_rows, levelled
from stochprof_cli.core.arrays import Bools, Floats, Ints, Purpose, stream
from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference.diagnostics import Evidence, diagnose
from stochprof_cli.core.inference.fit import reported_optima
from stochprof_cli.core.inference.tails import extrapolated_p, ratio_statistic
from stochprof_cli.core.likelihood.mixture import Likelihood
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import TAU, Point
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.optima import Optima
from stochprof_cli.core.search.tuning import GLANCE, NORMAL, REPLICATE, SURE_HITS, THOROUGH, Effort
from stochprof_cli.core.tasks import Arrays, Runner, Task, sets_at_once

GENES_AT_ONCE = 100
# A gene is searched if a glance gives it this statistic, which about a fifth of null counts reach.
PROMISING = 4.5
# From this statistic on it may be a hit, and a light search whose best optimum one start reached is repeated.
NOTABLE = 9.0
# A gene recurs in a donor whose pools are so many times as likely with two populations as with one.
RECURS_FROM = 3.0
# With the glance, a gene costs about this many times less than a search.
SAVING = 4
# Simulated genes per class of similar ones: as many as it has, within these bounds.
NULL_GENES = (300, 2000)
# Exact values are classed at these one-population σ, and at these shares of pools with a zero.
SIGMA_EDGES = (0.03, 0.1, 0.4, 0.7, 1.0, 1.4, 2.0)
ZERO_EDGES = (1e-9, 0.15, 0.4, 0.65)
# Others make classes of equal size: one for so many genes, up to a number that keeps the simulation short.
GENES_PER_CLASS = 150
MOST_CLASSES = 3
# Counting and error smooth the likelihood, so that fewer starts find its optimum.
LIGHTER = {
    "quick": replace(REPLICATE, niches=8, draws=6, rounds=0, descents=2),
    "normal": replace(REPLICATE, niches=12, draws=6, rounds=0, descents=4),
    "thorough": NORMAL,
}


class Found(NamedTuple):
    """The two-population optima of some of a task's genes."""

    genes: Ints
    problem: Problem
    optima: Optima


@dataclass(frozen=True, eq=False)
class Genes:
    """A task: fit one and two populations to each gene of `pools`. `noise` is each one's known error."""

    model: Model
    pools: Pools
    noise: Floats | None
    effort: Effort
    seed: int

    @property
    def work(self) -> float:
        return len(self.pools.genes)

    @property
    def is_exact(self) -> bool:
        """Whether each value is just the sum of a known number of cells."""
        return not (self.model.discrete or self.model.noisy or self.pools.cells_sd)

    def select(self, columns: Ints) -> Genes:
        noise = None if self.noise is None else self.noise[columns]
        return replace(self, pools=self.pools.select(columns.tolist()), noise=noise)

    def searched(self) -> tuple[Floats, Arrays, list[Found]]:
        """Return `_one_population`, and the fits of two: a glance at each gene, a search where that promises.

        Simulated genes take the same steps, so the p-values hold whatever the glance misses.
        """
        model, batch = self.model, levelled(self.model, self.pools, self.noise)
        effort = self.effort if self.is_exact else LIGHTER[self.effort.name]
        first = Searcher(batch, effort if self.effort == THOROUGH else GLANCE, self.seed, goal="best")
        (one, alone), (problem, two) = _one_population(first, model), first.solve(model, 2)
        found = [Found(np.arange(batch.sets), problem, two)]

        def search(wanted: Bools, effort: Effort) -> None:
            if len(genes := np.flatnonzero(wanted)):
                own, start = problem.of_sets(genes), _best(found)[1][genes, None]
                searcher = Searcher(own.batch, effort, self.seed + len(found), goal="best")
                found.append(Found(genes, own, searcher.search(own, [start])))

        if first.effort is GLANCE:
            search(~(ratio_statistic(one, two.value[:, 0]) < PROMISING) | two.degenerate[:, 0], effort)
            if effort.descents:
                lone, last = np.zeros(batch.sets, bool), found[-1]
                lone[last.genes] = last.optima.hits[:, 0] < SURE_HITS
                search(lone & (ratio_statistic(one, _best(found)[0]) >= NOTABLE), REPLICATE)
        return one, alone, found

    def __call__(self) -> Arrays:
        model, (one, alone, found) = self.model, self.searched()
        batch, parameters = found[0].problem.batch, model.count_parameters(2, 1)
        fewer = np.array([simpler.count_parameters(1, 1) for simpler in model.without_one()])[alone["kind"]]
        value, point = _best(found)
        statistic = ratio_statistic(one, value)
        last = {g: (own, at) for own in found for at, g in enumerate(own.genes.tolist())}
        warnings = []
        for g, ((_, problem, two), at) in last.items():
            evidence = Evidence(
                model,
                batch.of_sets(np.array([g])),
                self.pools.genes[g : g + 1],
                reported_optima(problem, two, at),
                parameters,
                (float(one[g] + batch.log_jacobian[g]), int(fewer[g])),
                # A gene that is far from being a hit was searched no further on purpose.
                int(two.hits[at, 0]) if statistic[g] >= NOTABLE else SURE_HITS,
                bool(two.converged[at, 0]),
            )
            warnings.append(" ".join(w.code for w in diagnose(evidence)) if evidence.optima else "")
        best = point.shifted(batch.scale)
        return {
            "statistic": statistic,
            "recurs": self._recurs(batch, alone, point),
            "warnings": np.array(warnings),
            "p": best.p,
            **{block.name: array for block, array in best.blocks.items()},
            **alone,
        }

    def _recurs(self, batch: Batch, alone: Arrays, two: Point) -> Ints:
        """Return in how many donors each gene's two populations fit better than its one."""
        if DONOR not in self.pools.metadata:
            return np.zeros(batch.sets, int)
        gain = Likelihood(self.model, batch, 2).pointwise(two, np.arange(batch.sets))
        for kind, simpler in enumerate(self.model.without_one()):
            if len(sets := np.flatnonzero(alone["kind"] == kind)):
                one = _single(simpler, taken(alone, sets)).shifted(-batch.scale[sets])
                gain[sets] -= Likelihood(simpler, batch, 1).pointwise(one, sets)
        gains = np.array([gain[:, rows].sum(axis=1) for rows in donor_rows(self.pools)])
        return np.asarray((gains >= np.log(RECURS_FROM)).sum(axis=0))


def _single(model: Model, fits: Arrays) -> Point:
    """Return the points of genes' one-population `fits`."""
    spread = fits["spread"][:, None]
    point = model.with_means(np.ones(spread.shape), fits["mean"][:, None, None], spread)
    return point.changed({TAU: fits["error"][:, None, None]} if model.noisy else {})


def _best(found: list[Found]) -> tuple[Floats, Point]:
    """Return each gene's value and point from the last search that took it."""
    whole = found[0].problem
    value, x = found[0].optima.value[:, 0].copy(), found[0].optima.x[:, 0].copy()
    for genes, _, optima in found[1:]:
        value[genes], x[genes] = optima.value[:, 0], optima.x[:, 0]
    return value, whole.space.unpack(x, found[0].genes)


def _one_population(searcher: Searcher, model: Model) -> tuple[Floats, Arrays]:
    """Return the value of each gene's best single population, and what it is like.

    Its `kind` is a place in `without_one`, and its `clarity` the ratio of the cells' variance to the rest.
    """
    batch, found = searcher.batch, []
    for simpler in model.without_one():
        problem, optima = searcher.solve(simpler, 1)
        point = optima.points(problem.space)[:, 0]
        mean, spread = simpler.means(point)[..., 0], simpler.spread(point)
        error = point.blocks[TAU][..., 0] if model.noisy else np.zeros(mean.shape)
        clarity = simpler.cv2(spread) * np.mean(1 / batch.sizes) / (_blur(batch, mean) + error**2 + 1e-12)
        found.append(np.hstack([optima.value[:, :1], mean * np.exp(batch.scale), spread, error, clarity]))
    kind = np.array(found)[..., 0].argmin(axis=0)
    value, *own = np.array(found)[kind, np.arange(len(kind))].T
    return value, dict(zip(("kind", "mean", "spread", "error", "clarity"), [kind, *own], strict=True))


def _blur(batch: Batch, mean: Floats) -> Floats:
    """Return the squared CV that counting and an uncertain size add to a typical pool."""
    return np.median(batch.counting_cv2(mean) + batch.size_cv2(), axis=2)


@dataclass(frozen=True, eq=False)
class NullGenes:
    """A task: the statistics of genes drawn from the one-population `fits` of those in `like`.

    Each is measured as its model was: at the same depths and donors' levels, with the same gaps and,
    unless it is counted, as many zeros.
    """

    like: Genes
    fits: Arrays
    seed: tuple[int, ...]

    @property
    def work(self) -> float:
        return self.like.work

    def values(self, rng: np.random.Generator) -> Floats:
        """Return genes x pools."""
        model, pools, fits = self.like.model, self.like.pools, self.fits
        real, depth = pools.values.T, pools.relative_depth
        values = np.empty(real.shape)
        # Only counts depend on their unit.
        fits = fits if model.discrete else fits | {"mean": np.ones(len(real))}
        points = [_single(null, fits) for null in model.without_one()]
        levels, donors = np.log(donor_levels(model, pools)), donor_rows(pools)
        for g, kind in enumerate(fits["kind"]):
            for rows, level in zip(donors, levels[g], strict=True):
                values[g, rows] = model.without_one()[kind].simulate(
                    points[kind][g].shifted(level[None]),
                    pools.sizes[rows],
                    rng,
                    cells_sd=pools.cells_sd,
                    depth=None if depth is None else depth[rows],
                )[0]
        values[np.isnan(real)] = np.nan
        if not model.discrete:
            values[values.argsort(axis=1).argsort(axis=1) < (real == 0).sum(axis=1, keepdims=True)] = 0.0
        return values

    def __call__(self) -> Arrays:
        rng = stream(*self.seed)
        pools = replace(self.like.pools, values=self.values(rng).T, detection_limit=None)
        one, _, found = replace(self.like, pools=pools, seed=int(rng.integers(2**32))).searched()
        return {"statistic": ratio_statistic(one, _best(found)[0])}


def _classes(genes: Genes, fits: Arrays) -> list[Ints]:
    """Return groups of genes whose statistics have about the same null distribution."""
    values = genes.pools.values
    if genes.is_exact:
        present = np.count_nonzero(~np.isnan(values), axis=0)
        keys = [
            np.digitize(fits["spread"], SIGMA_EDGES),
            np.digitize((values == 0).sum(axis=0) / present, ZERO_EDGES),
            np.log2(len(values) / present).astype(int),
        ]
    else:
        ranks = fits["clarity"].argsort(kind="stable").argsort()
        keys = [ranks * np.clip(len(ranks) // GENES_PER_CLASS, 1, MOST_CLASSES) // len(ranks)]
    _, label = np.unique(np.column_stack([fits["kind"], *keys]), axis=0, return_inverse=True)
    return [np.flatnonzero(label.ravel() == i) for i in range(label.max() + 1)]


def _p_values(genes: Genes, fits: Arrays, step: int, run: Runner, progress: Progress) -> Floats:
    classes, tasks = _classes(genes, fits), list[list[Task]]()
    for number, indices in enumerate(classes):
        purpose = genes.seed, Purpose.SCREEN, number
        models = stream(*purpose).choice(indices, np.clip(len(indices), *NULL_GENES))
        tasks.append(
            [
                NullGenes(genes.select(piece), taken(fits, piece), (*purpose, i))
                for i, piece in enumerate(pieces(models, step))
            ]
        )
    results = iter(run([task for own in tasks for task in own], progress))
    p = np.empty(len(genes.pools.genes))
    for indices, own in zip(classes, tasks, strict=True):
        p[indices] = extrapolated_p(
            fits["statistic"][indices], np.concatenate([next(results)["statistic"] for _ in own])
        )
    return p


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The genes that could be fitted, by their `columns`, with their two-population `points`."""

    columns: Ints
    statistic: Floats
    p_value: Floats
    points: Point
    warnings: list[tuple[str, ...]]
    recurs: Ints


def find_mixtures(genes: Genes, run: Runner, progress: Progress) -> Mixtures:
    model, pools, count = genes.model, genes.pools, len(genes.pools.genes)
    # Genes without zeros or gaps go together, as they are evaluated faster.
    order = np.argsort(~(pools.values > 0).all(axis=0), kind="stable")
    saving = 1 if genes.effort == THOROUGH else SAVING
    step = saving * sets_at_once(model.search_cost(pools.sizes, 2, cells_sd=pools.cells_sd), GENES_AT_ONCE)
    share = count / (1.3 * count + (4 if genes.is_exact else 2) * NULL_GENES[0])
    fits = joined(run([genes.select(piece) for piece in pieces(order, step)], part(progress, 0.0, share)))
    sound = np.flatnonzero(np.isfinite(fits["statistic"]))
    columns, fits = order[sound], taken(fits, sound)
    rest = part(progress, share, 1.0)
    p = _p_values(genes.select(columns), fits, step, run, rest) if len(sound) else np.empty(0)
    points = Point(fits["p"], {block: fits[block.name] for block in model.blocks})
    warnings = [tuple(codes.split()) for codes in fits["warnings"].tolist()]
    return Mixtures(columns, fits["statistic"], p, points, warnings, fits["recurs"])
