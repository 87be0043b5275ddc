"""AnnData: objects in memory, and .h5ad files by their on-disk specification."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError, StochprofError
from stochprof_cli.files.formats.grid import text_cells
from stochprof_cli.files.formats.matrix import MatrixGrid, check_count
from stochprof_cli.files.formats.source import check_bytes
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, alternatives, phrase

MAGIC = b"\x89HDF\r\n\x1a\n"
_GENE_NAMES = re.compile(
    r"(?i).*symbols?|(.*(gene|feature|ensembl|entrez))?[ ._]?(ids?|names?)|genes?|ensembl"
)


def is_anndata(source: object) -> bool:
    module = sys.modules.get("anndata")
    return module is not None and isinstance(source, module.AnnData)


def object_grid(data: Any, name: str, options: TableOptions) -> MatrixGrid:
    """Return X or a layer of an AnnData object, which may be a view or backed by its file."""
    matrices = {"X": data.X, **data.layers, "raw": data.layers.get("raw", getattr(data.raw, "X", None))}
    layer, notes = _choose(matrices, "log1p" in data.uns, name, options)
    values, var = matrices[layer], data.raw.var if layer == "raw" and "raw" not in data.layers else data.var
    if hasattr(values, "group"):  # sparse, and still in its file
        values = _matrix(values.group, name)
    elif not hasattr(values, "tocsr"):
        check_count(values.shape[0] * values.shape[1], name)
        values = np.asarray(values)

    def cells(frame: Any) -> dict[str, list[str]]:
        return {str(key): text_cells(column, "") for key, column in {"": frame.index, **frame}.items()}

    return _grid(values, cells(data.obs), cells(var), layer, name, notes)


def h5ad_grid(file: Path | IO[bytes], name: str, options: TableOptions) -> MatrixGrid:
    """Return X or a layer of an .h5ad file, of which nothing else is loaded."""
    try:
        import h5py
    except ImportError:
        raise DataError(
            f"Reading {name} needs h5py, which the extra h5ad brings: run `pip install h5py` "
            'or, in the project\'s folder, pip install ".[h5ad]".'
        ) from None
    try:
        with h5py.File(file, "r") as root:
            if not all(isinstance(root.get(key), h5py.Group) for key in ("obs", "var")):
                raise DataError(
                    f"{name} is an HDF5 file, but not an .h5ad of anndata 0.7 or later: save it with "
                    "write_h5ad(), or give Cell Ranger's Matrix Market folder."
                )
            layers = _members(root["layers"], name) if "layers" in root else {}
            matrices = {"X": root.get("X"), **layers, "raw": layers.get("raw", root.get("raw/X"))}
            logged = "uns" in root and "log1p" in _members(root["uns"], name)
            layer, notes = _choose(matrices, logged, name, options)
            var = root["raw/var" if layer == "raw" and "raw" not in layers else "var"]
            values = _matrix(matrices[layer], name)
            return _grid(values, _frame(root["obs"], name), _frame(var, name), layer, name, notes)
    except StochprofError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(
            f"Cannot read {name}, which is damaged, open for writing or unusual ({quoted(str(error))}): "
            "save it again with write_h5ad()."
        ) from error


def _choose(
    matrices: Mapping[Any, Any], logged: bool, name: str, options: TableOptions
) -> tuple[str, list[str]]:
    """Return which matrix to read, and notes. scanpy records in `uns` that it took logarithms."""
    # An absent matrix is None, or in a file a dataset without a shape.
    present = [k for k, one in matrices.items() if k and one is not None and getattr(one, "shape", True)]
    if not present:
        raise DataError(f"There is no X and no layer in {name}: give an object that holds values.")
    wanted = options.layer or present[0]
    if not (
        layer := wanted if wanted in present else {k.casefold(): k for k in present}.get(wanted.casefold())
    ):
        raise DataError(
            f"There is no layer {quoted(wanted)} in {name}: give ", alternatives("layer", present), "."
        )
    doubtful = logged and layer == "X" and options.scale is None
    if options.layer is None and len(present) > 1 and (doubtful or layer != "X"):
        choices = sorted(present, key=lambda key: ("count" not in key.lower(), key == "X"))
        why = f"X of {name} may hold logarithms (uns has log1p)" if doubtful else f"There is no X in {name}"
        lead = f"{why}: choose the values with"
        raise Ambiguous.between(lead, "Which layer holds the counts or the expression?", "layer", choices)
    notes: list[str] = [phrase("X may hold log(x + 1), as uns has log1p: if so, give {scale}.")] * doubtful
    if options.layer is None and len(present) > 1:
        notes.append(
            Message(f"Besides X there is {listed(present[1:])}, which ", phrase("{layer} can choose."))
        )
    return layer, notes


def _grid(
    values: Any, obs: dict[str, list[str]], var: dict[str, list[str]], layer: str, name: str, notes: list[str]
) -> MatrixGrid:
    """Put the parts together. In `obs` and `var`, the index has the heading ""."""
    pools, ids = obs.pop(""), var.pop("")
    if values.shape != (len(pools), len(ids)) or values.dtype.kind not in "biuf":
        raise DataError(f"{layer} of {name} is not a number for each obs and var: save the object again.")
    genes = {"var_names": ids} | {key: names for key, names in var.items() if _GENE_NAMES.fullmatch(key)}
    shape = f"AnnData's {layer}" if layer in ("X", "raw") else f"AnnData's layer {quoted(layer)}"
    return MatrixGrid(
        name=name, genes=genes, pools=pools, values=values.T, metadata=obs, shape=shape, notes=tuple(notes)
    )


def _loaded(array: Any, name: str) -> Any:
    """Read a dataset, which may be compressed, if it is within the limits."""
    check_count(array.size, name)
    check_bytes(array.size * array.dtype.itemsize, f"{name}, decompressed,")
    return array.asstr(errors="replace", encoding="utf-8")[()] if array.dtype.kind in "OS" else array[()]


def _matrix(node: Any, name: str) -> Any:
    from scipy import sparse

    if hasattr(node, "dtype"):
        return _loaded(node, name)
    (encoding,) = _attribute(node, "encoding-type")
    build = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}[encoding]
    parts = tuple(_loaded(node[key], name) for key in ("data", "indices", "indptr"))
    matrix = build(parts, shape=tuple(node.attrs["shape"]))
    matrix.check_format()  # scipy's compiled code trusts the indices.
    return matrix


def _attribute(node: Any, key: str) -> list[str]:
    """Return an attribute as strings. Writers for R store them as bytes, or as an array of one."""
    values = np.ravel(node.attrs.get(key, []))
    return [value.decode() if isinstance(value, bytes) else str(value) for value in values]


def _members(group: Any, name: str) -> dict[str, Any]:
    """Return the elements of a mapping. From version 0.2.0, they are numbered and their keys listed."""
    if _attribute(group, "encoding-version") == ["0.2.0"]:
        return {key: group[f"item_{i}"] for i, key in enumerate(_loaded(group["keys"], name))}
    return dict(group)


def _frame(group: Any, name: str) -> dict[str, list[str]]:
    if "df:shape" in group.attrs:
        index, titles = group.attrs.get("df:index"), enumerate(_loaded(group["columns"], name))
        keys = {"" if i == index else title: f"column_{i}" for i, title in titles}
    else:
        keys = {key: key for key in _attribute(group, "column-order")} | {"": _attribute(group, "_index")[0]}
    columns = {title: _column(group[key], name) for title, key in keys.items()}
    if len(set(map(len, columns.values()))) > 1:
        raise ValueError(f"the columns of {group.name} differ in length")
    return columns


def _column(node: Any, name: str) -> list[str]:
    if isinstance(node, Mapping) and "mask" in node:
        cells = zip(_column(node["values"], name), _loaded(node["mask"], name), strict=True)
        return ["" if missing else cell for cell, missing in cells]
    if isinstance(node, Mapping):
        codes, categories = node["codes"], node["categories"]
    elif "categories" in node.attrs:  # as anndata 0.7 wrote them
        codes, categories = node, node.file[node.attrs["categories"]]
    else:
        return text_cells(_loaded(node, name).tolist(), "")
    levels = [*_column(categories, name), ""]  # A missing value has the code -1.
    return [levels[code] for code in _loaded(codes, name).tolist()]
