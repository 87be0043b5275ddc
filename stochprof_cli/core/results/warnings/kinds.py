"""What the declaration of a warning holds."""

from dataclasses import dataclass
from enum import IntEnum


class Gravity(IntEnum):
    """How much of a result a warning takes back."""

    CAVEAT = 0  # One part at most, which the verdict names or leaves out.
    UNCALIBRATED = 1  # The intervals.
    UNSETTLED = 2  # The conclusion, though the best estimate is still worth quoting.
    INVALID = 3  # Everything.


@dataclass(frozen=True)
class Kind:
    """The declaration of a warning. Among those of one gravity, a verdict names the first declared.

    Attributes:
        reason: A clause for a verdict.
        remedy: Whole sentences; a `Message` if they name settings.
        explains: The codes of the warnings that it brings about, which are shown under it.
    """

    code: str
    gravity: Gravity
    reason: str
    remedy: str
    explains: tuple[str, ...] = ()
