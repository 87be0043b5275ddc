"""Every constant that shapes a deconvolution, with its reason. See docs/methods/deconvolution.md."""

# The table

# Fewer pools than this cannot show which genes vary together, nor fewer controls what is technical.
FEWEST_POOLS = 12
FEWEST_CONTROLS = 4
FEWEST_GENES = 6
# A gene seen in fewer pools, or missing in more of them, says nothing about a population.
FEWEST_DETECTIONS = 3
MOST_MISSING = 0.2
# Populations are sought among the genes that vary most beyond counting. More add time and no accuracy.
CANDIDATES = 1500
# In a smaller table most genes may be markers, so none can be taken to show the noise alone.
MANY_GENES = 500
# A gene that varies with this CV counts half. Library quality and a cell's state shift many precise genes a
# little; a kind of cell has markers, which change severalfold.
INDIFFERENT_CV = 0.45
# Added to a gene's expected level, in units of its mean, so that no pool that expects nothing of it is
# taken for infinitely precise.
LEVEL_FLOOR = 0.1

# The populations

# A programme is grown from each of so many seeds, picked among the most variable genes, for so many rounds.
SEEDS = 12
SEED_GENES = 500
ROUNDS = 6
# The t statistic from which a gene counts: about one unrelated gene in a thousand exceeds it.
SURE = 3.0
# A programme is real if it is this many times as strong as the best one in shuffled pools, which chance alone
# exceeds in about one table of a hundred. That strength is the mean of so many shuffles.
BEYOND_CHANCE = 2.5
SHUFFLES = 5
# Deep tables show ever finer states of each kind of cell. Below this part of all programmes' strength they
# are no longer reported as populations. From so many pools to twice as many it falls to a quarter: more
# pools bear more populations, and a rare kind then matters more than one state too many.
FINEST, FINEST_POOLS = 0.03, 100
# It falls only for a programme that has this part of the candidates. Fewer are mostly one family of genes.
BROAD = 0.005
# This part of the genes abounds in every pool. They are mostly mitochondrial and ribosomal, and a programme
# that rests mainly on them, with fewer than so many other genes, reflects the quality of the libraries.
ABUNDANT, FOLLOWERS = 0.01, 25
# A programme is a contamination if two pools make this part of its variance.
TWO_POOLS = 0.9
# Rounds of fitting levels and shares in turn, after each new population.
REFITS = 4
# A gene's weight rises with this power of the part of it that other populations lack: only such genes tell a
# pool without a population from one with a single cell of it.
EXCLUSIVE = 3
# How closely a pool's shares must sum to 1. Genes that vary for other reasons move its total by this much.
TOTAL_SD = 0.15

# Known types

# Two lists mark one type if their levels, free of noise, have this correlation.
SAME_TYPE = 0.8
# A population is of no listed type if it has less than this part of the mean level of each one's markers.
DEPLETED = 0.6
# A type that is known by a list may hold cells that lack its markers, or lose others. Each other type adds
# this SD to its log fraction. A reference shows a type's levels in all its cells, so there it is added once.
KNOWN_MISFIT_SD = 0.14
# A reference must share so many genes with the pools, or half of theirs.
FEWEST_SHARED = 50
# A population is of no type of the reference if so many of its best markers exceed what those types explain:
# by this log ratio on average, and four in five of them by the second. A state that the reference has less of
# raises only some.
TELLING_MARKERS = 20
FOREIGN = (0.3, 0.05)
# A type with less than this share of the RNA is not there.
ABSENT = 0.005
# The CV by which a gene's level in a type may differ from the reference's, beyond the platform's factor.
REFERENCE_CV = 0.2
# The prior of RNA per cell about the reference's, as CONTENT below. Its own sampling error is added.
REFERENCE_CONTENT = (0.05, 10)
# The CV of a reference's totals is taken within these bounds. A higher one is mostly that of the libraries.
REFERENCE_CELL_CV = (0.3, 0.8)

# The compositions. Priors are normal, as (mean, SD), on the log scale.

# RNA per cell has a Student prior, as (scale, degrees of freedom). With many populations the pools say
# little, and a wide prior lets misfit pass for size. Yet types can differ fivefold, as the tails allow.
CONTENT = (0.2, 3)
# The RNA of cells of one type has a CV of 0.4 to 0.8 in every tissue that we know.
CELL_CV = (0.5, 0.15)
# A population's markers in the other cells, against their excess in its own: exclusive ones have 0.01 and
# fivefold ones 0.25. The last number is the SD that all populations of a table share.
BACKGROUND = (0.03, 1.0, 1.5)
# The variance of a share that its genes' own scatter does not show, because they vary together. Likewise.
EXTRA_VARIANCE = (1e-4, 1.0, 1.5)
# The slope of log depth in log RNA, on its own scale: 1 unless the libraries were partly evened out.
DEPTH_SLOPE = (1.0, 0.15)
# The Dirichlet concentration of clustered pools' own fractions.
CONCENTRATION = (8.0, 1.0, 1.5)
# Errors are Student with these degrees of freedom, so that one odd cell moves no estimate.
FREEDOM = 8
# A pool's total RNA is integrated over so many nodes, which span so many of its SDs either way.
NODES, NODE_SPAN = 7, 2.5
# Real cells grade into each other, which the model does not know. This SD is added to every log fraction.
MISFIT_SD = 0.1
# And this one to every log RNA per cell, since the background takes up some of a population's own RNA.
CONTENT_MISFIT_SD = 0.15

# Donors and groups

# A donor or batch with fewer pools has no factors of its own, which would leave nothing of those pools.
FEWEST_IN_SET = 3
# The SD of a gene's log factor between donors, with which a gene counts that may not differ between
# populations.
DONOR_SD = 0.2
# A population's variance between donors borrows from the others', with this part of its own weight.
BORROWED = 1.0
# A gene is tested if a donor has so many molecules of it, on average.
FEWEST_MOLECULES = 10
# Without donors, a group's pools are dealt into so many sets.
DEALT = 8
# A change is placed in a population that explains this much more chi-squared than any other does. A
# population that gives this part of a gene's molecules need not also do better than a change in all.
PLACED, MAINLY = 6.0, 0.75

# The report

MOST_MARKERS = 50
# The least fold change of a marker; and that of two genes, for a population to have markers of its own.
MARKER_FOLD, OWN_FOLD = 1.5, 2.5
# Close relatives differ by less than this part of what parts either from any other population.
RELATED = 0.6
# They are states of one kind if that is also less than this part of the table's largest difference. In blood,
# states of T cells have up to 0.25, and B against T cells 0.4 or more.
STATES = 1 / 3
# A pool's list holds every composition whose probability is above one in so many.
LISTED_COMPOSITIONS = 24
# A link to the depth or the metadata, or clustering, is reported if chance gives it this seldom, and it
# explains this part of the variance.
IMPROBABLE = 0.001
EXPLAINS = 0.2
# A pool is odd if so many genes exceed, by so many molecules, this multiple of their third highest level.
ODD_POOL = (12, 5, 2.5)
# New pools may lack this part of the evidence for the populations.
MOST_LOST = 0.5
# Fractions are unsettled if half the sum of their intervals' widths exceeds this; with known types, any one.
WIDE = 0.25
