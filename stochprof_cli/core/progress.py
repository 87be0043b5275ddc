"""How long computations tell their caller how far they are."""

from collections.abc import Callable

# Called with the fraction of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


def silent(done: float) -> None:
    """Report to nobody."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """Return the progress of a step that fills the stretch from `start` to `end` of the whole."""
    return lambda done: progress(start + (end - start) * done)
