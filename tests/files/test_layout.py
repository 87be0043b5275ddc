"""Orientation, headers, annotation, and the choice of genes and pools."""

import numpy as np
import pandas as pd
import pytest

from stochprof_cli.errors import DataError
from stochprof_cli.files.options import Ambiguous, TableOptions, TooManyGenes
from stochprof_cli.files.read import Detected, detect_layout, pools_from_frame, read_table

SEQUENCED = """\
ensgene,entrez,symbol,chr,start,end,strand,biotype,description,B2.Sample01,B2.Sample02,B2.Control01
ENSG00000112096.19,6648,SOD2,6,159669069,159762529,-1,protein_coding,"dismutase 2, mito",10.5,0,7
ENSG00000201098.1,NA,Y_RNA,7,148987136,148987248,-1,misc_RNA,,1,2,3
ENSG00000202354.1,6085,Y_RNA,X,148983755,148983856,1,misc_RNA,"RNA, Y3",4,5,6
"""


@pytest.mark.parametrize(
    "text",
    [
        "gene,a,b,c\nSOD2,1,2,3\nMYC,4,5,6\n",
        "#gene\ta\tb\tc\nSOD2\t1\t2\t3\nMYC\t4\t5\t6\n__no_feature\t9\t9\t9\n",
        '"a" "b" "c"\n"SOD2" 1 2 3\n"MYC" 4 5 6\n',
        "a,b,c,\nSOD2,1,2,3\nMYC,4,5,6\n",
        '"","gene","a","b","c"\n"1","SOD2",1,2,3\n"2","MYC",4,5,6\n',
        "chr,start,end,name,score,strand,a,b,c\n1,10,20,SOD2,0,+,1,2,3\n1,30,40,MYC,0,-,4,5,6\n",
        "gene,tx_length,a,b,c,Mean,padj\nSOD2,900,1,2,3,2,0.1\nMYC,700,4,5,6,5,0.2\n",
        ",ctl,,trt\ngene,a,b,c\ngroup,x,x,y\nbatch,1,1,2\nSOD2,1,2,3\nMYC,4,5,6\nTotal,5,7,9\n",
        "#1.2\n2\t3\nNAME\tDescription\ta\tb\tc\nSOD2\tna\t1\t2\t3\nMYC\tna\t4\t5\t6\n",
        '!Sample_title\t"x"\t"y"\t"z"\n"ID_REF"\t"a"\t"b"\t"c"\n"SOD2"\t1\t2\t3\n"MYC"\t4\t5\t6\n!end\n',
        ",SOD2,MYC\na,1,4\nb,2,5\nc,3,6\n",
        "Sample ID,group,batch,SOD2,MYC,notes\na,x,1,1,4,ok\nb,x,1,2,5\nc,y,2,3,6,\nMean,,,2,5,\n",
        "SOD2,MYC,pool\n1,4,a\n2,5,b\n3,6,c\n",
        "sample,gene,value\na,SOD2,1\na,MYC,4\nb,MYC,5\nb,SOD2,2\nc,SOD2,3\nc,MYC,6\n",
        "pool,variable,tpm\na,SOD2,1\nb,SOD2,2\nc,SOD2,3\na,MYC,4\nb,MYC,5\nc,MYC,6\n",
    ],
)
def test_every_layout_reads_alike_with_or_without_the_detected_answers(write, text):
    path = write(text)
    found = detect_layout(path)
    answers = TableOptions(header=found.header, row_names=found.row_names, genes_in=found.genes_in)
    for pools in (read_table(path), read_table(path, answers)):
        assert (pools.genes, pools.names) == (("SOD2", "MYC"), ("a", "b", "c"))
        assert pools.values.tolist() == [[1, 4], [2, 5], [3, 6]]


def test_the_first_note_says_what_was_understood(write):
    path = write(SEQUENCED)
    assert read_table(path, TableOptions(genes="SOD2", pools="*Sample*")).notes[0] == (
        f"Read 2 pools (of 3) and 1 gene (of 3) from {path}: genes in rows; "
        "pools B2.Sample01 and B2.Sample02; "
        "gene SOD2; set aside entrez, symbol, chr, start, end, strand, biotype and description."
    )


