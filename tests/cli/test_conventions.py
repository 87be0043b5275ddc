"""What holds for every command: help, exit statuses, files and streams."""

import errno
import os
import re
import shlex
import subprocess

import pytest

from stochprof_cli import __version__, api
from stochprof_cli.cli.catalog import COMMANDS
from stochprof_cli.cli.parser import parse
from stochprof_cli.display import figures
from stochprof_cli.limits import MAX_JOINT_GENES
from tests.cli.terminal import PROGRAM, environment
from tests.reference import ROOT

SIMULATE = "simulate --p 0.3,0.7 --mu 2,0 --sigma 0.2 --cells 2 --seed 1"
OVERLAP = "compare overlap --mu 2,2.1 --sigma 0.2 --cells 60,200 --replicates 100"
every_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)


def process(line, **variables):
    return subprocess.run(
        [*PROGRAM, *line.split()], env=environment(**variables), capture_output=True, text=True
    )


@every_command
def test_help_fits_80_columns_and_its_examples_parse(run, command):
    text = run(f"{command.name} --help").out
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80
    examples = re.findall(r"^  stochprof (.*)", text, re.MULTILINE)
    assert {parse(shlex.split(example)).command for example in examples} == {command}
    for flag in ("--format", "-o", "--force", "--seed", "--no-plot", "--wizard", "--debug"):
        assert flag in text.replace(",", " ").split()
    assert ("--figure" in text) == bool(command.panels)
    assert not re.search(r"\w-\n", text)
    assert all(f"\n{title}:\n" in text for title in command.sections)
    assert run(f"{command.name} -h --seed").out == text


@every_command
def test_the_reference_names_every_flag(command):
    reference = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("commands.md", "tables.md"))
    assert f"## {command.name}\n" in reference
    assert [name for name in command.flags if not re.search(rf"{name}\b(?!-)", reference)] == []


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--help", {"numpy", "rich"}),
        ("fit --help", {"numpy", "scipy", "rich"}),
        ("fit a.tsv --cells 3", {"scipy.stats", "joblib", "stochprof_cli.core.analyses.deconvolution"}),
    ],
)
def test_a_command_loads_no_library_that_it_does_not_use(files, line, unused):
    ended = process(line, PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert ended.returncode == 0
    assert "typer" in loaded
    assert not loaded & {*unused, "pandas", "pydantic", "questionary", "plotext", "matplotlib"}


def test_version(run):
    assert run("--version").out == f"stochprof {__version__}\n"


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("pre", "predict-composition"),
        ("fit --sha", "--shared-composition"),
        ("fit --model r", "rln-ln"),
        ("compare models a.tsv --effort q", "quick"),
    ],
)
def test_shell_completion(words, offered):
    position = str(len(words.split()))
    asking = {
        "_STOCHPROF_COMPLETE": "complete_bash",
        "COMP_WORDS": f"stochprof {words}",
        "COMP_CWORD": position,
    }
    assert process("", **asking).stdout.split() == [offered]


