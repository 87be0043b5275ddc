"""One problem's search in progress: the optima found so far, the starts for one gene, and the moves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.likelihood.spikes import narrow_below
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.progress import Progress, part, silent
from stochprof_cli.core.search import combs, moves, starts, tuning
from stochprof_cli.core.search.optima import (
    ABSENT,
    Optima,
    as_found,
    best_of_draws,
    descend,
    relabelled,
    values_at,
)
from stochprof_cli.core.search.optimizer import Race
from stochprof_cli.core.search.tuning import Effort


class Exploration:
    """Works on the problem's approximate objective; without `surrogate`, on the model's true density.

    Attributes:
        slack: How far its objective may misjudge one optimum against another.
    """

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        rng: np.random.Generator,
        margin: float,
        progress: Progress = silent,
        *,
        surrogate: bool = True,
    ) -> None:
        self.progress, self.done = progress, 0.0
        self.problem, self.effort, self.rng, self.model = problem, effort, rng, problem.model
        self.objective = problem.approximate if surrogate else replace(problem.approximate, surrogate=False)
        self.tolerance = None if surrogate else tuning.LOOSE_TOLERANCE
        self.sets = np.arange(problem.batch.sets)[:, None]
        blank = problem.space.lower[:, None]
        self.optima = as_found(self.objective, blank, np.full(blank.shape[:2], ABSENT))
        sketched = problem.approximate.data is not problem.exact.data
        error = tuning.SKETCH_ERROR * (sketched or problem.constrain)
        error += tuning.SURROGATE_ERROR * (surrogate and self.model.has_surrogate)
        self.slack = error * len(problem.batch.sizes) * problem.batch.genes
        self.margin = margin + self.slack
        self.race = Race(np.full(problem.batch.sets, np.inf), self.margin, self._patience())

    def _patience(self) -> int:
        coordinates = min(self.problem.space.size, tuning.MOST_PATIENT_COORDINATES)
        coordinates += tuning.LARGE_POOL_COORDINATES * self.problem.large_pools
        return self.effort.patience * coordinates // tuning.PATIENT_COORDINATES

    def go_on_with(self, effort: Effort) -> None:
        self.effort = effort
        self.race = replace(self.race, patience=self._patience())

    @property
    def contested(self) -> bool:
        """Whether a better optimum may well be left that no start has reached."""
        optima = self.optima
        lone = (optima.hits == 1) & ~optima.degenerate & (optima.gap < tuning.MARGIN)
        return bool(
            ((lone.sum(axis=1) >= tuning.LONE_OPTIMA) & (optima.hits[:, 0] < tuning.UNDOUBTED_HITS)).any()
        )

    def next_step(self) -> Progress:
        """Return the progress of a further step. Any number may follow, so it takes a share of the rest."""
        start, self.done = self.done, self.done + tuning.STEP_SHARE * (1 - self.done)
        return part(self.progress, start, self.done)

    def packed(self, *points: Point) -> Floats:
        return self.problem.space.pack(
            self.model.ordered(Point.joined(points, axis=1) if points[1:] else points[0]), self.sets
        )

    def screened(self, draws: int, *points: Point, wanted: Bools | None = None) -> Floats:
        """Return the coordinates of the best of each `draws` consecutive points."""
        return best_of_draws(self.objective, self.packed(*points), draws, wanted)

    def foremost(self, *x: Floats) -> Floats:
        """Return as many of the starts as the effort optimises."""
        every, count = np.concatenate(x, axis=1), self.effort.descents
        return (
            every[self.sets, values_at(self.objective, every).argsort(axis=1)[:, :count]] if count else every
        )

    def add(self, x: Sequence[Floats], wanted: Bools | None = None, hits: Ints | None = None) -> None:
        """Optimise from the starts, and keep what is new. `hits` is how many starts each stands for."""
        found = descend(
            self.objective,
            np.concatenate(x, axis=1),
            wanted,
            race=self.race,
            tolerance=self.tolerance,
            progress=self.next_step(),
        )
        found = found if hits is None else replace(found, hits=hits)
        self.optima = self.optima.joined(relabelled(self.objective, found), self.effort.kept)

    def parents(self, count: int, margin: float) -> tuple[Point, Bools]:
        """Return the best optima that matter and have not been moved from, and which of them exist."""
        optima, model = self.optima, self.model
        fresh = optima.present & ~optima.tried & (optima.gap < margin)
        fresh &= np.where(
            optima.degenerate,
            optima.value == optima.value.min(axis=1, keepdims=True),
            np.arange(fresh.shape[1]) < 2 * count,
        )
        places = np.argsort(~fresh, axis=1, kind="stable")[:, : max(1, min(count, fresh.sum(axis=1).max()))]
        exist = fresh[self.sets, places]
        optima.tried[self.sets, places] |= exist
        points = self.problem.space.unpack(optima.x[self.sets, places], self.sets)
        if (degenerate := optima.degenerate[self.sets, places, None]).any():
            # From a degenerate leader, the moves start where its populations have some width.
            spread = model.spread(points)
            narrow = degenerate & (
                spread < np.maximum(narrow_below(model, points), 2 * model.spread_block.floor)
            )
            width = tuning.REOPENED * starts.widest_spread(model, self.problem.batch).mean(axis=1)
            spread = np.where(narrow, width[:, None, None], spread)
            points = model.with_means(points.p, model.means(points), spread, points)
        return points, exist

    def move_on(self, niches: int, more: Callable[[Point], Point] | None = None) -> None:
        """Propose moves from good optima, round after round, until none of them is new."""
        model, sizes, rng, effort = self.model, self.problem.batch.sizes, self.rng, self.effort
        draws, cells = effort.draws // 2, int(np.sort(sizes)[len(sizes) // 2])
        for done in range(effort.rounds):
            broad = done < max(1, int(effort.rounds * tuning.BROAD_ROUNDS))
            within = self.margin if broad else tuning.FOLLOWED_LATER * (1 + self.slack / 3)
            parents, exist = self.parents(effort.parents, within)
            if not exist.any():
                return
            drawn = [moves.recombed(model, parents, sizes, niches, draws, rng)]
            if not model.spread_map(self.problem.populations).all():
                drawn.append(moves.respread(model, parents, 2 * niches, draws, rng))
            direct = [moves.shifted(model, parents, cells), *([more(parents)] if more else [])]
            wanted = _of_parents(exist, drawn)
            self.add(
                [self.screened(draws, *drawn, wanted=wanted), self.packed(*direct)],
                np.concatenate([wanted[:, ::draws], _of_parents(exist, direct)], axis=1),
            )


def _of_parents(exist: Bools, proposals: Sequence[Point]) -> Bools:
    """Return which of the proposals come from a parent that exists."""
    return np.concatenate(
        [exist.repeat(own.p.shape[1] // exist.shape[1], axis=1) for own in proposals], axis=1
    )


def leaders(problem: Problem, optima: Optima, count: int) -> Point:
    """Return the best optima; a data set with fewer repeats its best."""
    present = optima.present[:, :count]
    return problem.space.unpack(optima.x[optima.sets, np.arange(present.shape[1]) * present], optima.sets)


def needs_sharp_starts(problem: Problem, effort: Effort) -> bool:
    return effort.sharp and problem.populations > 2 and len(problem.batch.sizes) <= tuning.SHARP_POOLS


def _hardness(problem: Problem) -> int:
    """Return how many times the starts of the simplest problem this one needs."""
    uneven = not problem.model.spread_map(problem.populations).all() or problem.labelled
    if problem.populations > 2:
        return 2 * problem.populations - 2 + uneven
    return (tuning.UNEVEN_IN_LARGE_POOLS if problem.large_pools else tuning.UNEVEN) if uneven else 1


def explore_one_gene(exploration: Exploration, seeds: Sequence[Point], fewer: Point | None) -> None:
    """Search all data sets at once: from scratch, from `seeds`, and from optima with a population `fewer`."""
    problem, effort, rng = exploration.problem, exploration.effort, exploration.rng
    model, batch, populations, draws = problem.model, problem.batch, problem.populations, effort.draws
    hardness, several = _hardness(problem), populations > 2

    def niches(share: float) -> int:
        return math.ceil(effort.niches * hardness * share)

    drawn = [starts.by_moments(model, batch, populations, niches(tuning.MOMENT_SHARE[several]), draws, rng)]
    found = [exploration.packed(*seeds)] if seeds else []
    if not several:
        combed = combs.by_periodogram(model, batch, niches(tuning.COMB_SHARE), draws // 3)
        found.append(exploration.screened(draws // 3, combed))
    elif fewer is not None:
        drawn.append(moves.split(model, fewer, niches(tuning.SPLIT_SHARE), draws, rng))
        split = moves.split(
            model, fewer, niches(tuning.LATTICE_SHARE), draws, rng, tuning.LATTICE_SPLIT_SHARES
        )
        drawn.append(combs.on_a_lattice(model, batch, split, draws, rng))
    if needs_sharp_starts(problem, effort):
        count = math.ceil(
            effort.niches * min(tuning.SHARP_WORK / exploration.objective.cost, tuning.MOST_SHARP)
        )
        narrow = starts.sharp(model, batch, populations, count, tuning.SHARP_DRAWS, rng)
        found.append(exploration.screened(tuning.SHARP_DRAWS, narrow))
    exploration.add([exploration.foremost(exploration.screened(draws, *drawn), *found)])
    if batch.sizes.min() <= tuning.PLAIN_CELLS and hardness == 1:
        exploration.optima.tried[exploration.optima.hits[:, 0] >= tuning.PLAIN_HITS] = True
    exploration.move_on(tuning.MOVE_NICHES * (1 if hardness <= tuning.UNEVEN else 2))
