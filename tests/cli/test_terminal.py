"""The wizard and the plots in a real pseudo-terminal."""

import json
import re

import pytest

from tests.cli.terminal import CTRL_C, CTRL_D, CTRL_U, DOWN, ESC, Terminal

COLOUR = re.compile(rb"\x1b\[(\d+;)*(3[0-8]|9[0-7])[;m]")


def test_the_menu_leads_from_a_file_to_a_saved_fit_and_a_prediction(files, run):
    terminal = Terminal("")
    terminal.choose("Fit:")
    terminal.answer("Where are your data?", DOWN)
    terminal.answer("Path of the table:", "nowhere.tsv")
    terminal.answer("There is no file nowhere.tsv", CTRL_U + "a.ts", end="")
    terminal.answer("a.ts a.tsv", "\t", end="")
    terminal.answer("Path of the table: a.tsv")
    terminal.answer("column names? (yes or no; default: yes)")
    terminal.answer("row names? (yes or no; default: no)", "NO")
    terminal.answer("What are the columns?", "1")
    terminal.answer("Use another name?", "y")
    terminal.answer("The gene's name:", "[red]x")
    terminal.answer("Which model?")
    terminal.answer("How many populations")
    terminal.answer("How many cells does each pool hold?")
    terminal.answer("Cells per pool:", "3x")
    terminal.answer("Enter a whole number", "\x7f")
    terminal.answer("Anything else about the measurement?")
    terminal.choose("Show all plots")
    terminal.expect("Q-Q")
    terminal.choose("Predict")
    terminal.expect("Cells of population 1")
    terminal.choose("Save the fit")
    terminal.answer("Path of the new file:", "a.json")
    terminal.answer("a.json exists", CTRL_U + "mine.json")
    terminal.expect("Wrote mine.json")
    terminal.choose("Finish")
    assert terminal.finish() == 0

    for shown in ("mu_1_gene_[red]x", "fitted density", "Cells of population 1"):
        assert shown in terminal.words
    saved = (files / "mine.json").read_text()
    assert json.loads(saved)["genes"] == ["[red]x"]
    repeat, sequel = re.findall(r"stochprof (.*)\r\n", terminal.raw.decode())[-2:]
    assert sequel == "predict-composition mine.json"
    run(repeat)
    assert (files / "mine.json").read_text() == saved


def test_escape_goes_back_as_far_as_the_menu_and_offers_the_earlier_answers(files):
    terminal = Terminal("")
    terminal.choose("Show a saved fit")
    terminal.answer("Path of the saved fit", ESC, end="")
    terminal.asks("What would you like to do?")
    terminal.choose("Simulate")
    for question, keys in [
        ("Which model?", ""),
        ("How many populations", "3"),
        ("How many observations", "7"),
    ]:
        terminal.answer(question, keys)
    terminal.answer("How many cells does each pool hold?", ESC, end="")
    terminal.answer("How many observations (pools)? (default: 7)", "<")
    terminal.answer("How many populations of cells? (default: 3)", "1")
    assert "default: 7" in terminal.asks("default: 7")
    terminal.child.send("\r")
    for question in ("How many cells does each pool hold?", "Cells per pool", "How many genes?"):
        terminal.answer(question)
    terminal.answer("The log-mean:", "0.25")
    terminal.answer("The log-standard deviation:", ESC, end="")
    terminal.wait_until(lambda: terminal.text.endswith("(one number) 0.25"))
    terminal.child.send("\x7f\r")
    terminal.answer("The log-standard deviation:", "0.1")
    terminal.answer("Write the data to a file?")
    terminal.choose("No, go on")
    terminal.choose("Finish")
    assert terminal.finish() == 0
    assert "simulate --model ln-ln --mu 0.2 --sigma 0.1 --samples 7 --cells 10" in terminal.words


ANSWERED = "--cells 3 --header --no-row-names --genes-in columns --gene-names A --model ln-ln"


