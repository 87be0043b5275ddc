"""Round numbers for the axes of text plots."""

import math

from stochprof_cli.display.numbers import brief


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
