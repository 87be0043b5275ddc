"""Remedies as data: which argument to change, and to what. Python reads a keyword, and the command a flag."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

# Python has one keyword, `genes`, for three flags, and `donors` for two. Settings have other names there.
KEYWORDS = {"gene_names": "genes", "transcriptome": "genes", "donor_count": "donors"}


@dataclass(frozen=True)
class Setting:
    """An argument under its Python name, with the value to give it if the remedy names one."""

    name: str
    value: Any = None


@dataclass(frozen=True)
class CommandOnly:
    """Words that only a command line can follow, and what a Python caller reads in their place."""

    words: str | Setting
    python: str = ""


Part = str | Setting | CommandOnly
SCREEN = CommandOnly("`stochprof screen`", "screen()")


def as_keyword(setting: Setting) -> str:
    name, value = KEYWORDS.get(setting.name, setting.name), setting.value
    if value is None:
        return f"`{name}`"
    return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"


class Message(str):
    """A text that names settings. As a string it spells them as keywords; `spelled` gives any other form.

    Join messages with `Message(first, second)` or `+`: an f-string would keep only their Python spelling.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Message:
        flat = tuple(one for part in parts for one in (part.parts if isinstance(part, Message) else [part]))
        message = super().__new__(cls, for_python(flat, as_keyword))
        message.parts = flat
        return message

    def __reduce__(self) -> tuple[type[Message], tuple[Part, ...]]:
        return Message, self.parts

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def join(self, texts: Iterable[Part]) -> Message:
        return Message(*[part for text in texts for part in (self, text)][1:])

    def removeprefix(self, prefix: str) -> Message:
        first = self.parts[0] if self.parts else ""
        return Message(first.removeprefix(prefix) if isinstance(first, str) else first, *self.parts[1:])


def phrase(template: str) -> Message:
    """Return fixed words with settings in braces, as in "give {cells} or {scale=ln}".

    The template must be a literal, so that no user's text is ever taken for a setting.
    """
    pieces = re.split(r"\{(.+?)\}", template)
    return Message(*(Setting(*piece.split("=")) if i % 2 else piece for i, piece in enumerate(pieces)))


def alternatives(name: str, values: Sequence[str], most: int = 4) -> Message:
    """Return the first few `values` of one setting, with "or" between them."""
    shown = Message(" or ").join(Setting(name, value) for value in values[:most])
    return shown if len(values) <= most else shown + f" (or one of {len(values) - most} more)"


def for_python(parts: Iterable[Part], spell: Callable[[Setting], str]) -> str:
    """Return the text for a Python caller, with each setting as `spell` writes it."""
    return "".join(
        p if isinstance(p, str) else spell(p) if isinstance(p, Setting) else p.python for p in parts
    )


def with_keywords(text: str) -> str:
    """Return `text` as a plain string. A `Message` already reads as Python spells it."""
    return text[:]


def spelled(text: str, spell: Callable[[Setting], str]) -> str:
    """Return `text` for a command line, with each setting as `spell` writes it. A plain string has none."""
    if not isinstance(text, Message):
        return text
    words = (part.words if isinstance(part, CommandOnly) else part for part in text.parts)
    return "".join(spell(word) if isinstance(word, Setting) else spelled(word, spell) for word in words)
