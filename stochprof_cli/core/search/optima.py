"""Ranked, distinct local optima of each data set."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.likelihood.transform import Space
from stochprof_cli.core.models.blocks import Point
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.search import tuning
from stochprof_cli.core.search.optimizer import Function, Race, minimize

ABSENT = 1e30


@dataclass(frozen=True, eq=False)
class Optima:
    """Data sets x optima, best first and degenerate ones last. Unused places have the value `ABSENT`.

    Attributes:
        hits: How many starts ended in each.
        tried: Whether moves were proposed from it.
        converged: Whether the optimiser ended there because it could gain no more.
    """

    x: Floats
    value: Floats
    degenerate: Bools
    hits: Ints
    tried: Bools
    converged: Bools

    @property
    def sets(self) -> Ints:
        """The data sets' numbers, shaped to broadcast against the optima."""
        return np.arange(len(self.x))[:, None]

    @property
    def present(self) -> Bools:
        return self.value < ABSENT

    @property
    def gap(self) -> Floats:
        return self.value - self.value[:, :1]

    @property
    def best_sound(self) -> Floats:
        """Each data set's best value that is not degenerate, as a column."""
        return np.where(self.degenerate[:, :1], ABSENT, self.value[:, :1])

    def beats(self, other: Optima) -> bool:
        """Return whether every data set has a sound optimum that is better than the other's first."""
        return bool((self.best_sound < other.value[:, :1]).all())

    def points(self, space: Space) -> Point:
        return space.unpack(self.x, self.sets)

    def arrays(self) -> tuple[Any, ...]:
        return self.x, self.value, self.degenerate, self.hits, self.tried, self.converged

    def taken(self, places: Ints) -> Optima:
        sets = self.sets
        return Optima(*(a[sets, places] for a in self.arrays()))

    def only(self, wanted: Bools) -> Optima:
        return replace(self, value=np.where(wanted, self.value, ABSENT))

    def updated(self, wanted: Bools, other: Optima) -> Optima:
        """Return these optima with the wanted places taken from `other`."""
        both = zip(self.arrays(), other.arrays(), strict=True)
        return Optima(*(np.where(wanted.T, new.T, old.T).T for old, new in both))

    def joined(self, other: Optima, kept: int) -> Optima:
        both = zip(self.arrays(), other.arrays(), strict=True)
        return Optima(*(np.concatenate(pair, axis=1) for pair in both)).distinct(kept)

    def distinct(self, kept: int, *, same_value: float = tuning.SAME_VALUE) -> Optima:
        """Merge optima that are equally good, or about as good and in the same place."""
        if self.value.shape[1] == 1:
            return self
        present = self.present
        count = min(max(1, present.sum(axis=1).max()), tuning.MOST_COMPARED * kept)
        ranked = self.taken(np.lexsort((self.value, self.degenerate, ~present), axis=1)[:, :count])
        if count == 1:
            return ranked
        x, value, degenerate, hits, tried, converged = ranked.arrays()
        apart = np.abs(value[:, :, None] - value[:, None])
        same = apart < same_value
        sets, one, other = np.nonzero((apart < tuning.NEAR_VALUE) & ~same)
        same[sets, one, other] = (
            np.abs(x[sets, one] - x[sets, other]).max(axis=1, initial=0.0) < tuning.NEAR_PLACE
        )
        same &= degenerate[:, :, None] == degenerate[:, None]
        first = same.argmax(axis=2)
        belongs = first[:, :, None] == np.arange(value.shape[1])
        original = (first == np.arange(value.shape[1])) & (value < ABSENT)
        original &= np.where(
            degenerate,
            np.cumsum(original & degenerate, axis=1) <= tuning.DEGENERATE_KEPT,
            np.cumsum(original, axis=1) <= kept,
        )
        hits, tried = (belongs * hits[:, :, None]).sum(axis=1), (belongs & tried[:, :, None]).any(axis=1)
        merged = Optima(x, np.where(original, value, ABSENT), degenerate, hits, tried, converged)
        return merged.taken(
            np.argsort(~original, axis=1, kind="stable")[:, : max(1, original.sum(axis=1).max())]
        )


def values_at(function: Function, x: Floats, wanted: Bools | None = None) -> Floats:
    """Return the function at `x`, data sets x candidates; `ABSENT` where not wanted."""
    wanted = np.ones(x.shape[:2], bool) if wanted is None else wanted
    value = np.full(x.shape[:2], ABSENT)
    if wanted.any():
        with np.errstate(all="ignore"):
            found = function(x[wanted], np.nonzero(wanted)[0], gradient=False)[0]
        value[wanted] = np.where(np.isfinite(found), found, ABSENT)
    return value


def best_of_draws(function: Function, x: Floats, draws: int, wanted: Bools | None = None) -> Floats:
    """Return the best of each `draws` consecutive candidates."""
    best = values_at(function, x, wanted).reshape(len(x), -1, draws).argmin(axis=2)
    return x[np.arange(len(x))[:, None], best + draws * np.arange(best.shape[1])]


def as_found(function: Function, x: Floats, value: Floats) -> Optima:
    hits, tried = np.ones(value.shape, int), np.zeros(value.shape, bool)
    degenerate, present = np.zeros(value.shape, bool), value < ABSENT
    if present.any():
        degenerate[present] = function.degenerate(x[present], np.nonzero(present)[0])
    return Optima(x, value, degenerate, hits, tried, ~tried)


def descend(
    function: Function,
    starts: Floats,
    wanted: Bools | None = None,
    *,
    race: Race | None = None,
    pinned: Bools | None = None,
    tolerance: float | None = None,
    progress: Progress = silent,
) -> Optima:
    """Optimise from `starts`, data sets x candidates x coordinates. The result is in their order."""
    wanted = np.ones(starts.shape[:2], bool) if wanted is None else wanted
    x, value, converged = starts.copy(), np.full(starts.shape[:2], ABSENT), np.ones(starts.shape[:2], bool)
    if wanted.any():
        tolerance = tolerance or (
            tuning.APPROXIMATE_TOLERANCE if function.approximate else tuning.EXACT_TOLERANCE
        )
        steps = tuning.BASE_STEPS + tuning.STEPS_PER_COORDINATE * min(
            starts.shape[2], tuning.COORDINATES_COUNTED
        )
        held = None if pinned is None else np.broadcast_to(pinned, starts.shape)[wanted]
        sets = np.nonzero(wanted)[0]
        found = minimize(
            function,
            starts[wanted],
            sets,
            tolerance=tolerance,
            steps=steps,
            pinned=held,
            race=race,
            progress=progress,
        )
        x[wanted], converged[wanted] = found.x, found.converged
        value[wanted] = np.minimum(found.value, ABSENT)
    return replace(as_found(function, x, value), converged=converged)


def relabelled(objective: Objective, optima: Optima) -> Optima:
    """Return the optima with their populations in the paper's order, where that is only labels."""
    space = objective.space
    levels = optima.x[..., space.ranked][optima.present]
    if objective.in_order or (levels[:, 1:] <= levels[:, :-1]).all():
        return optima
    x = space.pack(space.model.ordered(optima.points(space)), optima.sets)
    return replace(optima, x=x)
