"""A deconvolution from start to end: which populations to report, and the doubts about them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import comparing, doubts, levelling, relatives, tuning
from stochprof_cli.core.analyses.deconvolution import table as tables
from stochprof_cli.core.analyses.deconvolution.discovery import Discovery, Search, discovered
from stochprof_cli.core.analyses.deconvolution.naming import Source, Unaided
from stochprof_cli.core.analyses.deconvolution.reporting import reported
from stochprof_cli.core.analyses.deconvolution.solving import Solution, Solver
from stochprof_cli.core.arrays import Floats, Purpose, stream
from stochprof_cli.core.data import Pools
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.replication import coded, indicators
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.donors import Design
from stochprof_cli.core.results.warnings import FitWarning


@dataclass(frozen=True)
class Settings:
    """`allowed` are the numbers of populations to choose from."""

    allowed: Sequence[int]
    sampling: str
    level: float
    seed: int


@dataclass(frozen=True, eq=False)
class Choice:
    """The populations to report.

    Attributes:
        names: Those of the first, which are known types.
        mixed: Those that were joined from some that are not close relatives.
        misfit: The SD that the source of the names adds to each log fraction.
    """

    solution: Solution
    found: Discovery
    names: Sequence[str] = ()
    mixed: Sequence[int] = ()
    warnings: Sequence[FitWarning] = ()
    misfit: Floats | float = 0.0


def _unaided(solver: Solver, found: Discovery, allowed: Sequence[int]) -> Choice:
    solution, fitted = solver.solved(found.table, found.fit), len(found.fit.levels)
    # A state that is spread over the cells by degrees is no population.
    states = solution.fit.states if found.supported == fitted else 0
    found = replace(found, supported=max(found.supported - states, min(found.supported, 2)))
    count = min(allowed, key=lambda number: (abs(number - found.supported), number))
    if count >= fitted:
        return Choice(solution, found)
    expression = solution.expression()
    groups, families = relatives.tree(*expression)[count], relatives.families(*expression)
    mixed = [
        h for h, own in enumerate(groups) if len(own) > 1 and not any(set(own) <= set(f) for f in families)
    ]
    return Choice(solver.joined(solution, groups), replace(found, host=None), mixed=mixed)


def _types(solver: Solver, choice: Choice, fewest: int) -> Choice:
    """Join close relatives.

    A few donors can show that a type changes, but seldom which of its states does.
    """
    before, groups = choice.solution.shares.shape[1], relatives.kinds(*choice.solution.expression())
    if not fewest <= len(groups) < before:
        return choice
    said = f"The table supports {before} populations. Close relatives were joined, leaving {len(groups)}."
    found = replace(choice.found, supported=len(groups), host=None)
    return Choice(solver.joined(choice.solution, groups), found, warnings=[FitWarning("joined-states", said)])


def _aided(solver: Solver, found: Discovery, source: Source, most: int) -> Choice:
    first = solver.solved(found.table, found.fit)
    named = source.named(Unaided.of(first.table, first.shares), most)
    count, solution = len(named.fit.levels), solver.solved(first.table, named.fit, named.expected)
    settled = replace(
        found, supported=count, real=count, further=found.further[:0], host=None, exhausted=True
    )
    return Choice(solution, settled, named.names, warnings=named.warnings, misfit=named.misfit)


def deconvolve(
    pools: Pools, source: Source | None, design: Design, settings: Settings, progress: Progress
) -> Deconvolution:
    depth, allowed = tables.depths(pools), settings.allowed
    solver, seen = Solver(pools, depth, design, settings.sampling == "clustered"), depth > 0
    wanted = np.concatenate(source.markers) if source else ()
    table = tables.prepared(pools, depth, wanted, levelling.strata(design, seen))
    controls = tables.aliquots(pools.controls, table, tables.usable(pools)) if pools.controls else None
    groups = indicators(coded(design.groups)[1])[seen, 1:] if design.groups else None
    search = Search(table, controls, stream(settings.seed, Purpose.DECONVOLUTION), groups)
    progress(0.1)
    found = discovered(search, 1 if source else min(allowed), part(progress, 0.1, 0.4))
    choice = _aided(solver, found, source, max(allowed)) if source else _unaided(solver, found, allowed)
    if (design.donors or design.groups) and not source and not choice.mixed:
        choice = _types(solver, choice, min(allowed))
    solution, found = choice.solution, choice.found
    progress(0.6)

    fitted = solver.components(solution, np.hypot(tuning.MISFIT_SD, choice.misfit))
    order = np.argsort(pools.sizes @ fitted.fractions[fitted.observed.units], kind="stable").tolist()
    progress(0.8)
    result = Deconvolution(
        **reported(fitted, tuple((h,) for h in order), _names(choice.names, order), settings.level),
        known=tuple(choice.names),
        sheet=pools.metadata,
        sampling=settings.sampling,
        chosen=len(allowed) > 1,
        supported=found.supported,
        further=tuple(pools.genes[column] for column in found.further),
        controls=0 if pools.controls is None else len(pools.controls.values),
        seed=settings.seed,
    )
    warnings = [*doubts.of_pools(pools, seen, table), *choice.warnings, *comparing.doubts(result)]
    warnings += doubts.of_number(result, found, map(order.index, choice.mixed))
    if len(order) > 1:
        shares = solution.shares[:, order]
        if found.host is not None:
            warnings += doubts.of_remainder(result, order.index(found.host))
        warnings += [*doubts.of_fit(solution.fit), *doubts.of_depth(result, solution.fit, shares)]
        warnings += doubts.of_metadata(result, shares, seen)
    progress(1.0)
    return replace(result, warnings=(*warnings, *doubts.of_populations(result)))


def _names(known: Sequence[str], order: Sequence[int]) -> tuple[str, ...]:
    """Return the populations' names in their `order`. No other has that of a `known` type."""
    taken, word = {name.casefold() for name in known}, "unnamed" if known else "population"
    free = (name for number in itertools.count(1) if (name := f"{word} {number}") not in taken)
    return tuple(known[h] if h < len(known) else next(free) for h in order)
