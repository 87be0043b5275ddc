"""The warnings of a deconvolution."""

from stochprof_cli.core.results.warnings.kinds import Gravity, Kind
from stochprof_cli.remedies import phrase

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
        phrase("Name the column as {donors}, {batches} or {groups}."),
    ),
    Kind(
        "batch-is-group",
        Gravity.UNSETTLED,
        "the groups are also different batches",
        "Process pools of all groups together, in at least one batch.",
    ),
    Kind(
        "few-donors",
        Gravity.UNSETTLED,
        "there are too few donors",
        "Measure three donors a group or more. More pools of the same donors do not help.",
    ),
    Kind(
        "pools-as-replicates",
        Gravity.UNSETTLED,
        "the result holds for these pools only",
        phrase("Give {donors}."),
    ),
    Kind(
        "one-group",
        Gravity.UNSETTLED,
        "there is only one group",
        phrase("Give as {groups} a column that has several values."),
    ),
    Kind("blank-labels", Gravity.CAVEAT, "the sample sheet has blank cells", "Fill them in."),
    Kind(
        "joined-states",
        Gravity.CAVEAT,
        "close relatives were counted as one population",
        phrase("To test them apart, ask for more {populations}."),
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
        "indistinct-types",
        Gravity.CAVEAT,
        "some known types cannot be told apart",
        "Report their sum, or give genes that part them.",
    ),
    Kind(
        "absent-type",
        Gravity.CAVEAT,
        "a known type was not found",
        "It may be absent, or too rare for so few pools. Check that its markers hold for this tissue.",
    ),
    Kind(
        "absent-marker",
        Gravity.CAVEAT,
        "some markers are not in the table",
        phrase("Check their spelling in {markers}."),
    ),
    Kind(
        "stray-marker",
        Gravity.CAVEAT,
        "some markers do not follow their fellows",
        phrase("Take them out of {markers}, or move them to their type."),
    ),
    Kind(
        "still-mixed",
        Gravity.CAVEAT,
        "a population still looks mixed",
        phrase("Do not take it for one kind of cell. To part it, ask for more {populations}."),
    ),
    Kind(
        "unused-names",
        Gravity.CAVEAT,
        "the names do not fit the populations",
        phrase("Look at their markers, and give one each as {names}; a saved result takes them too."),
    ),
    Kind(
        "empty-pools",
        Gravity.CAVEAT,
        "nothing was measured in some pools",
        phrase("Leave them out with {pools}."),
    ),
)
