"""How often intervals hold the truth, and whether a verdict that sounds sure is right."""

import time
from dataclasses import dataclass

import numpy as np

import stochprof_cli as sp
from stochprof_cli.core.models import model_named
from tests.checks.common import SETS, covers, each, percent, pools

# The paper's pool sizes; with its five parameter sets, they make its 45 settings.
SIZES = (1, 2, 5, 10, 15, 20, 50, (1, 2, 5, 10), (10, 15, 20, 50))
DATA_SETS = 40
METHOD_DATA_SETS = 200
# Models on which the rules of `auto` were not set. Their data sets take each truth in each design in turn.
OTHERS = {
    "rLN-LN": (
        "rln-ln",
        {"p": [0.3, 0.7], "mu": [2, 0], "sigma": [0.2, 0.5]},
        {"p": [0.15, 0.85], "mu": [1.5, 0], "sigma": [0.4, 0.15]},
    ),
    "EXP-LN": (
        "exp-ln",
        {"p": [0.2, 0.8], "mu": [2], "sigma": 0.2, "lambda": 1.0},
        {"p": [0.4, 0.6], "mu": [1.5], "sigma": 0.4, "lambda": 2.0},
    ),
    "NB": (
        "nb",
        {"p": [0.2, 0.8], "mu": [3, 0], "sigma": 0.5},
        {"p": [0.3, 0.7], "mu": [4, 2], "sigma": 0.25},
    ),
    "three populations": (
        "ln-ln",
        {"p": [0.1, 0.3, 0.6], "mu": [3, 1.5, 0], "sigma": 0.2},
        {"p": [0.25, 0.35, 0.4], "mu": [2, 1, -1], "sigma": 0.1},
    ),
}
# Pools, and their cells.
OTHER_DESIGNS = ((50, 2), (50, 5), (50, 10), (100, 5), (100, (1, 2, 5, 10)))
OTHER_DATA_SETS = 100


@dataclass
class Outcome:
    setting: int
    cells: object
    covered: list
    settled: bool
    bootstrapped: bool
    seconds: float
    widths: list


def widths(fit):
    return [np.inf if None in (e.lower, e.upper) else e.upper - e.lower for e in fit.estimates]


def outcome(setting, cells, number, intervals="auto"):
    truth = SETS[setting]
    data = pools(truth, cells, 1_000_000 * setting + 10_000 * SIZES.index(cells) + 2000 + number)
    start = time.process_time()
    fit = sp.fit(data, intervals=intervals)
    seconds, bootstrapped = time.process_time() - start, fit.interval_method == "bootstrap"
    plain = sp.fit(data, intervals="profile") if bootstrapped and _is_easy(setting, cells) else fit
    covered = covers(fit, [truth["p"][0], *truth["mu"], truth["sigma"]])
    return Outcome(
        setting, cells, covered, fit.verdict.settled, bootstrapped, seconds, [widths(fit), widths(plain)]
    )


def _is_easy(setting, cells):
    return setting <= 3 and np.max(cells) <= 5


def _coverage(what, found, floor):
    shares = np.mean([own.covered for own in found], axis=0)
    context = f"bootstrap in {np.mean([own.bootstrapped for own in found]):.0%}"
    context += f", settled in {np.mean([own.settled for own in found]):.0%}"
    measured = f"{', '.join(map(percent, shares))} ({context})"
    return (what, measured, f"each ≥ {floor:.0%}", shares.min() >= floor) if floor else (what, measured)


def default_rows():
    found = each(outcome, [(s, cells, i) for i in range(DATA_SETS) for s in SETS for cells in SIZES])

    def among(setting=None, cells=None):
        return [own for own in found if setting in (None, own.setting) and cells in (None, own.cells)]

    for cells in SIZES:
        yield _coverage(f"Default intervals, {cells} cells", among(cells=cells), 0.9)
    for setting in SETS:
        yield _coverage(f"Default intervals, Set {setting}", among(setting), 0.9)
    settings = {(s, cells): among(s, cells) for s in SETS for cells in SIZES}
    easy = [np.median([own.widths for own in settings[key]], axis=0) for key in settings if _is_easy(*key)]
    ratio = max((default / plain).max() for default, plain in easy)
    yield (
        "Median width over the profile's, Sets 1–3 up to 5 cells, at worst",
        f"{ratio:.2f}",
        "≤ 1.15",
        ratio <= 1.15,
    )
    wrong = np.mean([own.settled and not own.covered[0] for own in found])
    yield "A fraction given as settled whose interval misses", percent(wrong), "≤ 5%", wrong <= 0.05
    more = each(outcome, [(1, 10, i) for i in range(DATA_SETS, METHOD_DATA_SETS)])
    settled = np.mean([own.settled for own in settings[1, 10] + more])
    yield "Set 1, 10 cells: the verdict gives the fraction", percent(settled), "≥ 75%", settled >= 0.75
    seconds, key = max((np.median([own.seconds for own in settings[key]]), str(key)) for key in settings)
    yield (
        f"Median time of a default fit in the slowest setting, {key}",
        f"{seconds:.2f} s",
        "≤ 1 s",
        seconds <= 1,
    )


def method_rows():
    """Where a method is known to fail, its coverage is a plain figure."""
    for intervals, cells, floor in (
        ("profile", 10, 0.87),
        ("profile", 50, 0),
        ("wald", 10, 0),
        ("wald", 20, 0),
    ):
        found = each(outcome, [(1, cells, i, intervals) for i in range(METHOD_DATA_SETS)])
        yield _coverage(f"--intervals {intervals}, Set 1, {cells} cells", found, floor)


def other_outcome(name, number):
    """Return whether each parameter's interval covers it, and whether the bootstrap was used."""
    model, *truths = OTHERS[name]
    truth, (samples, cells) = truths[number % len(truths)], OTHER_DESIGNS[number % len(OTHER_DESIGNS)]
    drawn = sp.simulate(model=model, parameters=truth, samples=samples, cells=cells, seed=70_000 + number)
    fit = sp.fit(drawn.pools, model=model, populations=len(truth["p"]), depth="none")
    true = model_named(model).named(drawn.parameters, drawn.pools.genes)
    names = [estimate.name for estimate in fit.estimates]
    covered = covers(fit, [true[own] for own in names])
    return dict(zip(names, covered, strict=True)), fit.interval_method == "bootstrap"


def other_rows():
    for name in OTHERS:
        covered, bootstrapped = zip(
            *each(other_outcome, [(name, i) for i in range(OTHER_DATA_SETS)]), strict=True
        )
        shares = {own: np.mean([one[own] for one in covered]) for own in covered[0]}
        measured = ", ".join(f"{own} {share:.0%}" for own, share in shares.items())
        measured += f" (bootstrap in {np.mean(bootstrapped):.0%})"
        what = f"Default intervals, {name}, {OTHER_DATA_SETS} data sets"
        yield what, measured, "each ≥ 90%", min(shares.values()) >= 0.9


PARTS = {"intervals": default_rows, "methods": method_rows, "other-models": other_rows}
