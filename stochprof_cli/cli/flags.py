"""Every flag, declared once. Parsing, help and the printed command line are derived from these."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Literal, TypeVar

from stochprof_cli.api import validation
from stochprof_cli.api.validation import OneOf
from stochprof_cli.cli import values

T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Flag(Generic[T_co]):
    """An option, or a positional argument when its name has no dashes.

    Attributes:
        metavar: Stands for the value in the help; empty for a switch, whose text is yes or no.
        default: The text that is parsed when the flag is not given.
        negation: The name that turns a switch off.
        choices: Returns what the shell may complete.
        file: Whether the command reads or writes the file that the value names.
    """

    name: str
    metavar: str
    parse: Callable[[str], T_co]
    help: str
    default: str | None = None
    repeats: bool = False
    short: str | None = None
    negation: str | None = None
    choices: Callable[[], Sequence[str]] | None = None
    file: Literal["read", "written"] | None = None

    @property
    def positional(self) -> bool:
        return not self.name.startswith("-")

    @property
    def key(self) -> str:
        """The name of the Python argument that means the same."""
        return self.name.lstrip("-").replace("-", "_")

    @property
    def spellings(self) -> list[str]:
        return [name for name in (self.short, self.name, self.negation) if name]

    def read(self, text: str) -> T_co:
        """Parse `text`, or raise the error that names this flag."""
        return validation.Argument(self.name, self.parse)(text)

    def but(self, **changes: Any) -> Flag[T_co]:
        """Return this flag as one command needs it, for example with another default."""
        return replace(self, **changes)


def switch(name: str, help: str, negation: str | None = None) -> Flag[bool]:
    return Flag(name, "", values.yes_no, help, negation=negation)


def choice(name: str, check: Any, help: str, default: str | None = None) -> Flag[str]:
    """Return a flag that takes one of the choices of `check`, a `validation.OneOf`."""
    return Flag(name, "|".join(check.choices), check, help, default, choices=lambda: check.choices)


def infile(name: str, metavar: str, help: str) -> Flag[str]:
    return Flag(name, metavar, values.path, help, file="read")


def outfile(name: str, help: str, *suffixes: str) -> Flag[str]:
    return Flag(name, "FILE", partial(values.path, suffixes=suffixes), help, file="written")


# Inputs
DATA = infile("DATA", "", "A table of expression values, or a folder of samples; - is standard input.")
FIT = infile("FIT", "", "What fit -o or deconvolve -o saved as JSON; - is standard input.")
FIRST = infile("A", "", "The first group: a saved fit or a table.")
SECOND = infile("B", "", "The second group.")
VALUES = Flag(
    "--values",
    "X,X,...",
    values.measurements,
    "Typed measurements in place of DATA, once per gene.",
    repeats=True,
)
GENE_NAMES = Flag("--gene-names", "A,B", validation.distinct_names, "Names for the genes, in their order.")
CELLS = Flag(
    "--cells",
    "N|N,N,...|FILE",
    values.sizes_or_file,
    "Cells per pool: one number, one per pool, or a file. Not needed when the table has a column "
    "named cells, n_cells or pool_size.",
    file="read",
)

# Reading a table
GENES = Flag("--genes", "A,B", validation.names, "Use only these genes, by id or symbol.")
POOLS = Flag(
    "--pools", "RULE", values.word, 'Use only these pools: names, "Ctrl*" or column=value.', repeats=True
)
CONTROLS = Flag(
    "--controls",
    "RULE",
    values.word,
    "The pool-and-split aliquots, chosen as with --pools. They are not pools.",
    repeats=True,
)
METADATA = infile("--metadata", "FILE", "A sample sheet, matched to the pools by name.")
METADATA_SHEET = Flag(
    "--metadata-sheet",
    "NAME",
    values.word,
    "Its sheet in a workbook. (default: the one that names the pools)",
)
DEPTH = Flag(
    "--depth",
    "total|none|COLUMN|FILE",
    values.word,
    "Each pool's library size. (default: the total of the whole file)",
    file="read",
)
TECHNICAL = choice(
    "--technical-replicates",
    OneOf("average", "keep"),
    "Average the wells of one pool, or keep each as a pool.",
)
GENES_IN = choice("--genes-in", OneOf("columns", "rows"), "Where the genes are.")
HEADER = switch("--header", "Whether the first row holds names.", "--no-header")
ROW_NAMES = switch("--row-names", "Whether the first column holds names.", "--no-row-names")
SEP = Flag("--sep", "CHAR", values.word, "The character between fields, or tab or space.")
DECIMAL = Flag("--decimal", "CHAR", values.word, "The decimal mark: a point or a comma.")
ENCODING = Flag("--encoding", "NAME", values.word, "The text encoding, such as cp1250.")
SHEET = Flag("--sheet", "NAME", values.word, "The sheet of a workbook.")
VARIABLE = Flag("--variable", "NAME", values.word, "The variable of an .RData file.")
LAYER = Flag(
    "--layer",
    "NAME",
    values.word,
    "X, raw or a layer of an .h5ad file; a type of feature; a column, such as TPM, of per-sample files.",
)
LONG = Flag("--long", "POOL,GENE,VALUE", values.long_columns, "The columns of a table with one value a row.")
CELLS_COLUMN = Flag("--cells-column", "NAME", values.word, "The column or row that holds the pool sizes.")
SCALE = choice(
    "--scale",
    OneOf("linear", "ln", "log2", "log10", "log1p", "log2p1", "log10p1", "ct"),
    "The scale of the values; log2p1 is log2(x + 1). (default: linear)",
)
ZEROS = choice(
    "--zeros",
    OneOf("censor", "drop", "error"),
    "Treat zeros as below the detection limit, leave them out, or stop. (default: censor)",
)
MISSING = choice(
    "--missing",
    OneOf("drop", "zero"),
    "Whether NA, a blank or an absent row was not measured, or had no signal. (default: drop)",
)
DETECTION_LIMIT = Flag(
    "--detection-limit",
    "X",
    validation.number,
    "The limit, on the table's scale. (default: each gene's smallest positive value)",
)
_LAYOUT = (GENES_IN, HEADER, ROW_NAMES, SEP, DECIMAL, ENCODING, SHEET, VARIABLE, LAYER, LONG, CELLS_COLUMN)
_MEANING = (SCALE, ZEROS, MISSING, DETECTION_LIMIT, TECHNICAL)
TABLE = (GENES, POOLS, CONTROLS, METADATA, METADATA_SHEET, DEPTH, *_LAYOUT, *_MEANING)

# The measurement
NOISE = Flag(
    "--noise",
    "SD|estimate",
    validation.NOISE.check,
    "The log-standard deviation of the measurement error: one, or one per gene. --controls implies estimate.",
)
CELLS_SD = Flag(
    "--cells-sd", "X", validation.spread, "How much a pool's true size varies, as an SD in cells."
)
NORMALIZE = switch("--normalize", "Scale the pools to one depth first. The count model needs no such step.")
MEASUREMENT: tuple[Flag[Any], ...] = (NOISE, CELLS_SD, NORMALIZE)
NOT_FOR_COUNTS: tuple[Flag[Any], ...] = (NORMALIZE, ZEROS, DETECTION_LIMIT)

# Fitting
MODEL = Flag(
    "--model",
    "NAME",
    validation.model,
    "ln-ln: lognormal populations of one width. rln-ln: a width each. exp-ln: the last is exponential. "
    "nb: read counts.",
    "ln-ln",
    choices=validation.model_names,
)
POPULATIONS = Flag("--populations", "N", validation.POPULATIONS.check, "How many populations.", "2")
INTERVALS = choice(
    "--intervals",
    validation.INTERVALS.check,
    "auto takes the profile where it is calibrated, and else the bootstrap. wald is the R package's.",
    "auto",
)
LEVEL = Flag("--level", "P", validation.probability, "The level of the intervals.", "0.95")
SHARED = switch("--shared-composition", "Use that all genes of a pool come from the same cells.")
FIX = Flag("--fix", "NAME=VALUE", values.assignment, "Hold a parameter fixed; may be repeated.", repeats=True)
START = infile("--start", "FIT", "Also search from a saved fit.").but(repeats=True)
CONSTRAIN = switch("--constrain", "Keep each population's density above the next one's, right of its mode.")
EFFORT = choice("--effort", validation.EFFORT.check, "How widely to search for the optimum.", "normal")
EACH_GENE = switch("--each-gene", "Fit and show each gene alone first; the results seed the joint fit.")
SUBGROUPS = switch("--subgroups", "Fit subgroups of four genes first; they seed the joint fit.")
FITTING = (MODEL, POPULATIONS, INTERVALS, LEVEL, SHARED, FIX, START, CONSTRAIN, EFFORT)

# Parameters of a simulation
FROM = infile(
    "--from",
    "FIT",
    "Take truth and design from a saved fit or deconvolution; other flags override them.",
)
P = Flag("--p", "P,P", validation.fractions, "The probability of each population.")
MU = Flag(
    "--mu", "M,M", values.per_gene, "The lognormal populations' log-means, once per gene.", repeats=True
)
SIGMA = Flag(
    "--sigma", "S[,S]", validation.positives, "The log-standard deviation: one, or one per population."
)
RATE = Flag(
    "--rate", "R", validation.positives, "The exponential population's rate, once per gene.", repeats=True
)
SAMPLES = Flag("--samples", "N", validation.SAMPLES.check, "How many pools.", "100")
SIMULATED_CELLS = CELLS.but(help="Cells per pool: one number, a list (cycled if short), or a file.")
WRITTEN_TRUTH = outfile("--truth", "Write each pool's composition.")
TRUE_NOISE = NOISE.but(
    metavar="SD",
    parse=validation.list_of(validation.spread, "a log-standard deviation, or one per gene"),
    help="The log-standard deviation of a measurement error: one, or one per gene.",
)
CONTROL_COUNT = Flag("--controls", "N", validation.CONTROL_COUNT.check, "How many pool-and-split controls.")
DEPTH_CV = Flag(
    "--depth-cv", "X", validation.spread, "For counts, the coefficient of variation of the depths."
)
SIMULATED_MEASUREMENT: tuple[Flag[Any], ...] = (TRUE_NOISE, CONTROL_COUNT, CELLS_SD, DEPTH_CV)
NOISE_CELLS = Flag(
    "--noise-cells",
    "N",
    validation.NOISE_CELLS.check,
    "The pool size at which --noise was measured; smaller pools get more.",
)

# A whole table of counts
DECONVOLVED = Flag(
    "--populations",
    "N|RANGE",
    validation.DECONVOLVED.check,
    "How many populations. (default: chosen from 1-12)",
)
SAMPLING = choice(
    "--sampling",
    validation.SAMPLING.check,
    "Whether a pool's cells are picked at random, or are neighbours.",
    "random",
)
MARKER_LISTS = infile(
    "--markers", "FILE", "A few genes for each known type: a long table, a column each, or GMT."
)
REFERENCE = infile(
    "--reference", "CELLS", "Single cells of known types, as counts, in any format that is read."
)
LABELS = Flag("--labels", "COLUMN|FILE", values.word, "The type of each cell of the reference.", file="read")
NAMES = Flag(
    "--names", "A,B", validation.names, "A name for each population. Those of one name are added up."
)
DONOR = Flag("--donor", "COLUMN", values.word, "The column that names each pool's animal or patient.")
BATCH = Flag("--batch", "COLUMN", values.word, "The column that says which pools were processed together.")
CHANGES = outfile("--changes", "Write each gene's test for a change between the groups.")
PROFILES = outfile("--profiles", "Write every gene's expression in every population.")
TRANSCRIPTOME = Flag(
    "--transcriptome", "GENES", validation.TABLE_GENES.check, "Draw a table of so many genes, from --p alone."
)
MARKERS = Flag("--markers", "N", validation.MARKERS.check, "Marker genes per population.", "30")
FOLD = Flag(
    "--fold", "X", validation.FOLD.check, "How many times as high a marker is in its population.", "10"
)
CONTENT = Flag(
    "--rna-content", "X,X", validation.positives, "Each population's RNA per cell. (default: equal)"
)
MEAN_DEPTH = Flag("--mean-depth", "X", validation.MEAN_DEPTH.check, "Reads per pool.", "20000")
WHOLE_TABLE: tuple[Flag[Any], ...] = (TRANSCRIPTOME, MARKERS, FOLD, CONTENT, MEAN_DEPTH, SAMPLING)
DONORS = Flag(
    "--donors", "N", validation.DONORS.check, "Donors in each group. --samples then counts the pools of one."
)
DONOR_SD = Flag(
    "--donor-sd",
    "X",
    validation.DONOR_SD.check,
    "How a population's log abundance varies between donors. (default: as in --from, or 0.25)",
)
CHANGED = Flag(
    "--changed",
    "N",
    validation.CHANGED.check,
    "Genes per population that are four times as high in later groups.",
)
CHANGE = Flag(
    "--change",
    "X",
    validation.CHANGE.check,
    "Plan for this factor on the rarest population's odds. (default: the pilot's difference, or 2)",
)
PLANNED_STUDY: tuple[Flag[Any], ...] = (
    DONORS.but(repeats=True),
    CHANGE,
    DONOR_SD,
    MEAN_DEPTH.but(default=None, help="Molecules counted in a pool. (default: the pilot's, for each cell)"),
)
WRITTEN_SHEET = outfile("--metadata", "Write the sample sheet: each pool's donor and group.")
SIMULATED_STUDY: tuple[Flag[Any], ...] = (DONORS, DONOR_SD, CHANGED, WRITTEN_SHEET)

# Comparisons
MODELS = Flag(
    "--models",
    "A,B",
    validation.models,
    "The models to try; for counts, nb alone.",
    "ln-ln,rln-ln,exp-ln",
    choices=validation.model_names,
)
POPULATION_RANGE = Flag(
    "--populations", "RANGE", validation.POPULATION_RANGE.check, "The numbers of populations to try.", "1-3"
)
EITHER_FORM = SHARED.but(
    help="Try only this form of a fit of several genes. (default: both)", negation="--no-shared-composition"
)
RANKING = (MODELS, POPULATION_RANGE, EITHER_FORM, INTERVALS, LEVEL, CONSTRAIN, EFFORT)
SAVE_BEST = outfile("--save-best", "Save the recommended model as a fit; with none, the first.")
POPULATION = Flag("--population", "N", validation.POPULATIONS.check, "The population to compare.", "1")
BY = Flag("--by", "COLUMN", values.word, "The column whose two values make the groups of one table, A.")
GROUPS = BY.but(help="The column that names the conditions to compare.")
GENE = Flag("--gene", "NAME", values.word, "Compare only this gene.")
REPLICATES = Flag("--replicates", "N", validation.REPLICATES.check, "How many simulations.", "1000")
BOOTSTRAPS = REPLICATES.but(default="199", help="How many simulations stand behind each p-value.")
ALPHA = Flag("--alpha", "P", validation.probability, "The level of the test.", "0.05")
TWO_MU = Flag("--mu", "M,M", validation.numbers, "The log-mean of each lognormal population.")
TWO_SIGMA = SIGMA.but(help="Their log-standard deviations: one for both, or one each.")
TWO_RATE = RATE.but(metavar="R[,R]", help="The rate of each exponential population.", repeats=False)
TWO_CELLS = Flag("--cells", "N,N", validation.cell_counts, "How many cells stand behind each estimate.")

# Predictions
NEW_DATA = infile("--data", "TABLE", "Predict these pools instead of the fit's own.")
TRUTH = infile("--truth", "FILE", "Count hits against these true compositions.")

# Long runs
ASSUME_CELLS = Flag(
    "--assume-cells",
    "N|N-N|poisson",
    validation.ASSUME_CELLS.check,
    "Fit with a wrong pool size, with each of a range, or with Poisson-perturbed sizes.",
)
SAVE_REPLICATES = outfile("--save-replicates", "Write every replicate's estimates as a table.")
JOBS = Flag("--jobs", "N", validation.JOBS.check, "How many processes to use. (default: one per core)")
SCHEDULER = Flag("--scheduler", "ADDRESS", values.word, "Run on the Dask cluster at this address.")
WORK_DIR = Flag("--work-dir", "DIR", values.path, "Where finished work is kept until the run is complete.")
RESUME = switch("--resume", "Keep finished work and continue from it. (default: on)", "--no-resume")
RUNNING = (JOBS, SCHEDULER, WORK_DIR, RESUME)

# Every command
FORMAT = choice("--format", OneOf("table", "json", "tsv", "csv", "xlsx"), "The form of the result.", "table")
OUTPUT = outfile("--output", "Write the result to a file, in the format of its name.").but(short="-o")
FORCE = switch("--force", "Replace files that exist.")
ALL = switch("--all", "Print every row of a long table.")
PLOT = switch("--plot", "Draw plots as text. (default: on in a terminal)", "--no-plot")
FIGURE = outfile("--figure", "Write the plots as .png, .svg or .pdf.", ".png", ".svg", ".pdf")
REPORT = outfile("--report", "Write one self-contained page with the whole result.", ".html", ".htm").but(
    metavar="FILE.html"
)
PANELS = Flag("--panels", "A,B", validation.names, "The kinds of plot to draw.")
PLOT_GENES = Flag("--plot-genes", "A,B", validation.names, "The genes to plot. (default: the first few)")
SEED = Flag("--seed", "N", validation.SEED.check, "The same input and seed give the same result.", "0")
WIZARD = switch("--wizard", "Ask the whole sequence of questions.")
DEBUG = switch("--debug", "Show the traceback of an error.")
