"""The warnings of comparisons, screens, studies and inspections."""

from stochprof_cli.core.results.warnings.kinds import Gravity, Kind
from stochprof_cli.remedies import Message, Setting

_TECHNICAL = Message(
    "Look for batches and failed pools, and give pool-and-split aliquots as ", Setting("controls"), "."
)

KINDS = (
    Kind(
        "no-sound-model",
        Gravity.INVALID,
        "no model passes the checks",
        Message("Check the pool sizes and the scale, or try other ", Setting("models"), "."),
    ),
    Kind(
        "few-replicates",
        Gravity.CAVEAT,
        "with so few simulations the test could hardly find a difference",
        Message("Raise ", Setting("replicates"), "."),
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
        Message(
            "Give ", Setting("noise_cells"), ", the pool size at which ", Setting("noise"), " was measured."
        ),
    ),
    # The reader's own text holds the remedy.
    Kind("question", Gravity.UNSETTLED, "the table can be read in more than one way", ""),
    Kind("reading", Gravity.UNSETTLED, "the reading is in doubt", ""),
)