@pytest.mark.parametrize(
    ("line", "status", "named"),
    [
        ("", 2, "fit, simulate, compare"),
        ("compare", 2, "models, groups, overlap"),
        ("fitt", 2, "'fit'"),
        ("fit", 2, "DATA"),
        ("fit a.tsv", 2, "--cells"),
        ("fit a.tsv --cels 3", 2, "--cells"),
        ("fit a.tsv -cells 3", 2, "did you mean --cells"),
        ("fit a.tsv '--[b]\x1b[2J'", 2, "--[b]\\x1b[2J"),
        ("fit a.tsv --cells", 2, "'--cells' requires an argument"),
        ("fit a.tsv --force=no", 2, "does not take a value"),
        ("fit a.tsv b.tsv", 2, "(b.tsv)"),
        ("fit a.tsv --cells 2.5", 2, "--cells"),
        ("fit a.tsv --cells ten", 2, "--cells"),
        ("fit a.tsv --cells 1,2", 2, "60 pools"),
        ("fit a.tsv --cells 3 --cells 4", 2, "give it once"),
        ("fit a.tsv --cells 3 --model gamma", 2, "ln-ln, rln-ln, exp-ln or nb"),
        ("fit a.tsv --cells 3 --level nan", 2, "--level"),
        ("fit a.tsv --cells 3 --seed -1", 2, "--seed"),
        ("fit a.tsv --cells 3 --fix sigma", 2, "--fix"),
        ("fit a.tsv --cells 3 --fix sigma=1 --fix sigma=2", 2, "two values"),
        ("fit a.tsv --cells 3 --figure plot.jpg", 2, ".png"),
        ("fit a.tsv --cells 3 --gene-names X,Y", 2, "--gene-names"),
        ("fit a.tsv --cells 3 --plot-genes B", 2, "--plot-genes"),
        ("fit a.tsv --cells 3 --values 1,2", 2, "--values"),
        ("fit --cells 3 --values 1,2 --values 1", 2, "NA"),
        ("fit - --wizard", 2, "standard input"),
        ("fit absent.tsv --cells 3", 1, "absent.tsv"),
        ("fit a.tsv --cells absent.tsv", 1, "absent.tsv"),
        ("fit a.json --cells 3", 1, "a.json"),
        ("fit - --cells 3", 1, "standard input"),
        ("show a.tsv", 1, "a.tsv"),
        ("simulate --cells 2", 2, "--p"),
        ("simulate --p 0.5,0.6 --mu 1,0 --sigma 0.2 --cells 2", 2, "--p"),
        ("simulate --p 0.5,0.5 --mu 1,0,2 --sigma 0.2 --cells 2", 2, "--mu"),
        ("simulate --p 0.5,0.5 --mu 1,0 --mu 1 --sigma 0.2 --cells 2", 2, "--mu"),
        ("simulate --p 0.5,0.5 --mu 1,0 --sigma 0.2", 2, "--cells"),
        ("simulate --model exp-ln --p 0.5,0.5 --mu 1 --sigma 0.2 --cells 2", 2, "--rate"),
        ("compare models a.tsv --cells 3 --populations 3-1", 2, "--populations"),
        ("compare groups a.json", 2, "B is missing"),
        ("compare groups a.json b.json --population 3", 2, "--population"),
        ("compare groups a.tsv b.tsv --cells 1 --cells 2 --cells 3", 2, "once per table"),
        ("compare overlap --mu 1,2 --sigma 0.2", 2, "--cells"),
        ("compare overlap a.json b.json --mu 1,2", 2, "not both"),
        ("study --from a.json --assume-cells many", 2, "--assume-cells"),
        ("study --from a.json --no-resume --work-dir kept", 2, "--work-dir"),
    ],
)
def test_a_mistake_gets_one_sentence_and_its_exit_status(run, files, line, status, named):
    outcome = run(line, status=status)
    (error,) = [text for text in outcome.err.splitlines() if not text.startswith("Note: ")]
    assert error.startswith("Error: ")
    assert named in error
    assert outcome.out == ""


def test_too_many_genes_point_to_genes_and_screen(run):
    rows = "".join(f"G{g}\t1\t2\t3\n" for g in range(MAX_JOINT_GENES + 1))
    error = run("fit - --cells 3", stdin="gene\tp1\tp2\tp3\n" + rows, status=1).err
    assert "--genes" in error
    assert "screen" in error


@pytest.mark.parametrize(
    ("flags", "status", "remedy"),
    [
        ("-o b.json", 1, "--force"),
        ("-o absent/fit.json", 1, "create it"),
        ("-o a.tsv --force", 2, "another file"),
        ("-o alias.tsv --force", 2, "another file"),
        ("-o same.png --figure same.png", 2, "another file"),
    ],
)
def test_a_file_is_refused_before_the_work(run, files, monkeypatch, flags, status, remedy):
    monkeypatch.setattr(api, "fit", pytest.fail)
    os.link("a.tsv", "alias.tsv")
    before = {path: path.read_bytes() for path in files.iterdir()}
    assert remedy in run(f"fit a.tsv --cells 3 {flags}", status=status).err
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_without_matplotlib_a_figure_is_refused_before_the_work(run, files, monkeypatch):
    monkeypatch.setattr(api, "fit", pytest.fail)
    monkeypatch.setattr(figures, "find_spec", lambda name: None)
    assert "pip install matplotlib" in run("fit a.tsv --cells 3 --figure fit.png", status=2).err


