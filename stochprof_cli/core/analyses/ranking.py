"""Candidate models, ranked by BIC."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from stochprof_cli.core.inference.fit import Fitter
from stochprof_cli.core.inference.preparing import check_model
from stochprof_cli.core.models import Model
from stochprof_cli.core.progress import Progress, part, silent
from stochprof_cli.core.results.comparisons import ModelComparison, RankedModel
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.search.driver import Memory
from stochprof_cli.core.tasks import in_turn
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


class Contest:
    """The candidates for one table, and their fits so far.

    Models that contain one another are a family. It shares its searches, and needs none of another family.
    """

    def __init__(
        self,
        fitter: Fitter,
        models: Sequence[Model],
        populations: Sequence[int],
        forms: Sequence[bool],
        level: float,
    ) -> None:
        self.candidates, self.skipped = _candidates(fitter, models, populations, forms)
        self.level, self.seed, self.fits = level, fitter.searcher.seed, dict[Candidate, Fit]()
        families: dict[tuple[str, bool], list[Candidate]] = {}
        for own in self.candidates:
            simplest = own.model.special_case(2) or own.model
            families.setdefault((simplest.name, own.shared_composition), []).append(own)
        self.families, self.fitters = list(families.values()), dict[Candidate, Fitter]()
        for family in self.families:
            self.fitters |= dict.fromkeys(family, replace(fitter, searcher=fitter.searcher.afresh()))
        self.work = {
            own: own.model.search_cost(fitter.pools.sizes, own.populations) for own in self.candidates
        }

    def fit(self, candidate: Candidate, intervals: str, progress: Progress) -> Fit:
        found = self.fitters[candidate].fit(
            candidate.model,
            candidate.populations,
            shared_composition=candidate.shared_composition,
            intervals=intervals,
            level=self.level,
            progress=progress,
        )
        return replace(found, compared=True)

    def fit_family(
        self, family: list[Candidate], progress: Progress
    ) -> tuple[list[Fit], Memory] | StochprofError:
        """A step, which may run in another process. So it returns what the searches found too."""
        try:
            steps = [partial(self.fit, own, "none") for own in family]
            fits = in_turn(steps, [self.work[own] for own in family], progress)
        except StochprofError as error:
            return error
        return fits, self.fitters[family[0]].searcher.memory()

    def take_in(self, results: Sequence[tuple[list[Fit], Memory] | StochprofError]) -> None:
        for family, result in zip(self.families, results, strict=True):
            if isinstance(result, StochprofError):
                raise result
            self.fits.update(zip(family, result[0], strict=True))
            self.fitters[family[0]].searcher.recall(result[1])

    def comparison(self, without_ties: ModelComparison | None = None) -> ModelComparison:
        least = min(fit.bic for fit in self.fits.values())
        ranked = (
            RankedModel(self.fits[c], self.fits[c].bic - least, tuple(c.same_as)) for c in self.candidates
        )
        in_order = tuple(sorted(ranked, key=lambda model: model.delta_bic))
        return ModelComparison(in_order, tuple(self.skipped), self.seed, without_ties)

    def with_intervals(
        self, intervals: str, without_ties: ModelComparison | None, progress: Progress
    ) -> ModelComparison:
        """Give the recommended fit its intervals."""

        def leader() -> Candidate:
            best = self.comparison(without_ties).best
            return next(own for own, fit in self.fits.items() if fit is best)

        if intervals != "none":
            fits, best = self.fits, leader()
            before, fits[best] = fits[best], self.fit(best, intervals, progress)
            if fits[best].neg_log_likelihood < before.neg_log_likelihood - 1e-6:
                # The profile met a better optimum, from which the models that contain this one must start.
                for later in self.candidates[self.candidates.index(best) + 1 :]:
                    fits[later] = self.fit(later, "none", silent)
            if fits[best := leader()].interval_method == "none":
                fits[best] = self.fit(best, intervals, silent)
        progress(1.0)
        return self.comparison(without_ties)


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
    contests, without_ties = [whole := Contest(fitter, models, populations, forms, level)], None
    # Without the ties, too few values may be left to fit.
    with suppress(StochprofError):
        if untied := _without_ties(fitter, models[0]):
            contests.append(Contest(untied, models, populations, forms, level))
    families = [(contest, family) for contest in contests for family in contest.families]
    results = fitter.cores(
        [partial(contest.fit_family, family) for contest, family in families],
        [sum(contest.work[own] for own in family) for contest, family in families],
        part(progress, 0.0, 0.8),
    )
    whole.take_in(results[: len(whole.families)])
    for contest in contests[1:]:
        with suppress(StochprofError):
            contest.take_in(results[len(whole.families) :])
            without_ties = contest.comparison()
    return whole.with_intervals(intervals, without_ties, part(progress, 0.8, 1.0))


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