@pytest.mark.parametrize("gene", ["SOD2", "sod2", "6648", "ENSG00000112096", "ENSG00000112096.19"])
def test_a_gene_is_found_by_any_of_its_names(read, gene):
    assert read(SEQUENCED, genes=gene).values.tolist() == [[10.5], [0], [7]]


def test_names_that_were_joined_or_changed_by_r_are_found(read):
    pools = read("gene,s1,s2\nHLA.A,1,2\nENSG00000112096.19|SOD2,3,4\n", genes="SOD2,HLA-A")
    assert pools.values.tolist() == [[3, 1], [4, 2]]


def test_a_duplicated_name_is_a_question(read):
    with pytest.raises(Ambiguous, match="genes='ENSG00000201098") as doubt:
        read(SEQUENCED, genes="SOD2,Y_RNA")
    assert doubt.value.choices == ("SOD2,ENSG00000201098.1", "SOD2,ENSG00000202354.1")
    twins = "A,A\n1,2\n3,4\n"
    with pytest.raises(Ambiguous) as doubt:
        read(twins, genes="A")
    assert read(twins, genes=doubt.value.choices[1]).values.tolist() == [[2], [4]]
    assert read(twins).genes == doubt.value.choices == ("A#1", "A#2")


def test_an_unknown_name_gets_the_nearest(read):
    with pytest.raises(DataError, match=r"no gene 'SOD3'.*nearest.*SOD2"):
        read(SEQUENCED, genes="SOD3")


@pytest.mark.parametrize("name", ["NA", "nan", "N", "n", "1-Mar", "null", "Inf1", "TRUE", "MAX", "[red]x"])
def test_a_name_stays_a_name(read, name):
    assert read(f"{name}\n1.5\n2.5\n").genes == (name,)
    assert read(f"{name}\tB\n1.5\t2\n2.5\t3\n").genes == (name, "B")
    assert read(f"gene,s1,s2\n{name},1,2\nB,3,4\n", genes=name).values.tolist() == [[1], [2]]


def test_guarded_names_are_restored(read):
    assert read('"#d"\tB\n1\t2\n3\t4\n').genes == ("#d", "B")
    assert read("'=A\t'-b\t''+c\t'e\t=\"007\"\n1\t2\t3\t4\t5\n5\t4\t3\t2\t1\n").genes == (
        "=A",
        "-b",
        "'+c",
        "'e",
        "007",
    )


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("S1", ("S1",)),
        ("S1*", ("S1", "S10")),
        ("S2,S1", ("S1", "S2")),
        ("trl", ("Ctrl-1",)),
        ("Ctrl.1", ("Ctrl-1",)),
        (r"^S\d{1,1}$", ("S1", "S2")),
        ("S1.+|Ctrl", ("S10", "Ctrl-1")),
        ("Length,S2", ("Length", "S2")),
    ],
)
def test_pools_are_chosen_by_pattern(read, pattern, names):
    assert read("gene,Length,S1,S2,S10,Ctrl-1\nA,9,1,2,3,4\nB,9,5,6,7,8\n", pools=pattern).names == names


@pytest.mark.parametrize("pattern", ["X*", "B3*", "(", "start*"])
def test_a_pattern_that_matches_no_pool_shows_the_pools(read, pattern):
    with pytest.raises(DataError, match=r"No pool.*B2\.Sample01"):
        read(SEQUENCED, pools=pattern)


@pytest.mark.parametrize("text", [",A,B,C\nx,1,2,3\ny,4,5,6\n", "1 2 3\n4 5 6.5\n"])
def test_an_unclear_orientation_is_a_question(read, text):
    with pytest.raises(Ambiguous, match="genes_in='rows' or genes_in='columns'"):
        read(text)
    assert read(text, genes_in="rows").values.shape == (3, 2)
    assert read(text, genes_in="columns").values.shape == (2, 3)


