"""From the fitted components to what is reported of each population and each pool."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy.special import expit, logit, ndtri, softmax

from stochprof_cli.core.analyses.deconvolution import compositions, profiles, tuning
from stochprof_cli.core.analyses.deconvolution.likelihood import posteriors
from stochprof_cli.core.analyses.prediction import shortest_interval
from stochprof_cli.core.arrays import Floats, frozen
from stochprof_cli.core.results.components import Components, Groups, Mixture, Observed
from stochprof_cli.core.results.populations import Family, Marker, Population, Range
from stochprof_cli.core.results.prediction import PoolPrediction

_STEP = 1e-5


def moments(fitted: Components, quantity: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
    """Return a function of the units' fractions and the contents, and its variances by the delta method."""
    at = np.log(np.concatenate([fitted.fractions.ravel(), fitted.mixture.content]))
    points = at + _STEP * np.vstack([np.zeros(len(at)), np.eye(len(at))])
    logs, contents = np.split(points, [fitted.fractions.size], axis=1)
    values = quantity(softmax(logs.reshape(-1, *fitted.fractions.shape), axis=2), np.exp(contents))
    slopes = (values[1:] - values[0]) / _STEP
    return values[0], (slopes * np.tensordot(fitted.covariance, slopes, 1)).sum(axis=0)


def ranges(
    centres: Floats, variances: Floats, level: float, back: Callable[[Floats], Floats] = expit
) -> list[Range]:
    """Return normal intervals on the scale of `centres`, carried `back`."""
    reach = ndtri((1 + level) / 2) * np.sqrt(np.abs(variances))
    return [
        Range(*ends) for ends in back(np.column_stack([centres, centres - reach, centres + reach])).tolist()
    ]


def _markers(fitted: Components, groups: Groups, own: Sequence[int]) -> tuple[Marker, ...]:
    panel = fitted.panel
    levels, errors, shares = profiles.joined(
        fitted.profiles[panel.columns], panel.errors, fitted.rna_shares, groups
    )
    return tuple(
        Marker(
            fitted.genes[panel.columns[g]],
            float(fold),
            float(levels[g, own].min()),
            frozen(panel.relative[g].astype(float)),
        )
        for g, fold in zip(*profiles.markers(levels, errors, shares, own), strict=True)
    )


def populations(fitted: Components, groups: Groups, level: float) -> tuple[Population, ...]:
    if len(groups) == 1:
        whole = Range(1.0, 1.0, 1.0)
        return (Population(whole, whole, whole, ()),)
    member = profiles.membership(groups)
    cells = np.bincount(fitted.observed.units, fitted.observed.sizes) / fitted.observed.sizes.sum()
    commonest = np.argmax(cells @ fitted.fractions @ member)

    def rna(fractions: Floats, contents: Floats) -> Floats:
        amounts = (cells @ fractions * contents) @ member
        return amounts / amounts.sum(axis=1, keepdims=True)

    def log_content(fractions: Floats, contents: Floats) -> Floats:
        logs = np.log(rna(fractions, contents) / (cells @ fractions @ member))
        return logs - logs[:, [commonest]]

    return tuple(
        map(
            Population,
            ranges(*moments(fitted, lambda fractions, _: logit(cells @ fractions @ member)), level),
            ranges(*moments(fitted, lambda *point: logit(rna(*point))), level),
            ranges(*moments(fitted, log_content), level, np.exp),
            (_markers(fitted, groups, [h]) for h in range(len(groups))),
        )
    )


def relatives(fitted: Components, groups: Groups) -> tuple[Family, ...]:
    """Return the families that still hold several whole populations."""
    members = (
        tuple(h for h, group in enumerate(groups) if set(group) <= set(family)) for family in fitted.families
    )
    return tuple(Family(own, _markers(fitted, groups, own)) for own in members if len(own) > 1)


def predictions(
    labels: Sequence[str], pools: Observed, mixture: Mixture, groups: Groups, level: float
) -> tuple[PoolPrediction, ...]:
    found = {}
    for at, posterior in posteriors(pools, mixture):
        terms = np.array([reduce(compositions.product, posterior.terms[list(group)]) for group in groups])
        chances = np.moveaxis(compositions.marginals(terms, posterior.totals).sum(axis=2), 2, 0)
        listed = compositions.likeliest(terms, posterior.totals, tuning.LISTED_COMPOSITIONS)
        for i, marginals, (counts, weights) in zip(at.tolist(), chances, listed, strict=True):
            cells, mass = int(pools.sizes[i]), marginals[0].sum()
            marginals = marginals[:, : None if pools.spread[i] else cells + 1] / mass
            lower, upper = zip(
                *map(shortest_interval, marginals, counts[0], [level] * len(groups)), strict=True
            )
            likely = tuple(
                zip(map(tuple, counts.tolist()), np.minimum(weights / mass, 1).tolist(), strict=True)
            )
            mean = tuple((marginals @ np.arange(marginals.shape[1])).tolist())
            found[i] = PoolPrediction(
                labels[i],
                cells,
                *likely[0],
                mean,
                lower,
                upper,
                likely,
                tuple(map(tuple, marginals.tolist())),
            )
    return tuple(found[i] for i in range(len(labels)))
