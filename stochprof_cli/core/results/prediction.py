"""Predicted compositions of pools."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from stochprof_cli.core import numbers
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Result, Rows, records
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.verdict import NO_INTERVAL, WIDE
from stochprof_cli.core.results.warnings import FitWarning, gravest
from stochprof_cli.core.wording import counted

# A pool is clear if one composition is this probable.
CLEAR = 0.9
# JSON lists a pool's likeliest compositions until they hold this probability, and so many at most.
LISTED_MASS, MOST_LISTED = 0.99, 12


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
        likeliest = self.compositions[:MOST_LISTED]
        count = 1 + sum(mass < LISTED_MASS for mass in accumulate(p for _, p in likeliest))
        entry = attributes(
            self, "pool", "cells", "most_probable", "probability", "mean", "lower", "upper", "truth"
        )
        return dict(
            plain(entry), compositions=[{"counts": list(c), "probability": p} for c, p in likeliest[:count]]
        )


def pool_rows(pools: Sequence[PoolPrediction]) -> Rows:
    first = pools[0]
    keys = ["most_probable", "mean", "lower", "upper", *([] if first.truth is None else ["truth"])]
    yield ["pool", "cells", "probability", *(f"{k}_{h + 1}" for k in keys for h in range(len(first.mean)))]
    for pool in pools:
        yield [pool.pool, pool.cells, pool.probability, *(n for key in keys for n in getattr(pool, key))]


@dataclass(frozen=True)
class Hits:
    """In how many pools the rounded mean and the likeliest composition are true, and the intervals cover."""

    pools: int
    mean: int
    most_probable: int
    covered: int


@dataclass(frozen=True)
class Prediction(Result):
    """The compositions of all pools, given a fit, with that fit's warnings and its verdict's reason.

    The populations of a deconvolution have `names`.
    """

    pools: tuple[PoolPrediction, ...]
    genes: tuple[str, ...]
    level: float
    hits: Hits | None
    warnings: tuple[FitWarning, ...]
    fit_reason: str | None = None
    names: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        if doubt := gravest(self.warnings) or (WIDE if self.fit_reason == WIDE.code else None):
            text = f"Do not rely on these compositions: they take the fit as true, but {doubt.reason}."
            return Verdict(False, doubt.code, text)
        if len(self.pools[0].mean) == 1:
            return Verdict(True, None, "The fit has one population, so every cell belongs to it.")
        clear = sum(pool.probability >= CLEAR for pool in self.pools)
        text = (
            f"In {clear:,} of {counted(len(self.pools), 'pool')} one composition has a probability of "
            f"at least {numbers.level(CLEAR)}. The probabilities take the fitted parameters as true"
        )
        if self.fit_reason == NO_INTERVAL.code:
            return Verdict(False, self.fit_reason, f"{text}, and {NO_INTERVAL.reason}.")
        return Verdict(True, None, f"{text}.")

    def _tables(self) -> dict[str, Rows]:
        return {"pools": pool_rows(self.pools), "hits": records([plain(self.hits)] if self.hits else [])}

    def _document(self) -> dict[str, Any]:
        return attributes(self, "genes", "level", "hits", *["names"] * bool(self.names), "pools")
