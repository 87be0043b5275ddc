"""One problem's search in progress: the optima found so far, and the steps that add to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.point import Point
from stochprof_cli.core.problem import Problem
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.search import moves
from stochprof_cli.core.search.effort import Effort
from stochprof_cli.core.search.optima import ABSENT, Optima, as_found, descend, relabelled, winners

# Optima this many log units behind the best still matter: as parents, rivals and parts of intervals.
MARGIN = 4.0
# The same where only the best is wanted.
BEST_MARGIN = 1.5


class Exploration:
    """Works on the problem's rough objective."""

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        rng: np.random.Generator,
        margin: float,
        progress: Progress = silent,
    ) -> None:
        self.progress, self.done = progress, 0.0
        self.problem, self.effort, self.rng = problem, effort, rng
        self.family, self.objective = problem.family, problem.rough
        self.sets = np.arange(problem.batch.sets)[:, None]
        blank = problem.space.lower[:, None]
        self.optima = as_found(self.objective, blank, np.full(blank.shape[:2], ABSENT))
        self.best = np.full(problem.batch.sets, np.inf)
        loose = 0.0 if problem.rough_is_close else 0.01 * len(problem.batch.sizes) * problem.batch.genes
        # How far the rough objective may misjudge one optimum against another.
        self.slack = loose * (4 if self.family.has_surrogate else 1)
        self.margin = margin + self.slack

    def packed(self, points: Point) -> Floats:
        return self.problem.space.pack(self.family.ordered(points), self.sets)

    def screened(self, draws: int, *points: Point, wanted: Bools | None = None) -> Floats:
        """Return the coordinates of the best of each `draws` consecutive points."""
        x = np.concatenate([self.packed(some) for some in points], axis=1)
        return winners(self.objective, x, draws, wanted)

    def add(self, starts: Sequence[Floats], wanted: Bools | None = None) -> None:
        """Optimise from the starts, and keep what is new."""
        found = descend(
            self.objective, np.concatenate(starts, axis=1), wanted, give_up=(self.best, self.margin)
        )
        self.optima = self.optima.joined(relabelled(self.objective, found), self.effort.kept)
        self.done += 0.4 * (1 - self.done)
        self.progress(self.done)

    def parents(self, count: int, margin: float | None = None) -> tuple[Point, Bools]:
        """Return the best optima that matter and have not been moved from, and which of them exist."""
        optima = self.optima
        fresh = optima.present & ~optima.tried & (optima.gap < (margin or self.margin))
        fresh &= np.arange(fresh.shape[1]) < 2 * count
        places = np.argsort(~fresh, axis=1, kind="stable")[:, : max(1, min(count, fresh.sum(axis=1).max()))]
        exist = fresh[self.sets, places]
        optima.tried[self.sets, places] |= exist
        return optima.taken(places).points(self.problem.space), exist

    def move_on(self, niches: int, more: Callable[[Point], Point] | None = None) -> None:
        """Propose moves from good optima, round after round, until none of them is new."""
        sizes, draws = self.problem.batch.sizes, self.effort.draws // 2
        for _ in range(self.effort.rounds):
            parents, exist = self.parents(self.effort.parents)
            if not exist.any():
                return
            combed = moves.recombed(self.family, parents, sizes, niches, draws, self.rng)
            shaken = moves.shaken(self.family, parents, niches, draws, self.rng)
            drawn = np.tile(exist.repeat(niches * draws, axis=1), 2)
            starts, wanted = [self.screened(draws, combed, shaken, wanted=drawn)], [drawn[:, ::draws]]
            for direct in (moves.shifted(self.family, parents, sizes), *([more(parents)] if more else [])):
                starts.append(self.packed(direct))
                wanted.append(exist.repeat(direct.p.shape[1] // exist.shape[1], axis=1))
            self.add(starts, np.concatenate(wanted, axis=1))

    def leaders(self, count: int) -> Point:
        return leaders(self.problem, self.optima, count)


def leaders(problem: Problem, optima: Optima, count: int) -> Point:
    """Return the best optima; a data set with fewer repeats its best."""
    present = optima.present[:, :count]
    return optima.taken(np.arange(present.shape[1]) * present).points(problem.space)
