"""Populations from labelled single cells, which another platform may have measured.

A platform scales each gene by a factor of its own. That leaves a gene's ratios between the types as they are,
and those are all that is taken from the reference, beside each type's RNA per cell and its CV.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from stochprof_cli.core.analyses.deconvolution import naming, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.model import Expected
from stochprof_cli.core.analyses.deconvolution.naming import Named, Unaided
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.known import Reference, places
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import phrase


@dataclass(frozen=True, eq=False)
class Atlas:
    """A reference on the genes of a table.

    Attributes:
        means: Types x the table's genes: a cell's mean, with its `variances`. NaN if the reference lacks one.
        cv: Of a cell's total.
        sized: Whether the totals tell each type's RNA per cell.
    """

    names: tuple[str, ...]
    means: Floats
    variances: Floats
    cells: Ints
    cv: Floats
    sized: bool

    @classmethod
    def of(cls, reference: Reference, pools: Pools) -> Atlas:
        count = reference.means.shape[1]
        if reference.genes:
            columns = places(reference.genes, pools.genes, pools.aliases)
        else:
            columns = np.arange(count) if count == len(pools.genes) else np.full(count, -1)
        means, variances = np.full((2, len(reference.types), len(pools.genes)), np.nan)
        # Of several genes with one name, the first is assigned last.
        shared = np.flatnonzero((columns >= 0) & reference.means.any(axis=0))[::-1]
        if len(shared) < min(tuning.FEWEST_SHARED, len(pools.genes) / 2):
            theirs = listed((names[0] for names in reference.genes), 3) or f"{count:,} without names"
            raise DataError(
                f"The reference and the pools have {counted(len(shared), 'gene')} in common, too "
                f"few to go by. Its genes are {theirs}, and theirs {listed(pools.genes, 3)}: ",
                phrase("give a {reference} of the same species, with the same kind of name."),
            )
        means[:, columns[shared]], variances[:, columns[shared]] = (
            reference.means[:, shared],
            reference.variances[:, shared],
        )
        return cls(reference.types, means, variances, reference.cells, reference.cv, reference.sized)

    @cached_property
    def content(self) -> Floats:
        return np.nansum(self.means, axis=1) + 1e-30

    @cached_property
    def proportions(self) -> tuple[Floats, Floats]:
        """Types x genes, and their squared errors.

        A gene that was never seen may have had half a molecule.
        """
        half = np.nanmin(np.where(self.means > 0, self.means * self.cells[:, None], np.nan)) / 2
        half = np.maximum(half, self.content * 1e-6)[:, None]
        cells, content = self.cells[:, None], self.content[:, None]
        return (self.means + half / cells) / content, (
            self.variances + 2 * half**2 / cells
        ) / cells / content**2

    @cached_property
    def markers(self) -> list[Ints]:
        """Each type's genes that best tell one of its cells from any other."""
        (levels, errors), found = np.nan_to_num(self.proportions), list[Ints]()
        for h, own in enumerate(levels):
            other, other_errors = (
                np.delete(part, h, axis=0).max(axis=0, initial=0) for part in (levels, errors)
            )
            rise, spread = own - other, errors * self.cells[:, None]
            sure = (rise**2 > 4 * (errors[h] + other_errors)) & (own > tuning.MARKER_FOLD * other)
            merit = np.where(sure, rise**3 / (own * (spread[h] + spread.max(axis=0)) + 1e-300), 0)
            best = np.argsort(-merit, kind="stable")[: tuning.MOST_MARKERS]
            found.append(best[merit[best] > 0])
        return found

    def joined(self, groups: list[list[int]]) -> Atlas:
        """Return the types of each of `groups` as one. Those in no group are left out."""
        cells = np.array([np.isin(np.arange(len(self.cells)), group) * self.cells for group in groups])
        weights = cells / cells.sum(axis=1, keepdims=True)
        means = weights @ self.means
        names = tuple(naming.JOINED.join(self.names[h] for h in group) for group in groups)
        variances = np.maximum(weights @ (self.variances + self.means**2) - means**2, 0)
        return Atlas(names, means, variances, cells.sum(axis=1), weights @ self.cv, self.sized)

    def named(self, unaided: Unaided, most: int) -> Named:
        table = unaided.table
        levels, errors = (np.nan_to_num(part[:, table.columns]) for part in self.proportions)
        t2 = (levels[:, None] - levels) ** 2 / (errors[:, None] + errors + 1e-300)
        by_chance = 2 * ndtr(-tuning.SURE) * t2.shape[2]
        groups = naming.alike(np.sum(t2 > tuning.SURE**2, axis=2) < max(by_chance, 2))
        warnings = naming.of_alike(self.names, groups, "hardly a gene differs between them in the reference")
        atlas = self.joined(groups)

        others = unaided.shares_of(atlas._foreign(unaided), max(most - len(groups), most > 1))
        fit = unmixing.regressed(table, np.column_stack([1 - others.sum(axis=1), others]))
        # The part of each gene that the known types give.
        left = np.maximum(fit.levels[0] * fit.shares[:, 0].mean(), tuning.LEVEL_FLOOR**2)
        shares = atlas._bulk(table, left)[0]
        # The sum can hide a type of small cells, which the pools' differences still show.
        lists = np.column_stack(
            [np.isin(table.columns, own[: tuning.TELLING_MARKERS]) for own in atlas.markers]
        )
        there = (shares > tuning.ABSENT * shares.sum()) | naming.presence(unaided, lists)[1]
        there &= np.argsort(np.argsort(-shares * there, kind="stable")) < most - others.shape[1]
        lost = [name for name, own in zip(atlas.names, there, strict=True) if not own]
        warnings += naming.of_absent(lost, "its markers are nearly missing from their sum")
        atlas = atlas.joined([[h] for h in np.flatnonzero(there).tolist()])
        unmixed, misfit, expected = atlas._unmixed(table, fit, left)
        return Named(atlas.names, unmixed, tuple(warnings), misfit, expected)

    def _bulk(self, table: Table, left: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the types' shares in the sum of all pools, their log errors, and each gene's log factor."""
        levels, errors = (part[:, table.columns] for part in self.proportions)
        used, sums = ~np.isnan(levels[0]), table.mean * left
        noise = errors.sum(axis=0) / levels.sum(axis=0) ** 2 + table.counting.mean(axis=0) / len(table.unit)
        shares, share_errors = unmixing.log_shares(sums[used], levels[:, used], noise[used])
        return shares, share_errors, np.log(sums / (shares @ levels))

    def _foreign(self, unaided: Unaided) -> Bools:
        """Return which populations have markers that abound more than any mixture of the types explains."""
        factors = self._bulk(unaided.table, np.ones(len(unaided.table.mean)))[2]
        factors -= np.nanmedian(factors)
        spread, found = float(unmixing.robust_sd(factors)), []
        amounts = unaided.levels * unaided.shares.mean(axis=0) + 1e-30
        for h in range(unaided.shares.shape[1]):
            markers = unaided.markers(h)[: tuning.TELLING_MARKERS]
            markers = markers[~np.isnan(factors[markers])]
            if len(markers) < 2:
                found.append(False)
                continue
            # An excess beyond all that the population gives of a gene is the platform's doing.
            given = -np.log1p(-np.minimum(amounts[markers, h] / amounts[markers].sum(axis=1), 0.99))
            own, least = factors[markers], max(tuning.FOREIGN[0], 2 * spread / np.sqrt(len(markers) + 1))
            exceeds = min(own.mean(), given.mean()) > least and np.quantile(own, 0.2) > tuning.FOREIGN[1]
            found.append(bool(exceeds))
        return np.array(found)

    def _unmixed(self, table: Table, rough: Unmixed, left: Floats) -> tuple[Unmixed, Floats, Expected]:
        """`rough` has all known types as its first population, and then the unnamed ones."""
        shares, share_errors, _ = self._bulk(table, left)
        shares = np.maximum(shares, tuning.ABSENT * shares.sum())
        shares *= rough.shares[:, 0].mean() / shares.sum()
        levels, errors = (part[:, table.columns] for part in self.proportions)
        scale, unnamed = left / (shares @ levels), len(rough.levels) - 1
        prior = np.vstack([np.nan_to_num(levels * scale, nan=1.0), rough.levels[1:]]).astype(np.float32)
        errors = np.nan_to_num(errors * scale**2, nan=np.inf)
        differs = ((prior[: len(shares)] - left / shares.sum()) ** 2 / errors).sum(axis=0)
        relevance = np.maximum(
            1 - 2 * len(shares) / (differs + 1e-9), np.maximum(rough.relevance * bool(unnamed), 1e-3)
        )
        start = np.hstack([np.outer(rough.shares[:, 0], shares / shares.sum()), rough.shares[:, 1:]])
        fit = Unmixed(start.astype(np.float32), prior, rough.dispersion, relevance.astype(np.float32))
        for _ in range(tuning.REFITS):
            fit = unmixing.with_shares(table, fit)
            fit = replace(fit, dispersion=unmixing.with_levels(table, fit).dispersion)

        # The pools may overrule the reference, as far as they are the more precise.
        doubt = np.vstack([errors, np.full((unnamed, len(left)), np.inf)])
        precision = 1 / (doubt + (tuning.REFERENCE_CV * (prior + tuning.LEVEL_FLOOR)) ** 2)
        pooled = unmixing.with_levels(table, fit, exact=True, prior=precision.astype(np.float32))
        fit = unmixing.with_shares(
            table, replace(pooled, relevance=np.maximum(pooled.relevance, fit.relevance))
        )

        sizes = np.log(self.content) - shares @ np.log(self.content) / shares.sum()
        size_sd = np.hypot(tuning.REFERENCE_CONTENT[0], self.cv / np.sqrt(self.cells))
        known = [sizes, size_sd, np.clip(self.cv, *tuning.REFERENCE_CELL_CV)] if self.sized else []
        usual = [0.0, tuning.CONTENT[0], tuning.CELL_CV[0]]
        parts = [np.r_[own, [other] * unnamed] for own, other in zip(known, usual, strict=False)]
        parts = parts or [np.full(len(prior), other) for other in usual]
        return (
            unmixing.summing_to_one(fit),
            np.hypot(np.r_[share_errors, np.zeros(unnamed)], tuning.KNOWN_MISFIT_SD),
            Expected(*parts),
        )
