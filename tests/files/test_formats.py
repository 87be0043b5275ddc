"""Excel workbooks, R files and data frames."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_array_equal

from stochprof_cli.errors import DataError
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.files.read import detect_layout, pools_from_frame, read_pools

WRITTEN = Path(__file__).parent / "written"
ROWS = [["pool", "A", "B"], ["p1", 1.234, 2], ["p2", 0.1 + 0.2, 4]]

# The text form of R's files, as save(..., ascii = TRUE) and saveRDS(..., ascii = TRUE) of R 4 write it.
R_START = "A 2 262658 131840"
R_NAMES = "1026 1 262153 5 names"
# matrix(c(1L, 2L, 3L, NA), 2, dimnames = list(c("SOD2", "NA"), c("s1", "s2")))
R_MATRIX = (
    "525 4 1 2 3 NA 1026 1 262153 3 dim 13 2 2 2 1026 1 262153 8 dimnames "
    "19 2 16 2 262153 4 SOD2 262153 2 NA 16 2 262153 2 s1 262153 2 s2 254"
)
# c("7" = 1.5, "9" = 2.5)
R_VECTOR = f"526 2 1.5 2.5 {R_NAMES} 16 2 262153 1 7 262153 1 9 254"
# data.frame(A = 1:2, A = 3:4, check.names = FALSE)
R_TWINS = (
    f"787 2 13 2 1 2 13 2 3 4 {R_NAMES} 16 2 262153 1 A 262153 1 A 1026 1 262153 5 class "
    "16 1 262153 10 data.frame 1026 1 262153 9 row.names 13 2 NA -2 254"
)


def rds(content):
    return f"{R_START} {content} ".replace(" ", "\n")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
            for cell in sheet[sheet.max_row]:
                if cell.is_date:
                    cell.number_format = "d-mmm"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_the_only_sheet_with_numbers_is_read(read):
    pools = read(workbook(Notes=[["Read me"]], Data=[["Plate 1"], [], *([None, *row] for row in ROWS)]))
    assert (pools.genes, pools.names) == (("A", "B"), ("p1", "p2"))
    assert_array_equal(pools.values, [[1.234, 2], [0.3, 4]])


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])
def test_workbooks_as_a_spreadsheet_program_saves_them(suffix):
    pools = read_pools(WRITTEN / f"book.{suffix}")
    assert (pools.genes, pools.names) == (("SOD2", "GAPDH"), ("p1", "p2", "p3", "p4"))
    assert_array_equal(pools.values, [[1.5, 3], [np.nan, 4], [np.nan, 6.25], [7, 8]])


def test_several_sheets_are_a_question(write):
    path = write(workbook(Case=ROWS, Control=[["C"], [1], [2], [3]]))
    with pytest.raises(Ambiguous, match="sheet='Case' or sheet='Control'"):
        read_pools(path)
    assert read_pools(path, sheet="control").genes == read_pools(path, sheet=2).genes == ("C",)
    assert detect_layout(path).sheets == ("Case", "Control")
    with pytest.raises(DataError, match=r"no sheet 'X'.*Case and Control"):
        read_pools(path, sheet="X")


def test_a_sheet_of_sizes_is_found_by_its_name(write):
    path = write(workbook(Data=[["A"], [1.5], [2.5], [3.5]], Cells=[[5], [10], [20]]))
    assert read_pools(path, path, sheet="Data").cells.tolist() == [5, 10, 20]


def test_stored_numbers_keep_their_value_beside_text_with_decimal_commas(read):
    assert read(workbook(Data=[["A"], [1.234], ["2,5"], ["3,75"]])).values.ravel().tolist() == [
        1.234,
        2.5,
        3.75,
    ]


def test_a_gene_that_became_a_date_keeps_the_name_excel_shows(read):
    day = datetime.datetime(2020, 3, 1)
    assert read(workbook(Data=[["gene", "s1", "s2"], [day, 1, 2], ["SOD2", 3, 4]])).genes == ("1-Mar", "SOD2")
    with pytest.raises(DataError, match=r"row 3, column 1.*'1-Mar' is not a number"):
        read(workbook(Data=[["A"], [1.5], [day], [2.5]]))


def test_a_formula_without_a_result_is_not_taken_for_missing(read):
    with pytest.raises(DataError, match=r"row 3, column 2.*formula"):
        read(workbook(Data=[["A", "B"], [1, 2], [3, "=A3*2"], [5, 6]]))


def with_cell(xml):
    """Return a workbook whose cell B3 is spelled as in a sheet's XML."""
    plain = zipfile.ZipFile(io.BytesIO(workbook(Notes=[["x"]], Data=[["A", "B"], [1, 2], [3, 777], [5, 6]])))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as changed:
        for part in plain.namelist():
            changed.writestr(part, plain.read(part).replace(b'<c r="B3" t="n"><v>777</v></c>', xml.encode()))
    return content.getvalue()


