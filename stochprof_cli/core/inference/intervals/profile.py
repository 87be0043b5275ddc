"""Profile-likelihood intervals. They span every region that is within the cut-off of the best optimum."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.inference.intervals import Ends
from stochprof_cli.core.inference.intervals.walking import Walks, walk
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.likelihood.transform import Space
from stochprof_cli.core.models.blocks import Point, Slot
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.search.curvature import Curvature
from stochprof_cli.core.search.optimizer import curvature_at

# With more coordinates than this, a rival optimum is followed only in those where it differs from the best.
FEW_COORDINATES = 10
MOST_WALKS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Profiles:
    """The intervals; each parameter's values and objective along its profile; and the lowest point met."""

    ends: Ends
    curves: dict[Slot, tuple[Floats, Floats]]
    lowest: tuple[float, Point]


def cut_off(level: float, parameters: int, observations: int) -> float:
    """Return how far the log-likelihood falls at an interval's end.

    That is half of χ²'s quantile, widened by twice the parameters per observation. The widening is a rule of
    thumb that simulations of small samples suggested; it is not derived.
    """
    return NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2 * (1 + 2 * parameters / observations)


def pinnable(
    problem: Problem, objective: Objective, slots: Sequence[Slot]
) -> Iterator[tuple[Objective, list[Slot]]]:
    """Group the parameters by an order-keeping objective in which each has a coordinate to itself."""
    several = problem.populations > 2
    for first in range(problem.populations if several else 1):
        own = [s for s in slots if (s.population if s.is_fraction and several else 0) == first]
        if own:
            space = Space(problem.model, problem.populations, problem.batch, problem.fixed, first=first)
            yield replace(objective, space=space, in_order=True), own


def profile(problem: Problem, origins: Point, cuts: Mapping[Slot, float], progress: Progress) -> Profiles:
    """Profile each parameter in `cuts`, from all `origins`: optima, the best one first."""
    ends: Ends = {}
    curves = {}
    lowest, done = (np.inf, origins[0]), 0
    exact, only, offset = problem.exact, np.zeros(len(origins.p), int), 0.0
    if exact.precise_enough is not exact:
        best = problem.space.pack(origins[:1], only[:1])
        true, cheap = (own(best, only[:1], gradient=False)[0][0] for own in (exact, exact.precise_enough))
        offset = float(true - cheap)
    for objective, slots in pinnable(problem, exact.precise_enough, list(cuts)):
        space = objective.space
        x = space.pack(origins, only)
        cut = np.full(space.size, -np.inf)
        for slot in slots:
            cut[space.index(slot)] = cuts[slot]
        stretch = part(progress, done / len(cuts), (done + len(slots)) / len(cuts))
        along, sign, walks, base = _all_walks(objective, x, cut, stretch)
        done += len(slots)
        if walks.lowest[0] + offset < lowest[0]:
            lowest = walks.lowest[0] + offset, space.unpack(walks.lowest[1], only[0])
        envelopes = {}
        for slot in slots:
            own = along == space.index(slot)
            # The two fractions of two populations are one coordinate.
            if (index := space.index(slot)) not in envelopes:
                envelopes[index] = _envelope(
                    [*walks.places[own], *x[:, index, None]], [*walks.values[own], *base[:, None]]
                )
            places, values = envelopes[index]
            read = _read(space, x[0], slot, np.append(places, [walks.ends[own].min(), walks.ends[own].max()]))
            ends[slot] = _ends(space, slot, read[-2:], sign[own], walks.open[own])
            curves[slot] = read[:-2], values + offset
    return Profiles(ends, curves, lowest)


