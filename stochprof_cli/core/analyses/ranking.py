"""Candidate models, ranked by BIC."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from stochprof_cli.core.inference.fit import Fitter
from stochprof_cli.core.inference.preparing import check_model
from stochprof_cli.core.models import Model
from stochprof_cli.core.progress import Progress, part, silent
from stochprof_cli.core.results.comparisons import ModelComparison, RankedModel
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.errors import StochprofError
from stochprof_cli.remedies import Message


@dataclass(frozen=True, eq=False)
class Candidate:
    model: Model
    populations: int
    shared_composition: bool
    same_as: list[str] = field(default_factory=list)


def _candidates(
    fitter: Fitter, models: Sequence[Model], populations: Sequence[int], forms: Sequence[bool]
) -> tuple[list[Candidate], list[str]]:
    """Return the distinct models that can be fitted, simplest first, and why the others cannot."""
    genes = len(fitter.pools.genes)
    found: dict[tuple[str, int, bool], Candidate] = {}
    refusals = []
    for count in sorted(set(populations)):
        for model in sorted(dict.fromkeys(models), key=lambda model: model.spreads(2)):
            try:
                check_model(fitter.pools, count, fitter.count_parameters(model, count))
            except StochprofError as error:
                refusals.append((Message(f"{model.name} with {count} populations: ", error.message), error))
                continue
            special = model.special_case(count)
            same = special if special and special.spreads(count) == model.spreads(count) else model
            for shared_composition in dict.fromkeys(form and count > 1 and genes > 1 for form in forms):
                candidate = found.setdefault(
                    (same.name, count, shared_composition), Candidate(model, count, shared_composition)
                )
                if candidate.model != model:
                    candidate.same_as.append(model.name)
    if not found:
        raise refusals[0][1]
    return list(found.values()), [text for text, _ in refusals]


def rank_models(
    fitter: Fitter,
    models: Sequence[Model],
    populations: Sequence[int],
    forms: Sequence[bool],
    intervals: str,
    level: float,
    progress: Progress,
) -> ModelComparison:
    """Fit every candidate; `forms` are the values of shared composition to try."""
    candidates, skipped = _candidates(fitter, models, populations, forms)
    without_ties = None
    # Too few values may be left to fit.
    with suppress(StochprofError):
        if untied := _without_ties(fitter, models[0]):
            without_ties = _ranked(
                untied,
                _candidates(untied, models, populations, forms),
                "none",
                level,
                part(progress, 0.0, 0.4),
            )
            progress = part(progress, 0.4, 1.0)
    return _ranked(fitter, (candidates, skipped), intervals, level, progress, without_ties)


def _without_ties(fitter: Fitter, model: Model) -> Fitter | None:
    """Return a fitter for which each gene's tied values are missing, if there are any."""
    searcher, values = fitter.searcher, fitter.pools.values.copy()
    for g, gene in enumerate(fitter.pools.genes):
        codes = {w.code for w in model.diagnose(searcher.batch.apart.of_sets(np.array([g])), [gene])}
        if "tied-values" in codes and "count-data" not in codes:
            distinct, counts = np.unique(values[values[:, g] > 0, g], return_counts=True)
            values[values[:, g] == distinct[counts.argmax()], g] = np.nan
    if np.array_equal(values, fitter.pools.values, equal_nan=True):
        return None
    pools = replace(fitter.pools, values=values).take(np.flatnonzero(~np.isnan(values).all(axis=1)))
    noise = None if searcher.batch.noise is None else searcher.batch.noise[0]
    return Fitter.of(model, pools, searcher.effort, searcher.seed, constrain=searcher.constrain, noise=noise)


def _ranked(
    fitter: Fitter,
    entrants: tuple[list[Candidate], list[str]],
    intervals: str,
    level: float,
    progress: Progress,
    without_ties: ModelComparison | None = None,
) -> ModelComparison:
    candidates, skipped = entrants

    def fit(candidate: Candidate, method: str, progress: Progress) -> Fit:
        found = fitter.fit(
            candidate.model,
            candidate.populations,
            shared_composition=candidate.shared_composition,
            intervals=method,
            level=level,
            progress=progress,
        )
        return replace(found, compared=True)

    def comparison() -> ModelComparison:
        least = min(each.bic for each in fits)
        ranked = (
            RankedModel(f, f.bic - least, tuple(c.same_as)) for f, c in zip(fits, candidates, strict=True)
        )
        in_order = tuple(sorted(ranked, key=lambda model: model.delta_bic))
        return ModelComparison(in_order, tuple(skipped), fitter.searcher.seed, without_ties)

    work = [c.model.search_cost(fitter.pools.sizes, c.populations) for c in candidates]
    fits: list[Fit] = []
    done = 0.0
    for candidate, share in zip(candidates, work, strict=True):
        fits.append(fit(candidate, "none", part(progress, done, done := done + 0.7 * share / sum(work))))
    best = fits.index(comparison().best)
    before, fits[best] = fits[best], fit(candidates[best], intervals, part(progress, 0.7, 1.0))
    if fits[best].neg_log_likelihood < before.neg_log_likelihood - 1e-6:
        # The profile met a better optimum, from which the models that contain this one must start.
        fits[best + 1 :] = [fit(candidate, "none", silent) for candidate in candidates[best + 1 :]]
    if intervals != "none" and fits[best := fits.index(comparison().best)].interval_method == "none":
        fits[best] = fit(candidates[best], intervals, silent)
    return comparison()