@pytest.mark.parametrize(
    ("xml", "value"),
    [
        ('<c r="B3" t="str"><f>IF(A3=3,"",1)</f><v></v></c>', np.nan),
        ('<c r="B3" t="str"><f>""</f><v/></c>', np.nan),
        ('<c r="B3" t="str"><f t="shared" si="0"/></c>', np.nan),
        ('<c r="B3" t="e"><f>1/0</f><v>#DIV/0!</v></c>', np.nan),
        ('<c r="B3"><f>A3*2</f><v>6</v></c>', 6),
    ],
)
def test_a_formula_counts_by_its_result_even_if_that_is_empty(read, xml, value):
    assert_array_equal(read(with_cell(xml)).values, [[1, 2], [3, value], [5, 6]])


@pytest.mark.parametrize("formula", ["<f>A3*2</f><v>0</v>", '<f t="shared" si="0"/>'])
def test_other_spellings_of_a_formula_that_was_never_calculated(read, formula):
    with pytest.raises(DataError, match=r"row 3, column 2.*formula"):
        read(with_cell(f'<c r="B3">{formula}</c>'))


def test_an_error_in_a_single_column_keeps_its_pool(read):
    pools = read(workbook(Data=[["A"], [1.5], ["#N/A"], [2.5], ["#DIV/0!"]]))
    assert_array_equal(pools.values.ravel(), [1.5, np.nan, 2.5, np.nan])


def test_a_date_with_its_year_stays_a_date(read):
    book = openpyxl.Workbook()
    for row in [["pool", "A"], [datetime.date(2020, 3, 1), 1.5], [datetime.date(2020, 3, 2), 2.5]]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue()).names == ("2020-03-01", "2020-03-02")


NAN = np.nan


@pytest.mark.parametrize(
    ("variable", "genes", "names", "values"),
    [
        ("blank_dimnames", ("A", "B"), ("p1", "p2"), [[1.5, 3.5], [2.5, 4.5]]),
        ("twin_dimnames", ("A", "B"), ("p1", "p2"), [[1.5, 3.5], [2.5, 4.5]]),
        ("tabled", ("A", "B"), ("p1", "p2"), [[1, 1], [1, 0]]),
        ("only_colnames", ("A", "B"), None, [[1.5, 3.5], [2.5, 4.5]]),
        ("matrix_column", ("C", "m.A", "m.B"), ("p1", "p2"), [[7, 1.5, 3.5], [8, 2.5, 4.5]]),
        ("unnamed_matrix_column", ("m.1", "m.2", "one"), None, [[1.5, 3.5, 5], [2.5, 4.5, 6]]),
        ("nested_frame", ("inner.A", "inner.B"), ("p1", "p2"), [[1, 3], [2, NAN]]),
        ("odd_columns", ("big", "A"), ("p\xe9", "q"), [[3e9, 1.5], [NAN, 2.5]]),
        ("subset_rows", ("A",), ("2", "5"), [[2.5], [5.5]]),
        ("series", ("gene_1",), None, [[1.5], [2.5]]),
        ("dge$counts", ("A", "B"), ("p1", "p2"), [[1.5, 3.5], [2.5, 4.5]]),
    ],
)
def test_objects_as_r_saves_them(variable, genes, names, values):
    pools = read_pools(WRITTEN / "objects.RData", variable=variable, genes_in="columns")
    assert (pools.genes, pools.names) == (genes, names)
    assert_array_equal(pools.values, values)


