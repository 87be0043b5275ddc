"""The populations of a whole table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from stochprof_cli.core.arrays import Floats, frozen
from stochprof_cli.core.replication import donor_like
from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.base import Result, Rows, records
from stochprof_cli.core.results.components import Components, Groups
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.donors import UNPLACED, Change, Donor, FractionTest, sentences
from stochprof_cli.core.results.packing import packed
from stochprof_cli.core.results.populations import Accuracy, Family, Marker, Population
from stochprof_cli.core.results.prediction import PoolPrediction, pool_rows
from stochprof_cli.core.results.warnings import FitWarning, Gravity, Kind, ranked
from stochprof_cli.core.wording import counted, listed, shortened
from stochprof_cli.limits import MAX_DECONVOLVED

FORMAT, FORMAT_VERSION = "stochprof-deconvolution", 1
# The fields that a saved result holds under "model".
SAVED = ("fitted", "groups", "known", "sheet", "chosen", "controls")
_NUMBERS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
# A verdict describes so many populations, the commonest, one by one.
_DESCRIBED = 4
# The columns of a sample sheet that say where a pool lay, in any letter case.
_COORDINATES = (("x", "y"), ("pxl_col_in_fullres", "pxl_row_in_fullres"), ("array_col", "array_row"))


@dataclass(frozen=True, eq=False)
class Deconvolution(Result):
    """The populations, rarest first, and the composition of each pool.

    Attributes:
        groups: The components of `fitted` that each population holds.
        known: Those of the `names` that came with markers or a reference.
        sheet: The columns of the sample sheet, each with one text per pool.
        chosen: Whether the number of populations was chosen from several.
        supported: The number that a free choice gives.
        further: The leading genes of the strongest variation that is left, if that is no accident.
        controls: The number of aliquots that were used.
    """

    fitted: Components
    groups: Groups
    names: tuple[str, ...]
    known: tuple[str, ...]
    populations: tuple[Population, ...]
    relatives: tuple[Family, ...]
    pools: tuple[PoolPrediction, ...]
    donors: tuple[Donor, ...]
    comparisons: tuple[FractionTest, ...]
    sheet: Mapping[str, tuple[str, ...]]
    sampling: str
    chosen: bool
    supported: int
    further: tuple[str, ...]
    controls: int
    level: float
    seed: int
    warnings: tuple[FitWarning, ...] = ()
    accuracy: Accuracy | None = None

    @property
    def genes(self) -> tuple[str, ...]:
        return self.fitted.genes

    @property
    def fractions(self) -> tuple[float, ...]:
        return tuple(population.fraction.value for population in self.populations)

    @property
    def titles(self) -> tuple[str, ...]:
        """The names, to begin a sentence with. A user's are left as they are."""
        return tuple(
            name.capitalize() if name.startswith(("population ", "unnamed ")) else shortened(name, 40)
            for name in self.names
        )

    @cached_property
    def profiles(self) -> Floats:
        """Genes x populations, per million of the population's RNA."""
        shares, levels = self.fitted.rna_shares, self.fitted.profiles
        own = (np.average(levels[:, group], axis=1, weights=shares[list(group)]) for group in self.groups)
        return frozen(np.column_stack(list(own)))

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """Every gene that was tested for a change between the groups, best first."""
        if not (tests := self.fitted.gene_tests):
            return ()
        owners = {h: name for name, group in zip(self.names, self.groups, strict=True) for h in group}
        numbers = (
            tests.columns,
            tests.components,
            tests.log2_folds,
            tests.p_values,
            tests.q_values,
            tests.groups,
        )
        return tuple(
            Change(self.genes[column], owners.get(h), fold, p, q, self.comparisons[0].groups[group])
            for column, h, fold, p, q, group in zip(*(own.tolist() for own in numbers), strict=True)
        )

    @property
    def content_cv(self) -> float | None:
        """The CV of the RNA of cells of one population."""
        return self._typical(self.fitted.mixture.cv)

    @property
    def concentration(self) -> float | None:
        """Under clustered sampling: the less, the more the pools' own fractions vary."""
        return self._typical(self.fitted.mixture.concentration)

    def _typical(self, each: Floats | None) -> float | None:
        return (
            None if each is None or len(self.groups) == 1 else math.exp(self.fitted.rna_shares @ np.log(each))
        )

    @cached_property
    def coordinates(self) -> tuple[str, str] | None:
        """The two columns of the sheet that place the pools, if it has them."""
        columns = {name.lower(): name for name, cells in self.sheet.items() if all(map(_is_number, cells))}
        return next(
            ((columns[x], columns[y]) for x, y in _COORDINATES if x in columns and y in columns), None
        )

    @property
    def next_step(self) -> NextStep | None:
        codes, count = {warning.code for warning in self.warnings}, len(self.populations)
        if "weak-population" in codes or ("more-populations" in codes and self.supported > count + 1):
            return NextStep(
                "Let the data choose the number of populations", "deconvolve", {"populations": None}
            )
        if "pools-as-replicates" in codes and (column := donor_like(self.sheet, self.fitted.design.groups)):
            return NextStep("Make the donor the replicate", "deconvolve", {"donors": column})
        if "overdispersed" in codes:
            return NextStep("Allow for cells that cluster", "deconvolve", {"sampling": "clustered"})
        if "more-populations" in codes and count < min(self.supported, MAX_DECONVOLVED):
            return NextStep("Try one more population", "deconvolve", {"populations": count + 1})
        return None

    @property
    def verdict(self) -> Verdict:
        doubts = ranked(warning.code for warning in self.warnings)
        reason = doubts[0].code if doubts else None
        said = list(self._sentences(doubts))
        if not doubts or doubts[0].gravity is not Gravity.INVALID:
            said += sentences(self.comparisons, self.changes, self._replicates) if self.comparisons else ()
            if doubts:
                said.append(f"Take care: {listed(doubt.reason for doubt in doubts)}. See the warnings.")
        return Verdict(reason is None, reason, " ".join(said), self.next_step)

    @property
    def _replicates(self) -> str:
        donors = {donor.donor for donor in self.donors if donor.group}
        return counted(len(donors), "donor") if donors else "these pools"

    def _sentences(self, doubts: list[Kind]) -> Iterator[str]:
        count = len(self.populations)
        number = _NUMBERS[count - 1]
        if count == 1 < len(self.fitted.mixture.cv):
            yield f"As asked, all cells are counted as {shortened(self.names[0], 40)}."
        elif count == 1 and self.supported > 1:
            yield f"One population does not describe these pools: the table supports {self.supported}."
        elif count == 1:
            yield "The pools look like one population: no set of genes clearly varies together."
            yield "A population that is very rare, or has few markers, would not show."
        elif doubts and doubts[0].gravity is Gravity.INVALID:
            yield f"Do not rely on these {number} populations: {doubts[0].reason}. See the warnings."
        else:
            uncounted = self.further or {"other-cells", "more-populations"} & {doubt.code for doubt in doubts}
            if self.supported != count or len(self.groups) < len(self.fitted.mixture.cv):
                yield f"As asked, the cells were put into {number} populations."
            else:
                yield f"The pools hold {'at least ' * bool(uncounted)}{number} populations."
            yield from self._descriptions()

    def _descriptions(self) -> Iterator[str]:
        shown = sorted(np.argsort(self.fractions, kind="stable")[-_DESCRIBED:])
        # A study's verdict is about its groups.
        if self.comparisons:
            parts = (
                f"{shortened(n, 40)}{f' ({_named(p.markers[:1])})' * bool(p.markers and n not in self.known)}"
                for n, p in zip(self.names, self.populations, strict=True)
            )
            yield f"They are {listed(parts, MAX_DECONVOLVED)}."
            return
        for h in shown:
            population = self.populations[h]
            marked = (
                f"is marked by {_named(population.markers)}"
                if population.markers
                else "has no marker of its own"
            )
            yield f"{self.titles[h]} is {population.fraction.percentages} of the cells and {marked}."
        if rest := len(self.populations) - len(shown):
            yield f"The table has {_NUMBERS[rest - 1]} more."
        for family in self.relatives:
            first, *others = family.populations
            names = listed([self.titles[first], *(self.names[h] for h in others)], MAX_DECONVOLVED)
            together = f", marked together by {_named(family.markers)}" * bool(family.markers)
            yield f"{names} are close relatives, as states of one type are{together}."

    def handed_on(self, source: str) -> tuple[FitWarning, ...]:
        """Return the warnings for an analysis that takes this result for the truth."""
        return tuple(replace(warning, source=source) for warning in self.warnings)

    def _tables(self) -> dict[str, Rows]:
        numbered = list(enumerate(zip(self.names, self.populations, strict=True), 1))
        fractions = records(
            {"population": number, "quantity": quantity, **plain(getattr(one, quantity)), "name": name}
            for quantity in ("fraction", "rna_share", "rna_content")
            for number, (name, one) in numbered
        )
        markers = records(
            {"population": number, "gene": m.gene, "fold_change": m.fold, "level": m.level, "name": name}
            for number, (name, one) in numbered
            for m in one.markers
        )
        relatives = records(
            {
                "populations": ", ".join(self.names[h] for h in family.populations),
                "markers": ", ".join(marker.gene for marker in family.markers),
            }
            for family in self.relatives
        )
        return {
            "pools": self._pools(),
            "fractions": fractions,
            "markers": markers,
            "relatives": relatives,
            "donors": records(
                {"donor": one.donor, "group": one.group, "pools": one.pools, "name": name, **plain(fraction)}
                for one in self.donors
                for name, fraction in zip(self.names, one.fractions, strict=True)
            ),
            "comparisons": records(
                {"name": one.name, "group": group, **plain(fraction), **attributes(one, "p_value", "q_value")}
                for one in self.comparisons
                for group, fraction in zip(one.groups, one.fractions, strict=True)
            ),
            "changes": self._changes(),
            "profiles": self._profiles(),
        }

    def _pools(self) -> Rows:
        header, *rows = pool_rows(self.pools)
        extra = {name: column for name, column in self.sheet.items() if name not in header}
        yield [*header, *extra]
        yield from ([*row, *(column[i] for column in extra.values())] for i, row in enumerate(rows))

    def _changes(self) -> Rows:
        if self.comparisons:
            yield [field.name for field in fields(Change)]
            for change in self.changes:
                population = change.population or (UNPLACED if change.called else None)
                yield astuple(replace(change, population=population))

    def _profiles(self) -> Rows:
        marked = {
            m.gene: (h + 1, round(m.fold, 2)) for h, one in enumerate(self.populations) for m in one.markers
        }
        yield ["gene", *(f"pop_{h + 1}" for h in range(len(self.populations))), "marks", "fold_change"]
        for gene, levels in zip(self.genes, self.profiles.tolist(), strict=True):
            yield [gene, *(float(f"{level:.5g}") for level in levels), *marked.get(gene, (None, None))]

    def _document(self) -> dict[str, Any]:
        populations = self.populations
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "populations": len(populations),
            "names": self.names,
            "fractions": [one.fraction for one in populations],
            "rna_shares": [one.rna_share for one in populations],
            "rna_content": [one.rna_content for one in populations],
            "markers": [[marker.gene for marker in one.markers] for one in populations],
            "marker_folds": [[marker.fold for marker in one.markers] for one in populations],
            "relatives": [
                {"names": [self.names[h] for h in one.populations], "markers": [m.gene for m in one.markers]}
                for one in self.relatives
            ],
            **attributes(self, "donors", "comparisons"),
            "changes": [change for change in self.changes if change.called],
            "supported_populations": self.supported,
            "further_genes": self.further,
            **attributes(self, "sampling", "content_cv", "concentration", "level", "seed", "accuracy"),
            **attributes(self, "next_step", "pools"),
            "model": packed(attributes(self, *SAVED)),
        }


def _named(markers: tuple[Marker, ...]) -> str:
    return listed(shortened(marker.gene, 24) for marker in markers[:3])


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