def test_the_estimates_and_the_verdict_are_on_a_small_screen_at_the_end(files, run):
    verdict = " ".join(run("show a.json").out.split("\n\n")[-1].split())[:60]
    terminal = Terminal(f"fit a.tsv --wizard {ANSWERED} --populations 2", rows=24)
    terminal.answer("Anything else")
    terminal.asks("What next?")
    assert all(text in terminal.words for text in ("p_1", "sigma", verdict))
    terminal.choose("Finish")
    assert terminal.finish() == 0
    assert all(text in terminal.words for text in ("p_1", "sigma", verdict, "stochprof fit a.tsv"))


def test_a_fit_that_fails_leads_back_to_the_questions(files):
    terminal = Terminal(f"fit a.tsv --wizard --no-plot {ANSWERED.replace('3', '5000')} --fix p_2=0.1")
    terminal.answer("How many populations", "3")
    terminal.answer("Anything else")
    terminal.answer("Go back to the questions?")
    terminal.choose("No, go on", ESC)
    terminal.answer("How many populations of cells? (default: 3)", "4")
    terminal.choose("No, go on")
    terminal.wait_until(lambda: "--populations 4" in terminal.words and "default: yes" in terminal.text[-20:])
    terminal.child.send("no\r")
    assert terminal.finish() == 2


def test_a_wrong_answer_about_the_layout_is_named_and_asked_again(files):
    terminal = Terminal("fit a.tsv --wizard")
    terminal.answer("column names?", "no")
    terminal.answer("row names?")
    terminal.answer("What are the columns?")
    terminal.expect('your answer to "Does the file have column names?"')
    assert "default: yes" in terminal.asks("column names? (")
    assert (files / "a.tsv").read_text().split()[1][:6] in terminal.text
    terminal.child.send(CTRL_C)
    assert terminal.finish() == 130


def test_only_what_is_missing_or_ambiguous_is_asked(folder, data):
    values = (data / "a.tsv").read_text().split()[1:]
    (folder / "commas.txt").write_text("".join(f"{float(v):.3f}\n".replace(".", ",") for v in values))
    terminal = Terminal("fit --no-plot --intervals wald")
    terminal.answer("Path of the table:", "comm\t")
    terminal.answer("Which is the decimal mark", "2")
    terminal.answer("How many cells does each pool hold?")
    terminal.answer("Cells per pool:", "3")
    assert terminal.finish() == 0
    assert len(re.findall(r"^\? ", terminal.text, re.MULTILINE)) == 4
    assert terminal.text.endswith("stochprof fit commas.txt --cells 3 --intervals wald --decimal , --no-plot")


def test_a_whole_transcriptome_leads_to_the_choice_of_genes(folder, data):
    values = "\t".join((data / "a.tsv").read_text().split()[1:21])
    header = "\t".join(f"pool{n}" for n in range(20))
    (folder / "all.tsv").write_text(f"gene\t{header}\n" + "".join(f"G{g}\t{values}\n" for g in range(300)))
    terminal = Terminal("fit all.tsv --cells 3 --no-plot --intervals none")
    terminal.answer("Which genes?", "G7x")
    terminal.answer("'G7x'", "\x7f")
    assert terminal.finish() == 0
    assert "screen" in terminal.words
    assert "--genes G7 " in terminal.words


@pytest.mark.parametrize(("steps", "key"), [(0, CTRL_C), (1, CTRL_C), (1, CTRL_D)])
def test_leaving_a_question_restores_the_terminal(steps, key):
    terminal = Terminal("simulate --wizard")
    if steps:
        terminal.answer("Which model?")
    terminal.answer("How many populations" if steps else "Which model?", key, end="")
    assert terminal.finish() == 130
    assert terminal.text.endswith("Interrupted.")


def test_an_interrupted_study_shows_progress_and_says_how_to_resume():
    terminal = Terminal("study --p 0.2,0.8 --mu 2,0 --sigma 0.2 --cells 2 --replicates 100000 --jobs 1")
    terminal.answer(" left", CTRL_C, end="")
    assert terminal.finish() == 130
    assert "the same command resumes it" in terminal.words
    assert " left" not in terminal.text


def test_plots_are_on_and_coloured_in_a_terminal(files):
    terminal = Terminal("show a.json")
    assert terminal.finish() == 0
    assert "Q-Q plot" in terminal.text
    assert COLOUR.search(terminal.raw)


