"""Separators, decimal marks, encodings, and the lines around a table."""

import bz2
import gzip
import io
import lzma
import os
import zipfile

import numpy as np
import pytest

from stochprof_cli import limits
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.formats.opening import open_grid
from stochprof_cli.files.formats.source import read_bytes
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.files.read import read_pools

CLEAN = "A\tB\n4.5\t20\n2.25\t1300.5\n7\t3\n"
VALUES = [[4.5, 20], [2.25, 1300.5], [7, 3]]


@pytest.mark.parametrize(
    "text",
    [
        "A,B\r4.5,20\r2.25,1300.5\r7,3",
        "A, B\n4.5, 20\n2.25, 1300.5\n7, 3\n",
        "A|B\n4.5|20\n2.25|1300.5\n7|3\n",
        "A;B;\n4,5;20;\n2,25;1.300,5;\n7;3;\n",
        "A;B\n4,5;20\n2,25;1\u00a0300,5\n7;3\n",
        "A;B\n4.5;20\n2.25;1'300.5\n7;3\n",
        "A B\n4,5 20\n2,25 1300,5\n7 3\n",
        "A B\n4.5\t20\n2.25\t1300.5\n7\t3\n",
        "A\tB\n4.5\t\t20\n2.25\t1300.5\n7\t3\n",
        "   A       B\n 4.5      20\n2.25  1300.5\n   7       3\n",
        'A,B\n4.5,20,\n2.25,"1,300.5",\n7,3,\n',
        '"A","B"\n"4,5","20"\n"2,25","1300,5"\n"7","3"\n',
        "'A' 'B'\n4.5 20\n2.25 1.3005E+03\n7 3\n",
        "sep=;\nA;B\n4,5;20\n2,25;1300,5\n7;3\n",
        "# A B\n4.5 20\n2.25 1300.5\n7 3\n",
        "# made today\nA,B\n4.5,20\n# rerun\n\n,\n2.25,1300.5\n7,3\n",
        "Plate 3, May\n\nA,B\n(a.u.),(a.u.)\n4.5,20\n2.25,1300.5\n7,3\n\nEnd\n",
        "Operator,JD\nCells,10\n\nA,B\n4.5,20\n2.25,1300.5\n7,3\nExported by the plate reader\n",
        "A,B\n4.5,20\nA,B\n2.25,1300.5\n7,3\n",
        ",,\n,A,B\n,4.5,20\n,2.25,1300.5\n,7,3\n",
        "```\nA,B\n-,-\n4.5,20\n2.25,1300.5\n7,3\n```\n",
    ],
)
def test_every_spelling_reads_like_the_clean_file(read, text):
    pools = read(text)
    assert (pools.genes, pools.names, pools.values.tolist()) == (("A", "B"), None, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "4.5\n2.05\n7\n",
        "4.5 2.05 7",
        "4.5,2.05,7\n",
        "4,5;2,05;7\n",
        "4,5 2,05 7",
        "4,5\n2,05\n7\n",
        "SOD2\n4,5\n2,05\n7,0\n",
        "Results, May\nSOD2\n4,5\n2,05\n7,0\n",
        "Expression in pools\nSOD2\n4.5\n2.05\n7\n",
        "gene 1\n4.5\n2.05\n7\n",
        "SOD2;\n4,5;\n2,05;\n7;\n",
        "SOD2,4.5,2.05,7\n",
        "s1,s2,s3\n4.5,2.05,7\n",
        '"x"\n"1" 4.5\n"2" 2.05\n"3" 7\n',
        '"","x"\n"1",4.5\n"2",2.05\n"3",7\n',
        '"1" 4.5\n"2" 2.05\n"3" 7\n',
        ",0\n0,4.5\n1,2.05\n2,7.0\n",
    ],
)
def test_one_gene_in_a_column_or_a_row(read, text):
    assert read(text).values.tolist() == [[4.5], [2.05], [7]]


@pytest.mark.parametrize(
    ("text", "comma", "dot"),
    [
        ("4,5\n2,25\n", [[4.5], [2.25]], [[4, 5], [2, 25]]),
        ("A\tB\n1,234\t987\n", [[1.234], [987]], [[1234], [987]]),
        ("A;B\n1.234;987\n12.345;5\n", [[1234, 987], [12345, 5]], [[1.234, 987], [12.345, 5]]),
    ],
)
def test_a_mark_with_two_meanings_is_a_question(read, text, comma, dot):
    with pytest.raises(Ambiguous, match="decimal=','") as doubt:
        read(text)
    assert (doubt.value.option, set(doubt.value.choices)) == ("decimal", {".", ","})
    assert read(text, decimal=",").values.tolist() == comma
    assert read(text, decimal=".").values.tolist() == dot


def test_quoted_commas_in_a_csv_group_thousands(read):
    pools = read('A\n"1,234"\n"12,345"\n987\n')
    assert pools.values.ravel().tolist() == [1234, 12345, 987]
    assert "thousands" in pools.notes[1]


