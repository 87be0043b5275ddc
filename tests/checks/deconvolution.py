"""How well `deconvolve` recovers simulated populations, blood cells and real sorted wells.

Blood pools are sums of real cells, each pool thinned to 30-100% of its molecules. Errors of fractions are
against those that the cells were drawn with. Whole tissues are in tissues.py.
"""

import time
from functools import cache

import numpy as np
import pandas as pd

import stochprof_cli as sp
from tests import reference
from tests.bench.measuring import in_fresh_process
from tests.checks.common import each, percent

LINES = ["H1975", "H2228", "HCC827"]
TYPES = {"B": "B cell", "T": "T cell", "CD14": "CD14+", "CD34": "CD34+", "NK": "NK cell"}
PAIRS = [
    (rare, common) for common in ("T", "B", "CD14") for rare in ("B", "T", "CD14", "CD34") if rare != common
]
TRIPLES = [
    ("B", "CD14", "T"),
    ("CD14", "B", "T"),
    ("CD34", "B", "T"),
    ("CD34", "CD14", "T"),
    ("CD14", "T", "B"),
]
DATA_SETS = 20


@cache
def real(name, folder="cells"):
    """Return a table as samples x genes, its genes and its metadata."""
    counts = pd.read_csv(reference.SHARED / folder / f"{name}.tsv.gz", sep="\t", index_col=0).T
    metadata = pd.read_csv(reference.SHARED / folder / f"{name}.metadata.tsv", sep="\t", index_col=0)
    return np.ascontiguousarray(counts, dtype=np.int32), list(counts.columns), metadata.loc[counts.index]


@cache
def content(name):
    counts, _, metadata = real("pbmc")
    return counts[metadata["subpop"] == TYPES[name]].sum(axis=1).mean()


def blood(types, p, number, pools=100, cells=10, protocol="umi"):
    """Return pools x genes, and their compositions."""
    counts, _, metadata = real("pbmc")
    rng = np.random.default_rng([2024, number, *"".join(types).encode()])
    members = [np.flatnonzero(metadata["subpop"] == TYPES[name]) for name in types]
    truth = rng.multinomial(np.resize(cells, pools), p)
    picks = (
        np.concatenate([rng.choice(*own, replace=False) for own in zip(members, row, strict=True)])
        for row in truth
    )
    values = rng.binomial([counts[picked].sum(axis=0) for picked in picks], rng.uniform(0.3, 1, (pools, 1)))
    if protocol == "tpm":
        values = rng.gamma(2 * values) / rng.lognormal(0, 0.8, values.shape[1])
        values *= 1e6 / values.sum(axis=1, keepdims=True)
    return values, truth


def outcome(types, p, number, design):
    values, truth = blood(types, p, number, **design)
    result = sp.deconvolve(values, truth.sum(axis=1), populations=len(p), truth=truth)
    order, document = np.array(result.accuracy.columns) - 1, result.to_dict()
    true, rna = np.array(p)[order], np.multiply(p, [content(name) for name in types])[order]
    value, lower, upper = np.array([list(one.values()) for one in document["fractions"]]).T
    _, least, most = np.array([list(one.values()) for one in document["rna_shares"]]).T
    return {
        "error": np.abs(value - true).max(),
        "cells": result.accuracy.cells_error,
        "covered": np.mean((lower <= true) & (true <= upper)),
        "shares covered": np.mean((least <= rna / rna.sum()) & (rna / rna.sum() <= most)),
        "width": np.mean(upper - lower),
        "pools covered": result.accuracy.coverage,
        "warned": not result.verdict.settled,
    }


def outcomes(mixtures, count=DATA_SETS, **design):
    """Run `count` data sets that go round `mixtures`. Without fractions, the first of two types is 10-20%."""
    cases = []
    for number, rare in enumerate(np.linspace(0.1, 0.2, count)):
        types, p = mixtures[number % len(mixtures)]
        cases.append((types, p or (rare, 1 - rare), number, design))
    return pd.DataFrame(each(outcome, cases))


def described(found, within):
    mean = found.mean()
    return (
        f"p within {within} in {percent((found['error'] <= within).mean())} (median error "
        f"{found['error'].median():.3f}); {mean['cells']:.2f} cells; coverage {percent(mean['covered'])} "
        f"at a width of {mean['width']:.2f}, of RNA shares {percent(mean['shares covered'])}, "
        f"of pools {percent(mean['pools covered'])}; unsettled {percent(mean['warned'])}"
    )


def two_rows():
    found = outcomes([(pair, None) for pair in PAIRS], 10 * len(PAIRS))
    met = (
        (found["error"] <= 0.04).mean() >= 0.9
        and found["cells"].mean() <= 0.55
        and found["covered"].mean() >= 0.88
    )
    yield (
        "10-20% of B, T, CD14+ or CD34+ among T, B or CD14+",
        described(found, 0.04),
        "≥ 90%; ≤ 0.55; ≥ 88%",
        met,
    )
    # The CD34+ cells include monocytes and B cells, whose programmes outweigh the cells that are added.
    found = outcomes([((rare, "CD34"), None) for rare in ("B", "T", "CD14")], 21)
    yield (
        "10-20% of B, T or CD14+ among CD34+",
        described(found, 0.04),
        "≥ 30%",
        (found["error"] <= 0.04).mean() >= 0.3,
    )


