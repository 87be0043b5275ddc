"""Populations from a few given markers of each type. The pools judge the lists, and extend them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochprof_cli.core.analyses.deconvolution import naming, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.naming import Named, Unaided
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.known import places
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import phrase


@dataclass(frozen=True, eq=False)
class MarkerLists:
    """Each type's markers as they were `given`, and their columns of the table; -1 if it lacks one."""

    given: Mapping[str, Sequence[str]]
    markers: Sequence[Ints]

    @classmethod
    def of(cls, given: Mapping[str, Sequence[str]], pools: Pools) -> MarkerLists:
        # A long ranking of genes is no list of markers past its top.
        given = {name: genes[: tuning.MOST_MARKERS] for name, genes in given.items()}
        columns = places([gene for genes in given.values() for gene in genes], pools.genes, pools.aliases)
        if (columns < 0).all():
            raise DataError(
                "The table has none of the markers, such as "
                f"{listed(next(iter(given.values())), 3)}; its genes are called {listed(pools.genes, 3)}: ",
                phrase("give {markers} the same kind of name."),
            )
        return cls(given, np.split(columns, np.cumsum([len(genes) for genes in given.values()])[:-1]))

    def named(self, unaided: Unaided, most: int) -> Named:
        table, names = unaided.table, list(self.given)
        listing = np.column_stack([np.isin(table.columns, own) for own in self.markers])
        following = np.column_stack([_following(table, own) for own in listing.T])
        coherence, present = naming.presence(unaided, following)
        warnings = [*self._of_markers(table, listing & ~following & present)]
        evidence = "its markers are not detected, or do not vary together"
        warnings += naming.of_absent(
            [name for name, there in zip(names, present, strict=True) if not there], evidence
        )
        names, following = [names[h] for h in np.flatnonzero(present)], following[:, present]
        groups = naming.alike(coherence[np.ix_(present, present)] > tuning.SAME_TYPE)
        warnings += naming.of_alike(names, groups, "their markers rise and fall together")
        if len(groups) > most:
            raise DataError(
                f"The pools hold {len(groups)} of the listed types, but there is room for {most} "
                "populations: ",
                phrase("give {markers} for fewer, broader types, or raise {populations}."),
            )
        lists = np.array([following[:, group].any(axis=1) for group in groups]).reshape(-1, len(following)).T
        weights = naming.list_weights(table, lists)
        # A population that is poor in the markers of every type is of none.
        most_levels = (unaided.levels + unaided.errors).T / table.mean @ weights
        unexplained = most_levels.max(axis=1, initial=0) < tuning.DEPLETED
        others = unaided.shares_of(unexplained, most - len(groups))
        joined = tuple(naming.JOINED.join(names[h] for h in group) for group in groups)
        fit = _unmixed(table, weights, others)
        misfit = np.full(len(fit.levels), tuning.KNOWN_MISFIT_SD * np.sqrt(len(fit.levels) - 1))
        return Named(joined, fit, tuple(warnings), misfit)

    def _of_markers(self, table: Table, stray: Bools) -> Iterator[FitWarning]:
        """`stray` is genes x types."""

        def named(chosen: Iterable[Bools]) -> str:
            own = (
                (name, np.array(genes, object)[at])
                for (name, genes), at in zip(self.given.items(), chosen, strict=True)
            )
            return "; ".join(f"{listed(genes, 12)} ({quoted(name)})" for name, genes in own if len(genes))

        if lacking := named(~np.isin(columns, table.columns) for columns in self.markers):
            yield FitWarning(
                "absent-marker", f"These markers are not in the table, or hardly detected: {lacking}."
            )
        if odd := named(map(np.isin, self.markers, (table.columns[own] for own in stray.T))):
            yield FitWarning(
                "stray-marker", f"These markers do not follow their fellows, and were left out: {odd}."
            )


def _following(table: Table, own: Bools) -> Bools:
    """Return the markers of one list, less those that surely rise less than a third as fast as the others."""
    kept, root = own.copy(), np.sqrt(table.weights)[:, None]
    while np.count_nonzero(kept) > 2:
        values = root * (table.values[:, kept] - 1)
        # Each gene has the same say here, or one that is wrong but precise could outvote the rest.
        standard = values / (np.linalg.norm(values, axis=0) + 1e-30)
        fellows = standard.sum(axis=1, keepdims=True) - standard
        fellows /= np.linalg.norm(fellows, axis=0) + 1e-30
        slopes = (values * fellows).sum(axis=0)
        errors = np.linalg.norm(values - slopes * fellows, axis=0) / np.sqrt(len(values)) + 1e-30
        shortfall = (np.median(slopes) / 3 - slopes) / errors
        if (
            shortfall.max() < 1
            or (np.median(slopes) - slopes[shortfall.argmax()]) < tuning.SURE * errors[shortfall.argmax()]
        ):
            break
        kept[np.flatnonzero(kept)[shortfall.argmax()]] = False
    return kept


def _unmixed(table: Table, weights: Floats, others: Floats) -> unmixing.Unmixed:
    """Return the populations that these markers define, with those whose shares are `others`."""
    scores = table.values @ weights
    if weights.shape[1] + others.shape[1] < 2:
        return unmixing.regressed(table, np.ones((len(scores), 1)))
    shares = scores * [unmixing.fraction_of(score, table.sizes) for score in scores.T]
    shares *= (1 - others.sum(axis=1).mean()) / max(shares.sum(axis=1).mean(), 1e-30)
    fit = unmixing.with_shares(table, unmixing.regressed(table, np.hstack([shares, others])))
    return unmixing.anchored(table, fit, 2, weights)
