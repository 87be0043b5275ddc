"""The driver: fits simpler models first, explores, and polishes with the exact likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import MODELS, Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.progress import Progress, part, silent
from stochprof_cli.core.search import many_genes, moves, shared_composition, starts, tuning
from stochprof_cli.core.search.exploring import Exploration, explore_one_gene, leaders, needs_sharp_starts
from stochprof_cli.core.search.optima import Optima, descend
from stochprof_cli.core.search.polishing import (
    corrected,
    no_worse_than,
    polished,
    restated_once,
    with_stand_ins,
)
from stochprof_cli.core.search.tuning import Effort

Goal = Literal["rivals", "best", "approximate"]
Memory = list[tuple[Model, int, bool, Optima]]


class Searcher:
    """Searches one batch, and remembers each model's optima for the models that contain it.

    Args:
        goal: "rivals" gives all optima near the best; "best" only the best; "approximate" the best of
            the approximate objective, which is enough where replicates calibrate a statistic.
    """

    def __init__(
        self, batch: Batch, effort: Effort, seed: int, *, constrain: bool = False, goal: Goal = "rivals"
    ) -> None:
        self.batch, self.effort, self.seed, self.constrain, self.goal = batch, effort, seed, constrain, goal
        self.rivals = goal == "rivals"
        self._known: dict[tuple[str, int, bool], tuple[Problem, Optima]] = {}
        self._light: Searcher | None = None

    def solve(
        self, model: Model, populations: int, shared_composition: bool = False, progress: Progress = silent
    ) -> tuple[Problem, Optima]:
        """Return a model's problem and optima."""
        problem = Problem(model, populations, self.batch, shared_composition, constrain=self.constrain)
        key = model.name, populations, problem.shared_composition
        if key not in self._known:
            self._known[key] = problem, self.search(problem, (), progress)
        return self._known[key]

    def afresh(self) -> Searcher:
        """Return a searcher like this one that remembers nothing."""
        return Searcher(self.batch, self.effort, self.seed, constrain=self.constrain, goal=self.goal)

    def memory(self) -> Memory:
        """Return what it remembers, in a form that another process can `recall`."""
        return [
            (own.model, own.populations, own.shared_composition, optima)
            for own, optima in self._known.values()
        ]

    def recall(self, memory: Memory) -> None:
        for model, populations, shared, optima in memory:
            problem = Problem(model, populations, self.batch, shared, constrain=self.constrain)
            self._known.setdefault((model.name, populations, shared), (problem, optima))

    def objective(self, problem: Problem) -> Objective:
        """Return the objective whose values the optima hold."""
        return problem.approximate if self.goal == "approximate" else problem.exact

    def improve(self, problem: Problem, optima: Optima) -> None:
        """Replace what is remembered of a model, and forget the larger ones, which started from it."""
        if not problem.fixed:
            size = problem.space.size
            self._known = {key: known for key, known in self._known.items() if known[0].space.size <= size}
            self._known[problem.model.name, problem.populations, problem.shared_composition] = problem, optima

    def search(self, problem: Problem, given: Sequence[Point] = (), progress: Progress = silent) -> Optima:
        """Return a problem's optima. `given` are more starts, each data sets x points."""
        model, populations = problem.model, problem.populations
        shared_composition = problem.shared_composition
        if populations == 1:
            x = problem.space.pack(starts.single(model, self.batch), np.arange(self.batch.sets)[:, None])
            return descend(self.objective(problem), x).distinct(1)
        simpler = self.solve(model, populations - 1, shared_composition, part(progress, 0.0, 0.1))
        fewer, seeds = leaders(*simpler, tuning.SEEDS), list(given)
        if special := model.special_case(populations):
            seeds.append(leaders(*self._for_seeds(special, problem), tuning.SEEDS))
        if problem.fixed:
            free = self.solve(model, populations, shared_composition, part(progress, 0.1, 0.3))
            seeds.append(leaders(*free, tuning.SEEDS))

        rng = stream(self.seed, Purpose.SEARCH, [own.name for own in MODELS].index(model.name), populations)
        margin = tuning.MARGIN if self.rivals else tuning.BEST_MARGIN
        exploring = part(progress, 0.3 if problem.fixed else 0.1, 0.4 if model.has_surrogate else 0.9)
        exploration = Exploration(problem, self.effort, rng, margin, exploring)
        self._explore(exploration, seeds, fewer)
        if self.rivals and (exploration.optima.hits[:, 0] < tuning.SURE_HITS).any():
            self._explore(exploration, [], fewer)
        if (
            self.rivals
            and self.effort.insists
            and needs_sharp_starts(problem, self.effort)
            and exploration.contested
        ):
            exploration.go_on_with(tuning.INSISTENT)
            self._explore(exploration, [], fewer)
        optima = exploration.optima
        if self.goal != "approximate":
            if model.has_surrogate:
                exploration = corrected(exploration, rivals=self.rivals, progress=part(progress, 0.4, 0.85))
            optima = polished(exploration, rivals=self.rivals)
        objective, kept = self.objective(problem), self.effort.kept
        if not problem.fixed and (nested := self._nested(problem, optima, simpler)):
            optima = no_worse_than(objective, optima, exploration.packed(*nested), kept)
        optima = with_stand_ins(objective, optima, kept)
        progress(1.0)
        return restated_once(optima, simpler[1].value[:, :1]) if self.rivals else optima

    def _nested(self, problem: Problem, optima: Optima, simpler: tuple[Problem, Optima]) -> list[Point]:
        """Return the best fits of the models within this one, as far as they may beat its `optima`."""
        nested = []
        if special := problem.model.special_case(problem.populations):
            restricted = self._for_seeds(special, problem)
            if self.rivals and not optima.beats(restricted[1]):
                # This fit may be the one that is reported, so a light search will not do.
                restricted = self.solve(special, problem.populations, problem.shared_composition)
            nested.append(leaders(*restricted, 1))
        # Approximate values may rest on different sketches, and cannot be compared.
        if self.goal == "approximate" or not optima.beats(simpler[1]):
            nested.append(moves.embedded(problem.model, leaders(*simpler, 1)))
        return nested

    def _for_seeds(self, special: Model, problem: Problem) -> tuple[Problem, Optima]:
        """Return a special case's optima. Where they are easy to find, a lighter search will do."""
        case = problem.populations, problem.shared_composition
        hard = self.effort.niches > tuning.NORMAL.niches or needs_sharp_starts(problem, self.effort)
        if hard or (special.name, *case) in self._known:
            return self.solve(special, *case)
        if self._light is None:
            effort = tuning.REPLICATE if problem.large_pools or problem.populations > 2 else tuning.SEEDING
            self._light = Searcher(
                self.batch, effort, self.seed, constrain=self.constrain, goal="approximate"
            )
        return self._light.solve(special, *case)

    def _explore(self, exploration: Exploration, seeds: Sequence[Point], fewer: Point) -> None:
        problem = exploration.problem
        if self.batch.genes == 1:
            explore_one_gene(exploration, seeds, fewer)
            return
        alone = self._alone(problem, exploration.next_step())
        if problem.shared_composition:
            shared_composition.explore(exploration, seeds, alone, fewer)
        else:
            many_genes.explore(exploration, seeds, alone, fewer)

    def _alone(self, problem: Problem, progress: Progress) -> Point:
        """Return each gene's own approximate optima, genes x optima."""
        apart = Problem(problem.model, problem.populations, self.batch.apart)
        effort = replace(
            tuning.ALONE, rounds=min(tuning.ALONE.rounds, self.effort.rounds), descents=self.effort.descents
        )
        exploration = Exploration(
            apart, effort, stream(self.seed, Purpose.SEARCH), tuning.BEST_MARGIN, progress
        )
        explore_one_gene(exploration, [], None)
        return leaders(apart, exploration.optima, tuning.OPTIMA_ALONE)


def best_of_each(
    problem: Problem, effort: Effort, seed: int, goal: Goal, given: Sequence[Point] = ()
) -> tuple[Point, Floats]:
    """Return each data set's best optimum and its value. `given` are more starts for all of them.

    A data set of several genes is a batch by itself.
    """
    batch = problem.batch
    parts = [problem] if batch.genes == 1 else [problem.of_sets(np.array([i])) for i in range(batch.sets)]
    found = [
        Searcher(own.batch, effort, seed, constrain=own.constrain, goal=goal).search(
            own, [point[None, None][np.zeros(own.batch.sets, int)] for point in given]
        )
        for own in parts
    ]
    points = [optima.points(own.space)[:, 0] for own, optima in zip(parts, found, strict=True)]
    return Point.joined(points), np.concatenate([optima.value[:, 0] for optima in found])