def test_quoted_cells_may_hold_separators_quotes_and_line_breaks(read):
    pools = read('pool,"SOD2\n(a.u.)"\n"a, b",1\n"say ""x""",2\n5" dish,3\n"open,4\n"R \\"y\\"",5\n')
    assert pools.genes == ("SOD2 (a.u.)",)
    assert pools.names == ("a, b", 'say "x"', '5" dish', '"open', 'R "y"')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A\n1.5\n\nabc\n3.5\n", r"line 4, column 1 \('A'\), 'abc' is not a number"),
        ("A\nabc\n1.5\n3.5\n", "line 2, column 1"),
        ("A\n1.5\n3.5\nabc\n", "line 4, column 1"),
        ("pool,A\np1,failed\np2,1.5\np3,2\n", "line 2, column 2"),
        (",A\np1,failed\np2,1.5\np3,2\n", "line 2, column 2"),
        ("A,B\n1,x\n2,y\n3,4.5\n", "line 2, column 2"),
        ("A\n1\n1_000\n3\n", "'1_000' is not a number"),
        ("A\n1\ninf\n3\n", "line 3.*no measurement"),
        ("A\n1.5\n1,234\n2.5\n", "line 3.*`decimal`"),
        ("A,B\n1.5,2\n2.5,-3\n", "line 3, column 2.*scale='ln'"),
        ("A,B\n1.5,2\n2.5\n3.5,4\n", "line 3 has 1 field where the table has 2"),
        ("A,B\n1.5,2\n2,5,3\n3.5,4\n", "line 3 has 3 fields"),
        ("A,B,C\n1.5,2\n2.5,3\n", "line 1 has 3 names"),
        ("A,B\n1.5,2,3\n2.5,3,4\n", "line 1 has 2 names"),
        ("A,B\n1,2\n\nC,D\n3,4\n", "line 4, column 1"),
        ("", "nothing in"),
        (",,\n\n", "nothing in"),
        ("A,B\n", "no numbers"),
        ('{\n "format": "stochprof-fit", "format_version": 1}', "saved fit.*stochprof show"),
        ('[{"A": 1}]', "JSON"),
        ("<!DOCTYPE html>\n<p>1</p>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged.*no workbook"),
        (bytes(range(256)), "binary"),
        (b"A\n1.5\n2\x00.5\n3.5\n4.5\n", "line 3 holds a NUL"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged or cut off"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_an_error_names_the_cause(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_skipped_lines_are_reported(read):
    assert (
        read("My plate today\nA,B,C\n1,2,3\n#4,5,6\n7,8,9\n").notes[1]
        == "Skipped what is not data: lines 1 and 4."
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    pools = read("Größe–µ\tB\r\n1\t2\r\n3\t4\r\n".encode(encoding))
    assert pools.genes == ("Größe–µ", "B")
    assert any("`encoding`" in note for note in pools.notes) == (encoding == "cp1252")


def test_other_code_pages_can_be_named_and_mixed_files_read(read):
    assert read("ген\n1\n2\n".encode("cp1251"), encoding="cp1251").genes == ("ген",)
    assert read("é,".encode() + "ü\n1,2\n3,4\n".encode("cp1252")).genes == ("é", "ü")
    with pytest.raises(DataError, match="not valid utf-8"):
        read(b"\xfc\n1\n2\n", encoding="utf-8")


def zipped(data):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.tsv", data)
    return content.getvalue()


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_read_within_the_size_limit(read, compress, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    assert read(compress(CLEAN.encode())).values.tolist() == VALUES
    with pytest.raises(DataError, match="past the limit"):
        read(compress(b"1\n" * 1000))


def test_too_many_values_are_refused_unless_genes_are_chosen(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_VALUES", 4)
    with pytest.raises(DataError, match="`genes`"):
        read(CLEAN)
    assert read(CLEAN, genes="B").genes == ("B",)


@pytest.mark.parametrize("rest", [["S 1", "day 1"], ["a", "x; y"]])
def test_a_sheet_of_words_is_split_at_the_mark_that_every_line_has(write, rest):
    grid = open_grid(write(f"sample,group\n{','.join(rest)}\n"), TableOptions())
    assert [grid.row(0), grid.row(1)] == [["sample", "group"], rest]


def test_a_mark_that_every_line_has_only_within_quotes_is_no_separator(read):
    pools = read('"SOD2" "a,b"\n"12,05" "3,5"\n"7,25" "4,5"\n')
    assert (pools.genes, pools.values.tolist()) == (("SOD2", "a,b"), [[12.05, 3.5], [7.25, 4.5]])


def test_standard_input_can_be_read_twice(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert read_bytes("-") == CLEAN.encode()
    np.testing.assert_array_equal(read_pools("-").values, VALUES)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
def test_a_pipe_can_be_read_twice():
    reading, writing = os.pipe()
    os.write(writing, CLEAN.encode())
    os.close(writing)
    assert read_bytes(f"/dev/fd/{reading}") == read_bytes(f"/dev/fd/{reading}") == CLEAN.encode()
    os.close(reading)


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(DataError, match=r"no file .*absent\.csv"):
        read_pools(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="folder"):
        read_pools(tmp_path)


def test_any_separator_can_be_named(read):
    assert read(CLEAN.replace("\t", ":"), sep=":").values.tolist() == VALUES
    assert TableOptions(sep="tab").sep == TableOptions(sep="\\t").sep == "\t"


@pytest.mark.parametrize(
    "options",
    [
        {"sep": "ab"},
        {"decimal": ";"},
        {"scale": "log3"},
        {"zeros": "keep"},
        {"genes": " , "},
        {"genes_in": "both"},
        {"long": "A,B"},
        {"encoding": "rot13"},
        {"sheet": 1},
        {"colour": "red"},
    ],
)
def test_a_wrong_option_is_a_usage_error(read, options):
    with pytest.raises(UsageError, match=next(iter(options))):
        read(CLEAN, **options)
