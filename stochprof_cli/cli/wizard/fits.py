"""Questions about inputs that are saved fits, or may be."""

from functools import partial
from typing import Any

from stochprof_cli.cli import flags
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.wizard import model
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.files.deconvolutions import load_result
from stochprof_cli.files.fits import is_fit, load_fit


def saved_fit(interview: Interview, flag: Flag[str], question: str = "Path of the saved fit:") -> Fit:
    load = partial(interview.cached, load_fit)
    if interview.needs(flag):
        interview.request.give(flag, interview.input_path(question, load))
    return load(interview.request[flag])


def saved_result(interview: Interview, flag: Flag[str]) -> Fit | Deconvolution:
    load = partial(interview.cached, load_result)
    if interview.needs(flag):
        interview.request.give(flag, interview.input_path("Path of the saved fit or deconvolution:", load))
    return load(interview.request[flag])


def names_table(interview: Interview, flag: Flag[str], whose: str) -> bool:
    """Ask for a saved fit or a table, and return whether it is a table."""
    if interview.needs(flag):
        question = f"Path of {whose} saved fit or table:"
        interview.request.give(
            flag, interview.input_path(question, lambda p: is_fit(p) and interview.cached(load_result, p))
        )
    return not is_fit(interview.request[flag])


def table(interview: Interview, flag: Flag[str], **how: Any) -> Data:
    """Read a table that stands in for a fit. Only what cannot be detected is asked."""
    data = Data(interview, flag, **how)
    data.read()
    data.ask_sizes()
    return data


def ask_how_to_fit(interview: Interview, *tables: Data, new_pools: bool = False) -> None:
    """Ask for the model of the tables; without any, say which flags have no effect.

    With `new_pools`, a table is read although none is fitted.
    """
    unused = (
        *flags.FITTING,
        flags.NOISE,
        flags.CELLS_SD,
        *(() if new_pools else (flags.CELLS, flags.NORMALIZE, *flags.TABLE)),
    )
    if tables:
        model.ask_model(interview, populations=True)
        ask_measurement(interview, *tables)
    elif idle := [f.name for f in unused if f in interview.request and f is not flags.LEVEL]:
        interview.note(f"A saved fit is used as it is, so {', '.join(idle)} had no effect.")
