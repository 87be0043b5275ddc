"""AnnData: objects in memory, and .h5ad files by their on-disk specification."""

import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Stated, text_cells
from stochprof_cli.files.formats.hdf5 import compressed, loaded
from stochprof_cli.files.formats.matrix import GENE_TYPES, Matrix, check_count
from stochprof_cli.files.formats.stream import stream_of
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import Message, alternatives, phrase

_GENE_NAMES = re.compile(
    r"(?i).*symbols?|(.*(gene|feature|ensembl|entrez))?[ ._]?(ids?|names?)|genes?|ensembl"
)
_TYPES = re.compile(r"(?i)feature[ ._]?types?|modality")
_COUNTS = re.compile(r"(?i)((raw|umi|read)[ ._]?)?counts?([ ._]?(raw|rna))?|umis?|(un)?spliced")
_BASES = {None: "log1p", np.e: "log1p", 2: "log2p1", 10: "log10p1"}

Columns = dict[str, list[str]]  # The index has the heading "".


@dataclass(frozen=True)
class _Choice:
    """Which matrix to read, and which type of feature in it."""

    layer: str
    feature_type: str | None
    stated: Stated
    notes: tuple[str, ...]


def is_anndata(source: object) -> bool:
    module = sys.modules.get("anndata")
    return module is not None and isinstance(source, module.AnnData)


def is_h5ad(root: Any) -> bool:
    return "mod" not in root and all(isinstance(root.get(key), Mapping) for key in ("obs", "var"))


def object_matrix(data: Any, name: str, options: TableOptions, *, streamed: bool) -> Matrix:
    """Return X or a layer of an AnnData object, which may be a view or backed by its file."""

    def cells(frame: Any) -> Columns:
        return {str(key): text_cells(column, "") for key, column in {"": frame.index, **frame}.items()}

    matrices = {"X": data.X, **data.layers, "raw": data.layers.get("raw", getattr(data.raw, "X", None))}
    var = cells(data.var)
    choice = _choose(matrices, data.uns.get("log1p"), var, name, options)
    if choice.layer == "raw" and "raw" not in data.layers:
        var = cells(data.raw.var)
    if hasattr(values := matrices[choice.layer], "group"):  # sparse, and still in its file
        values = _values(values.group, name, streamed)
    elif streamed:
        values = stream_of(values)
    elif not hasattr(values, "tocsr"):
        check_count(values.shape[0] * values.shape[1], name)
        values = np.asarray(values)
    obs = _placed(cells(data.obs), getattr(data, "obsm", {}).get("spatial"))
    return _matrix(values, obs, var, choice, name, options)


def h5ad_matrix(root: Any, name: str, options: TableOptions, *, streamed: bool) -> Matrix:
    """Return X or a layer of an open .h5ad file, of which no other is loaded."""
    layers, uns, obsm = (
        _members(root[key], name) if key in root else {} for key in ("layers", "uns", "obsm")
    )
    matrices = {"X": root.get("X"), **layers, "raw": layers.get("raw", root.get("raw/X"))}
    log1p = None
    if "log1p" in uns:
        base = _members(uns["log1p"], name).get("base") if isinstance(uns["log1p"], Mapping) else None
        log1p = {"base": base[()] if base is not None and base.shape == () else None}
    var = _frame(root["var"], name)
    choice = _choose(matrices, log1p, var, name, options)
    if choice.layer == "raw" and "raw" not in layers:
        var = _frame(root["raw/var"], name)
    places = loaded(obsm["spatial"], name) if hasattr(obsm.get("spatial"), "dtype") else None
    obs = _placed(_frame(root["obs"], name), places)
    return _matrix(_values(matrices[choice.layer], name, streamed), obs, var, choice, name, options)


def _choose(
    matrices: Mapping[Any, Any], log1p: Any, var: Columns, name: str, options: TableOptions
) -> _Choice:
    """`log1p` is scanpy's record in `uns` that it took logarithms, which does not say of which matrix."""
    # An absent matrix is None, or in a file a dataset without a shape.
    present = [k for k, one in matrices.items() if k and one is not None and getattr(one, "shape", True)]
    if not present:
        raise DataError(f"There is no X and no layer in {name}: give an object that holds values.")
    known = {k.casefold(): k for k in present} | {k: k for k in present}
    wanted, _, feature_type = (options.layer or "").rpartition(":")
    if (options.layer or "").casefold() in known or feature_type.casefold() not in map(
        str.casefold, _types(var)
    ):
        wanted, feature_type = options.layer or "", ""
    if not (layer := known.get(wanted) or known.get((wanted or present[0]).casefold())):
        raise DataError(
            f"There is no layer {quoted(wanted)} in {name}: give ", alternatives("layer", present), "."
        )
    likeliest = sorted(present, key=lambda k: (not _COUNTS.fullmatch(k), "count" not in k.lower(), k == "X"))
    notes: tuple[str, ...] = ()
    if not wanted and len(present) > 1:
        if layer != "X" or (log1p is not None and options.scale is None):
            why = (
                f"X of {name} may hold logarithms (uns has log1p)"
                if layer == "X"
                else f"There is no X in {name}"
            )
            choices = [":".join(filter(None, (one, feature_type))) for one in likeliest]
            lead = f"{why}: choose the values with"
            raise Ambiguous.between(lead, "Which layer holds the counts or the expression?", "layer", choices)
        notes = (Message(f"Besides X there is {listed(present[1:])}, which ", phrase("{layer} can choose.")),)
    logged = None
    if layer == "logcounts":
        logged = "log2p1", "Bioconductor's logcounts are log2(x + 1)"
    elif log1p is not None and (
        scale := _BASES.get(log1p.get("base") if isinstance(log1p, Mapping) else None)
    ):
        logged = scale, f"uns records log(x + 1) to the base {scale[3:-2] or 'e'}"
    stated = Stated(
        counts=True if _COUNTS.fullmatch(layer) else None,
        logged=logged,
        standardized=layer == "X" and {"mean", "std"} <= var.keys(),
        layers=tuple(one for one in likeliest if one != layer),
    )
    return _Choice(layer, feature_type or None, stated, notes)


