"""Long computations as lists of tasks. How they are cut never depends on who runs them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from stochprof_cli.core.progress import Progress, part

Arrays = dict[str, np.ndarray[Any, Any]]


class Task(Protocol):
    """A picklable piece of work whose result depends on its fields alone."""

    @property
    def work(self) -> float:
        """Its expected duration, relative to the other tasks of its list."""

    def __call__(self) -> Arrays: ...


# Returns the tasks' results in their order.
Runner = Callable[[Sequence[Task], Progress], list[Arrays]]

_T = TypeVar("_T")
# A part of one fit or ranking. Unlike a task it is never stored or sent; its result may be pickled.
Step = Callable[[Progress], _T]


class Cores(Protocol):
    """Performs steps that do not depend on one another. `work` is their relative durations."""

    def __call__(self, steps: Sequence[Step[_T]], work: Sequence[float], progress: Progress) -> list[_T]: ...


def in_turn(steps: Sequence[Step[_T]], work: Sequence[float], progress: Progress) -> list[_T]:
    """The `Cores` of one process."""
    ends = (np.cumsum([0, *work]) / sum(work)).tolist()
    return [step(part(progress, ends[i], ends[i + 1])) for i, step in enumerate(steps)]


def chunks(total: int, size: int) -> list[int]:
    """Return the sizes of pieces of at most `size` that add up to `total`."""
    return [min(size, total - start) for start in range(0, total, size)]


def sets_at_once(cost: int, most: int) -> int:
    """Return how many data sets make a task of a few seconds, given `likelihood.cost` of one."""
    return max(1, min(most, 200_000 // cost))
