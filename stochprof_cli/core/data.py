"""Measured pools: the validated input of every analysis."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.core.arrays import Floats, Ints, frozen
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.limits import MAX_CELLS
from stochprof_cli.remedies import CommandOnly, Message, Setting, phrase

ZERO_POLICIES = ("censor", "drop", "error")
# A table of fewer genes has totals that follow the genes themselves, and says nothing of depth.
FEWEST_GENES_FOR_DEPTH = 50
# Below this, counting adds more than a tenth to a value's CV, which no scaling takes away.
SMALL_COUNT = 100
_MITOCHONDRIAL = re.compile(
    r"mt[-_.:](nd|co|atp|cy|rnr)|ENSMUSG000000(643[3-6]\d|6437[0-2]|65947)"
    r"|ENSG00000(198(695|712|727|763|786|804|840|886|888|899|938)|210082|211459|212907|228253)",
    re.IGNORECASE,
)
_SPIKE_IN = re.compile(r"(g?spike_?)?(ERCC[-_.]?\d{5}|SIRV\d)|(POS|NEG)_[A-H](\(|$)", re.IGNORECASE)
_CENSORED = "Censored "


@dataclass(frozen=True, eq=False)
class Pools:
    """Expression of genes in pools of cells, on the linear scale. Build it with `make_pools`.

    Attributes:
        values: Pools x genes. NaN is a missing value; 0 is a value below the detection limit.
        genes: One distinct name per column.
        names: One name per pool, or None when the source had none.
        cells: Cells in each pool, or None while unknown.
        detection_limit: The limit of all genes; None takes each gene's smallest positive value.
        notes: What was understood of the source and done to its values, a sentence each.
        depth: Each pool's library size, or None.
        unit_depth: The depth per cell that the values, or a count model's levels, refer to.
        controls: Pool-and-split aliquots of the same genes, with their own names and depth.
        cells_sd: The standard deviation of a pool's true size about `cells`.
        metadata: Columns of a sample sheet, each with one text per pool.
        from_counts: Whether the source calls the values counts; once normalised, whether those were small.
        doubted_scale: "log" or "ct" if the values seem to be on that scale, and nobody said otherwise.
        depth_declined: Whether the user said "none" to a depth, so that no totals may stand in for one.
        aliases: Each gene's other names in its table, such as its id; empty if there are none. Not saved.
        in_cycles: Whether the values were given as Ct, and so are to be shown as Ct.
    """

    values: Floats
    genes: tuple[str, ...]
    names: tuple[str, ...] | None = None
    cells: Ints | None = None
    detection_limit: float | None = None
    notes: tuple[str, ...] = ()
    depth: Floats | None = None
    unit_depth: float | None = None
    controls: Pools | None = None
    cells_sd: float = 0.0
    metadata: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    from_counts: bool = False
    depth_declined: bool = False
    doubted_scale: str | None = None
    aliases: tuple[tuple[str, ...], ...] = ()
    in_cycles: bool = False

    @property
    def sizes(self) -> Ints:
        """Cells in each pool; an error while they are unknown."""
        if self.cells is None:
            raise UsageError(phrase("The number of cells per pool is not known: give {cells}."))
        return self.cells

    @property
    def limits(self) -> Floats:
        """Each gene's detection limit; infinite for a gene without a positive value."""
        if self.detection_limit is not None:
            return np.full(len(self.genes), self.detection_limit)
        own = np.min(self.values, axis=0, where=self.values > 0, initial=np.inf)
        return own if self.controls is None else np.minimum(own, self.controls.limits)

    @property
    def totals(self) -> Floats:
        """Each pool's sum over all genes but the spike-ins, unless there are no others."""
        own = np.array([not is_spike_in(gene) for gene in self.genes])
        return np.sum(self.values, axis=1, where=(self.values > 0) & (own | ~own.any()))

    @property
    def unit(self) -> float | None:
        """The depth per cell that levels refer to: `unit_depth`, or else the median."""
        if self.unit_depth is not None or self.depth is None or not self.depth.any():
            return self.unit_depth
        return float(np.median((self.depth / self.sizes)[self.depth > 0]))

    @property
    def relative_depth(self) -> Floats | None:
        """Each pool's depth per cell, in the `unit`. A library size already grows with the pool's cells."""
        return None if self.depth is None else self.depth / self.sizes / (self.unit or 1.0)

    @property
    def is_plain(self) -> bool:
        """Whether these are values and sizes alone, with nothing known of how they were measured."""
        return self.unit is None and self.controls is None and not self.cells_sd

    @property
    def is_whole_table(self) -> bool:
        """Whether there are more genes than anyone picks by hand."""
        return len(self.genes) >= FEWEST_GENES_FOR_DEPTH

    @property
    def holds_counts(self) -> bool:
        """Whether the values are counts: by the word of their source, or else by their look."""
        normalized = self.unit_depth is not None and self.depth is None
        return (self.from_counts and not normalized) or looks_like_counts(self.values)

    @property
    def observations(self) -> int:
        """Pools x genes, less the missing values."""
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The pools' names, or their numbers from 1."""
        return self.names or tuple(str(i + 1) for i in range(len(self.values)))

    def with_cells(self, cells: ArrayLike) -> Pools:
        """Return these pools with one size for all, or one size each."""
        return replace(self, cells=pool_sizes(cells, len(self.values)))

    def select(self, columns: Sequence[int]) -> Pools:
        """Return the same pools with only the genes at `columns`."""
        genes = tuple(self.genes[g] for g in columns)
        controls = self.controls and self.controls.select(columns)
        aliases = self.aliases and tuple(self.aliases[g] for g in columns)
        values = frozen(self.values[:, list(columns)])
        return replace(self, values=values, genes=genes, controls=controls, aliases=aliases)

    def take(self, rows: ArrayLike) -> Pools:
        """Return only the pools at `rows`, with the same controls."""
        at = np.arange(len(self.values))[np.asarray(rows)]
        return replace(
            self,
            values=frozen(self.values[at]),
            names=self.names and tuple(self.names[i] for i in at),
            cells=None if self.cells is None else frozen(self.cells[at]),
            depth=None if self.depth is None else frozen(self.depth[at]),
            metadata={name: tuple(column[i] for i in at) for name, column in self.metadata.items()},
        )

    def with_depth(self, depth: Floats | None, control_depth: Floats | None = None) -> Pools:
        controls = self.controls and replace(self.controls, depth=control_depth)
        return replace(self, depth=depth, controls=controls)

    def normalized(self) -> Pools:
        """Return the pools scaled to one depth per cell, and the controls to that of a typical pool."""
        pools = self
        if self.depth is None and len(self.genes) > 1:
            pools = self.with_depth(self.totals, self.controls.totals if self.controls else None)
        if pools.depth is None or (unit := pools.unit) is None:
            raise DataError(
                phrase(
                    "{normalize} scales pools by their total over many genes: give the whole table or a "
                    "{depth}, or leave it out."
                )
            )

        def scaled(own: Pools, depth: Floats | float) -> Pools:
            total = own.totals if own.depth is None else own.depth
            factor = np.divide(depth, total, out=np.full(len(total), np.nan), where=total > 0)
            return replace(own, values=frozen(own.values * factor[:, None]), depth=None, detection_limit=None)

        small = self.holds_counts and bool(np.nanmedian(self.values) < SMALL_COUNT)
        controls = pools.controls and scaled(pools.controls, unit * float(np.median(self.sizes)))
        return replace(
            scaled(pools, unit * self.sizes), unit_depth=unit, controls=controls, from_counts=small
        )

    def in_unit(self, unit: float | None) -> Pools:
        """Return the pools at another depth per cell. Normalised values are scaled; counts stay."""
        if unit is None or self.unit is None:
            return self
        factor = unit / self.unit if self.depth is None else 1.0
        controls = self.controls and replace(self.controls, values=frozen(self.controls.values * factor))
        return replace(self, values=frozen(self.values * factor), unit_depth=unit, controls=controls)

    def as_counts(self) -> Pools:
        """Return these pools for a method to which a zero is an ordinary value."""
        return replace(self, notes=tuple(note for note in self.notes if not note.startswith(_CENSORED)))

    def to_dict(self) -> dict[str, Any]:
        """Return the pools as strict JSON data; a missing value is None."""
        measurement = {
            "depth": None if self.depth is None else self.depth.tolist(),
            "unit_depth": self.unit_depth,
            "cells_sd": self.cells_sd or None,
            "controls": self.controls and self.controls.to_dict(),
            "given_as": "ct" if self.in_cycles else None,
        }
        return {
            "genes": list(self.genes),
            "pools": None if self.names is None else list(self.names),
            "cells": None if self.cells is None else self.cells.tolist(),
            "values": [[None if v != v else v for v in row] for row in self.values.tolist()],
            "detection_limit": self.detection_limit,
            **{key: value for key, value in measurement.items() if value is not None},
        }


