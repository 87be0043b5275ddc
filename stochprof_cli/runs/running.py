"""The runner that the core's long computations are given."""

import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from stochprof_cli.core.progress import Progress
from stochprof_cli.core.tasks import Arrays, Task
from stochprof_cli.runs.cluster import on_cluster
from stochprof_cli.runs.local import on_cores
from stochprof_cli.runs.store import Resumed, Store


@dataclass(frozen=True)
class Run:
    """Where tasks run, and where finished ones are kept (None: nowhere)."""

    jobs: int | None = None
    scheduler: str | None = None
    work_dir: Path | None = None

    def __call__(self, tasks: Sequence[Task], progress: Progress) -> list[Arrays]:
        store = None if self.work_dir is None else Store(self.work_dir)
        paths = [store.path(task) for task in tasks] if store else []
        results = {
            i: kept for i, path in enumerate(paths) if store and (kept := store.load(path)) is not None
        }
        if results:
            warnings.warn(
                Resumed(f"Resuming an earlier run, whose finished work is in {self.work_dir}."), stacklevel=2
            )
        pending = {i: task for i, task in enumerate(tasks) if i not in results}
        # Progress counts only what is left, so that the time remaining is right after a resume.
        total, done = sum(task.work for task in pending.values()), 0.0
        if pending:
            progress(0.0)
            with closing(
                on_cluster(pending, self.scheduler) if self.scheduler else on_cores(pending, self.jobs)
            ) as finished:
                for number, result in finished:
                    if store:
                        store.save(paths[number], result)
                    results[number] = result
                    done += tasks[number].work
                    progress(done / total)
        return [results[i] for i in range(len(tasks))]
