"""The warnings of a fit, which every analysis that rests on one inherits."""

from stochprof_cli.core.results.warnings.kinds import Gravity, Kind
from stochprof_cli.remedies import Message, Setting, phrase

_AMBIGUITY = ("rival-optimum", "search-incomplete", "no-interval", "narrow-intervals")
_EMPTINESS = ("parameter-on-bound", "silent-population", "collapsed-population", "few-pools", "wide-sigma")

KINDS = (
    Kind(
        "count-data",
        Gravity.INVALID,
        "the values are read counts, which this model does not describe",
        phrase("Use {model=nb}."),
        ("poor-fit", "indistinct-populations", "tied-values", *_EMPTINESS, *_AMBIGUITY),
    ),
    Kind(
        "depth-per-cell",
        Gravity.INVALID,
        "the depths do not look like the pools' library sizes",
        phrase("If {depth} holds factors per cell, multiply each by its pool's cells."),
    ),
    Kind(
        "no-excess-variation",
        Gravity.INVALID,
        "the pools vary no more than the controls",
        "Choose a gene that varies more, or measure more precisely.",
        ("indistinct-populations", *_EMPTINESS, *_AMBIGUITY),
    ),
    Kind(
        "unequal-cells",
        Gravity.INVALID,
        "with several genes, the cells' unequal sizes bias this model",
        "Use `deconvolve` on the whole table.",
    ),
    Kind(
        "tied-values",
        Gravity.CAVEAT,
        "tied values reward a model that puts a peak on them",
        "If that is a placeholder or a reference, write NA there; if it means 'not detected', write 0.",
        ("collapsed-population",),
    ),
    Kind(
        "poor-fit",
        Gravity.INVALID,
        "the model does not describe these data",
        "Check the pool sizes and the scale, allow for noise, or try populations of another kind.",
        ("indistinct-populations", "wide-sigma", "silent-population", *_AMBIGUITY),
    ),
    Kind(
        "indistinct-populations",
        Gravity.UNSETTLED,
        "the fitted populations cannot be told apart",
        "Report one population fewer, or measure more or smaller pools.",
        (*_EMPTINESS, *_AMBIGUITY),
    ),
    Kind(
        "collapsed-population",
        Gravity.UNSETTLED,
        "a population has shrunk onto a few values",
        "Look for tied or rounded values, or fit fewer populations or a model with one σ.",
    ),
    Kind(
        "not-converged",
        Gravity.UNSETTLED,
        "the search stopped before it reached an optimum",
        phrase("Run again with this fit as {start}, or fit fewer genes or populations."),
    ),
    Kind(
        "parameter-on-bound",
        Gravity.UNSETTLED,
        "an estimate has run to the end of its range",
        "Fit fewer populations.",
    ),
    Kind(
        "few-pools", Gravity.UNSETTLED, "the answer rests on too few pools", "Measure more pools.", _AMBIGUITY
    ),
    Kind(
        "narrow-intervals",
        Gravity.UNSETTLED,
        "the intervals are not calibrated for data like these",
        phrase("Use {intervals=bootstrap}."),
    ),
    Kind(
        "rival-optimum",
        Gravity.UNSETTLED,
        "a quite different answer fits about as well",
        "Report both, or measure more or smaller pools.",
    ),
    Kind(
        "search-incomplete",
        Gravity.UNSETTLED,
        "the search may have missed a better answer",
        phrase("Run again with {effort=thorough} or another {seed}."),
    ),
    Kind(
        "no-interval",
        Gravity.UNCALIBRATED,
        "no interval says how sure the fractions are",
        phrase("Use {intervals=auto}."),
    ),
    Kind(
        "correlated-genes",
        Gravity.UNCALIBRATED,
        "genes that vary together were fitted as independent",
        Message("If they were measured in the same pools, use ", Setting("shared_composition", True), "."),
    ),
    Kind(
        "wide-sigma",
        Gravity.UNCALIBRATED,
        "the method is biased for populations this wide",
        "Allow for that, or measure smaller pools.",
    ),
    Kind(
        "silent-population",
        Gravity.CAVEAT,
        "one population expresses too little to measure",
        "Read the upper end of its level alone, or measure smaller pools.",
        ("no-interval",),
    ),
    Kind(
        "undetected-controls",
        Gravity.CAVEAT,
        "the controls say nothing of a gene's error",
        phrase("Give {noise} if you know it."),
    ),
)