def _types(var: Columns) -> list[str]:
    """Return each feature's type. Some archives give the heading to biotypes, all of which are genes."""
    columns = (cells for title, cells in var.items() if _TYPES.fullmatch(title))
    return next((cells for cells in columns if GENE_TYPES.intersection(map(str.casefold, cells))), [])


def _placed(obs: Columns, places: Any) -> Columns:
    """Add the positions of spots, which scanpy and squidpy keep in obsm, unless obs has its own."""
    if places is None or obs.keys() & {"x", "y"} or np.ndim(places) != 2 or len(places) != len(obs[""]):
        return obs
    axes = zip("xy", np.asarray(places).T, strict=False)
    return obs | {title: text_cells(axis.tolist(), "") for title, axis in axes}


def _matrix(
    values: Any, obs: Columns, var: Columns, choice: _Choice, name: str, options: TableOptions
) -> Matrix:
    pools, ids, layer = obs.pop(""), var.pop(""), choice.layer
    if values.shape != (len(pools), len(ids)) or values.dtype.kind not in "biuf":
        raise DataError(f"{layer} of {name} is not a number for each obs and var: save the object again.")
    genes = {"var_names": ids} | {key: names for key, names in var.items() if _GENE_NAMES.fullmatch(key)}
    shape = f"AnnData's {layer}" if layer in ("X", "raw") else f"AnnData's layer {quoted(layer)}"
    matrix = Matrix(name=name, genes=genes, pools=pools, values=values.T, metadata=obs, shape=shape)
    matrix = replace(matrix, stated=choice.stated, notes=choice.notes)
    return matrix.of_type(_types(var), choice.feature_type, options.genes)


def _values(node: Any, name: str, streamed: bool) -> Any:
    if hasattr(node, "dtype"):
        return stream_of(node) if streamed else loaded(node, name)
    (encoding,) = _attribute(node, "encoding-type")
    by_rows = {"csr_matrix": True, "csc_matrix": False}[encoding]
    return compressed(node, node.attrs["shape"], name, by_rows=by_rows, streamed=streamed)


def _attribute(node: Any, key: str) -> list[str]:
    """Return an attribute as strings. Writers for R store them as bytes, or as an array of one."""
    values = np.ravel(node.attrs.get(key, []))
    return [value.decode() if isinstance(value, bytes) else str(value) for value in values]


def _members(group: Any, name: str) -> dict[str, Any]:
    """Return the elements of a mapping. From version 0.2.0, they are numbered and their keys listed."""
    if _attribute(group, "encoding-version") == ["0.2.0"]:
        return {key: group[f"item_{i}"] for i, key in enumerate(loaded(group["keys"], name))}
    return dict(group)


def _frame(group: Any, name: str) -> Columns:
    if "df:shape" in group.attrs:
        index, titles = group.attrs.get("df:index"), enumerate(loaded(group["columns"], name))
        keys = {"" if i == index else title: f"column_{i}" for i, title in titles}
    else:
        keys = {key: key for key in _attribute(group, "column-order")} | {"": _attribute(group, "_index")[0]}
    columns = {title: _column(group[key], name) for title, key in keys.items()}
    if len(set(map(len, columns.values()))) > 1:
        raise ValueError(f"the columns of {group.name} differ in length")
    return columns


def _column(node: Any, name: str) -> list[str]:
    if isinstance(node, Mapping) and "mask" in node:
        cells = zip(_column(node["values"], name), loaded(node["mask"], name), strict=True)
        return ["" if missing else cell for cell, missing in cells]
    if isinstance(node, Mapping):
        codes, categories = node["codes"], node["categories"]
    elif "categories" in node.attrs:  # as anndata 0.7 wrote them
        codes, categories = node, node.file[node.attrs["categories"]]
    else:
        return text_cells(loaded(node, name).tolist(), "")
    levels = [*_column(categories, name), ""]  # A missing value has the code -1.
    return [levels[code] for code in loaded(codes, name).tolist()]
