"""The parsers that flags and answers share, and the command line that a request prints."""

import os
import random
import shlex
import shutil
import subprocess

import pytest

import stochprof_cli as sp
from stochprof_cli.api import validation
from stochprof_cli.cli import catalog, flags, values
from stochprof_cli.cli.parser import Menu, parse
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.interview import typed_path
from stochprof_cli.shell import quoted


@pytest.mark.parametrize(
    ("parser", "text", "expected"),
    [
        (validation.numbers, " 0.47, -0.87  1e-3", (0.47, -0.87, 0.001)),
        (validation.sizes, "1 2,5", (1, 2, 5)),
        (validation.whole(1, 10**4), "1e3", 1000),
        (validation.whole(0, 2**64), str(2**63 + 1), 2**63 + 1),
        (validation.whole_set(1, 9), "5-7,1", (1, 5, 6, 7)),
        (values.per_gene, "2,0/1,-1", ((2, 0), (1, -1))),
        (validation.names, 'a b, "c,d"', ("a b", "c,d")),
        (values.assignment, "mu_1_gene_a=b=-2", ("mu_1_gene_a=b", -2)),
        (values.sizes_or_file, "sizes.txt", "sizes.txt"),
        (validation.models, "EXP-LN ln-ln exp-ln", ("exp-ln", "ln-ln")),
    ],
)
def test_text_that_is_understood(parser, text, expected):
    assert parser(text) == expected


@pytest.mark.parametrize(
    ("parser", "texts"),
    [
        (validation.numbers, ["", ",", "nan", "inf", "1e999", "1_0", "1,5 2,5", "0x10"]),
        (values.sizes_or_file, ["", "0", "-1", "1.5", "1e9", "5,x"]),
        (validation.fractions, ["0.5", "1.5,-0.5"]),
        (validation.names, ["", "a,,b", "a\nb"]),
        (validation.cell_counts, ["1,5", "5,5,5"]),
    ],
)
def test_text_that_is_refused(parser, texts):
    for text in texts:
        with pytest.raises(validation.Invalid):
            parser(text)


@pytest.mark.parametrize("typed", ["'my data.tsv'", '"my data.tsv"', r"my\ data.tsv", "my data.tsv"])
def test_a_file_dragged_into_the_terminal(typed):
    assert typed_path(typed) == "my data.tsv"


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_a_shell_reads_a_printed_command_back_word_for_word(encoding):
    words = ["a b", "it's", "$HOME", "`x`", "*", "!", "", "\x1b[31m1", "a\nb", "β\\'", "\u202e", "\udcff"]
    line = " ".join(quoted(word, encoding) for word in ["printf", r"%s\0", *words])
    assert line.isprintable()
    echoed = subprocess.run(["bash", "-c", line.encode(encoding)], capture_output=True, check=True).stdout
    assert echoed.split(b"\0")[:-1] == [os.fsencode(word) for word in words]


def test_a_request_survives_its_own_command_line():
    request = Request(catalog.FIT)
    request.give(flags.DATA, "-odd.tsv")
    request.give(flags.HEADER, "no")
    request.give(flags.CONSTRAIN, "no")
    request.give(flags.WIZARD, "yes")
    request.give(flags.VALUES, "-1,2", "3,4")
    assert request.words() == ["fit", "./-odd.tsv", "--values", "-1,2", "--values", "3,4", "--no-header"]
    assert parse(request.words()).words() == request.words()


def test_an_answer_about_one_table_leaves_the_other_alone():
    request = Request(catalog.COMPARE_GROUPS)
    request.for_table(1).give(flags.SHEET, "control")
    for index in (0, 1):
        request.for_table(index).give(flags.CELLS, "10")
    again = parse(request.words())
    assert again.words()[2:] == ["--cells", "10", "--sheet", "", "--sheet", "control"]
    assert [again.for_table(index).get(flags.SHEET) for index in (0, 1)] == [None, "control"]


