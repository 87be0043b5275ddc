"""What is said of an exception."""

import errno
import sys

from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.errors import StochprofError


def is_closed_pipe(error: Exception) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument, with no file's name."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and sys.platform == "win32")


def sentence(error: Exception) -> str:
    if isinstance(error, StochprofError):
        return with_flags(error.message)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this: use fewer pools, genes or replicates."
    if isinstance(error, OSError):
        place = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{place}: check the disk and its permissions, then try again."
    return (
        f"stochprof met a fault of its own ({type(error).__name__}: {error}): "
        "please report it, with what the same command prints with --debug."
    )
