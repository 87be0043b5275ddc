"""What a user can say about a table, and the error that asks them to."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from stochprof_cli.core.data import ZERO_POLICIES
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import Message, Setting, alternatives, phrase

SCALES = ("linear", "ln", "log2", "log10", "log1p", "log2p1", "log10p1", "ct")

_CHOICES = {
    "technical_replicates": ("average", "keep"),
    "genes_in": ("columns", "rows"),
    "scale": SCALES,
    "zeros": ZERO_POLICIES,
    "missing": ("drop", "zero"),
}
_SEPARATOR_WORDS = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "whitespace": " ",
    "\\s+": " ",
}
_DECIMAL_WORDS = {"dot": ".", "point": ".", "comma": ","}


@dataclass(frozen=True)
class TableOptions:
    """How to read a table. Each field is a keyword of `read_pools`; None means "detect it".

    `genes` and `long` take a sequence of names or one comma-separated string, and hold a tuple.
    `pools` and `controls` take either as well. `metadata` is a path or a data frame.
    """

    genes: Sequence[str] | None = None
    pools: str | Sequence[str] | None = None
    genes_in: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    sep: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    variable: str | None = None
    layer: str | None = None
    long: Sequence[str] | None = None
    scale: str | None = None
    zeros: str | None = None
    detection_limit: float | None = None
    cells_column: str | None = None
    encoding: str | None = None
    controls: str | Sequence[str] | None = None
    metadata: Any = None
    depth: str | None = None
    technical_replicates: str | None = None
    missing: str | None = None
    metadata_sheet: str | None = None

    def __post_init__(self) -> None:
        tidied = {
            **{name: _one_of(name, getattr(self, name)) for name in _CHOICES},
            "genes": _names(self.genes),
            "long": _names(self.long),
            "pools": _rule("pools", self.pools),
            "controls": _rule("controls", self.controls),
            "depth": _depth(self.depth),
            "sep": self.sep and _SEPARATOR_WORDS.get(self.sep.lower(), self.sep),
            "decimal": self.decimal and _DECIMAL_WORDS.get(self.decimal.lower(), self.decimal),
            "sheet": None if self.sheet is None else str(self.sheet),
            "metadata_sheet": None if self.metadata_sheet is None else str(self.metadata_sheet),
        }
        for field, value in tidied.items():
            object.__setattr__(self, field, value)
        if self.genes is not None and not self.genes:
            raise UsageError(
                phrase("{genes} needs at least one name, as in "), Setting("genes", ["SOD2", "GAPDH"]), "."
            )
        if not (isinstance(self.metadata, str | os.PathLike | None) or hasattr(self.metadata, "iloc")):
            raise UsageError(phrase("{metadata} takes a file, or in Python a DataFrame."))
        if self.metadata_sheet is not None and not isinstance(self.metadata, str | os.PathLike):
            raise UsageError(
                phrase("{metadata_sheet} is a sheet of the workbook in {metadata}: give that too.")
            )
        if self.long is not None and not len(self.long) == len(set(self.long)) == 3:
            raise UsageError(phrase("{long} takes three different column names: POOL,GENE,VALUE."))
        if self.sep is not None and (len(self.sep) != 1 or self.sep in '"\r\n.' or self.sep.isalnum()):
            raise UsageError(
                Setting("sep"), f" takes tab, space or one mark such as ',' or ';', not {self.sep!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise UsageError(Setting("decimal"), f" takes '.' or ',', not {self.decimal!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise UsageError(
                    Setting("encoding"),
                    f" takes a name such as utf-8, cp1252 or utf-16, not {self.encoding!r}.",
                ) from None


class Ambiguous(DataError):
    """A table that has more than one reading. The message names the setting that settles it.

    Attributes:
        question: What to ask a person in place of showing the message.
        option: The field of `TableOptions` that takes the answer.
        choices: Values of that field, the likeliest first. Each can be shown as it is.
    """

    def __init__(self, message: str, question: str, option: str, choices: Iterable[str | bool]) -> None:
        super().__init__(message)
        self.question = question
        self.option = option
        self.choices = tuple(choices)

    @classmethod
    def between(cls, lead: str, question: str, option: str, choices: Sequence[str]) -> Ambiguous:
        """Return the error whose message is `lead`, and then the choices."""
        return cls(Message(lead, " ", alternatives(option, choices), "."), question, option, choices)

    def answered(self, options: TableOptions, choice: str | bool | None = None) -> TableOptions:
        """Return `options` with `choice` as the answer, or with the likeliest one."""
        answer: dict[str, Any] = {self.option: self.choices[0] if choice is None else choice}
        return replace(options, **answer)


class TooManyGenes(DataError):
    """A table with more genes than the caller can take. `TableOptions.genes` settles it."""


class NegativeValues(DataError):
    """A table read as linear expression that has a negative value. `TableOptions.scale` may settle it."""


def _names(names: Sequence[str] | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    parts = map(str, names) if _is_list(names) else str(names).split(",")
    return tuple(name for part in parts if (name := part.strip()))


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _rule(name: str, value: Any) -> str | tuple[str, ...] | None:
    if value is None:
        return None
    rule = tuple(map(str, value)) if _is_list(value) else str(value)
    if not "".join(rule).strip(", "):
        raise UsageError(Setting(name), " needs a name, a pattern or column=value.")
    return rule


def _depth(value: object) -> str | None:
    if value is not None and not (isinstance(value, str | os.PathLike) and str(value)):
        raise UsageError(phrase("{depth} takes total, none, a column or a file."))
    return None if value is None else str(value)


def _one_of(name: str, value: str | None) -> str | None:
    if value is None:
        return None
    if str(value).lower() not in (allowed := _CHOICES[name]):
        raise UsageError(Setting(name), f" takes {', '.join(allowed[:-1])} or {allowed[-1]}, not {value!r}.")
    return value.lower()
