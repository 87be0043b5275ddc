"""Where the populations come from: one for each programme that chance and technique do not explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import levelling, tuning, unmixing
from stochprof_cli.core.analyses.deconvolution.programmes import Programme, Residuals
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.progress import Progress
from stochprof_cli.limits import MAX_DECONVOLVED


@dataclass(frozen=True, eq=False)
class Discovery:
    """The populations of a table.

    Attributes:
        table: Without the genes of technical programmes.
        supported: How many populations the table supports. `fit` has more if more were asked for.
        real: How many stand out from chance.
        further: The columns of the leading genes of the next programme, if that is real.
        host: The population in which it varies most.
        exhausted: Whether it was too weak to be a population; if not, there was no room for it.
    """

    table: Table
    fit: Unmixed
    supported: int
    real: int
    further: Ints
    host: int | None
    exhausted: bool


class Search:
    """Adds populations one at a time. `covariates` of the pools are never taken for a population.

    `groups` is pools x the conditions of a study.
    """

    def __init__(
        self, table: Table, controls: Table | None, rng: np.random.Generator, groups: Floats | None = None
    ) -> None:
        self.controls, self.rng, self.groups = controls, rng, groups
        self.table, fit = levelling.regressed(table, np.ones((len(table.values), 1)))
        self.fit = unmixing.with_shares(self.table, fit)
        # A population must show among pools of equal depth, and of one donor and batch.
        self.covariates: list[Floats] = [
            np.ones(len(table.unit)),
            np.log(table.unit * table.sizes),
            *table.strata,
        ]
        self.shuffled: list[float] = []

    @property
    def count(self) -> int:
        return len(self.fit.levels)

    def residuals(self, rng: np.random.Generator | None = None) -> Residuals:
        # A condition may change a gene in one population alone.
        changes = (
            [] if self.groups is None else [self.fit.proportions * own[:, None] for own in self.groups.T]
        )
        return Residuals(self.table, self.fit, np.column_stack([*self.covariates, *changes]), rng)

    def add(self, weights: Floats) -> None:
        self.fit = unmixing.with_population(self.table, self.fit, weights)
        self.refit(tuning.REFITS // 2 * bool(self.table.strata))

    def refit(self, rounds: int) -> None:
        for _ in range(rounds):
            self.table, fit = levelling.levelled(self.table, self.fit)
            self.fit = unmixing.refitted(self.table, fit, 1)

    def next(self) -> tuple[Programme, bool]:
        """Return the strongest programme that is not technical, and whether it is beyond chance."""
        for _ in range(1 if self.shuffled else tuning.SHUFFLES):
            self.shuffled.append(self.residuals(self.rng).strongest().strength)
        while True:
            residuals = self.residuals()
            found = residuals.strongest()
            # Among a handful of genes, shuffling mostly finds nothing at all.
            chance = max(float(np.mean(self.shuffled)), tuning.SURE**2 / residuals.freedom / 2)
            real = found.strength > tuning.BEYOND_CHANCE * chance
            if not (real and self._is_technical(found) and self._set_aside(found)):
                return found, real

    def _is_technical(self, found: Programme) -> bool:
        """Whether mitochondria lead it, it rests on two pools or on abundant genes, or controls show it."""
        if self.table.mitochondrial[found.leading].mean() > 0.5:
            return True
        left = (self.table.values - self.fit.expected) @ found.weights
        squares = np.sort((left - np.median(left)) ** 2 * self.table.weights)
        if squares[-2:].sum() > tuning.TWO_POOLS * squares.sum():
            return True
        others = found.gains[~self.table.abundant]
        if others.sum() < found.strength / 2 and np.count_nonzero(others) < tuning.FOLLOWERS:
            return True
        controls = self.controls
        return controls is not None and controls.excess(found.weights) > self.table.excess(found.weights) / 2

    def _set_aside(self, found: Programme) -> bool:
        """Drop a programme's genes and keep its level as a covariate, unless too few genes would be left."""
        kept, fit = found.weights == 0, self.fit
        if np.count_nonzero(kept) < tuning.FEWEST_GENES:
            return False
        self.covariates.append(np.sqrt(self.table.values @ found.weights / found.weights.sum()))
        self.table, self.controls = self.table.only(kept), self.controls and self.controls.only(kept)
        self.fit = replace(
            fit, levels=fit.levels[:, kept], dispersion=fit.dispersion[kept], relevance=fit.relevance[kept]
        )
        return True


def discovered(search: Search, fewest: int, progress: Progress) -> Discovery:
    """Add populations while the table supports them, and then until there are `fewest`."""
    # Each population costs every gene a parameter.
    most = max(min(MAX_DECONVOLVED, len(search.table.values) // 3, len(search.table.mean) // 2), fewest)
    finest = tuning.FINEST * np.clip(tuning.FINEST_POOLS / len(search.table.values), 0.5, 1) ** 2
    total, supported, real = 0.0, search.count, search.count
    while True:
        found, is_real = search.next()
        total += found.strength
        broad = np.mean(found.gains > 0) >= tuning.BROAD
        counts = is_real and found.strength > (finest if broad else tuning.FINEST) * total
        if search.count == most or (search.count >= fewest and not (counts and supported == search.count)):
            break
        real += is_real and real == search.count
        supported += counts and supported == search.count
        search.add(found.weights)
        progress(search.count / most)
    search.refit(tuning.REFITS * (search.count > 1))
    table, fit = search.table, unmixing.anchored(search.table, search.fit, tuning.REFITS * (search.count > 1))
    further, host = table.columns[found.leading[: 3 * is_real]], int(np.argmax(fit.levels @ found.weights))
    return Discovery(table, fit, supported, real, further, host if is_real else None, not counts)
