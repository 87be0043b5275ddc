"""`deconvolve`."""

from stochprof_cli import api
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.display import deconvolution
from stochprof_cli.files.read import read_compositions
from stochprof_cli.limits import MAX_DECONVOLVED

_SAMPLING = {
    "random": "At random (sorted or dissociated cells)",
    "clustered": "As neighbours (microdissected cells)",
}


def run(job: Job) -> None:
    request = job.request
    pools = _ask(job.interview)
    truth = read_compositions(request[flags.TRUTH], pools) if flags.TRUTH in request else None
    job.begin()
    how = request.arguments(flags.DECONVOLVED, flags.SAMPLING, flags.LEVEL, flags.SEED)
    with job.working("Deconvolving") as progress:
        result = api.deconvolve(pools, truth=truth, progress=progress, **how, **inputs.measurement(request))
    conclude(job, deconvolution.report(result), tables={flags.PROFILES: "profiles"})


def _ask(interview: Interview) -> Pools:
    data = Data(interview, counts=True, lenient=True)
    data.ask_source(typed=False)
    data.ask_sizes()
    if interview.offers(flags.DECONVOLVED):
        # Recorded answers rely on the places of these entries.
        numbers = {str(n): f"{n} populations" for n in range(2, MAX_DECONVOLVED + 1)}
        options = {f"1-{MAX_DECONVOLVED}": "Let the data choose", **numbers}
        interview.fill_choice(flags.DECONVOLVED, "How many populations of cells?", options)
    if interview.offers(flags.SAMPLING):
        interview.fill_choice(flags.SAMPLING, "How were a pool's cells picked?", _SAMPLING)
    ask_measurement(interview, data)
    return data.pools
