"""The commands in the README and the tutorial run, and print what is pasted there."""

import contextlib
import io
import re
import shlex

import pytest

from stochprof_cli.__main__ import execute
from stochprof_cli.core.results.warnings import KINDS
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "sample_data" / "README.md"]
DECIMAL = re.compile(r"(-?\d+\.\d+)")


def commands(page):
    """Yield each `stochprof` command of a page's console and sh blocks, and the output pasted under it."""
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    for kind, block in re.findall(r"```(console|sh)\n(.*?)```", text, re.S):
        entries = re.split(r"^\$ ", block, flags=re.M)[1:] if kind == "console" else block.splitlines()
        for line, _, pasted in (entry.partition("\n") for entry in entries):
            program, *arguments = shlex.split(line, comments=True) or [""]
            if program == "stochprof" and arguments:
                yield arguments, pasted


def alike(pasted, printed):
    """A last decimal may round the other way, and a rule's length follows the padding; all else is equal."""
    ours, theirs = (DECIMAL.split(re.sub("─+", "─", word)) for word in (pasted, printed))
    return ours[::2] == theirs[::2] and all(
        abs(float(a) - float(b)) < 1.5 * 10.0 ** -len(a.partition(".")[2])
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def missing(pasted, printed):
    """Return the first paragraph of `pasted` that `printed` lacks, in that order. A line of ... is a gap."""
    words, at = printed.split(), 0
    for paragraph in filter(str.strip, re.split(r"^(?:\.\.\.)?$", pasted, flags=re.M)):
        wanted = paragraph.split()
        places = range(at, len(words) - len(wanted) + 1)
        found = next((i for i in places if all(map(alike, wanted, words[i : i + len(wanted)]))), None)
        if found is None:
            return paragraph
        at = found + len(wanted)
    return None


def test_a_stale_paste_is_noticed():
    printed = "p_1 0.203\np_2 0.797\nAbout 20% of cells"
    assert missing("p_1 0.204\n...\nAbout 20%", printed) is None
    assert all(missing(stale, printed) for stale in ("p_1 0.206", "About 21%", "p_2 0.797\n\np_1 0.203"))


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_the_commands_print_what_is_pasted(name, samples, tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(samples)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("STOCHPROF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("stochprof_cli.display.progress.DELAY", 3600)
    listed = list(commands(ROOT / name))
    assert len(listed) > 5
    for arguments, pasted in listed:
        screen = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        with contextlib.redirect_stdout(screen), contextlib.redirect_stderr(screen):
            status = execute(arguments)
        printed = screen.buffer.getvalue().decode()
        assert (status, missing(pasted, printed)) == (0, None), f"{shlex.join(arguments)}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def test_the_list_of_warnings_is_that_of_the_declarations():
    rows = re.findall(
        r"^\| `([a-z-]+)` \| (\w+) \| .+ \| .+ \|$", (ROOT / "docs/warnings.md").read_text("utf-8"), re.M
    )
    assert sorted(rows) == sorted((kind.code, kind.gravity.name.lower()) for kind in KINDS.values())
