"""The profile's cut-off, calibrated on data simulated from the fit."""

from collections.abc import Sequence

import numpy as np

from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.families.base import Slot
from stochprof_cli.core.intervals.profile import cut_off, pinnable
from stochprof_cli.core.point import Point
from stochprof_cli.core.problem import Problem
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.search.effort import QUICK, REPLICATE
from stochprof_cli.core.search.many_sets import best_of_each
from stochprof_cli.core.search.optima import descend
from stochprof_cli.core.simulation import replicas
from stochprof_cli.core.tasks import chunks, sets_at_once

REPLICATES = 199


def _falls(problem: Problem, truth: Point, slots: Sequence[Slot], seed: int) -> dict[Slot, Floats]:
    """Return, for each data set, how far the log-likelihood falls when a parameter is held at the truth."""
    best = best_of_each(problem, REPLICATE if problem.batch.genes == 1 else QUICK, seed, "rough")
    sets = np.arange(problem.batch.sets)
    true = truth[None][np.zeros(len(sets), int)]
    held = {}
    for objective, own in pinnable(problem, problem.rough, slots):
        space = objective.space
        along = sorted({space.index(slot) for slot in own})
        pinned = (np.array(along)[:, None] == np.arange(space.size)).repeat(2, axis=0)
        both = np.stack([space.pack(true, sets), space.pack(best.point, sets)], axis=1)
        starts = np.where(pinned, both[:, :1], np.tile(both, (1, len(along), 1)))
        found = descend(objective, starts, pinned=pinned, tolerance=3e-3)
        value = np.where(found.degenerate & ~objective.degenerate(both[:, :1]), np.inf, found.value)
        lowest = value.reshape(len(sets), -1, 2).min(axis=2)
        held |= {slot: lowest[:, along.index(space.index(slot))] for slot in own}
    free = np.minimum(best.value, np.min(list(held.values()), axis=0))
    return {slot: np.where(np.isfinite(value), value - free, 0.0) for slot, value in held.items()}


def calibrated_cuts(
    problem: Problem, truth: Point, slots: Sequence[Slot], level: float, seed: int, progress: Progress
) -> dict[Slot, float]:
    """Return each parameter's cut-off. It is never below the profile's own, which only chance would ask for."""
    sizes = chunks(REPLICATES, sets_at_once(problem.rough.cost, 50) if problem.batch.genes == 1 else 4)
    parts = []
    for number, sets in enumerate(sizes):
        rng = stream(seed, Purpose.BOOTSTRAP, number)
        batch = replicas(problem.family, truth, problem.batch, sets, rng, shared=problem.together)
        parts.append(_falls(problem.on(batch), truth, slots, int(rng.integers(2**32))))
        progress((number + 1) / len(sizes))
    rank = min(int(np.ceil(level * (REPLICATES + 1) - 1e-9)), REPLICATES) - 1
    return {
        slot: max(float(np.sort(np.concatenate([p[slot] for p in parts]))[rank]), cut_off(level))
        for slot in slots
    }
