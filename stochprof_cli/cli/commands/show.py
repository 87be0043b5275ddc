"""`show`."""

from stochprof_cli import api
from stochprof_cli.cli import flags
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard.fits import saved_result
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display.fit import report
from stochprof_cli.errors import UsageError


def run(job: Job) -> None:
    request, saved = job.request, saved_result(job.interview, flags.FIT)
    if not isinstance(saved, Fit):
        from stochprof_cli.cli.commands.deconvolve import deliver

        if flags.CHANGES in request and not saved.comparisons:
            raise UsageError(f"{request[flags.FIT]} compares no groups: for --changes, deconvolve with --by.")
        job.begin()
        deliver(job, api.rename(saved, request[flags.NAMES]) if flags.NAMES in request else saved)
        return
    if idle := [flag.name for flag in request.command.sections["Of a deconvolution"] if flag in request]:
        raise UsageError(
            f"{idle[0]} is for a deconvolution, and {request[flags.FIT]} is a fit: leave it out."
        )
    job.begin(saved.genes)
    conclude(job, report(saved), saved)
