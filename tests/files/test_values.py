"""Missing values, zeros, scales and long tables from qPCR instruments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stochprof_cli.api import fit
from stochprof_cli.errors import DataError
from stochprof_cli.files.options import Ambiguous, NegativeValues

PLATE = """\
* Chemistry = TAQMAN
Cycles\t40

[Results]
Well\tSample Name\tTarget Name\tTask\tCт\tCt Mean
1\tP1\tSOD2\tUNKNOWN\t25\t26
2\tP1\tSOD2\tUNKNOWN\t27\t26
3\tP2\tSOD2\tUNKNOWN\tUndetermined\t
4\tP2\tSOD2\tUNKNOWN\t\t
5\tP3\tSOD2\tUNKNOWN\t30\t30
6\tP3\tSOD2\tUNKNOWN\tUndetermined\t30
7\t\tSOD2\tNTC\tUndetermined\t
8\tP1\tACTB\tUNKNOWN\t20\t20

Analysis Type\tSingleplex
RQ Min/Max Confidence Level\t95.0
"""


@pytest.mark.parametrize("missing", ["", "NA", "NaN", "n/a", "#N/A", "#DIV/0!", "null", "-", "."])
def test_a_missing_value_drops_one_observation(read, missing):
    pools = read(f"A\tB\n{missing}\t2\n1\t3\n4\t{missing}\n")
    assert_array_equal(pools.values, [[np.nan, 2], [1, 3], [4, np.nan]])
    assert pools.notes[-1] == "Left out 2 missing values."


def test_a_gene_without_values_is_left_out_unless_asked_for(read):
    text = "A,B\n1.5,NA\n2.5,NA\n"
    assert read(text).genes == ("A",)
    with pytest.raises(DataError, match="All values of B"):
        read(text, genes="B")


def test_zeros_and_non_detects_follow_the_policy(read):
    text = "A\n0\n1.5\n<LOD\n2.5\n"
    assert read(text).values.ravel().tolist() == [0, 1.5, 0, 2.5]
    assert "Censored 2 zeros" in read(text).notes[-1]
    assert_array_equal(read(text, zeros="drop").values.ravel(), [np.nan, 1.5, np.nan, 2.5])
    with pytest.raises(DataError, match="zeros='drop'"):
        read(text, zeros="error")


@pytest.mark.parametrize(("scale", "base"), [("ln", np.e), ("log2", 2), ("log10", 10)])
def test_logarithms_are_converted(read, scale, base):
    text = "A\n−1.5\n0\n2\n-Inf\n"
    assert_allclose(read(text, scale=scale).values.ravel(), [base**-1.5, 1, base**2, 0], rtol=1e-14)
    with pytest.raises(NegativeValues, match="scale='ln'"):
        read(text)
    with pytest.raises(DataError, match=r"line 3.*too large"):
        read("A\n1\n50000\n", scale=scale)


def test_logarithms_of_shifted_counts_get_a_note(read):
    assert any("log(x + 1)" in note for note in read("A\n0\n0\n2.5\n", scale="log2").notes)


@pytest.mark.parametrize("code", ["Undetermined", "No Ct", "N/A", "999", "0", "-1"])
def test_ct_non_detects_are_censored(read, code):
    pools = read(f"A,B\n25,{code}\nNA,30\n", scale="ct")
    assert_array_equal(pools.values, [[2**-25, 0], [np.nan, 2**-30]])


def test_differences_of_cycles_may_be_zero_or_negative(read):
    assert read("A\n-1\n0\n2\n", scale="ct").values.ravel().tolist() == [2, 1, 0.25]


def test_the_detection_limit_is_on_the_tables_scale(read):
    text = "A\n25\n40\n40\n"
    assert any("detection_limit=39.99" in note for note in read(text, scale="ct").notes)
    pools = read(text, scale="ct", detection_limit=35)
    assert (pools.values.ravel().tolist(), pools.detection_limit) == ([2**-25, 0, 0], 2**-35)


@pytest.mark.parametrize(
    "text", ["A\n25\nUndetermined\n", "Sample,Cq\na,25\nb,26\n", "SOD2 Ct,MYC Ct\n25,26\n27,28\n"]
)
def test_cycles_are_never_taken_for_expression_unasked(read, text):
    with pytest.raises(Ambiguous, match="scale='ct'"):
        read(text)
    assert read(text, scale="linear").values[0, 0] == 25


def test_replicate_wells_are_averaged(read):
    pools = read(PLATE, long="Sample Name,Target Name,Ct", scale="ct")
    assert (pools.names, pools.genes) == (("P1", "P2", "P3"), ("SOD2", "ACTB"))
    assert_array_equal(pools.values, [[2**-26, 2**-20], [0, np.nan], [2**-30, np.nan]])
    assert any("3 sets of replicate wells" in note for note in pools.notes)
    assert "Left out 1 row without a pool name." in pools.notes


def test_wells_or_samples_as_pools_is_a_question(read):
    with pytest.raises(Ambiguous, match="long=") as doubt:
        read(PLATE, scale="ct")
    assert doubt.value.choices == ("Sample Name,Target Name,Cт", "Well,Target Name,Cт")
    wells = read(PLATE, long=doubt.value.choices[1], scale="ct", genes="SOD2")
    assert wells.names == tuple("1234567")
    assert any("marked NTC" in note for note in wells.notes)


def test_a_run_of_one_gene_takes_only_its_cycles(read):
    text = "Color,Pos,Name,Cp,Standard\n255,A1,S1,25,0\n255,A2,S2,,0\n255,A3,S3,27,0\n"
    assert read(text, scale="ct").values.tolist() == [[2**-25], [0], [2**-27]]


def test_a_long_table_with_unknown_headings_is_a_question(read):
    text = "p,g,v\na,X,1\na,Y,2\nb,X,3\nb,Y,4\n"
    with pytest.raises(Ambiguous, match="long='p,g,v'"):
        read(text)
    assert (
        read(text, long="p,g,v").values.tolist()
        == read(text, long="1,2,3").values.tolist()
        == [[1, 2], [3, 4]]
    )
    with pytest.raises(DataError, match=r"no column 'w'.*p, g and v"):
        read(text, long="p,g,w")


def test_stacked_genes_need_no_pool_names(read):
    assert read("gene,value\nX,1\nX,2\nY,3\nY,4\n").values.tolist() == [[1, 3], [2, 4]]


def test_numbered_pools_and_genes_make_a_long_table_too(read):
    pools = read("pool,entrez,count\n1,6648,5\n1,4609,6\n2,6648,7\n2,4609,8\n")
    assert (pools.genes, pools.values.tolist()) == (("6648", "4609"), [[5, 6], [7, 8]])


def test_an_annotation_called_target_does_not_make_a_table_long(read):
    assert read("pool,target,SOD2\na,shX,1\nb,shX,2\nc,shY,3\nd,shY,4\n").genes == ("SOD2",)


def test_two_linear_values_for_one_pool_and_gene_are_refused(read):
    with pytest.raises(DataError, match="line 2 and line 4 both hold gene 'X' in pool 'a'"):
        read("pool,gene,value\na,X,1\nb,X,2\na,X,3\n")


def test_a_fit_recovers_the_parameters_when_the_lowest_fifth_is_written_as_zero(read):
    rng = np.random.default_rng(4)
    high = rng.random((1000, 5)) < 0.3
    values = rng.lognormal(np.where(high, 2.0, 0.0), 0.2).sum(axis=1)
    values[values < np.quantile(values, 0.2)] = 0
    pools = read("SOD2\n" + "\n".join(f"{value:.6g}" for value in values), cells=5)
    found = fit(pools, intervals="none").to_dict()["parameters"]
    assert "Censored 200 zeros" in pools.notes[-1]
    assert found["p"][0] == pytest.approx(0.3, abs=0.02)
    assert np.ravel(found["mu"]) == pytest.approx([2, 0], abs=0.1)
    assert found["sigma"][0] == pytest.approx(0.2, abs=0.02)
