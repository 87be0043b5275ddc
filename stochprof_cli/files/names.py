"""Telling when two spellings name one pool, or one group."""

import re
from collections.abc import Iterable, Sequence

from stochprof_cli.core.known import r_name

_FILE = re.compile(r"(?i)\.([bs]am|cram|rcc|cel|f(ast)?q|sf|tab|txt|tsv|results|counts?)(\.gz)?$")
_ALIGNMENTS = re.compile(
    r"(?i)^.*[/\\]|([._-]?(aligned|sorted(bycoord)?|sort|markdup|dedup|rmdup)|\.out)*\.([bs]am|cram|rcc)$"
)


def loose(name: str) -> str:
    return r_name(name).casefold()


def matched(names: Sequence[str], labels: Sequence[str]) -> Iterable[list[list[int]]]:
    """Yield the rows of `labels` for each of `names`, in each way that finds them all, strictest first."""
    for form in (str, r_name, loose, lambda name: loose(_ALIGNMENTS.sub("", name))):
        rows: dict[str, list[int]] = {}
        for row, label in enumerate(labels):
            rows.setdefault(form(label), []).append(row)
        found = [rows.get(form(name), []) for name in names]
        if all(found) and len({same[0] for same in found}) == len(set(names)):
            yield found
    # A pipeline names a file, or its folder, after the sample. Either table may have the files.
    samples = _samples_of(names, labels)
    if all(samples) and len(set(samples)) == len(set(names)):
        yield [[row for row, label in enumerate(labels) if label == sample] for sample in samples]
    samples = _samples_of(labels, names)
    if set(names) <= set(samples):
        yield [[row for row, sample in enumerate(samples) if sample == name] for name in names]


def _samples_of(paths: Sequence[str], samples: Sequence[str]) -> list[str]:
    """Return for each path the sample that its file begins with, or else the one among its words, or ""."""
    known = {loose(sample): sample for sample in samples if sample}

    def within(path: str) -> str:
        if not _FILE.search(path):
            return ""
        file = loose(re.sub(r"^.*[/\\]", "", _FILE.sub("", path))).replace("aligned", ".aligned").split(".")
        if opening := [run for n in range(len(file)) if (run := ".".join(file[: n + 1])) in known]:
            return known[opening[-1]]
        parts = loose(path).split(".")
        runs = {".".join(parts[i:j]) for j in range(len(parts)) for i in range(j)}.intersection(known)
        longest = [run for run in runs if not any(f".{run}." in f".{other}." for other in runs - {run})]
        return known[longest[0]] if len(longest) == 1 else ""

    return list(map(within, paths))


def spellings(value: str, texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the other `texts` that surely are `value`, as Treated is treated, and those that may be.

    Letter case alone tells the genotypes Aa and aa apart, so only words of three letters or more are sure.
    """

    def bare(text: str) -> str:
        return re.sub(r"[\s_]", "", text).casefold()

    def is_word(text: str) -> bool:
        letters = set(filter(str.isalpha, text.casefold()))
        return len(letters) >= 3 and text in (text.lower(), text.upper(), text.capitalize(), text.title())

    alike = [text for text in dict.fromkeys(texts) if text != value and bare(text) == bare(value)]
    sure = [
        text for text in alike if text.casefold() == value.casefold() and is_word(text) and is_word(value)
    ]
    return sure, [text for text in alike if text not in sure]
