"""The Python functions' arguments as the core's objects. `validation` checks the plain ones."""

import os
import secrets
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import validation
from stochprof_cli.core.arrays import Floats, frozen
from stochprof_cli.core.data import (
    FEWEST_GENES_FOR_DEPTH,
    Pools,
    default_gene_names,
    is_about_gaps,
    make_pools,
    pool_depths,
)
from stochprof_cli.core.models import Model, model_named
from stochprof_cli.core.models.base import checked_errors
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.simulation import SimulatedCounts, Simulation
from stochprof_cli.core.scale import judged
from stochprof_cli.core.search.tuning import Effort, effort_named
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError, Note, UsageError
from stochprof_cli.files.formats.anndata import is_anndata
from stochprof_cli.remedies import CommandOnly, Message, Setting, as_keyword, for_python, phrase
from stochprof_cli.runs.running import Run

Values = Pools | Simulation | SimulatedCounts | ArrayLike
ParametersLike = Parameters | Mapping[str, Any]
Noise = float | Sequence[float] | str | None
Depth = ArrayLike | None
Column = str | ArrayLike | None

_NO_DEPTH = Message(
    f"A table of under {FEWEST_GENES_FOR_DEPTH} genes does not show the pools' depths, so all are taken "
    "as equally deep: ",
    phrase("give each pool's total count as {depth}."),
)


def model(name: Any) -> Model:
    return model_named(validation.MODEL(name))


def seed_or_drawn(seed: int | None) -> int:
    return secrets.randbelow(2**31) if seed is None else validation.SEED(seed)


def effort(name: Any) -> Effort:
    return effort_named(validation.EFFORT(name))


def unchecked(given: ParametersLike) -> Parameters:
    return given if isinstance(given, Parameters) else Parameters.from_dict(given)


def parameters(kind: Model, given: ParametersLike) -> Parameters:
    return kind.checked(unchecked(given))


def gene_names(genes: Sequence[str] | None, count: int) -> tuple[str, ...]:
    names = default_gene_names(count) if genes is None else validation.GENE_NAMES(genes)
    if len(names) != count:
        raise UsageError(
            Setting("gene_names"), f" takes {count} different name{'s' * (count > 1)}, one per gene."
        )
    return names


def tell(notes: Sequence[str]) -> None:
    """Hand a Python caller what the command would note, pointing at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("stochprof_cli."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, Note, stacklevel=level)


def pools(
    values: Values,
    cells: ArrayLike | None,
    usual: int | None = None,
    *,
    lenient: bool = False,
    aliquots: bool = False,
) -> Pools:
    """Return any form of values as pools with known sizes: `cells`, their own, or the `usual` one.

    An array's scale is judged, unless it holds `aliquots`, which vary little by design.
    """
    pandas = sys.modules.get("pandas")
    if isinstance(values, str | os.PathLike | Mapping):
        raise UsageError("The values must be an array or a DataFrame: open a file with read_pools() first.")
    if isinstance(values, Simulation | SimulatedCounts):
        values = values.pools
    if isinstance(values, Pools):
        found = values if cells is None else values.with_cells(cells)
    elif is_anndata(values) or (pandas and isinstance(values, pandas.DataFrame | pandas.Series)):
        found = _read(values, cells, lenient)
    else:
        found = make_pools(values, cells=cells)
        if not aliquots and (found := judged(found)).doubted_scale:
            tell(found.notes[-1:])
    return found.with_cells(usual if found.cells is None and usual else found.sizes)


def _read(table: Any, cells: ArrayLike | None, lenient: bool) -> Pools:
    """Read a table in memory. The caller's function has no reading options, so remedies say which has."""
    from stochprof_cli.files import read

    def for_caller(text: str) -> str:
        return for_python(Message(text).parts, _in_read_pools)

    try:
        if is_anndata(table):
            found = read.read_table(table, cells=cells, lenient=lenient)
        else:
            frame = table.to_frame(table.name or default_gene_names(1)[0]) if table.ndim == 1 else table
            found = read.pools_from_frame(frame, cells, lenient=lenient)
    except DataError as error:
        raise DataError(for_caller(error.message)) from None
    # The first note only says what was read, and NaN and 0 mean what the caller was told they do.
    tell([for_caller(note) for note in found.notes[1:] if not is_about_gaps(note)])
    return found


def _in_read_pools(setting: Setting) -> str:
    return as_keyword(setting) + " in read_pools()" * (setting.name != "cells")


