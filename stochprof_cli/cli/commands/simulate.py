"""`simulate`."""

from dataclasses import replace
from typing import Any

from stochprof_cli import api
from stochprof_cli.cli import flags, inputs
from stochprof_cli.cli.afterwards import conclude
from stochprof_cli.cli.job import Job
from stochprof_cli.cli.truth import Truth
from stochprof_cli.cli.wizard import fits, model, sizes
from stochprof_cli.cli.wizard.interview import Interview
from stochprof_cli.cli.wizard.measurement import ask_simulated_measurement
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display import deconvolution_sample, simulation
from stochprof_cli.errors import UsageError

_OF_GENES = (flags.MU, flags.SIGMA, flags.RATE, flags.FROM, flags.GENE_NAMES, flags.CELLS_SD)


def run(job: Job) -> None:
    request, interview = job.request, job.interview
    truth = Truth(request, _ask(interview))
    to_screen = flags.OUTPUT not in request and flags.FORMAT not in request
    if interview.full and interview.terminal and to_screen:
        request.give(flags.FORMAT, "table")
    whole = flags.TRANSCRIPTOME in request
    result = (_table if whole else _genes)(
        job, truth, samples=truth.samples[0], cells=truth.cells[0], seed=request.get(flags.SEED)
    )
    if flags.SEED not in request:
        request.give(flags.SEED, str(result.seed))
        job.err.note(f"Drew seed {result.seed}; --seed {result.seed} gives these data again.")
    if truth.pilot:
        result = replace(result, warnings=truth.pilot.handed_on("Of the saved fit"))
    report = (deconvolution_sample if whole else simulation).report(result)
    conclude(job, report, tables={flags.WRITTEN_TRUTH: "truth"}, preview=interview.full or job.out.terminal)
    if interview.full and not interview.terminal and to_screen:
        report.tables(job.err)


def _genes(job: Job, truth: Truth, **design: Any) -> Any:
    """Simulate a few genes from their parameters."""
    request, pilot = job.request, truth.pilot
    mu = [gene for genes in request.every(flags.MU) for gene in genes]
    rate = sum(request.every(flags.RATE), ())
    parameters = truth.parameters(request.get(flags.P) or (), mu, request.get(flags.SIGMA) or (), rate)
    genes = truth.genes(parameters.gene_count)
    job.begin(genes)
    if pilot and not truth.counts and (pilot.pools.values == 0).any():
        job.interview.note("The fit had values below a detection limit; simulated values are not censored.")
    how = truth.measurement | request.arguments(*flags.SIMULATED_MEASUREMENT)
    with job.working("Simulating") as progress:
        return api.simulate(
            model=truth.model, parameters=parameters, genes=genes, progress=progress, **design, **how
        )


def _table(job: Job, truth: Truth, **design: Any) -> Any:
    """Simulate a whole table of counts."""
    request = job.request
    job.begin()
    how = request.arguments(flags.MARKERS, flags.FOLD, flags.MEAN_DEPTH, flags.SAMPLING)
    how |= request.arguments(flags.TRUE_NOISE, flags.CONTROL_COUNT, flags.DEPTH_CV)
    p, genes, content = (
        request.get(flags.P) or (1.0,),
        request[flags.TRANSCRIPTOME],
        request.get(flags.CONTENT),
    )
    with job.working("Simulating"):
        return api.simulate_counts(p=p, genes=genes, content=content, **design, **how)


def _ask(interview: Interview) -> Fit | None:
    """The R package's stochasticProfilingData(), question for question. Returns the fit of --from."""
    request = interview.request
    _refuse_idle_flags(interview)
    pilot = fits.saved_fit(interview, flags.FROM) if flags.FROM in request else None
    true_values = None if pilot else model.TrueValues(interview)
    interview.offer(flags.SAMPLES, "How many observations (pools)?")
    if (interview.offers if pilot else interview.needs)(flags.CELLS):
        sizes.ask_sizes(interview, Truth(request, pilot).samples[0])
    if true_values:
        true_values.ask_genes()
        true_values.ask_parameters()
    if interview.offers(flags.OUTPUT) and interview.prompter.confirm("Write the data to a file?"):
        interview.fill_output(flags.OUTPUT, "Path of the new file:")
    ask_simulated_measurement(interview, counts=Truth(request, pilot).counts)
    return pilot


def _refuse_idle_flags(interview: Interview) -> None:
    request = interview.request
    if flags.TRANSCRIPTOME not in request:
        if idle := [flag.name for flag in flags.WHOLE_TABLE if flag in request]:
            raise UsageError(f"{idle[0]} describes a whole table of counts: give --transcriptome too.")
    elif idle := [flag.name for flag in _OF_GENES if flag in request]:
        raise UsageError(f"--transcriptome draws its own genes, without {idle[0]}: give one of them.")
    elif flags.MODEL in request and not inputs.wants_counts(request):
        raise UsageError("--transcriptome draws counts: leave out --model.")
