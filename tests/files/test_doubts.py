"""Tables that could be misread without a word: each is read rightly, questioned, or warned about."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stochprof_cli.errors import DataError
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.files.read import pools_from_frame, read_pools

GENES = ["Abx1", "Cdy2", "Efz3", "Ghk4", "Lmn5", "Pqr6"]
POOLS = [f"S{i}" for i in range(1, 9)]
COUNTS = np.random.default_rng(0).integers(50, 400, (6, 8))
CYCLES = np.random.default_rng(0).normal(25, 0.9, 12).round(2)


def warnings(pools):
    return [note for note in pools.notes if note.startswith("Warning: ")]


def by_gene(frame):
    return frame.to_csv(index_label="gene")


def pooled(rng, genes, pools=40, cells=10, p=0.2, sigma=0.2, levels=(0, 0)):
    high = rng.random((pools, cells, genes)) < p
    return rng.lognormal(2.0 * high + rng.uniform(*levels, genes), sigma).sum(axis=1)


@pytest.mark.parametrize(
    "heading",
    [
        "Cp",
        "CT",
        "Abx1 CT",
        "Abx1.ct",
        "Abx1 (Cq)",
        "CP_Abx1",
        "Abx1Ct",
        "Mean Ct",
        "SOD2_dCt",
        "ΔCT",
        "Crossing point",
        "C(t)",
        "C_T",
    ],
)
def test_a_heading_that_says_cycles_stops_the_reading(read, heading):
    wide = pd.DataFrame({heading: CYCLES}, index=[f"S{i}" for i in range(12)])
    for text in (wide.to_csv(index_label="Sample"), by_gene(wide.T)):
        with pytest.raises(Ambiguous, match=r"scale='ct'.*scale='linear'"):
            read(text)
        assert read(text, scale="linear").notes[1:] == ()
        assert_allclose(read(text, scale="ct").values[:, 0], 2**-CYCLES)


@pytest.mark.parametrize(
    "text",
    [
        "Cp,Ct55,Ctsb,ct\n21.5,3.5,40.2,8.1\n12.5,7.5,11.3,9.7\n",
        "gene,CT_1,CT_2,CT_3\nSOD2,210,340,190\nMYC,15,22,31\n",
        "2^-dCt\n0.015\n0.22\n0.031\n",
        "gene,LN_1,LN_2,LN_3\nSOD2,2.1,3.4,1.9\nMYC,1.5,2.2,3.1\n",
    ],
)
def test_names_that_only_resemble_a_scale_do_not(read, text):
    assert read(text).notes[1:] == ()


def test_values_like_cycles_get_a_warning(read):
    for values in (CYCLES, [*CYCLES, 40, 999]):
        text = "Abx1\n" + "\n".join(map(str, values))
        assert "scale='ct'" in warnings(read(text))[0]
        assert not warnings(read(text, scale="linear"))
    assert "cycles" in warnings(pools_from_frame(pd.DataFrame({"Abx1 Ct": CYCLES})))[0]


@pytest.mark.parametrize(("genes", "logarithm"), [(8, np.log2), (30, np.log1p), (300, np.log10)])
def test_values_like_logarithms_get_a_warning_whatever_gene_is_chosen(read, genes, logarithm):
    values = logarithm(pooled(np.random.default_rng(1), genes, levels=(0, 7)))
    text = pd.DataFrame(values).add_prefix("SYM").to_csv(index=False)
    for chosen in (None, "SYM3"):
        assert "look like logarithms" in warnings(read(text, genes=chosen))[0]
    assert not warnings(read(text, scale="linear"))


@pytest.mark.parametrize(("level", "genes", "ended"), [(13, 1, 0), (25, 1, 12), (31, 2, 0), (24, 3, 12)])
def test_unlabelled_cycles_of_few_genes_get_a_warning(read, level, genes, ended):
    cycles = level + 4.5 - np.log2(pooled(np.random.default_rng(3), genes))
    cycles[:ended] = 40
    assert "qPCR cycles" in warnings(read(pd.DataFrame(cycles.round(2), columns=GENES[:genes]).to_csv()))[0]


@pytest.mark.parametrize("top", ["Ct values\n\nSample,A,B\n", "Sample,A,B\n,Ct,Ct\n", ",Cq,Cq\nSample,A,B\n"])
def test_cycles_that_vary_widely_are_known_by_the_lines_above_them(read, top):
    rows = "".join(f"S{i},{18.1 + i},{29.2 - i}\n" for i in range(12))
    assert "qPCR cycles" in warnings(read(top + rows))[0]
    assert not warnings(read("Sample,A,B\n" + rows))


def test_logarithms_of_three_genes_get_a_warning(read):
    values = pooled(np.random.default_rng(1), 3) * [2, 20, 200]
    text = pd.DataFrame(np.log2(values + 1).round(3), columns=GENES[:3]).to_csv()
    assert "look like logarithms" in warnings(read(text, genes=GENES[1]))[0]


def test_simulated_expression_is_not_taken_for_cycles(read):
    values = np.random.default_rng(0).lognormal(1, 0.05, (40, 10)).sum(axis=1)
    assert not warnings(read("gene_1\n" + "\n".join(map(str, values))))
    assert warnings(read("gene_1\n" + "\n".join(map(str, values.round(2)))))


def test_a_heading_that_says_logarithms_names_the_scale(read):
    assert "scale='log2p1'" in warnings(read("Hes1_log2tpm\n0\n3.1\n2.2\n"))[0]
    assert "scale='log10' " in warnings(read("log10 expression\n0.5\n3.1\n2.2\n"))[0]


def test_ordinary_expression_gets_no_warning():
    rng = np.random.default_rng(2)
    for _ in range(150):
        low, p = rng.uniform(-4, 3), rng.uniform(0.1, 0.5)
        genes, cells, levels = (
            rng.choice([1, 3, 8, 60]),
            rng.choice([1, 5, 10]),
            (low, low + rng.choice([0, 2])),
        )
        values = pooled(rng, genes, 30, cells, p, rng.uniform(0.1, 0.6), levels)
        assert not warnings(pools_from_frame(pd.DataFrame(values.round(rng.choice([3, 12])))))


@pytest.mark.parametrize(("scale", "base"), [("log1p", np.e), ("log2p1", 2), ("log10p1", 10)])
def test_shifted_logarithms_are_undone(read, scale, base):
    pools = read("A\n0\n1\n2.5\n", scale=scale, detection_limit=0.5)
    assert_allclose(pools.values.ravel(), [0, base - 1, base**2.5 - 1])
    assert pools.detection_limit == pytest.approx(base**0.5 - 1)
    with pytest.raises(DataError, match=r"'-1' is negative, which log\(x \+ 1\)"):
        read("A\n-1\n2.5\n", scale=scale)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Omit", "false", "true"),
        ("Omitted", "", "Y"),
        ("Excluded", "0", "1"),
        ("Include", "True", "False"),
        ("Call", "Pass", "Fail"),
        ("Flag", "Passed", "Omitted"),
        ("Well Omitted", "false", "true"),
        ("Excluded", "Unchecked", "Checked"),
        ("Pass/Fail", "Pass", "Fail"),
        ("Comment", "not omitted", "omit"),
        ("Exclude (Y/N)", "N", "Y"),
        ("Include in analysis", "1.0", "0.0"),
        ("Analysis Status", "", "Omitted"),
        ("Call", "OK", "Failed QC"),
    ],
)
@pytest.mark.parametrize("target", ["", "Abx1,"])
def test_rejected_wells_are_left_out(read, column, good, bad, target):
    wells = [
        ("P1", 24, good),
        ("P1", 12, bad),
        ("P2", 25, good),
        ("P2", 27, good),
        ("P3", 11, bad),
        ("P3", 9, bad),
    ]
    text = f"Sample,{'Target,' * bool(target)}Ct,{column}\n"
    pools = read(
        text + "".join(f"{n},{target}{ct},{mark}\n" for n, ct, mark in wells), [5, 10, 20], scale="ct"
    )
    assert (pools.names, pools.cells.tolist()) == (("P1", "P2"), [5, 10])
    assert pools.values.tolist() == [[2**-24], [2**-26]]
    assert f"Left out 3 wells (P1 and P3) with {bad} in column '{column}'." in pools.notes


@pytest.mark.parametrize(("column", "mark"), [("A Omit", "true"), ("A_call", "Fail"), ("outcome", "failed")])
def test_a_mark_that_may_not_concern_the_whole_pool_is_a_warning(read, column, mark):
    pools = read(f"Sample,A,B,{column}\nP1,20,21,\nP2,9,22,{mark}\nP3,22,23,\n", scale="ct")
    assert len(pools.values) == 3
    assert f"{column}!={mark}" in warnings(pools)[0]


def test_a_well_that_failed_for_want_of_a_signal_is_a_non_detect(read):
    text = "Sample,Target,Ct,Call\nP1,A,20,Pass\nP2,A,999,Fail\nP3,A,7,Fail\n"
    assert read(text, scale="ct").values.tolist() == [[2**-20], [0]]


@pytest.mark.parametrize(
    "text",
    [
        "Well,Sample,Cq\nA1,P1,20\nA2,P1,22\nA3,P2,24\nA4,P2,26\nA5,,\n",
        "Pos,Name,Cp\nA1,P1,20\nA2,P2,24\nA3,P1,22\nA4,P2,26\n",
        "No.,Name,Ct,Rep. Ct\n1,P1,20,21\n2,P1,22,\n3,P2,24,25\n4,P2,26,\n",
        "Well,Sample,Threshold (dRn),Ct (dRn)\nA1,P1,0.1,20\nA2,P1,0.1,22\nA3,P2,0.1,24\nA4,P2,0.1,26\n",
        "Sample,Replicate,Abx1\nP1,1,20\nP1,2,22\nP2,1,24\nP2,2,26\n",
        "gene,P1,P1,P2,P2\nAbx1,20,22,24,26\n",
        "Sample,Cq1,Cq2\nP1,20,22\nP2,24,26\n",
        "Sample,Cq1,Cq2,Cq Mean,Cq SD\nP1,20,22,21,1.4\nP2,24,26,25,1.4\n",
        "Sample,Abx1_rep1,Abx1_rep2\nP1,20,22\nP2,24,26\n",
        "Sample,Target,Ct 1,Ct 2\nP1,A,20,22\nP2,A,24,26\n",
    ],
)
def test_replicate_wells_are_averaged_in_any_layout(read, text):
    pools = read(text, scale="ct")
    assert (pools.names, pools.values.tolist()) == (("P1", "P2"), [[2**-21], [2**-25]])
    assert any("2 sets of replicate wells" in note for note in pools.notes)


def test_wells_that_share_a_word_under_any_heading_are_a_question(read):
    text = "Well,cDNA,Cq\n" + "".join(f"A{i + 1},P{i // 2},2{i}\n" for i in range(6))
    with pytest.raises(Ambiguous, match="technical_replicates='average'"):
        read(text, scale="ct")
    assert read(text, scale="ct", technical_replicates="average").names == ("P0", "P1", "P2")


@pytest.mark.parametrize("corner", ["Sample", "ID", ""])
def test_repeated_samples_of_expression_are_a_question(read, corner):
    text = f"{corner},Abx1\nP1,1\nP1,2\nP2,4\nP2,NA\n"
    with pytest.raises(Ambiguous, match="technical_replicates='average'"):
        read(text)
    assert read(text, technical_replicates="average").values.tolist() == [[1.5], [4]]
    assert len(read(text, technical_replicates="keep").values) == 4


@pytest.mark.parametrize(
    "text",
    [
        "Sample,group,Abx1\nP1,a,20\nP2,a,22\nP1,b,24\nP2,b,26\n",
        "Sample,Abx1\nWT,20\nWT,21\nWT,22\nKO,23\nKO,24\nKO,25\n",
        "pool,sample,Abx1\np1,a,20\np2,a,22\np3,b,24\np4,b,26\n",
        "Well,Sample,Cq\n" + "".join(f"A{i},{'xy'[i % 2]},2{i % 9}\n" for i in range(1, 17)),
    ],
)
def test_pools_that_only_share_a_label_stay_apart(read, text):
    assert len(read(text, scale="ct").values) == text.count("\n") - 1


@pytest.mark.parametrize("suffix", ["_rep{}", ".{}", "-{}"])
def test_numbered_replicates_that_agree_get_a_warning(read, suffix):
    rows = [f"P{p}{suffix.format(r)},{ct + r / 50}\n" for p, ct in enumerate(CYCLES) for r in (1, 2, 3)]
    text = "Sample,Abx1\n" + "".join(rows)
    assert "technical_replicates='average'" in warnings(read(text, scale="ct"))[0]
    assert_allclose(
        read(text, scale="ct", technical_replicates="average").values[:, 0], 2 ** -(CYCLES + 0.04)
    )


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Abx1\nP1,20\nP2,22\nNTC,38\nH2O,39\n",
        "Sample,Abx1\nP1,20\nP2,22\nAbx1 NTC,38\n-RT,39\n",
        "gene,P1,P2,NTC_1,no RT\nAbx1,20,22,38,39\n",
        "Well,Task,Abx1\nA1,UNKNOWN,20\nA2,UNKNOWN,22\nA3,NTC,38\nA4,Std-01,39\n",
    ],
)
def test_wells_without_cells_are_pointed_out_with_the_flag_that_removes_them(read, text):
    (note,) = (note for note in read(text, scale="ct").notes if "marked" in note)
    assert read(text, scale="ct", pools=note.split("'")[1]).values.tolist() == [[2**-20], [2**-22]]


@pytest.mark.parametrize(
    "units",
    [
        ("{}_count", "{}_fpkm"),
        ("raw.{}", "tpm.{}"),
        ("{}", "{} (TPM)"),
        ("{}count", "{}fpkm"),
        ("{}|count", "{}|x"),
        ("{} - Total counts", "{} - RPKM"),
    ],
)
def test_two_units_are_a_question(read, units):
    names = [unit.format(pool) for pool in POOLS for unit in units]
    text = by_gene(pd.DataFrame(np.dstack([COUNTS, COUNTS / 8]).reshape(6, -1), GENES, names))
    with pytest.raises(Ambiguous, match="different units") as doubt:
        read(text)
    assert [read(text, pools=c).values.T.tolist() for c in doubt.value.choices] == [
        COUNTS.tolist(),
        (COUNTS / 8).tolist(),
    ]
    assert "different units" in warnings(read(text, pools="*"))[0]


def test_units_under_unknown_names_are_told_by_their_numbers(read):
    names = [pool + unit for unit in ("", ".1") for pool in POOLS]
    text = by_gene(pd.DataFrame(np.hstack([COUNTS, COUNTS / 7.3]), GENES, names))
    assert "different units" in warnings(read(text, genes="Abx1"))[0]


@pytest.mark.parametrize("names", [("{}_hyp", "{}_norm"), ("{}_CT", "{}_KO"), ("PatientC{}", "H2O2_{}")])
def test_conditions_that_resemble_units_or_empty_wells_are_pools(read, names):
    frame = pd.DataFrame(COUNTS, GENES, [name.format(i) for i in range(4) for name in names])
    assert read(by_gene(frame), genes_in="rows").notes[1:] == ()


def test_a_series_of_statistics_is_annotation(read):
    frame = pd.DataFrame(COUNTS, GENES, POOLS).assign(mean_d1=1.5, mean_d2=2.5, mean_d3=3.5)
    assert read(by_gene(frame)).names == tuple(POOLS)


def test_the_scale_is_asked_for_before_the_replicates(read):
    with pytest.raises(Ambiguous, match="scale='ct'"):
        read("Pos,Name,Cp\n" + "".join(f"A{i},P{i // 2},{ct}\n" for i, ct in enumerate(CYCLES)))


@pytest.mark.parametrize("name", ["hg38_start", "mean_ctrl", "log2FC_A_vs_B", "padj1", "txLength_v32"])
@pytest.mark.parametrize("place", [0, 8])
def test_annotation_is_known_by_a_word_in_its_name(read, name, place):
    frame = pd.DataFrame(COUNTS, GENES, POOLS)
    frame.insert(place, name, range(100, 106))
    assert_array_equal(read(by_gene(frame)).values, COUNTS.T)


@pytest.mark.parametrize(
    ("name", "first"), [("mm10", 5_000_000), ("gc3", 0.41), ("hg19", 1), ("S1_vs_S2", -3)]
)
def test_a_column_with_numbers_unlike_the_pools_is_a_question(read, name, first):
    text = by_gene(pd.DataFrame(COUNTS, GENES, POOLS).assign(**{name: first + np.arange(6)}))
    with pytest.raises(Ambiguous, match=name) as doubt:
        read(text)
    assert read(text, pools=doubt.value.choices[0]).names == tuple(POOLS)
    assert len(read(by_gene(pd.DataFrame(COUNTS, GENES, [*POOLS[:7], "T0"]))).values) == 8


def test_few_whole_numbers_amid_the_annotation_label_groups(read):
    rows = "".join(f"p{i},{5 + 16 * (i % 2)},m{i % 3},{i}.5,{i}.25\n" for i in range(12))
    assert read("pool,o2,mouse,SOD2,MYC\n" + rows).genes == ("SOD2", "MYC")


def test_a_header_of_numbers_is_no_gene(read):
    def text(numbers):
        return pd.DataFrame(COUNTS[:, : len(numbers)], GENES, numbers).to_csv(index_label="Messung")

    assert read(text([1, 2, 3, 5, 6, 8, 9, 10])).genes == tuple(GENES)
    for numbers in (
        [104, 101, 108, 102, 103, 110],
        [2, 7, 19, 40],
        [2011, 2034, 2016, 2090, 2055, 2047, 2013],
    ):
        with pytest.raises(Ambiguous, match="header=True"):
            read(text(numbers))
        assert read(text(numbers), header=True).names == tuple(map(str, numbers))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("gene_id\tlength\texpected_count\tTPM\tFPKM\n", "1500\t42.5\t4.6\t3.2"),
        ("Name\tLength\tEffectiveLength\tTPM\tNumReads\n", "1500\t1300.5\t4.6\t42"),
        ("target_id\tlength\teff_length\test_counts\ttpm\n", "1500\t1300.5\t42\t4.6"),
        ("target_id\ttot_counts\tuniq_counts\teff_counts\tfpkm\n", "42\t40\t44.5\t4.6"),
        ("N_unmapped\t9\t9\t9\n", "42\t2\t40"),
        ("", "42"),
    ],
)
def test_one_samples_file_is_refused(read, header, row):
    with pytest.raises(DataError, match="one sample's quantification"):
        read(header + "".join(f"ENSG{g:011}\t{row}\n" for g in range(30)))


@pytest.mark.parametrize(
    ("others", "pattern"),
    [
        ("untreated", "treated"),
        ("non-treated_", "treated"),
        ("Pretreated", "TREATED"),
        ("NotTreated", "treated"),
    ],
)
def test_a_pattern_prefers_whole_words_and_says_what_matched(read, others, pattern):
    pools = read(f"gene,{others}1,{others}2,treated1,treated2\nA,1,2,3,4\n", pools=pattern)
    assert pools.names == ("treated1", "treated2")
    assert pools.notes[1] == f"`pools` '{pattern}' matched 2 names: treated1 and treated2."


def test_pools_are_chosen_by_a_list_in_python(read):
    text = 'gene,"a,b",S1,S1_x,S10_x,7\nA,1,2,3,4,5\n'
    assert read(text, pools=["a,b", "S1", 7]).names == ("a,b", "S1", "7")
    assert read(text, pools=pd.Index(["S1_", "S10"])).names == ("S1_x", "S10_x")


@pytest.mark.parametrize("above", ["", "Results\t1.2\nOperator\t\n\n"])
@pytest.mark.parametrize("corner", ["#", "#No", "No"])
def test_a_header_may_open_with_a_hash_and_outrun_the_rows(read, above, corner):
    rows = "".join(f"{i}\tP{i // 2}\t{'AB'[i % 2]}\t2{i}\t1.{i}\n" for i in range(6))
    pools = read(f"{above}{corner}\tSample\tDetector\tCt\tDelta Ct\tFLAGA\tFLAGB\n{rows}", scale="ct")
    assert (pools.genes, (-np.log2(pools.values)).tolist()) == (("A", "B"), [[20, 21], [22, 23], [24, 25]])


def test_a_column_that_occurs_twice_is_not_both_pool_and_gene(read):
    text = "Sample,Target,Ct,Target\nP1,A,20,A\nP1,B,21,B\nP2,A,22,A\nP2,B,23,B\n"
    for long in (None, "Sample,Target,Ct"):
        assert read(text, scale="ct", long=long).values.shape == (2, 2)
    with pytest.raises(DataError, match="are the same"):
        read(text, scale="ct", long="2,4,Ct")


@pytest.mark.parametrize("text", ["A\n1.5\n\n2.5\n3.5\n", "A,B\n1.5,1\n,\n2.5,2\n3.5,3\n"])
def test_a_blank_line_is_a_pool_when_it_has_a_size(read, text):
    pools = read(text, [1, 2, 3, 4])
    assert_array_equal(pools.values[:, 0], [1.5, np.nan, 2.5, 3.5])
    assert "blank line 3" in pools.notes[1]
    assert "blank line 3" in warnings(read(text, [1, 2, 3]))[0]
    assert len(read(text, 10).values) == 3
    with pytest.raises(DataError, match="blank in line 3 and 4: write NA"):
        read("A\n1.5\n\n\n2.5\n3.5\n", [1, 2, 3, 4])


@pytest.mark.parametrize(
    "sizes", ["9 9 5 9 5\n5 2 5 2 2\n", "9 9 5 9\n5 5 2 5\n2 2\n", " [1] 9 9 5 9 5 5\n [7] 2 5 2 2\n"]
)
def test_sizes_may_run_on_over_lines(read, write, sizes):
    assert read("A\n" + "1.5\n" * 10, write(sizes, "n.txt")).cells.tolist() == [9, 9, 5, 9, 5, 5, 2, 5, 2, 2]


def test_a_geo_matrix_without_values_says_where_they_are(read):
    with pytest.raises(DataError, match="supplementary"):
        read('!Series_title\t"x"\n!series_matrix_table_begin\n"ID_REF"\t"GSM1"\n!series_matrix_table_end\n')


def test_the_collected_faults_have_their_right_reading(shared, monkeypatch):
    monkeypatch.chdir(shared / "files" / "faults")
    cases = [c for c in json.loads((shared / "files/faults/cases.json").read_text()) if "right_reading" in c]
    assert cases
    for case in cases:
        options = {
            flag[2:]: value for flag, value in zip(case["flags"][::2], case["flags"][1::2], strict=True)
        }
        pools, right = (
            read_pools(case["file"], **options | case.get("python_keywords", {})),
            case["right_reading"],
        )
        assert (pools.values.shape, list(pools.genes[:4])) == (
            (right["n_pools"], right["n_genes"]),
            right["genes"],
        )
        assert_allclose(pools.values[:, 0], np.array(right["first_gene_values"], dtype=float), rtol=1e-6)
        assert pools.cells.tolist() == right.get("cells", [10] * right["n_pools"])


def test_points_that_may_group_thousands_are_a_question(read):
    text = "gene\tS1\tS2\nSOD2\t3.000\t4.100\nMYC\t12\t1.234\n"
    with pytest.raises(Ambiguous, match="decimal="):
        read(text)
    assert read(text, decimal=",").values.tolist() == [[3000, 12], [4100, 1234]]


def test_plain_words_above_values_are_no_annotation(read):
    assert read("MARKER,GAPDH\n12,30\n7,41\n9,28\n").genes == ("MARKER", "GAPDH")
    assert read("Sample,Gene,Result\na,X,1\na,Y,2\nb,X,3\nb,Y,4\n").values.tolist() == [[1, 2], [3, 4]]


def test_a_chosen_gene_that_is_mostly_words_names_the_first(read):
    with pytest.raises(DataError, match=r"line 2, column 3.*'low' is not a number"):
        read("Sample,SOD2,MYC\nP1,1.5,low\nP2,2.5,low\nP3,3.5,4\n", genes="MYC")


def test_the_gene_cp_does_not_make_the_other_genes_of_a_plate_annotation(read):
    text = "Well,SOD2,GAPDH,CP,MYC\nA1,210,900,340,80\nA2,180,870,410,95\n"
    assert read(text).genes == ("SOD2", "GAPDH", "CP", "MYC")


def test_a_value_or_a_name_with_a_comma_can_be_chosen(read):
    text = 'pool,tissue,A\n"p,1","T, naive",1.5\np2,B,2.5\np3,T,3.5\n'
    assert read(text, pools="tissue=T, naive,B").names == read(text, pools="p,1,p2").names == ("p,1", "p2")
    assert read(text, pools="tissue=T,B").names == ("p2", "p3")


def test_a_quoted_table_with_spaces_and_decimal_commas(read):
    assert read('"A" "a,b"\n"12,05" "1,5"\n"0,25" "2,5"\n').values.tolist() == [[12.05, 1.5], [0.25, 2.5]]


def test_a_data_frame_keeps_its_marked_rows_with_a_warning():
    pools = pools_from_frame(pd.DataFrame({"A": [1.5, 2.5, 3.5], "valid": [True, False, True]}))
    assert (len(pools.values), "False in column 'valid'" in warnings(pools)[0]) == (3, True)


def test_a_gene_is_not_taken_for_cycles_in_a_table_of_expression(read):
    values = np.vstack([CYCLES[:8], COUNTS[1:] + 0.5])
    text = by_gene(pd.DataFrame(values, GENES, [f"CT_{i}" for i in range(8)]))
    assert read(text, genes="Abx1").notes[1:] == ()