def test_a_failure_inside_an_r_file_is_not_taken_for_an_absence_of_data(read):
    wrong_size = R_MATRIX.replace("dim 13 2 2 2", "dim 13 2 2 3")
    with pytest.raises(DataError, match=r"damaged.*reshape"):
        read(rds(wrong_size))


def test_r_matrices_vectors_and_repeated_names(read):
    matrix, vector, twins = (read(rds(content)) for content in (R_MATRIX, R_VECTOR, R_TWINS))
    assert (matrix.genes, matrix.names) == (("SOD2", "NA"), ("s1", "s2"))
    assert_array_equal(matrix.values, [[1, 2], [3, np.nan]])
    assert (vector.names, vector.values.tolist()) == (("7", "9"), [[1.5], [2.5]])
    assert (twins.genes, twins.values.tolist()) == (("A#1", "A#2"), [[1, 3], [2, 4]])


def test_an_r_workspace_with_several_variables_is_a_question(tmp_path):
    path = tmp_path / "work.RData"
    frame = pd.DataFrame({"SOD2": [1.5, 2.5], "cells": np.array([5, 10], dtype=np.int32)})
    rdata.write_rda(path, {"title": "x", "frame": frame, "v": np.array([1.0, 2.0]), "l": {"w": np.ones(3)}})
    with pytest.raises(Ambiguous, match="variable='frame' or variable='v'"):
        read_pools(path)
    assert detect_layout(path).variables == ("frame", "v", "l$w")
    pools = read_pools(path, variable="frame")
    assert (pools.genes, pools.cells.tolist()) == (("SOD2",), [5, 10])
    with pytest.raises(DataError, match="'title'"):
        read_pools(path, variable="title")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rds("14 5 1.5"), "damaged"),
        (rds("16 1 262153 1 a"), "no numeric vector"),
        (workbook(A=ROWS)[:900], "damaged"),
    ],
    ids=["cut-rds", "text-rds", "cut-xlsx"],
)
def test_unusable_files_are_named_so(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_what_would_expand_past_the_limit_is_refused_first(read):
    def sequence(length):  # 1:length, as R 4 saves it
        compact = "238 2 1 262153 14 compact_intseq 2 1 262153 4 base 2 13 1 13 254"
        return rds(f"{compact} 14 3 {length} 1 1 254").replace(
            "A\n2\n262658\n131840", "A\n3\n262658\n197888\n5\nUTF-8"
        )

    assert read(sequence(3)).values.ravel().tolist() == [1, 2, 3]
    with pytest.raises(DataError, match="1:n, are past the limit"):
        read(sequence(10**9))
    book = openpyxl.Workbook()
    book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(DataError, match="spans 1,048,576 rows and 16,384 columns"):
        read(content.getvalue())


def test_a_data_frame_has_pools_in_rows():
    frame = pd.DataFrame(
        {
            "group": ["x", None],
            "NA": pd.array([1, None], dtype="Int64"),
            "B": [0.1 + 0.2, 2],
            "cells": [5, 10],
        },
        index=["a", "b"],
    )
    pools = pools_from_frame(frame)
    assert (pools.genes, pools.names, pools.cells.tolist()) == (("NA", "B"), ("a", "b"), [5, 10])
    assert_array_equal(pools.values, [[1, 0.1 + 0.2], [np.nan, 2]])
    plain = pools_from_frame(pd.DataFrame(np.arange(1.0, 61).reshape(2, 30).T / [1, 7]), 10)
    assert (plain.genes, plain.names, len(plain.values)) == (("gene_1", "gene_2"), None, 30)
    with pytest.raises(DataError, match=r"row 2.*'x' is not a number"):
        pools_from_frame(pd.DataFrame({"A": [1.5, "x", 2.5]}))
    with pytest.raises(DataError, match="no numbers"):
        pools_from_frame(pd.DataFrame())
