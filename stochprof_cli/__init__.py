"""Infer cell populations from gene expression measured in small pools of cells."""

from typing import TYPE_CHECKING, Any

from stochprof_cli import api
from stochprof_cli.errors import DataError, Note, StochprofError, UsageError

if TYPE_CHECKING:
    from stochprof_cli.api import *  # noqa: F403

__version__ = "0.1.0"
__all__ = ["DataError", "Note", "StochprofError", "UsageError"]
__all__ += api.__all__


def __getattr__(name: str) -> Any:
    """Load the functions on first use, so that the command starts without numpy."""
    if name in __all__:
        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
