"""The `stochprof` command. One handler here turns every failure into a sentence and an exit status."""

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from stochprof_cli.cli.failures import is_closed_pipe, sentence
from stochprof_cli.errors import StochprofError

# The arrays are small and parallel work runs in processes, so library threads only slow things down.
_THREAD_COUNTS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Stopped(KeyboardInterrupt):
    """A signal, whose number is the argument, asks the process to end. It unwinds as Ctrl-C does."""


def _stop(number: int, frame: object) -> None:
    # A closing terminal sends its signal twice, and the second must not cut the tidying short.
    signal.signal(number, signal.SIG_IGN)
    raise Stopped(number)


def main() -> int:
    """Run the process's command line and return its exit status."""
    for name in _THREAD_COUNTS:
        os.environ.setdefault(name, "1")
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: PTH123, SIM115
    for number in signal.Signals:
        # One that is ignored, as under nohup, stays so.
        if number.name in ("SIGTERM", "SIGHUP") and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _stop)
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
    except KeyboardInterrupt as stop:
        _report("Interrupted.", debug, error=False)
        return 128 + (stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT)
    except Exception as error:
        if is_closed_pipe(error):
            return 0
        _report(sentence(error), debug)
        return error.exit_status if isinstance(error, StochprofError) else 1
    return 0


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
