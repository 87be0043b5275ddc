"""Summarising a sparse reference of 200 million stored values, which takes 3.2 GB of temporary files."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from stochprof_cli.files.reference import read_reference
from tests.bench.measuring import in_fresh_process, peak_megabytes

CELLS, GENES, TYPES = 100_000, 30_000, 20
STEP = 15  # Cell c has a count of gene g where c - g is a multiple of this: 2,000 a cell.
LABELS = [f"type {c % TYPES}" for c in range(CELLS)]


def write_matrix(group, lines, length):
    """Write `lines` rows, or columns, of a compressed matrix."""
    pattern = [np.arange(first, length, STEP, dtype=np.int32) for first in range(STEP)]
    group["indptr"] = starts = np.cumsum([0, *(len(pattern[i % STEP]) for i in range(lines))], dtype=np.int32)
    data, indices = (group.create_dataset(key, (starts[-1],), np.int32) for key in ("data", "indices"))
    run = np.tile(np.concatenate(pattern), 20)
    for start in range(0, starts[-1], len(run)):
        part = run[: starts[-1] - start]
        indices[start : start + len(part)], data[start : start + len(part)] = part, 1 + part % 7


def write_files(folder):
    import h5py

    cells, genes = (np.char.add(b"N", np.arange(count).astype("S")) for count in (CELLS, GENES))
    for form, shape in (("csr", (CELLS, GENES)), ("csc", (GENES, CELLS))):
        with h5py.File(folder / f"{form}.h5ad", "w") as root:
            write_matrix(root.create_group("X"), *shape)
            root["X"].attrs.update({"encoding-type": f"{form}_matrix", "shape": (CELLS, GENES)})
            for frame, names in (("obs", cells), ("var", genes)):
                root[f"{frame}/i"] = names
                root[frame].attrs["_index"] = "i"
    with h5py.File(folder / "10x.h5", "w") as root:
        root["matrix/barcodes"], root["matrix/features/id"], root["matrix/shape"] = (
            cells,
            genes,
            (GENES, CELLS),
        )
        for key in ("data", "indices", "indptr"):
            root[f"matrix/{key}"] = h5py.ExternalLink("csr.h5ad", f"X/{key}")


def summarised(path, in_memory):
    """Return the seconds that it takes, and the memory in use before."""
    source = path
    if in_memory:
        import h5py

        with h5py.File(path) as root:
            parts = tuple(root[f"X/{key}"][()] for key in ("data", "indices", "indptr"))
        source = sparse.csr_array(parts, shape=(CELLS, GENES))
    before, start = peak_megabytes(), time.perf_counter()
    found = read_reference(source, LABELS)
    assert found.means.shape == (TYPES, GENES) and abs(found.means.mean() * STEP - 4) < 0.01
    return time.perf_counter() - start, before


def rows():
    """Yield the work, what was measured, the target and whether it is met."""
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder))
        for name, in_memory in (
            ("csr.h5ad", False),
            ("csc.h5ad", False),
            ("10x.h5", False),
            ("csr.h5ad", True),
        ):
            seconds, before, peak = in_fresh_process(summarised, str(Path(folder) / name), in_memory)
            work = f"A reference of {CELLS:,} x {GENES:,}, {'in memory' if in_memory else name}"
            yield work, f"{seconds:.1f} s, {peak:.0f} MB ({before:.0f} before reading)", "< 2 GB", peak < 2000
