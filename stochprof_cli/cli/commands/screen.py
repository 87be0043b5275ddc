"""`screen`."""

from dataclasses import replace

from stochprof_cli import api
from stochprof_cli.api.screening import default_model
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard import model
from stochprof_cli.cli.wizard.donors import offer_donor
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.display import screen


def run(job: Job) -> None:
    pools = _ask(job.interview)
    job.begin()
    chosen = job.request.arguments(flags.MODEL) | inputs.measurement(job.request)
    if flags.MODEL not in job.request and default_model(pools) == inputs.COUNT_MODEL:
        chosen.setdefault("depth", "total")
    with job.resumable("Screening") as how:
        result = api.screen(pools, donors=job.request.get(flags.DONOR), **chosen, **how)
    conclude(job, screen.report(replace(result, alpha=job.request[flags.ALPHA])))


def _ask(interview: Interview) -> Pools:
    data = Data(interview, lenient=True, by=interview.request.get(flags.DONOR))
    data.ask_source(typed=False)
    model.ask_model(interview, default=default_model(data.pools))
    data.ask_sizes()
    data.counts = flags.MODEL not in interview.request and default_model(data.pools) == inputs.COUNT_MODEL
    if not data.as_counts:
        interview.offer_switch(flags.NORMALIZE, "Scale the pools to one depth?")
    ask_measurement(interview, data)
    offer_donor(interview, [data.pools])
    return data.pools
