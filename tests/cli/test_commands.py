"""What each command gives when all it needs is in its flags."""

import json

import pytest

SIMULATE = "simulate --p 0.3,0.7 --mu 2,0 --sigma 0.2"
STUDY = "study --p 0.3,0.7 --mu 2,0 --sigma 0.2 --replicates 6 --jobs 1 --effort quick"
QUICK = "--effort quick --intervals none"


def test_simulate_reports_its_seed_which_gives_the_same_data(run):
    first = run(f"{SIMULATE} --cells 2")
    seed = first.err.split()[3].rstrip(";")
    assert run(f"{SIMULATE} --cells 2 --seed {seed}").out == first.out
    assert run(f"{SIMULATE} --cells 2").out != first.out


def test_simulate_cycles_sizes_and_writes_the_true_compositions(run, folder):
    rows = run(f"{SIMULATE} --mu -1,1 --gene-names X,Y --samples 5 --cells 1,4 --truth truth.tsv").rows
    assert rows[0] == ["X", "Y", "cells"]
    header, *truth = (line.split("\t") for line in (folder / "truth.tsv").read_text().splitlines())
    assert header == ["pop_1", "pop_2"]
    assert [int(row[2]) for row in rows[1:]] == [int(a) + int(b) for a, b in truth] == [1, 4, 1, 4, 1]


def test_simulate_takes_all_from_a_fit_that_flags_do_not_say(run, files):
    fit = json.loads((files / "a.json").read_text())
    simulated = run("simulate --from a.json --sigma 0.5 --format json").json
    assert simulated["parameters"] == fit["parameters"] | {"sigma": [0.5, 0.5]}
    assert (simulated["genes"], simulated["cells"]) == (["A"], [3] * 60)


def test_fewer_pools_than_a_fit_had_keep_its_mix_of_sizes(run, files):
    run(f"fit mixed.tsv {QUICK} -o mixed.json")
    assert run("simulate --from mixed.json --samples 6 --format json").json["cells"] == [1, 1, 2, 2, 3, 3]


def test_a_file_of_sizes_sets_the_number_of_pools(run, folder):
    (folder / "sizes.txt").write_text("1\n2\n5\n")
    assert run(f"{SIMULATE} --cells sizes.txt --format json").json["cells"] == [1, 2, 5]


@pytest.mark.parametrize("name", ["=SUM(A1)", "gene 1", "#1", 'a"b', "β-actin"])
def test_simulated_data_pipes_into_fit_under_any_gene_name(run, name):
    table = run(f"{SIMULATE} --cells 2 --seed 1 --gene-names '{name}'").out
    assert not table.startswith("=")
    assert run(f"fit - --cells 2 {QUICK} --format json", stdin=table).json["genes"] == [name]


def test_a_saved_fit_is_the_json_output_and_shows_as_the_fit_did(run, files):
    saved = (files / "a.json").read_text()
    assert run("fit a.tsv --cells 3 --format json").out == saved
    assert run("show - --format json", stdin=saved).out == saved
    assert run("fit a.tsv --cells 3 -o again.txt").out == run("show a.json").out
    assert (files / "again.txt").read_text() == saved


def test_the_fit_as_tsv_has_every_fraction(run, files):
    rows = run("show a.json --format tsv").rows
    assert [row[0] for row in rows] == ["name", "p_1", "p_2", "mu_1_gene_A", "mu_2_gene_A", "sigma"]
    assert all(float(lower) < float(value) < float(upper) for _, value, lower, upper, _ in rows[1:])


def test_the_fit_flags_reach_the_fit(run, files):
    flags = (
        "--model RLN-LN --fix sigma_1=0.2 --start a.json --constrain --level 0.9 --intervals wald --seed 7"
    )
    fit = run(f"fit a.tsv --cells 3 {flags} --effort quick --format json").json
    assert fit["parameters"]["sigma"][0] == pytest.approx(0.2)
    chosen = [fit[key] for key in ("model", "constrained", "level", "interval_method", "seed", "effort")]
    assert chosen == ["rLN-LN", True, 0.9, "wald", 7, "quick"]


def test_compare_models_ranks_and_saves_the_winner(run, files):
    line = f"compare models a.tsv --cells 3 --models ln-ln,rln-ln --populations 1-2 {QUICK}"
    models = run(f"{line} --save-best best.json --format json").json["models"]
    assert [(m["model"], m["populations"]) for m in models] == [("LN-LN", 2), ("rLN-LN", 2), ("LN-LN", 1)]
    assert run("show best.json --format json").json["bic"] == models[0]["bic"]


@pytest.mark.parametrize(("cells", "reject"), [("60,200", True), ("60,60", False)])
def test_the_papers_overlap_example_comes_with_its_caveat(run, cells, reject):
    outcome = run(f"compare overlap --mu 2.10,2.03 --sigma 0.19,0.20 --cells {cells} --format json")
    assert outcome.json["overlap"] == pytest.approx(0.8561386, abs=1e-6)
    assert outcome.json["reject"] is reject
    assert "rejects far too often" in outcome.err


def test_overlap_of_two_exponentials(run):
    assert run("compare overlap --rate 1,2 --cells 50 --format json").json["overlap"] == pytest.approx(0.75)