def measured(
    given: Pools,
    counts: bool,
    controls: Values | None = None,
    cells_sd: float | None = None,
    depth: Depth = None,
    control_depth: ArrayLike | None = None,
    normalize: bool = False,
) -> Pools:
    """Return pools with all that is known of their measurement. They keep a depth only as `counts`."""
    if depth is None and given.depth_declined:
        depth = "none"
    declined = isinstance(depth, str) and depth == "none"
    if counts and normalize:
        raise UsageError(
            phrase("The count model allows for each pool's depth itself: leave out {normalize}.")
        )
    if counts and given.detection_limit is not None:
        limit = CommandOnly(Setting("detection_limit"), "`detection_limit` in read_pools()")
        raise UsageError("To the count model a zero is an ordinary value: leave out ", limit, ".")
    if not (counts or normalize or depth is None or declined):
        counts_model = CommandOnly(Setting("model", "nb"), "the count model")
        raise UsageError(
            "Only counts have a depth: use ", counts_model, phrase(" or {normalize}, or leave out {depth}.")
        )
    found = given if cells_sd is None else replace(given, cells_sd=validation.CELLS_SD(cells_sd))
    if controls is not None:
        found = replace(found, controls=_controls(controls, found))
    if control_depth is not None and (declined or found.controls is None or not (counts or normalize)):
        tell([phrase("No controls are scaled by their depth here, so {control_depth} had no effect.")])
    if declined and normalize:
        tell(
            [phrase("{normalize} needs a depth and takes the pools' totals, so {depth=none} had no effect.")]
        )
    if not (counts or normalize):
        return found.with_depth(None)
    found = found.with_depth(None) if declined else _with_depths(found, depth, control_depth)
    found = replace(found, depth_declined=declined)
    if counts and found.depth is None and depth is None:
        tell([_NO_DEPTH])
    return found.as_counts() if counts else found.normalized()


def _controls(given: Values, of: Pools) -> Pools:
    """Return the controls with the pools' genes: by name if both have names, and otherwise in their order."""
    controls = pools(given, 1, lenient=True, aliquots=True)
    named = all(own.genes != default_gene_names(len(own.genes)) for own in (controls, of))
    if named and set(of.genes) <= set(controls.genes):
        places = {gene: g for g, gene in enumerate(controls.genes)}
        controls = controls.select([places[gene] for gene in of.genes])
    elif named or len(controls.genes) != len(of.genes):
        raise DataError(
            f"The controls must have the pools' genes, {listed(of.genes)}: give aliquots x genes."
        )
    values = np.where(controls.values < (of.detection_limit or 0.0), 0.0, controls.values)
    return replace(controls, values=frozen(values), genes=of.genes, cells=None, controls=None, notes=())


def _with_depths(found: Pools, depth: Depth, control_depth: ArrayLike | None) -> Pools:
    def own(table: Pools) -> Floats | None:
        enough = len(table.genes) >= FEWEST_GENES_FOR_DEPTH
        return table.totals if table.depth is None and enough else table.depth

    if isinstance(depth, str) and depth != "total":
        raise UsageError(
            "Here depth is total, none, or one number per pool: read_pools() takes a column or file."
        )
    depths = own(found) if depth is None or isinstance(depth, str) else pool_depths(depth, len(found.values))
    if depths is None:
        return found.with_depth(None)
    if (controls := found.controls) is None:
        return found.with_depth(depths)
    theirs = (
        own(controls)
        if control_depth is None
        else pool_depths(control_depth, len(controls.values), "control")
    )
    if theirs is None:
        raise UsageError("The pools have depths and the controls none: give control_depth too.")
    return found.with_depth(depths, theirs)


def noise(given: Noise, of: Pools) -> tuple[bool, Floats | None]:
    """Return whether the genes have an error, and each one's if it is known. Controls imply an error."""
    checked = validation.NOISE.optional(given)
    if checked is None or isinstance(checked, str):
        return checked is not None or of.controls is not None, None
    if not any(checked) and of.controls is not None:
        raise UsageError(
            "Controls that vary show an error: leave out ", Setting("noise", 0), phrase(", or {controls}.")
        )
    return (True, np.array(checked_errors(checked, len(of.genes)))) if any(checked) else (False, None)


def column(of: Pools, given: Column, setting: Setting) -> tuple[str, ...]:
    """Return a text for each pool, "" where it has none: from a column of their metadata, or from `given`."""
    from stochprof_cli.files import read
    from stochprof_cli.files.formats.grid import text_cells

    notes: list[str] = []
    if isinstance(given, str):
        texts = read.sheet_column(of, given, setting, notes)
    else:
        # A Series that has the pools' names is matched by them.
        index = [str(name) for name in given.index] if hasattr(given, "iloc") else []  # type: ignore[union-attr]
        cells = np.asarray(given, dtype=object)
        if of.names and cells.ndim == 1 and len(set(index)) == len(index) and set(of.names) <= set(index):
            places = {name: i for i, name in enumerate(index)}
            cells = cells[[places[name] for name in of.names]]
        if cells.shape != (len(of.values),):
            raise UsageError(
                setting, f" has {cells.size:,} entries for {len(of.values):,} pools: give one each."
            )
        texts = read.respelled(text_cells(cells, ""), setting.name, notes)
    tell(notes)
    return texts


def truth(given: ArrayLike | None) -> Floats | None:
    try:
        return None if given is None else np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise DataError(
            "The true compositions are not a table of numbers: give a row of counts per pool."
        ) from None


def run(
    jobs: int | None, scheduler: str | None = None, work_dir: str | os.PathLike[str] | None = None
) -> Run:
    return Run(validation.JOBS.optional(jobs), scheduler, None if work_dir is None else Path(work_dir))


def fits(*given: Fit) -> None:
    if not all(isinstance(one, Fit) for one in given):
        raise UsageError("This takes fits: pass what fit() or load_fit() returns.")
