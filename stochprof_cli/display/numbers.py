"""Numbers with as many digits as they deserve."""

import math
from collections.abc import Sequence

OPEN = "open"


def significant(value: float, digits: int = 3) -> str:
    """Round to `digits` significant digits, with an exponent only for the very large and small."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits - 1}e}")
    return f"{rounded:.{max(digits - 1 - _magnitude(rounded), 0)}f}"


def brief(value: float, digits: int = 3) -> str:
    """As `significant`, without trailing zeros."""
    mantissa, e, exponent = significant(value, digits).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + exponent


def compact(value: float) -> str:
    """Two decimals, for an estimate without an interval; two digits where those would not do."""
    return f"{value:.2f}" if 0.01 <= abs(value) < 1e4 else significant(value, 2)


def to_precision(value: float, uncertainty: float) -> str:
    """Round `value` to the second significant digit of `uncertainty`."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return significant(value, 4)
    place = _magnitude(uncertainty) - 1
    if value and not 1e-4 <= max(abs(value), uncertainty) < 1e7:
        return significant(value, min(max(_magnitude(value) - place + 1, 2), 8))
    decimals = min(-place, 8)
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def with_interval(value: float, lower: float | None, upper: float | None) -> tuple[str, str, str]:
    """Round an estimate and its interval's ends alike. An end that is None is open."""
    gaps = [abs(end - value) for end in (lower, upper) if end is not None and end != value]
    uncertainty = min(gaps, default=0.0)
    low, high = (OPEN if end is None else to_precision(end, uncertainty) for end in (lower, upper))
    return to_precision(value, uncertainty), low, high


def percent(fraction: float) -> str:
    """A percentage that never rounds to 0 or 100 unless it is."""
    for decimals in (0, 1, 2):
        text = f"{100 * fraction:.{decimals}f}"
        if 2 * 10**-decimals <= float(text) <= 100 - 2 * 10**-decimals or fraction in (0, 1):
            return f"{text}%"
    return "under 0.02%" if fraction < 0.5 else "over 99.98%"


def level(probability: float) -> str:
    return f"{100 * probability:g}%"


def p_value(value: float) -> str:
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"


def pool_sizes(cells: Sequence[int]) -> str:
    """Describe the sizes of some pools: `10 cells`, or `1 to 10 cells`."""
    low, high = min(cells), max(cells)
    return f"{low} to {high} cells" if low < high else f"{low} cell{'' if low == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{round(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))
