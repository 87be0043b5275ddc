"""Simulated studies in which donors differ."""

import numpy as np
from scipy.special import expit, logit

import stochprof_cli as sp


def group(rng, *, p=0.25, fold=1.0, donors=3, pools=14, level_sd=0.25, error=0.0):
    """Return pools of 10 cells and their donors. `fold` moves the first population's level alone."""
    values = []
    for _ in range(donors):
        high = rng.random((pools, 10)) < expit(logit(p) + 0.3 * rng.normal())
        logs = high * (2.5 + np.log(fold)) + level_sd * rng.normal() + 0.25 * rng.normal(size=high.shape)
        values.append(np.exp(logs).sum(axis=1) * np.exp(error * rng.normal(size=pools)))
    return np.concatenate(values), np.repeat(np.arange(donors), pools)


def compared(a, b, *, paired=False, **how):
    """Compare two results of `group`."""
    fits = [sp.fit(values, 10, intervals="none", effort="quick", jobs=1, **how) for values, _ in (a, b)]
    return sp.compare_groups(*fits, donors=(a[1], b[1] + 100 * (not paired)), jobs=1)
