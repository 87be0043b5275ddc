"""Every constant of the search, with its reason. docs/architecture.md tells how they were chosen.

Margins and tolerances are in log-likelihood. Ranges of spreads, means and shares are drawn on the log scale.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """The sizes of a search for one gene and two populations; harder problems scale them up.

    Attributes:
        niches: Starts that are optimised, each the best of `draws` similar ones.
        parents: Optima from which moves are proposed in each round.
        rounds: The most rounds of moves; the search ends sooner when one finds nothing new.
        kept: Distinct optima that are remembered.
        patience: Steps that a start is given to catch up with the best.
        sharp: Whether small data get the many sharp starts that three or more populations need.
        descents: Only so many of the first starts are optimised, the best ones. None is all.
        insists: Whether a search with sharp starts goes on, with more effort, if its optima are contested.
        polish: Whether optima that are already near the exact ones are optimised again, or only valued.
    """

    name: str
    niches: int
    draws: int
    parents: int
    rounds: int
    kept: int
    patience: int
    sharp: bool = False
    descents: int | None = None
    insists: bool = False
    polish: bool = True


EFFORTS = (
    Effort("quick", niches=8, draws=10, parents=1, rounds=2, kept=8, patience=10),
    Effort(
        "normal", niches=24, draws=12, parents=3, rounds=6, kept=24, patience=13, sharp=True, insists=True
    ),
    Effort("thorough", niches=192, draws=16, parents=12, rounds=12, kept=48, patience=40, sharp=True),
)
QUICK, NORMAL, THOROUGH = EFFORTS
# For a second search where the optima are contested.
INSISTENT = Effort("insistent", niches=120, draws=12, parents=12, rounds=8, kept=48, patience=30, sharp=True)
# For bootstrap replicates, and for the data that they are compared with.
REPLICATE = Effort("replicate", niches=16, draws=9, parents=1, rounds=2, kept=8, patience=10)
# For replicates of several independent genes with two populations, which also start from their truth.
GENES_REPLICATE = Effort("genes", niches=8, draws=10, parents=1, rounds=0, kept=8, patience=10, descents=3)
# For each gene alone, whose optima only suggest where to search all genes together.
ALONE = Effort("alone", niches=8, draws=10, parents=1, rounds=1, kept=8, patience=10)
# For a special case of an easy problem, whose optima are only further starts.
SEEDING = Effort("seeding", niches=8, draws=10, parents=1, rounds=0, kept=8, patience=10)
# For a first look at each gene of a screen, which tells whether it deserves a search.
GLANCE = Effort(
    "glance", niches=4, draws=6, parents=1, rounds=0, kept=4, patience=6, descents=2, polish=False
)


def effort_named(name: str) -> Effort:
    return next(effort for effort in EFFORTS if effort.name == name)


# The optimiser

# A descent ends when a step promises less: for the reported optimum, in single precision, and for rivals.
EXACT_TOLERANCE = 1e-7
APPROXIMATE_TOLERANCE = 5e-4
LOOSE_TOLERANCE = 1e-3
# One that runs out of steps has still converged if the next step promises less than this.
NEGLIGIBLE_GAIN = 2e-3
# Steps allowed: a base, and more per coordinate. Beyond some coordinates the rest are genes, which need none.
BASE_STEPS, STEPS_PER_COORDINATE, COORDINATES_COUNTED = 40, 8, 30
# For the progress shown: a descent is half over after so many steps, and takes this share of what was left.
TYPICAL_STEPS, STEP_SHARE = 20, 0.4
# Coordinates are logs, so no step changes a parameter more than about fourfold.
LONGEST_STEP = 1.5
# Levenberg's damping at first, and its factors after a step that gains and after one that does not.
FIRST_DAMPING, EASING, STIFFENING = 0.2, 0.3, 4.0
# After a failed step the damping is at least this many times what would have stopped the step by itself.
BRAKING = 1.5
# Differences of gradients give the first curvature. The step is about the root of their rounding error.
EXACT_NUDGE, APPROXIMATE_NUDGE = 1e-6, 3e-4
# The factors by which one step may change the curvature along it. A failed step may only stiffen it a little.
ACCEPTED_CHANGE, REJECTED_CHANGE = (0.3, 1e3), (1.0, 8.0)
# Flat directions are given this much curvature, as such and relative to the rest, which bounds their steps.
LEAST_CURVATURE, LEAST_EIGENVALUE = 0.05, 1e-4
# From this many coordinates on, a dense matrix costs more than the likelihood.
MANY_COORDINATES = 48
# These bound the memory: coordinates that are optimised at once, and starts x genes that are screened.
COORDINATES_AT_ONCE = 50_000
STARTS_AT_ONCE = 60_000

# The race, in which starts that trail are given up

# Optima this far behind the best still matter: as parents, rivals and parts of intervals. Or only as parents.
MARGIN, BEST_MARGIN = 4.0, 1.5
# Nobody is given up in the first steps, while the damping settles.
GRACE_STEPS = 3
# A start is credited with its recent gain for this many more steps: at its patience's end, and at most.
CREDIT_STEPS, MOST_CREDIT_STEPS = 6.0, 30.0
# Gains above this are the fall into a basin, and say nothing of the pace at its bottom.
FASTEST_PACE = 3.0
# Once its patience is over, a start goes on only if it may lead by this much.
WORTHWHILE_LEAD = 5e-3
# `Effort.patience` is for four coordinates, and grows with them up to eight. Large pools count as three more.
PATIENT_COORDINATES, MOST_PATIENT_COORDINATES, LARGE_POOL_COORDINATES = 4, 8, 3
# By how much, per value, a sketch of the data and a surrogate density may misjudge an optimum.
SKETCH_ERROR, SURROGATE_ERROR = 0.01, 0.04

# Telling optima apart

# Two optima are one if their values differ by less than the tolerances can tell; or by little, in one place.
SAME_VALUE, SAME_EXACT_VALUE = 1.5e-3, 1e-5
NEAR_VALUE, NEAR_PLACE = 0.05, 0.06
# A point this close to a better optimum, in value and in place, is one only with a barrier between them.
STRAGGLER_VALUE, STRAGGLER_PLACE, LEAST_BARRIER = 0.1, 0.7, 5e-3
# An optimum this close to a simpler model's value only restates it.
RESTATING = 0.02
# All pairs are compared, so only this many times the optima that are kept take part.
MOST_COMPARED = 8
# Degenerate optima are countless. The best ones are kept, for the warnings and the stand-ins.
DEGENERATE_KEPT = 3

# Starts

# The optima of a simpler model, and of each gene alone, that seed a search.
SEEDS, OPTIMA_ALONE = 6, 4
# An optimum that fewer starts reached may have a better sibling that none did, so the search is repeated.
SURE_HITS = 2
# Optima are contested if so many within the margin were reached by one start each: that tells of others which
# none reached. They are not if so many starts agree on the best one.
LONE_OPTIMA, UNDOUBTED_HITS = 2, 10
# Each kind's share of the niches, with two populations and with more.
MOMENT_SHARE = {False: 7 / 8, True: 1 / 2}
COMB_SHARE = 3 / 8
SPLIT_SHARE, LATTICE_SHARE = 1 / 3, 1 / 2
# Unequal spreads, and constraints, take this many times the starts; in large pools, this many.
UNEVEN, UNEVEN_IN_LARGE_POOLS = 2, 5
# A start's spread, as a share of the one that explains the gene's variance alone.
SPREADS = (1.0, 0.05)
# Few pools fit a sharp comb of three populations by chance in very many ways, each with a narrow basin.
# They get `SHARP_WORK` / cost times the niches, at most `MOST_SHARP`, with these spreads.
SHARP_SPREADS = (0.12, 0.015)
SHARP_WORK, MOST_SHARP, SHARP_DRAWS = 80_000, 16, 32
# More pools than this leave no room for chance.
SHARP_POOLS = 200
# Where each population has a spread of its own, so many of them are not narrow.
WIDE_AMONG_SHARP = 1 / 3
# With uncertain pool sizes one population makes a comb too: its shifts and its teeth's width, in cells.
SIZE_SHIFTS, SIZE_TOOTH = (-0.3, 0.0, 0.3), 1 / 6
# A population with a spread of its own can be wider than the gene, by this power of its rarity.
RARITY_POWER = 1.5
# Most first fractions have a logit within the first (10% to 90%), and none beyond the second (0.1%).
COMMON_LOGIT, RAREST_LOGIT = 2.2, 7.0
# A start whose spreads explain all the variance has its means apart by up to this share of the gene's CV.
LEAST_STRETCH = 0.2
# Matching the variance may ask for a mean under this share of the gene's. It is then drawn as a low one.
LOW_MEAN, LOW_MEANS = 0.05, (0.5, 1e-3)

# Combs

# The periodogram looks at no more pools, and resolves no larger pools, than these: it gains nothing by it.
PERIODOGRAM_POOLS, PERIODOGRAM_CELLS = 2000, 100
# Its frequency is a cell's standard deviation over the spacing: ½ at most for a sharp comb, more with noise.
HIGHEST_FREQUENCY = 0.68
# Its grid. A peak's width falls with √cells along the frequencies, and with cells along the fractions.
FREQUENCIES_PER_ROOT_CELL, FRACTIONS_PER_CELL, LEAST_GRID = 16, 8, 14
# A comb is marked down for a variance that its teeth exceed, and, less, for one that they leave unexplained.
EXCESS_PENALTY, SHORTFALL_PENALTY = 0.5, 0.15
# How far noise may make a comb's lowest mean seem negative, and the least that it is then given.
NEGATIVE_LEEWAY, LEAST_COMB_MEAN = 1.1, 0.01
# A comb's coherence gives the width of its teeth; outside these it would give none, or an endless one.
COHERENCES = (0.05, 0.97)
# A lattice's frequencies, in turns per standard deviation of the pools. Below the first, all is coherent.
LATTICE_TURNS = (0.5, 12.0, 0.04)
# The peaks that are tried, the first most often, and the noise of a peak's place.
LATTICE_PEAKS, LATTICE_JITTER = 4, 0.07
# High frequencies have more peaks by chance, and are marked down by this power.
LATTICE_MARKDOWN = 0.25

# Moves

# Niches per move and parent; twice as many for hard problems. The first quarter of the rounds follows
# all optima within the margin, and the others only those within this of the best.
MOVE_NICHES, BROAD_ROUNDS, FOLLOWED_LATER = 3, 1 / 4, 0.3
# Pools of one or two cells have no comb to shift, and an optimum that so many starts hit is the best.
PLAIN_CELLS, PLAIN_HITS = 2, 8
# A degenerate parent's narrow populations are given this share of the spread that explains the gene alone.
REOPENED = 0.2
# A move leaves a population at least these shares of its fraction, and of the lowest mean.
LEAST_FRACTION, LEAST_MEAN = 1e-3, 0.02
# It changes a spread by at most this factor to keep the teeth's width, and makes none wider than this.
MOST_RESCALING, WIDEST = 3.0, 3.0
# The spacings of a new comb, and how often it is mirrored; it is moved by up to so many cells as well.
RECOMBINGS, MOST_SHIFT = ((1.0, 0.0), (0.5, 0.5), (2.0, 0.5), (1.0, 1.0), (1.0, 0.0), (1.0, 0.0)), 3
# The noise of a logarithm that lets the draws of a niche differ.
JITTER = 0.2
# The factors on a parent's spreads when they are drawn anew.
RESPREADS = (0.1, 8.0)
# The share of a population that is split off: any, and one large enough to show in a lattice.
SPLIT_SHARES, LATTICE_SPLIT_SHARES = (0.6, 0.007), (0.6, 0.13)
# The standard deviation of the log ratio of its mean to the old one; a small share may go further.
SPLIT_REACH = (0.15, 2.0)
# The factors on all spreads, which now have less to explain, and on its own.
SPLIT_SPREADS, SPLIT_OWN_SPREADS = (1.0, 0.5), (0.2, 2.0)
# A population of no cells has this fraction, and lies this far from another one, so that the order is clear.
EMPTY, BESIDE = 1e-14, 0.02
# The CV of a population that is copied from one without a spread.
NEW_CV = 0.5

# Several genes

# Beyond so many genes the data settle p and the spreads better, and the starts fall with this power of them.
FEW_GENES, FEWER_WITH_GENES = 12, 0.3
# More populations than this get no more starts: the cost of each start grows enough.
MOST_HARDNESS = 3
# Niches for a gene's levels, under a candidate for p and the spreads, and under a leading optimum's.
CANDIDATE_NICHES, LEADER_NICHES = 4, 10
# A gene's optima only rank the candidates, so they need not be precise.
GENE_TOLERANCE = 3e-3
# Several genes seldom show a rare population, so their fractions keep this far from the ends of the range.
FRACTION_INSET = 0.1
# The noise of a neighbour's log fractions and log spreads.
NEIGHBOURHOOD = 0.35
# A gene's runners-up are tried in its place: so many at most, and within this for all but the best optimum.
MOST_SWAPS, SWAP_MARGIN = 24, 0.7
# Two optima of a gene differ if a mean does by this share of the highest.
DISTINCT_MEANS = 0.02
# The regression on compositions weighs values by their inverse squares, down to this share of the mean.
LEAST_REGRESSED = 0.02
# Its pull towards the gene's mean, which settles populations that no pool holds; and the spreads it may give.
RIDGE, REGRESSED_SPREADS = 1e-5, (0.02, 2.0)
# A parent's compositions are tried in so many variants, with this noise in cells.
VARIANTS, COMPOSITION_NOISE = 8, 0.3

# From approximate optima to exact ones

# Optima this far beyond the margin are still carried to a better objective, which may bring them inside.
LEEWAY = 2.0
# The same when the largest pools have not been seen yet: they can overturn much more.
UNSEEN_LEEWAY = 10.0
# The search with the true density, after a surrogate's, has this share of the parents, rounds and niches.
CORRECTING_SHARE, CORRECTING_NICHES = 1 / 3, 1 / 6
CORRECTING_MARGIN = 0.5
# Above this cost of one exact evaluation, only the leading rivals are optimised again.
COSTLY = 50_000
# So many optima, this close to the best after a loose polish, could still overtake it; it has so many turns.
CONTENDERS, CONTENDING, POLISHING_TURNS = 3, 0.1, 4
# A spike's stand-in is no optimum, so it is reported only if it beats all sound ones by this:
# by about the depth of a 95% interval. Its narrow populations are held this factor above being narrow.
STAND_IN_LEAD, STAND_IN_WIDTH = 2.0, 1.05
