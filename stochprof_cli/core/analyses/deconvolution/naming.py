"""What marker lists and a reference have in common, as sources of populations.

Both are set against a search that knew nothing of them. What that found, and they do not explain, stays
unnamed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import fdtrc

from stochprof_cli.core.analyses.deconvolution import profiles, relatives, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.model import Expected
from stochprof_cli.core.analyses.deconvolution.programmes import Residuals
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import listed, quoted

JOINED = " + "


@dataclass(frozen=True, eq=False)
class Unaided:
    """What the search found: pools x populations `shares`, and genes x populations `levels` with `errors`."""

    table: Table
    shares: Floats
    levels: Floats
    errors: Floats

    @classmethod
    def of(cls, table: Table, shares: Floats) -> Unaided:
        return cls(table, shares, *profiles.regressed(table, shares))

    def markers(self, population: int) -> Ints:
        return profiles.markers(self.levels, self.errors, self.shares.mean(axis=0), [population])[0]

    def shares_of(self, unexplained: Bools, most: int) -> Floats:
        """Return pools x at `most` so many unnamed populations. Those of one branch of the tree are one."""
        sizes = self.shares.mean(axis=0)
        branches = relatives.branches(self.levels, self.errors, sizes)
        whole = sorted(relatives.largest([own for own in branches if unexplained[list(own)].all()]))
        found = [
            self.shares[:, own].sum(axis=1) for own in sorted(whole, key=lambda own: -sizes[list(own)].sum())
        ]
        found = (
            [*found[: most - 1], sum(found[most - 1 :])] if len(found) > most > 0 else found[: max(most, 0)]
        )
        return np.array(found).reshape(-1, len(self.shares)).T


@dataclass(frozen=True, eq=False)
class Named:
    """Populations of which the first have these `names`. Any others are unnamed.

    `misfit` is the SD that the source of the names adds to each log fraction.
    """

    names: tuple[str, ...]
    fit: Unmixed
    warnings: tuple[FitWarning, ...]
    misfit: Floats
    expected: Expected | None = None


class Source(Protocol):
    """Known types, matched to the genes of a table."""

    @property
    def markers(self) -> Sequence[Ints]:
        """Each type's columns of the table."""

    def named(self, unaided: Unaided, most: int) -> Named:
        """Return at `most` so many populations."""


def list_weights(table: Table, lists: Bools) -> Floats:
    """Return genes x lists, with which each list's score has a mean of 1. Counting noise lowers a weight."""
    weights = lists / (table.weights @ table.counting + tuning.INDIFFERENT_CV**2)[:, None]
    return weights / np.maximum(weights.sum(axis=0), 1e-30)


def presence(unaided: Unaided, lists: Bools) -> tuple[Floats, Bools]:
    """Return the correlations of the lists' levels, free of each gene's own noise, and which types are there.

    A type is there if its markers vary together. Those of a common type vary little, so it is enough that
    they lead in a population that the search found.
    """
    table, (pools, count) = unaided.table, unaided.shares.shape
    z = Residuals(table, unmixing.regressed(table, np.ones((pools, 1))), np.ones(pools)).z
    sums, sizes = z @ lists, lists.sum(axis=0)
    pairs = np.outer(sizes, sizes) - lists.T.astype(float) @ lists
    r = (sums.T @ sums - lists.T.astype(float) @ lists) / np.maximum(pairs, 1)
    together = r.diagonal() * np.sqrt(pairs.diagonal() / 2 * pools) > tuning.SURE

    weights = list_weights(table, lists)
    scores, root = table.values @ weights - 1, np.sqrt(table.weights)[:, None]
    left = root * scores - (root * unaided.shares) @ np.linalg.lstsq(root * unaided.shares, root * scores)[0]
    ratio = np.sum((root * scores) ** 2, axis=0) / (np.sum(left**2, axis=0) + 1e-30)
    varies = fdtrc(
        max(count - 1, 1), pools - count, np.maximum(ratio - 1, 0) * (pools - count) / max(count - 1, 1)
    )
    levels = np.where(varies < tuning.IMPROBABLE, unaided.levels.T / table.mean @ weights, 0)
    leading = ((levels == levels.max(axis=1, keepdims=True)) & (levels > 1)).any(axis=0)
    within = np.where(together, r.diagonal(), np.inf)
    coherence = np.where(pairs > 0, r / np.sqrt(np.outer(within, within)), 1.0)
    return coherence, (together | leading) & (sizes > 0)


def alike(similar: Bools) -> list[list[int]]:
    """Return the sets of types that `similar`, types x types, links."""
    groups: list[list[int]] = []
    for h in range(len(similar)):
        linked = [group for group in groups if similar[h, group].any()]
        groups = [
            *(group for group in groups if group not in linked),
            sorted([h, *(k for g in linked for k in g)]),
        ]
    return sorted(groups)


def of_absent(names: Sequence[str], evidence: str) -> list[FitWarning]:
    said = f"{listed(map(quoted, names), 12)} cannot be found in these pools: {evidence}."
    return [FitWarning("absent-type", said)] if names else []


def of_alike(names: Sequence[str], groups: Sequence[Sequence[int]], evidence: str) -> list[FitWarning]:
    return [
        FitWarning(
            "indistinct-types",
            f"The pools cannot tell {listed((quoted(names[h]) for h in group), 12)} apart, as {evidence}, so "
            "they are counted together.",
        )
        for group in groups
        if len(group) > 1
    ]
