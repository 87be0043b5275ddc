"""Reasons to doubt a fit. Each is a warning with a stable code, its evidence and a remedy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.inference.tails import beyond_chi2, chi2_quantile
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.results.fit import Optimum
from stochprof_cli.core.results.warnings import FitWarning, kind_of
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.remedies import phrase

# A likelihood ratio of ten.
RIVAL_WITHIN = 2.3
# A silent population's mean is below this share of the gene's lowest value per cell.
SILENT_SHARE = 1e-3
POOLS_PER_CELL = 4.0
OBSERVATIONS_PER_PARAMETER = 4
CORRELATION_ALPHA = 0.002
CLEAR_CORRELATION = 0.25


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the verdicts rest on.

    Attributes:
        batch: The one data set that was fitted.
        fewer: The negative log-likelihood and the parameter count with one population fewer.
        hits: How many starts reached the best optimum.
        calibrated: Whether the intervals come from the bootstrap, which allows for chance patterns.
        spike: On how many pools the best degenerate optimum rests, and how many of those repeat a value.
    """

    model: Model
    batch: Batch
    genes: tuple[str, ...]
    optima: tuple[Optimum, ...]
    n_parameters: int
    fewer: tuple[float, int] | None
    hits: int
    converged: bool = True
    calibrated: bool = False
    spike: tuple[int, int] = (0, 0)

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    def log_means(self, optimum: Optimum) -> Floats:
        """Return the log single-cell means, genes x populations."""
        return self.model.log_means(self.model.point(optimum.parameters))

    def widths(self, optimum: Optimum) -> Floats:
        """Return each σ as far as it shows: one far below the error, or next to 0, is as good as another."""
        parameters = optimum.parameters
        return np.hypot(parameters.sigma, self.model.spread_block.pad + min(parameters.tau or [0.0]))

    @cached_property
    def log_silence(self) -> Floats:
        return (self.batch.extremes[0] + self.batch.scale).T + math.log(SILENT_SHARE)

    @cached_property
    def silent(self) -> Bools:
        return self.log_means(self.best) < self.log_silence

    @property
    def observations(self) -> int:
        return int(self.batch.present.sum())


def diagnose(evidence: Evidence) -> list[FitWarning]:
    """Return the warnings that follow from the optima and the design."""
    checks = (_indistinct, _rival, _collapsed, _silent, _on_bound, _few_pools, _of_model, _incomplete)
    return [warning for check in checks for warning in check(evidence)]


def _indistinct(evidence: Evidence) -> Iterator[FitWarning]:
    if evidence.fewer is None:
        return
    value, n_parameters = evidence.fewer
    extra = max(evidence.n_parameters - n_parameters, 1)
    gain = max(value - evidence.best.neg_log_likelihood, 0.0)
    needed = math.log(evidence.observations) * extra / 2
    # χ²'s 95% point is under 3.85 for each degree of freedom, so only a small sample's BIC can ask for less.
    if needed < 3.85 * extra / 2 and gain < 3.85 * extra / 2:
        needed = max(needed, chi2_quantile(0.95, extra) / 2)
    if gain < needed:
        count = evidence.best.parameters.populations
        yield FitWarning(
            "indistinct-populations",
            f"The data do not tell {count} populations apart: they raise the log-likelihood over {count - 1} "
            f"by {gain:.1f}, and it takes {needed:.1f} to justify their parameters.",
        )


def _rival(evidence: Evidence) -> Iterator[FitWarning]:
    best = evidence.best
    for rival in evidence.optima[1:]:
        gap = rival.neg_log_likelihood - best.neg_log_likelihood
        if rival.degenerate or gap > RIVAL_WITHIN:
            return
        means = [
            np.maximum(evidence.log_means(optimum), evidence.log_silence + 4) for optimum in (best, rival)
        ]
        mean_change = np.abs(means[0] - means[1])
        p_change = np.abs(np.subtract(best.parameters.p, rival.parameters.p)).max()
        sigma_change = np.abs(np.log(evidence.widths(best) / evidence.widths(rival))).max(initial=0.0)
        if p_change > 0.03 or mean_change.max() > 0.15 or sigma_change > 0.4:
            gene = int(mean_change.max(axis=1).argmax())
            named = evidence.model.named(rival.parameters.of_gene(gene), [evidence.genes[gene]])
            shown = ", ".join(f"{name} = {value:.3g}" for name, value in named.items())
            yield FitWarning(
                "rival-optimum",
                f"Another answer fits about as well, only {gap:.2f} log-likelihood units behind (under "
                f"{RIVAL_WITHIN:g} is too close to call): {shown}.",
            )
            return


def _collapsed(evidence: Evidence) -> Iterator[FitWarning]:
    best, (pools, repeats) = evidence.best, evidence.spike
    spikes = [optimum.neg_log_likelihood for optimum in evidence.optima if optimum.degenerate]
    tied = f", {repeats + 1} of them of one value" * (repeats > 0)
    where = (
        f"onto {counted(pools, 'pool')}{tied}"
        if pools
        else f"to the least σ, {evidence.model.spread_block.floor}"
    )
    if best.degenerate:
        yield FitWarning(
            "collapsed-population",
            f"A population has narrowed {where}, and no optimum avoids that.",
        )
    elif (lead := best.neg_log_likelihood - min(spikes, default=np.inf)) > 0:
        yield FitWarning(
            "collapsed-population",
            f"The log-likelihood is {lead:.2f} higher where a population narrows {where}. "
            "That is an artefact, and is set aside.",
            remedy="",
        )


