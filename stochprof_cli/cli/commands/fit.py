"""`fit`, and the fitting of a table that another command is given."""

from collections.abc import Sequence

from stochprof_cli import api
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard import model
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.core.progress import part
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display.fit import report
from stochprof_cli.errors import UsageError

_SUBGROUP = 4
_SEARCH = (flags.MODEL, flags.POPULATIONS, flags.SHARED, flags.CONSTRAIN, flags.EFFORT, flags.SEED)


def run(job: Job) -> None:
    request = job.request
    pools = _ask(job.interview)
    job.begin(pools.genes)
    alone = _in_groups(job, pools, 1, "Fitting each gene alone") if request.on(flags.EACH_GENE) else []
    subgroups = _in_groups(job, pools, _SUBGROUP, "Fitting subgroups") if request.on(flags.SUBGROUPS) else []
    fit = fitted(job, pools, seeds=[*alone, *subgroups], jobs=request.get(flags.JOBS))
    conclude(job, report(fit, alone), fit)


def _ask(interview: Interview) -> Pools:
    """The R package's stochasticProfilingML(), question for question."""
    data = Data(interview)
    data.ask_source()
    data.ask_gene_names()
    model.ask_model(interview, populations=True)
    data.ask_sizes()
    if len(data.pools.genes) > 1:
        interview.offer_switch(flags.EACH_GENE, "Analyse each gene alone first?")
    if len(data.pools.genes) > _SUBGROUP:
        interview.offer_switch(flags.SUBGROUPS, "Fit subgroups of four genes first?")
    ask_measurement(interview, data)
    return data.pools


def fitted(
    job: Job, data: Fit | Pools, label: str = "Fitting", seeds: Sequence[Fit] = (), jobs: int | None = 1
) -> Fit:
    """Fit pools, starting also from `seeds`. A saved fit is returned as it is."""
    if isinstance(data, Fit):
        return data
    request = job.request
    fixed: dict[str, float] = {}
    for name, value in request.every(flags.FIX):
        if fixed.setdefault(name, value) != value:
            raise UsageError(f"--fix gives {name} two values: give one.")
    start = [*map(api.load_fit, request.every(flags.START)), *seeds]
    how = request.arguments(*_SEARCH, flags.INTERVALS, flags.LEVEL) | inputs.measurement(request)
    with job.working(label) as progress:
        return api.fit(data, fix=fixed, start=start, jobs=jobs, progress=progress, **how)


def _in_groups(job: Job, pools: Pools, size: int, label: str) -> list[Fit]:
    """Fit the genes `size` at a time, without intervals, as seeds of their joint fit."""
    count = len(pools.genes)
    how = job.request.without(*[flags.SHARED] * (size == 1)).arguments(*_SEARCH)
    how |= inputs.measurement(job.request)
    noise, found = how.pop("noise", None), []
    if how.pop("normalize", False):
        pools, how["depth"] = pools.normalized(), None
    with job.working(label) as progress:
        for first in range(0, count, size) if count > size else ():
            genes = range(count)[first : first + size]
            own = noise[first : first + size] if isinstance(noise, tuple) and len(noise) == count else noise
            step = part(progress, first / count, genes.stop / count)
            found.append(api.fit(pools.select(genes), intervals="none", noise=own, progress=step, **how))
    return found