def test_a_result_whose_file_fails_is_printed_instead(run, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    expected = run(f"{OVERLAP} --format json").out
    monkeypatch.setattr(os, "fsync", full)
    outcome = run(f"{OVERLAP} --format json -o out.json", status=1)
    assert "No space left" in outcome.err
    assert outcome.out == expected


@pytest.mark.parametrize(
    ("flags", "form", "printed"),
    [
        ("-o out.json", "json", True),
        ("-o out.tsv", "tsv", True),
        ("-o out.txt", "table", True),
        ("-o out.txt --format json", "json", False),
    ],
)
def test_a_file_has_the_format_that_is_given_or_that_of_its_name(run, folder, flags, form, printed):
    outcome = run(f"{OVERLAP} {flags}")
    (written,) = folder.iterdir()
    out = run(f"{OVERLAP} --format {form}").out.strip()
    assert re.sub(r"(?s)Warning .*?\n\n", "", written.read_text()).strip() == out
    assert ("Critical overlap" in outcome.out) is printed


def test_a_dash_as_the_output_is_standard_output(run, files):
    assert run("show a.json -o -").out == (files / "a.json").read_text()


def test_plots_move_to_standard_error_when_data_takes_standard_output(run):
    outcome = run(f"{SIMULATE} --plot")
    assert "gene_1 in pools" in outcome.err
    assert outcome.out == run(SIMULATE).out


def test_figures_have_the_type_of_their_name_and_are_reproducible(run, folder):
    for name, start in (("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")):
        run(f"{SIMULATE} --figure {name}")
        first = (folder / name).read_bytes()
        run(f"{SIMULATE} --figure {name} --force")
        assert first.startswith(start)
        assert (folder / name).read_bytes() == first


@pytest.mark.parametrize("debug", [False, True])
def test_a_traceback_needs_debug(capsys, monkeypatch, debug):
    from stochprof_cli.__main__ import execute

    monkeypatch.setattr(api, "simulate", lambda **arguments: 1 / 0)
    assert execute([*SIMULATE.split(), *["--debug"] * debug]) == 1
    error = capsys.readouterr().err
    assert "ZeroDivisionError" in error
    assert ("Traceback" in error) is debug


@pytest.mark.parametrize("form", ["tsv", "table"])
def test_a_closed_pipe_is_silent_and_loses_no_file(folder, form):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"{SIMULATE} --format {form} --truth truth.tsv"
    ended = subprocess.run(
        [*PROGRAM, *line.split()], env=environment(), stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert len((folder / "truth.tsv").read_text().splitlines()) == 101


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 1)])
def test_on_windows_a_closed_pipe_is_an_invalid_argument(run, monkeypatch, platform, status):
    def closed(content):
        monkeypatch.setattr("sys.platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("stochprof_cli.cli.delivery._write_out", closed)
    assert bool(run(SIMULATE, status=status).err) == bool(status)


def test_the_command_limits_the_threads_of_every_numerical_library(monkeypatch):
    from stochprof_cli.__main__ import main

    monkeypatch.setattr(os, "environ", {"MKL_NUM_THREADS": "4"})
    monkeypatch.setattr("signal.signal", lambda number, handler: None)
    monkeypatch.setattr("sys.argv", ["stochprof", "--debug", "--version"])
    assert main() == 0
    assert (os.environ["VECLIB_MAXIMUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]) == ("1", "1")
    assert os.environ["MKL_NUM_THREADS"] == "4"


@pytest.mark.parametrize("page", ["commands.md", "tutorial.md"])
def test_the_commands_in_the_docs_parse(page):
    text = (ROOT / "docs" / page).read_text("utf-8").replace("\\\n", "")
    lines = re.findall(r"^(?:\$ )?stochprof ([a-z].*)", text, re.MULTILINE)
    assert len({parse(shlex.split(line)).command for line in lines}) >= 6


@every_command
def test_a_script_can_give_every_command_the_same_flags(command):
    request = parse([*command.name.split(), "--jobs", "2", "--seed", "1", "--seed", "1"])
    assert request.words()[-4:] in (["--jobs", "2", "--seed", "1"], ["--seed", "1", "--jobs", "2"])


def test_flags_that_a_saved_fit_makes_idle_are_named(files, run):
    assert "so --cells, --genes had no effect" in run("predict-composition a.json --cells 5 --genes A").err
    assert "no effect" not in run("predict-composition a.json --data b.tsv --cells 3 --genes A").err