def _walks_to_take(x: Floats, slack: Floats, curvature: Curvature) -> Bools:
    """Return origins x coordinates x (down, up): the best optimum's walks, and those that may go farthest."""
    origins, size = x.shape
    measured = origins if size <= FEW_COORDINATES else 1
    units = np.tile(np.eye(size), (measured, 1))
    inverse = curvature[np.arange(measured).repeat(size)].solve(
        units, np.ones(units.shape, bool), np.full(len(units), 0.01)
    )
    error = np.sqrt(np.vecdot(inverse, units)).reshape(measured, size)
    eligible = slack > 1e-4
    if size > FEW_COORDINATES:
        eligible[1:] &= np.abs(x[1:] - x[0]) > 0.4 * error
    place = np.where(eligible[..., None], x[..., None] * [-1, 1], -np.inf)
    reach = place + (error * np.sqrt(2 * np.maximum(slack, 0.0)))[..., None]
    outermost = [
        np.argsort(np.argsort(-far, axis=0), axis=0) < count for far, count in ((place, 3), (reach, 5))
    ]
    return eligible[..., None] & (outermost[0] | outermost[1] | (np.arange(origins) == 0)[:, None, None])


def _all_walks(
    objective: Objective, x: Floats, cut: Floats, progress: Progress
) -> tuple[Ints, Floats, Walks, Floats]:
    """Return each walk's coordinate and direction, the walks, and the origins' values."""
    base, _, curvature = curvature_at(objective, x, np.zeros(len(x), int))
    origin, along, upwards = np.nonzero(_walks_to_take(x, base[0] + cut - base[:, None], curvature))
    sign = 2.0 * upwards - 1
    chunk = max(2, min(MOST_WALKS_AT_ONCE, 5_000_000 // objective.cost))
    parts = []
    for start in range(0, len(origin), chunk):
        at = slice(start, start + chunk)
        own = origin[at]
        parts.append(
            walk(objective, x[own], base[own], curvature[own], along[at], sign[at], base[0] + cut[along[at]])
        )
        progress(min(1.0, (start + chunk) / len(origin)))
    ends, is_open, places, values = (
        np.concatenate([getattr(w, name) for w in parts]) for name in ("ends", "open", "places", "values")
    )
    lowest = min((own.lowest for own in parts), key=lambda pair: pair[0])
    return along, sign, Walks(ends, is_open, places, values, lowest), base


def _read(space: Space, x: Floats, slot: Slot, places: Floats) -> Floats:
    moved = np.tile(x, (len(places), 1))
    moved[:, space.index(slot)] = places
    return slot.raw(space.unpack(moved, np.zeros(len(places), int)))


def _ends(
    space: Space, slot: Slot, values: Floats, sign: Floats, is_open: Bools
) -> tuple[float | None, float | None]:
    """`values` are the parameter's at the lowest and the highest coordinate that a walk reached."""
    found: list[float | None] = []
    for side in np.argsort(values, kind="stable").tolist():
        if not is_open[sign == 2 * side - 1].any():
            found.append(float(values[side]))
        elif (
            slot.block
            and not found
            and (slot.block.reaches_zero or (space.model.noisy and not slot.has_unit))
        ):
            # Beside an error, a σ of 0 is an ordinary value too.
            found.append(0.0)
        else:
            # A fraction that nothing bounds still lies between 0 and 1.
            found.append(round(float(values[side]), 9) if slot.is_fraction else None)
    return found[0], found[1]


def _envelope(places: list[Floats], values: list[Floats]) -> tuple[Floats, Floats]:
    """Return the lowest value of any walk, at the places where one stopped and between them."""
    tracks = []
    for place, value in zip(places, values, strict=True):
        place, value = place[~np.isnan(place)], value[~np.isnan(place)]
        order = np.argsort(place)
        tracks.append((place[order], np.sqrt(value[order] - (least := value.min())), least))
    grid = np.unique(
        np.concatenate(
            [np.interp(np.arange(3 * len(t[0]) - 2) / 3, np.arange(len(t[0])), t[0]) for t in tracks]
        )
    )
    if len(grid) > 80:
        grid = np.union1d(grid[np.linspace(0, len(grid) - 1, 80).astype(int)], [place[0] for place in places])
    each = [
        least + np.interp(grid, place, root, left=np.inf, right=np.inf) ** 2 for place, root, least in tracks
    ]
    return grid, np.min(each, axis=0)
