"""Tasks on a Dask cluster. The scheduler hands the tasks of a lost worker to the others."""

from collections.abc import Generator, Mapping

from stochprof_cli.core.tasks import Arrays, Task
from stochprof_cli.errors import StochprofError, UsageError
from stochprof_cli.remedies import Setting
from stochprof_cli.runs.local import perform
from stochprof_cli.runs.store import code_version

CONNECT_SECONDS = 10
WORKER_SECONDS = 120
REMEDY = "install the same stochprof-cli and numpy on every worker"


def _perform_if_same(version: str, number: int, task: Task) -> tuple[int, Arrays]:
    if version != code_version():
        raise StochprofError(f"A worker of the cluster runs other code than this machine: {REMEDY}.")
    return perform(number, task)


def on_cluster(tasks: Mapping[int, Task], address: str) -> Generator[tuple[int, Arrays], None, None]:
    """Yield results as they finish."""
    try:
        import distributed
    except ImportError:
        raise UsageError(
            Setting("scheduler"), ' needs Dask: in the project\'s folder, run pip install ".[cluster]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise StochprofError(
            f"No Dask scheduler answers at {address}: start one with `dask scheduler`, and give its tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise StochprofError(
                f"The scheduler at {address} has no workers: start some with `dask worker`."
            ) from None
        try:
            futures = [
                client.submit(_perform_if_same, code_version(), *item, pure=False) for item in tasks.items()
            ]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except ImportError:
            raise StochprofError(
                f"The cluster cannot load the tasks: {REMEDY}, and on the scheduler."
            ) from None
        except (OSError, RuntimeError, distributed.CancelledError, distributed.KilledWorker) as error:
            raise StochprofError(
                f"The cluster at {address} failed ({type(error).__name__}): check that it runs, "
                f"{REMEDY} and the scheduler, and run the command again."
            ) from None
