"""Telling formats apart by their content, whatever a file is called."""

import io
import sys
from codecs import BOM_UTF8
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochprof_cli.errors import UsageError
from stochprof_cli.files.formats import (
    anndata,
    containers,
    hdf5,
    matrix_market,
    ncounter,
    rfiles,
    spots,
    tenx,
    workbook,
)
from stochprof_cli.files.formats.anndata import is_anndata
from stochprof_cli.files.formats.folders import Folder
from stochprof_cli.files.formats.grid import Grid, frame_grid
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.source import Source, is_folder, located, read_bytes, read_head, source_name
from stochprof_cli.files.formats.text import text_grid
from stochprof_cli.files.options import TableOptions
from stochprof_cli.remedies import Message, Setting

__all__ = ["is_anndata", "open_grid", "open_matrix", "parts", "read_paths"]

_PARTS = {"sheet": "workbooks", "variable": "R files", "layer": "AnnData, 10x matrices and folders"}
_OF_TEXT = ("sep", "encoding")
_OF_LAYOUT = ("genes_in", "header", "row_names", "long")


def open_grid(source: Source | Any, options: TableOptions) -> Grid:
    """Return the rows of a file, of a folder, of a data frame or of an AnnData object."""
    if (pandas := sys.modules.get("pandas")) and isinstance(source, pandas.DataFrame):
        return _unused(frame_grid(source, "the data frame"), options, *_PARTS, *_OF_TEXT)
    if matrix := open_matrix(source, options):
        _refuse(options, matrix.name, "sheet", "variable")
        return _unused(matrix.grid(), options, *_OF_TEXT, *_OF_LAYOUT)
    name = source_name(source)
    _refuse(options, name, "layer")
    data = read_bytes(source)
    if data.startswith(workbook.MAGIC):
        return _unused(workbook.sheet_grid(data, name, options.sheet), options, "variable", *_OF_TEXT)
    if rfiles.MAGIC.match(data):
        return _unused(rfiles.r_grid(data, name, options.variable), options, "sheet", *_OF_TEXT)
    _refuse(options, name, "sheet", "variable")
    if b"\0" in data[:1000] or data.startswith(b"@"):  # binary, or reads
        containers.refuse_named(Path(name))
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
        samples, matrices = [*(one.path for one in folder.samples), *folder.lanes], folder.matrices
    return [
        source,
        *samples,
        *matrices,
        *(one for matrix in matrices if matrix.suffix != ".h5" for one in matrix_market.lists_of(matrix)),
        *filter(None, map(spots.positions_of, matrices or [path] * (path.suffix == ".h5"))),
    ]


def open_matrix(source: Source | Any, options: TableOptions, files: ExitStack | None = None) -> Matrix | None:
    """Return the values and names of a format that records its layout, unexpanded; None for a table.

    With `files`, large values are not loaded: they are a `Stream`, which can be read until that closes.
    """
    if is_anndata(source):
        matrix: Matrix | None = anndata.object_matrix(
            source, "the AnnData object", options, streamed=files is not None
        )
    elif is_folder(source):
        folder = Folder(located(source))
        path, notes = folder.matrix_file()
        if path is None:
            return folder.merged(options)
        if (matrix := _file_matrix(path, str(folder.path), options, files)) is None:
            raise containers.unread(str(path), "no matrix", "export it again")
        matrix = matrix.noting(*notes)
    else:
        matrix = _file_matrix(source, source_name(source), options, files)
    return matrix and spots.on_tissue(matrix, options)


def _file_matrix(source: Source, name: str, options: TableOptions, files: ExitStack | None) -> Matrix | None:
    streamed = files is not None
    head, path = read_head(source), located(source)
    on_disk = source != "-" and path.is_file()
    if head.startswith(hdf5.MAGIC):
        direct = on_disk and read_head(source, unpacked=False).startswith(hdf5.MAGIC)
        opened = hdf5.opened(path if direct else io.BytesIO(read_bytes(source)), source_name(source))
        with ExitStack() as own:
            root = (files or own).enter_context(opened)
            if anndata.is_h5ad(root):
                return anndata.h5ad_matrix(root, name, options, streamed=streamed)
            if not tenx.groups(root):
                raise containers.unread_hdf5(root, source_name(source))
            matrix = tenx.tenx_matrix(root, name, options, streamed=streamed)
    elif on_disk and head.removeprefix(BOM_UTF8).startswith(matrix_market.MAGIC):
        matrix = matrix_market.market_matrix(path, name, options, streamed=streamed)
    elif ncounter.MAGIC.match(head):
        return ncounter.rcc_matrix([Path(source)], name, options)
    else:
        return None
    return spots.with_positions(matrix, spots.positions_of(path) if on_disk else None)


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
