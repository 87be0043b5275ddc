"""Telling formats apart by their content, whatever a file is called."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochprof_cli.errors import UsageError
from stochprof_cli.files.formats import anndata, matrix_market, rfiles, workbook
from stochprof_cli.files.formats.anndata import is_anndata
from stochprof_cli.files.formats.folders import Folder
from stochprof_cli.files.formats.grid import Grid, frame_grid
from stochprof_cli.files.formats.source import Source, is_folder, located, read_bytes, read_head, source_name
from stochprof_cli.files.formats.text import text_grid
from stochprof_cli.files.options import TableOptions
from stochprof_cli.remedies import Message, Setting

__all__ = ["is_anndata", "open_grid", "parts", "read_paths"]

_PARTS = {"sheet": "workbooks", "variable": "R files", "layer": "AnnData and folders"}
_OF_TEXT = ("sep", "encoding")
_OF_LAYOUT = ("genes_in", "header", "row_names", "long")


def open_grid(source: Source | Any, options: TableOptions) -> Grid:
    """Return the rows of a file, of a folder, of a data frame or of an AnnData object."""
    if (pandas := sys.modules.get("pandas")) and isinstance(source, pandas.DataFrame):
        return _unused(frame_grid(source, "the data frame"), options, *_PARTS, *_OF_TEXT)
    name = "the AnnData object" if is_anndata(source) else source_name(source)
    if grid := _matrix_grid(source, name, options):
        _refuse(options, name, "sheet", "variable")
        return _unused(grid, options, *_OF_TEXT, *(() if grid.labels is None else _OF_LAYOUT))
    _refuse(options, name, "layer")
    data = read_bytes(source)
    if data.startswith(workbook.MAGIC):
        return _unused(workbook.sheet_grid(data, name, options.sheet), options, "variable", *_OF_TEXT)
    if rfiles.MAGIC.match(data):
        return _unused(rfiles.r_grid(data, name, options.variable), options, "sheet", *_OF_TEXT)
    _refuse(options, name, "sheet", "variable")
    return text_grid(data, name, options)


def parts(source: Source) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the sheets and the variables of `source` that hold numbers."""
    name, head = source_name(source), read_head(source)
    data = read_bytes(source) if head.startswith(workbook.MAGIC) or rfiles.MAGIC.match(head) else b""
    sheets = workbook.sheet_names(data, name) if data.startswith(workbook.MAGIC) else ()
    return sheets, tuple(filter(None, rfiles.variables(data, name)[0])) if rfiles.MAGIC.match(data) else ()


def read_paths(source: Source) -> list[Source]:
    """Return the files that reading `source` may take values or names from."""
    path, samples = located(source), list[Path]()
    matrices = [path] if matrix_market.SUFFIX.search(path.name) and path.is_file() else []
    if is_folder(source):
        folder = Folder(path)
        samples, matrices = [one.path for one in folder.samples], folder.matrices
    return [
        source,
        *samples,
        *matrices,
        *(one for matrix in matrices for one in matrix_market.lists_of(matrix)),
    ]


def _matrix_grid(source: Source | Any, name: str, options: TableOptions) -> Grid | None:
    if is_anndata(source):
        return anndata.object_grid(source, name, options)
    if is_folder(source):
        return Folder(located(source)).grid(options.layer)
    if read_head(source, unpacked=False).startswith(anndata.MAGIC) and located(source).is_file():
        return anndata.h5ad_grid(located(source), name, options)
    head = read_head(source)
    if head.startswith(anndata.MAGIC):
        return anndata.h5ad_grid(io.BytesIO(read_bytes(source)), name, options)
    if head.startswith(matrix_market.MAGIC) and located(source).is_file():
        return matrix_market.market_grid(located(source), name, options.layer)
    return None


def _unused(grid: Grid, options: TableOptions, *unsuited: str) -> Grid:
    """Return `grid` with a note on those of the `unsuited` options that were given."""
    if not (given := [Setting(option) for option in unsuited if getattr(options, option) is not None]):
        return grid
    note = Message(" and ").join(given) + f" had no effect on {grid.name}."
    return replace(grid, notes=(*grid.notes, note))


def _refuse(options: TableOptions, name: str, *unsuited: str) -> None:
    for option in unsuited:
        if getattr(options, option) is not None:
            raise UsageError(Setting(option), f" is for {_PARTS[option]}, not for {name}: leave it out.")
