"""The fractions and all else that the pools share: their priors, their mode and its uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import softmax

from stochprof_cli.core.analyses.deconvolution import tuning
from stochprof_cli.core.analyses.deconvolution.likelihood import Prior, centred, posteriors, taken
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.components import Mixture, Observed

# The nodes and the optimiser's axes are renewed before each of these numbers of steps.
_STEPS = (8, 15, 25, 50)
_TRIAL_POOLS = 200
# The mode is reached when a Newton step would gain less log posterior than this.
_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class Fitted:
    """The posterior mode.

    Attributes:
        pools: With the nodes of this mode.
        covariance: Of the log fractions of every unit, followed by the log contents.
        height: The log posterior.
    """

    mixture: Mixture
    pools: Observed
    covariance: Floats
    height: float
    converged: bool

    @property
    def fractions(self) -> Floats:
        """Units x components: the expected fractions in a pool of the usual size."""
        given = self.mixture.fractions
        sizes = np.full(len(given), int(np.median(self.pools.sizes)))
        prior = Prior(sizes, np.zeros(len(given)), given.T, self.mixture.concentration)
        return (prior.chances() * prior.counts).sum(axis=(1, 2)).T / sizes[:, None]

    @property
    def states(self) -> int:
        """How many components vary more by degrees than by whole cells, as the cell cycle does."""
        mixture, fractions = self.mixture, self.mixture.fractions.mean(axis=0)
        cell = mixture.content * (1 - mixture.background.sum()) / (fractions @ mixture.content)
        by_cells = cell**2 * fractions * (1 - fractions + mixture.cv**2) * np.mean(1 / self.pools.sizes)
        return int(np.sum(mixture.extra > by_cells))

    @property
    def rna_shares(self) -> Floats:
        """Pools x components."""
        found = np.empty(self.pools.shares.shape)
        for at, posterior in posteriors(self.pools, self.mixture):
            found[:, at] = posterior.rna_shares
        return found.T


@dataclass(frozen=True, eq=False)
class Expected:
    """What a reference says of each component.

    Attributes:
        log_content: Of its RNA per cell, with the error `content_sd`.
        cv: Of the RNA of one cell.
    """

    log_content: Floats
    content_sd: Floats
    cv: Floats


class Model:
    """The log posterior over an unconstrained vector, which holds one block for each part of a `Mixture`."""

    def __init__(
        self, pools: Observed, clustered: bool, expected: Expected | None = None, units: int = 1
    ) -> None:
        self.pools, self.clustered = pools, clustered
        count, self.units = len(pools.shares), np.eye(max(units, pools.units.max() + 1))[pools.units].T
        self.shares = np.maximum(pools.shares.mean(axis=1), 0.01)
        self.shares /= self.shares.sum()

        def each(centre: float, own: float, shared: float = 0.0, size: int = count) -> tuple[Floats, Floats]:
            return np.full(size, np.log(centre)), own**2 * np.eye(size) + shared**2

        slope, slope_sd = tuning.DEPTH_SLOPE
        self.log_size = np.log(pools.sizes).mean()
        self.priors = {
            # This one only fixes the sum of the logarithms; the fractions' real prior is in `__call__`.
            "fractions": each(1.0, 3.0, size=count * len(self.units)),
            "content": each(1.0, tuning.CONTENT[0]),
            "background": each(*tuning.BACKGROUND),
            "cv": each(*tuning.CELL_CV),
            "extra": each(*tuning.EXTRA_VARIANCE),
            "depth": (np.array([0.0, slope, np.log(0.35)]), np.diag([1.0, slope_sd**2, 1.0])),
            "concentration": each(*tuning.CONCENTRATION),
        }
        self.freedom = np.full(count, tuning.CONTENT[1])
        if expected is not None:
            self.freedom[expected.content_sd != tuning.CONTENT[0]] = tuning.REFERENCE_CONTENT[1]
            self.priors["content"] = expected.log_content, np.diag(expected.content_sd**2)
            self.priors["cv"] = np.log(expected.cv), self.priors["cv"][1]
        means, covariances = zip(*self.priors.values(), strict=True)
        self.centre, self.precision = np.concatenate(means), np.linalg.inv(block_diag(*covariances))
        ends = list(accumulate(map(len, means), initial=0))
        self.at = dict(zip(self.priors, map(slice, ends, ends[1:]), strict=True))

    def mixture(self, x: Floats) -> Mixture:
        part = {name: np.clip(x[at], -30, 30) for name, at in self.at.items()}
        offset, slope, log_sd = part["depth"]
        return Mixture(
            fractions=softmax(part["fractions"].reshape(len(self.units), -1), axis=1),
            content=np.exp(part["content"] - self.shares @ part["content"]),
            background=softmax([*part["background"], 0.0])[:-1],
            cv=np.exp(part["cv"]),
            extra=np.exp(part["extra"]),
            depth=np.array([offset - slope * self.log_size, slope, np.exp(log_sd)]),
            concentration=np.exp(part["concentration"]) if self.clustered else None,
        )

    def start(self, part: Floats | float = 0.5) -> Floats:
        """Begin with this `part` of each population's lowest shares as its background."""
        x, low = self.centre.copy(), np.quantile(self.pools.shares, 0.1, axis=1)
        background = np.clip(low, 0, 0.9 * self.shares) * part + 0.04 * self.shares
        logs = np.log(self.shares - background) - self.priors["content"][0]
        x[self.at["fractions"]] = np.tile(logs - logs.mean(), len(self.units))
        x[self.at["background"]] = np.log(background / (1 - background.sum()))
        return x

    def __call__(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Return the log posterior, its gradient, and parameters x pools: each pool's part in that."""
        mixture, height = self.mixture(x), 0.0
        scores = np.empty((len(x), len(self.pools.sizes)))
        for at, posterior in posteriors(self.pools, mixture):
            height += posterior.log_likelihood.sum()
            by = posterior.slopes()
            # The chain rule, for the parts that `mixture` normalises.
            by["fractions"] -= posterior.fractions * by["fractions"].sum(axis=0)
            by["fractions"] = (self.units[:, None, at] * by["fractions"]).reshape(-1, len(at))
            by["content"] -= np.outer(self.shares, by["content"].sum(axis=0))
            by["background"] -= np.outer(mixture.background, by["background"].sum(axis=0))
            by["depth"][1] -= self.log_size * by["depth"][0]
            scores[:, at] = np.concatenate([by[name] for name in self.at])
        slope = self.precision @ (self.centre - x)
        height += slope @ (x - self.centre) / 2
        # The contents' normal prior, which sets the scale of the axes, gives way to Student's.
        contents, freedom = self.at["content"], self.freedom
        squares = (x - self.centre)[contents] ** 2 * self.precision.diagonal()[contents]
        height += (squares / 2 - (freedom + 1) / 2 * np.log1p(squares / freedom)).sum()
        slope[contents] *= (freedom + 1) / (freedom + squares)
        # As if one more cell of each population had been seen, in all units together.
        fractions = mixture.fractions
        height += np.log(fractions).sum() / len(fractions)
        slope[self.at["fractions"]] += (1 - fractions.shape[1] * fractions).ravel() / len(fractions)
        return float(height), slope + scores.sum(axis=1), scores

    def covariance(self, scores: Floats) -> Floats:
        """Return that of the posterior near its mode, with the information taken from the pools' scores."""
        about = scores - scores.mean(axis=1, keepdims=True)
        return np.linalg.inv(about @ about.T + self.precision)

    def fitted(self) -> Fitted:
        """A population's lowest shares may be cells or background, and each reading can have its own peak.

        So both take the first steps, on some of the pools, and the higher one goes on.
        """
        # The most common population is in every pool, so its lowest shares are cells.
        starts = self.start(), self.start((self.shares < self.shares.max()).astype(float))
        trial, some = (
            copy(self),
            np.arange(0, len(self.pools.sizes), len(self.pools.sizes) // _TRIAL_POOLS or 1),
        )
        trial.pools, trial.units = taken(self.pools, some), self.units[:, some]
        x = max((trial._ascent(start, _STEPS[:1]) for start in starts), key=lambda found: found[1].height)[0]
        return self._ascent(x, _STEPS[1:])[1]

    def _ascent(self, x: Floats, schedule: Sequence[int]) -> tuple[Floats, Fitted]:
        for steps in (*(schedule if len(self.shares) > 1 else ()), 0):
            self.pools = centred(self.pools, self.mixture(x))
            height, slope, scores = self(x)
            covariance = self.covariance(scores)
            if (converged := slope @ covariance @ slope / 2 < _TOLERANCE) or not steps:
                break
            x = self._climbed(x, np.linalg.cholesky(covariance), steps)
        kept = slice(self.at["content"].stop)
        return x, Fitted(
            self.mixture(x),
            self.pools,
            covariance[kept, kept],
            height,
            bool(converged) or len(self.shares) == 1,
        )

    def _climbed(self, x: Floats, axes: Floats, steps: int) -> Floats:
        def downhill(move: Floats) -> tuple[float, Floats]:
            height, slope, _ = self(x + axes @ move)
            return -height, -axes.T @ slope

        options = {"maxiter": steps, "gtol": _TOLERANCE}
        return x + axes @ minimize(downhill, np.zeros(len(x)), jac=True, method="L-BFGS-B", options=options).x
