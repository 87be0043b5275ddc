"""`predict-composition`."""

import numpy as np

from stochprof_cli import api
from stochprof_cli.cli import flags
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.commands.fit import fitted
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard import fits
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.arrays import Ints
from stochprof_cli.core.data import Pools
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import prediction
from stochprof_cli.files.read import read_compositions


def run(job: Job) -> None:
    basis, new, truth = _ask(job.interview)
    job.begin()
    fit = basis if isinstance(basis, Deconvolution) else fitted(job, basis)
    how = job.request.arguments(flags.LEVEL, *[flags.NORMALIZE] * (new is not None))
    with job.working("Predicting") as progress:
        result = api.predict_composition(fit, new, truth=truth, progress=progress, **how)
    conclude(job, prediction.report(result))


def _ask(interview: Interview) -> tuple[Fit | Deconvolution | Pools, Pools | None, Ints | None]:
    """Return the fit or the pools to fit, the new pools if any, and the true compositions if known."""
    request = interview.request
    is_table = fits.names_table(interview, flags.FIT, "a")
    if interview.offers(flags.NEW_DATA):
        options = ("Those of the fit", "New pools from another table")
        if interview.prompter.choose("Which pools?", options) == 2:
            request.give(flags.NEW_DATA, interview.input_path("Path of the new table:"))
    has_new = flags.NEW_DATA in request
    tables = [fits.table(interview.for_table(0, alone=not has_new), flags.FIT)] if is_table else []
    fits.ask_how_to_fit(interview, *tables, new_pools=has_new)
    basis = tables[0].pools if tables else fits.saved_result(interview, flags.FIT)
    own = _own_pools(basis)
    new = _new_pools(interview.for_table(1, alone=not is_table), basis) if has_new else None
    return basis, new, _truth(interview, new or own)


def _own_pools(basis: Fit | Deconvolution | Pools) -> Pools:
    """A deconvolution keeps its pools' names and sizes, but not their values."""
    if isinstance(basis, Deconvolution):
        return Pools(np.empty((len(basis.pools), 0)), (), basis.fitted.labels, basis.fitted.observed.sizes)
    return basis.pools if isinstance(basis, Fit) else basis


def _new_pools(interview: Interview, basis: Fit | Deconvolution | Pools) -> Pools:
    own, saved = _own_pools(basis), basis if isinstance(basis, Fit) else None
    if isinstance(basis, Deconvolution):
        data = Data(interview, flags.NEW_DATA, counts=True, lenient=True, genes=basis.genes)
    else:
        counts, deep = bool(saved and saved.discrete), bool(saved and own.unit)
        data = Data(interview, flags.NEW_DATA, counts=counts, deep=deep, wanted=own.genes)
    data.read()
    # With nobody to ask, new pools are taken to be as large as the fit's, if those are all alike.
    sizes = set(own.sizes.tolist())
    data.ask_sizes(sizes.pop() if len(sizes) == 1 and not interview.full else None)
    return data.finish()


def _truth(interview: Interview, pools: Pools) -> Ints | None:
    def read(path: str) -> Ints:
        return read_compositions(path, pools)

    request = interview.request
    if interview.offers(flags.TRUTH) and interview.prompter.confirm("Do you have their true compositions?"):
        request.give(flags.TRUTH, interview.input_path("Path of the true compositions:", read))
    return read(request[flags.TRUTH]) if flags.TRUTH in request else None
