"""`study`."""

import itertools
from typing import Any

from stochprof_cli import api
from stochprof_cli.api import validation
from stochprof_cli.cli import flags
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.truth import Truth
from stochprof_cli.cli.wizard import fits, model
from stochprof_cli.cli.wizard.interview import Interview, typed_list
from stochprof_cli.cli.wizard.measurement import ask_simulated_measurement
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import plan, study
from stochprof_cli.display.report import Report
from stochprof_cli.errors import UsageError

_OF_GENES = (
    *(flags.MODEL, flags.P, flags.MU, flags.SIGMA, flags.RATE, flags.SHARED, flags.EFFORT),
    *(flags.NOISE_CELLS, flags.CELLS_SD, flags.ASSUME_CELLS, flags.CONTROL_COUNT),
)
_ASSUMPTIONS = ("The true sizes", "A wrong size, or each of a range", "Sizes miscounted at random (Poisson)")


def run(job: Job) -> None:
    pilot = _ask_pilot(job.interview)
    _refuse_idle_flags(job.request, isinstance(pilot, Deconvolution))
    report = _of_tissue(job, pilot) if isinstance(pilot, Deconvolution) else _of_genes(job, pilot)
    conclude(job, report, tables={flags.SAVE_REPLICATES: "replicates"})


def _of_tissue(job: Job, pilot: Deconvolution) -> Report:
    request = job.request
    _ask_of_tissue(job.interview, pilot)
    truth = Truth(request, None)
    job.begin()
    with job.resumable("Simulating and deconvolving") as how:
        del how["effort"]
        how |= request.given(flags.CHANGE, flags.DONOR_SD, flags.MEAN_DEPTH, flags.DEPTH_CV)
        result = api.study_counts(
            pilot,
            samples=truth.samples if truth.says_samples else None,
            cells=truth.cells or None,
            donors=request.every(flags.DONORS) or None,
            **request.given(flags.TRUE_NOISE, flags.REPLICATES),
            **how,
        )
    return plan.report(result)


def _of_genes(job: Job, pilot: Fit | None) -> Report:
    request = job.request
    _ask(job.interview, pilot)
    truth = Truth(request, pilot)
    grid = itertools.product(
        request.every(flags.P) or [()],
        request.every(flags.MU) or [()],
        request.every(flags.SIGMA) or [()],
        request.every(flags.RATE) or [()],
    )
    settings = list(dict.fromkeys(truth.parameters(*setting) for setting in grid))
    job.begin()
    with job.resumable("Simulating and fitting") as how:
        result = api.study(
            model=truth.model,
            parameters=settings,
            genes=truth.genes(settings[0].gene_count),
            pilot=pilot,
            samples=truth.samples,
            cells=truth.cells,
            shared_composition=request.on(flags.SHARED) or bool(pilot and pilot.shared_composition),
            controls=request.every(flags.CONTROL_COUNT) or None,
            **request.arguments(
                flags.REPLICATES,
                flags.ASSUME_CELLS,
                flags.TRUE_NOISE,
                flags.NOISE_CELLS,
                flags.CELLS_SD,
                flags.DEPTH_CV,
            ),
            **how,
        )
    return study.report(result)


def _refuse_idle_flags(request: Request, of_tissue: bool) -> None:
    if of_tissue and (idle := [flag.name for flag in _OF_GENES if flag in request]):
        raise UsageError(
            f"{idle[0]} is for the fit of a few genes, and --from is a deconvolution: leave it out."
        )
    if not of_tissue and (idle := [flag.name for flag in flags.PLANNED_STUDY if flag in request]):
        raise UsageError(f"{idle[0]} plans from a saved deconvolution: give one with --from.")


def _ask_pilot(interview: Interview) -> Fit | Deconvolution | None:
    request = interview.request
    piloted = flags.FROM in request
    if interview.offers(flags.FROM) and flags.MU not in request:
        options = ("Type them", "A saved fit or deconvolution of a pilot experiment")
        piloted = interview.prompter.choose("Where do the true values come from?", options) == 2
    return fits.saved_result(interview, flags.FROM) if piloted else None


def _ask_of_tissue(interview: Interview, pilot: Deconvolution) -> None:
    request = interview.request
    aims = ("Finding the populations: how many pools?", "Comparing two groups: how many donors?")
    usual = 2 if pilot.comparisons else 1
    if (
        interview.offers(flags.DONORS)
        and interview.prompter.choose("What is the plan for?", aims, usual) == 2
    ):
        _offer_counts(interview, flags.DONORS, "Which numbers of donors in each group?", "3, 6")
    if flags.DONORS not in request:
        _offer_counts(interview, flags.SAMPLES, "Which numbers of pools?", "25, 50, 100")
    else:
        _offer_counts(interview, flags.SAMPLES, "Which numbers of pools from each donor?", "15")
        if not pilot.comparisons:
            interview.offer(
                flags.CHANGE, "By what factor do the rarest population's odds change?", default="2"
            )
    _offer_counts(interview, flags.CELLS, "Which pool sizes?", str(pilot.fitted.observed.sizes.max()))
    interview.offer(flags.REPLICATES, "How many simulated experiments per design?", default="20")
    ask_simulated_measurement(interview, counts=True, whole_table=True)


def _ask(interview: Interview, pilot: Fit | None) -> None:
    request = interview.request
    if pilot is None:
        true_values = model.TrueValues(interview)
        true_values.genes = len(request.get(flags.MU) or request.get(flags.RATE) or [None])
        true_values.ask_parameters()
    _offer_counts(interview, flags.SAMPLES, "Which numbers of pools?", request.default(flags.SAMPLES))
    if (interview.offers if pilot else interview.needs)(flags.CELLS):
        _ask_designs(interview)
    if interview.offers(flags.ASSUME_CELLS):
        _ask_assumption(interview)
    interview.offer(flags.REPLICATES, "How many simulated data sets per design?")
    ask_simulated_measurement(interview, counts=Truth(request, pilot).counts)


def _offer_counts(interview: Interview, flag: Flag[Any], text: str, default: str | None) -> None:
    """Ask for whole numbers, each of which is a design."""

    def counts(typed: str) -> list[str]:
        for item in (items := validation.items(typed) or [""]):
            (validation.sizes if flag is flags.CELLS else flag.parse)(item)
        return items

    if interview.offers(flag):
        interview.request.give(
            flag, *interview.prompter.ask(Question(text, counts, default, "one or several"))
        )


def _ask_designs(interview: Interview) -> None:
    prompter = interview.prompter
    fixed = prompter.ask(Question("Which pool sizes?", validation.sizes, "1, 2, 5, 10", "each is a design"))
    designs = [str(size) for size in fixed]
    if interview.full and prompter.confirm("Also try a design that mixes pool sizes?"):
        mixed = prompter.ask(Question("The sizes to mix:", validation.sizes, "1, 2, 5, 10"))
        designs.append(",".join(map(str, mixed)))
    interview.request.give(flags.CELLS, *designs)


def _ask_assumption(interview: Interview) -> None:
    kind = interview.prompter.choose("Which pool sizes should the fits be told?", _ASSUMPTIONS)
    if kind == 2:
        interview.fill(flags.ASSUME_CELLS, "The assumed size or range:", default="5-15", tidy=typed_list)
    elif kind == 3:
        interview.request.give(flags.ASSUME_CELLS, "poisson")
