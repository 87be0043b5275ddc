"""What is known of the cell types beforehand, and how its genes are found among those of the pools."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from stochprof_cli.core.arrays import Floats, Ints

_JOINS = re.compile(r"\|| /// |(?<=\d{6})[_:]|(?<=\d{6})\.\d+(?:[_:|]|$)|[_:-](?=ENS[A-Z]*\d{6})")
_NUMBERED = re.compile(r"(.+)#([1-9]\d{0,8})")
_NOT_IN_R, _R_PREFIX = re.compile(r"[\W_]"), re.compile(r"^X(?=[\d.])")
# What tables write for a gene that lacks a symbol.
_NO_NAMES = frozenset({"", "-", "--", "---", "?", ".", "NA", "N/A", "nan", "NaN", "None"})


@dataclass(frozen=True, eq=False)
class Reference:
    """Labelled single cells, summarised by type.

    Attributes:
        types: Their names, in the order in which they first occur.
        genes: Each gene's names, the main one first. Empty if the genes came without names.
        means: Types x genes, of a cell's raw values, as are the `variances`.
        cells: How many cells each type has.
        cv: For each type, the CV of a cell's total without spike-ins.
        notes: What was understood, chosen and left out, a sentence each.
        sized: Whether a cell's total tells how much RNA it has, as that of normalised values does not.
    """

    types: tuple[str, ...]
    genes: tuple[tuple[str, ...], ...]
    means: Floats
    variances: Floats
    cells: Ints
    cv: Floats
    notes: tuple[str, ...] = ()
    sized: bool = True


def r_name(name: str) -> str:
    """Return the form in which a name and what R's make.names turns it into agree."""
    if name.isalnum() and name[0] != "X":
        return name
    return _R_PREFIX.sub("", _NOT_IN_R.sub(".", name))


def name_parts(name: str) -> list[str]:
    """Return the id without its version and the symbol, of names like ENSG00000112096.19|SOD2."""
    parts = [name] if name.isalnum() else _JOINS.split(name)
    return [part.casefold() for part in parts if part not in _NO_NAMES]


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return one gene's names without repeats and without marks for a missing name."""
    return tuple(name for name in dict.fromkeys(names) if name not in _NO_NAMES)


_Form = Callable[[str], Sequence[str]]
# The forms of a wanted name and of a gene's name that must agree, strictest first. Two joined names that
# share only a later part, such as a biotype, are not one gene.
_RULES: tuple[tuple[_Form, _Form], ...] = (
    (_exact := lambda name: [name], _exact),
    (_folded := lambda name: [name.casefold()], _folded),
    (lambda name: name_parts(name)[:1], lambda name: name_parts(_unnumbered(name)[0])),
    (name_parts, lambda name: name_parts(_unnumbered(name)[0])[:1]),
    (_in_r := lambda name: [r_name(_unnumbered(name)[0]).casefold()], _in_r),
)


def _unnumbered(name: str) -> tuple[str, int]:
    """Return SOD2 and 2 for SOD2#2, the second gene of that name."""
    found = _NUMBERED.fullmatch(name) if "#" in name else None
    return (found[1], int(found[2])) if found else (name, 1)


def _finder(
    genes: Sequence[str], aliases: Sequence[Sequence[str]] = ()
) -> Callable[[str | Sequence[str]], int]:
    """Return a function that gives the place of one gene, as `places` does."""
    named = [*enumerate(genes), *((g, name) for g, names in enumerate(aliases) for name in names)]

    @cache
    def bearers(form: _Form) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for g, name in named:
            for key in () if name in _NO_NAMES else form(name):
                found.setdefault(key, []).append(g)
        return found

    def place(wanted: str | Sequence[str]) -> int:
        names = [wanted] if isinstance(wanted, str) else wanted
        numbered = [_unnumbered(name) for name in names if "#" in name]
        for ours, theirs in _RULES:
            known = bearers(theirs)
            if found := [known[key] for name in names for key in ours(name) if key in known]:
                return min(found, key=len)[0]  # An id tells apart the genes that share a symbol.
            for stem, number in numbered:
                if len(same := known.get(stem, ())) >= number:
                    return same[number - 1]
        return -1

    return place


def places(
    wanted: Sequence[str | Sequence[str]], genes: Sequence[str], aliases: Sequence[Sequence[str]] = ()
) -> Ints:
    """Return where each wanted gene, given by one name or several, is among `genes`, or -1.

    `aliases` has the other names of each of `genes`. A name that several genes bear finds the first.
    """
    return np.array(list(map(_finder(genes, aliases), wanted)), dtype=np.int64)


def is_among(genes: Sequence[str], aliases: Sequence[Sequence[str]] = ()) -> Callable[[str], bool]:
    """Return a function that tells whether `places` would find a name."""
    place = _finder(genes, aliases)
    return lambda name: place(name) >= 0
