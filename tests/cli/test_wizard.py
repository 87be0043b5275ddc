"""Answers piped into --wizard, as recorded from the R package."""

import json
import pkgutil
import shutil
from unittest import mock

import pandas as pd
import pytest
import rdata

from tests.cli.terminal import Terminal

PAPER_SIMULATE = [1, 2, 1000, 1, 10, 1, "0.62, 0.38", "0.47, -0.87", 0.03, "yes", "test.txt", ""]
PAPER_FIT = [2, "test.txt", "yes", "no", 1, "no", 1, 2, 1, 10]
QUICK = "--effort quick --intervals none"


def repeated(run, line, answers):
    """Run a wizard, check that the command it prints gives the same output, and return the outcome."""
    outcome = run(f"{line} --wizard", answers=answers)
    assert run(outcome.command).out == outcome.out
    return outcome


def test_the_papers_two_runs_one_after_the_other(run, folder):
    simulated = run("simulate --wizard --seed 10", answers=PAPER_SIMULATE)
    written = (folder / "test.txt").read_text()
    assert len(written.splitlines()) == 1001
    assert "950 more pools" in simulated.out
    run(simulated.command)
    assert (folder / "test.txt").read_text() == written

    parameters = repeated(run, "fit --format json --intervals wald", PAPER_FIT).json["parameters"]
    assert parameters["p"][0] == pytest.approx(0.62, abs=0.02)
    assert parameters["sigma"][0] == pytest.approx(0.03, abs=0.003)


def test_the_papers_fit_prints_the_papers_numbers(run, folder, shared):
    shutil.copy(shared / "reference/data/paper_wizard.txt", folder / "test.txt")
    words = " ".join(run("fit --wizard --intervals wald", answers=PAPER_FIT).out.split())
    assert "p_1 0.6142 0.6046 to 0.6237" in words
    assert "Negative log-likelihood 1124.932 Violation of constraints none BIC 2277.496" in words


def test_empty_lines_take_the_defaults_and_the_drawn_seed_is_in_the_command(run):
    outcome = repeated(run, "simulate", ["", "", "", "", "", "", "0.5 0.5", "1 0", "0.1", ""])
    assert len(outcome.rows) == 101
    assert "--model ln-ln --p 0.5,0.5 --mu 1,0 --sigma 0.1 --samples 100 --cells 10 --seed" in outcome.command


@pytest.mark.parametrize(
    ("answers", "flags"),
    [
        ([1, 1, 4, 1, 2, 1, 0.5, 0.1], "--mu 0.5 --sigma 0.1"),
        ([3, 1, 4, 1, 2, 2, 5, 6], "--model exp-ln --rate 5 --rate 6"),
        ([2, 2, 4, 2, 1, "1 2 3 4", 1, ".5 .5", "1 0", ".1 .2"], "--sigma .1,.2 --samples 4 --cells 1,2,3,4"),
        (
            [3, 3, 4, 1, 2, 2, ".2 .3 .5", "2 1", "-1 0", ".1 .2", 5, 6],
            "--mu 2,1 --mu -1,0 --sigma .1,.2 --rate 5 --rate 6",
        ),
    ],
)
def test_simulate_asks_what_each_model_needs(run, answers, flags):
    assert flags in repeated(run, "simulate", [*answers, "N"]).command


def test_typed_measurements_and_awkward_names_reach_the_command(run):
    answers = [1, 2, "1 2 3.5 9 8 NA 1.2", "2, 3, 4, 9, 7, 1, 2", "Yes", "it's, $HOME `x`", 1, 1, 1, 1, "no"]
    document = repeated(run, f"fit {QUICK} --format json", answers).json
    assert document["genes"] == ["it's", "$HOME `x`"]
    assert document["n_observations"] == 13


def test_genes_alone_are_shown_and_subgroups_leave_every_parameter_free(run, files):
    answers = [2, "five.tsv", "", "", "", "", "", "", "", 2, "yes", "yes"]
    outcome = run(f"fit --wizard {QUICK} -o fit.json", answers=answers)
    assert "--each-gene --subgroups" in outcome.command
    assert outcome.out.index("Each gene alone") < outcome.out.index("Parameter")
    assert json.loads((files / "fit.json").read_text())["n_parameters"] == 12


def test_sizes_in_the_table_are_the_default(run, files):
    outcome = repeated(run, f"fit mixed.tsv {QUICK} --format json", [""] * 7)
    assert "--cells" not in outcome.command
    assert outcome.json["data"]["cells"][:4] == [1, 2, 3, 1]


def test_sizes_from_a_file(run, files):
    (files / "sizes.txt").write_text("n\n" + "3\n" * 59 + "4\n")
    answers = ["", "", "", "", "", "", 2, 2, "sizes.txt", "yes", "no", 1]
    outcome = repeated(run, f"fit a.tsv {QUICK} --format json", answers)
    assert "--cells sizes.txt" in outcome.command
    assert outcome.json["data"]["cells"] == [3] * 59 + [4]


def test_data_and_sizes_from_r_variables(run, files):
    frame = pd.read_csv("a.tsv", sep="\t")
    rdata.write_rda("space.RData", {"n": frame.A.to_numpy() * 0 + 3, "y": frame.A.to_numpy()})
    answers = [3, "space.RData", "y", 1, "no", 1, 2, 2, 3, "space.RData", "n"]
    document = repeated(run, f"fit {QUICK} --format json", answers).json
    assert document["data"]["cells"] == [3] * 60
    assert [row[0] for row in document["data"]["values"]] == frame.A.tolist()


