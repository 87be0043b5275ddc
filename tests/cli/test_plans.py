"""`simulate` and `study` for whole studies."""

import shutil

import pytest

from tests.reference import ROOT

TABLE = "simulate --transcriptome 150 --markers 12 --cells 5 --seed 1"


@pytest.fixture(autouse=True)
def pilot(run):
    shutil.copy(ROOT / "tests/files/saved/deconvolution-1.json", "pilot.json")


def test_the_sample_study_has_a_clear_answer(run, samples):
    table, sheet, markers = (samples / f"study{part}.tsv" for part in ("", "_samples", "_markers"))
    how = f"--metadata {sheet} --donor donor --by group --markers {markers} --format json"
    result = run(f"deconvolve {table} --cells 10 {how}").json
    assert (result["warnings"], result["names"]) == ([], ["immune", "stromal", "epithelial"])
    assert result["comparisons"][0]["q_value"] < 0.01


def test_a_saved_result_is_simulated_with_its_sheet(run):
    run("simulate --from pilot.json --donors 2 -o new.tsv --metadata new.csv --seed 1")
    line = "deconvolve new.tsv --cells 10 --metadata new.csv --donor donor --by group --format json"
    donors = run(line).json["donors"]
    assert [(one["group"], one["pools"]) for one in donors] == [("lean", 8)] * 2 + [("obese", 8)] * 2


def test_a_plan_is_shown_with_its_caveats(run):
    done = run("study --from pilot.json --donors 3 --replicates 1 --jobs 1 --plot --save-replicates r.csv")
    text = " ".join(done.out.split())
    assert all(words in text for words in ("lean / obese", "Finding the difference in", "optimistic"))
    assert "The pilot" in done.err


def test_the_wizard_asks_for_a_plan(run):
    done = run("study --wizard --jobs 1", stdin="2\npilot.json\n1\n20, 30\n5\n1\n")
    assert "--from pilot.json --samples 20 --samples 30 --cells 5 --replicates 1" in done.err
    assert "30 × 5 cells" in done.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{TABLE} --p 0.2,0.8 --changed 2", "give --donors too"),
        (f"{TABLE} --p 0.2,0.8 --metadata s.csv", "give --donors too"),
        (f"{TABLE} --p 0.2,0.8 --p 0.2,0.3,0.5", "give each --p as many"),
        ("simulate --p 0.2,0.8 --p 0.3,0.7 --mu 2,0 --sigma 0.2 --cells 5", "give it once"),
        ("simulate --from pilot.json --p 0.2,0.8", "each of the 3 populations"),
        ("simulate --from pilot.json --fold 3", "has its own genes"),
        ("study --from pilot.json --mu 2,0", "--mu is for the fit of a few genes"),
        ("study --from pilot.json --change 2", "give --donors too"),
        ("study --from pilot.json --donors 1", "--donors takes a whole number from 2"),
        ("study --from pilot.json --samples 5", "at least 12 pools"),
        ("study --p 0.2,0.8 --mu 2,0 --sigma 0.2 --cells 5 --donors 3", "give one with --from"),
    ],
)
def test_flags_that_do_not_fit_are_refused(run, line, words):
    assert words in run(line, status=2).err
