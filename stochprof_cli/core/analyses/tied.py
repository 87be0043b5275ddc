"""Two groups fitted as one, with one population's distribution or fraction common to both."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.inference.tails import ratio_statistic
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.likelihood.transform import Space
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point, Slot
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.exploring import leaders
from stochprof_cli.core.search.optima import Optima, descend, values_at
from stochprof_cli.core.search.optimizer import Race
from stochprof_cli.core.search.tuning import REPLICATE, Effort

LEADERS = 4
STARTS_KEPT = 8
# With two populations of one spread, in pools up to this size, the better starts find what all would.
LIGHT, LIGHT_CELLS = replace(REPLICATE, descents=6, rounds=0), 10


@dataclass(frozen=True)
class Hypothesis:
    """That population `ranks[0]` of the first group and `ranks[1]` of the second agree in `what`."""

    model: Model
    populations: int
    ranks: tuple[int, int]
    what: Literal["distribution", "fraction"]
    constrain: bool = False

    def tied_slots(self, rank: int) -> list[Slot]:
        if self.what == "fraction":
            return [Slot("", None, rank)]
        model = self.model
        blocks = (
            b
            for b in (model.level_block, model.spread_block)
            if model.ties(b, self.populations)[:, rank].any()
        )
        return [Slot("", block, rank) for block in blocks]


class Tied:
    """The sum of two objectives. The coordinates are the first one's, then those the second has alone."""

    def __init__(self, parts: tuple[Objective, Objective], hypothesis: Hypothesis) -> None:
        self.parts, self.approximate = parts, parts[0].approximate
        self.size = parts[0].space.size
        first, second = (
            [part.space.index(slot) for slot in hypothesis.tied_slots(rank)]
            for part, rank in zip(parts, hypothesis.ranks, strict=True)
        )
        self.ties = np.array(first), np.array(second)
        self.untied = np.setdiff1d(np.arange(self.size), second)
        self.second = np.empty(self.size, int)
        self.second[second], self.second[self.untied] = first, self.size + np.arange(len(self.untied))

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        return x[..., : self.size], x[..., self.second]

    def join(self, first: Floats, second: Floats, weight: float) -> Floats:
        """Return joint coordinates; the tied ones lie the share `weight` of the way to the second's."""
        x = np.concatenate([first, second[..., self.untied]], axis=-1)
        x[..., self.ties[0]] += weight * (second[..., self.ties[1]] - first[..., self.ties[0]])
        return x

    def __call__(self, x: Floats, sets: Ints, *, gradient: bool = True) -> tuple[Floats, Floats]:
        first, second = (
            part(own, sets, gradient=gradient) for part, own in zip(self.parts, self.split(x), strict=True)
        )
        slope = np.zeros(x.shape)
        slope[:, : self.size] = first[1]
        slope[:, self.second] += second[1]
        return first[0] + second[0], slope

    def bounds(self, sets: Ints) -> tuple[Floats, Floats]:
        (lower_a, upper_a), (lower_b, upper_b) = (part.bounds(sets) for part in self.parts)
        return self.join(lower_a, lower_b, 0.0), np.maximum(
            self.join(upper_a, upper_b, 0.0), self.join(upper_a, upper_b, 1.0)
        )

    @property
    def layout(self) -> tuple[int, int, int]:
        return self.size + len(self.untied), 0, 0

    def degenerate(self, x: Floats, sets: Ints) -> Bools:
        first, second = self.split(x)
        return self.parts[0].degenerate(first, sets) | self.parts[1].degenerate(second, sets)


@dataclass(frozen=True, eq=False)
class Ratio:
    """For each pair of data sets: twice the log-likelihood that the tie costs, and the tied fits.

    The statistic is NaN where a fit fails.
    """

    statistic: Floats
    null: tuple[Point, Point]


