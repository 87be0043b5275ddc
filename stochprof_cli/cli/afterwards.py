"""A command's end: its result is delivered, and the wizard offers what can be done with it."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from stochprof_cli import api
from stochprof_cli.cli import advice, catalog, flags
from stochprof_cli.cli.delivery import Delivery
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.prompter import Back
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display.report import Report
from stochprof_cli.errors import StochprofError

_FINISH = "Finish"
# The file that holds most of a command's result, besides the table of -o.
_SAVED = {
    catalog.FIT: (flags.OUTPUT, "Save the fit, for later commands", "fit.json"),
    catalog.SHOW: (flags.OUTPUT, "Save the estimates as a table", "estimates.csv"),
    catalog.COMPARE_MODELS: (flags.SAVE_BEST, "Save the best fit, for later commands", "best.json"),
    catalog.DECONVOLVE: (
        flags.OUTPUT,
        "Save the result: .json for later commands, or a table",
        "tissue.json",
    ),
    catalog.SIMULATE: (flags.OUTPUT, "Save the data", "simulated.tsv"),
}


def conclude(
    job: Job,
    report: Report,
    fit: Fit | None = None,
    tables: Mapping[Flag[str], str] | None = None,
    *,
    preview: bool = True,
    menu: bool = True,
    revisions: Mapping[str, Callable[[], Report]] | None = None,
) -> None:
    """Deliver a result, with the names of the `tables` that the command's own flags write.

    `revisions` are further entries of the menu, each of which asks for a change and returns the new report.
    The R package has none of the questions that follow, so only a terminal gets them.
    """
    interview, delivery = job.interview, Delivery(job, replace(report, spell=with_flags), fit, tables or {})
    if interview.asked:
        interview.prompter.settle()
    delivery.hand_over(preview=preview)
    while menu and interview.guided and job.sequel is None:
        offers = _offers(delivery)
        # A file that has been written would not have the change.
        if flags.NAMES not in job.request and not job.request.paths("written"):
            offers |= {label: partial(_revise, delivery, ask) for label, ask in (revisions or {}).items()}
        job.out.say()
        with contextlib.suppress(Back):
            interview.prompter.settle()
            labels = [_FINISH, *offers]
            # The verdict's next step, if there is one, is the first offer.
            label = labels[interview.prompter.choose("What next?", labels, 2 if delivery.sequel else 1) - 1]
            if label == _FINISH:
                return
            try:
                offers[label]()
            except StochprofError as error:
                job.err.error(with_flags(error.message))


def _offers(delivery: Delivery) -> dict[str, Callable[[], None]]:
    from stochprof_cli.display import figures

    job, request, fit = delivery.job, delivery.job.request, delivery.fit
    offers: dict[str, Callable[[], None]] = {}
    if (step := delivery.report.next_step) and (sequel := delivery.sequel):
        offers[f"Run it: {step.purpose}"] = partial(_run, delivery, sequel)
    offers["Show all plots"] = partial(_show_plots, delivery)
    name = request.command.name.replace(" ", "-")
    files = [
        _SAVED.get(request.command, (flags.OUTPUT, "Save the result as a table", f"{name}.csv")),
        *[(flags.PROFILES, "Save every gene's expression by population", "profiles.csv")]
        * (flags.PROFILES in delivery.tables),
        *[(flags.CHANGES, "Save every gene's change between the groups", "changes.csv")]
        * (flags.CHANGES in delivery.tables),
        (flags.REPORT, "Save a report, as one web page", f"{name}.html"),
        *[(flags.FIGURE, "Save the plots as a figure", f"{name}.pdf")] * figures.available(),
    ]
    for flag, label, path in files:
        if flag not in request:
            offers[label] = partial(_save, delivery, flag, Path(path))
    if fit and fit.populations > 1 and not job.further:
        offers["Predict which cells each pool holds"] = partial(_predict, delivery, fit)
    return offers


def _run(delivery: Delivery, sequel: advice.Sequel) -> None:
    job = delivery.job
    if sequel.feeder:
        job.out.say("That starts from this fit, which is to be saved first.")
        flag, _, path = _SAVED[job.request.command]
        _save(delivery, flag, Path(path))
    if (ready := delivery.sequel) and not ready.feeder:
        job.sequel = ready.request


def _revise(delivery: Delivery, ask: Callable[[], Report]) -> None:
    delivery.report = replace(ask(), spell=with_flags)
    delivery.job.interview.prompter.settle()
    delivery.show("table")


def _show_plots(delivery: Delivery) -> None:
    delivery.plot(delivery.job.out)
    delivery.end(delivery.report, delivery.job.out)


def _save(delivery: Delivery, flag: Flag[str], path: Path) -> None:
    unused, number = path, 1
    while unused.exists():
        unused = path.with_stem(f"{path.stem}-{(number := number + 1)}")
    tables = path.suffix in (".csv", ".tsv")
    hint = ".xlsx gives a workbook" if tables else ""
    delivery.job.interview.fill_output(flag, "Path of the new file:", str(unused), hint)
    if flag is flags.OUTPUT and delivery.job.request.get(flags.FORMAT) == "table":
        # That was for the screen, and would make text of a file whose name is no format's.
        delivery.job.request.drop(flags.FORMAT)
    try:
        delivery.job.interview.note(*delivery.save(flag))
    except StochprofError:
        delivery.job.request.drop(flag)
        raise


def _predict(delivery: Delivery, fit: Fit) -> None:
    from stochprof_cli.display import prediction

    job = delivery.job
    with job.working("Predicting") as progress:
        result = api.predict_composition(fit, progress=progress)
    Delivery(job, replace(prediction.report(result), spell=with_flags)).show("table")
    # The fit may yet be saved, and the command is then a shorter one.
    job.further.append(lambda: advice.sequel(job.request, NextStep("", catalog.PREDICT.name), fit))
