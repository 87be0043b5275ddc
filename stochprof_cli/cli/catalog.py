"""Every command, with its flags and its help."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stochprof_cli.cli import flags as f
from stochprof_cli.cli.flags import Flag

_READING = "Reading the table (detected unless given)"


@dataclass(frozen=True, eq=False)
class Command:
    """A command with its flags under the headings of its help.

    Attributes:
        name: As typed after `stochprof`.
        purpose: Its entry in the menu.
        whole_table: Whether it analyses all genes of a table, however many.
    """

    name: str
    summary: str
    purpose: str
    details: str
    examples: tuple[str, ...]
    sections: Mapping[str, Sequence[Flag[Any]]]
    whole_table: bool = False

    @property
    def flags(self) -> dict[str, Flag[Any]]:
        return {flag.name: flag for section in self.sections.values() for flag in section}

    @property
    def outputs(self) -> list[Flag[Any]]:
        """The flags that say where the result goes, and not what it is."""
        written = [flag for flag in self.flags.values() if flag.file == "written"]
        return [*written, f.FORMAT, f.FORCE, f.WIZARD]

    @property
    def panels(self) -> Mapping[str, str]:
        """What --panels may name, each with its description."""
        from stochprof_cli.display.charts import PANELS

        return PANELS.get(self.name, {})


def _common(*own: Flag[Any], parallel: bool = False, plots: bool = True) -> dict[str, tuple[Flag[Any], ...]]:
    """Return the sections of every command. A flag in `own` replaces its namesake, or is added.

    A `parallel` command lists --jobs itself. The others accept it, so that a script can give it to all.
    """
    drawn = (f.FIGURE, f.PANELS, f.REPORT) if plots else ()
    shared: list[Flag[Any]] = [f.FORMAT, f.OUTPUT, f.FORCE, f.ALL, f.PLOT, *drawn, f.SEED]
    output = {flag.name: flag for flag in (*shared, *own)}
    idle = () if parallel else (f.JOBS.but(help="Has no effect here: this command uses one process."),)
    return {"Output": tuple(output.values()), "Other options": (*idle, f.WIZARD, f.DEBUG)}


def _per_table(flags: Iterable[Flag[Any]]) -> tuple[Flag[Any], ...]:
    """Let each flag that takes a value be given once for two tables, or once for each."""
    return tuple(flag.but(repeats=bool(flag.metavar)) for flag in flags)


_SAVES_FIT = f.OUTPUT.but(help="Save the fit, with its data, as JSON; with --format or as .xlsx, a table.")
_SAVED_POOLS = f.FROM.but(help="The pools of a saved fit, in place of DATA.")
_MODEL_OR_PILOTS = f.MODEL.but(help=f.MODEL.help + " With --from, the fit's.")
_P_OF_GROUPS = f.P.but(repeats=True, help=f.P.help + " For a study, give it once per group.")

SIMULATE = Command(
    "simulate",
    "Simulate pools of cells.",
    "Simulate pools of cells",
    "Each pool is the sum of cells drawn from the populations; its genes share those cells. "
    "The result is a table with a column per gene, and a cells column when pool sizes vary.",
    (
        "simulate --p 0.62,0.38 --mu 0.47,-0.87 --sigma 0.03 --cells 10",
        "simulate --from fit.json --samples 200 --cells 1,2,5,10 -o new.tsv",
        "simulate --transcriptome 2000 --p 0.2,0.8 --cells 10 -o counts.tsv",
        "simulate --from tissue.json --donors 4 -o new.tsv --metadata new.csv",
    ),
    {
        "Model": (_MODEL_OR_PILOTS, _P_OF_GROUPS, f.MU, f.SIGMA, f.RATE, f.FROM),
        "Pools": (f.SAMPLES, f.SIMULATED_CELLS, f.GENE_NAMES, f.WRITTEN_TRUTH),
        "Measurement": f.SIMULATED_MEASUREMENT,
        "A whole table of counts": f.WHOLE_TABLE,
        "A study of such counts": f.SIMULATED_STUDY,
        **_common(
            f.FORMAT.but(default="tsv"),
            f.SEED.but(default=None, help=f.SEED.help + " (default: drawn, and reported)"),
            f.PLOT_GENES,
        ),
    },
)

FIT = Command(
    "fit",
    "Estimate cell populations from pooled expression.",
    "Fit: estimate the cell populations in my data",
    "Finds each population's fraction and single-cell distribution by maximum likelihood.",
    (
        "fit pools.tsv --cells 10",
        "fit counts.csv --genes CD74 --cells 10 --model nb -o fit.json",
        'fit plate.csv --cells 10 --controls "Control*" --report fit.html',
    ),
    {
        "Data": (f.DATA, f.CELLS, f.VALUES, _SAVED_POOLS, f.GENE_NAMES),
        "Model": (*f.FITTING, f.EACH_GENE, f.SUBGROUPS, f.JOBS),
        "Measurement": f.MEASUREMENT,
        _READING: f.TABLE,
        **_common(_SAVES_FIT, f.PLOT_GENES, parallel=True),
    },
)

SHOW = Command(
    "show",
    "Show a saved fit or deconvolution.",
    "Show a saved fit or deconvolution",
    "Prints the tables and plots again, or converts them, without fitting anew.",
    ("show fit.json --figure fit.pdf", "show tissue.json --names B,T,T -o named.json"),
    {
        "Data": (f.FIT,),
        "Of a deconvolution": (f.NAMES, f.PROFILES, f.CHANGES),
        **_common(_SAVES_FIT, f.SEED.but(help="Has no effect here."), f.PLOT_GENES),
    },
)

COMPARE_MODELS = Command(
    "compare models",
    "Rank models and numbers of populations by BIC.",
    "Compare models: how many populations are there?",
    "Fits every chosen model with every chosen number of populations. It recommends the lowest "
    "BIC among those that describe the data.",
    ("compare models pools.tsv --cells 10 --save-best best.json",),
    {
        "Data": (f.DATA, f.CELLS, f.VALUES, _SAVED_POOLS, f.GENE_NAMES),
        "Models": (*f.RANKING, f.JOBS),
        "Measurement": f.MEASUREMENT,
        _READING: f.TABLE,
        **_common(f.SAVE_BEST, f.PLOT_GENES, parallel=True),
    },
)

COMPARE_GROUPS = Command(
    "compare groups",
    "Test whether a population differs between two groups.",
    "Compare groups: does a population differ between them?",
    "A likelihood-ratio test on the pools, with a p-value from simulations. Tables are fitted first. "
    "Give --cells and the table flags once for both tables, or twice: for A, then for B.",
    (
        "compare groups case.json control.json",
        "compare groups case.tsv control.tsv --cells 10 --population 1",
        "compare groups all.tsv --cells 10 --metadata samples.csv --by sex",
    ),
    {
        "Data": (f.FIRST, f.SECOND, f.BY, f.DONOR, *_per_table([f.CELLS])),
        "Test": (f.POPULATION, f.GENE, f.BOOTSTRAPS, f.ALPHA, f.JOBS),
        "Fitting tables": (*f.FITTING, *f.MEASUREMENT),
        _READING: _per_table(f.TABLE),
        **_common(f.PLOT_GENES, parallel=True),
    },
)

COMPARE_OVERLAP = Command(
    "compare overlap",
    "Measure the overlap of two populations.",
    "Compare the overlap of two populations",
    "Takes typed values or two saved fits. The test is that of the stochprofML paper. It treats every "
    "cell as observed, so on pools it rejects far too often: use compare groups for a verdict.",
    (
        "compare overlap --mu 2.10,2.03 --sigma 0.19,0.20 --cells 60,200",
        "compare overlap case.json control.json --population 1",
    ),
    {
        "Typed values": (f.TWO_MU, f.TWO_SIGMA, f.TWO_RATE, f.TWO_CELLS),
        "Saved fits": (f.FIRST.but(help="The first group's saved fit."), f.SECOND, f.POPULATION, f.GENE),
        "Test": (f.REPLICATES, f.ALPHA),
        **_common(),
    },
)

PREDICT = Command(
    "predict-composition",
    "Predict which cells each pool holds.",
    "Predict which cells each pool holds",
    "Gives each pool's most probable number of cells from each population, the mean and an interval. "
    "A table is fitted first. With a table and --data, give --cells and the table flags once for both, "
    "or twice.",
    ("predict-composition fit.json", "predict-composition fit.json --data new.tsv --cells 5 -o pools.tsv"),
    {
        "Data": (
            f.FIT.but(help="A saved fit or deconvolution, or a table."),
            f.NEW_DATA,
            *_per_table([f.CELLS]),
            f.TRUTH,
        ),
        "Prediction": (f.LEVEL.but(help="The least probability that an interval holds."),),
        "Fitting a table": tuple(flag for flag in (*f.FITTING, *f.MEASUREMENT) if flag is not f.LEVEL),
        _READING: _per_table(f.TABLE),
        **_common(),
    },
)

SCREEN = Command(
    "screen",
    "Rank many genes by evidence of heterogeneity.",
    "Screen many genes for two populations",
    "Tests one population against two in each gene; with --controls, also whether it varies more between "
    "pools than between aliquots. An interrupted run resumes when the same command "
    "is given again.",
    ("screen counts.tsv --cells 10 -o ranked.tsv", 'screen counts.tsv --cells 10 --controls "Control*"'),
    {
        "Data": (f.DATA, f.CELLS, f.DONOR),
        "Measurement": f.MEASUREMENT,
        "Test": (
            f.MODEL.but(default=None, help=f.MODEL.help + " (default: nb for counts, else ln-ln)"),
            f.EFFORT,
            f.ALPHA.but(help="The q-value up to which a gene counts as found."),
        ),
        "Running": f.RUNNING,
        _READING: f.TABLE,
        **_common(parallel=True),
    },
    whole_table=True,
)

STUDY = Command(
    "study",
    "Plan an experiment by simulating and refitting.",
    "Study: how many pools, of how many cells?",
    "Repeat --cells, --samples, --donors or a parameter to try several; every combination is a design. "
    "An interrupted run resumes when the same command is given again.",
    (
        "study --p 0.2,0.8 --mu 2,0 --sigma 0.2 --cells 5 --cells 10",
        "study --from pilot.json --samples 50 --samples 100 --cells 1,2,5,10",
        "study --from tissue.json --samples 20 --donors 3 --donors 6",
    ),
    {
        "True values": (
            _MODEL_OR_PILOTS,
            f.P.but(repeats=True),
            f.MU.but(help="The log-means. A slash separates genes, as in 2,0/1,-1."),
            f.SIGMA.but(repeats=True),
            f.RATE.but(help="The exponential population's rate, one per gene."),
            f.FROM,
        ),
        "Measurement": (f.TRUE_NOISE, f.NOISE_CELLS, f.CELLS_SD, f.DEPTH_CV),
        "Designs": (
            f.SAMPLES.but(repeats=True, default="50"),
            f.SIMULATED_CELLS.but(repeats=True),
            f.ASSUME_CELLS,
            f.CONTROL_COUNT.but(repeats=True, help="How many controls. The fits then estimate the error."),
            f.REPLICATES.but(help="How many data sets per design; 20 from a deconvolution."),
            f.SHARED,
            f.EFFORT,
        ),
        "From a deconvolution": f.PLANNED_STUDY,
        "Running": f.RUNNING,
        **_common(f.SAVE_REPLICATES, parallel=True),
    },
)

DECONVOLVE = Command(
    "deconvolve",
    "Find the cell populations of a whole count table.",
    "Deconvolve: which kinds of cell are in my sequenced pools?",
    "Gives each population's fraction of the cells and its marker genes, and each pool's "
    "composition. It needs no reference, but markers or single cells name the types that you know.",
    (
        "deconvolve counts.tsv --cells 10",
        "deconvolve counts.tsv --cells 10 --markers types.tsv -o tissue.json",
        "deconvolve counts.tsv --cells 10 --reference sc.h5ad --labels type",
        "deconvolve d.tsv --cells 10 --metadata s.csv --donor mouse --by diet",
    ),
    {
        "Data": (f.DATA, f.CELLS, f.TRUTH),
        "Known types": (f.MARKER_LISTS, f.REFERENCE, f.LABELS, f.NAMES),
        "Study": (f.DONOR, f.BATCH, f.GROUPS),
        "Model": (f.DECONVOLVED, f.SAMPLING, f.CELLS_SD, f.LEVEL),
        _READING: [flag for flag in f.TABLE if flag not in f.NOT_FOR_COUNTS],
        **_common(f.PROFILES, f.CHANGES),
    },
    whole_table=True,
)

INSPECT = Command(
    "inspect",
    "Show how a file is read.",
    "Inspect: how is my file read?",
    "Gives the corner of the table, its pools and genes, what is set aside and why, the scale, the zeros and "
    "the depth. It fits nothing and asks nothing.",
    ("inspect counts.tsv", "inspect plate.xlsx --scale ct"),
    {
        "Data": (f.DATA, f.CELLS),
        _READING: f.TABLE,
        **_common(f.SEED.but(help="Has no effect here."), plots=False),
    },
)

_COMPARISONS = (COMPARE_MODELS, COMPARE_GROUPS, COMPARE_OVERLAP)
# In the order of the help and the menu, whose numbers piped answers rely on.
COMMANDS = (FIT, SIMULATE, *_COMPARISONS, PREDICT, SCREEN, STUDY, SHOW, DECONVOLVE, INSPECT)
NAMED = {command.name: command for command in COMMANDS}
