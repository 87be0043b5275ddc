"""`deconvolve` with known types, and the commands that take its saved result."""

import pytest


@pytest.fixture
def saved(run, samples):
    table = f"{samples}/counts.tsv --cells 10 --controls control"
    return run(f"deconvolve {table} --markers {samples}/markers.tsv -o tissue.json")


def test_show_prints_what_deconvolve_did_and_writes_the_same_file(run, saved, folder):
    assert run("show tissue.json").out == saved.out and "large is 1" in saved.out
    assert (
        run("show - --format json", stdin=(folder / "tissue.json").read_text()).out
        == (folder / "tissue.json").read_text()
    )


def test_show_names_the_populations_in_every_output(run, saved, folder):
    run("show tissue.json --names '=B,[red]T' -o named.json --profiles genes.tsv --report named.html")
    assert run("show named.json --format json").json["names"] == ["=B", "[red]T"]
    assert (
        "[red]T is 8" in run("show named.json").out and (folder / "genes.tsv").read_text().count("\n") == 401
    )
    assert "--names has 1 name" in run("show tissue.json --names A", status=2).err


def test_one_new_pool_is_scored_whichever_way_its_table_runs(run, saved, samples, folder):
    rows = [line.split("\t")[:2] for line in (samples / "counts.tsv").read_text().splitlines()]
    (folder / "down.tsv").write_text("".join("\t".join(row) + "\n" for row in rows))
    (folder / "across.tsv").write_text("".join("\t".join(row) + "\n" for row in zip(*rows, strict=True)))
    down, across = (
        run(f"predict-composition tissue.json --data {way}.tsv --format json").json
        for way in ("down", "across")
    )
    own = run("predict-composition tissue.json --format json").json["pools"][0]
    assert down["pools"] == across["pools"] and down["names"] == ["large", "small"]
    assert down["pools"][0]["mean"] == pytest.approx(own["mean"], abs=0.3)


def test_a_reference_is_read_with_its_column_of_labels(run, samples, folder):
    table = "simulate --transcriptome 300 --p 0.3,0.7 --fold 30 --seed 4"
    run(f"{table} --cells 1 --samples 60 --mean-depth 2000 -o cells.tsv --truth kinds.tsv")
    run(f"{table} --cells 10 --samples 40 -o pools.tsv")
    kinds = [line.split("\t") for line in (folder / "kinds.tsv").read_text().splitlines()[1:]]
    (folder / "labels.csv").write_text(
        "cell,type\n" + "".join(f"{row[0]},{'AB'[int(row[2])]}\n" for row in kinds)
    )
    done = run("deconvolve pools.tsv --cells 10 --reference cells.tsv --labels labels.csv --format json")
    assert done.json["names"] == ["A", "B"] and "Read 60 cells of 2 types" in done.err
    assert done.json["fractions"][0]["value"] == pytest.approx(0.3, abs=0.06)
    assert "--labels is missing" in run("deconvolve pools.tsv --cells 10 --reference cells.tsv", status=2).err


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("show a.json --names A,B", 2, "is for a deconvolution"),
        ("compare groups tissue.json a.json", 1, "is a deconvolution"),
        ("show cut.json", 1, "cut short"),
        ("show old.json", 1, "earlier stochprof"),
    ],
)
def test_a_saved_file_of_the_wrong_kind_is_named(run, saved, files, line, status, said):
    (files / "cut.json").write_text((files / "tissue.json").read_text()[:3000])
    (files / "old.json").write_text('{"populations": 2, "fractions": [], "rna_shares": []}')
    assert said in run(line, status=status).err
