"""Opening an HDF5 file, and loading its datasets within the limits."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from stochprof_cli.core.wording import quoted
from stochprof_cli.errors import DataError, StochprofError
from stochprof_cli.files.formats.matrix import check_count
from stochprof_cli.files.formats.source import check_bytes
from stochprof_cli.files.formats.stream import compressed_stream

MAGIC = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(file: Path | IO[bytes], name: str) -> Iterator[Any]:
    """Yield the file's root. What goes wrong while it is open is the file's fault."""
    try:
        import h5py
    except ImportError:
        raise DataError(
            f"Reading {name} needs h5py, which the extra h5ad brings: run `pip install h5py` "
            'or, in the project\'s folder, pip install ".[h5ad]".'
        ) from None
    try:
        with h5py.File(file, "r") as root:
            yield root
    except StochprofError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(
            f"Cannot read {name}, which is damaged, open for writing or unusual ({quoted(str(error))}): "
            "copy it again, or save it with write_h5ad()."
        ) from error


def loaded(array: Any, name: str) -> Any:
    """Read a dataset, which may be compressed, if it is within the limits."""
    check_count(array.size, name)
    check_bytes(array.size * array.dtype.itemsize, f"{name}, decompressed,")
    return array.asstr(errors="replace", encoding="utf-8")[()] if array.dtype.kind in "OS" else array[()]


def compressed(group: Any, shape: Any, name: str, *, by_rows: bool, streamed: bool) -> Any:
    """Return the sparse matrix that a group holds as data, indices and indptr, or its stream."""
    from scipy import sparse

    if streamed:
        starts = loaded(group["indptr"], name)
        return compressed_stream(group["data"], group["indices"], starts, shape, by_rows=by_rows)
    parts = tuple(loaded(group[key], name) for key in ("data", "indices", "indptr"))
    matrix = (sparse.csr_array if by_rows else sparse.csc_array)(parts, shape=tuple(map(int, shape)))
    matrix.check_format()  # scipy's compiled code trusts the indices.
    return matrix
