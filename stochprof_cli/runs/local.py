"""Tasks on this machine's cores."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor

from stochprof_cli.core.tasks import Arrays, Task
from stochprof_cli.errors import StochprofError
from stochprof_cli.remedies import Setting
from stochprof_cli.runs.threads import one_thread


def perform(number: int, task: Task) -> tuple[int, Arrays]:
    with one_thread():
        return number, task()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the main process, and end when that is gone, however it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # On Windows the launcher of a virtual environment stands between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def on_cores(tasks: Mapping[int, Task], jobs: int | None) -> Generator[tuple[int, Arrays], None, None]:
    """Yield results as they finish."""
    import joblib

    workers = min(jobs or joblib.cpu_count(), len(tasks))
    if workers <= 1:
        yield from (perform(number, task) for number, task in tasks.items())
        return
    with joblib.parallel_config(
        "loky",
        inner_max_num_threads=1,
        initializer=_start_worker,
        initargs=(os.getpid(),),
        idle_worker_timeout=20,
    ):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        # New processes inherit the mask. So a closing terminal ends only this one, which tidies up the rest.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP]) if os.name == "posix" else None
        try:
            results = parallel(joblib.delayed(perform)(number, task) for number, task in tasks.items())
        finally:
            if mask is not None:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        try:
            for result in results:  # noqa: UP028 - the generator is closed below, without its warning
                yield result
        except BrokenExecutor:
            raise StochprofError(
                "A worker process was killed, perhaps for lack of memory: run it again with fewer ",
                Setting("jobs"),
                ".",
            ) from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                results.close()
