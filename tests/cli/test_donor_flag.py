"""`--donor` in `compare groups` and `screen`."""

import json

import numpy as np
import pytest

from tests.core.donors import group

GROUPS = "compare groups mice.csv --cells 10 --scale ct --by arm --effort quick --jobs 1"


@pytest.fixture
def mice(folder):
    """Ct values, with the mice as numbers in the table itself."""
    rng = np.random.default_rng(3)
    cycles = 32 - np.log2(np.concatenate([group(rng)[0], group(rng, fold=4)[0]]))
    rows = (f"{ct:.2f},{i // 14 + 1},{'ko' if i >= 42 else 'wt'}\n" for i, ct in enumerate(cycles))
    (folder / "mice.csv").write_text("Sod2,mouse,arm\n" + "".join(rows))


def test_groups_of_donors(mice, folder, run):
    text = " ".join(run(f"{GROUPS} --donor mouse -o out.json").out.split())
    assert "-fold higher" in text
    assert "Ct of a mean cell" in text
    found = json.loads((folder / "out.json").read_text())["comparisons"][0]
    assert [donor["donor"] for donor in found["donors"]] == list("123456")
    assert (found["freedom"], found["reject"]) == (4, True)


def test_a_column_of_donors_that_was_not_given_is_pointed_to(mice, folder, run):
    header, *rows = (folder / "mice.csv").read_text().splitlines()
    (folder / "mice.csv").write_text("\n".join([header, *(row.replace(",", ",m", 1) for row in rows)]))
    done = run(f"{GROUPS} --replicates 19")
    text = " ".join((done.out + done.err).split())
    assert "these pools only" in text
    assert "--donor mouse" in text


def test_saved_fits_have_no_donors(files, run):
    assert "as tables" in run("compare groups a.json a.json --donor mouse", status=2).err


def test_a_screen_counts_the_donors_in_which_a_gene_recurs(mice, folder, run):
    run("screen mice.csv --cells 10 --scale ct --donor mouse --effort quick --jobs 1 -o out.json")
    found = json.loads((folder / "out.json").read_text())
    assert found["donors"] == 6
    assert found["genes"][0]["recurs"] >= 2
