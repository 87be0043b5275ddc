"""The warnings of a deconvolution."""

from stochprof_cli.core.results.warnings.kinds import Gravity, Kind
from stochprof_cli.remedies import Message, Setting, phrase

KINDS = (
    Kind(
        "weak-population",
        Gravity.INVALID,
        "the table does not support so many",
        phrase("Leave {populations} out, or measure more pools."),
    ),
    Kind(
        "follows-depth",
        Gravity.INVALID,
        "one of them follows the depth of the libraries",
        phrase("Look at its markers, leave out shallow pools, or give {controls}."),
    ),
    Kind(
        "overdispersed",
        Gravity.INVALID,
        "the pools vary more than random sampling allows",
        phrase("Use {sampling=clustered}."),
    ),
    Kind(
        "follows-metadata",
        Gravity.UNSETTLED,
        "a population follows the metadata",
        Message("Deconvolve each group alone, with ", Setting("pools", "COLUMN=VALUE"), "."),
    ),
    Kind(
        "more-populations",
        Gravity.UNSETTLED,
        "there may be more populations",
        phrase("Compare with more {populations}."),
    ),
    Kind(
        "other-cells",
        Gravity.UNSETTLED,
        "a population has no markers of its own",
        "Report it as the other cells. Deeper libraries, or more pools, may tell its kinds apart.",
    ),
    Kind(
        "unsettled-fractions",
        Gravity.UNSETTLED,
        "the fractions of the cells are not settled",
        "Pools that lack a population settle this, so measure smaller pools, or more.",
    ),
    Kind(
        "still-mixed",
        Gravity.CAVEAT,
        "a population still looks mixed",
        Message(
            "Do not take it for one kind of cell. To part it, ask for more ", Setting("populations"), "."
        ),
    ),
    Kind(
        "empty-pools",
        Gravity.CAVEAT,
        "nothing was measured in some pools",
        phrase("Leave them out with {pools}."),
    ),
)
