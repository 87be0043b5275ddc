"""Marker lists in each of their layouts."""

import pandas as pd
import pytest
import xlsxwriter

import stochprof_cli as sp
from stochprof_cli.files.markers import read_markers

MARKERS = {"B cell": ("CD79A", "MS4A1"), "NK": ("NKG7", "GNLY", "KLRD1")}
PAIRS = [(title, gene) for title, genes in MARKERS.items() for gene in genes]
is_gene = {gene for _, gene in PAIRS}.__contains__


def lines(template):
    return "".join(template.format(t=t, g=g, n=n) + "\n" for n, (t, g) in enumerate(PAIRS))


LAYOUTS = {
    "long.csv": "type,gene\n" + lines("{t},{g}"),
    "turned.tsv": "Symbol\tCell type\n" + lines("{g}\t{t}"),
    "bare.csv": lines("{t},{g}"),
    "bare_turned.csv": lines("{g};{t}"),
    "other_heading.csv": "Zelltyp,Gen\n" + lines("{t},{g}"),
    "seurat.txt": '"p_val" "avg_log2FC" "cluster" "gene"\n' + lines('"{g}.1" 0 1.5 "{t}" "{g}"'),
    "scanpy.csv": ",group,names,scores,logfoldchanges\n" + lines("{n},{t},{g},9,2") + "5,NK,CD79A,-9,-2\n",
    "merged.csv": "type,gene\nB cell,CD79A\n,MS4A1\nNK,NKG7\n,GNLY\n,KLRD1\n",
    "columns.csv": "B cell,NK\nCD79A,NKG7\nMS4A1,GNLY\nNA,KLRD1\n",
    "rows.csv": "B cell,CD79A,MS4A1\nNK,NKG7,GNLY,KLRD1\n",
    "listed.tsv": "cell_type\tmarkers\nB cell\tCD79A, MS4A1\nNK\tNKG7, GNLY, KLRD1\n",
    "colons.txt": "B cell: CD79A, MS4A1\nNK: NKG7, GNLY, KLRD1\n",
    "sets.gmt": "B cell\tfrom blood\tCD79A\tMS4A1\nNK\t\tNKG7\tGNLY\tKLRD1\n",
    "sets.txt": "B cell\tna\tCD79A\tMS4A1\nNK\tna\tNKG7\tGNLY\tKLRD1\n",
}


@pytest.mark.parametrize("knows", [is_gene, None], ids=["with genes", "alone"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_lists(tmp_path, name, knows):
    (tmp_path / name).write_text(LAYOUTS[name])
    assert read_markers(tmp_path / name, is_gene=knows) == MARKERS


def test_python_objects():
    columns = pd.DataFrame({title: pd.Series(genes) for title, genes in MARKERS.items()})
    for source in (MARKERS, columns, pd.DataFrame(PAIRS), pd.DataFrame(PAIRS, columns=["cluster", "gene"])):
        assert read_markers(source) == MARKERS


def test_a_workbook_with_a_sheet_for_each_type(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "m.xlsx") as book:
        book.add_worksheet("About").write(0, 0, "From blood")
        book.add_worksheet("Empty")
        for title, genes in MARKERS.items():
            book.add_worksheet(title).write_column(0, 0, ["gene", *genes])
    notes = []
    assert read_markers(tmp_path / "m.xlsx", notes=notes) == MARKERS
    assert "'About'" in notes[0]


def test_what_is_left_out_is_said():
    frame, notes = pd.DataFrame({"type": ["B", "T"], "gene": ["CD79A", "CD3D"], "logFC": [1, -1]}), []
    assert read_markers(frame, notes=notes) == {"B": ("CD79A",)}
    assert "1 marker " in notes[0] and "'T'" in notes[1]


def test_the_pools_genes_settle_a_layout(tmp_path):
    (path := tmp_path / "m.csv").write_text("a,b,c\nd,e,f\ng,h,i\n")
    with pytest.raises(sp.DataError, match="a column for each type or a row for each type"):
        read_markers(path)
    assert list(read_markers(path, is_gene=set("bcefhi").__contains__)) == ["a", "d", "g"]
    assert list(read_markers(path, is_gene=set("defghi").__contains__)) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no markers"),
        ("gene\nCD3D\n", "names the cell types"),
        ("CD3D\nCD3E\nCD79A\n", "name.* the cell types"),
        ("type,gene\n,CD3D\n", "No type is named"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    (path := tmp_path / "m.csv").write_text(text)
    with pytest.raises(sp.DataError, match=cause):
        read_markers(path)


def test_short_lines_under_a_header_keep_their_columns(tmp_path):
    (path := tmp_path / "m.csv").write_text("B,T\nCD79A,CD3D\nMS4A1\nCD19\nCD22\n")
    assert read_markers(path) == {"B": ("CD79A", "MS4A1", "CD19", "CD22"), "T": ("CD3D",)}
