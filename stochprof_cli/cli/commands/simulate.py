"""`simulate`."""

from dataclasses import replace
from typing import Any

from stochprof_cli import api
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.truth import Truth
from stochprof_cli.cli.wizard import fits, model, sizes
from stochprof_cli.cli.wizard.interview import Interview, exactly, typed_list
from stochprof_cli.cli.wizard.measurement import ask_simulated_measurement
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import deconvolution_sample, simulation
from stochprof_cli.errors import UsageError

_OF_GENES = (flags.MU, flags.SIGMA, flags.RATE, flags.GENE_NAMES, flags.CELLS_SD)


def run(job: Job) -> None:
    request, interview = job.request, job.interview
    pilot = fits.saved_result(interview, flags.FROM) if flags.FROM in request else None
    _refuse_idle_flags(request, pilot)
    if not isinstance(pilot, Deconvolution):
        # The question for the model may choose a whole table.
        _ask(interview, pilot)
    if isinstance(pilot, Deconvolution) or flags.TRANSCRIPTOME in request:
        result = _table(job, pilot if isinstance(pilot, Deconvolution) else None)
        report = deconvolution_sample.report(result)
    else:
        result = _genes(job, pilot)
        report = simulation.report(result)
    to_screen = flags.OUTPUT not in request and flags.FORMAT not in request
    if interview.full and interview.terminal and to_screen:
        request.give(flags.FORMAT, "table")
    if flags.SEED not in request:
        request.give(flags.SEED, str(result.seed))
        job.err.note(f"Drew seed {result.seed}; --seed {result.seed} gives these data again.")
    tables = {flags.WRITTEN_TRUTH: "truth", flags.WRITTEN_SHEET: "sheet"}
    conclude(job, report, tables=tables, preview=interview.full or job.out.terminal)
    if interview.full and not interview.terminal and to_screen:
        report.tables(job.err)


def _genes(job: Job, pilot: Fit | None) -> Any:
    """Simulate a few genes from their parameters."""
    request = job.request
    ask_simulated_measurement(job.interview, counts=Truth(request, pilot).counts)
    truth = Truth(request, pilot)
    mu = [gene for genes in request.every(flags.MU) for gene in genes]
    rate = sum(request.every(flags.RATE), ())
    parameters = truth.parameters(request.get(flags.P) or (), mu, request.get(flags.SIGMA) or (), rate)
    genes = truth.genes(parameters.gene_count)
    job.begin(genes)
    if pilot and not truth.counts and (pilot.pools.values == 0).any():
        job.interview.note("The fit had values below a detection limit; simulated values are not censored.")
    how = truth.measurement | request.arguments(*flags.SIMULATED_MEASUREMENT, flags.SEED)
    how |= {"samples": truth.samples[0], "cells": truth.cells[0]}
    with job.working("Simulating") as progress:
        result = api.simulate(model=truth.model, parameters=parameters, genes=genes, progress=progress, **how)
    return replace(result, warnings=pilot.handed_on("Of the saved fit")) if pilot else result


def _table(job: Job, pilot: Deconvolution | None) -> Any:
    """Simulate a whole table of counts."""
    request, interview = job.request, job.interview
    _ask_table(interview, pilot)
    truth = Truth(request, None)
    job.begin()
    how = request.given(flags.MARKERS, flags.FOLD, flags.MEAN_DEPTH, flags.SAMPLING, flags.SEED)
    how |= request.given(*flags.SIMULATED_MEASUREMENT, flags.DONORS, flags.DONOR_SD, flags.CHANGED)
    p = request.every(flags.P)
    with job.working("Simulating"):
        result = api.simulate_counts(
            # Without donors, to repeat the same fractions makes no second group.
            p=(p if flags.DONORS in request else list(dict.fromkeys(p))) or (None if pilot else (1.0,)),
            cells=next(iter(truth.cells), None),
            samples=truth.samples[0] if not pilot or truth.says_samples else None,
            genes=request.get(flags.TRANSCRIPTOME),
            content=request.get(flags.CONTENT),
            pilot=pilot,
            **how,
        )
    if flags.WRITTEN_SHEET in request and not result.pools.metadata:
        raise UsageError("--metadata writes the donors and groups of a study: give --donors too.")
    if flags.WRITTEN_SHEET not in request and result.pools.metadata:
        interview.note("--metadata FILE writes the sample sheet, with each pool's donor and group.")
    return result


