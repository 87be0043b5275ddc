"""From results and their parts to the types of JSON."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


class Record:
    """A dataclass whose JSON is its fields."""

    def to_dict(self) -> dict[str, Any]:
        return _fields(self)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: plain(getattr(value, field.name)) for field in fields(value)}


def plain(value: Any) -> Any:
    """Return `value` in the types of JSON. A dataclass gives its fields, unless it has a `to_dict`."""
    if isinstance(value, str):
        return value[:]  # Of a `Message` this leaves the text, as Python reads it.
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_dataclass(value):
        return _fields(value)
    return [plain(entry) for entry in value]


def attributes(holder: object, *names: str) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}
