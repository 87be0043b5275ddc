"""Predicted compositions of pools."""

from dataclasses import asdict, dataclass
from typing import Any

from stochprof_cli.core.results.fit import FitWarning


@dataclass(frozen=True)
class PoolPrediction:
    """One pool. The tuples of numbers hold an entry per population.

    Attributes:
        probability: That of the most probable composition.
        compositions: (counts, probability) of each composition that is not negligible, likeliest first.
        marginals: Per population, the probability of 0, 1, ... `cells` cells.
    """

    pool: str
    cells: int
    most_probable: tuple[int, ...]
    probability: float
    mean: tuple[float, ...]
    lower: tuple[int, ...]
    upper: tuple[int, ...]
    compositions: tuple[tuple[tuple[int, ...], float], ...]
    marginals: tuple[tuple[float, ...], ...]
    truth: tuple[int, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "pool": self.pool,
            "cells": self.cells,
            "most_probable": list(self.most_probable),
            "probability": self.probability,
            "mean": list(self.mean),
            "lower": list(self.lower),
            "upper": list(self.upper),
            "compositions": [{"counts": list(c), "probability": p} for c, p in self.compositions],
            "truth": None if self.truth is None else list(self.truth),
        }


@dataclass(frozen=True)
class Hits:
    """In how many pools the rounded mean and the likeliest composition are true, and the intervals cover."""

    pools: int
    mean: int
    most_probable: int
    covered: int


@dataclass(frozen=True)
class Prediction:
    """The compositions of all pools, given a fit, whose warnings it carries."""

    pools: tuple[PoolPrediction, ...]
    genes: tuple[str, ...]
    level: float
    hits: Hits | None
    warnings: tuple[FitWarning, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "genes": list(self.genes),
            "level": self.level,
            "hits": None if self.hits is None else asdict(self.hits),
            "warnings": [asdict(warning) for warning in self.warnings],
            "pools": [pool.to_dict() for pool in self.pools],
        }
