"""Folders of per-sample files, and Matrix Market folders."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

from stochprof_cli import limits
from stochprof_cli.core.wording import listed
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.formats.opening import open_grid, read_paths
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.files.read import read_pools

WRITTEN = Path(__file__).parent / "written"
NAMES = ("S1", "S2", "S10")
COUNTS = np.array([[12, 30, 0, 5], [7, 41, 3, 9], [20, 25, 1, 2]])
TOOLS = ["salmon", "kallisto", "rsem", "star", "htseq", "htseq_names", "featurecounts"]
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.fixture
def copy(tmp_path):
    return lambda name: Path(shutil.copytree(WRITTEN / name, tmp_path / name))


@pytest.fixture
def folder(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def htseq(**counts):
    return "".join(f"{gene}\t{count}\n" for gene, count in {**counts, "__no_feature": 9}.items())


def star(forward, reverse):
    totals = "".join(
        f"N_{what}\t9\t9\t9\n" for what in ("unmapped", "multimapping", "noFeature", "ambiguous")
    )
    return f"{totals}G1\t{forward + reverse}\t{forward}\t{reverse}\n"


@pytest.mark.parametrize("tool", [*TOOLS, "market"])
@pytest.mark.parametrize("saved", ["as written", "gzipped", "on Windows"])
def test_each_tool_gives_the_counts(copy, tool, saved):
    path = copy(tool)
    for file in [p for p in path.rglob("*") if p.is_file()]:
        if saved == "gzipped":
            file.with_name(file.name + ".gz").write_bytes(gzip.compress(file.read_bytes()))
            file.unlink()
        elif saved == "on Windows":
            file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    pools = read_pools(path)
    letter = "T" if tool in ("salmon", "kallisto") else "G"
    assert (pools.names, pools.genes) == (NAMES, tuple(letter + n for n in "1234"))
    assert_array_equal(pools.values, COUNTS)


@pytest.mark.parametrize("tool", ["htseq_names", "featurecounts", "market"])
def test_genes_are_found_by_their_symbols(tool):
    assert_array_equal(read_pools(WRITTEN / tool, genes="MYC,SOD2").values, COUNTS[:, [3, 0]])


@pytest.mark.parametrize("tool", ["salmon", "kallisto", "rsem"])
def test_another_column_can_be_chosen(tool):
    tpm = 1e6 * COUNTS / COUNTS.sum(axis=1, keepdims=True)  # The genes are equally long.
    assert_allclose(read_pools(WRITTEN / tool, layer="tpm").values, tpm, rtol=1e-5)
    with pytest.raises(DataError, match=r"(?i)no 'rpm'.*layer='tpm'"):
        read_pools(WRITTEN / tool, layer="rpm")


def test_genes_come_before_transcripts_and_every_sample_needs_them(copy):
    path = copy("rsem")
    assert read_pools(path, layer="transcripts:FPKM").genes == ("T1", "T2", "T3", "T4")
    (path / "S2.genes.results").unlink()
    with pytest.raises(DataError, match=r"no file of genes beside \S*S2.isoforms.results:"):
        read_pools(path)


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["a_1.htseq.counts.txt", "b.2-counts.tsv"], ("a_1", "b.2")),
        (["x_treated.txt", "y_treated.txt"], ("x_treated", "y_treated")),
        (["a/counts.txt", "b/counts.txt"], ("a", "b")),
        (["a/htseq/run7.txt", "b/htseq/run8.txt"], ("a", "b")),
        (["run/a.txt", "run/b.txt"], ("a", "b")),
        (["p1/A1.txt", "p1/A2.txt", "p2/A1.txt"], ("p1/A1", "p1/A2", "p2/A1")),
    ],
)
def test_pools_are_named_by_folder_or_file(folder, files, names):
    assert read_pools(folder(dict.fromkeys(files, htseq(A=1, B=2)))).names == names


def test_genes_are_matched_by_id_and_keep_their_names(folder):
    path = folder({"a.txt": htseq(NA=1, B=2, nan=3), "b.txt": htseq(nan=6, NA=4, B=5)})
    pools = read_pools(path)
    assert (pools.genes, pools.values.tolist()) == (("NA", "B", "nan"), [[1, 2, 3], [4, 5, 6]])


def test_what_is_no_sample_is_passed_over_and_doubtful_things_are_named(folder):
    others = {"cells.txt": "a\t10\nb\t10\n", "._a.txt": "\0\5", "run.log": "done", "old.bam": "BAM\1"}
    path = folder({"a.txt": htseq(A=1, B=2), "b.txt": "A\t3\nB\t4\n", **others})
    grid = open_grid(path, TableOptions())
    assert grid.row(0)[1:] == ["a", "b"]
    assert grid.notes == (f"Passed over {listed([str(path / 'cells.txt')])}, without HTSeq counts.",)
    assert read_paths(path) == [path, path / "a.txt", path / "b.txt"]


def test_two_columns_count_as_samples_when_their_genes_agree(folder):
    path = folder(
        {"a.tsv": "gene\tn\nA\t1\nB\t2\n", "b.tsv": "gene\tn\nB\t4\nA\t3\n", "n.tsv": "a\t5\nb\t5\n"}
    )
    assert read_pools(path).values.tolist() == [[1, 2], [3, 4]]


def test_a_sample_whose_run_left_no_counts_is_named(copy):
    path = copy("kallisto")
    (path / "S2/abundance.tsv").rename(path / "S1/bs_abundance_0.tsv")
    pools = read_pools(path)
    assert pools.names == ("S1", "S10")
    assert f"Passed over {listed([str(path / 'S2')])}, without kallisto counts." in pools.notes


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.txt",
            htseq(A=1, X=2),
            r"genes of \S*a.txt differ from those of \S*b.txt \(it lacks B and C, and adds X",
        ),
        ("a.txt", "A\t1\nB\t2\n", r"genes of \S*a.txt differ .*lacks C\)"),
        ("a.txt", "", r"a.txt is missing, cut off"),
        ("a.txt", htseq(A=1, B=2, C="x"), r"a.txt is cut off or has a faulty line.*'x'"),
        ("a.txt", "A\t1\nB\t2\nC", r"a.txt is cut off"),
        ("a.txt", "A\t1\n" + htseq(A=1, B=2, C=3), r"a.txt cannot be matched, as 'A' is listed twice"),
        ("b.tsv", htseq(A=1, B=2, C=3), r"b.tsv and \S*b.txt stand for the same sample"),
        ("all.txt", "A\t1\t2\nB\t3\t4\n__no_feature\t0\t0\n", "all.txt holds several samples"),
    ],
)
def test_a_file_that_disagrees_is_named(folder, name, text, message):
    path = folder({**dict.fromkeys(["b.txt", "c.txt"], htseq(A=1, B=2, C=3)), name: text})
    with pytest.raises(DataError, match=message):
        read_pools(path)


def test_a_damaged_or_absent_quantification_is_named(copy):
    file = copy("salmon") / "S2/quant.sf"
    file.write_text("Error: out of memory\n")
    with pytest.raises(DataError, match=r"S2.quant.sf is missing, cut off or unlike"):
        read_pools(file.parent.parent)
    file.unlink()
    file.symlink_to("nowhere")
    with pytest.raises(DataError, match=r"S2.quant.sf is missing"):
        read_pools(file.parent.parent)


def test_files_of_two_tools_are_a_question(copy):
    path = Path(shutil.copytree(WRITTEN / "kallisto", copy("salmon"), dirs_exist_ok=True))
    with pytest.raises(Ambiguous, match=r"kallisto: .*abundance.tsv.*salmon: ") as asked:
        read_pools(path, layer="tpm")
    assert asked.value.choices == ("kallisto:tpm", "salmon:tpm")
    assert open_grid(path, TableOptions(layer="salmon:tpm")).shape == "salmon files of transcripts (TPM)"


@pytest.mark.parametrize(("forward", "reverse", "count"), [(95, 5, 95), (4, 196, 196), (60, 40, 100)])
def test_star_counts_follow_the_strand_of_the_libraries(folder, forward, reverse, count):
    path = folder({f"{s}ReadsPerGene.out.tab": star(forward, reverse) for s in "ab"})
    assert read_pools(path).values.tolist() == [[count], [count]]
    assert read_pools(path, layer="forward").values.tolist() == [[forward], [forward]]


def test_a_library_of_another_strand_is_named(folder):
    path = folder({"a.tab": star(10, 2000), "b.tab": star(100, 100)})
    with pytest.raises(Ambiguous, match=r"reverse-stranded, but not \S*b.tab: give layer='unstranded'"):
        read_pools(path)


def test_a_folder_without_data_and_a_flag_of_another_format_are_refused(folder):
    path = folder({"table.csv": "A,B\n1,2\n"})
    with pytest.raises(DataError, match=r"holds no files of salmon.*name a table"):
        read_pools(path)
    with pytest.raises(UsageError, match="`layer` is for"):
        read_pools(path / "table.csv", layer="X")
    with pytest.raises(UsageError, match="`sheet` is for"):
        read_pools(WRITTEN / "star", sheet="1")


def test_too_many_samples_are_refused_before_they_are_read(copy, monkeypatch):
    path = copy("htseq")
    (path / "S2.counts").write_text(htseq(G1=1, G2=2, G3="unread"))
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 11)
    with pytest.raises(DataError, match=r"12 values.*fewer samples"):
        read_pools(path)


def test_cell_ranger_3_keeps_genes_apart_from_other_features(folder):
    features = "E1\tSOD2\tGene Expression\nAb\tCD3\tAntibody Capture\nE2\tMYC\tGene Expression\n"
    matrix = f'{BANNER}%metadata_json: {{"format_version": 2}}\n3 2 4\n3 1 7\n1 1 2\n2 2 900\n1 2 1e1 '
    path = folder(
        {"GSM1_matrix.mtx": matrix, "GSM1_features.tsv": features, "GSM1_barcodes.tsv": "A-1\nC-1\n"}
    )
    pools = read_pools(path)
    assert (pools.genes, pools.names, pools.values.tolist()) == (
        ("E1", "E2"),
        ("A-1", "C-1"),
        [[2, 7], [10, 0]],
    )
    assert "Left out 1 feature (Antibody Capture), which `layer` can choose." in pools.notes
    assert read_pools(path / "GSM1_matrix.mtx", layer="antibody capture").values.tolist() == [[0], [900]]
    assert {Path(one).name for one in read_paths(path / "GSM1_matrix.mtx")} == {
        p.name for p in path.iterdir()
    }


@pytest.mark.parametrize("matrix", [COUNTS.T / 4, sparse.coo_array(COUNTS / 4)], ids=["dense", "transposed"])
def test_other_forms_of_matrix_market(copy, matrix):
    path = copy("market")
    io.mmwrite(path / "matrix.mtx", matrix)
    (path / "barcodes.tsv").write_text("barcode\n" + "\n".join(NAMES))
    pools = read_pools(path.parent)  # Cell Ranger 2 puts the files in a folder named for the genome.
    assert pools.names == NAMES
    assert_array_equal(pools.values, COUNTS / 4)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("matrix.mtx", f"{BANNER}4 3 2\n1 1 5\n", "Truncated"),
        ("matrix.mtx", f"{BANNER}4 3 1\n5 1 5\n", "out of bounds"),
        ("matrix.mtx", f"{BANNER}4 3 1\n1 1 1,5\n", "numbers hold ','"),
        ("matrix.mtx", f"{BANNER}4 3 1\n1 1\n".replace("integer", "pattern"), "type pattern"),
        ("matrix.mtx", f"{BANNER}4 3 90000000000\n1 1 5\n", "90,000,000,000 values.*past the limit"),
        ("matrix.mtx", f"{BANNER}4000000000 3 1\n1 1 5\n", "4,000,000,000 rows"),
        ("barcodes.tsv", "S1\nS2\n", "3 columns, but genes.tsv lists 4 and barcodes.tsv 2"),
        ("other.mtx", "", "several matrices"),
    ],
)
def test_a_faulty_matrix_is_refused(copy, name, text, message):
    path = copy("market")
    (path / name).write_text(text)
    with pytest.raises(DataError, match=message):
        read_pools(path)


def test_a_matrix_needs_its_lists(copy):
    path = copy("market")
    (path / "barcodes.tsv").unlink()
    with pytest.raises(DataError, match=r"no barcodes.tsv beside"):
        read_pools(path)


def test_a_sparse_matrix_is_expanded_only_within_the_limit(folder):
    count = 20_000
    names = "".join(f"n{i}\n" for i in range(count))
    matrix = f"{BANNER}{count} {count} 3\n1 1 5\n1 9 2\n{count} 9 4\n"
    path = folder({"matrix.mtx": matrix, "features.tsv": names, "barcodes.tsv": names})
    grid, everything = open_grid(path, TableOptions()), range(1, count + 1)
    assert grid.stored([count, 1], [9, 1]).tolist() == [[4, 0], [2, 5]]
    assert grid.totals(everything, everything)[:9].tolist() == [5, *[0] * 7, 6]
    with pytest.raises(DataError, match=r"400,000,000 values.*`genes`"):
        grid.stored(everything, everything)
