"""The warnings of comparisons, screens, studies and inspections."""

from stochprof_cli.core.results.warnings.kinds import Gravity, Kind
from stochprof_cli.remedies import phrase

_TECHNICAL = phrase("Look for batches and failed pools, and give pool-and-split aliquots as {controls}.")

KINDS = (
    Kind(
        "no-sound-model",
        Gravity.INVALID,
        "no model passes the checks",
        phrase("Check the pool sizes and the scale, or try other {models}."),
    ),
    Kind(
        "few-replicates",
        Gravity.CAVEAT,
        "with so few simulations the test could hardly find a difference",
        phrase("Raise {replicates}."),
    ),
    Kind(
        "overlap-test",
        Gravity.UNSETTLED,
        "the overlap test does not hold on pools",
        "For a verdict on pools, use `compare groups`.",
    ),
    Kind(
        "most-genes-hit",
        Gravity.INVALID,
        "most genes are hits, as technical variation would make them",
        _TECHNICAL,
    ),
    Kind("spike-ins-hit", Gravity.INVALID, "spike-ins are hits, though no cell made them", _TECHNICAL),
    Kind(
        "pilot-unbounded",
        Gravity.INVALID,
        "it takes as true a value that the pilot left undetermined",
        "Try other true values too.",
    ),
    Kind(
        "constant-error",
        Gravity.CAVEAT,
        "small pools are flattered",
        phrase("Give {noise_cells}, the pool size at which {noise} was measured."),
    ),
    Kind(
        "failed-replicates",
        Gravity.UNSETTLED,
        "some simulated data sets could not be fitted",
        phrase("Raise {effort}, or try less extreme true values."),
    ),
    # The reader's own text holds the remedy.
    Kind("question", Gravity.UNSETTLED, "the table can be read in more than one way", ""),
    Kind("reading", Gravity.UNSETTLED, "the reading is in doubt", ""),
)
