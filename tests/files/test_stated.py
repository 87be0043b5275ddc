"""What a format says of itself: its unit, its scale, its types of feature and its spots."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import stochprof_cli as sp
from stochprof_cli.core.data import looks_like_counts
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.opening import open_matrix, read_paths
from stochprof_cli.files.options import TableOptions
from stochprof_cli.files.read import read_pools

COUNTS = np.random.default_rng(0).poisson(np.geomspace(0.5, 300, 60), (8, 60))  # pools x features
IDS, SYMBOLS = [f"ENSG{g:011}" for g in range(60)], [f"Sym{g}" for g in range(60)]
SPOTS = [f"AAC{i}-1" for i in range(8)]
TYPES = ["Gene Expression"] * 55 + ["Antibody Capture"] * 5


@pytest.fixture
def folder(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, newline="")
        return tmp_path

    return write


def said(pools):
    return " ".join(pools.notes[1:])


def h5ad(path, values, var=None, **others):
    with h5py.File(path, "w") as file:
        file["X"] = values
        for key, columns in {"obs": {"_index": SPOTS}, "var": {"_index": SYMBOLS, **(var or {})}}.items():
            file.create_group(key).update(columns)
            file[key].attrs.update({"_index": "_index", "column-order": list(columns)[1:]})
        file.update({key.replace("__", "/"): value for key, value in others.items()})
    return path


def tenx(path, counts=COUNTS, group="matrix", **names):
    matrix = sparse.csc_array(counts.T)
    names = names or {"features/id": IDS, "features/name": SYMBOLS, "features/feature_type": TYPES}
    with h5py.File(path, "a") as file:
        own = file.create_group(group)
        own.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr, shape=matrix.shape)
        own.update({key: np.array(texts, "S") for key, texts in {"barcodes": SPOTS, **names}.items()})
    return path


def positions(header=True):
    top = "barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres\n" * header
    return top + "".join(f"{SPOTS[i]},{int(i != 2)},0,{i},{10 * i},{100 + i}\n" for i in range(8)[::-1])


def test_estimated_counts_are_counts_by_their_tools_word(folder):
    estimates, top = COUNTS + 0.37, "Name\tLength\tEffectiveLength\tTPM\tNumReads\n"
    rows = ("".join(f"{i}\t9\t7\t5\t{x}\n" for i, x in zip(IDS, one, strict=True)) for one in estimates)
    path = folder({f"P{i}/quant.sf": top + text for i, text in enumerate(rows)})
    pools = read_pools(path, 10, genes=IDS[40])
    assert_allclose(pools.depth, estimates.sum(axis=1))
    assert "count-data" in [w.code for w in sp.fit(pools, populations=1, intervals="none").warnings]
    assert read_pools(path, layer="TPM").depth is None


def test_merged_estimates_are_known_by_their_excess_of_whole_numbers():
    rng = np.random.default_rng(0)
    values = rng.lognormal(4, 1, 2000)
    assert looks_like_counts(np.where(rng.random(2000) < 0.1, values.round(), values.round(3)))
    digits = np.array([float(f"{x:.3g}") for x in values])
    for other in (values.round(1), values.round(2), digits, np.maximum(values, 20)):
        assert not looks_like_counts(other)


@pytest.mark.parametrize(("base", "scale"), [(np.e, "log1p"), (2, "log2p1"), (10, "log10p1")])
def test_the_base_of_logarithms_is_that_of_uns(tmp_path, base, scale):
    path = h5ad(tmp_path / "a.h5ad", np.log1p(1.3 * COUNTS) / np.log(base), uns__log1p__base=base)
    assert f"give scale='{scale}' to" in said(read_pools(path, genes="Sym40"))
    assert_allclose(read_pools(path, scale=scale).values, 1.3 * COUNTS)


@pytest.mark.parametrize("scale", [None, "ln", "log2", "log1p"])
def test_z_scores_are_refused_on_every_scale(tmp_path, read, scale):
    scores = (COUNTS - COUNTS.mean(axis=0)) / COUNTS.std(axis=0, ddof=1)
    with pytest.raises(DataError, match=r"z-scores.*layer='counts'"):
        read_pools(h5ad(tmp_path / "a.h5ad", scores, layers__counts=COUNTS), genes="Sym40", scale=scale)
    with pytest.raises(DataError, match=r"z-scores.*before scaling"):
        read(pd.DataFrame(scores, columns=SYMBOLS).round(3).to_csv(), scale=scale)


def test_other_negative_values_name_the_scale_and_the_layers(tmp_path):
    path = h5ad(tmp_path / "a.h5ad", np.log(COUNTS + 0.1), layers__counts=COUNTS)
    with pytest.raises(DataError, match=r"scale='ln'.*layer='counts'"):
        read_pools(path)
    assert_allclose(read_pools(path, scale="ln").values, COUNTS + 0.1)


def test_antibodies_are_no_genes_and_add_nothing_to_the_depth(tmp_path):
    for path in (h5ad(tmp_path / "a.h5ad", COUNTS, {"feature_types": TYPES}), tenx(tmp_path / "a.h5")):
        pools, antibody = read_pools(path), read_pools(path, genes="Sym57")
        assert "Left out 5 features (Antibody Capture)" in said(pools)
        assert_array_equal(pools.values, COUNTS[:, :55])
        assert_array_equal(antibody.values[:, 0], COUNTS[:, 57])
        assert_array_equal([pools.depth, antibody.depth], [COUNTS[:, :55].sum(axis=1)] * 2)
        assert_array_equal(read_pools(path, layer="antibody capture").values, COUNTS[:, 55:])
    biotypes = h5ad(tmp_path / "b.h5ad", COUNTS, {"feature_type": ["protein_coding", "lncRNA"] * 30})
    assert len(read_pools(biotypes).genes) == 60


def test_anndata_gives_the_positions_of_its_spots(tmp_path):
    pools = read_pools(h5ad(tmp_path / "a.h5ad", COUNTS, obsm__spatial=np.arange(16).reshape(8, 2)))
    assert (pools.metadata["x"][1], pools.metadata["y"][1]) == ("2", "3")


def test_the_genomes_of_an_early_10x_file_are_joined(tmp_path):
    for genome, some in (("hg19", slice(30)), ("mm10", slice(30, 60))):
        path = tenx(tmp_path / "a.h5", COUNTS[:, some], genome, genes=IDS[some], gene_names=SYMBOLS[some])
    assert_array_equal(read_pools(path).values, COUNTS)
    assert read_pools(path, layer="mm10").genes == tuple(IDS[30:])


@pytest.mark.parametrize("name", ["tissue_positions.csv", "tissue_positions_list.csv"])
def test_a_space_ranger_folder_gives_the_spots_under_the_tissue(folder, name):
    path = folder({f"outs/spatial/{name}": positions("list" not in name)})
    file = tenx(path / "outs" / "filtered_feature_bc_matrix.h5")
    tenx(path / "outs" / "raw_feature_bc_matrix.h5", COUNTS + 1)
    tenx(path / "outs" / "raw_probe_bc_matrix.h5", COUNTS + 2)
    for source in (path, path / "outs", file):
        pools = read_pools(source)
        assert_array_equal(pools.values, np.delete(COUNTS, 2, axis=0)[:, :55])
        assert (pools.metadata["x"][2], pools.metadata["y"][2]) == ("103", "30")
        assert "Left out 1 spot outside" in said(pools)
        assert {file, path / "outs" / "spatial" / name} <= set(read_paths(source))


def test_positions_of_another_run_are_named_and_not_used(folder):
    path = folder(
        {"GSM1_tissue_positions.csv": positions().replace("AAC7", "T"), "GSM2_tissue_positions.csv": ""}
    )
    pools = read_pools(tenx(path / "GSM1_filtered_feature_bc_matrix.h5"))
    assert "x" not in pools.metadata
    assert "lacks AAC7-1" in said(pools)


def test_a_matrix_is_opened_without_being_expanded(tmp_path):
    matrix = open_matrix(tenx(tmp_path / "a.h5"), TableOptions())
    assert sparse.issparse(matrix.values)
    assert (matrix.values.shape, matrix.pools, matrix.genes["symbol"]) == ((55, 8), SPOTS, SYMBOLS[:55])


LISTS = {
    "write.csv": lambda f: f.rename(index=lambda i: str(i + 1)).to_csv(quoting=1),
    "write.table": lambda f: f.rename(index=lambda i: str(i + 1)).to_csv(quoting=1, sep=" ")[3:],
    "without col.names": lambda f: f.rename(index=lambda i: i + 1).to_csv(sep="\t", header=False),
    "filtered": lambda f: f.rename(index=lambda i: 3 * i + 2).to_csv(sep="\t"),
    "pandas": lambda f: f.set_axis(range(f.shape[1]), axis=1).to_csv(sep="\t"),
    "pandas without index": lambda f: f.set_axis(range(f.shape[1]), axis=1).to_csv(sep="\t", index=False),
    "named index": lambda f: f.set_index("V1").rename_axis(None).assign(n=1).to_csv(),
}


@pytest.mark.parametrize("written", LISTS.values(), ids=LISTS)
def test_the_lists_of_a_matrix_may_have_row_numbers_and_a_header(folder, written):
    features, barcodes = pd.DataFrame({"V1": IDS, "V2": SYMBOLS}), pd.DataFrame({"V1": SPOTS})
    path = folder({"features.tsv": written(features), "barcodes.tsv": written(barcodes)})
    io.mmwrite(path / "matrix.mtx", sparse.coo_array(COUNTS.T))
    assert (read_pools(path).genes, read_pools(path).names) == (tuple(IDS), tuple(SPOTS))
    assert_array_equal(read_pools(path, genes="Sym9").values[:, 0], COUNTS[:, 9])


def rcc(sample, *probes):
    return (
        f"<Header>\nFileVersion,1.7\n</Header>\n\n<Sample_Attributes>\nID,{sample}\nOwner,\n</Sample_Attributes>\n"
        "<Lane_Attributes>\nID,1\nFovCounted,276\n</Lane_Attributes>\n"
        "<Code_Summary>\nCodeClass,Name,Accession,Count\n" + "\n".join(probes) + "\n</Code_Summary>\n"
    ).replace("\n", "\r\n")


def test_rcc_files_give_their_genes_and_are_matched_by_file_or_sample(folder):
    probes = ["Endogenous1,miR-7|0.01,M1,{}", "Housekeeping,ACTB,NM_2,90", "Positive,POS_A(128),E1,999"]
    lanes = {f"run/c_0{i}.RCC": rcc(f"t{i}", *probes[:: (-1) ** i]).format(i) for i in (2, 3)}
    sheets = {"a.csv": "sample,cells\nt3,5\nt2,9\n", "b.csv": "file,cells\nc_03.RCC,5\nc_02.RCC,9\n"}
    path = folder(lanes | sheets)
    for sheet in sheets:
        pools = read_pools(path / "run", metadata=path / sheet)
        assert (pools.genes, pools.names, pools.cells.tolist()) == (
            ("miR-7", "ACTB"),
            ("c_02", "c_03"),
            [9, 5],
        )
        assert pools.values.tolist() == [[2, 90], [3, 90]]
    with pytest.raises(DataError, match="RCC file, which holds one sample: name the folder"):
        read_pools(path / "run" / "c_02.RCC")
    for text, message in ((rcc("t", probes[1]), "probes of .*c_04"), (rcc("t", probes[1])[:-9], "cut off")):
        with pytest.raises(DataError, match=message):
            read_pools(folder({"run/c_04.RCC": text}) / "run")


def test_a_plexset_lane_holds_several_pools(read):
    pools = read(rcc("t", *(f"Endogenous{n}s,{g},NM_{g},{n}" for g in "AB" for n in (1, 2, 3))))
    assert pools.values.tolist() == [[1, 1], [2, 2], [3, 3]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["a/aux_info/ambig_info.tsv", "b/aux_info/ambig_info.tsv"], "salmon without a quant.sf"),
        (["a/aux_info/ambig_info.tsv", "a/alevin/quants_mat_cols.txt"], "alevin"),
        (["cells.loom"], "Loom.*write_h5ad"),
        (["cells.zarr/.zgroup"], "Zarr.*write_h5ad"),
        (["cells.h5ad"], "such as .*cells.h5ad"),
        (["a.hist.txt", "b.hist.txt"], "holds no files"),
    ],
)
def test_a_folder_without_counts_says_what_it_holds(folder, files, message):
    with pytest.raises(DataError, match=message):
        read_pools(folder(dict.fromkeys(files, "Size\tCount\n0\t4\n1\t3\n2\t8\n3\t1\n")))


def test_a_container_that_is_not_read_is_named(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"matrix": COUNTS, "row_attrs/Gene": SYMBOLS})
    with pytest.raises(DataError, match=r"Loom.*write_h5ad"):
        read_pools(tmp_path / "a.h5")
    with pytest.raises(DataError, match="alignments"):
        read(gzip.compress(b"BAM\x01\0\0\0\0"))


@pytest.mark.parametrize("ending", ["_ReadsPerGene.out.tab", "ReadsPerGene.out.tab", ".txt", "_counts.txt"])
def test_a_tools_word_stays_in_the_name_of_a_sample(folder, ending):
    names, text = ("knock_out", "lone_star", "one_gene", "wt"), "N_unmapped\t1\t1\t1\nA\t4\t2\t2\n"
    path = folder({name + ending: text for name in names})
    assert read_pools(path).names == names
