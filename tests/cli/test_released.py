"""Scripts written for an earlier release keep working.

Each file in released/ was recorded from the commit of its name. In a signature, `=` marks a default and `|`
the keyword-only part. `attributes` holds the public attributes of what a Python expression returns.
"""

import inspect
import json
from pathlib import Path

import pytest

import stochprof_cli as sp
from stochprof_cli.cli.catalog import COMMANDS

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("released/*.json"))
}
CHOSEN_FROM_THE_DATA = {"--intervals=profile", "screen --model=ln-ln"}
BY_NAME = {command.name: command for command in COMMANDS}


def recorded(part):
    """Run a test for every entry of `part` in every release."""
    cases = [
        pytest.param(release, name, id=f"{commit} {name}")
        for commit, release in RELEASES.items()
        for name in release.get(part, ())
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def keys(document, path=""):
    if isinstance(document, dict):
        return {
            found for key, value in document.items() for found in {path + key} | keys(value, f"{path}{key}.")
        }
    return set().union(*(keys(entry, path) for entry in document)) if isinstance(document, list) else set()


def lacking(result, paths):
    """Return the dotted `paths` that `result` does not have. A sequence stands for its first entry."""

    def has(value, path):
        for name in path.split("."):
            value = value[0] if isinstance(value, tuple | list) else value
            if not hasattr(value, name):
                return False
            value = getattr(value, name)
        return True

    return [path for path in paths if not has(result, path)]


@pytest.fixture
def counted(run, files):
    """`counts.tsv` is a whole table with controls, and `kinds.tsv` its true compositions."""
    table = "--transcriptome 200 --p 0.3,0.7 --cells 3 --samples 40 --controls 6 --seed 1"
    run(f"simulate {table} -o counts.tsv --truth kinds.tsv")


@recorded("flags")
def test_flags_keep_their_names_places_and_defaults(release, name):
    flags, released = BY_NAME[name].flags.values(), release["flags"][name].split()
    assert set(released) <= {spelling for flag in flags for spelling in flag.spellings}
    assert [flag.name for flag in flags if flag.positional] == [old for old in released if old[0] != "-"]
    changed = set(release["defaults"][name].split()) - {f"{flag.name}={flag.default}" for flag in flags}
    assert [old for old in changed if not {old, f"{name} {old}"} & CHOSEN_FROM_THE_DATA] == []


@recorded("json")
def test_json_keeps_its_keys_and_tsv_its_columns(run, counted, release, name):
    assert set(release["json"][name].split()) <= keys(run(f"{name} --format json").json)
    columns = release["tsv"][name].split()
    assert run(f"{name} --format tsv").rows[0][: len(columns)] == columns


@recorded("python")
def test_functions_take_the_same_calls(release, name):
    signature = inspect.signature(getattr(sp, name))
    placed, named = (part.replace("**options", "").split() for part in release["python"][name].split("|"))
    every = signature.bind(
        *(old.rstrip("=") for old in placed), **{n.rstrip("="): n.rstrip("=") for n in named}
    )
    assert all(given == parameter for parameter, given in every.arguments.items())
    signature.bind(**{old: None for old in (*placed, *named) if not old.endswith("=")})


@recorded("attributes")
def test_results_keep_their_attributes(counted, release, name):
    assert lacking(eval(name, {"sp": sp}), release["attributes"][name].split()) == []


def test_every_public_name_can_be_loaded():
    assert all(callable(getattr(sp, name)) for name in sp.__all__)
