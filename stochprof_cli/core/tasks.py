"""Long computations as lists of tasks. How they are cut never depends on who runs them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from stochprof_cli.core.progress import Progress

Arrays = dict[str, np.ndarray[Any, Any]]


class Task(Protocol):
    """A picklable piece of work whose result depends on its fields alone."""

    @property
    def work(self) -> float:
        """Its expected duration, relative to the other tasks of its list."""

    def __call__(self) -> Arrays: ...


# Returns the tasks' results in their order.
Runner = Callable[[Sequence[Task], Progress], list[Arrays]]


def chunks(total: int, size: int) -> list[int]:
    """Return the sizes of pieces of at most `size` that add up to `total`."""
    return [min(size, total - start) for start in range(0, total, size)]


def sets_at_once(cost: int, most: int) -> int:
    """Return how many data sets make a task of a few seconds, given `likelihood.cost` of one."""
    return max(1, min(most, 200_000 // cost))
