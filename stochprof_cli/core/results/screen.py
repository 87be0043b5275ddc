"""Results of screening genes for heterogeneity."""

from dataclasses import dataclass
from typing import Any

from stochprof_cli.core import numbers
from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.base import Result, Rows, records
from stochprof_cli.core.results.documents import Record, attributes, plain
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning, gravest, ranked
from stochprof_cli.core.wording import counted, listed, quoted, shortened

_NAMED_IN_VERDICT = 5


@dataclass(frozen=True)
class Variation:
    """A gene's log-SDs about its mean, beyond what counting adds.

    Attributes:
        mean: Its mean value in a pool.
        technical_sd: What the controls and the genes of like abundance expect of pools that are all alike.
    """

    mean: float
    pool_sd: float
    technical_sd: float


@dataclass(frozen=True)
class ScreenedGene:
    """One gene. Unless its status is `ok`, it has no statistics.

    Attributes:
        status: `ok`, `all-zero`, `constant`, `too-sparse` or `failed`.
        statistic: Twice the gain in log-likelihood of two populations over one.
        p_value: With controls, of varying more than they do. Otherwise it is `mixture_p_value`.
        estimates: The two-population estimates, in the order of `Screen.names`.
        warnings: Codes, as in a fit.
        mixture_p_value: Of `statistic`.
        variation: What `p_value` compares, if there are controls.
        recurs: In how many donors it shows, if there are donors.
    """

    gene: str
    status: str
    detected: int
    statistic: float | None = None
    p_value: float | None = None
    q_value: float | None = None
    parameters: Parameters | None = None
    estimates: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()
    mixture_p_value: float | None = None
    mixture_q_value: float | None = None
    variation: Variation | None = None
    recurs: int | None = None


@dataclass(frozen=True)
class Stray(Record):
    """A pool or control that was left out, and the genes in which it is like no other, clearest first."""

    name: str
    control: bool
    genes: tuple[str, ...]

    @property
    def note(self) -> str:
        causes = "is mislabelled or contaminated" + ", or holds a very rare cell" * (not self.control)
        return (
            f"Left out {'control' if self.control else 'pool'} {quoted(self.name)}, which alone stands out "
            f"in {len(self.genes):,} genes ({listed(self.genes)}). Perhaps it {causes}."
        )


@dataclass(frozen=True)
class Screen(Result):
    """Genes by evidence of heterogeneity, strongest first.

    Attributes:
        names: Those of the estimates.
        controls: How many there are.
        with_depth: Whether counts were taken relative to each pool's depth.
        warnings: Reasons to doubt the screen as a whole.
        next_step: The fit of the first gene, if any was tested.
        left_out: Those of the pools and controls that the tests did not use.
        alpha: The false discovery rate at which the verdict counts hits.
        donors: How many there are, if the tests were made within them.
    """

    model: str
    names: tuple[str, ...]
    genes: tuple[ScreenedGene, ...]
    pools: int
    normalized: bool
    seed: int
    controls: int = 0
    with_depth: bool = False
    warnings: tuple[FitWarning, ...] = ()
    next_step: NextStep | None = None
    left_out: tuple[Stray, ...] = ()
    alpha: float = 0.05
    donors: int = 0

    def hits(self, alpha: float = 0.05) -> tuple[ScreenedGene, ...]:
        """Return the genes that are found at a false discovery rate of `alpha`."""
        return tuple(gene for gene in self.genes if gene.q_value is not None and gene.q_value <= alpha)

    @property
    def tested(self) -> list[ScreenedGene]:
        return [gene for gene in self.genes if gene.q_value is not None]

    @property
    def verdict(self) -> Verdict:
        if not self.tested:
            return Verdict(False, "nothing-tested", "No gene could be tested.")
        if doubt := gravest(self.warnings):
            text = f"Do not rely on this screen: {doubt.reason}. {self._finding()}"
            return Verdict(False, doubt.code, text, self.next_step)
        return Verdict(
            True, None, f"{self._finding()} {self._recurrence()}{self._reservation()}", self.next_step
        )

    def _finding(self) -> str:
        found, tested = self.hits(self.alpha), self.tested
        what = (
            "Pools vary more than the controls"
            if self.controls
            else "Two populations fit clearly better than one"
        )
        what = f"Within {counted(self.donors, 'donor')}, {what.lower()}" if self.donors else what
        text = (
            f"{what} in {f'{len(found):,}' if found else 'none'} of {counted(len(tested), 'tested gene')}, "
            f"at a false discovery rate of {numbers.level(self.alpha)}"
        )
        names = listed(
            [shortened(g.gene, 30) for g in found[:_NAMED_IN_VERDICT] or tested[:3]], _NAMED_IN_VERDICT
        )
        if not found:
            return f"{text}; {names} came nearest."
        return f"{text}, led by {names}." if len(found) > _NAMED_IN_VERDICT else f"{text}: {names}."

    def _recurrence(self) -> str:
        if self.donors < 2 or not (found := self.hits(self.alpha)):
            return ""
        counts = [gene.recurs or 0 for gene in found]
        text = f"{shortened(found[0].gene, 30)} recurs in {counts[0]} of the {self.donors} donors"
        if len(found) > 1:
            most, lone = sum(2 * n > self.donors for n in counts), sum(n < 2 for n in counts)
            text += f". Hits that recur in most donors: {most:,}; in at most one: {lone:,}"
        return f"{text}. "

    def _reservation(self) -> str:
        if not (found := self.hits(self.alpha)):
            return "That does not prove the cells alike."
        if self.controls:
            two = sum(
                gene.mixture_q_value is not None and gene.mixture_q_value <= self.alpha for gene in found
            )
            return f"In {f'{two:,}' if two else 'none'} of them two populations fit clearly better than one."
        doubtful = sum(bool(ranked(gene.warnings)) for gene in found)
        text = f"For {doubtful:,} of them a warning puts the estimates in doubt. " * bool(doubtful)
        return f"{text}Without controls, technical noise can look the same."

    def _entry(self, gene: ScreenedGene) -> dict[str, Any]:
        return {
            **attributes(gene, "gene", "status", "detected", "statistic", "p_value", "q_value"),
            **dict(zip(self.names, gene.estimates or [None] * len(self.names), strict=True)),
            **attributes(gene, "warnings", "mixture_p_value", "mixture_q_value"),
            **(attributes(gene, "recurs") if self.donors else {}),
        }

    def _tables(self) -> dict[str, Rows]:
        variation = ("mean", "pool_sd", "technical_sd") if self.controls else ()
        genes = records(
            self._entry(gene)
            | {"warnings": ",".join(gene.warnings)}
            | {key: getattr(gene.variation, key, None) for key in variation}
            for gene in self.genes
        )
        left_out = records(plain(stray) | {"genes": ",".join(stray.genes)} for stray in self.left_out)
        return {"genes": genes, "left_out": left_out}

    def _document(self) -> dict[str, Any]:
        nested = ("variation", "parameters") if self.controls else ("parameters",)
        design = attributes(
            self, "model", "pools", "controls", "normalized", "with_depth", "seed", "left_out", "donors"
        )
        return design | {"genes": [self._entry(gene) | attributes(gene, *nested) for gene in self.genes]}
