"""The feature-barcode matrix that Cell Ranger and Space Ranger write as an .h5 file."""

import re
from collections.abc import Mapping
from itertools import chain
from typing import Any

from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Stated
from stochprof_cli.files.formats.hdf5 import compressed, loaded
from stochprof_cli.files.formats.matrix import Matrix
from stochprof_cli.files.formats.stream import stacked
from stochprof_cli.files.options import Ambiguous, TableOptions

NAME = re.compile(r".*(feature_bc_matrix|gene_bc_matrices(_h5)?|cell_feature_matrix)\.h5", re.IGNORECASE)


def groups(root: Any) -> dict[str, Any]:
    """Return the matrices of a file: one from version 3 on, and before that one for each genome."""
    return {
        k: one for k, one in root.items() if isinstance(one, Mapping) and {"barcodes", "indptr"} <= {*one}
    }


def tenx_matrix(root: Any, name: str, options: TableOptions, *, streamed: bool) -> Matrix:
    """Return the genes, or the type of feature or the genome that `layer` names."""
    from scipy import sparse

    found, layer = groups(root), options.layer
    if layer in found:
        found, layer = {layer: found[layer]}, None

    def texts(*keys: str) -> list[str]:
        arrays = (one[key] for one in found.values() for key in keys if key in one)
        return list(chain.from_iterable(map(str, loaded(array, name)) for array in arrays))

    barcodes = texts("barcodes")
    pools = barcodes[: len(next(iter(found.values()))["barcodes"])]
    if barcodes != pools * len(found):
        lead = f"The genomes of {name} have different barcodes: choose one with"
        raise Ambiguous.between(lead, "Which genome do you want?", "layer", list(found))
    parts = [
        compressed(one, loaded(one["shape"], name), name, by_rows=False, streamed=streamed)
        for one in found.values()
    ]
    values = parts[0] if len(parts) == 1 else (stacked if streamed else sparse.vstack)(parts)
    ids, symbols = texts("features/id", "genes"), texts("features/name", "gene_names")
    genes = {title: names for title, names in (("gene_id", ids), ("symbol", symbols)) if names}
    types = texts("features/feature_type")
    lengths = {len(names) for names in (*genes.values(), types) if names}
    if lengths != {values.shape[0]} or len(pools) != values.shape[1] or values.dtype.kind not in "iuf":
        raise DataError(f"{name} has not a number for each feature and barcode: export it again.")
    # Other programs write corrected or normalised values in this format.
    stated = Stated(counts=True, scale="linear") if values.dtype.kind in "iu" else Stated()
    matrix = Matrix(name=name, values=values, genes=genes, pools=pools, shape="a 10x matrix", stated=stated)
    return matrix.of_type(types, layer, options.genes)
