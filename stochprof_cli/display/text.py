"""Text that stays text, whatever it holds and wherever it is shown."""

import re
from collections.abc import Callable, Iterable
from itertools import takewhile

from stochprof_cli.core.wording import escaped, shortened, visible

# Takes a remark that the user should see beside the result.
Note = Callable[[str], None]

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
    "τ": "tau",
    **{chr(ord("₀") + digit): f"_{digit}" for digit in range(10)},
}
_PARAMETER = re.compile(r"(lambda|tau)()_(.*)|([a-z]+)(?:_(\d+))?(?:_gene_(.*))?", re.DOTALL)
_SYMBOLS = {spelled: symbol for symbol, spelled in _SPELLED.items() if symbol.isalpha()}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def unheard(remark: str) -> None:
    """The `Note` of a caller who takes none."""


def parameter_parts(name: str) -> tuple[str, str, str]:
    """Split `mu_1_gene_SOD2` into its kind, its population and its gene; the last two may be empty."""
    match = _PARAMETER.fullmatch(name)
    parts = match.groups("") if match else (name, "", "")
    kind, population, gene = parts[:3] if parts[0] else parts[3:]
    return kind, population, gene


def parameter_label(name: str) -> str:
    """Return `μ₁ of SOD2` for `mu_1_gene_SOD2`."""
    kind, population, gene = parameter_parts(name)
    return _SYMBOLS.get(kind, kind) + population.translate(_SUBSCRIPTS) + (gene and f" of {gene}")


def abridged(texts: Iterable[str], width: int) -> dict[str, str]:
    """Shorten each text so that they stay apart: by the middle, else by what they share, else not at all."""
    whole = list(dict.fromkeys(texts))
    long = [text for text in whole if len(text) > width]
    start, end = _shared(long), _shared([text[::-1] for text in long])
    # Half of the room goes to what comes before the first difference.
    start = max(start - (width - 6) // 2, 0)
    inner = {
        text: f"{'...' * bool(start)}{text[start : len(text) - end]}{'...' * bool(end)}" for text in long
    }
    for cut in ({}, inner):
        short = {text: shortened(cut.get(text, text), width) for text in whole}
        if len(set(short.values())) == len(whole):
            return short
    return {text: text for text in whole}


def _shared(texts: Iterable[str]) -> int:
    """Return how many characters all texts begin with."""
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*texts, strict=False))))


def encodable(text: str, encoding: str) -> str:
    """Return `text` made visible, in characters that `encoding` has."""
    text = visible(text)
    if text.isascii():
        return text
    return "".join(c if c.encode(encoding, "ignore") else _SPELLED.get(c) or escaped(c) for c in text)
