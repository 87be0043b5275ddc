"""Parameters and data for the core's tests."""

import numpy as np

import stochprof_cli as sp

SET_1 = {"p": [0.2, 0.8], "mu": [[2.0], [0.0]], "sigma": [0.2, 0.2], "lambda": None}
ONE_GENE = {
    "ln-ln": SET_1,
    "rln-ln": {"p": [0.3, 0.7], "mu": [[2.0], [0.0]], "sigma": [0.1, 0.4], "lambda": None},
    "exp-ln": {"p": [0.3, 0.7], "mu": [[2.0]], "sigma": [0.15], "lambda": [1.5]},
}
THREE_GENES = {
    "p": [0.25, 0.75],
    "mu": [[2.0, 1.0, -1.0], [0.0, -1.0, 1.0]],
    "sigma": [0.2, 0.2],
    "lambda": None,
}


def values(parameters=SET_1, samples=50, cells=5, seed=1, model="ln-ln"):
    drawn = sp.simulate(model=model, parameters=parameters, samples=samples, cells=cells, seed=seed)
    return drawn.pools.values.copy()


def random_parameters(model, populations, genes, rng):
    lognormals = populations - (model == "exp-ln")
    sigma = rng.uniform(0.1, 0.8, lognormals if model == "rln-ln" else 1)
    return {
        "p": rng.dirichlet(np.full(populations, 4.0)).tolist(),
        "mu": (-np.sort(rng.normal(size=(lognormals, genes)), axis=0)).tolist(),
        "sigma": np.resize(sigma, lognormals).tolist(),
        "lambda": rng.uniform(0.5, 4, genes).tolist() if model == "exp-ln" else None,
    }


def codes(fit):
    return {warning.code for warning in fit.warnings}
