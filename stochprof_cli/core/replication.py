"""Tests in which the donor, and not the pool, is the replicate.

A unit is the pools of one donor in one group. Each analysis reduces a unit to a number for each of its
features, and those numbers meet in one linear model.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.special import digamma, fdtrc, polygamma, stdtrit

from stochprof_cli.core.arrays import Floats, Ints

# A group of fewer donors is warned of.
FEWEST_DONORS = 3

Label = TypeVar("Label", bound=Hashable)

_MOST_PRIOR_FREEDOM = 50.0
_DONOR = re.compile(
    r"donor|patient|subject|individual|participant|animal|mouse|mice|rat(?![a-z])|biorep|replicate", re.I
)


def coded(labels: Sequence[Label]) -> tuple[tuple[Label, ...], Ints]:
    """Return the distinct labels in the order in which they first occur, and each one's place among them."""
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return tuple(places), np.array([places[label] for label in labels], dtype=int)


def rows_of(codes: Ints) -> list[Ints]:
    """Return the rows that have each of the `codes`, from 0."""
    return [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]


def indicators(codes: Ints) -> Floats:
    return np.eye(codes.max() + 1)[codes]


def donor_like(metadata: Mapping[str, Sequence[str]], groups: Sequence[str]) -> str | None:
    """Return a column that seems to name the donors: by its heading, or as it divides the `groups`."""
    sizes = {title: len(set(zip(texts, groups, strict=True))) for title, texts in metadata.items()}
    finer = [title for title, size in sizes.items() if len(set(groups)) < size <= len(groups) / 2]
    nested = (title for title in finer if sizes[title] == len(set(metadata[title])))
    return next((title for title in finer if _DONOR.search(title)), None) or next(nested, None)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Features of the groups.

    Attributes:
        means: Groups x features, with the errors `mean_errors` that a further set of such donors would show.
        differences: Groups x features: each one less the first, with `errors`.
        freedom: Of those errors. If it is 0 nothing can be tested, and errors and `p_values` are NaN.
    """

    means: Floats
    mean_errors: Floats
    differences: Floats
    errors: Floats
    p_values: Floats
    freedom: float

    def reach(self, level: float) -> float:
        """Return how many errors an interval reaches either way."""
        return float(stdtrit(self.freedom, (1 + level) / 2))


@dataclass(frozen=True, eq=False)
class Layout:
    """Each unit's group and donor, as numbers from 0; and units x batches, the part of its pools in each."""

    groups: Ints
    donors: Ints
    batches: Floats | None = None

    @property
    def paired(self) -> bool:
        """Whether donors are compared with themselves, as they are if most are in several groups."""
        return bool(2 * np.sum(np.bincount(self.donors) > 1) > self.donors.max() + 1) and self._parts(
            indicators(self.donors)
        )

    def _parts(self, others: Floats) -> bool:
        """Whether the groups can still be told apart once the columns of `others` are allowed for."""
        both = np.hstack([others, indicators(self.groups)])
        return bool(np.linalg.matrix_rank(both) - np.linalg.matrix_rank(others) == self.groups.max())

    @cached_property
    def _blocks(self) -> Floats:
        return indicators(self.donors) if self.paired else np.ones((len(self.groups), 1))

    @property
    def confounded(self) -> bool:
        """Whether the batches coincide with the groups, and so cannot be allowed for."""
        return self.batches is not None and not self._parts(np.hstack([self._blocks, self.batches]))

    @cached_property
    def design(self) -> Floats:
        """Units x the groups after the first, and then all that is allowed for."""
        batches = [] if self.batches is None or self.confounded else [self.batches]
        return np.hstack([indicators(self.groups)[:, 1:], self._blocks, *batches])

    @property
    def freedom(self) -> int:
        """A donor that is in several groups of an unpaired study still counts once."""
        repeats = 0 if self.paired else len(self.donors) - (self.donors.max() + 1)
        return max(int(len(self.groups) - np.linalg.matrix_rank(self.design) - repeats), 0)

    def scatter(self, values: Floats) -> Floats:
        """Return the variance of units x features `values` that the design leaves; NaN if it leaves none."""
        left = values - self.design @ np.linalg.lstsq(self.design, values)[0]
        residual = len(values) - np.linalg.matrix_rank(self.design)
        return (left**2).sum(axis=0) / residual + 1e-12 if self.freedom else np.full(values.shape[1], np.nan)

    def compared(
        self,
        values: Floats,
        expected: Floats | None = None,
        prior_freedom: float | None = None,
        shared: Floats | float = 0.0,
    ) -> Comparison:
        """Test whether units x features `values` differ between the groups.

        With the variances that are `expected` of the features, each one's own is drawn toward that, as if it
        had `prior_freedom` more degrees of freedom. By default the features tell how many, and the scale, as
        in limma. `shared` is a variance of a difference between groups that no scatter of the donors shows.
        """
        contrasts, freedom = self.groups.max(), float(self.freedom)
        solver = np.linalg.pinv(self.design)
        effects = solver @ values
        variances = self.scatter(values)
        if expected is not None and freedom:
            scale, more = (
                (1.0, prior_freedom) if prior_freedom is not None else _prior(variances / expected, freedom)
            )
            variances = (freedom * variances + more * scale * expected) / (freedom + more)
            freedom += more
        spread = solver[:contrasts] @ solver[:contrasts].T
        tested = variances + shared / spread.diagonal().mean()
        between = np.einsum("af,ab,bf->f", effects[:contrasts], np.linalg.inv(spread), effects[:contrasts])
        member = indicators(self.groups) / np.bincount(self.groups)
        means = member.T @ values
        # Pairing takes the donors' differences out of a comparison, but not out of a group's own mean.
        scatter = ((values - means[self.groups]) ** 2).sum(axis=0) / max(len(values) - contrasts - 1, 1)
        own = np.maximum(scatter, variances) if self.paired else variances
        return Comparison(
            means=means,
            mean_errors=np.sqrt(np.outer(1 / np.bincount(self.groups), own)),
            differences=np.vstack([np.zeros(values.shape[1]), effects[:contrasts]]),
            errors=np.sqrt(np.outer([0, *spread.diagonal()], tested)),
            p_values=fdtrc(contrasts, freedom or np.nan, between / contrasts / tested),
            freedom=freedom,
        )


def _prior(ratios: Floats, freedom: float) -> tuple[float, float]:
    """Return the scale and the freedom of the true variances, from the moments of the log `ratios`."""
    logs = np.log(np.maximum(ratios, 1e-3 * np.median(ratios))) - digamma(freedom / 2) + np.log(freedom / 2)
    halves = np.geomspace(_MOST_PRIOR_FREEDOM / 2, 0.1, 200)
    half = np.interp(logs.var() - polygamma(1, freedom / 2), polygamma(1, halves), halves)
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), float(2 * half)
