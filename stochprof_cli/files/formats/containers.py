"""Files that hold expression data and are not read: what each is, and how to get a table out of it."""

import re
from collections.abc import Container
from pathlib import Path

from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.source import COMPRESSED

EXPORT = "export the table as CSV, TSV or .xlsx"
_QUANTIFY = "count its reads first, as with salmon, STAR or featureCounts"
_LOOM = "a Loom file", "in Python, convert it with anndata.io.read_loom(...).write_h5ad(...)"
_MUDATA = "a MuData file", 'in Python, convert it with mudata.read_h5mu(...)["rna"].write_h5ad(...)'
_SEURAT = "an h5Seurat file", 'in R, convert it with SeuratDisk::Convert(..., dest = "h5ad")'
_MOLECULES = "Cell Ranger's list of molecules", "give filtered_feature_bc_matrix.h5 of the same run"
_KALLISTO = (
    "kallisto's HDF5 output",
    "write abundance.tsv with `kallisto h5dump`, and name the samples' folder",
)
_PARQUET = "a Parquet file", "in Python, convert it with pandas.read_parquet(...).to_csv(...)"
_FEATHER = "a Feather file", "in Python, convert it with pandas.read_feather(...).to_csv(...)"
_NUMPY = "a NumPy file", "write it with numpy.savetxt"
_TAR = "a tar archive", "unpack it, and name the folder"
_BAM = "a file of alignments", _QUANTIFY

_BY_NAME = {
    r".*\.loom": _LOOM,
    r".*\.h5mu": _MUDATA,
    r".*\.h5seurat": _SEURAT,
    r".*\.zarr|\.zgroup|zarr\.json": (
        "a Zarr store",
        "in Python, convert it with anndata.read_zarr(...).write_h5ad(...)",
    ),
    r"quants_mat(_cols\.txt)?": (
        "alevin's output",
        "in R, read it with tximport and save as.matrix() of its counts with saveRDS()",
    ),
    r"abundance\.h5": _KALLISTO,
    r".*molecule_info\.h5": _MOLECULES,
    r"cmd_info\.json|ambig_info\.tsv": ("left by a run of salmon without a quant.sf", "quantify it again"),
    r".*\.cloupe": ("a Loupe Browser file", _MOLECULES[1]),
    r".*\.qs2?": ("an R object in the qs format", "in R, save as.matrix() of its counts with saveRDS()"),
    r".*\.dcc": ("a GeoMx DCC file", "export the counts as a workbook, or from GeomxTools as CSV"),
    r".*\.(cel|idat)": ("a microarray's raw scan", "summarise the probes first, and export the table as CSV"),
    r".*\.eds": ("a QuantStudio run", "export its results as text or .xlsx"),
    r".*\.parquet": _PARQUET,
    r".*\.feather": _FEATHER,
    r".*\.np[yz]": _NUMPY,
    r".*\.(tar|tgz)": _TAR,
    r".*\.(bam|cram)": _BAM,
    r".*\.(fastq|fq)": ("a file of reads", _QUANTIFY),
}
_BY_CONTENT = {
    rb"PAR1\x15": _PARQUET,
    rb"ARROW1": _FEATHER,
    rb"\x93NUMPY": _NUMPY,
    rb"%PDF": ("a PDF document", EXPORT),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "decompress it first"),
    rb"BAM\x01|CRAM[\x01-\x04]": _BAM,
    rb"(?s).{257}ustar(\0|  \0)": _TAR,
}
# A member that only this kind of HDF5 file has at its root.
_BY_MEMBER = {
    "row_attrs": _LOOM,
    "mod": _MUDATA,
    "assays": _SEURAT,
    "barcode_idx": _MOLECULES,
    "est_counts": _KALLISTO,
}


def unread(name: str, what: str, remedy: str) -> DataError:
    return DataError(f"The content of {name} is {what}, not a table that can be read: {remedy}.")


def refuse_named(*paths: Path) -> None:
    """Refuse the most telling of `paths` whose name is that of a container."""
    for pattern, kind in _BY_NAME.items():
        for path in paths:
            if re.fullmatch(f"(?i)({pattern}){COMPRESSED}", path.name):
                raise unread(str(path), *kind)


def refuse_content(data: bytes, name: str) -> None:
    for pattern, kind in _BY_CONTENT.items():
        if re.match(pattern, data):
            raise unread(name, *kind)


def unread_hdf5(members: Container[str], name: str) -> DataError:
    if kind := next((kind for key, kind in _BY_MEMBER.items() if key in members), None):
        return unread(name, *kind)
    return DataError(
        f"{name} is an HDF5 file, but not an .h5ad of anndata 0.7 or later, nor a 10x matrix: "
        "save it with write_h5ad(), or export the table as CSV."
    )