def three_rows():
    for p, floor in [((0.1, 0.2, 0.7), 0.75), ((0.2, 0.3, 0.5), 0.45)]:
        found = outcomes([(triple, p) for triple in TRIPLES])
        met = (found["error"] <= 0.05).mean() >= floor
        yield f"Three types, {p}", described(found, 0.05), f"≥ {floor:.0%}", met


def simulated(kinds, number):
    """Return whether the number is right, the part of the fractions covered, and the move with a seed."""
    rng = np.random.default_rng([kinds, number])
    p = 0.5 / kinds + 0.5 * rng.dirichlet(np.ones(kinds))
    made = sp.simulate_counts(
        p=p,
        cells=10,
        samples=100 if kinds < 5 else 200,
        fold=5,
        content=rng.lognormal(0, 0.2, kinds),
        seed=number,
    )
    result = sp.deconvolve(made, truth=made.compositions)
    ends = np.array([(one.fraction.lower, one.fraction.upper) for one in result.populations])
    true = np.array([p[column - 1] if column else 0 for column in result.accuracy.columns])
    moved = np.nan
    if number % 10 == 0:
        other = [(one.fraction.lower, one.fraction.upper) for one in sp.deconvolve(made, seed=2).populations]
        moved = np.abs(ends - other).max() if len(other) == len(ends) else 1.0
    covered = np.sum((ends[:, 0] <= true + 1e-9) & (true <= ends[:, 1] + 1e-9)) / max(kinds, len(ends))
    return len(ends) == kinds, covered, np.ptp(ends, axis=1).mean(), moved


def number_rows():
    for kinds in range(1, 9):
        right, covered, width, moved = np.array(each(simulated, [(kinds, 100 + i) for i in range(30)])).T
        text = (
            f"the right number in {percent(right.mean())}; coverage {percent(covered.mean())} at a width of "
            f"{width.mean():.2f}; another seed moves an end by {np.nanmax(moved):.3f}"
        )
        met = right.mean() >= 0.85 and covered.mean() >= 0.9 and np.nanmax(moved) <= 0.01
        yield f"{kinds} simulated kinds, fivefold markers", text, "≥ 85%; ≥ 90%; ≤ 0.01", met


def wells_rows():
    counts, genes, metadata = real("wells")
    frame, truth = pd.DataFrame(counts, columns=genes), metadata[LINES].to_numpy()
    markers = pd.read_csv(reference.SHARED / "cells" / "markers.tsv", sep="\t")["gene"].tolist()
    for what, chosen in [("all genes", None), ("90 given markers", markers)]:
        result = sp.deconvolve(frame, 9, sampling="clustered", genes=chosen, truth=truth)
        own = result.accuracy
        text = (
            f"{len(result.populations)} populations; fractions within {own.fraction_error:.3f}; "
            f"{own.cells_error:.2f} cells; correlation {own.correlation:.3f}; "
            f"pools covered {percent(own.coverage)}"
        )
        met = own.fraction_error <= 0.06 and own.cells_error <= 0.9 and own.correlation >= 0.9
        yield f"Wells, clustered, {what}", text, *(() if chosen else ("≤ 0.06; ≤ 0.9; ≥ 0.9", met))
    codes = [warning.code for warning in sp.deconvolve(frame, 9).warnings]
    yield "Wells, random sampling", ", ".join(codes), "overdispersed", "overdispersed" in codes
    counts, genes, metadata = real("aliquots")
    frame = pd.DataFrame(counts, metadata.index, genes)
    numbers = [len(sp.deconvolve(frame[metadata["mix"] == mix], 10).populations) for mix in ["even", *LINES]]
    yield (
        "Populations in aliquots of one RNA mix",
        ", ".join(map(str, numbers)),
        "1 each",
        set(numbers) == {1},
    )


def limit_rows():
    easy = [((rare, "T"), None) for rare in ("B", "CD14", "CD34")]
    for what, mixtures, design in [
        ("NK among T", [(("NK", "T"), None)], {}),
        ("28 pools", easy, {"pools": 28}),
        ("Pools of 5 cells", easy, {"cells": 5}),
        ("Pools of 20 cells", easy, {"cells": 20}),
        ("Amplified reads as TPM", easy, {"protocol": "tpm"}),
        ("Two types, half of each", [(types, (0.5, 0.5)) for types, _ in easy], {}),
    ]:
        yield what, described(outcomes(mixtures, **design), 0.04)


def timed(pools):
    """The peak of memory includes that of simulating the table."""
    made = sp.simulate_counts(p=[1 / 8] * 8, cells=10, samples=pools, genes=20_000, markers=100, seed=1)
    start = time.perf_counter()
    found = sp.deconvolve(made)
    return [time.perf_counter() - start, len(found.populations)]


def speed_rows():
    (seconds, found, memory), (longer, many, more) = (in_fresh_process(timed, pools) for pools in (200, 2000))
    text = f"{seconds:.1f} s, {memory:.0f} MB, {found:.0f} populations"
    yield "200 pools x 20,000 genes", text, "≤ 5 s, < 1 GB, 8", seconds <= 5 and memory < 1000 and found == 8
    met = longer <= 12 * seconds and more <= 12 * memory and many == 8
    text = f"{longer:.1f} s, {more:.0f} MB, {many:.0f} populations"
    yield "2,000 pools x 20,000 genes", text, "≤ 12 times that, 8", met


PARTS = {"deconvolve-number": number_rows, "deconvolve-speed": speed_rows}
if reference.available():
    PARTS |= {
        "deconvolve-two": two_rows,
        "deconvolve-three": three_rows,
        "deconvolve-wells": wells_rows,
        "deconvolve-limits": limit_rows,
    }
