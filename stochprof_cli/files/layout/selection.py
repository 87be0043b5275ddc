"""Choosing genes by name and pools by pattern and by their annotation."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from stochprof_cli.core.arrays import Bools
from stochprof_cli.core.known import name_parts, r_name
from stochprof_cli.core.wording import WARNING, counted, listed, quoted, spanned
from stochprof_cli.errors import DataError
from stochprof_cli.files.layout.arrangement import Field
from stochprof_cli.files.layout.vocabulary import UNASSIGNED, clean_name, key
from stochprof_cli.files.names import spellings
from stochprof_cli.files.notation import plain_number
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, Part, Setting, alternatives, phrase

Rule = str | Sequence[str] | None

_CONDITION = re.compile(r"([^=!?]+?) *(!?)==? *(.*)")


def _matches(wanted: str, columns: Sequence[Sequence[str]]) -> Iterator[list[tuple[int, str]]]:
    """Yield what `wanted` matches in each column: as it is, in any case, as a part, and as R spells it."""
    for names in columns:
        yield [(i, name) for i, name in enumerate(names) if name == wanted] if wanted in names else []
    folded = wanted.casefold()
    holding = [[(i, name) for i, name in enumerate(names) if folded in name.casefold()] for names in columns]
    for pairs in holding:
        yield [(i, name) for i, name in pairs if name.casefold() == folded]
    for pairs in holding:
        yield [(i, name) for i, name in pairs if folded in name_parts(name)]
    in_r = r_name(wanted)
    longest = max(in_r.split("."), key=len)
    for names in columns:
        yield [(i, name) for i, name in enumerate(names) if longest in name and r_name(name) == in_r]


def numbered(names: Sequence[str]) -> list[str]:
    """Return `names` with #1, #2, ... after those that occur more than once."""
    counts = Counter(names)
    seen: Counter[str] = Counter()

    def distinct(name: str) -> str:
        seen[name] += 1
        return distinct(name) if (result := f"{name}#{seen[name]}") in counts else result

    return [name if counts[name] == 1 else distinct(name) for name in names]


def find_gene(wanted: str, columns: Sequence[Sequence[str]]) -> list[tuple[int, str]]:
    """Return the position and the table's spelling of each gene that `wanted` names in any of `columns`."""
    wanted = clean_name(wanted)
    if found := next(filter(None, _matches(wanted, columns)), None):
        return found
    name, _, number = wanted.rpartition("#")
    if name and number.isdecimal():
        return [(i, wanted) for i, _ in find_gene(name, columns)[int(number) - 1 : int(number)]]
    return []


def choose_genes(
    wanted: Sequence[str], columns: Sequence[Sequence[str]], source: str, *, lenient: bool
) -> dict[int, str]:
    """Return the position and name of each wanted gene. `columns` hold the genes' ids and symbols."""
    chosen: dict[int, str] = {}
    for order, name in enumerate(wanted):
        found = find_gene(name, columns)
        if not found:
            raise DataError(f"There is no gene {quoted(name)} in {source}: ", _suggestion(name, columns))
        if len(found) > 1 and not lenient:
            handles = [_handle(name, n, position, columns) for n, (position, _) in enumerate(found, 1)]
            raise Ambiguous(
                f"{counted(len(found), 'gene')} in {source} are called {quoted(name)}: choose one with "
                + alternatives("genes", handles)
                + ".",
                f"Several genes are called {name}. Which do you mean?",
                "genes",
                (",".join([*wanted[:order], handle, *wanted[order + 1 :]]) for handle in handles),
            )
        chosen.update(found)
    return chosen


def _handle(name: str, number: int, position: int, columns: Sequence[Sequence[str]]) -> str:
    """Return a name that picks only the gene at `position`, the `number`th of those called `name`."""
    for names in columns:
        own = names[position]
        if own and "," not in own and [i for i, _ in find_gene(own, columns)] == [position]:
            return own
    return f"{name}#{number}"


def _suggestion(wanted: str, columns: Sequence[Sequence[str]]) -> str:
    known = {name.casefold(): name for names in columns for name in names if name}
    folded = wanted.casefold()
    # difflib is slow on a transcriptome, and a near match shares its start or its end.
    likely = [
        name for name in known if len(known) < 2000 or name[:2] == folded[:2] or name[-2:] == folded[-2:]
    ]
    if near := difflib.get_close_matches(folded, likely, n=4, cutoff=0.6):
        return Message(
            phrase("the nearest names for {genes}"), f" are {listed(known[name] for name in near)}."
        )
    return Message(Setting("genes"), f" takes names such as {listed(filter(None, columns[0]))}.")


