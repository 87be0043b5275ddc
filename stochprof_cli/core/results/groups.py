"""Results of comparing one population between two groups."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows, records
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.warnings import RIVAL, FitWarning, gravest, kind_of
from stochprof_cli.core.wording import listed, shortened

# Warnings that the findings put into words of their own.
_OF_THE_DESIGN = ("few-donors", "pools-as-replicates")
_SIZED_IN_VERDICT = 3


class Distribution(Protocol):
    """That of one population's cells. `str()` gives a short label."""

    def log_density(self, x: Floats) -> Floats: ...

    def quantile(self, q: ArrayLike) -> Floats: ...


@dataclass(frozen=True)
class OverlapTest(Result):
    """The paper's test. It treats every cell as observed, so on pools it rejects far too often."""

    first: Distribution
    second: Distribution
    cells: tuple[int, int]
    overlap: float
    critical_overlap: float
    alpha: float
    null_overlaps: tuple[float, ...]
    seed: int
    fit_warnings: tuple[FitWarning, ...] = ()

    @property
    def reject(self) -> bool:
        return self.overlap <= self.critical_overlap

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        caveat = "The overlap test treats every cell as observed, so on pools it rejects far too often."
        return *self.fit_warnings, FitWarning("overlap-test", caveat)

    @property
    def verdict(self) -> Verdict:
        if doubt := gravest(self.fit_warnings):
            text = f"The overlap allows no conclusion, because in one of the fits {doubt.reason}."
            return Verdict(False, doubt.code, text)
        text = (
            f"The two distributions overlap by {numbers.percent(self.overlap)}: "
            f"{'less' if self.reject else 'no less'} than chance would explain if these cells had been "
            "measured one by one."
        )
        return Verdict(False, "overlap-test", text)

    def _tables(self) -> dict[str, Rows]:
        rest = {"cells_a": self.cells[0], "cells_b": self.cells[1], "alpha": self.alpha}
        return {"overlap": records([attributes(self, "overlap", "critical_overlap", "reject") | rest])}

    def _document(self) -> dict[str, Any]:
        outcome = attributes(self, "overlap", "critical_overlap", "reject", "cells", "alpha", "seed")
        return outcome | {"replicates": len(self.null_overlaps)}


@dataclass(frozen=True)
class RatioTest:
    """A likelihood ratio with a bootstrap p-value or, between donors, Student's t.

    It rejects when the q-value is at most alpha. With too few donors it has no numbers.
    """

    statistic: float | None
    p_value: float | None
    q_value: float | None
    reject: bool


Interval = tuple[float, float]


@dataclass(frozen=True)
class Change:
    """A quantity's `values` in the two groups, and the `size` of the step from the first to the second.

    That is a ratio for a level, and a difference for a fraction. `intervals` belong to the values, and
    `interval` to the size.
    """

    values: tuple[float, float]
    size: float
    intervals: tuple[Interval, Interval] | None = None
    interval: Interval | None = None

    def entries(self, size: str) -> dict[str, float | None]:
        """Return all numbers by name, the size under the one given."""
        found: dict[str, float | None] = {}
        ends = (*(self.intervals or (None, None)), self.interval)
        for name, value, own in zip(("a", "b", size), (*self.values, self.size), ends, strict=True):
            found |= {name: value, f"{name}_lower": own and own[0], f"{name}_upper": own and own[1]}
        return found


@dataclass(frozen=True)
class DonorValue:
    """The population in the `pools` of one donor in group "a" or "b". `level` is the mean of a cell."""

    donor: str
    group: str
    pools: int
    level: float
    fraction: float


@dataclass(frozen=True)
class DonorDesign:
    """How many `donors` each group has, and whether they are compared with themselves."""

    donors: tuple[int, int]
    paired: bool


