"""What a user says about a table is obeyed, or else answered."""

import numpy as np
import pandas as pd
import pytest

import stochprof_cli as sp
from stochprof_cli.api import deconvolving

COUNTS = np.random.default_rng(0).poisson(20, (12, 60))
TABLE = pd.DataFrame(COUNTS, columns=[f"G{g}" for g in range(60)]).to_csv(index=False)


@pytest.fixture
def handed(monkeypatch):
    """Return the pools that the analysis gets from `deconvolve`."""
    monkeypatch.setattr(deconvolving.analysis, "deconvolve", lambda pools, *_: pools)
    return sp.deconvolve


def test_a_deconvolution_lacks_a_depth_only_if_it_was_declined(read, handed):
    factors, declined = np.linspace(0.5, 2, 12), read(TABLE, 5, genes_in="columns", depth="none")
    assert handed(COUNTS, 5, depth="none").depth is None
    assert handed(declined).depth is None
    assert handed(declined, depth=factors).depth == pytest.approx(factors)
    assert handed(COUNTS, 5).depth == pytest.approx(COUNTS.sum(axis=1))
    with pytest.warns(sp.Note, match="totals of these few genes"):
        few = handed(COUNTS[:, :30], 5, controls=COUNTS[:4, :30])
    assert few.depth == pytest.approx(COUNTS[:, :30].sum(axis=1))
    assert few.controls.depth == pytest.approx(few.depth[:4])


@pytest.mark.parametrize(
    ("given", "idle"),
    [({"control_depth": [1, 2]}, "`control_depth`"), ({"depth": "none", "normalize": True}, "depth='none'")],
)
def test_an_argument_without_effect_gets_a_note(read, given, idle):
    pools = read(TABLE, 5, genes_in="columns", genes="G1,G2")
    with pytest.warns(sp.Note, match=f"{idle} had no effect"):
        sp.fit(pools, populations=1, intervals="none", **given)


def test_a_reading_option_without_effect_gets_a_note():
    pools = sp.read_pools(pd.DataFrame({"A": [1.5, 2.5, 3.5]}), sep=";", encoding="utf-8")
    assert "`sep` and `encoding` had no effect on the data frame." in pools.notes
