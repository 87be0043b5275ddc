"""A bounded BFGS that moves many starts at once, at one evaluation each per step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.progress import Progress, part, silent
from stochprof_cli.core.search import tuning
from stochprof_cli.core.search.curvature import Curvature, Layout


class Function(Protocol):
    """A function of starts' coordinates, each start on one of several data sets."""

    @property
    def approximate(self) -> bool: ...

    def __call__(self, x: Floats, sets: Ints, *, gradient: bool = True) -> tuple[Floats, Floats]:
        """Return the values and, if asked for, the gradients."""

    def bounds(self, sets: Ints) -> tuple[Floats, Floats]:
        """Return each start's own lower and upper bounds."""

    @property
    def layout(self) -> tuple[int, int, int]:
        """The fields of its `Layout`."""

    def degenerate(self, x: Floats, sets: Ints) -> Bools:
        """Return which starts lie where the function is low only because it is unbounded."""


@dataclass(frozen=True, eq=False)
class Minima:
    """Where the starts ended. One that was given up, or went astray, has an infinite value."""

    x: Floats
    value: Floats
    slope: Floats
    converged: Bools


@dataclass(frozen=True, eq=False)
class Race:
    """When to give up on a start that trails the others.

    Attributes:
        best: Each data set's lowest finished value; updated in place.
        margin: How far above the best a value is still of interest.
        patience: Steps after which only starts that may take the lead go on.
    """

    best: Floats
    margin: float
    patience: int

    def lost(self, sets: Ints, value: Floats, pace: Floats, step: int) -> Bools:
        """`pace` is what a start has lately gained, or is about to gain, per step."""
        allowed = self.margin if step < self.patience else -tuning.WORTHWHILE_LEAD
        credit = min(tuning.CREDIT_STEPS * (self.patience / step) ** 2, tuning.MOST_CREDIT_STEPS)
        return value - credit * pace > self.best[sets] + allowed

    def finish(self, function: Function, x: Floats, sets: Ints, value: Floats) -> None:
        """Let the starts that end ahead set the mark, unless they are degenerate."""
        ahead = (value < self.best[sets] - tuning.NEGLIGIBLE_GAIN).nonzero()[0]
        if len(ahead):
            ahead = ahead[~function.degenerate(x[ahead], sets[ahead])]
            np.minimum.at(self.best, sets[ahead], value[ahead])


def curvature_at(
    function: Function, x: Floats, sets: Ints, *, dense: bool = False
) -> tuple[Floats, Floats, Curvature]:
    """Return the values, the gradients, and the curvature from differences of the gradients."""
    layout = Layout(*function.layout)
    step = tuning.APPROXIMATE_NUDGE if function.approximate else tuning.EXACT_NUDGE
    probes = layout.probes
    count = len(probes) + 1
    nudged = x[:, None].repeat(count, axis=1)
    nudged[:, 1:] += step * probes
    values, slopes = function(nudged.reshape(-1, layout.size), sets.repeat(count))
    slopes = slopes.reshape(len(x), count, -1)
    return (
        values[::count],
        slopes[:, 0],
        layout.curvature((slopes[:, 1:] - slopes[:, :1]) / step, dense=dense),
    )