def test_no_colour_and_a_plain_locale_get_plain_ascii(files):
    terminal = Terminal("show a.json", NO_COLOR="1", LC_ALL="C")
    assert terminal.finish() == 0
    assert "Q-Q plot" in terminal.text
    assert terminal.raw.isascii()
    assert not COLOUR.search(terminal.raw)


def test_two_of_a_sheets_groups_are_chosen_and_the_command_repeats_it(sheeted, run):
    terminal = Terminal("compare groups all.tsv --cells 3 --replicates 9 --jobs 1 --no-plot -o first.json")
    for option in ("In the same table", "In a sample sheet"):
        terminal.choose(option)
    terminal.answer("Path of the sample sheet:", "sheet.csv")
    for option in ("arm", "treated", "untreated"):
        terminal.choose(option)
    assert terminal.finish() == 0
    first = (sheeted / "first.json").read_text()
    run(re.findall(r"stochprof (.*)\r\n", terminal.raw.decode())[-1])
    assert (sheeted / "first.json").read_text() == first
    assert "--by arm" in terminal.words


def test_the_remedy_is_run_from_the_menu(files):
    terminal = Terminal(f"fit a.tsv --wizard {ANSWERED} --populations 1 --effort quick", rows=24)
    terminal.choose("No, go on")
    terminal.expect("> 2) Run it: Look for a model")
    assert all(text in terminal.words for text in ("Warning [poor-fit]", "allows no conclusion"))
    terminal.child.send("\r")
    terminal.expect("The model to prefer is LN-LN with 2 populations")
    terminal.choose("Finish")
    assert terminal.finish() == 0
    last = re.findall(r"stochprof (.*)\r\n", terminal.raw.decode())[-1]
    assert last.startswith("compare models a.tsv --cells 3 --gene-names A --effort quick")


def test_counts_and_controls_are_proposed_and_a_bad_rule_stays_in_its_line(folder, run):
    run("simulate --model nb --p .3,.7 --mu 3,0 --sigma .2 --cells 3 --controls 6 --seed 1 -o n.tsv")
    known = ANSWERED.replace("no-row", "row")
    terminal = Terminal(
        f"fit n.tsv --wizard {known} --populations 2 --intervals none --effort quick --no-plot"
    )
    terminal.answer("Use the count model")
    terminal.answer("Are they aliquots")
    terminal.choose("Use only some of the pools")
    terminal.answer("Which pools?", "Pool*x")
    terminal.answer("'Pool*x'", "\x7f")
    terminal.choose("The pool sizes are uncertain")
    terminal.answer("Their standard deviation", "0.2")
    terminal.expect("(now: 0.2)")
    terminal.choose("No, go on")
    terminal.choose("Finish")
    assert terminal.finish() == 0
    last = re.findall(r"stochprof (.*)\r\n", terminal.raw.decode())[-1]
    assert all(flag in last for flag in ("--model nb", "--cells-sd 0.2", "--pools 'Pool*'", "--controls "))


def test_a_doubt_about_the_scale_becomes_a_question(folder):
    (folder / "ct.txt").write_text("A\n" + "".join(f"{24 + n * 7 % 11 * 0.37:.2f}\n" for n in range(40)))
    terminal = Terminal(f"fit ct.txt --wizard {ANSWERED} --populations 1 --intervals none --no-plot")
    terminal.answer("On which scale")
    terminal.expect("(now: ct)")
    terminal.child.send(CTRL_C)
    assert terminal.finish() == 130


def test_a_plain_terminal_goes_back_too_and_simulated_data_are_saved_as_data(folder):
    terminal = Terminal("simulate --wizard --model ln-ln --mu 1 --sigma 0.1 --no-plot", TERM="dumb")
    for question, keys in [("How many observations", "3"), ("How many cells", "<"), ("(default: 3)", "4")]:
        terminal.answer(question, keys)
    terminal.child.send("\r\r\r\r")
    terminal.answer("3: Save the data", "3")
    terminal.answer("Path of the new file", "data.txt")
    terminal.answer("Wrote data.txt")
    assert terminal.finish() == 0
    assert len((folder / "data.txt").read_text().split()) == 5
