"""Sample sheets, conditions, controls, groups and depth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.options import TableOptions
from stochprof_cli.files.read import looks_like_controls, read_pools, read_table, split_pools

TABLE = "gene,a.1,b,c,d,k1,k2\nSOD2,1.5,2,3,4,5,6\nMYC,7.5,8,9,10,11,12\n"
SHEET = """\
sample,type,line,cells,depth
k2,control,B,,60
k1,control,A,,50
spare,pool,C,1,1
d,pool,B,20,40
C,pool,B,10,30
b,pool,A,5,20
a-1,pool,A,5,10
"""
POOLS = [("a.1", "pool", "A"), ("b", "pool", "A"), ("c", "pool", "B"), ("d", "pool", "B")]
ROWS = [*POOLS, ("k1", "control", "A"), ("k2", "control", "B")]
ANNOTATED = {
    "columns": "sample,type,line,SOD2\n"
    + "".join(f"{n},{t},{x},{i}.5\n" for i, (n, t, x) in enumerate(ROWS)),
    "rows": "gene,a.1,b,c,d,k1,k2\ntype,pool,pool,pool,pool,control,control\nline,A,A,B,B,A,B\n"
    "SOD2,0.5,1.5,2.5,3.5,4.5,5.5\n",
    "long": "sample,type,line,gene,value\n"
    + "".join(f"{n},{t},{x},{g},{i}.5\n" for g in ("SOD2", "MYC") for i, (n, t, x) in enumerate(ROWS)),
}


def counts_table(values, genes=None):
    """Return genes x pools as text."""
    genes = genes or [f"SYM{g}" for g in range(len(values))]
    frame = pd.DataFrame(values, index=genes, columns=[f"S{i + 1}" for i in range(values.shape[1])])
    return frame.to_csv(index_label="gene")


@pytest.fixture
def counts():
    return np.random.default_rng(0).poisson(np.outer(np.arange(1, 61), [1, 2, 3, 4, 5, 6]))


def test_a_sheet_gives_sizes_depths_and_controls_by_name(read, write):
    pools = read(TABLE, metadata=write(SHEET, "sheet.csv"), controls="type=control", depth="depth")
    assert (pools.names, pools.cells.tolist()) == (("a.1", "b", "c", "d"), [5, 5, 10, 20])
    assert (pools.depth.tolist(), pools.metadata["line"]) == ([10, 20, 30, 40], ("A", "A", "B", "B"))
    controls = pools.controls
    assert (controls.names, controls.genes, controls.cells) == (("k1", "k2"), pools.genes, None)
    assert (controls.values.tolist(), controls.depth.tolist()) == ([[5, 11], [6, 12]], [50, 60])
    assert "2 controls, k1 and k2; pool sizes from column 'cells' of" in pools.notes[0]


@pytest.mark.parametrize(
    "sheet",
    [
        "sample\tline\nc\tB\nb\tA\nd\tB\n",
        '"line"\n"c" "B"\n"b" "A"\n"d" "B"\n',
        ",line\nc,B\nb,A\nd,B\n",
        "\ufeffline;batch;file\r\nB;1;/x/c.bam\r\nA;1;/x/b.bam\r\nB;2;/x/d.bam\r\n",
        "My samples\n\nname,line\nc,B\nb,A\nd,B\nd,B\n",
        "#SampleID\tline\n#types\tcategorical\nc\tB\nb\tA\nd\tB\n",
        pd.DataFrame({"line": ["B", "A", "B"]}, index=["c", "b", "d"]),
    ],
)
def test_sheets_of_words_alone_are_read(read, write, sheet):
    metadata = write(sheet, "sheet.txt") if isinstance(sheet, str) else sheet
    assert read(TABLE, metadata=metadata, pools="b,c,d,line=B").names == ("c", "d")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (SHEET.replace("d,pool", "e,pool"), "no entry for pool 'd'"),
        (SHEET + "d,pool,A,1,1\n", "'d' has several entries"),
        ("line\nA\nA\nB\nB\nA\nB\n", "no entry for pool"),
        ("sample,line\n", "needs a header and a row"),
        (SHEET.replace("d,pool,B,20", "d,pool,B,2.5"), r"sheet.csv, line 5, column 4 \('cells'\), '2.5'"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(read, write, sheet, message):
    with pytest.raises(DataError, match=message):
        read(TABLE, metadata=write(sheet, "sheet.csv"), controls="k*")


def test_numbered_pools_missing_from_a_sheet_are_not_matched_in_order(read, write):
    with pytest.raises(DataError, match="no entry for pool '3'"):
        read("pool,A\n1,1.5\n2,2.5\n3,3.5\n", metadata=write("pool,line\n2,A\n1,B\n7,B\n", "sheet.csv"))
    pools = read("A\n1.5\n2.5\n3.5\n", metadata=write("id,line\nx,A\ny,B\nz,B\n", "s.csv"), pools="line=B")
    assert pools.values.ravel().tolist() == [2.5, 3.5]
    assert "in order" in pools.notes[1]


@pytest.mark.parametrize("text", ANNOTATED.values(), ids=ANNOTATED)
@pytest.mark.parametrize(
    ("rule", "names"),
    [
        ("line=A", "a.1 b k1"),
        ("LINE=a,type=pool", "a.1 b"),
        ("line=A,line=B,type=control", "k1 k2"),
        ("type=pool,line=A,B", "a.1 b c d"),
        ("line!=A,!k2", "c d"),
        (["line=B", "k*"], "k2"),
    ],
)
def test_conditions_choose_by_the_tables_own_annotation(read, text, rule, names):
    pools = read(text, pools=rule, genes="SOD2")
    assert pools.names == tuple(names.split())
    assert pools.values.ravel().tolist() == [[row[0] for row in ROWS].index(n) + 0.5 for n in pools.names]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pools": "strain=A"}, "no column 'strain'.*type and line"),
        ({"controls": "line=C"}, "no 'C' in column 'line'.*`controls` takes A and B"),
        ({"pools": "line=A,C7"}, "no 'C7' in column 'line'"),
        ({"pools": "c,line=A"}, "meets all of `pools`"),
        ({"pools": "k*", "controls": "type=control"}, "not among `controls`"),
        ({"controls": "x*"}, r"matches `controls` 'x\*'"),
        ({"depth": "reads"}, "no column 'reads'.*total, none, a file or one of type and line"),
    ],
)
def test_an_unknown_column_or_value_lists_those_that_exist(read, options, message):
    with pytest.raises(DataError, match=message):
        read(ANNOTATED["columns"], **options)


def test_a_column_of_numbers_in_a_condition_is_no_gene(read):
    pools = read("SOD2,o2\n1.5,5.0\n2.5,21.0\n3.5,5.0\n", pools="o2=5")
    assert (pools.genes, pools.values.ravel().tolist()) == (("SOD2",), [1.5, 3.5])


def test_controls_are_no_pools_and_pools_do_not_narrow_them(read):
    pools = read(ANNOTATED["columns"], [5, 10], pools="line=A", controls="type=control")
    assert (pools.names, pools.cells.tolist(), pools.controls.names) == (("a.1", "b"), [5, 10], ("k1", "k2"))
    assert any("controls='type=control,line=A'" in note for note in pools.notes)
    own = read(ANNOTATED["columns"], [1, 2, 3, 4, 0, 0], pools="line=B", controls="type=control,line=B")
    assert (own.cells.tolist(), own.controls.names, own.notes[1:]) == ([3, 4], ("k2",), ())


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("gene,B.Sample01,B.Sample02,B.Control01,B.Control02\nSOD2,1,2,3,4\n", "Control"),
        (ANNOTATED["columns"], "type=control"),
        ("gene,Control01,Control02,Control03\nSOD2,1,2,3\n", None),
    ],
)
def test_pools_that_look_like_controls_are_pointed_out(read, text, rule):
    pools = read(text)
    assert looks_like_controls(pools) == rule
    assert any(f"controls={rule!r}" in note for note in pools.notes) == bool(rule)
    if rule:
        assert len(read(text, controls=rule).controls.values) == 2


def test_groups_take_their_own_controls_or_share_them(write):
    path = write(ANNOTATED["columns"])
    groups = split_pools(read_pools(path, 10, controls="k*"), "line")
    assert {name: (g.names, g.controls.names) for name, g in groups.items()} == {
        "A": (("a.1", "b"), ("k1",)),
        "B": (("c", "d"), ("k2",)),
    }
    assert groups["B"].values.ravel().tolist() == [2.5, 3.5]
    path = write(ANNOTATED["columns"].replace("control,A", "control,").replace("control,B", "control,mix"))
    shared = split_pools(read_pools(path, controls="k*"), "line")
    assert [group.controls.names for group in shared.values()] == [("k1", "k2")] * 2
    with pytest.raises(DataError, match="`column` takes one of type and line"):
        split_pools(read_pools(path), "strain")


def test_groups_may_be_numbers_and_pools_without_one_are_named(write):
    pools = read_table(write("pool,SOD2,ko\na,1.5,0\nb,2.5,1\nc,3.5,\nd,4.5,1\n"), TableOptions(), by="ko")
    groups = split_pools(pools, "ko")
    assert {name: group.names for name, group in groups.items()} == {"0": ("a",), "1": ("b", "d")}
    assert groups["0"].notes[-1] == "Left out 1 pool with nothing in column ko (c)."


@pytest.mark.parametrize("genes", [None, "SYM3", "ERCC-00002"])
@pytest.mark.parametrize("layout", ["rows", "columns", "long"])
def test_depth_is_the_whole_files_total_without_spike_ins_and_summaries(read, counts, layout, genes):
    names = [*(f"SYM{g}" for g in range(60)), "ERCC-00002", "__no_feature"]
    frame = pd.DataFrame([*counts, [900] * 6, [700] * 6], names, [f"S{i}" for i in range(6)])
    text = {
        "rows": lambda: frame.to_csv(index_label="gene"),
        "columns": lambda: frame.T.to_csv(index_label="sample"),
        "long": lambda: frame.stack().rename("count").to_csv(index_label=["gene", "sample"]),
    }[layout]()
    pools = read(text, genes=genes, controls="S4,S5")
    assert_array_equal([*pools.depth, *pools.controls.depth], counts.sum(axis=0))
    assert "depth from" not in pools.notes[0]
    assert read(text, genes=genes, depth="none").depth is None


def test_only_counts_of_many_genes_have_a_depth_unasked(read, counts):
    assert read(counts_table(counts + 0.37)).depth is None
    assert_allclose(read(counts_table(counts + 0.37), depth="total").depth, (counts + 0.37).sum(axis=0))
    few = counts_table(counts[:10])
    assert (read(few).depth, read(few, depth="total").depth) == (None, None)
    assert any("too few genes" in note for note in read(few, depth="total").notes)
    assert read("A,depth\n1,500\n2,700\n3,600\n4,800\n5,900\n").depth.tolist() == [500, 700, 600, 800, 900]
    spikes = counts_table(counts, [f"ERCC-{g:05}" for g in range(60)])
    assert_array_equal(read(spikes).depth, counts.sum(axis=0))


def test_a_faulty_cell_of_another_gene_does_not_stop_the_total(read, counts):
    text = counts_table(counts) + "BAD,1,oops,NA,1,1,1\n"
    assert_array_equal(read(text, genes="SYM1").depth, counts.sum(axis=0) + np.array([1, 0, 0, 1, 1, 1]))


def test_empty_and_shallow_pools_are_named_when_depth_is_asked_for(read, counts):
    counts[:, 1], counts[:, 2] = 0, counts[:, 2] // 40
    assert not any("Warning" in note for note in read(counts_table(counts)).notes)
    empty, shallow = read(counts_table(counts), depth="total").notes[-2:]
    assert "1 pool with no reads: S2." in empty
    assert "of the median depth" in shallow and ": S3." in shallow


@pytest.mark.parametrize(
    "depths", ["10\n20\n30\n40\n50\n60.0\n", SHEET, "k2,60\nk1,50\nd,40\nc,30\nb,20\na.1,10\n"]
)
def test_depths_from_a_file(read, write, depths):
    pools = read(TABLE, depth=write(depths, "depths.txt"), pools="b,d", controls="k1")
    assert (pools.depth.tolist(), pools.controls.depth.tolist()) == ([20, 40], [50])
    with pytest.raises(DataError, match=r"line 2.*'-20' is not a depth"):
        read(TABLE, depth=write("10\n-20\n30\n40\n50\n60\n", "depths.txt"))


@pytest.mark.parametrize("options", [{"depth": [1, 2]}, {"metadata": 3}, {"controls": ""}, {"pools": []}])
def test_a_wrong_kind_of_option_is_a_usage_error(read, options):
    with pytest.raises(UsageError, match=f"`{next(iter(options))}`"):
        read(TABLE, **options)


def test_one_group_of_real_pools_with_its_controls(shared):
    path = shared / "cells" / "opc.tsv"
    group = "dpi=12,sex=female"
    pools = read_pools(path, 10, pools=group, controls=f"type=control,{group}", scale="log2p1")
    frame = pd.read_csv(path, sep="\t").query("dpi == 12 and sex == 'female'")
    for part, kind in ((pools, "sample"), (pools.controls, "control")):
        assert_allclose(part.values, 2 ** frame[frame.type == kind].iloc[:, -2:] - 1, rtol=1e-12)
    assert (len(pools.values), len(pools.controls.values)) == (28, 20)


def test_marks_in_a_sheet_only_advise_and_a_condition_overrules_a_tables_own(read, write):
    sheet = write("sample,include\nb,yes\nc,no\nd,yes\n", "sheet.csv")
    assert "pools='include!=no'" in read(TABLE, metadata=sheet, pools="b,c,d").notes[1]
    assert read(TABLE, metadata=sheet, pools="b,c,d,include!=no").names == ("b", "d")
    text = "sample,Omit,A\nb,no,1.5\nc,yes,2.5\n"
    assert (read(text).names, read(text, pools="Omit=*").names) == (("b",), ("b", "c"))
