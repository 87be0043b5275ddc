"""`deconvolve` on pools of real cells from whole tissues, with its defaults, beside other tools.

The public folder's `tissues/tissues.py` sums the cells and scores a result, and its `peers.tsv` has the other
tools' scores. The method was developed on other draws, and but for its last adjustments without the lung and
the marrow.
"""

import importlib.util
import sys
from functools import cache

import numpy as np
import pandas as pd

import stochprof_cli as sp
from tests import reference
from tests.checks.common import each, percent

ASIDE = ("lung", "marrow")
DRAWS = range(4)
KINDS = {"few": "Two or three types", "tissue": "Whole tissues", "neighbours": "Neighbours, clustered"}
LIMITS = {"few": (0.045, 0.07), "tissue": (0.12, 0.22), "neighbours": (0.12, 0.21)}


@cache
def benchmark():
    spec = importlib.util.spec_from_file_location("tissues", reference.SHARED / "tissues" / "tissues.py")
    module = sys.modules["tissues"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def scored(pools, result, names=None):
    cells = np.array([pool.mean for pool in result.pools])
    return benchmark().score(pools, cells, result.fractions, names)


def unaided(name, draw):
    scenario, pools = benchmark().SCENARIOS[name], benchmark().make(name, draw)
    result = sp.deconvolve(
        pools.counts, 10, sampling="clustered" if scenario.kind == "neighbours" else "random"
    )
    about = {"scenario": name, "kind": scenario.kind, "aside": scenario.source.name in ASIDE}
    return about | scored(pools, result) | {"types": len(pools.names), "settled": result.verdict.settled}


def pair(rows):
    return f"{rows['fraction_error'].mean():.3f} / {rows['misplaced'].mean():.3f}"


def by_use(rows):
    """Describe all tissues, then those that the method was developed on and those kept aside."""
    return f"{pair(rows)}; developed on {pair(rows[~rows['aside']])}; aside {pair(rows[rows['aside']])}"


def peers(rows, tool):
    table = pd.read_csv(reference.SHARED / "tissues" / "peers.tsv", sep="\t")
    table = table[(table["tool"] == tool) & table["scenario"].isin(rows["scenario"])]
    return by_use(table.assign(aside=table["scenario"].isin(rows["scenario"][rows["aside"]])))


def unaided_rows():
    found = pd.DataFrame(each(unaided, [(name, draw) for name in benchmark().SCENARIOS for draw in DRAWS]))
    for kind, what in KINDS.items():
        rows, (error, misplaced) = found[found["kind"] == kind], LIMITS[kind]
        met = rows["fraction_error"].mean() <= error and rows["misplaced"].mean() <= misplaced
        yield f"{what}: fraction error / misplaced", by_use(rows), f"≤ {error} / {misplaced}", met
        for tool in ("fastTopics, 3 spare topics", "STdeconvolve", "stochprof f663abb"):
            yield f"{what}: {tool}", peers(rows, tool)
    for name, rows in found.groupby("scenario", sort=False):
        yield (
            name,
            f"{pair(rows)}; {rows['populations'].tolist()} populations; settled {rows['settled'].sum()}",
        )
    types = found[found["kind"] == "tissue"]["types_found"].mean()
    yield "Types found in whole tissues", percent(types), "≥ 70%", types >= 0.7
    few = (found["populations"] <= 2 * found["types"] + 1).mean()
    yield "At most twice the types, plus one", percent(few), "≥ 90%", few >= 0.9
    wrong = (found["settled"] & (found["fraction_error"] > 0.15)).mean()
    text = f"{percent(wrong)}; settled at all, {percent(found['settled'].mean())}"
    yield "Settled with a fraction error above 0.15", text, "≤ 10%", wrong <= 0.1


def sorted_pools():
    counts, about = benchmark().cells(reference.SHARED / "tissues" / "sorted_pools")
    names = ["A375", "HCT116", "HOS"]
    return benchmark().Pools(counts, about[[f"n_{name}" for name in names]].to_numpy(), names)


def sorted_rows():
    pools = sorted_pools()
    for what, populations in (("free", None), ("three asked for", 3)):
        own = scored(pools, sp.deconvolve(pools.counts, pools.truth.sum(axis=1), populations=populations))
        text = f"{own['fraction_error']:.3f} / {own['misplaced']:.3f}; {own['populations']} populations"
        yield (
            f"Sorted pools, {what}",
            text,
            "≤ 0.05 / 0.08",
            own["fraction_error"] <= 0.05 and own["misplaced"] <= 0.08,
        )


PARTS = {"tissues": unaided_rows, "tissues-sorted": sorted_rows} if reference.available() else {}
