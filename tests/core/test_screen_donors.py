import numpy as np
import pytest

import stochprof_cli as sp
from stochprof_cli.errors import DataError

DONORS = np.repeat([0, 1, 2], 20)


def table(rng):
    """The first gene has two populations in all donors, the second in one. All differ between donors."""
    high = rng.random((60, 10, 8)) < 0.08
    high[..., 2:] = high[20:, :, 1] = False
    cells = (1 + 40 * high) * rng.gamma(25, 1 / 25, high.shape)
    return 10 * cells.sum(axis=1) * np.array([1, 1, 5])[DONORS, None]


@pytest.mark.parametrize("counts", [True, False])
def test_a_donors_level_is_no_population(counts):
    rng = np.random.default_rng(0)
    values = rng.poisson(table(rng)) if counts else table(rng)
    how = {"model": "nb" if counts else "ln-ln", "effort": "quick", "jobs": 1}
    assert len(sp.screen(values, 10, **how).hits()) > 5
    result = sp.screen(values, 10, donors=DONORS, **how)
    recurs = {gene.gene: gene.recurs for gene in result.hits()}
    assert recurs["gene_1"] == 3
    assert recurs.keys() <= {"gene_1", "gene_2"}
    assert "of the 3 donors" in result.verdict.text
    assert not any("search-incomplete" in gene.warnings for gene in result.genes if gene.statistic < 4)


def test_pools_and_controls_are_compared_within_donors():
    rng = np.random.default_rng(1)
    values = rng.poisson(table(rng))
    controls = rng.poisson(100 * rng.gamma(100, 0.01, (30, 8)) * np.array([1, 1, 5])[DONORS[::2], None])
    how = {"controls": controls, "control_donors": DONORS[::2], "effort": "quick", "jobs": 1}
    result = sp.screen(values, 10, "nb", donors=DONORS, **how)
    assert {gene.gene: gene.recurs for gene in result.hits()} == {"gene_1": 3, "gene_2": 1}
    assert all(gene.variation.technical_sd < 0.2 for gene in result.genes)


def test_a_donor_for_each_pool_is_refused():
    with pytest.raises(DataError, match="60 pools of 60 donors"):
        sp.screen(table(np.random.default_rng(0)), 10, donors=range(60))
