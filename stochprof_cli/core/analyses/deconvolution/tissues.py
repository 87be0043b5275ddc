"""The truth of a simulated table of counts: invented, or as a deconvolution found it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stochprof_cli.core.analyses.deconvolution import tuning
from stochprof_cli.core.analyses.deconvolution.profiles import membership
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import default_gene_names
from stochprof_cli.core.replication import indicators
from stochprof_cli.core.results.components import Components, Groups
from stochprof_cli.core.results.deconvolution import Deconvolution

# Much as in blood cells: the SD of the genes' log means, the CV of a cell's total RNA, and the squared CV of
# one gene from cell to cell.
_LOG_SPREAD = 1.5
_CONTENT_CV = 0.4
_BURSTINESS = 0.5
# Clustered pools of 10 cells then vary about three times as much as random ones.
CONCENTRATION = 3.0
# What is assumed where nothing was measured: the CV of the libraries' yield, and the SD between donors of a
# population's log abundance. A few donors can seem alike by chance, so an estimate of that has a floor.
_DEPTH_CV = 0.3
_DONOR_SD, _LEAST_DONOR_SD = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Tissue:
    """Kinds of cell, and how their pools are measured. A population is one component, or several joined.

    Attributes:
        names: With `markers` and `components`, one for each population.
        fractions: `groups` x components, of the cells.
        profiles: Components x genes, as proportions of the component's RNA.
        burstiness: Components x genes: the squared CV from cell to cell.
        content: Per component, the RNA of a cell, which has the CV `cv`.
        mean_depth: The molecules that are counted in a pool.
        depth_cv: Of the libraries' yield, on top of what their RNA varies.
        concentration: As in `Mixture`.
        noise: The SD of the log of a technical error in each value.
        donor_sd: The SD of each population's log abundance between the donors of a group.
    """

    genes: tuple[str, ...]
    names: tuple[str, ...]
    markers: tuple[tuple[str, ...], ...]
    components: Groups
    groups: tuple[str, ...]
    fractions: Floats
    profiles: Floats
    burstiness: Floats
    content: Floats
    cv: Floats
    mean_depth: float = 20_000.0
    depth_cv: float = _DEPTH_CV
    concentration: Floats | None = None
    noise: float = 0.0
    donor_sd: float = _DONOR_SD

    @property
    def member(self) -> Floats:
        """Components x populations."""
        return membership(self.components)

    @property
    def p(self) -> Floats:
        """Groups x populations, of the cells."""
        return self.fractions @ self.member

    @property
    def p_by_group(self) -> dict[str, tuple[float, ...]]:
        return {group: tuple(own) for group, own in zip(self.groups, self.p.tolist(), strict=True)}

    def with_p(self, p: Floats) -> Tissue:
        """Return the tissue with other groups x populations. Joined components keep their ratios."""
        mean, count = self.fractions.mean(axis=0), len(p)
        numbered = tuple(f"group_{g + 1}" for g in range(count))
        usual = {1: ("",), 2: ("control", "case")}.get(count, numbered)
        fractions = p @ self.member.T * (mean / (self.member @ (mean @ self.member)))
        return replace(self, fractions=fractions, groups=self.groups if count == len(self.groups) else usual)

    def only(self, columns: Ints) -> Tissue:
        genes = tuple(self.genes[column] for column in columns)
        return replace(
            self, genes=genes, profiles=self.profiles[:, columns], burstiness=self.burstiness[:, columns]
        )


def invented(count: int, genes: int, markers: int, fold: float, rng: np.random.Generator) -> Tissue:
    """Return `count` equal populations. The first genes mark the first population, and so on."""
    profiles, names = np.tile(rng.lognormal(0, _LOG_SPREAD, genes), (count, 1)), default_gene_names(genes)
    marking = [slice(h * markers, (h + 1) * markers) for h in range(count)]
    for own, profile in zip(marking, profiles, strict=True):
        # Raised in their own population and lowered in the others, which leaves them of ordinary abundance.
        profiles[:, own] /= np.sqrt(fold)
        profile[own] *= fold
    return Tissue(
        genes=names,
        names=tuple(f"population {h + 1}" for h in range(count)),
        markers=tuple(names[own] for own in marking),
        components=tuple((h,) for h in range(count)),
        groups=("",),
        fractions=np.full((1, count), 1 / count),
        profiles=profiles / profiles.sum(axis=1, keepdims=True),
        burstiness=np.full(profiles.shape, _BURSTINESS),
        content=np.ones(count),
        cv=np.full(count, _CONTENT_CV),
    )


def telling_apart(fitted: Components) -> Ints:
    """Return the genes in which the components are taken to differ. In others that is mostly noise."""
    return np.union1d(fitted.panel.columns, fitted.signatures.columns)


def found_in(result: Deconvolution, cells: float) -> Tissue:
    """Return the tissue of `result`. Pools of so many `cells` give as many molecules a cell as its own."""
    fitted, seen = result.fitted, result.fitted.depth > 0
    levels = np.maximum(fitted.profiles.T.astype(float), 0) / 1e6
    mean, distinct = fitted.rna_shares @ levels, telling_apart(fitted)
    profiles = np.tile(mean, (len(levels), 1))
    profiles[:, distinct] = levels[:, distinct]
    dispersion = np.full(len(mean), np.median(fitted.signatures.dispersion), float)
    dispersion[fitted.signatures.columns] = fitted.signatures.dispersion
    per_cell = fitted.depth[seen] / fitted.observed.sizes[seen] / fitted.signatures.molecule
    groups, places, own, weights = _units(fitted)
    within = indicators(places).T * (1 if fitted.design.donors else weights)
    fractions = within @ own / within.sum(axis=1, keepdims=True)
    return Tissue(
        genes=fitted.genes,
        names=result.names,
        markers=tuple(tuple(marker.gene for marker in one.markers) for one in result.populations),
        components=result.groups,
        groups=groups,
        fractions=fractions,
        profiles=profiles,
        # A dispersion is a cell's variance over its level, where the gene's mean is 1.
        burstiness=dispersion / np.maximum(profiles / (mean + 1e-30), tuning.LEVEL_FLOOR),
        content=fitted.mixture.content,
        cv=fitted.mixture.cv,
        mean_depth=float(per_cell.mean() * cells),
        depth_cv=_yield_cv(fitted, per_cell, fractions.mean(axis=0)),
        concentration=fitted.mixture.concentration,
        donor_sd=_donor_sd(own @ membership(result.groups), weights, places),
    )


def _units(fitted: Components) -> tuple[tuple[str, ...], Ints, Floats, Floats]:
    """Return the groups; and each unit's group, fractions and number of cells."""
    observed = fitted.observed
    cells = (observed.sizes * observed.seen) @ indicators(observed.units)
    if replicates := fitted.replicates:
        kept = replicates.units
        return replicates.groups, replicates.layout.groups, fitted.fractions[kept], cells[kept]
    return ("",), np.zeros(np.count_nonzero(cells), int), fitted.fractions[cells > 0], cells[cells > 0]


def _donor_sd(fractions: Floats, cells: Floats, groups: Ints) -> float:
    """Return the scatter of donors x populations about their groups, less that of drawing the cells."""
    member, counts = indicators(groups), fractions * cells[:, None] + 0.5
    freedom = (len(counts) - member.shape[1]) * (counts.shape[1] - 1)
    if not freedom:
        return _DONOR_SD
    logs = np.log(counts) - np.log(counts).mean(axis=1, keepdims=True)
    left = logs - member @ np.linalg.lstsq(member, logs)[0]
    return float(np.sqrt(max((left**2).sum() / freedom - (1 / counts).mean(), _LEAST_DONOR_SD**2)))


def _yield_cv(fitted: Components, per_cell: Floats, fractions: Floats) -> float:
    """Return what the depths vary beyond the RNA of their cells."""
    if np.isnan(fitted.observed.log_depth).all():
        return _DEPTH_CV
    content, cv = fitted.mixture.content, fitted.mixture.cv
    one_cell = fractions @ (content**2 * (1 + cv**2)) / (fractions @ content) ** 2 - 1
    explained = one_cell * np.mean(1 / fitted.observed.sizes)
    return float(np.sqrt(max(per_cell.var() / per_cell.mean() ** 2 - explained, 0)))
