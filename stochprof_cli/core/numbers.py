"""Numbers as they stand in a sentence."""

import math
from collections.abc import Sequence


def magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def significant(value: float, digits: int = 3) -> str:
    """Round to `digits` significant digits, with an exponent only for the very large and small."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits - 1}e}")
    return f"{rounded:.{max(digits - 1 - magnitude(rounded), 0)}f}"


def brief(value: float, digits: int = 3) -> str:
    """As `significant`, without trailing zeros."""
    mantissa, e, exponent = significant(value, digits).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent


def percent(fraction: float) -> str:
    """A percentage that never rounds to 0 or 100 unless it is."""
    for decimals in (0, 1, 2):
        text = f"{100 * fraction:.{decimals}f}"
        if 2 * 10**-decimals <= float(text) <= 100 - 2 * 10**-decimals or fraction in (0, 1):
            return f"{text}%"
    return "under 0.02%" if fraction < 0.5 else "over 99.98%"


def level(probability: float) -> str:
    return f"{100 * probability:g}%"


def p_value(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"


def pool_sizes(cells: Sequence[int]) -> str:
    """Describe the sizes of some pools: `10 cells`, or `1 to 10 cells`."""
    low, high = min(cells), max(cells)
    return f"{low} to {high} cells" if low < high else f"{low} cell{'' if low == 1 else 's'}"
