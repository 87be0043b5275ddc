"""Sample sheets, controls, errors, counts, and the inputs that hold them."""

import json
import shutil

import pytest

import stochprof_cli as sp
from tests.reference import ROOT

QUICK = "--effort quick --intervals none"
SET = "--p 0.3,0.7 --mu 2,0 --sigma 0.2 --cells 3 --seed 1"
TABLE = "simulate --transcriptome 200 --markers 15 --p 0.3,0.7 --cells 4 --samples 50 --seed 1"
SHEET = "all.tsv --cells 3 --metadata sheet.csv"


def test_a_column_divides_one_table_into_named_groups(run, sheeted):
    options = "--replicates 19 --jobs 1"
    divided = f"compare groups {SHEET} --by arm --pools arm=treated --pools arm=untreated {options}"
    from_fits = run(f"compare groups a.json b.json {options} --format json").json
    assert run(f"{divided} --format json").json["comparisons"] == from_fits["comparisons"]
    assert "untreated" in run(divided).out


@pytest.mark.parametrize(
    ("flags", "status", "named"),
    [
        ("--by arm", 1, "--pools arm=untreated --pools arm=treated"),
        ("--by arm --pools arm=mix", 1, "1 group"),
        ("--by leg", 1, "arm"),
        ("--by arm --cells 4", 2, "--cells once"),
        ("b.tsv --by arm", 2, "no B"),
    ],
)
def test_a_column_that_makes_no_two_groups_says_what_there_is(run, sheeted, flags, status, named):
    assert named in run(f"compare groups {SHEET} {flags}", status=status).err.splitlines()[-1]


def test_a_sheet_is_not_replaced_by_a_result(run, sheeted):
    assert "--metadata" in run(f"fit {SHEET} -o sheet.csv --force", status=2).err


def test_inspect_shows_the_reading_and_fits_nothing(run, sheeted):
    found = run(f"inspect {SHEET} --controls arm=mix --format json").json
    assert found == sp.inspect("all.tsv", 3, metadata="sheet.csv", controls="arm=mix").to_dict()
    assert (found["n_pools"], len(found["controls"])) == (120, 6)
    assert run("inspect --wizard", answers=["a.tsv"]).out == run("inspect a.tsv").out


def test_inspect_shows_the_corner_of_a_table_that_cannot_be_read(run):
    outcome = run("inspect - --genes C", stdin="A\tB\n1.5\t2\n2.5\t3\n3.5\t4\n", status=1)
    assert "2.5" in outcome.out
    assert "'C'" in outcome.err.splitlines()[-1]


def test_a_folder_is_data_and_its_files_are_not_replaced(run, folder):
    shutil.copytree(ROOT / "tests/files/written/salmon", folder / "salmon")
    assert run("inspect --wizard --layer TPM --format json", answers=["salmon"]).json["n_pools"] > 1
    sample = next((folder / "salmon").rglob("quant*.sf"))
    assert "another file" in run(f"inspect salmon -o {sample} --force", status=2).err


def test_a_doubt_of_the_reader_is_a_warning(run):
    cycles = "".join(f"{24 + n * 7 % 11 * 0.37:.2f}\n" for n in range(40))
    assert "Warning [reading]: " in run(f"fit - --cells 2 {QUICK}", stdin=f"SOD2\n{cycles}").err


def test_simulated_controls_are_read_back_and_reach_every_command(run, folder):
    run(f"simulate {SET} --noise 0.1 --controls 8 --cells-sd 0.3 -o c.tsv")
    data = "c.tsv --cells 3 --controls Control* --cells-sd 0.3"
    fit = run(f"fit {data} {QUICK} -o c.json --format json").json
    assert fit["parameters"]["tau"][0] == pytest.approx(0.1, abs=0.05)
    assert (fit["format_version"], fit["data"]["cells_sd"]) == (2, 0.3)
    run(f"compare models {data} --models ln-ln --populations 2 {QUICK} --save-best best.json")
    assert sp.load_fit("best.json").parameters.tau == pytest.approx(fit["parameters"]["tau"], rel=1e-3)
    predicted = run("predict-composition c.json --format json").json
    assert run(f"predict-composition {data} {QUICK} --format json").json == predicted
    again = run("simulate --from c.json --format json").json
    assert (again["parameters"], len(again["controls"]), again["cells_sd"]) == (fit["parameters"], 8, 0.3)


def test_a_known_error_per_gene_reaches_each_gene_alone(run, folder):
    run(f"simulate {SET} --mu 1,-1 --noise 0.05,0.1 -o two.tsv")
    fit = run(f"fit two.tsv --cells 3 --noise 0.05,0.1 --each-gene {QUICK} --format json").json
    assert fit["parameters"]["tau"] == pytest.approx([0.05, 0.1])


def test_a_study_tries_each_number_of_controls(run):
    line = f"study {SET} --noise 0.1 --noise-cells 3 --controls 0 --controls 5 --replicates 3 --jobs 1"
    assert [d["controls"] for d in run(f"{line} --effort quick --format json").json["designs"]] == [0, 5]


