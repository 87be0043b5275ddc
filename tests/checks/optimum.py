"""Whether the default search finds the best optimum, and whether the tests notice a missing part of it."""

from collections import Counter
from unittest.mock import patch

import numpy as np

import stochprof_cli as sp
from stochprof_cli.core.models.lognormal.model import RelaxedLognormals
from stochprof_cli.core.search import combs, driver, many_genes, moves, shared_composition, starts
from stochprof_cli.core.search.exploring import Exploration
from tests import reference
from tests.checks.common import each, percent
from tests.checks.problems import random_problem
from tests.core.test_search import GUARDS

SEEDS = range(5)
# Populations, seeds, the fewest and most pools, and the share that must agree. Never tune on these problems.
FRESH = (
    (1, range(5000, 5040), (16, 1000), 0.99),
    (2, range(5000, 5300), (16, 1000), 0.98),
    (3, range(6000, 6080), (16, 100), 0.9),
    (3, range(5100, 5180), (300, 1000), 0.9),
)
# The heavy search takes minutes for three populations in pools of this many cells.
LARGEST = 50
TOLERANCE = 0.01
# The best sound values, where the best known one belongs to a spike: here on one pool of each gene.
SOUND = {"toycluster_rlnln.tsv (12 genes), rln-ln, 2": 500.49}


def _reached(case, seed):
    best = sp.fit(**case.arguments, intervals="none", seed=seed).optima[0]
    known = SOUND.get(case.name, case.best_known)
    return best.neg_log_likelihood <= known + case.tolerance and not best.degenerate


def reference_rows():
    runs = [(case, seed) for case in reference.cases() for seed in SEEDS]
    missed = [
        f"{case.name}, seed {seed}"
        for (case, seed), hit in zip(runs, each(_reached, runs), strict=True)
        if not hit
    ]
    measured = "; missed ".join([f"{len(runs) - len(missed)} of {len(runs)}", *missed])
    yield f"Reference cases at the best sound optimum known, {len(SEEDS)} seeds", measured, "all", not missed


def _gap(seed, populations):
    """Return the model, how far the default search ends behind the heavy one, and whether it warns."""
    problem = random_problem(seed, populations)
    fit, heavy = problem.default(), problem.heavy().optima[0]
    gap = fit.neg_log_likelihood - heavy.neg_log_likelihood
    if fit.optima[0].degenerate != heavy.degenerate:
        gap = np.inf if fit.optima[0].degenerate else 0.0
    return problem.model, gap, bool(fit.warnings)


def fresh_rows():
    for populations, seeds, (fewest, most), floor in FRESH:
        sizes = {seed: random_problem(seed, populations).pools.sizes for seed in seeds}
        chosen = [seed for seed in seeds if fewest <= len(sizes[seed]) <= most]
        found = each(
            _gap, [(seed, populations) for seed in chosen if populations < 3 or sizes[seed].max() < LARGEST]
        )
        misses, count = [own for own in found if own[1] > TOLERANCE], len(found)
        share = 1 - len(misses) / count
        measured = f"{percent(share)} of {count}"
        if misses:
            models, gaps, warned = zip(*misses, strict=True)
            by_model = ", ".join(f"{number} {model}" for model, number in Counter(models).most_common())
            measured += f"; missed {by_model}, by {np.median(gaps):.2f} typically"
            measured += f" and {max(gaps):.2f} at most; {sum(warned)} of them warned"
        what = f"Fresh problems that agree with a heavy search, {populations} populations"
        what += f", {fewest} to {most:,} pools"
        yield what, measured, f"≥ {floor:.0%}", share >= floor


def _nothing_from(module, name, when=lambda *given: True):
    """Let a source of starts draw its random numbers as always, and then propose none."""
    source = getattr(module, name)
    return patch.object(
        module, name, lambda *given, **how: source(*given, **how)[:, : 0 if when(*given) else None]
    )


def switched_off(part):
    """Return a context in which the search lacks this part."""
    return {
        "matched moments": _nothing_from(starts, "by_moments"),
        "sharp starts": _nothing_from(starts, "sharp"),
        "contested optima": patch.object(Exploration, "contested", False),
        "periodogram": _nothing_from(combs, "by_periodogram"),
        "lattice": _nothing_from(combs, "on_a_lattice"),
        # The lattice's starts are splits too, which name their shares.
        "split": _nothing_from(moves, "split", lambda *given: len(given) == 5),
        "shift": _nothing_from(moves, "shifted"),
        "new comb": _nothing_from(moves, "recombed"),
        "new spreads": _nothing_from(moves, "respread"),
        "single genes": _nothing_from(shared_composition, "by_single_genes"),
        "restated compositions": _nothing_from(shared_composition, "restated"),
        "swaps": _nothing_from(many_genes, "_swaps"),
        "neighbours": patch.object(many_genes, "_neighbours", lambda exploration, points: points),
        "special case": patch.object(RelaxedLognormals, "special_case", lambda model, populations: None),
        "true density": patch.object(driver, "corrected", lambda exploration, **how: exploration),
    }[part]


def guard_rows():
    for part, guard in GUARDS.items():
        with switched_off(part):
            gap = guard.gap()
        yield (
            f"Its test case without the search's {part}",
            f"{gap:.2f} behind",
            "fails",
            gap > TOLERANCE,
        )


PARTS = {"guards": guard_rows, "fresh": fresh_rows}
PARTS |= {"reference": reference_rows} if reference.available() else {}
