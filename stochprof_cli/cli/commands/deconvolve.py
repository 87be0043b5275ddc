"""`deconvolve`."""

from functools import partial

from stochprof_cli import api
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.wizard.donors import offer_design, offer_sheet
from stochprof_cli.cli.wizard.interview import Interview, exactly, typed_path
from stochprof_cli.cli.wizard.measurement import ask_measurement
from stochprof_cli.cli.wizard.tables import Data
from stochprof_cli.core.data import Pools
from stochprof_cli.core.known import is_among
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.wording import listed
from stochprof_cli.display import deconvolution
from stochprof_cli.display.report import Report
from stochprof_cli.errors import UsageError
from stochprof_cli.files.markers import read_markers
from stochprof_cli.files.read import read_compositions
from stochprof_cli.limits import MAX_DECONVOLVED

_KNOWLEDGE = ("No, find them", "Yes, I have a few marker genes for each", "Yes, I have labelled single cells")
_DESIGN = {"donors": flags.DONOR, "batches": flags.BATCH, "groups": flags.GROUPS}
_SAMPLING = {
    "random": "At random (sorted or dissociated cells)",
    "clustered": "As neighbours (microdissected cells)",
}


def run(job: Job) -> None:
    request = job.request
    pools = _ask(job.interview)
    if flags.CHANGES in request and flags.GROUPS not in request:
        raise UsageError("--changes holds the genes that differ between groups: give --by as well.")
    truth = read_compositions(request[flags.TRUTH], pools) if flags.TRUTH in request else None
    job.begin()
    how = request.arguments(flags.DECONVOLVED, flags.SAMPLING, flags.LEVEL, flags.SEED, flags.NAMES)
    how |= request.arguments(flags.MARKER_LISTS, flags.REFERENCE, flags.LABELS) | inputs.measurement(request)
    how |= {argument: request.get(flag) for argument, flag in _DESIGN.items()}
    with job.working("Deconvolving") as progress:
        result = api.deconvolve(pools, truth=truth, progress=progress, **how)
    deliver(job, result)


def deliver(job: Job, result: Deconvolution) -> None:
    """Conclude with `result`, and offer to name its populations."""

    def name() -> Report:
        page, count = job.interview.prompter.page, len(result.names)
        for old, population in zip(result.names, result.populations, strict=True):
            page.say(
                listed((marker.gene for marker in population.markers[:4]), 4) or "no markers",
                label=f"{old}: ",
            )
        hint = "with commas; the same name joins two"
        job.interview.fill(
            flags.NAMES, f"The {count} names, in this order:", hint=hint, check=exactly(count, "name")
        )
        return deconvolution.report(api.rename(result, job.request[flags.NAMES]))

    tables = {flags.PROFILES: "profiles"} | ({flags.CHANGES: "changes"} if result.comparisons else {})
    revisions = {"Name the populations, or join some": name} if len(result.names) > 1 else {}
    conclude(job, deconvolution.report(result), tables=tables, revisions=revisions)


def _ask(interview: Interview) -> Pools:
    columns = [interview.request[flag] for flag in _DESIGN.values() if flag in interview.request]
    data = Data(interview, counts=True, lenient=True, by=columns)
    data.ask_source(typed=False)
    offer_sheet(data)
    data.ask_sizes()
    known = _ask_types(interview, data.pools)
    if interview.offers(flags.DECONVOLVED) and not known:
        # Recorded answers rely on the places of these entries.
        numbers = {str(n): f"{n} populations" for n in range(2, MAX_DECONVOLVED + 1)}
        options = {f"1-{MAX_DECONVOLVED}": "Let the data choose", **numbers}
        interview.fill_choice(flags.DECONVOLVED, "How many populations of cells?", options)
    if interview.offers(flags.SAMPLING):
        interview.fill_choice(flags.SAMPLING, "How were a pool's cells picked?", _SAMPLING)
    ask_measurement(interview, data)
    offer_design(interview, data.pools)
    return data.pools


def _ask_types(interview: Interview, pools: Pools) -> bool:
    """Return whether some types are known. Only a terminal is asked, so that recorded answers still run."""
    request = interview.request
    if interview.terminal and interview.offers(flags.MARKER_LISTS) and flags.REFERENCE not in request:
        chosen = interview.prompter.choose("Do you know which kinds of cell to expect?", _KNOWLEDGE)
        if chosen == 2:
            check = partial(read_markers, is_gene=is_among(pools.genes, pools.aliases))
            request.give(flags.MARKER_LISTS, interview.input_path("Path of the markers:", check))
        elif chosen == 3:
            request.give(flags.REFERENCE, interview.input_path("Path of the single cells:"))
    if flags.REFERENCE in request and interview.needs(flags.LABELS):
        interview.fill(flags.LABELS, "Where are their types?", hint="a column, or a file", tidy=typed_path)
    return flags.MARKER_LISTS in request or flags.REFERENCE in request
