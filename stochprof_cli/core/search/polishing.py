"""From approximate optima to exact ones."""

from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.likelihood.objective import Objective
from stochprof_cli.core.likelihood.spikes import narrow_below
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.search import starts, tuning
from stochprof_cli.core.search.exploring import Exploration
from stochprof_cli.core.search.optima import Optima, as_found, descend, relabelled, values_at
from stochprof_cli.core.search.optimizer import Race
from stochprof_cli.core.search.tuning import Effort


def _leading(optima: Optima, count: int, margin: float) -> Bools:
    """Return the `count` best optima within `margin`, and the degenerate ones that are ahead."""
    near = (optima.gap < margin) & (np.arange(optima.x.shape[1]) < count)
    return optima.present & np.where(optima.degenerate, optima.gap <= 0, near)


def _moved_to(objective: Objective, optima: Optima, wanted: Bools, margin: float, effort: Effort) -> Optima:
    """Return the wanted optima, roughly optimised again under another objective."""
    race = Race(np.full(len(optima.x), np.inf), margin, effort.patience)
    found = descend(objective, optima.x, wanted, race=race, tolerance=tuning.LOOSE_TOLERANCE)
    found = replace(relabelled(objective, found), hits=optima.hits)
    return found.distinct(effort.kept, same_value=2 * tuning.SAME_VALUE)


