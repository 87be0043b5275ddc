"""Tables in every format, reports, panels, and the command that a report ends with."""

import csv
import io
import json
import shlex
import signal
import subprocess
import sys

import openpyxl
import pytest

import stochprof_cli as sp
from stochprof_cli import load_fit
from stochprof_cli.cli import advice, delivery
from stochprof_cli.cli.parser import parse
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.errors import DataError
from tests.cli.terminal import environment

SIMULATE = "simulate --p 0.3,0.7 --mu 2,0 --sigma 0.2 --cells 2 --samples 5 --seed 1"
FIT = "fit a.tsv --cells 3 --effort quick --intervals none"
EVERY_COMMAND = [
    SIMULATE,
    FIT,
    "show a.json",
    "compare models a.tsv --cells 3 --models ln-ln --populations 1-2 --effort quick --intervals none",
    "compare groups a.json b.json --replicates 9 --jobs 1",
    "compare overlap --mu 2,2.1 --sigma 0.2 --cells 60,200 --replicates 50",
    "predict-composition a.json",
    "screen a.tsv --cells 3 --effort quick --jobs 1",
    "study --from a.json --replicates 4 --effort quick --jobs 1",
]


def csv_rows(text):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


@pytest.mark.parametrize("line", EVERY_COMMAND, ids=lambda line: line[:14])
def test_csv_and_a_workbook_hold_the_same_table_and_a_report_names_its_command(run, files, line):
    rows = csv_rows(run(f"{line} --format csv --report page.html").out)
    run(f"{line} -o out.xlsx")
    sheet = list(openpyxl.load_workbook("out.xlsx").worksheets[0].values)
    assert (list(sheet[0]), len(sheet)) == (rows[0], len(rows))
    assert f"stochprof {' '.join(line.split()[:2])}" in (files / "page.html").read_text()


@pytest.mark.parametrize(
    ("line", "start", "note"),
    [
        ("predict-composition a.json -o out.CSV", "pool,cells", None),
        ("predict-composition a.json -o out.csv --format tsv", "pool\tcells", None),
        ("predict-composition a.json -o out.xls", "", "workbooks end in .xlsx"),
        ("show a.json -o out.csv", "name,value", None),
        (f"{FIT} -o out.csv", "{", "--format csv"),
        (f"{FIT} -o out.tsv", "{", "--format tsv"),
        (f"{FIT} -o out.csv --format csv", "name,value", None),
        (f"{FIT} -o out.json --format csv", "{", None),
        (f"{SIMULATE} --mu 1,0 -o out.csv", "gene_1\tgene_2", "--format csv"),
        (f"{SIMULATE} --mu 1,0 -o out.csv --format csv", "gene_1,gene_2", None),
        (f"{SIMULATE} --truth out.csv", "pop_1,pop_2", None),
    ],
)
def test_the_name_chooses_the_format_but_for_what_scripts_rely_on(run, files, line, start, note):
    said = [text for text in run(line).err.splitlines() if " holds " in text and text.startswith("Note: out")]
    assert next(files.glob("out.*")).read_text("utf-8-sig").startswith(start)
    assert [note in text for text in said] == [True] * bool(note)


def test_names_stay_text_in_a_workbook_which_can_be_fitted(run, folder):
    run(f"{SIMULATE.replace('5', '30')} --mu 1,0 --gene-names =1+1,2-Sep -o sim.xlsx")
    header = openpyxl.load_workbook("sim.xlsx").worksheets[0][1]
    assert [(cell.value, cell.data_type) for cell in header] == [("=1+1", "s"), ("2-Sep", "s")]
    assert sp.read_pools("sim.xlsx").genes == ("=1+1", "2-Sep")


def test_a_workbook_is_not_sent_to_a_terminal(run, files, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert "-o FILE.xlsx" in run("show a.json --format xlsx", status=2).err


def raising(error):
    def fail(*given, **how):
        raise error

    return fail


@pytest.mark.parametrize("screen", [None, BrokenPipeError(), OSError(28, "No space left on device")])
def test_of_several_outputs_each_is_written_or_named(run, folder, monkeypatch, screen):
    write = delivery.write_file

    def unless_truth(path, content, force):
        (raising(DataError(f"Cannot write {path}.")) if path == "truth.tsv" else write)(path, content)

    monkeypatch.setattr(delivery, "write_file", unless_truth)
    monkeypatch.setattr("stochprof_cli.display.web.page_bytes", raising(MemoryError()))
    if screen:
        monkeypatch.setattr(delivery, "_write_out", raising(screen))
    said = run(f"{SIMULATE} --truth truth.tsv --figure f.svg --report page.html", status=1).err
    assert [path.name for path in folder.iterdir()] == ["f.svg"]
    for text in ("Cannot write truth.tsv", "Cannot write page.html. There is not enough", "Wrote f.svg"):
        assert text in said
    assert ("Cannot write standard output" in said) == (type(screen) is OSError)


def test_a_pipe_whose_reader_has_left_costs_no_other_file(run, folder, monkeypatch):
    write = delivery.write_file
    monkeypatch.setattr(
        delivery,
        "write_file",
        lambda path, content, force: (raising(BrokenPipeError()) if path == "pipe" else write)(path, content),
    )
    run(f"{SIMULATE} --truth pipe -o pools.tsv")
    assert (folder / "pools.tsv").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "before"), [("SIGTERM", "DFL"), ("SIGHUP", "DFL"), ("SIGHUP", "IGN")])
