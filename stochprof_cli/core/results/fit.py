"""A fitted model, and the versioned document that saves it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from stochprof_cli.core.data import Pools
from stochprof_cli.core.results import cycles
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Result, Rows, records
from stochprof_cli.core.results.documents import Record, attributes, plain
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.verdict import of_fit
from stochprof_cli.core.results.warnings import RIVAL, FitWarning

FORMAT = "stochprof-fit"
FORMAT_VERSION = 2
FORMAT_1_MODELS = ("LN-LN", "rLN-LN", "EXP-LN")


@dataclass(frozen=True)
class Estimate:
    """One parameter. An end of its interval is None when it is open or was not computed."""

    name: str
    value: float
    lower: float | None = None
    upper: float | None = None
    fixed: bool = False

    def in_cycles(self) -> Estimate:
        name, ends = self.name, cycles.interval(self.name, self.lower, self.upper)
        return Estimate(cycles.renamed(name), cycles.converted(name, self.value), *ends, self.fixed)


@dataclass(frozen=True)
class Optimum(Record):
    """A local optimum. It is degenerate when a σ lies on its floor, or a population is a spike."""

    neg_log_likelihood: float
    parameters: Parameters
    degenerate: bool = False


@dataclass(frozen=True)
class Fold:
    """A population's mean expression of a gene over that of all other cells. An open end is None."""

    gene: str
    population: int
    value: float
    lower: float | None
    upper: float | None

    @property
    def excludes_one(self) -> bool:
        return (self.lower is not None and self.lower > 1) or (self.upper is not None and self.upper < 1)


@dataclass(frozen=True)
class Profile(Record):
    """The highest log-likelihood at each value of one parameter, and the height that ends its interval."""

    name: str
    values: tuple[float, ...]
    log_likelihood: tuple[float, ...]
    threshold: float


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """A maximum-likelihood fit together with its data.

    Attributes:
        model: `LN-LN`, `rLN-LN`, `EXP-LN` or `NB`.
        estimates: The parameters under R's names: p (all but the last), mu, sigma, lambda, tau.
        fractions: Every population's fraction, the last one too.
        optima: The distinct local optima found, best first; degenerate ones come last.
        constraint_violation: 0 when no population's density overtakes that of the one before it.
        profiles: Likelihood curves; empty unless the intervals come from them.
        technical_shares: With an error, the share of each gene's variance between pools that is technical.
        compared: Whether it comes from a comparison of models, so that its verdict advises none.
        discrete: Whether the model is one of counts.
        folds: For each gene and population; `inference.folds` derives them from the estimates.
    """

    model: str
    pools: Pools
    shared_composition: bool
    parameters: Parameters
    neg_log_likelihood: float
    n_parameters: int
    estimates: tuple[Estimate, ...]
    fractions: tuple[Estimate, ...]
    interval_method: str
    level: float
    optima: tuple[Optimum, ...]
    warnings: tuple[FitWarning, ...]
    constraint_violation: float
    constrained: bool
    profiles: tuple[Profile, ...]
    effort: str
    seed: int
    technical_shares: tuple[float, ...] | None = None
    compared: bool = False
    discrete: bool = False
    folds: tuple[Fold, ...] = ()

    @property
    def populations(self) -> int:
        return self.parameters.populations

    @property
    def genes(self) -> tuple[str, ...]:
        return self.pools.genes

    @property
    def n_observations(self) -> int:
        return self.pools.observations

    @property
    def bic(self) -> float:
        return 2 * self.neg_log_likelihood + math.log(self.n_observations) * self.n_parameters

    @property
    def format_version(self) -> int:
        """The oldest format that holds this fit, so that older programs read whatever they can."""
        as_in_the_paper = (
            self.model in FORMAT_1_MODELS and self.parameters.tau is None and self.pools.is_plain
        )
        return 1 if as_in_the_paper else FORMAT_VERSION

    @cached_property
    def verdict(self) -> Verdict:
        return of_fit(self)

    @property
    def converged(self) -> bool:
        return all(warning.code != "not-converged" for warning in self.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood of the data and done to its values."""
        return self.pools.notes

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held fixed, by name."""
        return {e.name: e.value for e in (*self.estimates, *self.fractions) if e.fixed}

    @property
    def all_estimates(self) -> list[Estimate]:
        """The estimates with every population's fraction; the R package leaves out the last."""
        fractions = self.fractions if self.populations > 1 else ()
        return list({estimate.name: estimate for estimate in (*fractions, *self.estimates)}.values())

    @property
    def ct_estimates(self) -> list[Estimate] | None:
        """`all_estimates` in cycles, if the data were given as Ct."""
        return [estimate.in_cycles() for estimate in self.all_estimates] if self.pools.in_cycles else None

    def every_warning(self) -> tuple[FitWarning, ...]:
        """Calibrated intervals span every rival optimum, and a spike that is set aside changes nothing."""
        codes = {warning.code for warning in self.warnings}
        spanned = bool(self.profiles) and not codes & {"few-pools", "narrow-intervals"}
        answered = {RIVAL: spanned, "collapsed-population": not self.optima[0].degenerate}
        found = [replace(w, answered=answered.get(w.code, False)) for w in self.warnings]
        if self.pools.in_cycles:
            names = [estimate.name for estimate in self.all_estimates]
            found = [replace(w, evidence=cycles.restated(w.evidence, names)) for w in found]
        return tuple(found)

    def handed_on(self, source: str = "") -> tuple[FitWarning, ...]:
        """Return the warnings for an analysis of the bare estimates, whose intervals answer no rival."""
        return tuple(
            replace(w, source=source, answered=w.answered and w.code != RIVAL) for w in self.every_warning()
        )

    def _tables(self) -> dict[str, Rows]:
        rows = plain(self.all_estimates)
        for row, estimate in zip(rows, self.ct_estimates or (), strict=False):
            row |= {f"ct_{key}": getattr(estimate, key) for key in ("name", "value", "lower", "upper")}
        return {"estimates": records(rows), "folds": records(map(plain, self.folds))}

    def _document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **attributes(self, "format_version", "model", "populations", "genes", "shared_composition"),
            **attributes(self, "parameters", "estimates", "fractions", "folds", "interval_method", "level"),
            **attributes(self, "neg_log_likelihood", "converged", "bic", "n_parameters", "n_observations"),
            **attributes(self, "constraint_violation", "technical_shares", "constrained", "optima"),
            **attributes(self, "compared", "effort", "seed", "profiles"),
            **(attributes(self, "ct_estimates") if self.pools.in_cycles else {}),
            "data": self.pools,
        }