@dataclass(frozen=True)
class GeneComparison:
    """One gene in two groups.

    Attributes:
        test: Of the population's distribution or, between donors, of its level.
        fraction_test: Of its share.
        level: The mean of one of its cells.
        freedom: The degrees of freedom of the tests between donors.
    """

    gene: str
    population: int
    test: RatioTest
    overlap_test: OverlapTest
    fractions: tuple[float, float]
    fraction_test: RatioTest | None  # None with a single population
    level: Change | None = None
    fraction: Change | None = None
    donors: tuple[DonorValue, ...] = ()
    freedom: int | None = None

    def to_dict(self) -> dict[str, Any]:
        a, b = self.fractions
        shares = (self.fraction or Change(self.fractions, b - a)).entries("difference")
        return {
            **attributes(self, "gene", "population"),
            "overlap": self.overlap_test.overlap,
            **plain(self.test),
            "fraction": self.fraction_test and shares | plain(self.fraction_test),
            "overlap_test": plain(self.overlap_test._document()),
            "level": self.level and self.level.entries("fold"),
            **({"freedom": self.freedom, "donors": plain(self.donors)} if self.donors else {}),
        }

    def row(self) -> dict[str, Cell]:
        entry = self.to_dict()
        fraction, overlap = entry["fraction"] or {}, entry["overlap_test"]
        row = {key: entry[key] for key in ("gene", "population", "overlap", *plain(self.test))}
        row |= {f"fraction_{key}": fraction.get(key) for key in ("a", "b", "difference", *plain(self.test))}
        row |= {f"overlap_test_{key}": overlap[key] for key in ("critical_overlap", "reject")}
        row |= {f"level_{key}": value for key, value in (entry["level"] or {}).items()}
        row |= {f"fraction_{key}": value for key, value in fraction.items()}
        return row | ({"freedom": self.freedom} if self.donors else {})

    def level_in_words(self) -> str:
        """Say by how much the level is higher or lower in the second group."""
        if self.level is None:
            return ""
        power, way = (1, "higher") if self.level.size >= 1 else (-1, "lower")
        text = f"{numbers.significant(self.level.size**power, 2)}-fold {way}"
        ends = sorted(end**power for end in self.level.interval or ())
        return text + (" ({} to {})".format(*(numbers.significant(end, 2) for end in ends)) if ends else "")

    def fraction_in_words(self) -> str:
        """Say by how much the fraction is higher or lower in the second group."""
        step = self.fractions[1] - self.fractions[0]
        factor, way = (100, "higher") if step >= 0 else (-100, "lower")
        text = f"{numbers.brief(factor * step, 2)} percentage points {way}"
        ends = sorted(factor * end for end in (self.fraction and self.fraction.interval) or ())
        return text + (" ({} to {})".format(*(numbers.brief(end, 2) for end in ends)) if ends else "")


