"""Where the spots of a tissue section lie, as the metadata `x` and `y`."""

import io
import re
from dataclasses import replace
from pathlib import Path

from stochprof_cli.core.wording import counted, listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import text_cells
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.source import COMPRESSED, read_bytes
from stochprof_cli.files.options import TableOptions

_POSITIONS = re.compile(rf"(.*?)[._-]?tissue_positions(_list)?\.(csv|parquet){COMPRESSED}", re.IGNORECASE)
# Space Ranger's columns after the barcode, under our names. Before version 2.0 it wrote no header.
_COLUMNS = {
    "in_tissue": "in_tissue",
    "array_row": "array_row",
    "array_col": "array_col",
    "pxl_row_in_fullres": "y",
    "pxl_col_in_fullres": "x",
}


def positions_of(matrix: Path) -> Path | None:
    """Return the file of positions that goes with a matrix: beside it, or in Space Ranger's `spatial`."""
    folders = [matrix.parent, matrix.parent / "spatial"]
    if matrix.resolve().parent.name.endswith("_bc_matrix"):
        folders.append(matrix.resolve().parent.parent / "spatial")
    for path in (path for folder in folders if folder.is_dir() for path in sorted(folder.iterdir())):
        if (found := _POSITIONS.fullmatch(path.name)) and re.match(
            rf"{re.escape(found[1])}[._-]" if found[1] else "", matrix.name
        ):
            return path
    return None


def with_positions(matrix: Matrix, path: Path | None) -> Matrix:
    """Add each spot's place in the pixels of the full image, in which y grows downwards."""
    if path is None:
        return matrix
    import pandas as pd

    content = io.BytesIO(read_bytes(path))
    try:
        if ".parquet" in path.suffixes:
            frame = pd.read_parquet(content)
        else:
            headed = b"in_tissue" in content.getvalue().partition(b"\n")[0]
            frame = pd.read_csv(content, names=None if headed else ["barcode", *_COLUMNS])
        frame = frame.set_index("barcode")[list(_COLUMNS)].astype(float)
        if not frame.index.is_unique or frame.isna().any(axis=None):
            raise ValueError("a barcode is repeated, or a value is missing")
    except ImportError:
        return matrix.noting(f"The spots have no positions, as {path} needs `pip install pyarrow`.")
    except (ValueError, KeyError, OSError) as error:
        return matrix.noting(
            f"The spots have no positions, as {path} cannot be read ({quoted(str(error))}): copy it again."
        )
    if absent := [spot for spot in matrix.pools if spot not in frame.index]:
        return matrix.noting(
            f"The spots have no positions, as {path} lacks {listed(absent)}: use the files of one run."
        )
    frame = frame.loc[matrix.pools]
    columns = {title: text_cells(frame[key], "") for key, title in _COLUMNS.items()}
    return replace(matrix, metadata=matrix.metadata | columns).noting(f"Took the spots' x and y from {path}.")


def on_tissue(matrix: Matrix, options: TableOptions) -> Matrix:
    """Leave out the spots that the tissue does not cover, unless a rule chooses by that."""
    marks = matrix.metadata.get("in_tissue", [])
    kept = [i for i, mark in enumerate(marks) if mark not in ("0", "False")]
    if len(kept) == len(marks) or "in_tissue" in f"{options.pools}{options.controls}":
        return matrix
    if not kept:
        raise DataError(f"No spot of {matrix.name} lies under the tissue: check its column in_tissue.")
    lost = counted(len(marks) - len(kept), "spot")
    return matrix.take(kept).noting(f"Left out {lost} outside the tissue, with no cells (in_tissue is 0).")
