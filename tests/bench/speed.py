"""The reference cases beside the R package, the start of the command, and one likelihood."""

import sys
from functools import partial

import numpy as np

import stochprof_cli as sp
from stochprof_cli.core.likelihood.problem import Problem
from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.lognormal.logs import LogBatch
from stochprof_cli.runs.threads import one_thread
from tests import reference
from tests.bench import original
from tests.bench.measuring import cpu_seconds, duration, wall_seconds

# The cases that are timed beside R, which needs some four minutes for them, and the least ratio of each.
STUDY_CASES, STUDY_RATIO = 9, 150
OTHER_CASES = ("sod2", "timing_lnln_2", "timing_rlnln_2", "timing_expln", "composition_5cell.")
OTHER_RATIO = 50


def _beside_r(case):
    """Return our time and R's, taken one after the other. Both give Wald intervals."""
    own = cpu_seconds(partial(sp.fit, **case.arguments, intervals="wald"))
    return own, original.seconds(case) if original.installed() else None


def fit_rows():
    cases = reference.cases()
    sp.fit(cases[0].values[:50], 10, intervals="wald")
    study = [case for case in cases if case.name.startswith("study")]
    # An odd step through the settings meets every pool size and every parameter set.
    own, theirs = zip(*map(_beside_r, study[::11][:STUDY_CASES]), strict=True)
    what, own = f"{STUDY_CASES} of the paper's study data sets, geometric mean", np.exp(np.log(own).mean())
    if None in theirs:
        yield what, duration(own)
    else:
        theirs = np.exp(np.log(theirs).mean())
        measured = f"{duration(own)}; R {duration(theirs)}; {theirs / own:.0f}×"
        yield what, measured, f"≥ {STUDY_RATIO}×", theirs / own >= STUDY_RATIO
    for case in (case for case in cases if case.name.startswith(OTHER_CASES)):
        own, theirs = _beside_r(case)
        if theirs is None:
            yield case.name, duration(own)
        elif case.run_in_r:
            measured = f"{duration(own)}; R {duration(theirs)}; {theirs / own:.0f}×"
            yield case.name, measured, f"≥ {OTHER_RATIO}×", theirs / own >= OTHER_RATIO
        else:
            measured = f"{duration(own)}; one likelihood in R {duration(theirs)}"
            yield case.name, measured, "≤ 3 of those", own <= 3 * theirs


def default_rows():
    """Time what a user gets without any further flag."""
    sod2, expln = reference.table("sod2.tsv"), reference.table("timing_expln_3.tsv")
    marker = {"p": [0.2, 0.8], "mu": [3, 0], "sigma": 0.5}
    counts = sp.simulate(model="nb", parameters=marker, samples=100, cells=10, depth_cv=0.4, seed=0)
    for what, call, longest in (
        ("`compare models` on SOD2: nine models", partial(sp.compare_models, sod2, 10), 5),
        ("EXP-LN, three populations, 1,000 pools", partial(sp.fit, expln, 10, "exp-ln", 3), 8),
        ("NB, one gene, 100 pools", partial(sp.fit, counts, model="nb"), 0.5),
    ):
        seconds = cpu_seconds(call, 3, 10)
        yield what, duration(seconds), f"≤ {longest} s", seconds <= longest


def start_rows():
    command = [sys.executable, "-m", "stochprof_cli"]
    sod2 = str(reference.SHARED / "reference" / "data" / "sod2.tsv")
    for what, arguments, imports, allowed in (
        ("`stochprof --help`", ["--help"], "pandas", 1.0),
        (
            "`stochprof fit sod2.tsv --cells 10`",
            ["fit", sod2, "--cells", "10"],
            "pandas, scipy.optimize",
            1.5,
        ),
    ):
        own, theirs = (
            wall_seconds(command + arguments),
            wall_seconds([sys.executable, "-c", f"import {imports}"]),
        )
        yield (
            what,
            f"{duration(own)}; `import {imports}` {duration(theirs)}",
            f"≤ {allowed:g}×",
            own <= allowed * theirs,
        )


def likelihood_rows():
    parameters = {"p": [0.2, 0.8], "mu": [2, 0], "sigma": 0.2}
    problem = Problem(
        model_named("ln-ln"),
        2,
        LogBatch.of_pools(sp.simulate(parameters=parameters, samples=1000, cells=10, seed=0).pools),
    )
    points = 64
    x, sets = np.tile([-1.4, -1.6, 1.2, -0.6], (points, 1)), np.zeros(points, int)
    terms = -20 * np.random.default_rng(0).random(11 * 1000)
    with one_thread():
        own = cpu_seconds(lambda: [problem.exact(x, sets) for _ in range(10)]) / (10 * points)
        bare = cpu_seconds(lambda: [np.exp(terms) for _ in range(640)]) / 640
    measured = f"{1e6 * own:.0f} µs; its 11,000 `numpy.exp` {1e6 * bare:.0f} µs; {own / bare:.1f}×"
    yield "One LN-LN likelihood with gradient, 1,000 pools, in a batch of 64", measured