def is_about_gaps(note: str) -> bool:
    """Return whether a note only counts censored or missing values."""
    return note.startswith(_CENSORED) or bool(re.fullmatch(r"Left out [\d,]+ missing values?\.", note))


def is_mitochondrial(gene: str) -> bool:
    """Whether the gene is named as one of the mitochondrial genome: by symbol, or by human or mouse id."""
    return bool(_MITOCHONDRIAL.match(gene))


def is_spike_in(gene: str) -> bool:
    return bool(_SPIKE_IN.match(gene))


def looks_like_counts(values: Floats) -> bool:
    """Return whether most values are whole numbers. Estimated counts have fewer, but more than by chance."""
    sample = values.ravel()[:: 1 + values.size // 200_003]
    positive = sample[sample > 0]
    needed = 0.25 if (sample == 0).any() else 0.6
    return len(positive) >= 5 and bool(np.mean(positive % 1 == 0) >= needed or _favours_whole(positive))


def _favours_whole(positive: Floats) -> bool:
    """Tell whether far more values end in .0 than rounding explains, which leaves as many in .1 or .7."""
    # Rounding to some significant digits makes all large values whole, and a floor or a code makes one.
    mixed = positive[positive < np.max(positive, where=positive % 1 > 0, initial=0)]
    times = np.unique(mixed[mixed % 1 == 0], return_counts=True)[1]
    whole = times.sum() - times.max(initial=0)
    tenths = np.count_nonzero(np.abs(10 * mixed - np.round(10 * mixed)) < 1e-3) - times.sum()
    return bool(len(times) >= 10 and whole >= 0.05 * len(positive) and whole > 4 * tenths / 9)


def pool_sizes(cells: ArrayLike, pools: int, *, cycle: bool = False) -> Ints:
    """Return one checked size per pool. With `cycle`, a shorter list repeats."""
    try:
        sizes = np.atleast_1d(np.asarray(cells, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise UsageError(phrase("{cells} takes whole numbers: one for all pools, or one per pool.")) from None
    if sizes.ndim != 1 or sizes.size == 0:
        raise UsageError(phrase("{cells} takes one number for all pools, or a flat list with one per pool."))
    bad = ~np.isfinite(sizes) | (sizes < 1) | (sizes != np.round(sizes))
    if bad.any():
        raise UsageError(
            f"A pool holds a whole number of cells, at least 1, not {sizes[bad][0]:g}: ",
            phrase("check {cells}."),
        )
    if sizes.max() > MAX_CELLS:
        raise UsageError(
            f"A pool of {sizes.max():,.0f} cells is past the limit of {MAX_CELLS:,}: ",
            phrase("check {cells}."),
        )
    if sizes.size not in (1, pools) and not (cycle and sizes.size < pools):
        raise UsageError(
            Setting("cells"), f" lists {sizes.size} sizes for {pools} pools: give one size, or one per pool."
        )
    return frozen(np.resize(sizes.astype(np.int64), pools))


def pool_depths(depth: ArrayLike, pools: int, noun: str = "pool") -> Floats:
    """Return one checked depth per pool."""
    setting = Setting("control_depth" if noun == "control" else "depth")
    try:
        depths = np.array(depth, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise UsageError(setting, f" takes total, none, or one number per {noun}.") from None
    if len(depths) != pools:
        raise UsageError(setting, f" lists {len(depths)} depths for {counted(pools, noun)}: give one each.")
    if not (np.isfinite(depths) & (depths >= 0)).all() or not depths.any():
        raise DataError(f"A {noun}'s depth is its total count, a positive number: check ", setting, ".")
    return frozen(depths)


def default_gene_names(count: int) -> tuple[str, ...]:
    """Return the names of genes that came without any."""
    return tuple(f"gene_{g + 1}" for g in range(count))


def make_pools(
    values: ArrayLike,
    *,
    genes: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    cells: ArrayLike | None = None,
    zeros: str = "censor",
    detection_limit: float | None = None,
    notes: Sequence[str] = (),
    in_cycles: bool = False,
) -> Pools:
    """Check a vector or a pools x genes matrix, apply the policy for zeros, and note what was done."""
    matrix = _matrix(values)
    gene_names = default_gene_names(matrix.shape[1]) if genes is None else tuple(map(str, genes))
    pool_names = None if names is None else tuple(map(str, names))
    if len(gene_names) != matrix.shape[1]:
        raise UsageError(f"There are {len(gene_names)} names for {matrix.shape[1]} genes: give one each.")
    if pool_names is not None and len(pool_names) != len(matrix):
        raise UsageError(f"There are {len(pool_names)} names for {len(matrix)} pools: give one each.")
    if repeated := [name for name, count in Counter(gene_names).items() if count > 1]:
        raise DataError(f"More than one gene is called {repeated[0]!r}: give each a name of its own.")
    if zeros not in ZERO_POLICIES:
        raise UsageError(Setting("zeros"), f" takes censor, drop or error, not {zeros!r}.")
    if detection_limit is not None and not 0 < detection_limit < np.inf:
        raise UsageError(Setting("detection_limit"), f" takes a positive number, not {detection_limit:g}.")

    def refuse(bad: np.ndarray[Any, Any], problem: str) -> None:
        if bad.any():
            i, g = np.unravel_index(np.argmax(bad), bad.shape)
            pool = pool_names[i] if pool_names else i + 1
            raise DataError(f"Gene {gene_names[g]!r} has {matrix[i, g]:g} in pool {pool}, ", problem, ".")

    refuse(np.isinf(matrix), "which is no measurement: correct it or mark it NA")
    logarithms = CommandOnly(
        phrase("for logarithms give {scale=ln}, log2 or log10"), "convert logarithms first"
    )
    refuse(matrix < 0, Message("but expression cannot be negative: ", logarithms))
    said = list(notes)
    if missing := int(np.isnan(matrix).sum()):
        said.append(f"Left out {counted(missing, 'missing value')}.")
    low = matrix == 0 if detection_limit is None else matrix < detection_limit
    if zeros == "error":
        refuse(low, phrase("which {zeros=error} forbids: use {zeros=censor} or {zeros=drop}"))
    if count := int(low.sum()):
        matrix[low] = np.nan if zeros == "drop" else 0.0
        said.append(_undetected(count, zeros, detection_limit, in_cycles))
    sizes = None if cells is None else pool_sizes(cells, len(matrix))
    limit = None if detection_limit is None else float(detection_limit)
    return Pools(frozen(matrix), gene_names, pool_names, sizes, limit, tuple(said), in_cycles=in_cycles)


def _undetected(count: int, zeros: str, limit: float | None, in_cycles: bool) -> str:
    if zeros == "drop":
        return (
            f"Left out {counted(count, 'zero' if limit is None and not in_cycles else 'undetected value')}."
        )
    if in_cycles:
        last = "each gene's highest Ct" if limit is None else f"Ct {-np.log2(limit):g}"
        return f"{_CENSORED}{counted(count, 'value')} beyond the detection limit ({last})."
    if limit is None:
        return f"{_CENSORED}{counted(count, 'zero')} at the detection limit (each gene's smallest value)."
    return f"{_CENSORED}{counted(count, 'value')} below the detection limit {limit:g}."


def _matrix(values: ArrayLike) -> Floats:
    try:
        matrix = np.array(values, dtype=float, order="C")
        if hasattr(values, "mask") and np.ma.isMaskedArray(values):
            matrix[np.ma.getmaskarray(values)] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise DataError("The values are not a table of numbers: remove text and fill short rows.") from None
    if matrix.ndim not in (1, 2):
        raise DataError("The values must be a vector (one gene) or a pools x genes matrix.")
    if matrix.size == 0:
        raise DataError("There are no values: give at least one gene measured in several pools.")
    return matrix.reshape(len(matrix), -1)


def evenly_chosen(sizes: Sequence[int], count: int) -> tuple[int, ...]:
    """Return the sizes for `count` pools. Fewer pools than `sizes` has get an even selection of them."""
    if count >= len(sizes):
        return tuple(sizes)
    ordered = sorted(sizes)
    return tuple(ordered[(2 * i + 1) * len(ordered) // (2 * count)] for i in range(count))
