"""The `stochprof` command. One handler here turns every failure into a sentence and an exit status."""

import contextlib
import errno
import os
import sys
import warnings
from collections.abc import Sequence

from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.errors import StochprofError

INTERRUPTED = 130
# The arrays are small and parallel work runs in processes, so library threads only slow things down.
_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> int:
    """Run the process's command line and return its exit status."""
    for name in _THREAD_COUNTS:
        os.environ.setdefault(name, "1")
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: PTH123, SIM115
    if "--debug" not in sys.argv:
        warnings.simplefilter("ignore")
    status = execute(sys.argv[1:])
    _discard_unwritable_output()
    return status


def execute(arguments: Sequence[str]) -> int:
    """Run one command line, without the program's name, and return its exit status."""
    debug = "--debug" in arguments
    try:
        from stochprof_cli.cli.parser import parse

        parsed = parse(arguments)
        if isinstance(parsed, int):
            return parsed
        from stochprof_cli.cli.commands import dispatch

        dispatch(parsed)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _report("Interrupted.", debug, error=False)
        return INTERRUPTED
    except Exception as error:
        if _is_closed_pipe(error):
            return 0
        _report(_sentence(error), debug)
        return error.exit_status if isinstance(error, StochprofError) else 1
    return 0


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument, with no file's name."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and sys.platform == "win32")


def _sentence(error: Exception) -> str:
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


def _report(message: str, debug: bool, *, error: bool = True) -> None:
    import traceback

    from stochprof_cli.display.page import Page

    with contextlib.suppress(OSError, KeyboardInterrupt):
        page = Page(sys.stderr)
        if debug:
            for line in traceback.format_exc().splitlines():
                page.verbatim(line)
        if error:
            page.error(message)
        else:
            page.say(message)


def _discard_unwritable_output() -> None:
    """Keep the interpreter from complaining, as it exits, about text that nobody can receive."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


if __name__ == "__main__":
    sys.exit(main())
