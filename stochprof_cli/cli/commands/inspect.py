"""`inspect`."""

from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.display.pools import report
from stochprof_cli.errors import DataError
from stochprof_cli.files.read import inspect_table


def run(job: Job) -> None:
    request = job.request
    if job.interview.needs(flags.DATA):
        request.give(flags.DATA, job.interview.input_path("Path of the table:"))
    job.begin()
    with job.working("Reading the table"):
        found = inspect_table(request[flags.DATA], inputs.table_options(request), inputs.cells(request))
    conclude(job, report(found, with_flags), menu=False)
    if found.problem:
        raise DataError(found.problem)
