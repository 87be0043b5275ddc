"""The count model and the screen, on real aliquots, spike-ins and cells, and on simulated counts."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import stochprof_cli as sp
from stochprof_cli.core.analyses.screen.screening import FEWEST_DETECTED
from tests.checks.common import each, percent
from tests.core.tables import ERRORS, count_table, p_of_aliquots
from tests.reference import SHARED, available

CELLS, FRACTION = 10, 0.2
DATA_SETS, DRAWS, GENES = 200, 5, 2000
ALPHA = 0.05
# The rare type, the common one, and markers of the rare one.
MARKERS = (
    ("B cell", "T cell", ("HLA-DRA", "CD74", "CD79A", "HLA-DPB1")),
    ("NK cell", "B cell", ("GNLY", "NKG7")),
    ("CD14+", "T cell", ("S100A9", "LYZ")),
)


@cache
def table(name):
    """Return a table of `cells/` as samples x genes, and its sample sheet."""
    counts = pd.read_csv(SHARED / "cells" / f"{name}.tsv.gz", sep="\t", index_col=0).T
    return counts, pd.read_csv(SHARED / "cells" / f"{name}.metadata.tsv", sep="\t", index_col=0).loc[
        counts.index
    ]


def real_pools(rare, common, genes, seed, samples=100):
    """Return pools x genes and the pools' totals: sums of random cells, each thinned to 40-100%."""
    (counts, sheet), rng = table("pbmc"), np.random.default_rng(seed)
    own = counts[list(genes)].to_numpy()
    cells = np.column_stack([own, totals("pbmc").to_numpy() - own.sum(axis=1)])
    drawn = [rng.choice(np.flatnonzero(sheet["subpop"] == kind), (samples, CELLS)) for kind in (rare, common)]
    summed = cells[np.where(rng.random((samples, CELLS)) < FRACTION, *drawn)].sum(axis=1)
    thinned = rng.binomial(summed, rng.uniform(0.4, 1.0, (samples, 1)))
    return thinned[:, :-1], thinned.sum(axis=1)


@cache
def totals(name):
    return table(name)[0].sum(axis=1)


def naive_fit(y, depth, power):
    """Return p, the log-likelihood, and whether the 95% profile interval holds the true p.

    A cell's variance is proportional to its mean to this `power`: 2 is a shared CV, 1 a shared burst size.
    """
    high = np.arange(CELLS + 1)[:, None]
    ways, constant = np.log(special.comb(CELLS, high)), special.gammaln(y + 1)
    depth = depth / np.median(depth)

    def minus_log_likelihood(x):
        p, top = special.expit(x[0]), np.exp(x[1])
        total, variance = (high + (CELLS - high) * x[2] ** k for k in (1, power))
        shape, mean = total**2 / (variance * np.exp(x[3])), depth * top * total
        log = special.gammaln(y + shape) - special.gammaln(shape) - constant
        log += y * np.log(mean / (mean + shape)) - shape * np.log1p(mean / shape)
        prior = ways + high * np.log(p) + (CELLS - high) * np.log1p(-p)
        return -np.logaddexp.reduce(log + prior).sum()

    def best(fractions, reach):
        found = []
        for p, ratio in zip(fractions, (0.1, 0.01, 0.01), strict=False):
            top = np.log(y.sum() / depth.sum() / CELLS / (p + (1 - p) * ratio))
            start, logit = [special.logit(p), top, ratio, -1.5], special.logit(FRACTION)
            bounds = [(logit - reach, logit + reach), (top - 5, top + 5), (1e-5, 1), (-9, 4)]
            found.append(optimize.minimize(minus_log_likelihood, start, method="SLSQP", bounds=bounds))
        return min(found, key=lambda result: result.fun)

    held = best((FRACTION, FRACTION), 0)
    free = min(best((0.08, 0.2, 0.45), 5), held, key=lambda result: result.fun)
    return special.expit(free.x[0]), -free.fun, 2 * (held.fun - free.fun) <= stats.chi2.ppf(0.95, 1)