@pytest.mark.parametrize(
    ("word", "in_cmd", "in_powershell"),
    [
        (r"C:\data\a.tsv", None, None),
        ("--cells", None, None),
        ("1,2", '"1,2"', '"1,2"'),
        ("-0.5", '"-0.5"', '"-0.5"'),
        ("it's a*", '"it\'s a*"', '"it\'s a*"'),
        ("my runs\\", '"my runs\\\\"', '"my runs\\\\"'),
        ("$x's", '"$x\'s"', "'$x''s'"),
        ("%PATH%", '""^%"PATH"^%""', "'%PATH%'"),
        ('a"b', '"a""b"', "'a\"b'"),
        ("a\nb", '"a?b"', '"a?b"'),
    ],
)
def test_quotes_for_windows(monkeypatch, word, in_cmd, in_powershell):
    monkeypatch.setenv("PROMPT", "$P$G")
    assert quoted(word, windows=True) == (in_cmd or word)
    monkeypatch.delenv("PROMPT")
    assert quoted(word, windows=True) == (in_powershell or word)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--cells=3 -ofit.json a.tsv", "a.tsv --cells 3 -o fit.json"),
        ("--output=a=b --values -1,2 --pools -h", "--values -1,2 --pools -h -o a=b"),
        ("--header --no-header -- -odd.tsv", "./-odd.tsv --no-header"),
        ("--sep - -", "- --sep -"),
    ],
)
def test_the_usual_spellings_of_flags(typed, meant):
    assert parse(["fit", *typed.split()]).words() == ["fit", *meant.split()]


# Every flag takes one of these, or one of its own choices.
TEXTS = ["é \udcff", *shlex.split("3 500 0.5 0.2,0.8 -1,2 60,200 a,b,c a=1 x.png x.html - -- -h")]


def accepts(flag, text):
    try:
        flag.read(text)
    except sp.UsageError:
        return False
    return True


@pytest.mark.parametrize("command", catalog.COMMANDS, ids=lambda command: command.name)
def test_flags_arrive_as_typed_in_any_order_and_spelling(command):
    rng = random.Random(command.name)
    for _ in range(5):
        options = [flag for flag in command.flags.values() if not flag.positional]
        places = [flag for flag in command.flags.values() if flag.positional]
        typed = [
            flag for flag in rng.sample(options, 10) for _ in range(1 + (flag.repeats or not flag.metavar))
        ]
        typed = rng.sample(typed + [None] * len(places), len(typed) + len(places))
        words, expected = command.name.split(), {}
        for flag in (own or places.pop(0) for own in typed):
            if flag.positional:
                words.append(rng.choice(["-", f"{flag.name} é\udcff"]))
                expected[flag] = words[-1:]
            elif not flag.metavar:
                words.append(rng.choice(flag.spellings))
                expected[flag] = ["no" if words[-1] == flag.negation else "yes"]
            else:
                text = rng.choice(flag.choices() if flag.choices else [t for t in TEXTS if accepts(flag, t)])
                name = rng.choice(flag.spellings)
                words += rng.choice([[name, text], [name + "=" * (name != flag.short) + text]])
                expected.setdefault(flag, []).append(text)
        request = parse(words)
        assert {flag: request.texts(flag) for flag in command.flags.values() if flag in request} == expected


@pytest.mark.parametrize("place", range(3))
def test_wizard_counts_at_any_level(place):
    words = ["compare", "models"]
    words[place:place] = ["--wizard", "--debug"]
    assert parse(words).on(flags.WIZARD)
    words.remove("models")
    assert parse(words) == Menu("compare", wizard=True)


@pytest.mark.parametrize(
    ("argument", "value"),
    [("populations", 7), ("level", 95), ("seed", -1), ("effort", "hard"), ("model", "x")],
)
def test_a_flag_and_its_python_argument_give_the_same_error(run, argument, value):
    with pytest.raises(sp.UsageError) as raised:
        sp.fit([1, 2, 3, 4, 5, 6], 2, **{argument: value})
    expected = with_flags(raised.value.message).rpartition(", not ")[0]
    assert expected.startswith(f"--{argument} takes ")
    assert expected in run(f"fit --{argument} {value}", status=2).err
