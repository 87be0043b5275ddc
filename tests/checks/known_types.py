"""`deconvolve` with a reference or markers on pools of real cells, and new pools scored by a saved result."""

import time

import numpy as np
import pandas as pd

import stochprof_cli as sp
from tests import reference
from tests.checks.common import at_least, each, percent
from tests.checks.tissues import ASIDE, DRAWS, benchmark, by_use, pair, peers, scored, sorted_pools


def tissues(kind):
    return [name for name, scenario in benchmark().SCENARIOS.items() if scenario.kind == kind]


def marker_lists(pools, draw):
    """Return each type's eight best markers in the reference, a random gene, and another type's marker."""
    rng, cells = np.random.default_rng(draw), pools.reference.groupby(np.array(pools.labels))
    totals = cells.mean().loc[pools.names].sum(axis=1).to_numpy()[:, None]
    means, variances = cells.mean().loc[pools.names] / totals, cells.var().loc[pools.names] / totals**2
    best = [
        (
            (means.loc[name] - means.drop(name).max())
            / np.sqrt(variances.loc[name] + variances.drop(name).max())
        )
        .nlargest(12)
        .index
        for name in pools.names
    ]
    return {
        name: [*best[h][:8], rng.choice(means.columns), best[h - 1][-1]] for h, name in enumerate(pools.names)
    }


def timed(pools, **how):
    began = time.process_time()
    return sp.deconvolve(pools.counts, 10, **how), time.process_time() - began


def aided(name, draw):
    scenario, pools = benchmark().SCENARIOS[name], benchmark().make(name, draw, with_reference=True)
    true, seconds = dict(zip(pools.names, scenario.types.values(), strict=True)), timed(pools)[1]
    sources = {
        "reference": {"reference": pools.reference, "labels": pools.labels},
        "markers": {"markers": marker_lists(pools, draw)},
    }
    rows = []
    for source, how in sources.items():
        result, own = timed(pools, **how)
        ranges = {label: one.fraction for label, one in zip(result.names, result.populations, strict=True)}
        covered = [t in ranges and ranges[t].lower <= p <= ranges[t].upper for t, p in true.items()]
        about = {"source": source, "scenario": name, "aside": scenario.source.name in ASIDE}
        rows.append(
            about | scored(pools, result, result.names) | {"covers": np.mean(covered), "time": own / seconds}
        )
    return rows


def aided_rows():
    runs = each(aided, [(name, draw) for name in tissues("tissue") for draw in DRAWS])
    found = pd.DataFrame([row for rows in runs for row in rows])
    for source, (error, misplaced, coverage) in {
        "reference": (0.06, 0.17, 0.88),
        "markers": (0.12, 0.22, 0.85),
    }.items():
        rows = found[found["source"] == source]
        met = rows["fraction_error"].mean() <= error and rows["misplaced"].mean() <= misplaced
        yield f"With the {source}: fraction error / misplaced", by_use(rows), f"≤ {error} / {misplaced}", met
        yield at_least("The types' intervals cover", rows["covers"].mean(), coverage)
        yield "Time, over that without", f"{rows['time'].mean():.2f}", "≤ 2", rows["time"].mean() <= 2
        yield "By tissue", "; ".join(f"{name} {pair(own)}" for name, own in rows.groupby("scenario"))
    for tool in ("RCTD", "RCTD / RNA per cell", "FlashDeconv"):
        yield tool, peers(found, tool)


def lacking(name, draw):
    """Leave each type of 15% or more out of the reference. Return the unnamed cells over its own."""
    pools, ratios = benchmark().make(name, draw, with_reference=True), []
    for left_out, fraction in zip(pools.names, benchmark().SCENARIOS[name].types.values(), strict=True):
        if fraction >= 0.15:
            kept = np.array(pools.labels) != left_out
            result = sp.deconvolve(
                pools.counts, 10, reference=pools.reference[kept], labels=np.array(pools.labels)[kept]
            )
            unnamed = [
                p
                for label, p in zip(result.names, result.fractions, strict=True)
                if label not in result.known
            ]
            ratios.append(sum(unnamed) / fraction)
    return ratios


def lacking_rows():
    ratios = np.concatenate(each(lacking, [(name, draw) for name in tissues("tissue") for draw in range(2)]))
    yield at_least(
        "A type that the reference lacks is unnamed, within half its size",
        np.mean(abs(ratios - 1) <= 0.5),
        0.8,
    )
    yield "It does not appear at all", f"{percent(np.mean(ratios == 0))} of {len(ratios)}"


def new_pools(name, draw, groups=3):
    """Return the mean error, in cells, of the fitted pools and of others that are scored eight at a time."""
    pools, apart = benchmark().make(name, draw), 8 * groups
    result = sp.deconvolve(pools.counts.iloc[apart:], 10, populations=2)
    new = [
        p
        for at in range(0, apart, 8)
        for p in sp.predict_composition(result, pools.counts.iloc[at : at + 8], 10).pools
    ]
    errors = [
        np.abs(np.array([pool.mean[0] for pool in (*new, *result.pools)]) - true) for true in pools.truth.T
    ]
    own = min(errors, key=np.mean)
    return own[apart:].mean(), own[:apart].mean()


def new_pool_rows():
    pairs = [name for name in tissues("few") if len(benchmark().SCENARIOS[name].types) == 2]
    fitted, new = np.mean(each(new_pools, [(name, draw) for name in pairs for draw in DRAWS]), axis=0)
    text = f"{new:.2f} cells against {fitted:.2f}"
    yield "Error of eight new pools, against the fitted ones", text, "≤ 1.15 times", new <= 1.15 * fitted


def across_platforms(source, other, draw):
    (table, about), (cells, known) = (
        benchmark().cells(reference.SHARED / "tissues" / n) for n in (source, other)
    )
    rng, names = np.random.default_rng(draw), ["beta", "ductal"]
    truth, counts = rng.multinomial(10, [0.7, 0.3], 100), table.to_numpy()
    among = [np.flatnonzero(about["type"] == name) for name in names]
    sums = [
        counts[np.concatenate([rng.choice(*own) for own in zip(among, row, strict=True)])].sum(axis=0)
        for row in truth
    ]
    pools = benchmark().Pools(pd.DataFrame(sums, columns=table.columns), truth, names)
    return with_and_without(pools, cells, known["type"].to_numpy())


def with_and_without(pools, cells, labels):
    sizes = pools.truth.sum(axis=1)
    named = sp.deconvolve(pools.counts, sizes, reference=cells, labels=labels)
    return scored(pools, named, named.names), scored(pools, sp.deconvolve(pools.counts, sizes))


def platform_rows():
    for source, other in (("pancreas_reads", "pancreas_umi"), ("pancreas_umi", "pancreas_reads")):
        found = each(across_platforms, [(source, other, draw) for draw in DRAWS])
        named, free = map(pd.DataFrame, zip(*found, strict=True))
        yield f"Pools of {source}, by {other}", f"{pair(named)}; without it {pair(free)}"
    cells, about = benchmark().cells(reference.SHARED / "tissues" / "sorted_cells")
    named, free = with_and_without(sorted_pools(), cells, about["type"].to_numpy())
    text = f"{pair(pd.DataFrame([named]))}; without them {pair(pd.DataFrame([free]))}"
    yield "Sorted pools, by the sorted cells", text, "no worse", named["misplaced"] <= free["misplaced"]


PARTS = (
    {
        "known": aided_rows,
        "known-lacking": lacking_rows,
        "known-new-pools": new_pool_rows,
        "known-platforms": platform_rows,
    }
    if reference.available()
    else {}
)