def test_other_flags_can_settle_the_orientation(read):
    text = ",A,B,C\nx,1,2,3\ny,4,5,6\n"
    assert read(text, genes="y").values.ravel().tolist() == [4, 5, 6]
    assert read(text, genes="B").values.ravel().tolist() == [2, 5]
    assert read(text, cells=[5, 5, 10]).genes == ("x", "y")


def test_more_genes_than_pools_stay_in_columns(read):
    assert read("gene_1\tgene_2\tgene_3\tcells\n1.5\t2\t3\t5\n4\t5\t6\t10\n").values.shape == (2, 3)


def test_a_column_unlike_the_pools_is_a_question(read):
    text = "gene,kb,S1,S2,S3,S4\nSOD2,1.5,1,2,3,4\nMYC,2.5,4,5,6,7\n"
    with pytest.raises(Ambiguous, match=r"'kb'.*pools='!kb'") as doubt:
        read(text)
    assert [len(read(text, pools=choice).values) for choice in doubt.value.choices] == [4, 5]


def test_numbers_as_names(read):
    assert read("gene,1,2,3\nSOD2,1.5,2,3\nMYC,4,5,6\n").names == ("1", "2", "3")
    assert read("gene,s1,s2\n6648,1.5,2\n4609,4,5\n").genes == ("6648", "4609")
    assert read("id,A\n101,1.5\n102,2.5\n").names == ("101", "102")
    assert read("0,1\n1.5,2.5\n3.5,4.5\n1.1,2.2\n").genes == ("0", "1")
    assert read("A,B\n1,2\n2,4\n3,6\n").genes == ("A", "B")


@pytest.mark.parametrize("first", ["6648,4609", "1.5,abc"])
def test_a_first_row_that_may_be_either_is_a_question(read, first):
    text = f"{first}\n" + "1.25,2.5\n" * 5
    with pytest.raises(Ambiguous, match="header=True"):
        read(text)
    assert read(text, header=True).genes == tuple(first.split(","))


def test_flags_overrule_detection(read):
    assert read("id,A\n101,1.5\n102,2.5\n", row_names=False).genes == ("id", "A")
    assert read("A,B\n7,1.5\n9,2.5\n", row_names=True).names == ("7", "9")
    assert read("A,B,C,D\n1.5,2\n2.5,3\n", header=False).values.shape == (2, 2)
    assert read("A,batch\n1.5,1\n2.5,2\n", genes="batch").genes == ("batch",)
    with pytest.raises(DataError, match="line 1, column 1"):
        read("A,B\n1,2\n3,4\n", header=False)


def test_a_whole_transcriptome_points_to_genes_and_screen(write):
    with pytest.raises(TooManyGenes, match=r"genes=.*screen\(\)"):
        read_table(write(SEQUENCED), max_genes=2)


def test_lenient_reading_survives_odd_genes(write):
    path = write("gene,s1,s2,s3\nA,1,2,3\nB,-1,2,3\nC,1,oops,3\nD,1,2\nE,,,\nA,4,5,6\n")
    pools = read_table(path, lenient=True)
    assert pools.genes == ("A#1", "B", "C", "D", "E", "A#2")
    assert np.isnan(pools.values).all(axis=0).tolist() == [False, True, True, True, True, False]
    assert any("3 genes (B, C and D)" in note and "scale='ln'" in note for note in pools.notes)
    with pytest.raises(DataError, match="scale='ln'"):
        read_table(path, TableOptions(genes="B"), lenient=True)


def test_detection_offers_defaults_where_reading_would_ask(write):
    assert detect_layout(write(",A,B\nx,1,2\ny,4,5\n")) == Detected(True, True, "columns", (), ())
    assert detect_layout(write("cells,5,10\nSOD2,1.5,2\n")) == Detected(False, True, "rows", (), ())