def find_title(wanted: str, titles: Sequence[str], setting: Part, others: str = "") -> int:
    """Return the position of the column of annotation that `setting` names."""
    for form in (str, key):
        if form(wanted) in (forms := [form(title) for title in titles]):
            return forms.index(form(wanted))
    offered = [title for title in dict.fromkeys(titles) if title not in UNASSIGNED]
    known = f"one of {listed(offered, 15)}" if offered else phrase("a column of a sample sheet ({metadata})")
    raise DataError(
        f"There is no column {quoted(wanted)} that describes the pools: ",
        setting,
        f" takes {others}" + known + ".",
    )


def find_field(wanted: str, fields: Sequence[Field], setting: Part, others: str = "") -> Field:
    """Return the annotation with this title, or in the column with this number from 1."""
    titles = [field.title for field in fields]
    by_number = [f for f in fields if str(f.place + 1) == wanted and not f.is_row and wanted not in titles]
    return by_number[0] if by_number else fields[find_title(wanted, titles, setting, others)]


def rule_parts(rule: Rule, whole: Sequence[str] = ()) -> list[str]:
    """Split a value of `pools` at its commas, but not a `whole` name or value, or a pattern with {1,2}."""
    parts: list[str] = []
    for item in [rule] if isinstance(rule, str) else rule or ():
        held = sorted({text for text in whole if "," in text and text in item}, key=len, reverse=True)
        unbroken = [rf"(?<![^,=! ]){re.escape(text)}(?= *(?:,|$))" for text in held]
        part = "|".join([*unbroken, "[^,]"])
        parts += [item] if re.search(r"\{\d*,\d*\}", item) else re.findall(f"(?:{part})+", item)
    return [part.strip() for part in parts if part.strip()]


def only_excludes(rule: Rule) -> bool:
    """Tell whether a rule leaves open which columns are pools, as it takes none by name."""
    parts = rule_parts(rule)
    named = takewhile(lambda part: not _CONDITION.fullmatch(part), parts)
    return "*" not in parts and all(part[0] == "!" for part in named)


def condition_columns(rule: Rule) -> list[str]:
    return [found[1] for part in rule_parts(rule) if (found := _CONDITION.fullmatch(part))]


