"""Steps in copies of this process, which start in milliseconds and need nothing sent to them."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, TypeVar

from stochprof_cli.core.tasks import Step
from stochprof_cli.errors import StochprofError
from stochprof_cli.remedies import phrase

# Windows cannot fork, and the system libraries of macOS do not survive it.
CAN_FORK = sys.platform == "linux"

_T = TypeVar("_T")


def worker_killed() -> StochprofError:
    return StochprofError(
        phrase("A worker process was killed, perhaps for lack of memory: run it again with fewer {jobs}.")
    )


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the main process, and end when that is gone, however it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows the launcher of a virtual environment stands between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _serve(steps: Mapping[int, Step[Any]], line: "Connection[Any, Any]") -> None:
    """Perform each step whose number arrives. Answer with its progress, and then its result or error."""

    def tell(number: int, kind: str, content: Any) -> None:
        line.send((number, kind, content))

    while True:
        number = line.recv()
        try:
            tell(number, "result", steps[number](partial(tell, number, "progress")))
        except Exception as error:
            tell(number, "error", error)


def _fork(steps: Mapping[int, Step[Any]], workers: "dict[Connection[Any, Any], int]") -> None:
    """Add a worker's line and process id to `workers`."""
    (ours, theirs), parent = Pipe(), os.getpid()
    # Signals wait until the worker is listed. It never takes them: the main process ends it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGHUP])
    try:
        # Python warns of other threads' locks. A worker only computes, and leaves without flushing anything.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()
        if not process:
            try:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                start_worker(parent)
                _serve(steps, theirs)
            finally:
                os._exit(1)
        workers[ours] = process
    finally:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def in_forks(
    steps: Mapping[int, Step[_T]], count: int, report: Callable[[int, float], None]
) -> Generator[tuple[int, _T], None, None]:
    """Yield results as `count` workers finish them. `report` is told how far each step is."""
    workers: dict[Connection[Any, Any], int] = {}
    waiting, left = iter(steps), len(steps)
    try:
        for _ in range(count):
            _fork(steps, workers)
        for line in workers:
            line.send(next(waiting))
        while left:
            ready = wait(list(workers))
            for line in (own for own in workers if own in ready):
                try:
                    number, kind, content = line.recv()
                    if kind == "result" and (following := next(waiting, None)) is not None:
                        line.send(following)
                except (EOFError, ConnectionError):
                    raise worker_killed() from None
                if kind == "error":
                    raise content
                if kind == "progress":
                    report(number, content)
                else:
                    left -= 1
                    yield number, content
    finally:
        for line, process in workers.items():
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)
            line.close()
