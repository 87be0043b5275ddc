"""Walks along the likelihood's ridges: one coordinate is pushed outwards while the others are optimised."""

from dataclasses import dataclass

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.search.curvature import Curvature
from stochprof_cli.core.search.optimizer import minimize

MOST_STEPS = 40
# Steps are measured in the root √(2 x rise), in which a regular profile is a straight line.
STRIDE = 1.15
CLOSE_ENOUGH = 0.03
OVERSHOOT = 0.5


@dataclass(frozen=True, eq=False)
class Walks:
    """Each walk's outcome.

    Attributes:
        ends: Where the value reaches the threshold.
        open: Whether the walk met the coordinate's bound first.
        places, values: Walks x steps; NaN where a walk has no step.
        lowest: The lowest point met that is not degenerate, with its value.
    """

    ends: Floats
    open: Bools
    places: Floats
    values: Floats
    lowest: tuple[float, Floats]


def walk(
    objective: Objective,
    x: Floats,
    base: Floats,
    curvature: Curvature,
    along: Ints,
    sign: Floats,
    threshold: Floats,
) -> Walks:
    """Walk from each optimum `x`, of value `base`, along a coordinate until the value passes `threshold`."""
    x, rows = x.copy(), np.arange(len(x))
    sets = np.zeros(len(x), int)
    lower, upper = objective.bounds(sets)
    pinned = np.arange(x.shape[1]) == along[:, None]
    bound = np.where(sign > 0, upper[rows, along], lower[rows, along])

    free = ((x > lower) & (x < upper)) | pinned
    column = curvature.solve(pinned.astype(float), free, np.full(len(x), 1e-7))
    tangent = column / column[rows, along, None]
    goal, root = np.sqrt(2 * (threshold - base)), np.zeros(len(x))
    step = np.minimum(
        np.minimum(STRIDE, goal) * np.sqrt(column[rows, along]), 0.5 / np.abs(tangent).max(axis=1)
    )
    shortest = 1e-3 * step

    places, values = np.full((2, len(x), MOST_STEPS + 1), np.nan)
    places[:, 0], values[:, 0] = x[rows, along], base
    ends, arrived, is_open = x[rows, along], np.zeros(len(x), bool), x[rows, along] == bound
    lowest = np.inf, x[0]
    live = np.flatnonzero(~is_open)
    for count in range(1, MOST_STEPS + 1):
        if not len(live):
            break
        at = live, along[live]
        here = x[at]
        there = np.clip(here + sign[live] * step[live], lower[at], upper[at])
        moved = np.abs(there - here)
        trial = np.clip(x[live] + tangent[live] * (there - here)[:, None], lower[live], upper[live])
        trial[pinned[live]] = there
        model = curvature[live]
        found = minimize(
            objective, trial, sets[live], tolerance=2e-3, steps=12, pinned=pinned[live], curvature=model
        )
        regular = np.where(objective.degenerate(found.x, sets[live]), np.inf, found.value)
        if regular.min() < lowest[0]:
            lowest = float(regular.min()), found.x[regular.argmin()]

        new_root = np.sqrt(2 * np.maximum(found.value - base[live], 0.0))
        left = goal[live] - new_root
        rate = np.maximum(sign[live] * found.slope[pinned[live]] / np.maximum(new_root, 1e-3), 1e-12)
        inside, beyond = left > -CLOSE_ENOUGH, arrived[live]
        on_target = inside & (left < CLOSE_ENOUGH) & (rate * moved > np.abs(left))
        shown = inside | (beyond & (left > -2 * OVERSHOOT))
        places[live[shown], count], values[live[shown], count] = there[shown], found.value[shown]

        # Inside: go on by Newton's step. Outside: fall back, and try the part of the step that should do.
        onward = np.where(on_target, OVERSHOOT, np.clip(left, CLOSE_ENOUGH, STRIDE)) / rate
        back = (goal[live] - root[live]) / np.maximum(new_root - root[live], 1e-12)
        step[live] = np.where(
            inside,
            np.minimum(onward, np.where(on_target, np.abs(there - places[live, 0]), 2.5 * moved)),
            moved * back.clip(0.15, 0.95),
        )
        went = live[inside]
        tangent[went] = (found.x[inside] - x[went]) / (sign[went] * np.maximum(moved[inside], 1e-300))[
            :, None
        ]
        x[went], root[went], curvature[went] = found.x[inside], new_root[inside], model[inside]
        ends[went] = np.clip(
            there + sign[live] * np.where(on_target, left / rate, 0.0), lower[at], upper[at]
        )[inside]
        arrived[live] = on_target
        is_open[live] = inside & (there == bound[live])
        live = live[~(is_open[live] | (beyond & ~inside) | (step[live] < shortest[live]))]
    return Walks(ends, is_open, places, values, lowest)
