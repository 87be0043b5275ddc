"""Text that stays text, whatever it holds and wherever it is shown."""

import unicodedata
from collections.abc import Sequence

# Stand-ins for the project's own symbols in a terminal that cannot show them.
_SPELLED = {
    "σ": "sigma",
    "μ": "mu",
    "λ": "lambda",
    "χ": "chi",
    "α": "alpha",
    "×": "x",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "±": "+/-",
    "∞": "infinity",
    "–": "-",
    "—": "-",
    "−": "-",
    "…": "...",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "→": "->",
    "₁": "_1",
    "₂": "_2",
}


def visible(text: str) -> str:
    """Spell out control and direction characters, so that a terminal shows them and does not obey them."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else _escape(c) for c in text)


def encodable(text: str, encoding: str) -> str:
    """Return `text` made visible, in characters that `encoding` has."""
    text = visible(text)
    if text.isascii():
        return text
    return "".join(c if c.encode(encoding, "ignore") else _SPELLED.get(c) or _escape(c) for c in text)


def _escape(character: str) -> str:
    return character.encode("unicode_escape").decode("ascii")


def shortened(text: str, width: int) -> str:
    """Cut the middle out of a long text; names often differ only at their ends."""
    if len(text) <= width:
        return text
    tail = max(width - 3, 0) // 2
    return text[: max(width - 3 - tail, 1)] + "..." + text[len(text) - tail :]


def listed(names: Sequence[str], most: int = 4) -> str:
    """Return `A, B and C`, or the first few and how many more."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
