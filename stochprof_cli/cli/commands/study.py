"""`study`."""

import itertools

from stochprof_cli import api
from stochprof_cli.api import validation
from stochprof_cli.cli import flags
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.truth import Truth
from stochprof_cli.cli.wizard import fits, model
from stochprof_cli.cli.wizard.interview import Interview, typed_list
from stochprof_cli.cli.wizard.measurement import ask_simulated_measurement
from stochprof_cli.cli.wizard.prompter import Question
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import study

_ASSUMPTIONS = ("The true sizes", "A wrong size, or each of a range", "Sizes miscounted at random (Poisson)")


def run(job: Job) -> None:
    request = job.request
    truth = Truth(request, pilot := _ask(job.interview))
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
    conclude(job, study.report(result), tables={flags.SAVE_REPLICATES: "replicates"})


def _ask(interview: Interview) -> Fit | None:
    """Returns the pilot fit, if there is one."""
    request = interview.request
    piloted = flags.FROM in request
    if interview.offers(flags.FROM) and flags.MU not in request:
        options = ("Type them", "A saved fit of a pilot experiment")
        piloted = interview.prompter.choose("Where do the true values come from?", options) == 2
    pilot = fits.saved_fit(interview, flags.FROM) if piloted else None
    if pilot is None:
        true_values = model.TrueValues(interview)
        true_values.genes = len(request.get(flags.MU) or request.get(flags.RATE) or [None])
        true_values.ask_parameters()
    if interview.offers(flags.SAMPLES):
        question = Question(
            "Which numbers of pools?", _counts, request.default(flags.SAMPLES), "one or several"
        )
        request.give(flags.SAMPLES, *interview.prompter.ask(question))
    if (interview.offers if pilot else interview.needs)(flags.CELLS):
        _ask_designs(interview)
    if interview.offers(flags.ASSUME_CELLS):
        _ask_assumption(interview)
    interview.offer(flags.REPLICATES, "How many simulated data sets per design?")
    ask_simulated_measurement(interview, counts=Truth(request, pilot).counts)
    return pilot


def _counts(typed: str) -> list[str]:
    return [str(flags.SAMPLES.parse(item)) for item in validation.items(typed) or [""]]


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
