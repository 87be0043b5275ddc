"""What the wizard offers once the result is on the screen. The R package has no such questions."""

from collections.abc import Callable
from pathlib import Path

from stochprof_cli import api
from stochprof_cli.commands import delivery
from stochprof_cli.commands.job import Job
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import figures, prediction
from stochprof_cli.display.formats import json_bytes
from stochprof_cli.display.report import Report
from stochprof_cli.errors import DataError
from stochprof_cli.files.output import write_file
from stochprof_cli.requests import catalog, destinations, flags
from stochprof_cli.requests.flag import Flag
from stochprof_cli.requests.request import Request


def after_result(job: Job, report: Report) -> None:
    def content() -> bytes:
        return delivery.encoded(report, destinations.formats(job.request, is_fit=False)[0] or "tsv")

    name = f"{job.request.command.name.replace(' ', '-')}.tsv"
    _offer_file(job, flags.OUTPUT, "Save the result as a table?", name, content)
    offer_figure(job, report)


def after_fit(job: Job, report: Report, fit: Fit, flag: Flag[str]) -> None:
    """Offer to save `fit` under `flag`, to save the plots, and to go on to the pools' compositions."""
    _offer_file(job, flag, "Save the fit, for later commands?", "fit.json", lambda: json_bytes(fit.to_dict()))
    offer_figure(job, report)
    # Only a saved fit has a command that repeats its prediction; `fit` can pipe its own.
    repeatable = flag in job.request or job.request.command is catalog.FIT
    if not (_guided(job) and repeatable and fit.populations > 1):
        return
    if job.interview.prompter.confirm("Go on to predict which cells each pool holds?"):
        with job.working("Predicting"):
            result = api.predict_composition(fit)
        delivery.print_report(job, prediction.report(result), "table")
        sequel = Request(catalog.PREDICT)
        sequel.give(flags.FIT, job.request.get(flag) or "-")
        line = sequel.command_line(job.err.encoding)
        if flag not in job.request:
            source = job.request.without(flags.FIGURE, flags.PLOT)
            source.give(flags.FORMAT, "json")
            line = f"{source.command_line(job.err.encoding)} | {line}"
        job.sequels.append(line)


def offer_figure(job: Job, report: Report) -> None:
    if figures.available():
        question = "Save the plots as a figure?"
        _offer_file(job, flags.FIGURE, question, "figure.pdf", lambda: delivery.figure(job, report))


def _guided(job: Job) -> bool:
    return job.interview.full and job.interview.terminal


def _offer_file(job: Job, flag: Flag[str], question: str, name: str, content: Callable[[], bytes]) -> None:
    request = job.request
    if not _guided(job) or flag in request:
        return
    job.out.say()
    while job.interview.prompter.confirm(question):
        job.interview.fill_output(flag, "Path of the new file:", _unused(Path(name)))
        try:
            write_file(request[flag], content(), force=request.on(flags.FORCE))
        except DataError as error:
            job.err.error(str(error))
            request.drop(flag)
        else:
            job.err.note(f"Wrote {request[flag]}")
            return


def _unused(path: Path) -> str:
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return str(candidate)
