"""From pools to a finished fit: search, intervals and warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.inference import fixing
from stochprof_cli.core.inference.adequacy import poor_fit
from stochprof_cli.core.inference.bias import biased
from stochprof_cli.core.inference.diagnostics import Evidence, about_intervals, diagnose, sharing
from stochprof_cli.core.inference.folds import with_folds
from stochprof_cli.core.inference.intervals.estimating import Uncertainty, choose, estimate
from stochprof_cli.core.inference.preparing import check_controls, check_model, check_pools, prepared
from stochprof_cli.core.inference.technical import no_excess, technical_shares
from stochprof_cli.core.likelihood import constraint
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.blocks import TAU, Point, Slot
from stochprof_cli.core.models.compositions import check_size
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.results.fit import Estimate, Fit, Optimum, Profile
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.driver import Searcher
from stochprof_cli.core.search.optima import Optima
from stochprof_cli.core.search.tuning import Effort
from stochprof_cli.core.tasks import Cores, in_turn
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Setting, phrase

OPTIMA_REPORTED = 10
# The share of a fit's progress that its search takes, by the method of the intervals.
SEARCH_SHARE = {"none": 0.95, "wald": 0.9, "profile": 0.6, "auto": 0.3, "bootstrap": 0.1}


def reported_optima(problem: Problem, optima: Optima, data_set: int = 0) -> tuple[Optimum, ...]:
    """Return a data set's optima in the data's own unit."""
    batch = problem.batch
    places = np.flatnonzero(optima.present[data_set])
    places = places[(places < OPTIMA_REPORTED) | optima.degenerate[data_set, places]]
    points = problem.space.unpack(optima.x[data_set, places], np.full(len(places), data_set)).shifted(
        batch.scale[data_set]
    )
    values = optima.value[data_set, places] + batch.log_jacobian[data_set]
    if problem.labelled:
        plain = replace(problem.exact, in_order=False, top=None)
        values = (
            plain(optima.x[data_set, places], np.full(len(places), data_set), gradient=False)[0]
            + batch.log_jacobian[data_set]
        )
    return tuple(
        Optimum(
            float(values[i]), problem.model.parameters(points[i]), bool(optima.degenerate[data_set, place])
        )
        for i, place in enumerate(places)
    )


def _spike(problem: Problem, optima: Optima) -> tuple[int, int]:
    places = np.flatnonzero(optima.degenerate[0] & optima.present[0])[:1]
    spikes = problem.exact.spikes(optima.x[0, places], 0 * places) if len(places) else None
    return (int(spikes.pools[0]), int(spikes.tied[0])) if spikes else (0, 0)


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits models to one table. Models that contain one another share their searches."""

    pools: Pools
    searcher: Searcher
    cores: Cores = in_turn

    @classmethod
    def of(
        cls,
        model: Model,
        pools: Pools,
        effort: Effort,
        seed: int,
        *,
        constrain: bool,
        noise: Floats | None = None,
    ) -> Fitter:
        """It takes any model that prepares its values as `model` does. `noise` is each gene's known error."""
        check_pools(pools, counts=model.discrete)
        check_controls(pools, counts=model.discrete)
        batch = prepared(model, pools, None, noise)
        return cls(pools, Searcher(batch, effort, seed, constrain=constrain))

    def fit(
        self,
        model: Model,
        populations: int,
        *,
        shared_composition: bool,
        intervals: str,
        level: float,
        progress: Progress,
        fix: Mapping[str, float] | None = None,
        starts: Sequence[Fit | Parameters] = (),
    ) -> Fit:
        pools, searcher, batch = self.pools, self.searcher, self.searcher.batch
        check_size(pools.sizes, populations, pools.cells_sd)
        fixed = fixing.fixed_slots(model, populations, pools.genes, fix or {})
        held_fractions = sum(slot.is_fraction for slot in fixed)
        known = [
            slot
            for slot in model.slots(populations, pools.genes)
            if slot.block == TAU and batch.noise is not None
        ]
        if both := set(known) & set(fixed):
            raise UsageError(
                Setting("noise"),
                f" already holds {both.pop().name} fixed: ",
                phrase("use {noise=estimate} with {fix}."),
            )
        n_parameters = (
            self.count_parameters(model, populations) - len(fixed) + (held_fractions == populations)
        )
        check_model(pools, populations, n_parameters)

        searching = part(progress, 0.0, SEARCH_SHARE[intervals])
        if fixed or starts:
            standard = fixing.standardised(fixed, batch)
            problem = Problem(model, populations, batch, shared_composition, standard, searcher.constrain)
            optima = searcher.search(
                problem, fixing.start_points(model, populations, pools.genes, batch, starts), searching
            )
        else:
            problem, optima = searcher.solve(model, populations, shared_composition, searching)
        slots = model.slots(populations, pools.genes)
        held = {
            *fixed,
            *known,
            *(slot for slot in slots if slot.is_fraction and held_fractions >= populations - 1),
        }
        free = [slot for slot in slots if slot not in held]
        fewer = self._with_fewer(model, populations, shared_composition) if populations > 1 else None
        rest, wait = part(progress, SEARCH_SHARE[intervals], 1.0), None
        if intervals == "auto":
            gain = fewer[0] - optima.value[0, 0] - batch.log_jacobian[0] if fewer else 0.0
            intervals, wait = choose(problem, optima.points(problem.space)[0, 0], gain, level)
        optima, uncertainty = estimate(searcher, problem, optima, free, intervals, level, self.cores, rest)

        point = optima.points(problem.space)[0, 0]
        found = reported_optima(problem, optima)
        best = replace(
            found[0], parameters=model.parameters(point.shifted(batch.scale[0]), fixed | self._errors(known))
        )
        values = model.named(best.parameters, pools.genes) | {f"p_{populations}": best.parameters.p[-1]}
        estimates = [
            self._estimate(
                slot,
                values[slot.name],
                uncertainty,
                slot in held and populations + (not slot.is_fraction) > 1,
            )
            for slot in slots
        ]

        evidence = Evidence(
            model,
            batch,
            pools.genes,
            found,
            n_parameters,
            None if fixed else fewer,
            int(optima.hits[0, 0]),
            bool(optima.converged[0, 0]),
            intervals == "bootstrap",
            _spike(problem, optima),
        )
        warnings = [*diagnose(evidence), *self._checks(evidence, point, shared_composition)]
        warnings += about_intervals(
            [slot.name for slot in free if intervals == "wald" and uncertainty.ends[slot] == (None, None)],
            wait,
        )
        progress(1.0)
        fit = Fit(
            model=model.name,
            pools=pools,
            shared_composition=shared_composition,
            parameters=best.parameters,
            neg_log_likelihood=best.neg_log_likelihood,
            n_parameters=n_parameters,
            estimates=tuple(estimates[: populations - 1] + estimates[populations:]),
            fractions=tuple(estimates[:populations]),
            interval_method=intervals,
            level=level,
            optima=(best, *found[1:]),
            warnings=tuple(warnings),
            constraint_violation=constraint.violation(model, point, problem.top[0]),
            constrained=searcher.constrain,
            profiles=tuple(
                self._profile(slot, uncertainty, best)
                for slot in free
                if slot in uncertainty.curves and (populations > 2 or slot.name != "p_2")
            ),
            effort=searcher.effort.name,
            seed=searcher.seed,
            technical_shares=tuple(technical_shares(model, point, batch).tolist()) if model.noisy else None,
            discrete=model.discrete,
        )
        return with_folds(fit)

    def _checks(self, evidence: Evidence, point: Point, shared_composition: bool) -> Iterator[FitWarning]:
        """Yield the warnings that take simulations or further tests."""
        model, batch, seed = evidence.model, evidence.batch, self.searcher.seed
        yield from biased(model, point, batch, (evidence.silent.mean(axis=0) < 1).tolist(), seed)
        yield from poor_fit(model, point, batch, evidence.genes, seed)
        yield from no_excess(batch, evidence.genes)
        if batch.genes > 1 and len(point.p) > 1:
            yield from sharing(batch, shared_composition=shared_composition)

    def count_parameters(self, model: Model, populations: int) -> int:
        """A known error is no parameter, and the controls' mean is one."""
        batch = self.searcher.batch
        further = (batch.controls is not None) - (batch.noise is not None)
        return model.count_parameters(populations, batch.genes) + further * batch.genes

    def _errors(self, known: Sequence[Slot]) -> dict[Slot, float]:
        return {slot: float(self.searcher.batch.error_guess[0, slot.gene]) for slot in known}

    def _with_fewer(self, model: Model, populations: int, shared_composition: bool) -> tuple[float, int]:
        """Return the negative log-likelihood and the parameter count with one population fewer."""
        found = []
        for simpler in model.without_one():
            best = reported_optima(*self.searcher.solve(simpler, populations - 1, shared_composition))[0]
            found.append((best.neg_log_likelihood, self.count_parameters(simpler, populations - 1)))
        return min(found, key=lambda own: 2 * own[0] + np.log(self.pools.observations) * own[1])

    def _in_unit(self, slot: Slot, values: Floats) -> Floats:
        return slot.reported(values + self.searcher.batch.scale[0, slot.gene]) if slot.has_unit else values

    def _estimate(self, slot: Slot, value: float, uncertainty: Uncertainty, fixed: bool) -> Estimate:
        ends = [
            None if end is None else float(self._in_unit(slot, np.array(end)))
            for end in uncertainty.ends.get(slot, (None, None))
        ]
        lower, upper = ends[::-1] if slot.is_rate else ends
        # The estimate can lie a rounding error outside an end that coincides with it.
        lower, upper = (
            None if lower is None else min(lower, value),
            None if upper is None else max(upper, value),
        )
        return Estimate(slot.name, value, lower, upper, fixed)

    def _profile(self, slot: Slot, uncertainty: Uncertainty, best: Optimum) -> Profile:
        places, objective = uncertainty.curves[slot]
        values = self._in_unit(slot, places)
        order = np.argsort(values)
        heights = -(objective[order] + self.searcher.batch.log_jacobian[0])
        return Profile(
            slot.name,
            tuple(values[order].tolist()),
            tuple(heights.tolist()),
            -best.neg_log_likelihood - uncertainty.cuts[slot],
        )
