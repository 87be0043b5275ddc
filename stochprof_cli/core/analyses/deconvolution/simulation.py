"""Pools drawn from a tissue, and their table of counts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution.tissues import Tissue
from stochprof_cli.core.arrays import Floats, Ints, frozen
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.donors import Design

# The SD of a gene's log level between donors, and the fold of a gene that changes.
GENE_SD = 0.2
CHANGED_FOLD = 4.0


@dataclass(frozen=True, eq=False)
class Drawn:
    """`compositions` is pools x components. `changed` holds the names of each population's changed genes."""

    pools: Pools
    compositions: Ints
    design: Design
    changed: tuple[tuple[str, ...], ...]


def _changed(tissue: Tissue, count: int, rng: np.random.Generator) -> list[Ints]:
    """Choose genes for each population among its higher ones. Markers are spared while others are left."""
    free = ~np.isin(tissue.genes, [gene for own in tissue.markers for gene in own])
    taken, chosen = np.zeros(len(free), bool), []
    for levels in tissue.member.T @ tissue.profiles:
        ranked = np.lexsort((-levels, ~free, taken))[: max(np.count_nonzero(free & ~taken) // 4, count)]
        chosen.append(np.sort(rng.choice(ranked, count, replace=False)))
        taken[chosen[-1]] = True
    return chosen


def _compositions(tissue: Tissue, fractions: Floats, sizes: Ints, rng: np.random.Generator) -> Ints:
    if (concentration := tissue.concentration) is not None:
        fractions = rng.dirichlet(concentration * fractions + 1e-9, len(sizes))
        if np.ptp(concentration):
            fractions = fractions / concentration / (fractions / concentration).sum(axis=1, keepdims=True)
    return rng.multinomial(sizes, fractions)


def drawn(
    tissue: Tissue,
    sizes: Ints,
    rng: np.random.Generator,
    donors: int = 0,
    changed: int = 0,
    controls: int = 0,
) -> Drawn:
    """Draw pools of `sizes` from each of `donors` in each group; with no donors, from each group.

    `changed` genes of each population are raised in all groups but the first.
    """

    def factors(sd: float, *shape: int) -> Floats:
        return rng.lognormal(-(sd**2) / 2, sd, shape)

    def yields(count: int) -> Floats:
        return tissue.mean_depth * factors(np.sqrt(np.log1p(min(tissue.depth_cv, 100) ** 2)), count, 1)

    def sequenced(means: Floats, noun: str, cells: Ints | None, controls: Pools | None) -> Pools:
        names = tuple(f"{noun}_{i + 1}" for i in range(len(means)))
        if tissue.noise:
            means = means * factors(tissue.noise, *means.shape)
        return Pools(frozen(rng.poisson(means).astype(float)), tissue.genes, names, cells, controls=controls)

    # A unit is a donor, or else a whole group.
    groups = np.repeat(np.arange(len(tissue.groups)), donors or 1)
    units, fractions = np.repeat(np.arange(len(groups)), len(sizes)), tissue.fractions[groups]
    if donors:
        scatter = rng.lognormal(0, tissue.donor_sd, (len(groups), len(tissue.names)))
        fractions = fractions * (scatter @ tissue.member.T)
    compositions = np.vstack([_compositions(tissue, own / sum(own), sizes, rng) for own in fractions])
    rna = tissue.content * rng.gamma(compositions / tissue.cv**2, tissue.cv**2)
    lysate = rna.sum(axis=0) / rna.sum() @ tissue.profiles
    rna *= yields(len(units)) / rna.sum(axis=1).mean()

    raised = _changed(tissue, changed, rng) if changed else []
    rates = np.zeros((len(units), len(tissue.genes)))
    for h, owner in enumerate(tissue.member.argmax(axis=1)):
        shape = np.maximum(compositions[:, [h]], 1) / tissue.burstiness[h]
        own = rna[:, [h]] * tissue.profiles[h] * rng.gamma(shape, 1 / shape)
        if raised:
            own[np.ix_(groups[units] > 0, raised[owner])] *= CHANGED_FOLD
        rates += own
    if donors:
        rates *= factors(GENE_SD, len(groups), len(tissue.genes))[units]

    aliquots = sequenced(yields(controls) * lysate, "control", None, None) if controls else None
    pools = sequenced(rates, "pool", np.tile(sizes, len(groups)), aliquots)
    design = Design(
        donors=tuple(f"donor_{unit + 1}" for unit in units) if donors else (),
        groups=tuple(tissue.groups[g] for g in groups[units]) if len(tissue.groups) > 1 else (),
    )
    sheet = {name: column for name, column in (("donor", design.donors), ("group", design.groups)) if column}
    names = tuple(tuple(tissue.genes[column] for column in own) for own in raised)
    return Drawn(replace(pools, metadata=sheet), compositions, design, names)
