"""A bounded BFGS that moves many starts at once, at one evaluation each per step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints

# Entries of curvature matrices held at once.
MATRIX_ENTRIES = 2_000_000
LONGEST_STEP = 1.5


class Function(ABC):
    """A function of members' coordinates, each member on one of several data sets."""

    rough: bool

    @abstractmethod
    def __call__(self, x: Floats, sets: Ints, *, gradient: bool = True) -> tuple[Floats, Floats]:
        """Return the values and, if asked for, the gradients."""

    @abstractmethod
    def bounds(self, sets: Ints) -> tuple[Floats, Floats]:
        """Return each member's own lower and upper bounds."""

    @abstractmethod
    def probes(self) -> tuple[Ints, Ints]:
        """Return each coordinate's probe and block.

        Coordinates of different blocks hardly interact, so one probe moves several. Block -1 interacts with all.
        """

    @abstractmethod
    def degenerate(self, x: Floats) -> Bools:
        """Return which members lie where the function is low only because it is unbounded."""


@dataclass(frozen=True, eq=False)
class Minima:
    x: Floats
    value: Floats
    slope: Floats


def curvature_at(function: Function, x: Floats, sets: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the value, the gradient and a positive definite stand-in for the Hessian."""
    members, size = x.shape
    probe, block = function.probes()
    count = int(probe.max()) + 2
    step = 3e-4 if function.rough else 1e-6
    nudges = step * (np.arange(-1, count - 1)[:, None] == probe)
    values, slopes = function((x[:, None] + nudges).reshape(-1, size), sets.repeat(count))
    slopes = slopes.reshape(members, count, size)
    return (
        values[::count],
        slopes[:, 0],
        positive(assembled((slopes[:, 1:] - slopes[:, :1]) / step, probe, block)),
    )


def assembled(responses: Floats, probe: Ints, block: Ints) -> Floats:
    """Return Hessians from how the gradients respond to each probe, members x probes x coordinates."""
    seen = ((block[:, None] == block) | (block[:, None] < 0)).astype(float)
    raw = responses[:, probe] * seen
    return (raw + raw.swapaxes(1, 2)) / np.maximum(seen + seen.T, 1)


def positive(hessian: Floats) -> Floats:
    """Return the matrices with their eigenvalues made positive, on the scale of their diagonals."""
    unit = np.sqrt(np.abs(np.einsum("bii->bi", hessian)) + 0.05)
    units = unit[:, :, None] * unit[:, None, :]
    eigenvalues, vectors = np.linalg.eigh(hessian / units)
    return (vectors * np.maximum(np.abs(eigenvalues), 1e-4)[:, None]) @ vectors.swapaxes(1, 2) * units


def minimize(
    function: Function,
    x: Floats,
    sets: Ints,
    *,
    tolerance: float,
    steps: int,
    pinned: Bools | None = None,
    curvature: Floats | None = None,
    give_up: tuple[Floats, float] | None = None,
) -> Minima:
    """Descend from each row of `x` until a full step would gain less than `tolerance`.

    Args:
        pinned: Coordinates that stay as they are, in the shape of `x`.
        curvature: Hessian approximations to start from; they are updated in place.
        give_up: Each data set's best value so far (updated in place) and a margin. A member stops
            when it is clearly bound for a value more than the margin above the best.
    """
    result = Minima(x.copy(), np.empty(len(x)), np.empty(x.shape))
    chunk = max(1, MATRIX_ENTRIES // x.shape[1] ** 2)
    for start in range(0, len(x), chunk):
        at = slice(start, start + chunk)
        lower, upper = function.bounds(sets[at])
        if pinned is not None:
            lower, upper = np.where(pinned[at], x[at], lower), np.where(pinned[at], x[at], upper)
        part = Minima(result.x[at], result.value[at], result.slope[at])
        known = None if curvature is None else curvature[at]
        _descend(function, part, sets[at], lower, upper, known, tolerance, steps, give_up)
    return result


def _descend(
    function: Function,
    result: Minima,
    sets: Ints,
    lower: Floats,
    upper: Floats,
    known: Floats | None,
    tolerance: float,
    steps: int,
    give_up: tuple[Floats, float] | None,
) -> None:
    x, live = result.x.copy(), np.arange(len(sets))
    if known is None:
        value, slope, curvature = curvature_at(function, x, sets)
    else:
        (value, slope), curvature = function(x, sets), known.copy()
    reach = np.ones(len(x))
    identity = np.eye(x.shape[1])
    for step in range(steps + 1):
        free = ((x > lower) | (slope < 0)) & ((x < upper) | (slope > 0))
        reduced = np.where(free[:, :, None] & free[:, None, :], curvature, identity)
        direction = np.linalg.solve(reduced * (1 + 1e-9 * identity), (slope * free)[..., None])[..., 0]
        gain = 0.5 * np.einsum("bi,bi->b", slope, direction)
        done = gain * reach < tolerance
        if step == steps:
            done = np.ones(len(x), bool)
        elif give_up is not None and step >= 4:
            done = done | (value - (40 / (step - 2) + 2) * gain > give_up[0][sets] + give_up[1] + 30 / step)
        if done.any():
            ended = live[done]
            result.x[ended], result.value[ended], result.slope[ended] = x[done], value[done], slope[done]
            if give_up is not None:
                np.minimum.at(
                    give_up[0], sets[done], np.where(function.degenerate(x[done]), np.inf, value[done])
                )
            if known is not None:
                known[ended] = curvature[done]
            if len(ended) == len(live):
                return
            going = np.flatnonzero(~done)
            x, value, slope, curvature, direction, reach, lower, upper = (
                a.take(going, axis=0) for a in (x, value, slope, curvature, direction, reach, lower, upper)
            )
            sets, live = sets[going], live[going]

        length = reach / np.maximum(np.abs(direction).max(axis=1) / LONGEST_STEP, 1.0)
        trial = np.minimum(np.maximum(x - length[:, None] * direction, lower), upper)
        new_value, new_slope = function(trial, sets)
        better = new_value < value
        _update(curvature, trial - x, new_slope - slope, better)
        reach = np.where(better, np.minimum(2.5 * reach, 1.0), 0.4 * reach)
        np.copyto(x, trial, where=better[:, None])
        np.copyto(slope, new_slope, where=better[:, None])
        value = np.minimum(value, new_value)


def _update(curvature: Floats, step: Floats, change: Floats, accepted: Bools) -> None:
    """Apply Powell's damped BFGS update. A rejected step may only stiffen the model, and not wildly."""
    expected = np.einsum("bij,bj->bi", curvature, step)
    model = np.einsum("bi,bi->b", step, expected) + 1e-200
    ratio = np.einsum("bi,bi->b", step, change) / model
    allowed = np.where(accepted, np.maximum(ratio, 0.2), np.minimum(np.maximum(ratio, 1.0), 8.0))
    blend = np.divide(allowed - 1, ratio - 1, out=np.ones(len(ratio)), where=allowed != ratio)
    new = (expected + blend[:, None] * (change - expected)) / np.sqrt(model * allowed)[:, None]
    old = expected / np.sqrt(model)[:, None]
    curvature += new[:, :, None] * new[:, None, :] - old[:, :, None] * old[:, None, :]