@dataclass(frozen=True)
class PoolRule:
    """A value of `pools` or `controls`.

    Attributes:
        patterns: A name must match one of them, if there are any, and none of the `excluded`.
        conditions: By the position of a field and whether it is !=, the values that were named.
    """

    setting: Setting
    source: str
    patterns: list[str]
    excluded: list[str]
    conditions: dict[tuple[int, bool], list[str]]

    @classmethod
    def parsed(
        cls, setting: Setting, rule: Rule, names: list[str], fields: Sequence[Field], source: str
    ) -> PoolRule:
        result, last, known = cls(setting, source, [], [], {}), None, set(names)
        asked = set(map(key, condition_columns(rule)))
        for part in rule_parts(
            rule, names + [text for f in fields if key(f.title) in asked for text in f.texts]
        ):
            if part not in known and (found := _CONDITION.fullmatch(part)):
                last = find_title(found[1], [field.title for field in fields], setting), bool(found[2])
                part = found[3]
            # In group=a,b the b is a value too, unless it only fits as a name.
            elif last is None or not _values(part, fields[last[0]]):
                excluding = part[0] == "!" and part not in known
                if last is None or excluding or matching(part, names):
                    (result.excluded if excluding else result.patterns).append(part[excluding:])
                    continue
            field = fields[last[0]]
            if not (values := _values(part, field)):
                known_values = listed(filter(None, dict.fromkeys(field.texts)), 15)
                raise DataError(
                    f"There is no {quoted(part)} in {field} of {field.table.grid.name}: "
                    + (
                        Message(setting, f" takes {known_values} there.")
                        if known_values
                        else "it is empty, so fill it in."
                    )
                )
            result.conditions.setdefault(last, []).extend(values)
        return result

    def named(self, names: list[str], notes: list[str]) -> Bools:
        """Return the pools whose names fit, and note what each pattern matched."""
        chosen, known = np.full(len(names), not self.patterns), set(names)
        for patterns, keep in ((self.patterns, True), (self.excluded, False)):
            for pattern in patterns:
                if not (found := matching(pattern, names)):
                    raise DataError(
                        f"No pool in {self.source} matches ",
                        self.setting,
                        f" {quoted(pattern)}: the pools are called {listed(names, 6)}.",
                    )
                chosen[found] = keep
                series: dict[str, list[str]] = {}
                for i in found if pattern not in known and pattern != "*" else ():
                    series.setdefault(re.sub(r"\d+$", "", names[i]), []).append(names[i])
                if series:
                    did = f"{'matched' if keep else 'left out'} {counted(len(found), 'name')}"
                    shown = "; ".join(map(spanned, list(series.values())[:6])) + "; ..." * (len(series) > 6)
                    notes.append(
                        Message(self.setting, f" {quoted('!' * (not keep) + pattern)} {did}: {shown}.")
                    )
        return chosen

    def respell(self, fields: Sequence[Field], notes: list[str]) -> None:
        """Add the other spellings of each condition's values, and warn of those that may be other values."""
        for (f, _), values in self.conditions.items():
            for value in list(values):
                sure, unsure = (
                    [x for x in some if x not in values] for some in spellings(value, fields[f].texts)
                )
                values += sure
                if sure:
                    notes.append(f"Took {listed(map(quoted, sure))} in {fields[f]} for {quoted(value)}.")
                if unsure:
                    doubt = f"Did not take {listed(map(quoted, unsure))} in {fields[f]} for {quoted(value)}"
                    notes.append(
                        Message(WARNING, doubt, ": if they are one, name both in ", self.setting, ".")
                    )

    def met(self, fields: Sequence[Field]) -> Bools | bool:
        """Return the entries that meet all conditions."""
        held = [
            np.isin(fields[f].texts, values) != negated for (f, negated), values in self.conditions.items()
        ]
        return np.all(held, axis=0) if held else True

    def also_parting(self, other: PoolRule, fields: Sequence[Field], entries: Bools) -> list[str]:
        """Return the conditions, on columns of which `other` is silent, that only some of `entries` meet."""
        return [
            f"{fields[f].title}={value}"
            for (f, negated), values in self.conditions.items()
            if not negated and all(f != used for used, _ in other.conditions)
            if 0 < np.isin(fields[f].texts, values)[entries].sum() < entries.sum()
            for value in values
        ]


def _values(wanted: str, field: Field) -> list[str]:
    """Return the values of `field` that `wanted` names: as it is, in any case, as a number or a pattern."""
    texts, number = list(dict.fromkeys(field.texts)), plain_number(wanted)
    return (
        [text for text in texts if text == wanted]
        or [text for text in texts if text.casefold() == wanted.casefold() or plain_number(text) == number]
        or [text for text in texts if fnmatch.fnmatchcase(text.casefold(), wanted.casefold())]
    )


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Try `pattern` as a name, a shell pattern, a word, part of a name and a regular expression, in turn."""
    if pattern in names or not pattern:
        return [i for i, name in enumerate(names) if name == pattern]
    glob, plain = fnmatch.translate(pattern), re.escape(pattern)
    # A word ends where letters meet digits or marks, or at a capital. "treated" is no word of "non-treated".
    before = r"(?<!\d)" if pattern[0].isdigit() else r"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
    after = r"(?!\d)" if pattern[-1].isdigit() else r"(?:(?![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
    before += r"(?i:(?<!no[nt][ _.-])(?<!no[nt])(?<!(?<![a-z])(?:un|no)[ _.-])(?<!(?<![a-z])(?:un|no)))"
    expressions = [
        rf"\A{glob}",
        rf"(?i)\A{glob}",
        f"{before}{plain}{after}",
        f"{before}(?i:{plain}){after}",
        plain,
    ]
    # As a regular expression, S1* would match S2 as well.
    expressions += [
        fnmatch.translate(f"*{pattern}*") if re.search(r"(?<![.\])])(?<!\\\w)\*", pattern) else pattern
    ]
    for expression in [*expressions, f"(?i){expressions[-1]}"]:
        try:
            search = re.compile(expression).search
        except re.error:
            continue
        if found := [i for i, name in enumerate(names) if search(name)]:
            return found
    return [i for i, name in enumerate(names) if r_name(name) == r_name(pattern)]
