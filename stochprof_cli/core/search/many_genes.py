"""The search for several independent genes. Given p and σ they separate, so each is searched alone."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.search import moves, starts, tuning
from stochprof_cli.core.search.exploring import Exploration
from stochprof_cli.core.search.optima import ABSENT, best_of_draws, descend


class GeneWise:
    """Finds each gene's optima under given p and σ. The problem has one data set."""

    def __init__(self, exploration: Exploration, alone: Point) -> None:
        """`alone` holds each gene's own optima, genes x optima."""
        problem = exploration.problem
        self.exploration, self.alone = exploration, alone
        self.apart = Problem(problem.model, problem.populations, problem.batch.apart)
        space, joint = self.apart.space, problem.space
        for own, given in ((space.lower, joint.lower), (space.upper, joint.upper)):
            own[:, : space.common] = np.where(own is space.lower, -np.inf, np.inf)
            own[:, space.common :] = given[0, joint.common :].reshape(problem.batch.genes, -1)
        top = problem.top.T if problem.constrain else None
        self.objective = replace(exploration.objective, space=space, top=top, in_order=False)

    def optima(self, common: Point, niches: int, draws: int, *, own: bool) -> tuple[Point, Floats]:
        """Return points (candidates x genes x optima, best first) and their values, for `common` p and σ."""
        step = max(1, tuning.STARTS_AT_ONCE // (self.apart.batch.sets * niches * draws))
        parts = [
            self._optima(common[at : at + step], niches, draws, own) for at in range(0, len(common.p), step)
        ]
        return Point.joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _optima(self, common: Point, niches: int, draws: int, own: bool) -> tuple[Point, Floats]:
        model, space, rng = self.apart.model, self.apart.space, self.exploration.rng
        genes, (candidates, populations) = self.apart.batch.sets, common.p.shape
        sets, levels = np.arange(genes)[:, None], model.level_block
        by_gene = common.apart(genes).mapped(lambda array: array.swapaxes(0, 1))

        def each(times: int) -> Point:
            return by_gene.mapped(lambda array: array.repeat(times, axis=1))

        def packed(level: Floats) -> Floats:
            return space.pack(each(level.shape[1] // candidates).changed({levels: level}), sets)

        count = niches * draws
        given = each(count)
        drawn = starts.matched(
            model, self.apart.batch, given.p, model.spread(given), rng, descending=False
        ).blocks[levels]
        # Sorting by the first population's lead makes niches of similar starts.
        lead = (drawn[..., 0, 0] - drawn[..., 0, -1]).reshape(genes, candidates, count)
        order = np.argsort(lead, axis=2) + count * np.arange(candidates)[:, None]
        found = [best_of_draws(self.objective, packed(drawn[sets, order.reshape(genes, -1)]), draws)]
        known = self.alone.blocks[levels][:, rng.integers(self.alone.p.shape[1], size=candidates * draws)]
        found.append(best_of_draws(self.objective, packed(rng.permuted(known, axis=3)), draws))
        if own:
            found.append(space.pack(by_gene, sets))
        x = np.concatenate([a.reshape(genes, candidates, -1, space.size) for a in found], axis=2)
        pinned = np.arange(space.size) < space.common
        ends = descend(
            self.objective, x.reshape(genes, -1, space.size), pinned=pinned, tolerance=tuning.GENE_TOLERANCE
        )

        def by_candidate(array: Floats) -> Floats:
            return array.reshape(*x.shape[:3], *array.shape[2:]).swapaxes(0, 1)

        points, value = ends.points(space).mapped(by_candidate), by_candidate(ends.value)
        if self.exploration.problem.labelled:
            first = points.blocks[levels][:, 0, :, 0, : model.ranked(populations)]
            value[:, 0] += 1e3 * (np.diff(first) > 0).any(axis=2)
        best = np.arange(candidates)[:, None, None], sets, np.argsort(value, axis=2)
        return points[best], value[best]


def best_of_all_genes(alone: Point, count: int) -> tuple[Point, Ints]:
    """Return up to `count` of the genes' own optima, every gene's best first, and whose they are."""
    genes, optima = alone.p.shape[:2]
    ranks, owners = np.divmod(np.arange(min(count, genes * optima)), genes)
    return alone[owners, ranks], owners


def _candidates(exploration: Exploration, alone: Point, count: int) -> Point:
    """Return p and spreads to try: those of single genes' optima, and a grid."""
    problem, model, rng = exploration.problem, exploration.model, exploration.rng
    own = best_of_all_genes(alone, count // 2)[0]
    place, depth = starts.niche_draws(count - len(own.p), 1, problem.populations, rng)
    place = tuning.FRACTION_INSET + (1 - 2 * tuning.FRACTION_INSET) * place
    p = np.concatenate([own.p, starts.fractions(place, problem.populations, problem.batch, rng)])
    spread = np.median(starts.widest_spread(model, problem.batch)) * starts.between(tuning.SPREADS, depth)
    means = np.ones((count, problem.batch.genes, problem.populations))
    return _allowed(problem, model.with_means(p, means, np.concatenate([model.spread(own), spread])))


def _neighbours(exploration: Exploration, points: Point) -> Point:
    """Return the points with p and the spreads changed a little, so that the genes' other optima may win."""
    model = exploration.model
    factors = np.exp(tuning.NEIGHBOURHOOD * exploration.rng.standard_normal((2, *points.p.shape)))
    p, spread = points.p * factors[0], model.tied(moves.scaled_spread(model, points, factors[1]))
    return _allowed(
        exploration.problem, points.changed({model.spread_block: spread}, p / p.sum(axis=1, keepdims=True))
    )


def _allowed(problem: Problem, points: Point) -> Point:
    """Return the points within the bounds, with the fixed parameters set."""
    only = np.zeros(len(points.p), int)
    return problem.space.unpack(problem.space.pack(points, only), only)


def _swaps(model: Model, parent: Point, each: Point, value: Floats, margin: float) -> Point:
    """Return the parent with each gene's best optimum; then with one gene's close runner-up instead."""
    means = model.means(each)[:, :, 0]
    different = np.abs(means - means[:, :1]).max(axis=2) > tuning.DISTINCT_MEANS * means[:, :1].max(axis=2)
    different[:, 1:] &= np.diff(value, axis=1) > 2 * tuning.GENE_TOLERANCE
    gap = np.where(different, value - value[:, :1], ABSENT)
    nearest: Ints = np.argsort(gap, axis=None, kind="stable")[
        : min(tuning.MOST_SWAPS, int((gap < margin).sum()))
    ]
    genes, places = np.unravel_index(nearest, gap.shape)
    chosen = np.zeros((len(genes) + 1, len(value)), int)
    chosen[np.arange(len(genes)) + 1, genes] = places
    return parent[None][np.zeros(len(chosen), int)].with_genes(each[np.arange(len(value)), chosen])[None]


def explore(exploration: Exploration, seeds: Sequence[Point], alone: Point, fewer: Point) -> None:
    """Search from many p and spreads and from `seeds`; then search the genes again under the best ones."""
    problem, effort, model = exploration.problem, exploration.effort, exploration.model
    spreads, hard = model.spreads(problem.populations), min(problem.populations - 1, tuning.MOST_HARDNESS)
    share = min(1.0, (tuning.FEW_GENES / problem.batch.genes) ** tuning.FEWER_WITH_GENES)
    gene_wise = GeneWise(exploration, alone)

    def completed(common: Point, *, own: bool) -> Point:
        each, _ = gene_wise.optima(common, tuning.CANDIDATE_NICHES * hard, effort.draws, own=own)
        return common.with_genes(each[:, :, 0])[None]

    candidates = _candidates(exploration, alone, math.ceil(effort.niches * share * hard * min(spreads, 2)))
    split = [moves.split(model, fewer, tuning.SEEDS, 1, exploration.rng)] if problem.populations > 2 else []
    first = exploration.foremost(exploration.packed(completed(candidates, own=False)))
    exploration.add([first, *map(exploration.packed, [*seeds, *split])])
    for _ in range(2 * effort.rounds):
        before = exploration.optima.value
        count, margin = math.ceil((effort.parents + 1) * share), exploration.margin + problem.batch.genes
        parents = exploration.parents(count, margin)[0][0]
        each, value = gene_wise.optima(parents, tuning.LEADER_NICHES * hard, effort.draws, own=True)
        found = [
            _swaps(model, parents[i], each[i], value[i], tuning.SWAP_MARGIN if i else exploration.margin)
            for i in range(len(value))
        ]
        leader = parents[np.zeros(math.ceil(2 * (effort.parents + spreads) * share * hard), int)]
        exploration.add([exploration.packed(*found, completed(_neighbours(exploration, leader), own=True))])
        after = exploration.optima
        gain = max(before[0, 0] - after.value[0, 0], before.min() - after.value.min())
        if gain < tuning.LOOSE_TOLERANCE and after.hits[0, 0] > 1:
            return
