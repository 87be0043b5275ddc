"""Tasks and steps on this machine's cores."""

import os
import signal
import warnings
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from typing import TypeVar

from stochprof_cli.core.progress import Progress
from stochprof_cli.core.tasks import Arrays, Cores, Step, Task, in_turn
from stochprof_cli.runs.forked import CAN_FORK, in_forks, start_worker, worker_killed
from stochprof_cli.runs.threads import one_thread

_T = TypeVar("_T")


def perform(number: int, task: Task) -> tuple[int, Arrays]:
    with one_thread():
        return number, task()


def _workers(jobs: int | None, pieces: int) -> int:
    if jobs is None and pieces > 1:
        import joblib

        jobs = joblib.cpu_count()
    return min(jobs or 1, pieces)


def cores(jobs: int | None) -> Cores:
    """Return what shares out the steps of a fit. They are too brief for workers that must start afresh."""

    def share(steps: Sequence[Step[_T]], work: Sequence[float], progress: Progress) -> list[_T]:
        if not CAN_FORK or (workers := _workers(jobs, len(steps))) <= 1:
            return in_turn(steps, work, progress)
        done, results, total = [0.0] * len(steps), {}, sum(work)

        def report(number: int, part: float) -> None:
            done[number] = part * work[number]
            progress(sum(done) / total)

        longest_first = dict(sorted(enumerate(steps), key=lambda step: -work[step[0]]))
        with closing(in_forks(longest_first, workers, report)) as finished:
            for number, results[number] in finished:
                report(number, 1.0)
        return [results[number] for number in range(len(steps))]

    return share


def on_cores(tasks: Mapping[int, Task], jobs: int | None) -> Generator[tuple[int, Arrays], None, None]:
    """Yield results as they finish."""
    if (workers := _workers(jobs, len(tasks))) <= 1:
        yield from (perform(number, task) for number, task in tasks.items())
    elif CAN_FORK:
        steps = {number: partial(_as_step, task) for number, task in tasks.items()}
        with one_thread():
            yield from in_forks(steps, workers, lambda number, done: None)
    else:
        yield from _in_fresh_processes(tasks, workers)


def _as_step(task: Task, progress: Progress) -> Arrays:
    return task()


def _in_fresh_processes(tasks: Mapping[int, Task], workers: int) -> Generator[tuple[int, Arrays], None, None]:
    import joblib

    with joblib.parallel_config(
        "loky",
        inner_max_num_threads=1,
        initializer=start_worker,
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
            raise worker_killed() from None
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                results.close()