def minimize(
    function: Function,
    x: Floats,
    sets: Ints,
    *,
    tolerance: float,
    steps: int,
    pinned: Bools | None = None,
    curvature: Curvature | None = None,
    race: Race | None = None,
    progress: Progress = silent,
) -> Minima:
    """Descend from each row of `x` until a step would gain less than `tolerance`.

    Args:
        pinned: Coordinates that stay as they are, in the shape of `x`.
        curvature: Hessian approximations to start from; they are updated in place.
    """
    result = Minima(x.copy(), np.empty(len(x)), np.empty(x.shape), np.zeros(len(x), bool))
    chunk = max(1, tuning.COORDINATES_AT_ONCE // x.shape[1])
    for start in range(0, len(x), chunk):
        at = slice(start, start + chunk)
        lower, upper = function.bounds(sets[at])
        if pinned is not None:
            lower, upper = np.where(pinned[at], x[at], lower), np.where(pinned[at], x[at], upper)
        own = Minima(result.x[at], result.value[at], result.slope[at], result.converged[at])
        known = None if curvature is None else curvature[at]
        # A start far out may overflow. It is dropped there, and nobody else needs to hear of it.
        with np.errstate(all="ignore"):
            descent = _steps(function, own, sets[at], lower, upper, known, tolerance, steps, race)
            report = part(progress, start / len(x), min(1.0, (start + chunk) / len(x)))
            for step in descent:
                report(step / (step + tuning.TYPICAL_STEPS))
    return result


def _steps(
    function: Function,
    result: Minima,
    sets: Ints,
    lower: Floats,
    upper: Floats,
    known: Curvature | None,
    tolerance: float,
    steps: int,
    race: Race | None,
) -> Iterator[int]:
    """Descend, yield the number of each step, and fill in `result` as the starts end."""
    x, live = result.x.copy(), np.arange(len(sets))
    if known is None:
        value, slope, curvature = curvature_at(
            function, x, sets, dense=len(x) < 3 and not function.approximate
        )
    else:
        (value, slope), curvature = function(x, sets), known[live]
    # Levenberg's damping shortens a step along a valley, and keeps its correction across it.
    damping, pace = np.full(len(x), tuning.FIRST_DAMPING), np.zeros(len(x))
    for step in range(steps + 1):
        free = np.where(slope > 0, x > lower, x < upper)
        direction = curvature.solve(slope, free, damping)
        gain = np.vecdot(slope, direction)
        # A step gains half of `gain`; the first, which is damped most, may hide more. NaN ends a descent too.
        done = ~(gain >= (np.inf if step == steps else 2 * tolerance if step else 0.1 * tolerance))
        if race is not None and step >= tuning.GRACE_STEPS:
            lost = (
                race.lost(sets, value, np.maximum(pace, gain) if step < race.patience else pace, step) & ~done
            )
            value[lost] = np.inf
            done |= lost
        if done.any():
            ended = live[done]
            value[~np.isfinite(value)] = np.inf
            result.converged[ended] = gain[done] < max(2 * tolerance, tuning.NEGLIGIBLE_GAIN)
            result.x[ended], result.value[ended], result.slope[ended] = x[done], value[done], slope[done]
            if race is not None:
                race.finish(function, x, sets, np.where(done, value, np.inf))
            if known is not None:
                known[ended] = curvature[done]
            if len(ended) == len(live):
                return
            going = (~done).nonzero()[0]
            curvature, sets, live = curvature[going], sets[going], live[going]
            x, slope, direction, lower, upper = (
                a.take(going, axis=0) for a in (x, slope, direction, lower, upper)
            )
            value, damping, pace = value[going], damping[going], pace[going]

        direction *= tuning.LONGEST_STEP / np.abs(direction).max(
            axis=1, keepdims=True, initial=tuning.LONGEST_STEP
        )
        trial = np.minimum(np.maximum(x - direction, lower), upper)
        new_value, new_slope = function(trial, sets)
        moved, better = trial - x, new_value < value
        curvature.update(moved, new_slope - slope, better)
        stiffness = tuning.BRAKING * np.abs(np.vecdot(slope, moved)) / (np.vecdot(moved, moved) + 1e-30)
        damping = np.where(
            better, tuning.EASING * damping + 1e-7, np.maximum(tuning.STIFFENING * damping, stiffness)
        )
        np.copyto(x, trial, where=better[:, None])
        np.copyto(slope, new_slope, where=better[:, None])
        new_value = np.fmin(value, new_value)
        if race is not None:
            pace = 0.5 * (pace + np.minimum(value - new_value, tuning.FASTEST_PACE))
        value = new_value
        yield step