def test_groups_give_the_same_from_fits_tables_and_one_table_of_both(run, files):
    options = "--replicates 19 --jobs 1 --format json"
    from_fits = run(f"compare groups a.json b.json {options}").json
    assert from_fits["comparisons"][0]["reject"] is True
    assert run(f"compare groups a.json b.tsv --cells 3 {options}").json == from_fits

    groups = {name: (files / f"{name}.tsv").read_text().split()[1:] for name in "ab"}
    rows = [f"{name}{i}\t{value}\n" for name, values in groups.items() for i, value in enumerate(values)]
    (files / "both.tsv").write_text("pool\tA\n" + "".join(rows))
    assert (
        run(f"compare groups both.tsv both.tsv --pools a* --pools b* --cells 3 {options}").json == from_fits
    )


def test_prediction_is_the_same_from_a_fit_and_from_its_table(run, files):
    predicted = run("predict-composition a.json --truth truth.tsv --format json").json
    assert predicted["hits"]["most_probable"] >= 57
    assert run("predict-composition a.tsv --cells 3 --truth truth.tsv --format json").json == predicted


@pytest.mark.parametrize(
    ("flags", "cells"), [("b.tsv", [3, 3, 3]), ("b.tsv --cells 4", [4, 4, 4]), ("mixed.tsv", [1, 2, 3])]
)
def test_new_pools_have_their_own_sizes_or_the_fits(run, files, flags, cells):
    pools = run(f"predict-composition a.json --data {flags} --format json").json["pools"]
    assert [pool["cells"] for pool in pools[:3]] == cells


def test_new_pools_are_picked_from_a_larger_table_by_the_fits_genes(run, files):
    (files / "new.csv").write_text("id,symbol,p1,p2,p3\nENSG1,B,-1,-2,-3\nENSG2,A,3,9.5,22\n")
    pools = run("predict-composition a.json --data new.csv --format json").json["pools"]
    assert [pool["most_probable"][0] for pool in pools] == [0, 1, 3]


def test_the_papers_composition_table(run, shared):
    stem = shared / "reference/data/composition_5cell"
    words = run(f"predict-composition {stem}.tsv --cells 5 --truth {stem}_truth.tsv").out.split()
    first = words.index("Truth") + 2
    assert words[first + 4 : first + 42 : 7] == ["0.00", "1.00", "1.00", "1.00", "2.14", "1.01"]
    assert "composition 98 of 100 Covered by the 95% interval 100 of 100" in " ".join(words)


def test_a_study_has_a_design_for_each_combination_and_saves_each_replicate(run, folder):
    line = f"{STUDY} --sigma 0.3 --samples 20 --cells 2 --cells 1,3 --save-replicates all.tsv --format json"
    designs = run(line).json["designs"]
    assert len({(str(d["cells"]), d["truth"]["sigma"][0]) for d in designs}) == len(designs) == 4
    header, *rows = (folder / "all.tsv").read_text().splitlines()
    assert header.split("\t")[:7] == [
        "design",
        "cells",
        "samples",
        "assumed_cells",
        "setting",
        "replicate",
        "p_1",
    ]
    assert len(rows) == 4 * 6


@pytest.mark.parametrize(("assumed", "expected"), [("4", [4]), ("2-4", [2, 3, 4]), ("Poisson", ["poisson"])])
def test_assumed_cells(run, assumed, expected):
    designs = run(f"{STUDY} --cells 3 --assume-cells {assumed} --format json").json["designs"]
    assert [design["assumed_cells"] for design in designs] == expected


def test_work_is_kept_until_the_result_is_delivered(run, folder, monkeypatch):
    def interrupt(*arguments, **more):
        raise KeyboardInterrupt

    line = f"{STUDY} --cells 2 --work-dir kept --format json"
    with monkeypatch.context() as patch:
        patch.setattr("stochprof_cli.cli.commands.study.conclude", interrupt)
        run(line, status=130)
    assert any(path.is_file() for path in (folder / "kept").rglob("*"))
    resumed, fresh = run(line), run(f"{STUDY} --cells 2 --no-resume --format json")
    assert resumed.out == fresh.out
    assert (resumed.err.count("Resuming"), fresh.err.count("Resuming")) == (1, 0)
    assert not any(path.is_file() for path in (folder / "kept").rglob("*"))


def test_a_screen_ranks_genes_and_gives_odd_ones_a_status(run, files):
    values = (files / "a.tsv").read_text().split()[1:31]
    (files / "genes.tsv").write_text("flat\tmixed\tnone\n" + "".join(f"2\t{v}\t0\n" for v in values))
    answers = ["", "", "", 1, 1, 3, "no"]
    outcome = run("screen genes.tsv --wizard --jobs 1 --effort quick -o ranked.tsv", answers=answers)
    assert "in 1 of 1 tested gene" in " ".join(outcome.out.split())
    rows = [line.split("\t")[:2] for line in (files / "ranked.tsv").read_text().splitlines()]
    assert rows[:2] == [["gene", "status"], ["mixed", "ok"]]
    assert sorted(rows[2:]) == [["flat", "constant"], ["none", "all-zero"]]
    assert outcome.command.startswith("screen genes.tsv --cells 3 --model ln-ln")


def test_a_pilots_zeros_and_warnings_reach_simulate_and_study(run):
    values = ",".join(["0"] * 14 + ["3", "4.5", "6", "5", "9", "3.6"])
    warned = run(f"fit --values {values} --cells 2 --effort quick -o pilot.json --format json").json[
        "warnings"
    ]
    simulated = run("simulate --from pilot.json").err
    assert all(warning["code"] in simulated for warning in warned)
    assert "not censored" in simulated
    assert run("study --from pilot.json --replicates 4 --jobs 1 --effort quick --format json").json[
        "warnings"
    ]
