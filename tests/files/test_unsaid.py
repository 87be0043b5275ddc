"""Nothing vanishes or merges unsaid, and sample sheets are read as pipelines write them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stochprof_cli as sp
from stochprof_cli.core.scale import judge_scale, refuse_logarithms
from stochprof_cli.errors import DataError, Note
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.files.read import read_pools, split_pools

GENES, POOLS = ["Abx1", "Cdy2", "Efz3", "Ghk4", "Lmn5", "Pqr6"], [f"S{i}" for i in range(1, 9)]
COUNTS = pd.DataFrame(np.random.default_rng(0).integers(50, 400, (6, 8)), GENES, POOLS).rename_axis("gene")


def warned(pools):
    return " ".join(note for note in pools.notes if note.startswith("Warning: "))


def block(title, names, header="Well,Name,Ct\n", row="A"):
    return title + header + "".join(f"{row}{i},{name},{20 + i / 4}\n" for i, name in enumerate(names))


@pytest.mark.parametrize(
    "text",
    [
        block("Abx1\n", POOLS * 2) + block("\nCdy2\n", POOLS * 2, row="B"),
        block("Abx1,,\n", POOLS) + block("Cdy2,,\n", POOLS, header=""),
        block("", POOLS, "Well,Name,Ct\nAbx1,,\n") + block("", POOLS, "Well,Name,Ct\nCdy2,,\n"),
        block("", POOLS) + block("", POOLS),
    ],
)
def test_blocks_of_the_same_pools_are_not_averaged(read, text):
    with pytest.raises(DataError, match="several tables of the same names"):
        read(text, scale="ct")


def test_blocks_of_other_pools_or_of_named_genes_are_joined(read):
    pools = read(block("Plate 1\n", POOLS[:4]) + block("Plate 2\n", POOLS[4:], row="B"), scale="ct")
    assert len(pools.values) == 8
    assert "'Plate 1' and 'Plate 2'" in warned(pools)
    text = "".join("Sample,Target,Ct\n" + "".join(f"{p},{g},21.5\n" for p in POOLS) for g in GENES)
    assert read(text, scale="ct").values.shape == (8, 6)
    assert len(read(block("", POOLS) * 2, scale="ct", technical_replicates="average").values) == 8


def test_a_long_table_that_omits_its_zeros(read):
    text = "gene,cell,count\nA,c1,1\nA,c2,4\nB,c1,7\nB,c2,2\nB,c3,5\nC,c4,3\n"
    for genes in ("A", None):
        assert "missing='zero'" in warned(read(text, genes=genes))
    assert read(text, genes="A", missing="zero").values.ravel().tolist() == [1, 4, 0, 0]
    dropped = read(text, genes="A", missing="drop")
    assert not warned(dropped)
    assert "Left out 2 pools without a row" in dropped.notes[1]


def test_a_rejected_well_is_no_zero(read):
    text = "Sample,Target,Ct,Omit\na,A,20,false\na,B,21,true\nb,A,22,false\nc,A,NA,false\nc,B,23,false\n"
    expected = [[2**-20, np.nan], [2**-22, 0], [0, 2**-23]]
    assert_allclose(read(text, scale="ct", missing="zero").values, expected)


@pytest.mark.parametrize("gap", ["NA", "", "-"])
def test_many_gaps_and_no_non_detect_may_be_no_signal(read, gap):
    text = "Sample,Abx1,Cdy2\n" + "".join(f"P{i},{gap if i % 2 else 25.5},19.5\n" for i in range(12))
    assert "missing='zero'" in warned(read(text, scale="ct"))
    assert not warned(read(text + "Q,Undetermined,20\n", scale="ct"))
    assert_allclose(read(text, scale="ct", missing="zero").values[:, 0], [2**-25.5, 0] * 6)


def test_a_gene_without_any_value_is_no_sign_of_lost_zeros(read):
    assert not warned(read(COUNTS.T.assign(Unused=np.nan).to_csv()))


def test_a_group_in_two_letter_cases_is_one_but_a_genotype_is_not(read):
    marks = {"group": ["treated", "Treated", "none yet", "TREATED"] * 2, "type": ["Aa", "aa"] * 4}
    sheet = pd.DataFrame({"sample": POOLS, **marks})
    assert len(read(COUNTS.to_csv(), metadata=sheet, pools="group=treated").values) == 6
    assert read(COUNTS.to_csv(), metadata=sheet, pools="group!=treated").names == ("S3", "S7")
    groups = split_pools(read(COUNTS.to_csv(), metadata=sheet), "group")
    assert {name: len(one.values) for name, one in groups.items()} == {"treated": 6, "none yet": 2}
    recessive = read(COUNTS.to_csv(), metadata=sheet, pools="type=aa")
    assert (len(recessive.values), "'Aa'" in warned(recessive)) == (4, True)


def test_leaving_out_a_pool_leaves_the_question_about_another_column(read):
    text = COUNTS.assign(KitLot=range(100, 106)).to_csv()
    with pytest.raises(Ambiguous, match="KitLot") as doubt:
        read(text, pools="!S7")
    assert [len(read(text, pools=choice).values) for choice in doubt.value.choices] == [7, 8]


def test_a_name_in_the_sample_sheet_is_a_pool(read):
    names = [*POOLS[:6], "end_stage", "Max"]
    sheet = pd.DataFrame({"sample": names, "cells": 5})
    table = COUNTS.set_axis(names, axis=1)
    for text in (table.to_csv(), table.T.to_csv(), table.rename_axis(None).rename(index=str.lower).to_csv()):
        assert read(text, metadata=sheet).names == tuple(names)


def test_a_column_of_classes_does_not_turn_the_table(read):
    table = COUNTS.set_axis([f"K{c}.a" for c in "ABCDEFGH"], axis=1).rename_axis("Name").reset_index()
    table.insert(0, "Family", "Endogenous")
    assert read(table.to_csv(index=False)).genes == tuple(GENES)


@pytest.mark.parametrize("blank", ["", "NA"])
def test_dyes_name_the_genes_where_the_targets_are_blank(read, blank):
    rows = "".join(f"A{i},{dye},{blank},{p},2{i}.5\n" for dye in ("FAM", "HEX") for i, p in enumerate(POOLS))
    pools = read("Well,Fluor,Target,Sample,Cq\n" + rows, scale="ct")
    assert (pools.genes, pools.names) == (("FAM", "HEX"), tuple(POOLS))


@pytest.mark.parametrize("ids", [[90417, 81552, 73309], [7157, 348, 90417], [51234]])
def test_ids_that_tower_over_the_counts_are_a_question(read, ids):
    table = COUNTS.T.iloc[:, : len(ids)].set_axis(ids, axis=1)
    for text in (
        table.to_csv(index=False, sep="\t"),
        table.to_csv(index=False),
        table.to_csv(index_label="x"),
    ):
        with pytest.raises(Ambiguous, match="header=True"):
            read(text)


@pytest.mark.parametrize(
    "file",
    [
        "out/{}.Aligned.sortedByCoord.out.bam",
        "{}Aligned.out.bam",
        "star/{}/Aligned.out.bam",
        "C:\\run\\{}_S2_L001.trimmed.bam",
        "..bams.{}.markdup.sorted.bam",
        "2024_{}.cram",
    ],
)
def test_files_and_bare_names_match_either_way(read, file):
    names = ["S1", "S1_b", "S2", "S10", "ko-1", "ko-11", "wt", "knock_out"]
    files = list(map(file.format, names))
    for columns, rows in ((files, names), (names, files)):
        sheet = pd.DataFrame({"sample": rows, "cells": range(1, 9)})[::-1]
        text = COUNTS.set_axis(columns, axis=1).to_csv()
        assert read(text, metadata=sheet).cells.tolist() == list(range(1, 9))
        with pytest.raises(DataError, match="no entry"):
            read(text, metadata=sheet.drop(index=1))


def test_a_sheet_may_have_a_row_for_each_lane(read, write):
    sheet = pd.DataFrame({"lane": [1] * 8 + [2] * 8, "title": POOLS * 2, "cells": [*range(1, 9)] * 2})
    illumina = write("[Header]\nDate,2024\n\n[Data]\n" + sheet.to_csv(index=False), "sheet.csv")
    for metadata in (sheet, illumina, sheet.assign(cells=[""] * 8 + [*range(1, 9)])):
        pools = read(COUNTS.to_csv(), metadata=metadata)
        assert (pools.cells.tolist(), "lane" in pools.metadata) == (list(range(1, 9)), False)
    with pytest.raises(DataError, match="differ in 'lane'"):
        read(COUNTS.to_csv(), metadata=sheet, pools="lane=1")
    with pytest.raises(DataError, match="differ in 'cells'"):
        read(COUNTS.to_csv(), metadata=sheet.assign(cells=range(1, 17)))


@pytest.mark.parametrize("turned", [False, True])
def test_the_sample_sheet_of_a_workbook_is_the_one_that_names_the_pools(tmp_path, turned):
    path, sheet = tmp_path / "book.xlsx", pd.DataFrame({"group": list("abababab")}, POOLS)
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"length": range(6)}, GENES).to_excel(book, sheet_name="genes")
        (COUNTS.T if turned else COUNTS).to_excel(book, sheet_name="counts")
        sheet.to_excel(book, sheet_name="design")
    options = {"sheet": "counts", "metadata": path, "pools": "group=a"}
    assert read_pools(path, **options).names == tuple(POOLS[::2])
    with pd.ExcelWriter(path, mode="a", engine="openpyxl") as book:
        sheet.assign(group=list("babababa")).to_excel(book, sheet_name="again")
    with pytest.raises(Ambiguous, match="metadata_sheet='design'"):
        read_pools(path, **options)
    assert read_pools(path, **options, metadata_sheet="again").names == tuple(POOLS[1::2])


def test_full_width_digits_are_numbers(read):
    assert read("A,B\n\uff11\uff12\uff0e\uff15,3\n4,\uff17\n").values.tolist() == [[12.5, 3], [4, 7]]


def test_pools_of_no_cells_are_left_out(read, write):
    sheet = pd.DataFrame({"spot": POOLS, "cells": [3, 0, 5, 2, 0, 4, 4, 9]})
    for how in ({"metadata": sheet}, {"cells": write(sheet.to_csv(index=False), "sizes.csv")}):
        pools = read(COUNTS.to_csv(), **how)
        assert_array_equal(pools.values, COUNTS.drop(columns=["S2", "S5"]).T)
        assert pools.cells.tolist() == [3, 5, 2, 4, 4, 9]
        assert "Left out 2 pools with no cells (S2 and S5)." in pools.notes


def test_logarithms_whose_spread_rises_with_their_level(read):
    rng = np.random.default_rng(0)
    levels = rng.uniform(3, 13, 60)
    logs = rng.normal(levels, 0.05 * levels * rng.lognormal(0, 0.5, 60), (30, 60))
    text = pd.DataFrame(logs).add_prefix("SYM").to_csv(index=False)
    doubted = read(text, genes="SYM3")
    assert "look like logarithms" in warned(doubted)
    with pytest.raises(DataError, match="look like logarithms"):
        refuse_logarithms(doubted)
    assert read(text, scale="linear").doubted_scale is None
    steady = rng.lognormal(np.log(levels), 0.05, (30, 60))
    assert judge_scale(steady, steady) is None


def test_an_array_gets_the_judgement_of_a_file():
    cycles = np.random.default_rng(0).normal(25, 0.7, 30).round(2)
    with pytest.warns(Note, match="look like qPCR cycles"):
        sp.fit(cycles, cells=10, populations=1, intervals="none")


def test_logarithms_of_counts_show_their_base():
    logs = np.log10(np.random.default_rng(0).poisson(2, (40, 3)) + 1).round(3)
    assert judge_scale(logs, logs).scale == "log10p1"


@pytest.mark.parametrize("level", [14, 25, 35])
def test_rounded_expression_is_not_taken_for_cycles(read, level):
    values = np.random.default_rng(0).lognormal(np.log(level), 0.09, 60).round(2)
    assert not warned(read("Abx1\n" + "\n".join(map(str, values))))
