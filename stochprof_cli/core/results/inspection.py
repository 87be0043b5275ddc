"""How a file is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochprof_cli.core import numbers
from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Result, Rows
from stochprof_cli.core.results.documents import attributes
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import counted, listed, shortened


@dataclass(frozen=True)
class Inspection(Result):
    """What the reader made of a file. When it has a `problem`, there is little more than the corner.

    Attributes:
        corner: The table's first rows and columns as the file has them, the header included.
        pools: What was read, on the linear scale.
        layout: The layout in words.
        scale: The scale that the values were taken to be on.
        pools_in_file: The pools and controls, and `genes_in_file` the genes, before any were chosen.
        set_aside: The name of each column or row that is neither a gene nor a pool, and why.
        warnings: Doubts about the reading, as plain texts; `every_warning` gives them with their codes.
        questions: What would stop any other command, each with the answer that was taken here.
        problem: Why the table cannot be read.
    """

    source: str
    corner: tuple[tuple[str, ...], ...]
    pools: Pools | None = None
    layout: str | None = None
    genes_in: str | None = None
    scale: str | None = None
    pools_in_file: int = 0
    genes_in_file: int = 0
    set_aside: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # type: ignore[assignment]
    questions: tuple[str, ...] = ()
    problem: str | None = None

    @property
    def zeros(self) -> int:
        return int(np.count_nonzero(self._values == 0))

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(np.isnan(self._values)))

    @property
    def counts(self) -> bool:
        """Whether the values are counts."""
        return self.pools is not None and self.pools.holds_counts

    @property
    def value_range(self) -> tuple[float, float, float] | None:
        """The smallest, median and largest positive value."""
        return _range(self._values[self._values > 0])

    @property
    def depth_range(self) -> tuple[float, float, float] | None:
        """The smallest, median and largest depth of a pool."""
        return None if self.pools is None or self.pools.depth is None else _range(self.pools.depth)

    @property
    def annotation(self) -> dict[str, tuple[str, ...]]:
        """The distinct values of each column that `column=value` can name."""
        parts = [part for part in (self.pools, self.pools and self.pools.controls) if part is not None]
        titles = parts[0].metadata if parts else ()
        return {
            t: tuple(dict.fromkeys(x for part in parts for x in part.metadata.get(t, ()))) for t in titles
        }

    @property
    def _values(self) -> Floats:
        return np.empty((0, 0)) if self.pools is None else self.pools.values

    def every_warning(self) -> tuple[FitWarning, ...]:
        texts = {"question": self.questions, "reading": self.warnings}
        return tuple(FitWarning(code, text) for code in texts for text in texts[code])

    @property
    def verdict(self) -> Verdict:
        if (pools := self.pools) is None:
            return Verdict(False, "unreadable", f"{self.source} cannot be read as it is.")
        text = f"{counted(len(pools.genes), 'gene')} in {counted(len(pools.values), 'pool')}"
        if self.questions:
            return Verdict(
                False, "question", f"This is the likeliest reading, {text}. Other commands need the answers."
            )
        if self.warnings:
            return Verdict(False, "reading", f"The file reads as {text}, but check the warnings.")
        return Verdict(True, None, f"The file reads as {text}.")

    def facts(self) -> list[tuple[str, str]]:
        if (pools := self.pools) is None:
            return [("Problem", self.problem or "")]

        def names(items: Sequence[str], in_file: int = 0) -> str:
            shown = [
                shortened(name, 30) for name in (items if len(items) < 4 else (items[0], "...", items[-1]))
            ]
            return f"{len(items):,}{f' of {in_file:,}' * (in_file > len(items))}: {', '.join(shown)}"

        def spread(values: tuple[float, float, float]) -> str:
            low, median, high = (
                f"{value:,.0f}" if 1e3 <= value < 1e12 else numbers.brief(value) for value in values
            )
            return f"{low} to {high}, median {median}"

        def share(count: int) -> str:
            return f"{count:,} ({numbers.percent(count / pools.values.size)})" if count else "none"

        controls = pools.controls.labels if pools.controls else ()
        facts = {
            "Layout": self.layout,
            "Pools": names(pools.labels, self.pools_in_file - len(controls)),
            "Controls": controls and names(controls),
            "Genes": names(pools.genes, self.genes_in_file),
            "Pool size": "not in the file"
            if pools.cells is None
            else numbers.pool_sizes(pools.cells.tolist()),
            "Scale": f"{self.scale}{'; the values look like counts' * self.counts}",
            "Values above 0": self.value_range
            and spread(self.value_range) + " (made linear)" * (self.scale != "linear"),
            "Zeros": share(self.zeros),
            "Missing": share(self.missing),
            "Depth": self.depth_range and spread(self.depth_range),
            "Annotation": "; ".join(
                f"{title}: {listed(values)}" for title, values in self.annotation.items() if any(values)
            ),
        }
        return [(label, value) for label, value in facts.items() if value]

    def _tables(self) -> dict[str, Rows]:
        aside = [(f"Set aside: {name}", why) for name, why in self.set_aside]
        return {"reading": [("item", "value"), *self.facts(), *aside]}

    def _document(self) -> dict[str, Any]:
        pools = self.pools

        def named(found: tuple[float, float, float] | None) -> dict[str, float] | None:
            return found and dict(zip(("min", "median", "max"), found, strict=True))

        return {
            **attributes(self, "source", "corner", "layout", "genes_in", "pools_in_file", "genes_in_file"),
            "n_pools": len(self._values),
            "n_genes": self._values.shape[1],
            "pools": list(pools.labels) if pools else [],
            "genes": list(pools.genes) if pools else [],
            "controls": list(pools.controls.labels) if pools and pools.controls else [],
            "cells": None if pools is None or pools.cells is None else pools.cells.tolist(),
            "set_aside": [{"name": name, "reason": reason} for name, reason in self.set_aside],
            "values": named(self.value_range),
            "depth": named(self.depth_range),
            **attributes(
                self, "annotation", "scale", "counts", "zeros", "missing", "notes", "questions", "problem"
            ),
        }


def _range(values: Floats) -> tuple[float, float, float] | None:
    return (float(values.min()), float(np.median(values)), float(values.max())) if values.size else None
