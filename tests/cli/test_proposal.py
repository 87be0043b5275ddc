"""The wizard's look at a file, and its ways from one command to a better one."""

import io
import re

import pytest

from stochprof_cli.cli.wizard.interview import Dialogue
from stochprof_cli.cli.wizard.proposal import propose
from tests.cli.terminal import CTRL_C, ESC, Terminal

LOOK = "12"


@pytest.fixture
def counts(files, run):
    run("simulate --transcriptome 300 --p 0.3,0.7 --cells 3 --samples 30 --seed 1 -o counts.tsv")


def proposed(run, path):
    """Return the commands on offer, by ending the answers at that question."""
    return re.findall(
        r"^  \d: .*\((.*)\)$", run("--wizard", answers=[LOOK, path], status=2).err, re.MULTILINE
    )


def test_each_kind_of_table_gets_its_own_proposals(counts, files, run):
    values = (files / "a.tsv").read_text().split()[1:31]
    rows = (
        f"{value}\t{'xy'[n % 2]}\t{'pqr'[n % 3]}\t{'late' if n else 'early'}\n"
        for n, value in enumerate(values)
    )
    (files / "arms.tsv").write_text("A\tarm\tsite\twhen\n" + "".join(rows))
    assert proposed(run, "counts.tsv") == ["deconvolve", "screen", "fit"]
    assert proposed(run, "a.tsv") == ["compare models", "fit"]
    assert proposed(run, "arms.tsv") == ["compare groups", "compare models", "fit"]


def test_counts_in_two_groups_are_first_offered_a_deconvolution_by_group(folder, monkeypatch):
    rows = (f"pool{n},{'xy'[n % 2]}," + ",".join(str((n * g) % 17) for g in range(1, 61)) for n in range(12))
    (folder / "arms.csv").write_text(
        "\n".join(["pool,arm," + ",".join(f"gene_{g}" for g in range(60)), *rows])
    )
    monkeypatch.setattr("sys.stdin", io.StringIO("arms.csv\n1\n"))
    assert propose(Dialogue()).words() == ["deconvolve", "arms.csv", "--by", "arm"]


def test_a_saved_fit_is_shown_and_other_json_is_refused(files, run):
    assert run("--wizard", answers=[LOOK, "a.json"]).out == run("show a.json").out
    (files / "other.json").write_text('{"format": "other"}')
    assert "not a fit" in run("--wizard", answers=[LOOK, "other.json"], status=1).err


def test_a_saved_deconvolution_goes_to_show(counts, run, monkeypatch):
    run("deconvolve counts.tsv --cells 3 -o kinds.json")
    monkeypatch.setattr("sys.stdin", io.StringIO("kinds.json\n"))
    assert propose(Dialogue()).words() == ["show", "kinds.json"]


def test_a_proposed_fit_of_a_whole_table_asks_for_its_genes_and_no_layout(counts, run):
    done = run("--wizard", answers=[LOOK, "counts.tsv", "3", "gene_2", "1", "1", "3"])
    assert "NB, 1 population: gene_2 in 30 pools of 3 cells" in done.out
    assert run(done.command).out == done.out


def test_the_data_choose_the_model(files, run):
    done = run("fit a.tsv --wizard --effort quick --jobs 1", answers=["", "", "", "", "5", "1", "3"])
    assert "Models by BIC" in done.out
    assert done.command.startswith("compare models a.tsv --cells 3")


def test_enter_alone_leads_from_a_count_table_to_its_deconvolution(counts):
    terminal = Terminal("")
    terminal.answer("What would you like to do?")
    terminal.answer("Path of your table", "counts.tsv")
    terminal.answer("What would you like to know?")
    terminal.answer("Do you have a sample sheet")
    terminal.answer("How many cells does each pool hold?")
    terminal.answer("Cells per pool:", "3")
    terminal.answer("which kinds of cell to expect?")
    terminal.asks("How many populations")
    assert "column names" not in terminal.words
    terminal.child.send(CTRL_C)
    assert terminal.finish() == 130


def test_a_fit_of_a_count_table_is_offered_deconvolution_and_can_return(counts):
    terminal = Terminal("fit counts.tsv")
    terminal.answer("What would you like to do with them?")
    terminal.answer("How many cells does each pool hold?", ESC, end="")
    terminal.asks("with them? (")
    terminal.choose("Go on with the fit")
    terminal.answer("Which genes?", CTRL_C, end="")
    assert terminal.finish() == 130
    assert "Deconvolve: which kinds" in terminal.words
