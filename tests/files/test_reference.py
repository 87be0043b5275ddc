"""Labelled cells in each format, against a summary of the dense matrix."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import stochprof_cli as sp
from stochprof_cli import limits
from stochprof_cli.files.formats import matrix_market, stream
from stochprof_cli.files.reference import read_reference

LABELS = np.array(["T cell", "B", "T cell"] * 12)
GENES = [f"CD{g}A" for g in range(11)] + ["ERCC-00002"]
CELLS = [f"AAC{i}-1" for i in range(len(LABELS))]
COUNTS = np.random.default_rng(1).poisson(np.outer(1 + (LABELS == "B"), np.geomspace(0.2, 60, 12)))
FRAME = pd.DataFrame(COUNTS, CELLS, GENES)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(stream, "BLOCK", 50)
    monkeypatch.setattr(matrix_market, "BLOCK", 50)


def check(found, named=True):
    assert found.types == ("T cell", "B")
    assert [names[0] for names in found.genes] == (GENES if named else [])
    for t, title in enumerate(found.types):
        own = COUNTS[title == LABELS]
        totals = own[:, : -1 if named else None].sum(axis=1)
        assert found.cells[t] == len(own)
        assert found.means[t] == pytest.approx(own.mean(axis=0))
        assert found.variances[t] == pytest.approx(own.var(axis=0, ddof=1))
        assert found.cv[t] == pytest.approx(totals.std(ddof=1) / totals.mean())


def h5ad(folder, matrices, base=None):
    """Write the `matrices` under their paths in the file, and a record of logarithms to this `base`."""
    with pytest.importorskip("h5py").File(folder / "cells.h5ad", "w") as root:
        frames = {"obs": {"i": CELLS, "cell_type": LABELS}, "var": {"i": GENES}, "raw/var": {"i": GENES}}
        for path, columns in frames.items():
            for title, cells in columns.items():
                root[f"{path}/{title}"] = np.array(cells, "S")
            root[path].attrs.update({"_index": "i", "column-order": list(columns)[1:]})
        for path, values in matrices.items():
            if sparse.issparse(values):
                for key in ("data", "indices", "indptr"):
                    root[f"{path}/{key}"] = getattr(values, key)
                root[path].attrs.update({"encoding-type": f"{values.format}_matrix", "shape": values.shape})
            else:
                root[path] = values
        if base:
            root["uns/log1p/base"] = base
    return folder / "cells.h5ad"


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_matrices(form):
    check(read_reference(form(COUNTS), LABELS), named=False)


def test_repeated_coordinates_add_up():
    i, j = np.nonzero(COUNTS)
    twice = sparse.coo_array((np.r_[COUNTS[i, j] - 1, np.ones(len(i))], (np.r_[i, i], np.r_[j, j])))
    check(read_reference(twice, LABELS), named=False)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_the_counts_of_a_logged_anndata_are_streamed(tmp_path, monkeypatch, form):
    path = h5ad(tmp_path, {"X": form(np.log1p(COUNTS / 3)), "layers/umi": form(COUNTS)}, np.e)
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 100)
    check(found := read_reference(path, "cell_type"))
    assert found.sized and "'umi'" in found.notes[1]


def test_raw_counts_are_found_without_a_record_of_logarithms(tmp_path):
    check(read_reference(h5ad(tmp_path, {"X": np.log1p(COUNTS / 3), "raw/X": COUNTS}), "cell_type"))


def test_an_anndata_object():
    obs, var = pd.DataFrame({"cell_type": LABELS}, CELLS), pd.DataFrame(index=GENES)
    data = pytest.importorskip("anndata").AnnData(sparse.csr_matrix(COUNTS), obs, var)
    check(read_reference(data, "cell_type"))


def test_stated_logarithms_are_undone_for_want_of_counts(tmp_path):
    path = h5ad(tmp_path, {"X": COUNTS - 0.5, "raw/X": np.log2(COUNTS + 1)}, 2)
    check(found := read_reference(path, "cell_type"))
    assert not found.sized and "RNA per cell" in found.notes[-1]


def test_10x_files_without_their_antibodies(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    values = sparse.csc_array(np.vstack([np.full(len(CELLS), 99), COUNTS.T]))
    features = {"id": ["ADT", *GENES], "feature_type": ["Antibody Capture"] + ["Gene Expression"] * 12}
    with h5py.File(tmp_path / "cells.h5", "w") as root:
        for key in ("data", "indices", "indptr", "shape"):
            root[f"matrix/{key}"] = getattr(values, key)
        root["matrix/barcodes"] = np.array(CELLS, "S")
        for key, cells in features.items():
            root[f"matrix/features/{key}"] = np.array(cells, "S")
    (folder := tmp_path / "run").mkdir()
    scipy_io.mmwrite(text := io.BytesIO(), values)
    (folder / "matrix.mtx.gz").write_bytes(gzip.compress(text.getvalue()))
    (folder / "barcodes.tsv").write_text("\n".join(CELLS))
    (folder / "features.tsv").write_text(
        "\n".join(f"{g}\t{g}\t{t}" for g, t in zip(*features.values(), strict=True))
    )
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 100)
    for source in (tmp_path / "cells.h5", folder):
        check(found := read_reference(source, LABELS))
        assert found.notes[1] == "Left out 1 feature (Antibody Capture)."
    (folder / "matrix.mtx.gz").write_bytes(b"\n".join(text.getvalue().splitlines()[:-3]))
    with pytest.raises(sp.DataError, match="that it declares"):
        read_reference(folder, LABELS)


@pytest.mark.parametrize("knows", [GENES.__contains__, None], ids=["with genes", "alone"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_table_with_its_labels(tmp_path, turned, knows):
    frame = FRAME.copy()
    frame.insert(0, "kind", LABELS)
    (frame.T if turned else frame).to_csv(tmp_path / "cells.csv")
    check(read_reference(tmp_path / "cells.csv", "kind", is_gene=knows))


def test_labels_from_files_and_series(tmp_path):
    sheet = pd.DataFrame({"donor": "d1", "cell_type": LABELS, "fine": LABELS}, CELLS)[::-1]
    sheet.to_csv(tmp_path / "sheet.csv")
    sheet["fine"].rename(lambda cell: cell[:-2]).to_csv(tmp_path / "bare.tsv", sep="\t", header=False)
    (tmp_path / "lines.txt").write_text("\n".join(LABELS))
    for name in ("sheet.csv", "sheet.csv:fine", "bare.tsv", "lines.txt"):
        check(read_reference(FRAME, str(tmp_path / name)))
    for labels in (sheet, sheet["fine"], dict(sheet["fine"]), pd.Series(LABELS)):
        check(read_reference(FRAME, labels))
    check(read_reference(FRAME.assign(kind=LABELS), "kind"))


def test_unlabelled_cells_and_rare_types_are_named():
    found = read_reference(FRAME, [None, "pDC", "pDC", *LABELS[3:]])
    assert found.cells.tolist() == [22, 11]
    assert "AAC0-1" in found.notes[1] and "'pDC' (2)" in found.notes[2]


def test_normalised_cells_have_no_size():
    assert not read_reference(1e4 * COUNTS / COUNTS.sum(axis=1, keepdims=True), LABELS).sized


@pytest.mark.parametrize(
    ("source", "labels", "cause"),
    [
        (np.log1p(FRAME), LABELS, "look like logarithms"),
        (FRAME - 1, LABELS, "negative values"),
        (COUNTS - 1, LABELS, "negative values"),
        (COUNTS.T, LABELS, "36 labels for the 12 cells"),
        (FRAME, CELLS, "No type"),
        (FRAME, "kind", "no column of the reference and no file"),
        (FRAME, pd.Series(LABELS, [f"other{c}x" for c in CELLS]), "use the same names"),
    ],
)
def test_faults_are_named(source, labels, cause):
    with pytest.raises(sp.DataError, match=cause):
        read_reference(source, labels)
