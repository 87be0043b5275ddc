"""What a deconvolution has fitted. Its report is made from this, and a saved result keeps it.

A component is a population as it was fitted. A reported population is one of them, or several joined.
"""

from __future__ import annotations

from dataclasses import dataclass

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.results.donors import Design, Replicates

Groups = tuple[tuple[int, ...], ...]
# The standard error of the shares of a pool in which nothing was measured.
UNKNOWN = 1e3


@dataclass(frozen=True, eq=False)
class Mixture:
    """The parameters of the model of compositions, with one entry for each component unless said.

    Attributes:
        fractions: Units x components. A unit is a set of pools that have their own fractions.
        content: RNA per cell, of which a typical cell has about 1.
        background: The share that a pool without the component seems to have.
        cv: Of the RNA of one cell.
        extra: The variance of a measured share beyond its standard error.
        depth: The offset, slope and SD of a pool's log depth against its log RNA.
        concentration: The lower, the more a component clusters; None if cells are picked at random.
    """

    fractions: Floats
    content: Floats
    background: Floats
    cv: Floats
    extra: Floats
    depth: Floats
    concentration: Floats | None = None


@dataclass(frozen=True, eq=False)
class Observed:
    """What the model knows of some pools, which are the last axis throughout.

    Attributes:
        shares: Components x pools: the measured shares of RNA, with their standard `errors`.
        units: Which row of the mixture's fractions each pool was drawn from.
        log_depth: About its mean; NaN where the depth is no evidence of the RNA.
        spread: The SD of each pool's true size.
        log_rna: Nodes x pools: where its total RNA is integrated.
    """

    shares: Floats
    errors: Floats
    sizes: Ints
    units: Ints
    log_depth: Floats
    spread: Floats
    log_rna: Floats

    @property
    def seen(self) -> Bools:
        """Whether anything was measured in each pool."""
        return self.errors[0] < UNKNOWN / 100


@dataclass(frozen=True, eq=False)
class Signatures:
    """How a pool's genes give its shares.

    Attributes:
        columns: The genes that are used, among all.
        mean: Their mean proportions, in units of which are the components x genes `levels`.
        dispersion: With `relevance`, per gene, as `Unmixed` has them.
        lift: What is added to each share, so that no component has a negative background.
        molecule: The reads, or other units of the table, that one independent molecule gives.
    """

    columns: Ints
    mean: Floats
    levels: Floats
    dispersion: Floats
    relevance: Floats
    lift: Floats
    molecule: float


@dataclass(frozen=True, eq=False)
class Panel:
    """The genes that may be markers.

    Attributes:
        errors: Genes x components: the standard errors of their profiles.
        relative: Genes x pools: each gene's level over its mean.
    """

    columns: Ints
    errors: Floats
    relative: Floats


@dataclass(frozen=True, eq=False)
class GeneTests:
    """The genes that were tested for a change, best first, as in `Change`.

    Attributes:
        groups: Each one's group, by its place.
        components: That in which it changes, or -1.
        drift: The SD of the log fold of an ordinary gene, beyond what donors and noise give it.
    """

    columns: Ints
    log2_folds: Floats
    p_values: Floats
    q_values: Floats
    groups: Ints
    components: Ints
    drift: float


@dataclass(frozen=True, eq=False)
class Components:
    """All that is fitted.

    Attributes:
        depth: Each pool's library size; 0 if it is empty.
        fractions: Units x components, of the cells. Under clustering they differ a little from the mixture's.
        covariance: Of the logs of those fractions, followed by the log contents.
        profiles: All genes x components, per million of the component's RNA.
        families: Sets of components that are close relatives.
    """

    genes: tuple[str, ...]
    labels: tuple[str, ...]
    depth: Floats
    observed: Observed
    mixture: Mixture
    fractions: Floats
    covariance: Floats
    signatures: Signatures
    profiles: Floats
    panel: Panel
    families: Groups
    design: Design
    gene_tests: GeneTests | None

    @property
    def replicates(self) -> Replicates | None:
        return Replicates.of(self.design, self.observed.seen.tolist())

    @property
    def rna_shares(self) -> Floats:
        amounts = self.observed.sizes @ self.fractions[self.observed.units] * self.mixture.content
        return amounts / amounts.sum()
