"""Programmes: sets of genes that rise and fall together from pool to pool. Each may mark a population.

Principal axes miss a population with a few dozen markers among thousands of noisy genes, and the leading one
is often a matter of quality. So programmes are grown from seed genes, and ranked by their fold changes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from stochprof_cli.core.analyses.deconvolution import tuning
from stochprof_cli.core.analyses.deconvolution.table import Table
from stochprof_cli.core.analyses.deconvolution.unmixing import Unmixed
from stochprof_cli.core.arrays import Floats, Ints

_PARTNERS = 4


@dataclass(frozen=True, eq=False)
class Programme:
    """Genes that vary together beyond what the populations so far explain.

    Attributes:
        weights: Per gene, never negative; `values @ weights` is each pool's level of the programme.
        gains: Per gene, the log-likelihood that it gains per pool, discounted for a small fold change.
    """

    weights: Floats
    gains: Floats

    @property
    def strength(self) -> float:
        return float(self.gains.sum())

    @property
    def leading(self) -> Ints:
        return np.argsort(-self.gains, kind="stable")[:3]


class Residuals:
    """What `fit` and the `covariates` of the pools leave of each gene, at length 1.

    With `rng`, each gene is shuffled among the pools, so that nothing but chance is left to find.
    """

    def __init__(
        self, table: Table, fit: Unmixed, covariates: Floats, rng: np.random.Generator | None = None
    ) -> None:
        # Square roots tame the skew of small counts. The offset is that of Anscombe, about.
        offset = table.counting / 5
        root = np.sqrt(fit.expected + offset)
        z = (np.sqrt(table.values + offset) - root) * root
        z /= np.sqrt(table.variance(fit.expected, fit.dispersion))
        z = z if rng is None else rng.permuted(z, axis=0)
        basis = orth(np.column_stack([fit.proportions, covariates]), 1e-5).astype(z.dtype)
        z -= basis @ (basis.T @ z)
        self.z = z / np.maximum(np.linalg.norm(z, axis=0), 1e-9)
        self.squares = len(z) * self.z**2
        self.freedom = max(len(z) - basis.shape[1] - 1, 1)
        self.cv2 = (table.weights @ (table.values - fit.expected) ** 2).astype(z.dtype)[:, None] + 1e-9
        # One odd cell has dozens of rare genes to itself, which no shuffle mimics. So in real pools a gene
        # counts by how often it, and a partner like it, can be seen at all.
        seen = -np.expm1(-1 / np.median(table.counting, axis=0))[:, None]
        self.visible = seen**2 if rng is None else np.ones_like(seen)
        self.damping = self.visible * self.cv2 / (self.cv2 + tuning.INDIFFERENT_CV**2)

    def _robust(self, r: Floats, shared_variance: Floats) -> Floats:
        """Shrink correlations that rest on a few pools, as a sandwich error would."""
        return r / np.sqrt(np.maximum(shared_variance / (1 + 2 * r**2), 1))

    def _seeds(self) -> Floats:
        """Return genes x seeds: well-connected genes with their partners, no two from one clique."""
        top = slice(tuning.SEED_GENES)
        z, squares, damping = self.z[:, top], self.squares[:, top], self.damping[top, 0]
        r = self._robust(np.maximum(z.T @ z, 0), squares.T @ squares / len(z))
        np.fill_diagonal(r, 0)
        links = np.maximum(r - 2 / np.sqrt(self.freedom), 0) ** 2 * damping + 1e-9 * r
        promise = links.sum(axis=1) * damping
        loadings = np.zeros((self.z.shape[1], min(tuning.SEEDS, len(r))), z.dtype)
        for seed in loadings.T:
            gene = np.argmax(promise)
            seed[[gene, *np.argsort(-links[gene], kind="stable")[:_PARTNERS]]] = 1
            promise *= np.maximum(1 - 2 * r[gene], 0.05)
            promise[gene] = -1
        return loadings

    def correlations(self, loadings: Floats) -> Floats:
        """Return genes x programmes. A gene is compared with the others, or it would vouch for itself."""
        levels = self.z @ loadings
        norms = np.maximum(np.linalg.norm(levels, axis=0), 1e-9)
        levels, loadings = levels / norms, loadings / norms
        slopes = self.z.T @ levels
        r = (slopes - loadings) / np.sqrt(np.maximum(1 - 2 * loadings * slopes + loadings**2, 1e-6))
        return self._robust(np.clip(r, -0.999, 0.999), self.squares.T @ levels**2)

    def t(self, r: Floats) -> Floats:
        return r * np.sqrt(self.freedom / (1 - r**2))

    def strongest(self) -> Programme:
        loadings = self._seeds()
        for _ in range(tuning.ROUNDS):
            r = self.correlations(loadings)
            pull = (np.maximum(self.t(r) - tuning.SURE, 0) * self.damping).astype(loadings.dtype)
            loadings = np.where(np.count_nonzero(pull, axis=0) >= 2, pull, loadings)
        explained = self.cv2 * r**2
        gains = np.maximum(-np.log1p(-(r**2)) - tuning.SURE**2 / self.freedom, 0) * (r > 0)
        gains *= self.visible * np.sqrt(explained / (explained + tuning.INDIFFERENT_CV**2))
        best = np.argmax(gains.sum(axis=0))
        return Programme(loadings[:, best] / np.sqrt(self.cv2[:, 0]), gains[:, best])
