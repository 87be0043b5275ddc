"""What experiments on a deconvolved tissue would show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows, records
from stochprof_cli.core.results.documents import attributes
from stochprof_cli.core.results.populations import Range
from stochprof_cli.core.results.study import Sized
from stochprof_cli.core.results.warnings import FitWarning, gravest
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.remedies import Message, phrase

# A design is enough if it succeeds in this part of the experiments.
ENOUGH = 0.8
# What is kept of each simulated experiment, before whether each population's difference was called.
SCORES = ("populations", "fraction_error", "misplaced", "coverage")


@dataclass(frozen=True)
class Experiment(Sized):
    """`samples` pools from each of `donors` in each group; or without donors, in all."""

    donors: int = 0

    @property
    def label(self) -> str:
        pools = f"{counted(self.samples, 'pool')} of {self.size_label}"
        return f"{counted(self.donors, 'donor')} a group, each with {pools}" if self.donors else pools

    @property
    def short_label(self) -> str:
        return (
            f"{counted(self.donors, 'donor')} × " * bool(self.donors)
            + f"{self.samples:,} × {self.size_label}"
        )

    @property
    def cost(self) -> tuple[float, ...]:
        """Donors are dearer than pools, and pools than cells."""
        return self.donors, self.samples, sum(self.cells) / len(self.cells)


@dataclass(frozen=True, eq=False)
class Outcome:
    """How an experiment fares. A rate has the 95% interval that the finite number of replicates leaves.

    Attributes:
        right_number: The rate at which the number of populations is the true one.
        fraction_error: The median of the largest error of a population's fraction of the tissue.
        misplaced: The median part of a pool's cells that is given to the wrong population.
        coverage: The mean part of the pools' intervals that hold the truth.
        power: With donors, the rate at which each population is said to differ between the groups.
        replicates: Replicates x `SCORES`, and then the calls. The errors are NaN where the analysis failed.
    """

    design: Experiment
    right_number: Range
    fraction_error: float
    misplaced: float
    coverage: float
    power: tuple[Range, ...]
    replicates: Floats

    def to_dict(self) -> dict[str, Any]:
        cells = self.design.cells
        return {
            "cells": cells[0] if len(cells) == 1 else list(cells),
            **attributes(self.design, "samples", "donors", "label"),
            **attributes(self, "right_number", *SCORES[1:], "power"),
        }


@dataclass(frozen=True, eq=False)
class Plan(Result):
    """The outcomes of all designs.

    Attributes:
        fractions: The true ones of each group; without donors, of the one called "".
        target: With donors, the population whose difference is planned for.
        observed: Whether that difference is the pilot's, and not a stated one.
        donor_sd: With donors, the SD of a population's log abundance between them.
        known: Whether the analyses were given markers.
    """

    names: tuple[str, ...]
    fractions: Mapping[str, tuple[float, ...]]
    designs: tuple[Outcome, ...]
    target: int | None
    observed: bool
    donor_sd: float | None
    known: bool
    replicates: int
    seed: int
    warnings: tuple[FitWarning, ...] = ()

    @property
    def successes(self) -> list[Range]:
        """Each design's rate of what is planned for."""
        return [one.right_number if self.target is None else one.power[self.target] for one in self.designs]

    @property
    def recommended(self) -> int | None:
        """The place of the smallest design that is enough."""
        enough = [i for i, rate in enumerate(self.successes) if rate.value >= ENOUGH]
        return min(enough, key=lambda i: self.designs[i].design.cost, default=None)

    @property
    def aim(self) -> str:
        if self.target is None:
            return f"the {counted(len(self.names), 'population')}"
        each = (f"{numbers.percent(p[self.target])} in {shortened(g, 24)}" for g, p in self.fractions.items())
        return f"the difference in {shortened(self.names[self.target], 40)} ({listed(each, 6)})"

    @property
    def verdict(self) -> Verdict:
        doubt, chosen, rates = gravest(self.warnings), self.recommended, self.successes
        best = max(range(len(rates)), key=lambda i: rates[i].value) if chosen is None else chosen
        outcome, enough = self.designs[best], numbers.percent(ENOUGH)
        found = f"{outcome.design.label}. It does so in {rates[best].percentages}"
        reason = None
        if chosen is None:
            reason = "no-design-suffices"
            said = [
                f"No design finds {self.aim} in {enough} of experiments. The best is {found}.",
                phrase("Try more {samples}, or fewer {cells}.")
                if self.target is None
                else phrase("Try more {donor_count}."),
            ]
        else:
            said = [f"The smallest design that finds {self.aim} in {enough} of experiments is {found}."]
            if self.target is None:
                said.append(
                    f"Its fractions are typically off by up to {points(outcome.fraction_error)} points."
                )
            if rates[best].lower < ENOUGH:
                reason = "near-threshold"
                said.append(
                    f"The true rate may be under {enough}: " + phrase("more {replicates} would tell.")
                )
        said.append("Simulated cells are tidier than real ones, so these numbers are optimistic.")
        if self.observed:
            said.append(
                phrase("A pilot's difference tends to overstate the true one: {change} plans for another.")
            )
        if doubt:
            said.append(f"Take care: {doubt.reason}. See the warnings.")
        reason = doubt.code if doubt else reason
        return Verdict(reason is None, reason, Message(" ").join(said))

    def _tables(self) -> dict[str, Rows]:
        return {"designs": records(self._designs()), "replicates": records(self._replicates())}

    def _columns(self, index: int) -> dict[str, Cell]:
        design = self.designs[index].design
        return {"design": index + 1, "cells": design.cells_column, **attributes(design, "samples", "donors")}

    def _designs(self) -> Iterator[dict[str, Cell]]:
        """One row for each design; with donors, for each of its populations."""
        for index, one in enumerate(self.designs):
            row = (
                self._columns(index) | _rate("right_number", one.right_number) | attributes(one, *SCORES[1:])
            )
            row["recommended"] = index == self.recommended
            powers = zip(self.names, one.power, strict=False)
            yield from [row | {"name": name} | _rate("power", power) for name, power in powers] or [row]

    def _replicates(self) -> Iterator[dict[str, Cell]]:
        titles = [*SCORES, *(f"called_{h + 1}" for h in range(len(self.names)))]
        for index, one in enumerate(self.designs):
            for number, row in enumerate(one.replicates.tolist(), 1):
                scores = (int(score) if score.is_integer() else score for score in row)
                yield self._columns(index) | {"replicate": number} | dict(zip(titles, scores, strict=False))

    def _document(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "groups": [{"group": name or None, "fractions": own} for name, own in self.fractions.items()],
            "target": None if self.target is None else self.names[self.target],
            **attributes(self, "donor_sd", "replicates", "seed", "recommended", "designs"),
        }


def points(error: float) -> str:
    """Return the error of a fraction in percentage points."""
    return f"{100 * error:.1f}"


def _rate(name: str, rate: Range) -> dict[str, Cell]:
    return {name: rate.value, f"{name}_lower": rate.lower, f"{name}_upper": rate.upper}
