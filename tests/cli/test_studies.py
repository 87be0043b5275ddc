"""`deconvolve` on a study: its tables, its plots and its questions."""

import re

import numpy as np
import pandas as pd
import pytest

from stochprof_cli.display import charts, deconvolution, figures
from stochprof_cli.display.text import abridged
from stochprof_cli.files.deconvolutions import load_result
from tests.cli.terminal import Terminal
from tests.core.tissues import marked, mixed

TABLE = "deconvolve counts.tsv --cells 10 --populations 3"
STUDY = f"{TABLE} --metadata sheet.csv"
HOSTILE = ("[red]<b>$x^$", "\x1b[2Jb", "a very long name of a treatment " * 3 + "1", "=1+1")


@pytest.fixture
def sheet(folder):
    """Six mice of 8 pools. Obese ones have more of the first kind, and 12 genes six times as high."""
    parts = []
    for mouse in range(6):
        levels = marked([0], [1], [2], genes=400)
        levels[:, 300:312] = 18 if mouse > 2 else 3
        parts.append(mixed(levels, [0.4, 0.2, 0.4] if mouse > 2 else [0.1, 0.3, 0.6], 8, seed=mouse)[0])
    pools = pd.Index([f"p{n}" for n in range(48)], name="pool")
    pd.concat(parts).set_axis(pools).iloc[:, np.r_[:60, 300:400]].to_csv("counts.tsv", sep="\t")
    columns = {
        "mouse": [f"m{n // 8}" for n in range(48)],
        "diet": ["lean"] * 24 + ["obese"] * 24,
        "plate": ["A", "B"] * 24,
        "litter": [f"l{n // 8 % 3}" for n in range(48)],
        "arm": list(HOSTILE) * 12,
    }
    (made := pd.DataFrame(columns, pools)).to_csv("sheet.csv")
    return made


def plots(path, panel):
    return deconvolution.report(load_result(path)).plots(charts.Selection(roomy=True, panels=(panel,)))


def test_the_comparison_comes_first_and_show_repeats_it(run, sheet, folder):
    out = run(f"{STUDY} --by diet --donor mouse --batch plate -o r.json --changes a.csv").out
    saved = run("show r.json --format json").json
    assert out.index("in each group") < out.index("Genes that differ") < out.index("in each donor")
    assert "donors, not paired: 3 in lean and 3 in obese" in out and "sum to 1" in out
    for test in load_result("r.json").comparisons:
        assert re.search(" +".join(re.escape(one.percentages) for one in test.fractions), out)
    assert f"{len(saved['changes'])} of {len(pd.read_csv('a.csv'))} tested genes" in out
    assert out.count("×  higher in obese") == 10 and re.search(r"\np0 +m0 +lean +A ", out)
    assert run("show r.json --all").out.count("×  higher in obese") == 12
    assert run("show r.json --changes b.csv").out == out
    assert (folder / "a.csv").read_text() == (folder / "b.csv").read_text()


def test_the_plots_have_each_donor_each_changed_gene_and_the_sheet(run, sheet):
    run(f"{STUDY} --by diet --donor mouse -o r.json")
    result = load_result("r.json")
    for h, chart in enumerate(plots("r.json", "donors")):
        links, bars, dots, _ = chart.layers
        assert not links.ends and np.round(dots.x).tolist() == [0, 0, 0, 1, 1, 1]
        assert dots.y == pytest.approx([100 * donor.fractions[h].value for donor in result.donors])
        assert bars.ends[1][1][1] == pytest.approx(100 * result.comparisons[h].fractions[1].upper)
    [volcano] = plots("r.json", "changes")
    assert {name for layer in volcano.layers for name in layer.names} == {c.gene for c in result.changes[:10]}
    assert sum(len(layer.x) for layer in volcano.layers) == len(result.changes)
    [heat] = plots("r.json", "markers")
    assert [heat.y_names[row] for row in range(-5, 0)] == ["diet", "mouse", "plate", "litter", "arm"]
    held = {layer.label: layer.held.tolist() for layer in heat.layers[1:]}
    assert held["diet: obese"] == [0] * 24 + [1] * 24 and held["mouse: m1"] == [0] * 8 + [1] * 8 + [0] * 32


def test_paired_donors_are_said_to_be_so_and_joined(run, sheet):
    assert "donors, paired" in run(f"{STUDY} --by diet --donor litter -o r.json").out
    chart = plots("r.json", "donors")[0]
    assert len(figures.build_figure([chart]).axes[0].lines) == 3 + 2 + 2
    assert "the donor as a block" in deconvolution.report(load_result("r.json")).methods


def test_donors_alone_and_groups_alone(run, sheet):
    out = run(f"{STUDY} --donor mouse --plot -o r.json").out
    assert re.search(r"\nm5 +8 ", out) and "The cells of each donor" in out and "in each group" not in out
    assert "compares no groups" in run("show r.json --changes c.csv", status=2).err
    out = run(f"{STUDY} --by diet --plot").out
    assert "for these pools only" in out and "in each donor" not in out


def test_four_groups_with_hostile_names_stay_text_in_eighty_columns(run, sheet, folder):
    out = run(f"{STUDY} --by arm --donor mouse --names '{'long ' * 20}A,[b]B,C' --plot --report r.html").out
    lines = [line for line in out.splitlines() if not line.startswith("  stochprof ")]
    assert max(map(len, lines)) <= 80 and "\x1b" not in out and "[b]B" in out
    page = (folder / "r.html").read_text()
    assert "&lt;b&gt;$x^$" in page and "<b>$x" not in page and "lines join a paired donor" in page


@pytest.mark.parametrize(
    "form", ["{} of the cohort", "patient number {} of the cohort", "the patient no. {}"]
)
def test_shortened_names_stay_apart(form):
    short = abridged([form.format(number) for number in range(20)], 12).values()
    assert len(set(short)) == 20 and max(map(len, short)) <= 12


def test_blank_cells_are_named_and_drawn_nowhere(run, sheet):
    sheet.loc["p0", "mouse"] = sheet.loc["p47", "diet"] = ""
    sheet.to_csv("sheet.csv")
    done = run(f"{STUDY} --by diet --donor mouse --plot -o r.json")
    assert "no donor for 1 pool (p0)" in done.err and "no group for 1 pool (p47)" in done.err
    assert "3 in lean and 3 in obese" in done.out and len(plots("r.json", "donors")[0].layers[2].x) == 6


def test_a_mistaken_flag_is_named_before_the_work(run, sheet):
    assert "give --by as well" in run(f"{STUDY} --changes c.csv", status=2).err
    for flag in ("--by", "--donor", "--batch"):
        said = run(f"{STUDY} {flag} mose", status=1).err
        assert "mose" in said and "mouse" in said


def test_the_wizard_reads_a_sheet_proposes_its_columns_and_saves_the_changes(sheet, folder):
    terminal = Terminal(
        f"{TABLE} --wizard --no-plot --header --row-names --genes-in columns --sampling random"
    )
    terminal.answer("Do you have a sample sheet", "y")
    terminal.answer("Path of the sheet", "sheet.csv")
    for question in (
        "cell to expect",
        "Anything else",
        "conditions to compare",
        "animal or",
        "processed together",
    ):
        terminal.answer(question)
    terminal.choose("Save every gene's change")
    terminal.answer("Path of the new file")
    terminal.expect("Wrote changes.csv")
    terminal.choose("Finish")
    assert terminal.finish() == 0
    assert all(answer in terminal.words for answer in ("compare? diet", "patient? mouse", "together? plate"))
    assert (folder / "changes.csv").read_text().startswith("gene,population,")
