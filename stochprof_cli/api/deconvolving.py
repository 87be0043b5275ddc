"""The populations of a whole table of counts."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Column, Values
from stochprof_cli.core.analyses.deconvolution import analysis, reuse, scoring
from stochprof_cli.core.analyses.deconvolution.marker_lists import MarkerLists
from stochprof_cli.core.analyses.deconvolution.naming import Source
from stochprof_cli.core.analyses.deconvolution.reference import Atlas
from stochprof_cli.core.data import Pools, pool_depths
from stochprof_cli.core.known import is_among
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.donors import Design
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.limits import MAX_DECONVOLVED
from stochprof_cli.remedies import Setting, phrase
from stochprof_cli.runs.threads import one_thread

_FEW_GENES = phrase("The deconvolution takes the totals of these few genes as depths: {depth} gives others.")
_HEADINGS = {"donors": "donor", "groups": "group", "batches": "batch"}


def deconvolve(
    values: Values,
    cells: ArrayLike | None = None,
    *,
    populations: int | str | Sequence[int] | None = None,
    sampling: str = "random",
    genes: Sequence[str] | None = None,
    depth: ArrayLike | None = None,
    controls: Values | None = None,
    control_depth: ArrayLike | None = None,
    cells_sd: float | None = None,
    markers: Any = None,
    reference: Any = None,
    labels: Any = None,
    names: Sequence[str] | None = None,
    donors: Column = None,
    batches: Column = None,
    groups: Column = None,
    truth: ArrayLike | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: Progress = silent,
) -> Deconvolution:
    """Find the cell populations of a pools x genes table of counts or TPM.

    Args:
        populations: Their number, or several to choose from; None chooses from 1 to 12.
        sampling: "random", or "clustered" if the cells of a pool tend to be alike.
        genes: The names of the only genes to use. The depth is still that of all.
        depth: Each pool's library size; by default what the pools carry, or else their totals.
            "none" takes all pools as equally deep.
        controls: Pool-and-split aliquots x the same genes, with `control_depth` as their `depth`.
        cells_sd: The standard deviation of a pool's true size, in cells.
        markers: A few genes for each known type: a mapping, a DataFrame or a file.
        reference: Single cells of known types: cells x genes, an AnnData object or a file.
        labels: Their types: one for each cell, a column of the reference, or a file.
        names: One for each population, as `rename` takes them.
        donors: Each pool's animal or patient, or the column of the pools' metadata that names it.
        batches: Likewise, what was processed together.
        groups: Likewise, the conditions to compare.
        truth: Pools x populations: known numbers of cells, against which the result is scored.
    """
    allowed = range(1, MAX_DECONVOLVED + 1) if populations is None else validation.DECONVOLVED(populations)
    settings = analysis.Settings(
        allowed, validation.SAMPLING(sampling), validation.LEVEL(level), validation.SEED(seed)
    )
    pools = arguments.pools(values, cells)
    pools = _with_depth(pools, controls, cells_sd, depth, control_depth)
    if genes is not None:
        pools = _only(pools, validation.names(genes))
    known = arguments.truth(truth)
    compositions = None if known is None else scoring.checked_truth(known, pools)
    wanted = None if names is None else validation.NAMES(names)
    pools, design = _design(pools, donors=donors, groups=groups, batches=batches)
    source = _source(pools, markers, reference, labels)
    with one_thread():
        result = analysis.deconvolve(pools, source, design, settings, progress)
    if source and len(result.names) < min(allowed):
        made = f"The known types and what they leave make {counted(len(result.names), 'population')}"
        arguments.tell([made + phrase(", so {populations} had no effect.")])
    if wanted is not None:
        result = _named_if_possible(result, wanted)
    return result if compositions is None else scoring.against_truth(result, compositions)


def rename(result: Deconvolution, names: Sequence[str]) -> Deconvolution:
    """Give each population of a deconvolution one of `names`. Those that get the same one are added up."""
    if not isinstance(result, Deconvolution):
        raise UsageError(phrase("Only the populations of a deconvolution take {names}."))
    return reuse.renamed(result, validation.NAMES(names))


def _named_if_possible(result: Deconvolution, names: Sequence[str]) -> Deconvolution:
    """The number of populations is not known beforehand, so too few names must not lose the work."""
    if len(names) == len(result.names):
        return reuse.renamed(result, names)
    said = (
        f"There are {counted(len(names), 'name')} for {counted(len(result.names), 'population')}, "
        "so none was used."
    )
    return replace(result, warnings=(*result.warnings, FitWarning("unused-names", said)))


def _design(pools: Pools, **columns: Column) -> tuple[Pools, Design]:
    """Return the pools with any columns that their metadata lacked, and those of the design."""
    design, sheet = {}, dict(pools.metadata)
    for name, given in columns.items():
        if given is not None:
            design[name] = arguments.column(pools, given, Setting(name))
            if not any(design[name]):
                raise DataError(Setting(name), " is blank for every pool: fill it in, or leave it out.")
            if not isinstance(given, str):
                sheet[_HEADINGS[name]] = design[name]
    return replace(pools, metadata=sheet), Design(**design)


def _source(pools: Pools, markers: Any, reference: Any, labels: Any) -> Source | None:
    if markers is not None and reference is not None:
        raise UsageError(phrase("Give {markers} or {reference}, not both."))
    if (labels is None) != (reference is None):
        raise UsageError(phrase("Single cells as {reference} go with their types as {labels}: give both."))
    if markers is None and reference is None:
        return None
    is_gene, notes = is_among(pools.genes, pools.aliases), list[str]()
    if markers is not None:
        from stochprof_cli.files.markers import read_markers

        lists = read_markers(markers, is_gene=is_gene, notes=notes)
        arguments.tell(notes)
        return MarkerLists.of(lists, pools)
    from stochprof_cli.files.reference import read_reference

    cells = read_reference(reference, labels, is_gene=is_gene)
    # The first note only repeats what a Python caller has passed.
    arguments.tell(cells.notes[not isinstance(reference, str | os.PathLike) :])
    return Atlas.of(cells, pools)


def _with_depth(
    given: Pools,
    controls: Values | None,
    cells_sd: float | None,
    depth: ArrayLike | None,
    control_depth: ArrayLike | None,
) -> Pools:
    """Return counts whose depth is None only if the user declined one. Even few genes' totals are a depth."""
    depth = "total" if depth is None and not given.depth_declined else depth
    pools = arguments.measured(given, True, controls, cells_sd, depth, control_depth)
    if pools.depth is not None or pools.depth_declined:
        return pools
    arguments.tell([_FEW_GENES])
    if pools.controls is None:
        return pools.with_depth(pools.totals)
    theirs = pools.controls.totals if control_depth is None else control_depth
    return pools.with_depth(pools.totals, pool_depths(theirs, len(pools.controls.values), "control"))


def _only(pools: Pools, genes: Sequence[str]) -> Pools:
    places = {gene: g for g, gene in enumerate(pools.genes)}
    if unknown := [gene for gene in genes if gene not in places]:
        raise UsageError(f"The table has no gene {listed(unknown)}: ", phrase("check {genes}."))
    return pools.select([places[gene] for gene in dict.fromkeys(genes)])