def test_a_signal_while_writing_leaves_no_temporary_file_and_nohup_holds(folder, name, before):
    script = (
        f"import os, signal, sys; signal.signal(signal.{name}, signal.SIG_{before}); "
        f"os.fsync = lambda file: signal.raise_signal(signal.{name}); "
        "from stochprof_cli.__main__ import main; sys.exit(main())"
    )
    line = [sys.executable, "-c", script, *SIMULATE.split(), "-o", "out.tsv"]
    status = subprocess.run(line, env=environment(), capture_output=True).returncode
    expected = (0, ["out.tsv"]) if before == "IGN" else (128 + getattr(signal, name), [])
    assert (status, [path.name for path in folder.iterdir()]) == expected


def test_a_report_is_the_same_wherever_its_work_was_kept(run, files, monkeypatch):
    line = "screen a.tsv --cells 3 --effort quick --jobs 1 --report page.html --force"
    monkeypatch.setattr("stochprof_cli.cli.job.forget_used", lambda: None)
    run(line)
    fresh = (files / "page.html").read_text()
    assert "Resuming" in run(f"{line} --work-dir {shlex.quote(str(files.parent / 'cache'))}").err
    assert (files / "page.html").read_text() == fresh


def test_panels_choose_the_plots(run, files):
    assert "histogram" in run("fit --help").out.partition("--panels")[2]
    shown = run("show a.json --plot --panels qq").out
    assert ("Q-Q" in shown, "fitted density" in shown) == (True, False)
    assert "histogram" in run("show a.json --panels pie", status=2).err


def test_a_saved_fit_serves_as_data(run, files):
    assert run("fit --from a.json --format json").json == json.loads((files / "a.json").read_text())
    assert "give one of them" in run("fit a.tsv --from a.json", status=2).err
    assert "--genes applies to a table" in run("compare models --from a.json --genes A", status=2).err


@pytest.mark.parametrize(
    ("line", "command", "options", "expected"),
    [
        (
            "fit 'my data.csv' --cells 3 --scale ct --model rln-ln --fix sigma=1 --seed 4 -o f.json --force",
            "compare models",
            {},
            "compare models 'my data.csv' --cells 3 --scale ct --seed 4",
        ),
        (
            "fit a.tsv --cells 3 --fix sigma=1 --level 0.9 --figure f.png --format json",
            "fit",
            {"intervals": "bootstrap", "level": None, "model": "ln-ln"},
            "fit a.tsv --cells 3 --model ln-ln --intervals bootstrap --fix sigma=1",
        ),
        (
            "fit a.tsv --cells 3 --fix sigma=1",
            "fit",
            {"model": "rLN-LN", "shared_composition": True},
            "fit a.tsv --cells 3 --model rln-ln --shared-composition",
        ),
        (
            "screen t.tsv --cells n.txt --pools a* --alpha 0.1 --jobs 2",
            "fit",
            {"genes": ["A,1"]},
            "fit t.tsv --cells n.txt --genes '\"A,1\"' --pools 'a*'",
        ),
        ("fit t.tsv --cells 3 --genes A,B", "screen", {}, "screen t.tsv --cells 3"),
        (
            "fit a.tsv --cells 3 -o f.json",
            "study",
            {"cells": [1, 2]},
            "study --from f.json --cells 1 --cells 2",
        ),
        (
            "compare models a.tsv --cells 3 --populations 1-2",
            "predict-composition",
            {},
            "fit a.tsv --cells 3 --model ln-ln --populations 2 --format json | "
            "stochprof predict-composition -",
        ),
        ("show a.json", "fit", {"populations": 3}, "fit --from a.json --model ln-ln --populations 3"),
        ("show a.json", "compare models", {}, "compare models --from a.json"),
        ("show a.json", "screen", {}, None),
        ("fit --values 1,2 --cells 3", "screen", {}, None),
    ],
)
def test_a_next_step_becomes_a_complete_command(data, line, command, options, expected):
    fit = sp.load_fit(data / "a.json")
    sequel = advice.sequel(parse(shlex.split(line)), NextStep("", command, options), fit)
    assert (sequel and sequel.command_line("utf-8")) == (expected and f"stochprof {expected}")


def test_json_and_tables_name_flags_and_a_saved_fit_gives_python_keywords(run, files):
    (files / "negative.tsv").write_text("A\n" + "".join(f"{v / 7 - 1}\n" for v in range(20)))
    assert "--scale" in run("inspect negative.tsv --format json", status=1).json["problem"]
    assert "--scale" in run("inspect negative.tsv --format tsv", status=1).out
    (files / "few.tsv").write_text("A\n" + "".join(f"{3 + v % 5}\n" for v in range(20)))
    run("compare models few.tsv --cells 2 --populations 1 --intervals none --save-best best.json")
    saved = json.loads((files / "best.json").read_text())
    assert any("--model nb" in warning["message"] for warning in saved["warnings"])
    assert any("model='nb'" in warning.message for warning in load_fit(saved).warnings)
    assert run("show best.json --format json").json == saved