def forms():
    """A shared CV against a shared burst size. They have as many parameters, so likelihoods compare."""
    for rare, common, genes in MARKERS:
        drawn = [real_pools(rare, common, genes, seed) for seed in range(DATA_SETS // 4)]
        for g, gene in enumerate(genes):
            cv, burst = (
                np.array(each(naive_fit, [(y[:, g], depth, power) for y, depth in drawn])) for power in (2, 1)
            )
            both = (
                f"{name}: median p {np.median(own[:, 0]):.3f}, RMSE "
                f"{np.sqrt(np.mean((own[:, 0] - FRACTION) ** 2)):.3f}, covers {own[:, 2].mean():.0%}"
                for name, own in (("CV", cv), ("burst size", burst))
            )
            lead = f"the CV's log-likelihood is {np.mean(cv[:, 1] - burst[:, 1]):+.2f} on average"
            yield f"{gene}, 20% {rare} among {common}", "; ".join([*both, lead])


def marker_fit(y, depth):
    estimate = sp.fit(y, CELLS, "nb", depth=depth).estimates[0]
    return estimate.value, (estimate.lower or 0) <= FRACTION <= (estimate.upper or 1)


def cells():
    genes = "HLA-DRA", "CD74"
    drawn = [real_pools("B cell", "T cell", genes, seed) for seed in range(DATA_SETS)]
    for g, gene in enumerate(genes):
        p, covered = np.transpose(each(marker_fit, [(y[:, g], depth) for y, depth in drawn]))
        yield (
            f"100 pools of 10 real cells, 20% B among T, {gene} alone",
            f"median p {np.median(p):.3f}; coverage {percent(covered.mean())}",
            "within 0.03; ≥ 88%",
            abs(np.median(p) - FRACTION) <= 0.03 and covered.mean() >= 0.88,
        )


def screened(pools, controls, rng, first=()):
    """Screen these aliquots for the genes in `first`, and random others that they show often enough."""
    counts, depth = table("aliquots")[0], totals("aliquots")
    detected = counts.columns[(counts.loc[pools] > 0).sum() >= FEWEST_DETECTED]
    genes = [*detected.intersection(first), *rng.permutation(detected.difference(first))][:GENES]
    more = (
        {"controls": counts.loc[controls, genes], "control_depth": depth[controls]} if len(controls) else {}
    )
    return sp.screen(counts.loc[pools, genes], CELLS, "nb", depth=depth[pools], **more)


def aliquots():
    (counts, sheet), rng = table("aliquots"), np.random.default_rng(0)
    for mix, own in sheet.groupby("mix"):
        names = rng.permutation(own.index)
        for controls in (0, len(names) // 3):
            # The most abundant genes show an aliquot's faults best.
            abundant = counts.loc[names].sum().nlargest(GENES).index
            result = screened(names[controls:], names[:controls], rng, abundant)
            genes = [gene for gene in result.genes if gene.status == "ok"]
            strays = "".join(f"; {stray.name} left out" for stray in result.left_out)
            called, mixtures = (
                sum(getattr(gene, key) <= ALPHA for gene in genes) for key in ("q_value", "mixture_q_value")
            )
            yield (
                f"{len(names) - controls} aliquots of mix {mix}, {controls} controls, {len(genes):,} genes",
                f"{called} called{f', and {mixtures} as two populations' * bool(controls)}{strays}",
                "≤ 1%",
                len(genes) > 0 and max(called, mixtures) <= 0.01 * len(genes),
            )


def spike_ins():
    # These are single cells, and all of the file's genes are spike-ins.
    result = sp.screen(sp.read_pools(SHARED / "files" / "r_writetable_tung.txt", cells=1), model="nb")
    called, tested = len(result.hits()), sum(gene.status == "ok" for gene in result.genes)
    yield "Spike-ins in 564 samples", f"{called} of {tested} called", "≤ 5", tested > 0 and called <= 5


def markers():
    sheet, shares = table("aliquots")[1], []
    known = set(pd.read_csv(SHARED / "cells" / "markers.tsv", sep="\t")["gene"])
    for seed in range(DRAWS):
        rng, even = np.random.default_rng(seed), sheet["mix"] == "even"
        pools, controls = (rng.permutation(sheet.index[own])[:n] for own, n in ((~even, 50), (even, 32)))
        genes = screened(pools, controls, rng, list(known)).genes
        shares.append(
            np.mean([gene.q_value <= ALPHA for gene in genes if gene.gene in known and gene.status == "ok"])
        )
    yield (
        f"Markers found among {GENES:,} genes, 50 uneven aliquots against 32 even ones",
        f"{np.mean(shares):.0%} ({min(shares):.0%} to {max(shares):.0%} in {DRAWS} draws)",
        "≥ 40%",
        np.mean(shares) >= 0.4,
    )


def discoveries(called, genes, least_power):
    """Return a row's findings, target and verdict. Of the places `called`, the first tenth are true."""
    found = np.count_nonzero(np.array(called) < genes // 10)
    rate = 1 - found / len(called) if len(called) else 0.0
    measured = f"{percent(rate)} of {len(called):,} called are false; power {found / (genes // 10):.0%}"
    return measured, f"≤ 7%; ≥ {least_power:.0%}", rate <= 0.07 and found >= least_power * (genes // 10)


def simulated():
    for typical, controlled, least_power in (
        (15, False, 0.03),
        (15, True, 0.6),
        (300, False, 0.2),
        (300, True, 0.95),
    ):
        pools, controls = count_table(2 * GENES, typical, alike=controlled)
        hits = sp.screen(pools, CELLS, "nb", controls=controls if controlled else None).hits(ALPHA)
        yield (
            f"{2 * GENES:,} simulated genes, median count {typical}, {len(controls) * controlled} controls",
            *discoveries([int(gene.gene.removeprefix("gene_")) - 1 for gene in hits], 2 * GENES, least_power),
        )


def level():
    """Pools that are aliquots too, where the genes' errors differ: their log has an SD of 0.5."""
    for kind, controls in itertools.product(ERRORS, (4, 16)):
        p = p_of_aliquots(kind, GENES, controls)
        called = np.count_nonzero(stats.false_discovery_control(p) <= ALPHA)
        yield (
            f"Simulated aliquots, {kind}, 50 against {controls}",
            f"{percent(np.mean(p <= ALPHA))} of p ≤ 0.05; {called} of {len(p):,} called",
            "≤ 12%; ≤ 1% called",
            np.mean(p <= ALPHA) <= 0.12 and called <= 0.01 * len(p),
        )


PARTS = {"simulated-counts": simulated, "control-level": level}
if available():
    PARTS |= {
        "aliquots": aliquots,
        "spike-ins": spike_ins,
        "markers": markers,
        "cells": cells,
        "forms": forms,
    }
