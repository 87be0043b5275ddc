"""Remedies are data: the command spells them as flags, and Python as keywords."""

import ast
import inspect
import pickle
import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochprof_cli as sp
from stochprof_cli.api.validation import Invalid
from stochprof_cli.cli import flags
from stochprof_cli.cli.spelling import as_flag, with_flags
from stochprof_cli.files.options import Ambiguous, TableOptions
from stochprof_cli.remedies import KEYWORDS, CommandOnly, Message, Setting, alternatives, phrase

SOURCE = Path(sp.__file__).parent
FLAGS = {name for flag in vars(flags).values() if isinstance(flag, flags.Flag) for name in flag.spellings}


def nodes(*places):
    paths = [path for place in places for path in (SOURCE / place).rglob("*.py")]
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]


def first_arguments(*functions):
    calls = (node for _, node in nodes("api", "files", "core") if isinstance(node, ast.Call) and node.args)
    return [call.args[0] for call in calls if ast.unparse(call.func) in functions]


def test_no_string_names_a_flag():
    named = [
        (path.name, word)
        for path, node in nodes("api", "files", "core")
        if isinstance(node, ast.Constant)
        for word in re.findall(r"--[a-z][\w-]*", str(node.value))
        if word in FLAGS
    ]
    assert not named


def test_every_setting_is_a_keyword_and_a_flag():
    templates = first_arguments("phrase")
    assert all(isinstance(template, ast.Constant) for template in templates)
    names = {one.value for one in first_arguments("Setting", "alternatives") if isinstance(one, ast.Constant)}
    names |= {part.name for one in templates for part in phrase(one.value).parts if isinstance(part, Setting)}
    functions = [getattr(sp, name) for name in sp.__all__ if name.islower()]
    keywords = {name for function in functions for name in inspect.signature(function).parameters}
    keywords |= {option.name for option in fields(TableOptions)}
    assert len(names) > 50
    # `lambda` is a key of the parameters, and only the command splits a table or writes files.
    assert {KEYWORDS.get(name, name) for name in names} - keywords <= {"lambda", "by", "force"}
    assert {as_flag(Setting(name)) for name in names} <= FLAGS


@pytest.mark.parametrize("typed", ["B 2", "!a", "it's", "$(date); *", "{cells}", ""])
def test_a_users_text_is_pasted_as_one_word(typed):
    assert shlex.split(with_flags(alternatives("sheet", [typed]))) == ["--sheet", typed]
    assert shlex.split(as_flag(Setting("fix", {typed: 0.5}))) == ["--fix", f"{typed}=0.5"]


def test_settings_survive_joining():
    first = "Warning: " + phrase("give {scale=ln}") + " now"
    second = Message("leave it out", CommandOnly(phrase(" with {genes}")))
    joined = Message("; ").join([first, second]).removeprefix("Warning: ")
    assert joined == "give scale='ln' now; leave it out"
    assert with_flags(joined) == "give --scale ln now; leave it out with --genes"


@pytest.mark.parametrize(
    "error",
    [
        sp.UsageError("Give ", Setting("cells", 10), CommandOnly(" as a flag")),
        Invalid("a number"),
        Ambiguous.between("Choose with", "Which?", "sheet", ["A", "B 2"]),
    ],
)
def test_errors_survive_pickling(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), copy.args, vars(copy)) == (type(error), error.args, vars(error))
    assert with_flags(copy.message) == with_flags(error.message)


def test_the_advice_on_a_data_frame_can_be_followed():
    frame = pd.DataFrame({"A": np.linspace(-1.5, 2.5, 9)})
    with pytest.raises(sp.DataError, match=r"scale='ln' in read_pools\(\)"):
        sp.fit(frame, 10)
    assert sp.read_pools(frame, 10, scale="ln").values[:, 0] == pytest.approx(np.exp(frame["A"]))
