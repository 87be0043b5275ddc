"""A fit of qPCR data in cycles. The models work on expression, 2^-Ct; whoever gave Ct values reads Ct."""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.core.arrays import Floats

# One cycle, in natural logarithms of expression.
CYCLE = math.log(2)
# Each kind of parameter's name in cycles. A level becomes the Ct of the population's median cell.
_NAMES = {"mu": "ct", "sigma": "ct_sd", "lambda": "ct_exp", "tau": "ct_error"}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def of_expression(values: ArrayLike) -> Floats:
    """Return the Ct of each value. That of an undetected one is infinite."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log2(values))


def renamed(name: str) -> str:
    kind, mark, rest = name.partition("_")
    return _NAMES.get(kind, kind) + mark + rest


def converted(name: str, value: float) -> float:
    """Return the value of the parameter `name` in cycles. A fraction stays as it is."""
    match name.partition("_")[0]:
        case "mu":
            return -value / CYCLE
        case "sigma" | "tau":
            return value / CYCLE
        case "lambda":
            return float(of_expression(CYCLE / value)) if value > 0 else -math.inf
    return value


def interval(name: str, lower: float | None, upper: float | None) -> tuple[float | None, float | None]:
    """More expression is fewer cycles, so the ends of a log-mean change places, open ones too."""
    low, high = (None if end is None else converted(name, end) for end in (lower, upper))
    return (high, low) if name.startswith("mu_") else (low, high)


def named(values: Mapping[str, float]) -> dict[str, float]:
    return {renamed(name): converted(name, value) for name, value in values.items()}


def restated(evidence: str, names: Collection[str]) -> str:
    """Return a warning's evidence with the parameters `names`, and any value that it quotes, in cycles."""

    def parameter(found: re.Match[str]) -> str:
        return renamed(found[1]) + (f" = {converted(found[1], float(found[2])):.3g}" if found[2] else "")

    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    evidence = re.sub(rf"\b({known})(?!\w)(?: = ({_NUMBER}))?", parameter, evidence)
    return re.sub(rf"(?<=are exactly ){_NUMBER}", lambda m: f"Ct {of_expression(float(m[0])):.4g}", evidence)