def _objectives(
    problems: list[Problem], hypothesis: Hypothesis, *, approximate: bool
) -> tuple[Objective, Objective]:
    lowest = np.minimum(*(problem.batch.extremes[0] for problem in problems))
    first, second = (
        replace(
            problem.approximate if approximate else problem.exact,
            space=Space(hypothesis.model, hypothesis.populations, problem.batch, first=rank, lowest=lowest),
            in_order=True,
        )
        for problem, rank in zip(problems, hypothesis.ranks, strict=True)
    )
    return first, second


def _starts(tied: Tied, points: list[Point]) -> Floats:
    """Return the best pairings of the groups' optima, and each optimum used for both groups."""
    sets = np.arange(len(points[0].p))[:, None]
    both = Point.joined(points, axis=1)
    first, second = (part.space.pack(both, sets) for part in tied.parts)
    one, other = (indices.ravel() for indices in np.indices((points[0].p.shape[1], points[1].p.shape[1])))
    other = other + points[0].p.shape[1]
    pairs = [tied.join(first[:, one], second[:, other], weight) for weight in (0.5, 0.0, 1.0)]
    x = np.concatenate([*pairs, tied.join(first, second, 0.5)], axis=1)
    value = values_at(tied, x)
    value[:, 0] = -np.inf
    order = np.argsort(value, axis=1, kind="stable")
    repeated = np.diff(np.take_along_axis(value, order, axis=1), axis=1, prepend=np.nan) == 0
    order = np.take_along_axis(order, np.argsort(repeated, axis=1, kind="stable"), axis=1)
    return x[sets, order[:, :STARTS_KEPT]]


def _ratio(tied: Tied, null: Optima, free: list[Floats]) -> Ratio:
    """The free fits also start from the tied one, so they are never the worse."""
    sets, total = np.arange(len(null.x)), np.zeros(len(null.x))
    best = tied.split(null.x[:, :1])
    for part, own, found in zip(tied.parts, best, free, strict=True):
        total += descend(part, np.concatenate([own, found], axis=1)).distinct(1).value[:, 0]
    first, second = (part.space.unpack(own[:, 0], sets) for part, own in zip(tied.parts, best, strict=True))
    return Ratio(ratio_statistic(null.value[:, 0], total), (first, second))


def replicates_effort(hypothesis: Hypothesis, batches: tuple[Batch, Batch]) -> Effort:
    plain = hypothesis.populations == 2 and hypothesis.model.spread_map(2).all() and not hypothesis.constrain
    return LIGHT if plain and all(own.sizes.max() <= LIGHT_CELLS for own in batches) else REPLICATE


def searched(
    hypothesis: Hypothesis, batches: tuple[Batch, Batch], effort: Effort, seed: int
) -> list[tuple[Problem, Optima]]:
    """Fit each group without the tie. Both batches hold one gene in one unit."""
    searchers = (
        Searcher(own, effort, seed, constrain=hypothesis.constrain, goal="approximate") for own in batches
    )
    return [searcher.solve(hypothesis.model, hypothesis.populations) for searcher in searchers]


def likelihood_ratios(hypothesis: Hypothesis, solved: list[tuple[Problem, Optima]]) -> Iterator[Ratio]:
    """Fit each pair of data sets with the tie. Yield the approximate ratio, then the exact one."""
    problems, points = [problem for problem, _ in solved], [leaders(*pair, LEADERS) for pair in solved]
    tied = Tied(_objectives(problems, hypothesis, approximate=True), hypothesis)
    race = Race(np.full(problems[0].batch.sets, np.inf), 0.5, REPLICATE.patience)
    null = descend(tied, _starts(tied, points), race=race, tolerance=2e-3).distinct(3)
    free = [part.space.pack(own[:, :3], null.sets) for part, own in zip(tied.parts, points, strict=True)]
    yield _ratio(tied, null, [own[:, :1] for own in free])
    tied = Tied(_objectives(problems, hypothesis, approximate=False), hypothesis)
    yield _ratio(tied, descend(tied, null.x, null.present).distinct(1), free)
