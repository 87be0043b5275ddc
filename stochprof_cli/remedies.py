"""Remedies as data: which argument to change, and to what. Python reads a keyword, and the command a flag."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Setting:
    """An argument under its Python name, with the value to give it if the remedy names one."""

    name: str
    value: Any = None


def as_keyword(setting: Setting) -> str:
    return f"`{setting.name}`" if setting.value is None else f"{setting.name}={setting.value!r}"


class Message(str):
    """A text that names settings. As a string it spells them as keywords; `spelled` gives any other form.

    Join messages with `Message(first, second)`: an f-string would keep only their Python spelling.
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, *parts: str | Setting) -> Message:
        flat = tuple(one for part in parts for one in (part.parts if isinstance(part, Message) else [part]))
        message = super().__new__(cls, _joined(flat, as_keyword))
        message.parts = flat
        return message

    def __reduce__(self) -> tuple[type[Message], tuple[str | Setting, ...]]:
        return Message, self.parts


def spelled(text: str, spell: Callable[[Setting], str]) -> str:
    """Return `text` with each of its settings as `spell` writes it. A plain string has none."""
    return _joined(text.parts, spell) if isinstance(text, Message) else text


def _joined(parts: tuple[str | Setting, ...], spell: Callable[[Setting], str]) -> str:
    return "".join(part if isinstance(part, str) else spell(part) for part in parts)
