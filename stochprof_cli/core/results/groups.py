"""Results of comparing one population between two groups."""

from collections.abc import Iterator, Sequence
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
    """A likelihood-ratio test with a bootstrap p-value. It rejects when the q-value is at most alpha."""

    statistic: float
    p_value: float
    q_value: float
    reject: bool


@dataclass(frozen=True)
class GeneComparison:
    """One gene in two groups: `test` is of the population's distribution, `fraction_test` of its share."""

    gene: str
    population: int
    test: RatioTest
    overlap_test: OverlapTest
    fractions: tuple[float, float]
    fraction_test: RatioTest | None  # None with a single population

    def to_dict(self) -> dict[str, Any]:
        a, b = self.fractions
        return {
            **attributes(self, "gene", "population"),
            "overlap": self.overlap_test.overlap,
            **plain(self.test),
            "fraction": self.fraction_test
            and {"a": a, "b": b, "difference": b - a, **plain(self.fraction_test)},
            "overlap_test": plain(self.overlap_test._document()),
        }

    def row(self) -> dict[str, Cell]:
        entry = self.to_dict()
        fraction, overlap = entry.pop("fraction") or {}, entry.pop("overlap_test")
        entry |= {f"fraction_{key}": fraction.get(key) for key in ("a", "b", "difference", *plain(self.test))}
        return entry | {f"overlap_test_{key}": overlap[key] for key in ("critical_overlap", "reject")}


@dataclass(frozen=True)
class GroupComparison(Result):
    """Two groups, gene by gene. `warnings` holds those of the two fits, and of the test itself."""

    comparisons: tuple[GeneComparison, ...]
    alpha: float
    replicates: int
    warnings: tuple[FitWarning, ...]
    seed: int

    @property
    def verdict(self) -> Verdict:
        codes = {warning.code for warning in self.warnings}
        more = NextStep("Test with more simulations", "compare groups", {"replicates": 999})
        step = more if "few-replicates" in codes else None
        # The tests range over all optima and use no interval, so a rival takes back only the estimates.
        if doubt := gravest(self.warnings, ignoring=(RIVAL, "narrow-intervals")):
            text = f"These tests allow no firm conclusion, because in one of the fits {doubt.reason}."
            return Verdict(False, doubt.code, text, step)
        if step and not any(comparison.test.reject for comparison in self.comparisons):
            return Verdict(False, "few-replicates", f"{kind_of('few-replicates').reason.capitalize()}.", step)
        return Verdict(True, None, " ".join(self._findings(rival=RIVAL in codes)), step)

    def _findings(self, *, rival: bool) -> Iterator[str]:
        first, single = self.comparisons[0], len(self.comparisons) == 1
        different = [c for c in self.comparisons if c.test.reject]
        shifted = [c for c in self.comparisons if c.fraction_test and c.fraction_test.reject]

        def genes(chosen: Sequence[GeneComparison]) -> str:
            return listed([shortened(comparison.gene, 30) for comparison in chosen])

        def sentence(text: str, test: RatioTest) -> str:
            return f"{text} (p = {numbers.p_value(test.p_value)})." if single else f"{text}."

        found = f"Population {first.population} expresses {genes(different)} differently in the two groups"
        nothing = (
            f"No difference shows in how population {first.population} expresses {genes(self.comparisons)}"
        )
        yield sentence(found if different else nothing, first.test)
        if first.fraction_test:
            share = "Its share of the cells " + ("differs" if shifted else "shows no difference")
            if shifted and not single:
                share += f", judged by {genes(shifted)}"
            elif shifted and not rival:
                share += ": {} in the first group and {} in the second".format(
                    *map(numbers.percent, first.fractions)
                )
            yield sentence(share, first.fraction_test)
        if not (different or shifted):
            yield "That does not prove the groups equal."
        if rival:
            yield "The estimates in the tables are not settled: another answer fits about as well."

    def _tables(self) -> dict[str, Rows]:
        return {"comparisons": records(comparison.row() for comparison in self.comparisons)}

    def _document(self) -> dict[str, Any]:
        return attributes(self, "comparisons", "alpha", "replicates", "seed")
