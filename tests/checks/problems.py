"""Random fitting problems, and a much heavier search to judge the default one by."""

from dataclasses import dataclass, replace

import numpy as np

import stochprof_cli as sp
from stochprof_cli.core.inference.fit import Fitter
from stochprof_cli.core.models import model_named
from stochprof_cli.core.progress import silent
from stochprof_cli.core.search.tuning import effort_named

HEAVY = replace(effort_named("thorough"), niches=240)
# How the values are measured, and how often.
MEASUREMENTS = {
    "exact": 0.85,
    "counts": 0.06,
    "known error": 0.03,
    "unknown error": 0.03,
    "uncertain sizes": 0.03,
}


@dataclass(frozen=True)
class RandomProblem:
    model: str
    populations: int
    shared: bool
    measurement: str
    pools: object
    truth: object

    def __str__(self):
        pools = self.pools
        sizes = sorted(set(pools.sizes.tolist()))
        design = f"{len(pools.values)} pools of {sizes} cells, {len(pools.genes)} genes"
        design += ", shared" * self.shared
        return f"{self.model}, {self.populations} populations, {design}, {self.measurement}"

    def fitter(self, effort, seed):
        model = model_named(self.model).taking(self.truth)
        noise = np.array(self.truth.tau) if self.measurement == "known error" else None
        return model, Fitter.of(model, self.pools, effort, seed, constrain=False, noise=noise)

    def _fit(self, effort, seed, starts):
        model, fitter = self.fitter(effort, seed)
        settings = {"shared_composition": self.shared, "intervals": "none", "level": 0.95, "progress": silent}
        return fitter.fit(model, self.populations, starts=starts, **settings)

    def default(self):
        return self._fit(effort_named("normal"), 0, [])

    def heavy(self):
        """Ten times the starts, four times the moves, three times the patience, and a start at the truth."""
        return self._fit(HEAVY, 1, [self.truth])


def random_problem(seed, populations):
    rng = np.random.default_rng([seed, populations])
    model = str(rng.choice(["ln-ln", "rln-ln", "exp-ln"], p=[0.4, 0.3, 0.3]))
    genes = int(rng.choice([1, 2, 4 if populations < 3 else 2], p=[0.8, 0.1, 0.1]))
    samples = int(rng.choice([16, 30, 50, 100, 300, 1000], p=[0.1, 0.15, 0.3, 0.25, 0.12, 0.08]))
    designs = [1, 2, 5, 10, 20, 50, (1, 2, 5, 10)]
    # Three populations in large pools are rare here only because the heavy search takes minutes on them.
    weights = np.array([2, 2, 3, 4, 2, 2, 2] if populations < 3 else [2, 2, 3, 4, 0.7, 0.15, 2])
    cells = designs[rng.choice(len(designs), p=weights / weights.sum())]
    measuring = np.random.default_rng([seed, populations, 1])
    measurement = str(measuring.choice(list(MEASUREMENTS), p=list(MEASUREMENTS.values())))
    model = "nb" if measurement == "counts" else model

    lognormals = populations - (model == "exp-ln")
    means = rng.normal(0, 2, genes) - np.cumsum(rng.uniform(0.7, 2.5, (populations, genes)), axis=0)
    sigma = np.exp(
        rng.uniform(np.log(0.04), np.log(0.7), lognormals if model == "rln-ln" else min(lognormals, 1))
    )
    p = 0.05 + (1 - 0.05 * populations) * rng.dirichlet(np.full(populations, 1.5))
    if model == "nb":
        means += measuring.uniform(1.0, 5.0, genes) - means[0]
    rate = np.exp(-means[-1]) if model == "exp-ln" else None
    noise = measuring.uniform(0.03, 0.3) if measurement.endswith("error") else None
    cells_sd = measuring.uniform(0.3, 1.0) * (measurement == "uncertain sizes")
    drawn = sp.simulate(
        model=model,
        parameters={"p": p, "mu": means[:lognormals], "sigma": sigma, "lambda": rate},
        samples=samples,
        cells=cells,
        noise=noise,
        cells_sd=cells_sd,
        seed=seed,
    )
    pools, shared = replace(drawn.pools, cells_sd=cells_sd), genes > 1 and rng.random() < 0.5
    return RandomProblem(model, populations, shared, measurement, pools, drawn.parameters)
