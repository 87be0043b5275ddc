"""Separated text and workbooks."""

import csv
import io
import math
import time
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from stochprof_cli.display.formats import table_bytes
from stochprof_cli.errors import DataError
from tests.display.fabricated import REPORTS

NAMES = ["=1+1", "SEPT2", "1-Mar", "007", "2310009E13", "https://example.org", "β-actin", "a,b", "_x0041_"]


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_separated_text_guards_names_and_leaves_numbers_alone():
    row = ["=1+1", "-x", "@a", "'+b", "a\tb", "a b", -1.5, None, math.nan, True]
    expected = b"'=1+1\t'-x\t'@a\t''+b\ta\\tb\t\"a b\"\t-1.5\tNA\tNA\ttrue\n"
    assert table_bytes([row], "tsv") == expected
    assert table_bytes([row], "csv") == expected.replace(b"\t", b",")


def test_a_csv_keeps_names_as_they_are_and_notes_those_that_excel_would_not():
    notes = []
    text = table_bytes([NAMES[1:]], "csv", notes.append).decode()
    assert list(csv.reader([text])) == [NAMES[1:]]
    table_bytes([["SOD2", "MARCO", "DECR1", "1"]], "csv", notes.append)
    assert len(notes) == 1
    assert "SEPT2, 1-Mar and 3 more" in notes[0]


def test_a_workbook_keeps_names_as_text_and_numbers_as_numbers():
    content = table_bytes([NAMES, [0.1, 3, True, None, math.inf, -1e-300, 0, 0, 0]], "xlsx")
    assert sheets(content) == {"Result": [NAMES, [0.1, 3, True, "", "", -1e-300, 0, 0, 0]]}
    sheet = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet


def test_a_workbook_carries_the_verdict_and_the_warnings():
    report = REPORTS["fit, failed"]()
    verdict, *warnings = sheets(report.encoded("xlsx"))["Verdict"]
    assert verdict == ["Verdict", report.summary]
    assert [message for _, message in warnings] == [warning.message for warning in report.result.warnings]


def test_a_workbook_holds_no_time():
    archive = zipfile.ZipFile(io.BytesIO(table_bytes([NAMES], "xlsx")))
    assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
    assert time.strftime("%Y-").encode() not in archive.read("docProps/core.xml")


def test_a_table_too_wide_for_a_sheet_is_refused_and_not_cut():
    with pytest.raises(DataError, match=r"16,384 columns.*20,000: write a \.csv"):
        table_bytes([[1.0] * 20_000], "xlsx")
