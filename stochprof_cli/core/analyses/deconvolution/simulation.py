"""A table of counts from known populations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints, Purpose, frozen, stream
from stochprof_cli.core.data import Pools, default_gene_names
from stochprof_cli.core.results.simulation import SimulatedCounts

# Much as in blood cells: the SD of the genes' log means, the CV of a cell's total RNA, and the squared CV of
# one gene from cell to cell.
_LOG_SPREAD = 1.5
_CONTENT_CV = 0.4
_BURSTINESS = 0.5
# Clustered pools of 10 cells then vary about three times as much as random ones.
_CONCENTRATION = 3.0


@dataclass(frozen=True)
class Design:
    """The arguments of `simulate_counts`, checked."""

    fractions: tuple[float, ...]
    content: tuple[float, ...]
    genes: int
    markers: int
    fold: float
    mean_depth: float
    depth_cv: float
    noise: float
    controls: int
    clustered: bool


def _profiles(design: Design, rng: np.random.Generator) -> Floats:
    """Return populations x genes, as proportions. The first genes mark the first population, and so on."""
    profiles = np.tile(rng.lognormal(0, _LOG_SPREAD, design.genes), (len(design.fractions), 1))
    for h, profile in enumerate(profiles):
        # Raised in their own population and lowered in the others, which leaves them of ordinary abundance.
        own = slice(h * design.markers, (h + 1) * design.markers)
        profiles[:, own] /= np.sqrt(design.fold)
        profile[own] *= design.fold
    return profiles / profiles.sum(axis=1, keepdims=True)


def simulated(design: Design, sizes: Ints, seed: int) -> SimulatedCounts:
    rng = stream(seed, Purpose.SIMULATION)

    def yields(count: int) -> Floats:
        sd = np.sqrt(np.log1p(min(design.depth_cv, 100) ** 2))
        return design.mean_depth * rng.lognormal(-(sd**2) / 2, sd, (count, 1))

    profiles, fractions = _profiles(design, rng), np.array(design.fractions) / sum(design.fractions)
    own = rng.dirichlet(_CONCENTRATION * fractions + 1e-9, len(sizes)) if design.clustered else fractions
    compositions = rng.multinomial(sizes, own)
    rna = design.content * rng.gamma(compositions / _CONTENT_CV**2, _CONTENT_CV**2)
    lysate = rna.sum(axis=0) / rna.sum() @ profiles
    rna *= yields(len(sizes)) / rna.sum(axis=1).mean()
    rates = np.zeros((len(sizes), design.genes))
    for profile, cells, amount in zip(profiles, np.maximum(compositions.T, 1), rna.T, strict=True):
        shape = cells[:, None] / _BURSTINESS
        rates += amount[:, None] * profile * rng.gamma(shape, 1 / shape, rates.shape)
    genes = default_gene_names(design.genes)

    def counted(means: Floats, noun: str, cells: Ints | None, controls: Pools | None) -> Pools:
        names = tuple(f"{noun}_{i + 1}" for i in range(len(means)))
        if design.noise:
            means = means * rng.lognormal(-(design.noise**2) / 2, design.noise, means.shape)
        return Pools(frozen(rng.poisson(means).astype(float)), genes, names, cells, controls=controls)

    aliquots = counted(yields(design.controls) * lysate, "control", None, None) if design.controls else None
    markers = tuple(genes[h * design.markers : (h + 1) * design.markers] for h in range(len(fractions)))
    pools = counted(rates, "pool", sizes, aliquots)
    return SimulatedCounts(pools, frozen(compositions), design.fractions, markers, seed)