@pytest.mark.parametrize(
    ("line", "answers", "flags"),
    [
        ("show", ["a.json"], "show a.json"),
        ("compare overlap", [1, 1, "2.10 2.03", "0.19 0.20", "60 200", 200], "--mu 2.10,2.03"),
        ("compare overlap", [1, 2, 0, 0.5, 1, "50 50", 50], "--mu 0 --sigma 0.5 --rate 1 --cells 50,50"),
        ("compare overlap", [2, "a.json", "b.json", 2, 100], "a.json b.json --population 2"),
        ("predict-composition", ["a.json", 1, "yes", "truth.tsv"], "a.json --truth truth.tsv"),
        ("predict-composition", ["a.json", 2, "b.tsv", 1, 3, "no"], "a.json --data b.tsv --cells 3 "),
        (
            f"compare models {QUICK}",
            [2, "a.tsv", "", "", "", "", "1 2", "1-2", 1, 3],
            "--models ln-ln,rln-ln --populations 1-2",
        ),
        (
            f"compare groups --jobs 1 {QUICK}",
            ["a.tsv", "b.tsv", 1, 3, 1, 3, "", "", "", 9],
            "a.tsv b.tsv --cells 3 --population 1",
        ),
        (
            "study --jobs 1 --effort quick",
            [2, "a.json", "20 30", "1 2", "yes", "1 2", 1, 4],
            "--samples 20 --samples 30 --cells 1 --cells 2 --cells 1,2 --replicates 4",
        ),
    ],
)
def test_the_other_wizards_end_in_an_equivalent_command(run, files, line, answers, flags):
    assert flags in repeated(run, f"{line} --format json", answers).command


def test_the_menu_takes_piped_answers(run, files):
    assert run("--wizard", answers=[9, "a.json"]).out == run("show a.json").out


@pytest.mark.parametrize(
    ("answers", "status", "complaint"),
    [
        ([6], 2, "'6' does not answer \"Which model?\" Enter a whole number from 1 to 5."),
        ([1, 2], 2, 'The input ended before the question "How many observations (pools)?"'),
        ([1, 2, 9, 1, 2, 1, "0.5 0.6"], 2, "sum of 1"),
        ([1, 2, 9, 1, 2, 1, "0,5 0,5"], 2, "decimal point"),
        ([1, 2, 9, 1, 2, 1, "0.5 0.5", "1"], 2, "Enter 2 numbers, not 1."),
        ([1, 2, 9, 1, 2, 1, "0.5 0.5", "1 0", "0.1 0.2"], 2, "one σ"),
        ([1, 1, 9, 1, 2, 1, 1, 0.1, "maybe"], 2, "Enter yes or no."),
        ([1, 1, 9, 1, 2, 1, 1, 0.1, "yes", "a.tsv"], 1, "a.tsv exists"),
    ],
)
def test_a_bad_or_missing_piped_answer_is_an_error_that_names_the_question(
    run, files, answers, status, complaint
):
    outcome = run("simulate --wizard", answers=answers, status=status)
    assert complaint in outcome.err.splitlines()[-1]
    assert outcome.out == ""


def test_the_answers_survive_a_fit_that_fails(run):
    outcome = run("fit --wizard", answers=[1, 1, "1 2", "no", 1, 2, 1, 10], status=1)
    assert "\nstochprof fit --cells 10 --values 1,2 --model ln-ln --populations 2\n" in outcome.err


@pytest.mark.parametrize(
    ("line", "answers", "reader"),
    [
        (f"fit {QUICK}", [2, "a.tsv", "", "", "", "", "", "", "", 3], "stochprof_cli.files.read.read_table"),
        ("show", ["a.json"], "stochprof_cli.cli.wizard.fits.load_result"),
        (
            "simulate --from a.json --cells sizes.txt --samples 3",
            ["no"],
            "stochprof_cli.files.read.read_sizes",
        ),
    ],
)
def test_a_file_is_read_once(run, files, line, answers, reader):
    (files / "sizes.txt").write_text("1\n2\n5\n")
    with mock.patch(reader, wraps=pkgutil.resolve_name(reader)) as read:
        run(f"{line} --wizard", answers=answers)
    assert read.call_count == 1


def test_a_piped_answer_that_contradicts_the_table_is_blamed_and_not_the_file(run, files):
    error = run("fit a.tsv --wizard", answers=["no", "no", 1], status=1).err.splitlines()[-1]
    assert 'your answer to "Does the file have column names?"' in error


def test_a_terminal_proposes_that_genes_share_their_cells(run, folder):
    run("simulate --p 0.3,0.7 --mu 2,0 --mu 0,1 --sigma 0.2 --cells 2 --samples 30 --seed 1 -o two.tsv")
    layout = "--header --no-row-names --genes-in columns --gene-names A,B"
    terminal = Terminal(
        f"fit two.tsv --wizard --no-plot --cells 2 {layout} --model ln-ln --populations 2 {QUICK}"
    )
    terminal.answer("each gene alone")
    terminal.answer("share their cells? (yes or no; default: yes)")
    terminal.answer("Anything else")
    terminal.choose("Finish")
    assert terminal.finish() == 0
    assert "--shared-composition" in terminal.words