def _silent(evidence: Evidence) -> Iterator[FitWarning]:
    genes, populations = np.nonzero(evidence.silent)
    if len(genes):
        more = f" (and {len(genes) - 1} more like it)" if len(genes) > 1 else ""
        yield FitWarning(
            "silent-population",
            f"Population {populations[0] + 1} is silent for {evidence.genes[genes[0]]}{more}: "
            f"its mean is under {SILENT_SHARE:g} of the lowest value per cell, "
            "so its estimate only means 'too low to see'.",
        )


def _on_bound(evidence: Evidence) -> Iterator[FitWarning]:
    parameters, ceiling = evidence.best.parameters, evidence.model.spread_block.ceiling
    cells = int(evidence.batch.sizes.sum())
    rarest = int(np.argmin(parameters.p))
    if parameters.p[rarest] * cells < 0.3 and parameters.populations > 1:
        yield FitWarning(
            "parameter-on-bound",
            f"Population {rarest + 1} is empty: its fraction of {parameters.p[rarest]:.2g} is less than "
            f"one of the {cells:,} cells measured, so its other estimates mean nothing.",
        )
    elif max(parameters.sigma, default=0.0) > 0.99 * ceiling:
        yield FitWarning(
            "parameter-on-bound",
            f"A σ has reached its ceiling of {ceiling:g}.",
            phrase("Check the values' {scale}, and look for outliers."),
        )


def _few_pools(evidence: Evidence) -> Iterator[FitWarning]:
    sizes, observations = evidence.batch.sizes, evidence.observations
    support = float((evidence.batch.present / sizes).sum())
    if (
        evidence.best.parameters.populations > 1
        and support < POOLS_PER_CELL - 1e-9
        and not evidence.calibrated
    ):
        needed = math.ceil(len(sizes) * POOLS_PER_CELL / support - 1e-9)
        size = f"{sizes[0]} cells" if np.ptp(sizes) == 0 else "these sizes"
        yield FitWarning(
            "few-pools",
            f"{len(sizes)} pools of {size} are too few: with under {needed}, chance patterns often fit "
            "better than the truth, and intervals are too narrow.",
            phrase("Measure more or smaller pools, or use {intervals=bootstrap}."),
        )
    elif observations < OBSERVATIONS_PER_PARAMETER * evidence.n_parameters:
        yield FitWarning(
            "few-pools",
            f"{observations} values are too few for {evidence.n_parameters} parameters: with under "
            f"{OBSERVATIONS_PER_PARAMETER} each, intervals are too narrow.",
        )


def _of_model(evidence: Evidence) -> Iterator[FitWarning]:
    return evidence.model.diagnose(evidence.batch, evidence.genes)


def _incomplete(evidence: Evidence) -> Iterator[FitWarning]:
    if not evidence.converged:
        yield FitWarning(
            "not-converged",
            "The optimiser was still improving when it ran out of steps, so the estimates are not final.",
        )
    elif evidence.hits < 2 and evidence.best.parameters.populations > 1:
        yield FitWarning(
            "search-incomplete",
            "Only one start reached the best optimum, so a better one may have been missed.",
        )


def about_intervals(lacking: Sequence[str], wait: float | None) -> Iterator[FitWarning]:
    """Name the parameters `lacking` a Wald interval, and a bootstrap left out for its `wait` in seconds."""
    if lacking:
        yield FitWarning(
            "no-interval",
            f"There is no Wald interval for {listed(lacking, 5)}: the likelihood is flat there, "
            "or the estimate lies on a bound.",
        )
    if wait:
        yield FitWarning(
            "narrow-intervals",
            "Chance patterns can pass for populations in data like these, so the profile intervals may be "
            f"too narrow. A bootstrap calibrates them, in roughly {counted(math.ceil(wait / 60), 'minute')}.",
        )


def sharing(batch: Batch, *, shared_composition: bool) -> Iterator[FitWarning]:
    """Doubt how several genes were fitted: as independent, or as sharing their pools' compositions."""
    if not shared_composition:
        yield from _correlated(batch)
    elif batch.discrete:
        yield FitWarning(
            "unequal-cells",
            "Genes that share compositions show how cells differ in their total RNA, which this model leaves "
            "out: its fractions can be far off, with narrow intervals.",
        )


def _correlated(batch: Batch) -> Iterator[FitWarning]:
    """Test whether genes that were fitted as independent rise and fall together."""
    present = batch.present[0]
    deviations = (batch.per_cell[0] / batch.moments[0][0, :, None] - 1) * np.sqrt(batch.sizes)
    scores = np.zeros(deviations.shape)
    for score, deviation, seen in zip(scores, deviations, present, strict=True):
        ranked = np.sort(deviation[seen])
        ranks = np.searchsorted(ranked, deviation[seen]) + np.searchsorted(
            ranked, deviation[seen], side="right"
        )
        score[seen] = (ranks - ranks.mean()) / (ranks.std() + 1e-12)
    pairs = np.triu_indices(batch.genes, 1)
    common = np.maximum((present.astype(float) @ present.T)[pairs], 1)
    squares = ((scores @ scores.T)[pairs] / common) ** 2
    typical = float(np.sqrt(squares.mean()))
    if typical > CLEAR_CORRELATION and beyond_chi2((common - 1) @ squares, len(squares), CORRELATION_ALPHA):
        yield FitWarning(
            "correlated-genes",
            f"The genes are correlated across pools (typical rank correlation {typical:.2f}, "
            "more than chance gives), but were fitted as independent.",
            kind_of("unequal-cells").remedy if batch.discrete else None,
        )
