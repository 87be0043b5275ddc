"""Showing how a file is read."""

import json

import numpy as np
import pytest

from stochprof_cli.api.reading import inspect
from stochprof_cli.errors import DataError
from stochprof_cli.files.read import detect_layout


def test_an_inspection_tells_what_was_read_and_what_was_not(write):
    counts = np.arange(240).reshape(60, 4) * [1, 1, 1, 0]
    rows = "".join(f"SYM{g},coding,900," + ",".join(map(str, row)) + "\n" for g, row in enumerate(counts))
    path = write(f"# made today\ngene,biotype,Length,S1,S2,S3,S4\n{rows}Total,,,1,1,1,1\n")
    found = json.loads(json.dumps(inspect(path, 10).to_dict(), allow_nan=False))
    assert found["corner"][:2] == [
        ["gene", "biotype", "Length", "S1", "S2", "S3", "S4"],
        ["SYM0", "coding", "900", "0", "1", "2", "0"],
    ]
    assert {item["name"]: item["reason"] for item in found["set_aside"]} == {
        "biotype": "text that describes the genes",
        "Length": "numbers that describe the genes",
        "Total": "a summary, not a gene",
    }
    assert (found["n_pools"], found["n_genes"], found["zeros"], found["counts"]) == (4, 60, 61, True)
    assert found["depth"] == {"min": 0, "median": 7110, "max": 7200}
    assert found["values"]["max"] == 238
    assert "no reads: S4" in found["warnings"][0]


def test_a_question_is_shown_with_its_likeliest_answer(write):
    found = inspect(write("Sample,group,Cq\na,x,25\nb,y,26\n"))
    assert (found.scale, found.pools.values.ravel().tolist()) == ("ct", [2**-25, 2**-26])
    assert found.questions[0].endswith("This shows it with scale='ct'.")
    assert found.annotation == {"group": ("x", "y")}


def test_a_table_that_cannot_be_read_still_shows_its_corner(write, tmp_path):
    found = inspect(write("A\n1.5\noops\n2.5\n"))
    assert (found.pools, found.corner[2], found.to_dict()["n_pools"]) == (None, ("oops",), 0)
    assert "line 3" in found.problem
    with pytest.raises(DataError, match="no file"):
        inspect(tmp_path / "absent.csv")


def test_the_corner_lines_up_the_short_header_of_r(write):
    assert detect_layout(write('"a" "b"\n"SOD2" 1 2\n')).corner == (("", "a", "b"), ("SOD2", "1", "2"))