@pytest.fixture
def counts(run):
    run(f"{TABLE} -o counts.tsv --truth truth.tsv")
    return sp.read_pools("counts.tsv", 4)


def test_the_depth_of_one_gene_is_the_total_of_the_whole_table(run, counts):
    sparse = counts.genes[(counts.values == 0).sum(axis=0).argmax()]
    line = f"fit counts.tsv --cells 4 --genes {sparse} --populations 1 {QUICK} --format json"
    outcome = run(f"{line} --model nb")
    assert outcome.json["data"]["depth"] == counts.values.sum(axis=1).tolist()
    assert "Censored" not in outcome.err
    assert "depth" not in run(f"{line} --model nb --depth none").json["data"]
    assert run(f"{line} --normalize").json["data"]["unit_depth"] > 0
    assert "--model nb" in run(f"{line} --depth total", status=2).err
    assert "--zeros" in run(f"{line} --model nb --zeros drop", status=2).err


@pytest.mark.parametrize("how", ["--model nb", "--normalize"])
def test_new_pools_are_measured_as_those_of_the_fit_were(run, counts, how):
    run(f"fit counts.tsv --cells 4 --genes {counts.genes[0]} {how} {QUICK} -o fit.json")
    own = run("predict-composition fit.json --format json").json["pools"]
    new = run("predict-composition fit.json --data counts.tsv --format json").json["pools"]
    assert [pool["mean"][0] for pool in new] == pytest.approx([pool["mean"][0] for pool in own])


def test_counts_are_screened_as_counts_and_the_first_gene_is_followed_up(run):
    run(f"{TABLE.replace('200', '60').replace('15', '5')} --controls 10 -o counts.tsv")
    outcome = run("screen counts.tsv --cells 4 --controls Control* --jobs 1 --effort quick")
    assert "Censored" not in outcome.err
    command = outcome.out.splitlines()[-1].strip().removeprefix("stochprof ")
    fit = run(f"{command} --intervals none --format json").json
    assert (fit["model"], len(fit["genes"]), len(fit["data"]["controls"]["values"])) == ("NB", 1, 10)


def test_counts_without_a_depth_get_one_note(run):
    table = run(f"simulate --model nb {SET}").out
    assert run(f"fit - --cells 3 --model nb {QUICK}", stdin=table).err.count("equally deep") == 1
    assert run("screen - --cells 3 --effort quick --jobs 1", stdin=table).err.count("equally deep") == 1


def test_a_simulated_table_is_deconvolved_by_flags_and_by_answers(run, folder, counts):
    line = "deconvolve counts.tsv --truth truth.tsv --format json"
    outcome = run(
        f"{line} --wizard --profiles genes.csv --report page.html", answers=["", "", "", 1, 4, 2, 1]
    )
    assert outcome.json["fractions"][-1]["value"] + outcome.json["fractions"][0]["value"] == pytest.approx(1)
    assert min(f["value"] for f in outcome.json["fractions"]) == pytest.approx(0.3, abs=0.1)
    assert len((folder / "genes.csv").read_text().splitlines()) == 201
    assert "--cells 4 --truth truth.tsv --populations 2 --sampling random" in outcome.command
    assert json.dumps(run(outcome.command).json) == json.dumps(outcome.json)


def test_a_whole_table_takes_an_error(run):
    drawn = sp.simulate_counts(p=(0.3, 0.7), cells=4, samples=50, genes=200, markers=15, noise=0.3, seed=1)
    assert run(f"{TABLE} --noise 0.3 --format json").json == drawn.to_dict()
    assert run(f"{TABLE} --format json").json != drawn.to_dict()


def test_the_wizard_simulates_a_whole_table(run):
    outcome = run("simulate --wizard --seed 1", answers=[5, 100, 2, 6, 1, 3, "0.4 0.6", "no"])
    assert (len(outcome.rows), len(outcome.rows[0])) == (101, 7)
    assert run(outcome.command).out == outcome.out


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (f"{TABLE} --mu 1,0", "--mu"),
        (f"{TABLE} --model ln-ln", "--model"),
        (f"simulate {SET} --markers 3", "--transcriptome"),
        (f"simulate {SET} --noise estimate", "--noise"),
        (f"simulate {SET} --controls 5", "--noise"),
        ("fit a.tsv --cells 3 --noise -1", "--noise"),
        ("fit a.tsv --cells 3 --cells-sd x", "--cells-sd"),
        ("fit --from a.json --normalize", "--normalize"),
        ("compare models a.tsv --cells 3 --models nb,ln-ln", "--models nb"),
        ("deconvolve a.tsv --cells 3 --populations 13", "--populations"),
    ],
)
def test_flags_that_do_not_go_together_are_named(run, files, line, named):
    assert named in run(line, status=2).err.splitlines()[-1]


def test_what_the_analysis_notes_is_in_the_report(run, folder):
    run("simulate --model nb --p 0.3,0.7 --mu 3,0 --sigma 0.2 --samples 20 --cells 2 --seed 1 -o n.tsv")
    run("screen n.tsv --cells 2 --effort quick --jobs 1 --report page.html")
    assert "screened with the count model" in (folder / "page.html").read_text(encoding="utf-8")
