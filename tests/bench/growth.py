"""How time and memory grow with pools, genes and pool sizes."""

import itertools

import numpy as np

import stochprof_cli as sp
from tests.bench.measuring import cpu_seconds, duration, in_fresh_process

MOST_MB = 500
TWO = {"p": [0.2, 0.8], "mu": [2, 0], "sigma": 0.2}
THREE = {"p": [0.1, 0.3, 0.6], "mu": [3, 1.5, 0], "sigma": 0.2}


def _timed(parameters, samples, cells, **settings):
    pools = sp.simulate(parameters=parameters, samples=samples, cells=cells, seed=1).pools
    sp.fit([1.0, 2.0, 3.0], 1, populations=1)
    return [cpu_seconds(lambda: sp.fit(pools, populations=len(parameters["p"]), **settings), 3)]


def of_pools(samples):
    return _timed(TWO, samples, 10, intervals="wald")


def of_genes(genes, shared=False, intervals="wald"):
    rng = np.random.default_rng(0)
    low = rng.normal(size=genes)
    parameters = TWO | {"mu": [low + rng.uniform(1.5, 2.5, genes), low]}
    return _timed(parameters, 50, 10, intervals=intervals, shared_composition=shared)


def of_spheroids(populations):
    sizes = np.random.default_rng(0).integers(5, 201, 300)
    return _timed(TWO if populations == 2 else THREE, 300, sizes, intervals="wald")


def _series(unit, function, counts, *more):
    found = [in_fresh_process(function, count, *more) for count in counts]
    steps = [later[0] / earlier[0] for earlier, later in itertools.pairwise(found)]
    peak = max(megabytes for _, megabytes in found)
    what = f"{' → '.join(f'{count:,}' for count in counts)} {unit}"
    measured = f"{' → '.join(duration(seconds) for seconds, _ in found)}; {peak:.0f} MB"
    return what, measured, f"≤ 12× a step; < {MOST_MB} MB", max(steps) <= 12 and peak < MOST_MB


def rows():
    yield _series("pools", of_pools, (1_000, 10_000, 100_000))
    yield _series("independent genes", of_genes, (12, 120))
    yield _series("genes with shared composition", of_genes, (12, 120), True)
    times = [duration(in_fresh_process(of_genes, genes, False, "profile")[0]) for genes in (12, 120)]
    yield "12 → 120 independent genes, profile intervals", " → ".join(times)
    for populations, about in ((2, 3), (3, 60)):
        seconds, peak = in_fresh_process(of_spheroids, populations)
        what = f"300 pools of 5 to 200 cells, {populations} populations"
        yield (
            what,
            f"{duration(seconds)}; {peak:.0f} MB",
            f"about {about} s; < {MOST_MB} MB",
            seconds <= 1.15 * about and peak < MOST_MB,
        )
