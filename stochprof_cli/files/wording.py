"""Phrases that the reader's notes and errors share."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Sequence

_LONGEST = 60


def shortened(text: str) -> str:
    """Return `text` as one short line without control characters."""
    shown = "".join(char if char.isprintable() else " " for char in text[: _LONGEST + 1])
    return shown if len(shown) <= _LONGEST else shown[: _LONGEST - 3] + "..."


def quoted(text: str) -> str:
    return f"'{shortened(text)}'"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Return the first few `names`, and how many more there are."""
    items = list(names)
    if len(items) <= most + 1:
        return ", ".join(map(shortened, items))
    return f"{', '.join(map(shortened, items[:most]))} and {len(items) - most:,} more"


def flags(flag: str, values: Sequence[str], most: int = 4) -> str:
    """Return alternatives that can be pasted into a shell: "--sheet A or --sheet 'B 2'"."""
    shown = " or ".join(f"{flag} {shlex.quote(value)}" for value in values[:most])
    return shown if len(values) <= most else f"{shown} (or one of {len(values) - most} more)"
