"""From results and their parts to the types of JSON."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


class Record:
    """A dataclass whose JSON is its fields."""

    def to_dict(self) -> dict[str, Any]:
        return dict(plain(_fields(self)))


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def plain(value: Any, spell: Callable[[str], str] = lambda text: text) -> Any:
    """Return `value` in the types of JSON. A dataclass gives its fields, unless it has a `to_dict`.

    A text keeps the settings that it names until it meets a `spell`.
    """
    if isinstance(value, str):
        return spell(value)
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry, spell) for key, entry in value.items()}
    if hasattr(value, "to_dict"):
        return plain(value.to_dict(), spell)
    if is_dataclass(value):
        return plain(_fields(value), spell)
    return [plain(entry, spell) for entry in value]


def attributes(holder: object, *names: str) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}
