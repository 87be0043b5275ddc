"""What the long checks share: the paper's settings and all cores."""

import joblib

import stochprof_cli as sp

SETS = {
    1: {"p": [0.2, 0.8], "mu": [2, 0], "sigma": 0.2},
    2: {"p": [0.1, 0.9], "mu": [2, 0], "sigma": 0.2},
    3: {"p": [0.4, 0.6], "mu": [2, 0], "sigma": 0.2},
    4: {"p": [0.2, 0.8], "mu": [2, 1], "sigma": 0.2},
    5: {"p": [0.2, 0.8], "mu": [2, 0], "sigma": 0.5},
}


def pools(parameters, cells, seed, samples=50, model="ln-ln"):
    return sp.simulate(model=model, parameters=parameters, samples=samples, cells=cells, seed=seed).pools


def each(function, arguments):
    """Call `function` on all cores, once per tuple of arguments."""
    return joblib.Parallel(-1)(joblib.delayed(function)(*own) for own in arguments)


def percent(share):
    return f"{100 * share:.1f}%"


def at_most(what, share, limit):
    return what, percent(share), f"≤ {limit:.0%}", share <= limit


def at_least(what, share, limit):
    return what, percent(share), f"≥ {limit:.0%}", share >= limit


def covers(fit, truth):
    """An open end of a profile covers all beyond it; a Wald interval that does not exist covers nothing."""
    beyond = float("nan" if fit.interval_method == "wald" else "inf")
    return [
        (-beyond if e.lower is None else e.lower) <= true <= (beyond if e.upper is None else e.upper)
        for e, true in zip(fit.estimates, truth, strict=False)
    ]