@dataclass(frozen=True)
class GroupComparison(Result):
    """Two groups, gene by gene. `warnings` holds those of the two fits, and of the test itself."""

    comparisons: tuple[GeneComparison, ...]
    alpha: float
    replicates: int
    warnings: tuple[FitWarning, ...]
    seed: int
    design: DonorDesign | None = None

    @property
    def verdict(self) -> Verdict:
        codes = {warning.code for warning in self.warnings if not warning.answered}
        if all(comparison.test.p_value is None for comparison in self.comparisons):
            return Verdict(False, "few-donors", self._untested())
        enough = max(999, math.ceil(len(self.comparisons) / self.alpha))
        more = NextStep("Test with more simulations", "compare groups", {"replicates": enough})
        step = more if "few-replicates" in codes else None
        # The tests range over all optima and use no interval, so a rival takes back only the estimates.
        if doubt := gravest(self.warnings, ignoring=(RIVAL, "narrow-intervals", *_OF_THE_DESIGN)):
            text = f"These tests allow no firm conclusion, because in one of the fits {doubt.reason}."
            return Verdict(False, doubt.code, text, step)
        if step and not any(comparison.test.reject for comparison in self.comparisons):
            return Verdict(False, "few-replicates", f"{kind_of('few-replicates').reason.capitalize()}.", step)
        limit = gravest(warning for warning in self.warnings if warning.code in _OF_THE_DESIGN)
        text = " ".join([*self._findings(rival=RIVAL in codes), *self._limits(codes)])
        return Verdict(limit is None, limit.code if limit else None, text, step)

    def _untested(self) -> str:
        first = self.comparisons[0]
        share = f", and its share is {first.fraction_in_words()}" if first.fraction_test else ""
        return (
            "With so few donors nothing can be tested: a difference between the groups cannot be told from "
            f"one between donors. In the second group's pools, population {first.population} has "
            f"{shortened(first.gene, 30)} {first.level_in_words()}{share}."
        )

    def _limits(self, codes: set[str]) -> Iterator[str]:
        if RIVAL in codes:
            yield "The estimates in the tables are not settled: another answer fits about as well."
        if "pools-as-replicates" in codes:
            yield "This holds for these pools only, as the donors were not taken as the replicates."
        if self.design:
            yield "The donors are the replicates, {} against {}{}{}.".format(
                *self.design.donors,
                ", paired" * self.design.paired,
                ", which makes the tests weak" * ("few-donors" in codes),
            )

    @property
    def adjusted(self) -> bool:
        """Whether a q-value allows for other tests: of other genes, or with donors of the other question."""
        return len(self.comparisons) > 1 or bool(self.design and self.comparisons[0].fraction_test)

    def _findings(self, *, rival: bool) -> Iterator[str]:
        first, single = self.comparisons[0], len(self.comparisons) == 1
        different = [c for c in self.comparisons if c.test.reject]
        shifted = [c for c in self.comparisons if c.fraction_test and c.fraction_test.reject]

        def genes(chosen: Sequence[GeneComparison]) -> str:
            return listed([shortened(comparison.gene, 30) for comparison in chosen])

        def sentence(text: str, test: RatioTest) -> str:
            letter, value = ("q", test.q_value) if self.adjusted else ("p", test.p_value)
            return f"{text}; {letter} = {numbers.p_value(value)}." if single and value else f"{text}."

        def sizes(chosen: Sequence[GeneComparison], words: Callable[[GeneComparison], str]) -> str:
            if rival or not chosen[0].level:
                return ""
            named = (
                f"{words(c)}{f' for {genes([c])}' * (len(chosen) > 1)}" for c in chosen[:_SIZED_IN_VERDICT]
            )
            return f": in the second it is {', '.join(named)}"

        if different:
            text = f"Population {first.population} expresses {genes(different)} differently in the two groups"
            yield sentence(text + sizes(different, GeneComparison.level_in_words), first.test)
        else:
            tested = [c for c in self.comparisons if c.test.p_value is not None]
            text = f"No difference shows in how population {first.population} expresses {genes(tested)}"
            yield sentence(text, first.test)
        if first.fraction_test:
            share = "Its share of the cells " + ("differs" if shifted else "shows no difference")
            if shifted and not (single or self.design):
                # The fits' fractions are those of all genes together.
                share += f", judged by {genes(shifted)}"
                share += f": in the second group it is {first.fraction_in_words()}" * (not rival)
            elif shifted and not single:
                share += f" between the groups, judged by {genes(shifted)}"
                share += sizes(shifted, GeneComparison.fraction_in_words)
            elif shifted and not rival:
                share += ": {} in the first group and {} in the second, {}".format(
                    *map(numbers.percent, first.fractions), first.fraction_in_words()
                )
            yield sentence(share, first.fraction_test)
        if not (different or shifted):
            yield "That does not prove the groups equal."

    def _tables(self) -> dict[str, Rows]:
        tables = {"comparisons": records(comparison.row() for comparison in self.comparisons)}
        donors = [{"gene": c.gene} | plain(value) for c in self.comparisons for value in c.donors]
        return tables | ({"donors": records(donors)} if donors else {})

    def _document(self) -> dict[str, Any]:
        return attributes(self, "comparisons", "alpha", "replicates", "seed", "design")