def _ask(interview: Interview, pilot: Fit | None) -> None:
    """The R package's stochasticProfilingData(), question for question."""
    true_values = None if pilot else model.TrueValues(interview)
    interview.offer(flags.SAMPLES, "How many observations (pools)?")
    if (interview.offers if pilot else interview.needs)(flags.CELLS):
        sizes.ask_sizes(interview, Truth(interview.request, pilot).samples[0])
    if true_values:
        true_values.ask_genes()
        true_values.ask_parameters()
    _ask_file(interview)


def _ask_file(interview: Interview) -> None:
    if interview.offers(flags.OUTPUT) and interview.prompter.confirm("Write the data to a file?"):
        interview.fill_output(flags.OUTPUT, "Path of the new file:")


def _ask_table(interview: Interview, pilot: Deconvolution | None) -> None:
    """Piped answers follow the R package's questions, so only a terminal is asked about a study."""
    request = interview.request
    if (
        pilot
        and interview.offers(flags.SAMPLES)
        and interview.prompter.confirm("Change the design of the pilot?")
    ):
        interview.fill(flags.SAMPLES, "How many pools (of each donor, if there are donors)?")
        if interview.offers(flags.CELLS):
            sizes.ask_sizes(interview, request[flags.SAMPLES])
    question = "Simulate a study, with that many pools from each donor of two groups?"
    offered = interview.terminal and interview.offers(flags.DONORS)
    if offered and ((pilot and pilot.donors) or interview.prompter.confirm(question)):
        _ask_groups(interview, pilot)
    if interview.terminal and flags.DONORS in request:
        interview.offer(flags.CHANGED, "How many genes of each population change?", default="0")
        if interview.offers(flags.WRITTEN_SHEET):
            interview.fill_output(flags.WRITTEN_SHEET, "Path of the new sample sheet:", "samples.csv")
    if pilot:
        _ask_file(interview)
    ask_simulated_measurement(interview, counts=True, whole_table=True)


def _ask_groups(interview: Interview, pilot: Deconvolution | None) -> None:
    interview.fill(flags.DONORS, "How many donors in each group?", default="4")
    if not pilot and len(given := interview.request.texts(flags.P)) == 1:
        alike = exactly(len(interview.request[flags.P]), "fraction")
        question = "The fractions in the second group:"
        second = interview.text_for(flags.P, question, default=given[0], check=alike, tidy=typed_list)
        interview.request.give(flags.P, *given, second)


def _refuse_idle_flags(request: Request, pilot: Fit | Deconvolution | None) -> None:
    saved = isinstance(pilot, Deconvolution)
    if not saved and flags.TRANSCRIPTOME not in request:
        if idle := [flag.name for flag in (*flags.WHOLE_TABLE, *flags.SIMULATED_STUDY) if flag in request]:
            raise UsageError(f"{idle[0]} describes a whole table of counts: give --transcriptome too.")
        if len(set(given := request.texts(flags.P))) > 1:
            raise UsageError(f"--p is given {len(given)} times: give it once.")
        return
    source = "A saved deconvolution has" if saved else "--transcriptome draws"
    if idle := [flag.name for flag in (*_OF_GENES, *[flags.FROM] * (not saved)) if flag in request]:
        raise UsageError(f"{source} its own genes, without {idle[0]}: give one of them.")
    if flags.MODEL in request and not inputs.wants_counts(request):
        raise UsageError(f"{source} counts: leave out --model.")
