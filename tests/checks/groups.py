"""The level and the power of the group test, and of the analyses with donors."""

import numpy as np

import stochprof_cli as sp
from stochprof_cli.core.analyses import groups
from stochprof_cli.runs.threads import one_thread
from tests.checks.common import SETS, each, percent, pools
from tests.checks.tissues import benchmark
from tests.core.donors import compared, group

PAIRS = 400
REPLICATES = 199
ALPHA = 0.05
BLOOD = {"B cell": 0.25, "CD14+": 0.25, "T cell": 0.5}
FEWER_B = {"B cell": 0.1, "CD14+": 0.3, "T cell": 0.6}
RARE = {"CD14+": 0.03, "B cell": 0.03, "NK cell": 0.03, "T cell": 0.91}
RARE_MARKERS = {"S100A8", "S100A9", "LYZ", "TYROBP", "FTL", "CD74", "CD79A", "GNLY", "NKG7"}
B_MARKERS = ["CD79A", "CD79B", "MS4A1"]


def verdicts(cells, shift, number):
    """Return those of `compare_groups` and of the paper's test. Replicates stop once it is settled."""
    first = 2 * (10_000_000 * bool(shift) + 10_000 * cells + number)
    shifted = SETS[1] | {"mu": [2 + shift, 0]}
    a, b = (
        sp.fit(pools(truth, cells, first + i), intervals="none") for i, truth in enumerate((SETS[1], shifted))
    )
    paper = sp.overlap_of_fits(a, b, seed=number).reject
    with one_thread():
        test = next(groups.plan(a, b, 1, (0, 0), REPLICATES, number))
        as_large = 1
        for task in test.tasks:
            as_large += np.count_nonzero(task()["statistic"] >= test.approximate - 1e-9)
            if as_large / (REPLICATES + 1) > ALPHA:
                return False, paper
    return True, paper


def rows():
    for cells, shift in ((1, 0), (5, 0), (10, 0), (10, 0.3)):
        ours, paper = np.mean(each(verdicts, [(cells, shift, i) for i in range(PAIRS)]), axis=0)
        measured = f"{percent(ours)} (the paper's overlap test: {percent(paper)})"
        if shift:
            yield f"Group test, μ₁ shifted by {shift}, {cells} cells", measured, "≥ 65%", ours >= 0.65
        else:
            yield f"Group test, identical groups, {cells} cells", measured, "3–8%", 0.03 <= ours <= 0.08


def calls(result):
    """Return whether any gene's level is called, and any gene's fraction."""
    found = result.comparisons
    return any(c.test.reject for c in found), any(c.fraction_test.reject for c in found)


def qpcr(change, number):
    rng = np.random.default_rng([number, 1])
    how = {"level_sd": rng.uniform(0.2, 0.3), "error": 0.1}
    return calls(compared(group(rng, **how), group(rng, **how, **change), noise=0.1))


def blood(change, number):
    """`fold` thins the first group's markers, and `p` stands for fewer B cells in the second."""
    study = benchmark().study(number, BLOOD, FEWER_B if "p" in change else BLOOD, donors=3, pools=14)
    counts, rng, fits, donors = study.pools.counts, np.random.default_rng(number), [], []
    for condition, kept in (("control", 1 / change.get("fold", 1)), ("case", 1)):
        own = study.sheet.condition == condition
        values, depth = rng.binomial(counts[own][B_MARKERS], kept), counts[own].sum(axis=1).to_numpy()
        fits.append(sp.fit(values, 10, "nb", depth=depth, intervals="none", effort="quick", jobs=1))
        donors.append(study.sheet.donor[own])
    return calls(sp.compare_groups(*fits, donors=donors, jobs=1))


def donor_rows():
    """Power is reported; what is required of it is only that it be well above the level."""
    changes = {"no difference": {}, "twofold level": {"fold": 2}, "25% against 10%": {"p": 0.1}}
    for source, studies in ((qpcr, 300), (blood, 120)):
        for name, change in changes.items():
            found = np.array(each(source, [(change, i) for i in range(studies // (3 if change else 1))]))
            (level, fraction), either = found.mean(axis=0), found.any(axis=1).mean()
            measured = f"{percent(either)} (level {percent(level)}, fraction {percent(fraction)})"
            target = ("≥ 20%", either >= 0.2) if change else ("≤ 8%", either <= 0.08)
            yield f"Three donors against three, {source.__name__}, {name}", measured, *target


def screened(types, pools, abundant, level_sd, number):
    """Screen four donors' blood, with the donors and without. Return each screen's hits."""
    study = benchmark().study(number, types, types, donors=2, pools=pools)
    counts, rng = study.pools.counts, np.random.default_rng(number)
    genes = sorted({*counts.sum().nlargest(abundant).index, *RARE_MARKERS})
    donors = study.sheet.donor.factorize()[0]
    kept = np.minimum(np.exp(level_sd * (rng.normal(size=(4, len(genes))) - 1)), 1)[donors]
    values = counts[genes] * 0 + rng.binomial(counts[genes], kept)
    how = {"depth": counts.sum(axis=1).to_numpy(), "jobs": 1}
    return [
        {gene.gene for gene in sp.screen(values, 10, "nb", donors=own, **how).hits()}
        for own in (donors, None)
    ]


def screen_rows():
    """Pools of T cells alone are the null, though real cells of one type differ too."""
    for level_sd in (0, 0.7):
        found = each(screened, [({"T cell": 1.0}, 30, 500, level_sd, i) for i in range(2)])
        within, across = (sum(len(own[side]) for own in found) for side in (0, 1))
        measured = f"{within} hits in two tables ({across} without donors)"
        yield f"Screen of T cells, further donor SD {level_sd}", measured, "no more", within <= across
        found = each(screened, [(RARE, 60, 100, level_sd, i) for i in range(2)])
        within, across = (sum(len(own[side] & RARE_MARKERS) for own in found) for side in (0, 1))
        measured = f"{within} of {2 * len(RARE_MARKERS)} markers ({across} without donors)"
        kept = within >= max(0.75 * across, 1)
        yield f"Screen with rare types, further donor SD {level_sd}", measured, "≥ ¾ of those", kept


PARTS = {"groups": rows, "donors": donor_rows, "screen-donors": screen_rows}