def corrected(approximate: Exploration, *, rivals: bool, progress: Progress) -> Exploration:
    """Search again, more briefly, with the true density in place of a surrogate.

    Where the populations overlap, a surrogate's errors are as large as the differences between optima.
    """
    problem, effort, optima = approximate.problem, approximate.effort, approximate.optima
    parents, rounds = (int(own * tuning.CORRECTING_SHARE) for own in (effort.parents, effort.rounds))
    brief = replace(effort, draws=effort.draws // 2, parents=max(1, parents), rounds=rounds)
    margin = tuning.MARGIN if rivals else tuning.CORRECTING_MARGIN
    again = Exploration(problem, brief, approximate.rng, margin, progress, surrogate=False)
    x, hits = [optima.x], optima.hits
    wanted = _leading(optima, 2 * (effort.parents + rivals), approximate.margin + tuning.LEEWAY)
    if problem.batch.genes == 1:
        niches = max(1, int(effort.niches * tuning.CORRECTING_NICHES))
        fresh = starts.by_moments(
            problem.model, problem.batch, problem.populations, niches, brief.draws, approximate.rng
        )
        x.append(again.screened(brief.draws, fresh))
        more = np.ones((len(wanted), niches), bool)
        wanted, hits = np.hstack([wanted, more]), np.hstack([hits, more])
    again.add(x, wanted, hits)
    again.move_on(tuning.MOVE_NICHES - 1)
    return again


def _exactly_valued(exploration: Exploration, *, rivals: bool) -> Optima:
    """Return the optima that matter, near their places under the exact objective and ranked by it."""
    effort, optima, slack = exploration.effort, exploration.optima, exploration.slack
    exact, margin = exploration.problem.exact, tuning.MARGIN + tuning.LEEWAY if rivals else tuning.CONTENDING
    few = max(2 * effort.parents, tuning.CONTENDERS) + 2 * rivals
    count = few if exact.cost > tuning.COSTLY or not rivals else effort.kept
    if exploration.objective.data.distinct_sizes != exact.data.distinct_sizes:
        # The largest pools were left out so far.
        wanted = _leading(optima, 3 * count // 2, margin + slack + tuning.UNSEEN_LEEWAY)
        optima = _moved_to(replace(exact, approximate=True, surrogate=False), optima, wanted, margin, effort)
        slack = tuning.CONTENDING
    if slack:
        optima = _moved_to(exact.coarse, optima, _leading(optima, count, margin + slack), margin, effort)
        if exact.coarse is exact:
            return optima
    if optima.x.shape[1] == 1:
        return optima
    wanted = optima.present & rivals | _leading(optima, tuning.CONTENDERS, np.inf)
    return replace(optima, value=values_at(exact, optima.x, wanted))


def polished(exploration: Exploration, *, rivals: bool) -> Optima:
    """Return the optima with exact values, the best one converged. Without `rivals`, only it counts."""
    exact, kept = exploration.problem.exact, exploration.effort.kept
    if not (exploration.effort.polish or exploration.slack):
        optima = exploration.optima
        return replace(optima, value=values_at(exact, optima.x, optima.present)).distinct(kept)
    optima = _exactly_valued(exploration, rivals=rivals)
    optima = replace(optima, tried=np.zeros(optima.tried.shape, bool))
    optima = optima.distinct(kept, same_value=tuning.SAME_EXACT_VALUE)
    # The best may turn degenerate as it converges and hand the lead to the next, or run out of steps.
    for _ in range(tuning.POLISHING_TURNS):
        wanted = _leading(optima, tuning.CONTENDERS, tuning.CONTENDING) & ~optima.tried[:, :1]
        wanted &= optima.degenerate == optima.degenerate[:, :1]
        if not wanted.any():
            break
        found = relabelled(exact, descend(exact, optima.x, wanted))
        optima = optima.updated(wanted, replace(found, hits=optima.hits, tried=found.converged)).distinct(
            kept
        )
    if exact.in_order:
        # The penalty lets a population pass its neighbour by a hair.
        ranked = optima.x[..., exact.space.ranked]
        np.minimum.accumulate(ranked, axis=2, out=ranked)
    return _without_stragglers(exact.coarse, optima) if rivals else optima


def _without_stragglers(objective: Objective, optima: Optima) -> Optima:
    """Drop points that only stopped short of a better optimum: no barrier lies halfway between them."""
    if not (np.abs(np.diff(optima.value)) < tuning.STRAGGLER_VALUE).any():
        return optima
    near = np.triu(np.abs(optima.value[:, None] - optima.value[:, :, None]) < tuning.STRAGGLER_VALUE, 1)
    near &= optima.present[:, None] & (optima.degenerate[:, None] == optima.degenerate[:, :, None])
    sets, better, worse = np.nonzero(near)
    step = optima.x[sets, better] - optima.x[sets, worse]
    close = np.abs(step).max(axis=1, initial=0.0) < tuning.STRAGGLER_PLACE
    if not close.any():
        return optima
    sets, worse = sets[close], worse[close]
    x = optima.x[sets, worse]
    both = objective(np.concatenate([x, x + step[close] / 2]), np.tile(sets, 2), gradient=False)[0]
    level = both[len(x) :] < both[: len(x)] + tuning.LEAST_BARRIER
    dropped: Bools = np.zeros(optima.value.shape, bool)
    dropped[sets[level], worse[level]] = True
    return optima.only(~dropped).distinct(optima.x.shape[1])


def _with_released(objective: Objective, optima: Optima, held: Optima, lead: float, kept: int) -> Optima:
    """Add where the `held` points that are ahead descend to. Where that is degenerate, they stand in for it.

    One that descends onto sharp peaks owes some of its value to them, and must be ahead by `lead`.
    """
    best = optima.best_sound
    if not (ahead := held.value < best).any():
        return optima
    free = replace(relabelled(objective, descend(objective, held.x, ahead)), hits=held.hits)
    if lead:
        ahead &= held.value < best - lead * (objective.spikes(free.x, free.sets).pools > 0)
    return optima.joined(free.joined(held.only(ahead & free.degenerate & ~held.degenerate), kept), kept)


def no_worse_than(objective: Objective, optima: Optima, nested: Floats, kept: int) -> Optima:
    """Add the optima of simpler models where they beat all sound ones that were found."""
    return _with_released(
        objective, optima, as_found(objective, nested, values_at(objective, nested)), 0.0, kept
    )


def with_stand_ins(objective: Objective, optima: Optima, kept: int) -> Optima:
    """Add the degenerate leaders with their narrow populations held wider, where no sound optimum is as good.

    A spike can be the only optimum near the truth. Setting it aside would lose all that it gets right.
    """
    space, model = objective.space, objective.space.model
    wanted = optima.degenerate & optima.present & (optima.value < optima.best_sound - tuning.WORTHWHILE_LEAD)
    if not wanted.any():
        return optima
    spread_map, found, best = model.spread_map(space.populations), optima, optima.best_sound
    pinned = np.zeros(optima.x.shape, bool)
    held = pinned[..., space.spreads]
    # What counts as narrow depends on the other populations, so it is set again once they have adapted.
    for _ in range(2):
        points = found.points(space)
        spread, least = model.spread(points), tuning.STAND_IN_WIDTH * narrow_below(model, points)
        held |= (spread < least) @ spread_map.T > 0
        wanted &= held.any(axis=2)
        points = model.with_means(
            points.p, model.means(points), np.where(held @ spread_map, least, spread), points
        )
        x = space.pack(points, optima.sets)
        found = descend(objective.coarse, x, wanted, pinned=pinned, tolerance=tuning.LOOSE_TOLERANCE)
        wanted &= found.value < best + tuning.BEST_MARGIN
        if not wanted.any():
            return optima
    found = replace(
        relabelled(objective, found), value=values_at(objective, found.x, wanted), hits=optima.hits
    )
    return _with_released(objective, optima, found, tuning.STAND_IN_LEAD, kept)


def restated_once(optima: Optima, simpler: Floats) -> Optima:
    """Keep one of the optima that only restate a simpler model's value, by an empty or a twin population."""
    restating = (np.abs(optima.value - simpler) < tuning.RESTATING) & ~optima.degenerate
    repeated = restating & (np.cumsum(restating, axis=1) > 1)
    return optima.only(~repeated).distinct(repeated.shape[1]) if repeated.any() else optima
