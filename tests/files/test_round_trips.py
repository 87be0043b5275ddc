"""Any table, however it is spelled, reads back as it was; and any text gets pools or a message."""

import csv
import gzip
import io
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.errors import DataError
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.files.read import read_table

EXAMPLES = int(os.environ.get("STOCHPROF_EXAMPLES", "250"))
GENES = ["SOD2", "NA", "nan", "N", "1-Mar", "HLA-A", "gene 7", "Größe", "a,b", "x;y", 'q"t', "5'UTR", "=F1"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips") / "table"


@st.composite
def tables(draw):
    """Return genes, pools x genes values and sizes. Each gene has a value whose decimal mark is plain."""
    genes = draw(st.lists(st.sampled_from(GENES), min_size=1, max_size=4, unique=True))
    count = draw(st.integers(3, 8))
    value = st.integers(0, 10**9).map(lambda n: n / 100) | st.sampled_from([0.0, 7.0, 1234.0, np.nan])
    row = st.lists(value, min_size=len(genes), max_size=len(genes))
    values = np.array(draw(st.lists(row, min_size=count, max_size=count)))
    values[draw(st.integers(0, count - 1))] = 12.05
    sizes = draw(st.none() | st.lists(st.integers(1, 200), min_size=count, max_size=count))
    return genes, values, sizes


@st.composite
def spelled(draw, genes, values, sizes):
    """Return the bytes of the table, and the pools' names if it shows them."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    separator, decimal, grouped = one_of("\t", ",", ";", " "), one_of(".", ","), one_of(False, True)
    shape = one_of("plain", "named", "r", "rows", "annotated", "long")
    missing = one_of("NA", "NaN", "#N/A", *[""] * (separator != " " and shape != "plain"))

    def number(value):
        text = f"{value:,.2f}" if grouped else f"{value:.2f}".removesuffix(".00")
        return (
            missing if value != value else text.translate(str.maketrans(".,", ",.") if decimal == "," else {})
        )

    names = [f"pool-{i + 1}" for i in range(len(values))]
    header = [f"'{gene}" if gene[0] == "=" else gene for gene in genes] + ["cells"] * bool(sizes)
    cells = [[*map(number, row), *map(str, (sizes or [])[i : i + 1])] for i, row in enumerate(values)]
    named = [[name, *row] for name, row in zip(names, cells, strict=True)]
    if shape == "plain":
        rows, names = [header, *cells], None
    elif shape in ("named", "r"):
        rows = [["pool"] * (shape == "named") + header, *named]
    elif shape == "long":
        rows = [["sample", "gene", "value", *header[len(genes) :]]]
        rows += [
            [row[0], header[g], row[g + 1], *row[len(genes) + 1 :]]
            for row in named
            for g in range(len(genes))
        ]
    else:
        rows = [list(row) for row in zip(["gene", *header], *named, strict=True)]
        if shape == "annotated":
            notes = [["chr", "start", "description"]] + [["6", "1596", "kinase, type 2; putative"]] * len(
                header
            )
            rows = [[row[0], *note, *row[1:]] for row, note in zip(rows, notes, strict=True)]
    if separator != " " and draw(st.booleans()):
        rows = [[*row, ""] for row in rows]
    # Unquoted, "a,b" above 1,5 is two columns whatever the writer meant.
    quoting = (
        csv.QUOTE_ALL if "a,b" in genes and separator != "," else one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    text, end = io.StringIO(), one_of("\n", "\r\n", "\r")
    text.write(one_of("", f"# exported, v1.2{end}", f"Expression in small pools{end}{end}"))
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    text.write(one_of("", end, f"{separator}{end}"))
    data = text.getvalue().encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return one_of(bytes, gzip.compress)(data), names


@settings(max_examples=EXAMPLES)
@given(table=tables(), data=st.data())
def test_a_spelled_table_reads_back(path, table, data):
    genes, values, sizes = table
    content, names = data.draw(spelled(*table))
    path.write_bytes(content)
    # Above missing values, a lone gene called NA looks like one of them.
    lone = names is None and not sizes and {"NA", "nan"}.issuperset(genes) and np.isnan(values).any()
    pools = read_table(path, TableOptions(header=lone or None))
    assert (list(pools.genes), pools.names and list(pools.names)) == (genes, names)
    assert_array_equal(pools.values, values)
    assert (None if pools.cells is None else pools.cells.tolist()) == sizes


PIECES = [
    *"\t\t,,; \n\n\n\"'#-",
    "1",
    "25",
    "0.5",
    "1,234",
    "NA",
    "gene",
    "pool",
    "cells",
    "Ct",
    "value",
    "A",
    "é",
]


@settings(max_examples=EXAMPLES)
@given(
    text=st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    options=st.builds(TableOptions, header=st.none() | st.booleans(), row_names=st.none() | st.booleans()),
)
def test_any_text_gives_pools_or_a_message_and_every_answer_settles_its_question(path, text, options):
    path.write_text(text, encoding="utf-8")
    while True:
        try:
            assert read_table(path, options).notes[0].startswith("Read ")
        except Ambiguous as doubt:
            assert getattr(options, doubt.option) is None
            assert f"--{doubt.option.replace('_', '-')}" in with_flags(doubt.message)
            options = replace(options, **{doubt.option: doubt.choices[-1]})
            continue
        except DataError as error:
            assert "\n" not in str(error)
        return