def test_a_large_table_is_judged_by_a_sample_but_read_in_full(write):
    values = np.random.default_rng(0).lognormal(3, 2, (3000, 12))
    values[1501, 4] = np.nan
    lines = [f"SYM{g},{g % 22 + 1}," + ",".join(map(repr, row)) for g, row in enumerate(values.tolist())]
    header = "symbol,chr," + ",".join(f"S{i}" for i in range(12))
    pools = read_table(write("\n".join([header, *lines]).replace("nan", "NA")))
    np.testing.assert_array_equal(pools.values, values.T)
    lines[1777] += "x"
    with pytest.raises(DataError, match="line 1779, column 14"):
        read_table(write("\n".join([header, *lines])))


def test_numbered_rows_under_a_gene_heading_are_genes(read):
    pools = read("GeneID,GSM1,GSM2\n1,5,6\n2,7,8\n3,9,4\n")
    assert (pools.genes, pools.names) == (("1", "2", "3"), ("GSM1", "GSM2"))


@pytest.mark.parametrize("header", [",S1,S2,S3,S4", "V1,V2,V3,V4", ",0,1,2,3"])
def test_numbered_rows_under_names_that_are_no_genes_are_a_question(read, header):
    text = f"{header}\n1,1.5,2,3,4\n2,5.5,6,7,8\n"
    with pytest.raises(Ambiguous, match="genes_in='rows' or genes_in='columns'"):
        read(text)
    assert read(text, genes_in="rows").values[:, 1].tolist() == [5.5, 6, 7, 8]


def test_pools_numbered_within_groups_are_no_gene(read):
    pools = read("sample,SOD2\n1.1,5.5\n1.2,6.5\n2.1,7.5\n")
    assert (pools.genes, pools.names) == (("SOD2",), ("1.1", "1.2", "2.1"))
    assert read("sample,control\n3.1,5.5\n1.2,6.5\n2.1,7.5\n").genes == ("sample", "control")


def test_the_unnamed_column_of_pandas(read):
    assert read(",0\n0,56\n1,24\n2,31\n").values.ravel().tolist() == [56, 24, 31]
    text = "0\n1.5\n2.5\n"
    assert any("give header=True" in note for note in read(text).notes)
    assert not any("header=True" in note for note in read(text, header=False).notes)
    assert read(text, header=True).values.ravel().tolist() == [1.5, 2.5]


def test_a_column_of_cycles_has_its_pools_in_rows(read):
    pools = read("No.,Name,Type,Ct,Conc\n1,P1,Unknown,2,\n2,P2,Unknown,3,\n3,P3,Unknown,4,\n", scale="ct")
    assert (pools.names, pools.values.ravel().tolist()) == (("P1", "P2", "P3"), [1 / 4, 1 / 8, 1 / 16])


def test_two_columns_of_names_in_a_long_table_are_a_question(read):
    rows = [f"S{i}-{gene},s{i},{gene},{i}.5\n" for i in (1, 2, 3) for gene in "AB"]
    text = "ID,Name,Name,Value\n" + "".join(rows)
    with pytest.raises(Ambiguous, match="long='2,3,Value'"):
        read(text)
    assert read(text, long="2,3,Value").genes == ("A", "B")


@pytest.mark.parametrize("name", ["run", "rin", "row", "CHIP"])
def test_a_gene_named_like_annotation_is_told_by_its_values(name):
    others = {"SOD2": [1.5, 2.5, 3.5, 4.5]}
    for measured in ([12.25, 3.17, 40.2, 7.0], [120, 31, 402, 77]):
        pools = pools_from_frame(pd.DataFrame({name: measured, **others}))
        assert (pools.genes, pools.notes[1:]) == ((name, "SOD2"), ())
    pools = pools_from_frame(pd.DataFrame({name: [1, 1, 2, 2], "library_size": [5, 9, 7, 8], **others}))
    assert pools.genes == ("SOD2",)
    assert f"Took {name} and library_size for annotation" in pools.notes[1]


def test_an_rna_integrity_number_is_no_gene(read):
    assert read("sample,RIN,SOD2\na,7.9,1.25\nb,8.4,2.5\nc,10,3.75\n").genes == ("SOD2",)
