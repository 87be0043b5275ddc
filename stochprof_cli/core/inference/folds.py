"""Fold changes between a fit's populations, with intervals from those of the parameters.

A fold change is monotone in each parameter, so its range over the box of their intervals lies at two corners.
That box holds the whole likelihood region, and so this range holds the fold's own profile interval, with
whatever calibration the fit has. Little is lost: a pool's mean ties the levels, so that they err oppositely.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.models import model_of
from stochprof_cli.core.models.blocks import TAU, Slot
from stochprof_cli.core.results.fit import Estimate, Fit, Fold

# An open end of a level is put this factor away. A fold change that moves by its root is open too.
_FAR = 1e30


def with_folds(fit: Fit) -> Fit:
    genes = range(len(fit.genes) if fit.populations > 1 else 0)
    return replace(fit, folds=tuple(fold for gene in genes for fold in _of_gene(fit, gene)))


def _ends(slot: Slot, estimate: Estimate) -> tuple[float, float]:
    value = estimate.value
    if estimate.fixed:
        return value, value
    if slot.is_rate:
        low, high = value / _FAR, value * _FAR
    elif slot.has_unit:
        low, high = value - np.log(_FAR), value + np.log(_FAR)
    else:
        low, high = slot.block.allowed if slot.block else (0.0, 1.0)
    return (
        low if estimate.lower is None else estimate.lower,
        high if estimate.upper is None else estimate.upper,
    )


def _of_gene(fit: Fit, gene: int) -> Iterator[Fold]:
    model, name = model_of(fit), fit.genes[gene]
    best = model.point(fit.parameters.of_gene(gene))

    def log_folds(changes: Mapping[Slot, float]) -> Floats:
        point = model.point(model.parameters(best, changes)) if changes else best
        log_means = model.log_means(point)[0]
        others = (1 - np.eye(fit.populations)) * np.maximum(point.p, 1e-30)
        rest = np.log(others @ np.exp(log_means - log_means.max()) + 1e-300) - np.log(others.sum(axis=1))
        return np.clip(log_means - log_means.max() - rest, -600, 600)

    values = log_folds({})
    estimates = {estimate.name: estimate for estimate in (*fit.estimates, *fit.fractions)}
    slots = [
        s for s in model.slots(fit.populations, [name]) if s.block != TAU and fit.interval_method != "none"
    ]
    ends = {slot: _ends(slot, estimates[slot.name]) for slot in slots}
    rising = {slot: log_folds({slot: high}) > log_folds({slot: low}) for slot, (low, high) in ends.items()}
    for h, value in enumerate(values):
        corners = (log_folds({s: ends[s][int(rising[s][h] == up)] for s in slots})[h] for up in (False, True))
        lower, upper = (
            float(np.exp(end)) if slots and abs(end - value) < np.log(_FAR) / 2 else None for end in corners
        )
        yield Fold(name, h + 1, float(np.exp(value)), lower, upper)
