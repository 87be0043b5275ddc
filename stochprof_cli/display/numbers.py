"""Numbers with as many digits as they deserve, and round ones for the ticks of an axis."""

import math

from stochprof_cli.core.numbers import brief as brief
from stochprof_cli.core.numbers import level as level
from stochprof_cli.core.numbers import magnitude
from stochprof_cli.core.numbers import p_value as p_value
from stochprof_cli.core.numbers import percent as percent
from stochprof_cli.core.numbers import pool_sizes as pool_sizes
from stochprof_cli.core.numbers import significant as significant

OPEN = "open"


def compact(value: float) -> str:
    """Two decimals, for an estimate without an interval; two digits where those would not do."""
    return f"{value:.2f}" if 0.01 <= abs(value) < 1e4 else significant(value, 2)


def to_precision(value: float, uncertainty: float) -> str:
    """Round `value` to the second significant digit of `uncertainty`."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return significant(value, 4)
    place = magnitude(uncertainty) - 1
    if value and not 1e-4 <= max(abs(value), uncertainty) < 1e7:
        return significant(value, min(max(magnitude(value) - place + 1, 2), 8))
    decimals = min(-place, 8)
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def with_interval(value: float, lower: float | None, upper: float | None) -> tuple[str, str, str]:
    """Round an estimate and its interval's ends alike. An end that is None is open."""
    gaps = [abs(end - value) for end in (lower, upper) if end is not None and end != value]
    uncertainty = min(gaps, default=0.0)
    low, high = (OPEN if end is None else to_precision(end, uncertainty) for end in (lower, upper))
    return to_precision(value, uncertainty), low, high


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{round(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def linear_ticks(low: float, high: float, most: int, *, whole: bool = False) -> dict[float, str]:
    """Return labelled positions from `low` to `high`: about `most` of them, and two where possible."""
    power = 10.0 ** math.floor(math.log10((high - low) / max(most, 2)))
    positions: list[float] = []
    for factor in (10, 5, 2, 1, 0.5):
        step = max(round(factor * power), 1) if whole else factor * power
        finer = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        if len(finer) > max(most, 2) and len(positions) >= 2:
            break
        positions = finer
    digits = max(math.ceil(math.log10(max(abs(low), abs(high)) / power)) + 1, 2)
    return {position: brief(position, min(digits, 12)) for position in positions}


def log_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Return ticks for an axis that shows the logarithms, base 10, from `low` to `high`."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        positions = [at for d in decades for f in factors if low <= (at := d + math.log10(f)) <= high]
        if len(positions) <= max(most, 3) + 1:
            break
    if len(positions) < 2:
        return {math.log10(at): label for at, label in linear_ticks(10**low, 10**high, most).items()}
    every = math.ceil(len(positions) / (max(most, 3) + 1))
    return {at: brief(10**at, 1) for at in positions[::every]}
