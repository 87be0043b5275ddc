"""Small tissues whose populations are written out gene by gene."""

import numpy as np
import pandas as pd


def marked(*sets, genes=600):
    """Return the levels of populations that each express these sets of 20 genes, which no other does."""
    levels = np.tile(np.random.default_rng(0).lognormal(0, 1, genes), (len(sets), 1))
    levels[:, :300] = 0.05
    for own, chosen in zip(levels, sets, strict=True):
        for number in chosen:
            own[20 * number : 20 * number + 20] = 4.0
    return levels


def mixed(levels, p, pools=120, seed=0, cells=10):
    """Return pools of populations with these levels of the genes g0, g1, ..., and their compositions."""
    rng = np.random.default_rng(seed)
    compositions = rng.multinomial(cells, p, pools)
    rna = rng.gamma(compositions * 6.0, 1 / 6.0)
    counts = rng.poisson(rna @ levels * rng.lognormal(0, 0.2, (pools, 1)))
    return pd.DataFrame(counts, columns=[f"g{g}" for g in range(levels.shape[1])]), compositions


def genes_of(number, count=5):
    """Return the first genes of one set of `marked`."""
    return [f"g{20 * number + g}" for g in range(count)]
