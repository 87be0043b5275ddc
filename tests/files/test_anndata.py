"""AnnData objects and .h5ad files."""

import gzip
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from stochprof_cli import limits
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.opening import open_grid
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.files.read import read_pools

PACKED = Path(__file__).parent / "written" / "pools.h5ad.gz"
NAMES = ["S1", "S2", "S10"]
COUNTS = np.array([[12, 30, 0, 5], [7, 41, 3, 9], [20, 25, 1, 2]])
METADATA = {
    "cells": ["5", "10", "10"],
    "group": ["case", "", "control"],
    "batch": ["1", "", "2"],
    "remark": ["", "é", "NA"],
    "rin": ["7.5", "", "9"],
    "passed": ["True", "False", "True"],
}


@pytest.fixture
def path(write):
    return write(gzip.decompress(PACKED.read_bytes()), "pools.h5ad")


def opened(source, **options):
    return open_grid(source, TableOptions(**options))


def values(grid):
    return grid.stored(range(1, len(grid.lines)), range(grid.labels, len(grid.row(0)))).T


@pytest.mark.parametrize(
    ("layer", "expected"),
    [(None, COUNTS), ("dense", COUNTS / 2), ("By_Column", COUNTS * 2), ("raw", np.c_[COUNTS, [1, 2, 3]])],
)
def test_each_matrix_of_a_file_that_anndata_wrote(path, layer, expected):
    for grid in (opened(path, layer=layer), opened(PACKED, layer=layer)):
        assert_array_equal(values(grid), expected)
        assert (grid.row(0)[grid.labels :], grid.metadata) == (NAMES, METADATA)


def test_only_the_columns_of_var_that_name_genes_are_kept(path):
    grid = opened(path)
    assert [grid.row(0)[:2], grid.row(1)] == [["var_names", "gene_symbols"], ["G1", "SOD2", "12", "7", "20"]]
    assert grid.notes == ("Besides X there is by_column, dense and raw, which `layer` can choose.",)
    with pytest.raises(DataError, match=r"no layer 'counts'.*layer='X' or layer='by_column'"):
        opened(path, layer="counts")


def test_obs_gives_sizes_and_groups_and_every_var_is_a_gene(path):
    pools = read_pools(path)
    assert (pools.genes, pools.cells.tolist()) == (("G1", "G2", "G3", "G4"), [5, 10, 10])
    chosen = read_pools(path, genes="G4,run", pools="group=control")
    assert (chosen.names, chosen.values.tolist()) == (("S10",), [[2, 1]])


def test_a_column_of_obs_is_no_gene(path):
    with pytest.raises(DataError, match="There is no gene 'group'"):
        read_pools(path, genes="group")
    assert read_pools(
        path, genes="SOD2", metadata=pd.DataFrame({"SOD2": ["hi", "lo", "hi"]}, NAMES)
    ).genes == ("SOD2",)


def test_logarithms_in_x_or_no_x_are_a_question(path):
    with h5py.File(path, "r+") as file:
        file["uns"].create_group("log1p")
        file["layers"].move("dense", "umi_counts")
    with pytest.raises(Ambiguous, match="may hold logarithms") as asked:
        opened(path)
    assert asked.value.choices == ("umi_counts", "by_column", "raw", "X")
    assert not any("log" in note for note in read_pools(path, layer="X").notes[1:])  # X holds counts
    with h5py.File(path, "r+") as file:
        del file["X"]
    with pytest.raises(Ambiguous, match="no X"):
        opened(path)


def test_the_categories_of_anndata_0_7(path):
    with h5py.File(path, "r+") as file:
        file.move("obs/group", "old")
        file.move("old/codes", "obs/group")
        file["obs/group"].attrs["categories"] = file["old/categories"].ref
    assert opened(path).metadata == METADATA


def test_data_frames_and_mappings_with_numbered_members(path):
    with h5py.File(path, "r+") as file:
        obs, layers = file["obs"], file["layers"]
        for i, key in enumerate(["_index", *METADATA]):
            obs.move(key, f"column_{i}")
        obs["columns"] = ["", *METADATA]
        obs.attrs.clear()
        obs.attrs.update({"encoding-version": "0.3.0", "df:shape": (3, 7), "df:index": 0})
        layers.move("dense", "item_0")
        layers["keys"] = ["a/b"]
        layers.attrs["encoding-version"] = "0.2.0"
    grid = opened(path, layer="a/b")
    assert (grid.row(0)[2:], grid.metadata) == (NAMES, METADATA)
    assert_array_equal(values(grid), COUNTS / 2)


@pytest.mark.parametrize(
    ("key", "replacement", "message"),
    [
        ("X/indices", {"data": np.full(11, 99)}, "damaged.*must be < 4"),
        ("X", {"data": np.ones((2, 4))}, "not a number for each obs and var"),
        ("X", {"shape": (10**6, 10**6), "dtype": "f4", "chunks": (9, 9)}, "values.*past the limit"),
        ("X/data", {"shape": (10**10,), "dtype": "f4", "chunks": (9,)}, "values.*past the limit"),
        ("var/_index", {"shape": (10**7,), "dtype": "S9999", "chunks": (9,)}, "size.*past the limit"),
        ("obs/cells", {"data": [1, 2]}, "differ in length"),
        ("obs", {"data": [1]}, "HDF5 file, but not an .h5ad"),
    ],
)
def test_a_faulty_or_huge_file_is_refused_unexpanded(path, key, replacement, message):
    with h5py.File(path, "r+") as file:
        del file[key]
        file.create_dataset(key, **replacement)
    with pytest.raises(DataError, match=message):
        opened(path)


def test_only_the_chosen_matrix_counts_against_the_limit_of_size(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size // 2)
    assert_array_equal(values(opened(path)), COUNTS)


def test_a_cut_file_and_a_missing_extra_are_named(path, write, monkeypatch):
    with pytest.raises(DataError, match="damaged"):
        opened(write(path.read_bytes()[:5000]))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(DataError, match=r"needs h5py.*\[h5ad\]"):
        opened(path)


@pytest.mark.parametrize("form", [np.array, sparse.csc_array, sparse.csr_matrix])
def test_an_object_is_read_by_its_attributes_and_left_unchanged(monkeypatch, form):
    monkeypatch.setitem(sys.modules, "anndata", SimpleNamespace(AnnData=SimpleNamespace))
    matrix = form([[1, np.nan], [3, 4]])
    obs = pd.DataFrame({"group": pd.Categorical(["x", None])}, ["a", "b"])
    grid = opened(
        SimpleNamespace(X=matrix, obs=obs, var=pd.DataFrame(index=["A", "B"]), layers={}, raw=None, uns={})
    )
    assert (grid.row(0), grid.metadata) == (["var_names", "a", "b"], {"group": ["x", ""]})
    assert grid.totals([1, 2], [1, 2]).tolist() == [1, 7]
    assert_array_equal(values(grid), [[1, np.nan], [3, 4]])
    assert np.isnan(matrix[0, 1])


@pytest.mark.parametrize("backed", [None, "r"])
def test_the_objects_of_anndata_itself(path, backed):
    anndata = pytest.importorskip("anndata", reason="anndata is not a dependency")
    data = anndata.read_h5ad(path, backed=backed)
    assert opened(data).metadata == METADATA
    assert_array_equal(values(opened(data)), COUNTS)
    assert_array_equal(values(opened(data[1:, :2])), COUNTS[1:, :2])
    assert_array_equal(values(opened(data[1:], layer="dense")), COUNTS[1:] / 2)
    assert_array_equal(values(opened(data, layer="raw"))[:, 4], [1, 2, 3])
