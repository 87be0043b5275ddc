"""Tables as real pipelines write them, each against its documented reading."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from stochprof_cli.files.options import Ambiguous, NegativeValues
from stochprof_cli.files.read import read_compositions, read_pools


@pytest.mark.parametrize(
    ("name", "genes", "pools", "spelling"),
    [
        ("featureCounts.txt.gz", 1378, 6, {"sep": "\t", "skiprows": 1}),
        ("rsem.merged.gene_counts.tsv.gz", 23932, 9, {"sep": "\t"}),
        ("r_writetable_tung.txt", 89, 564, {"sep": " "}),
        ("semicolon_dot_decimal.csv", 8, 24, {"sep": ";"}),
        ("janeslab_bulk_tpm.csv", 132, 12, {}),
    ],
)
def test_pipeline_tables(shared, name, genes, pools, spelling):
    path = shared / "files" / name
    expected = pd.read_csv(path, index_col=0, dtype=object, **spelling).iloc[:, -pools:].map(float)
    found = read_pools(path)
    assert found.values.shape == (pools, genes)
    assert (list(found.genes), list(found.names)) == (list(expected.index), list(expected.columns))
    assert_array_equal(found.values, expected.to_numpy().T)


def test_only_a_chosen_gene_with_negative_values_is_refused(shared):
    path = shared / "files" / "leukemia.gct.gz"
    with pytest.raises(NegativeValues, match=r"line 4, column 3 \('ALL_1'\).*scale='ln'"):
        read_pools(path, genes="AFFX-MurIL2_at")
    assert "48 pools and 1 gene (of 12,564)" in read_pools(path, genes="AFFX-hum_alu_at").notes[0]


def test_a_plate_with_one_row_per_well(shared):
    path = shared / "files" / "qpcr_cfx.txt"
    with pytest.raises(Ambiguous, match="long='Sample,Target,Cq' or long='Well,Target,Cq'"):
        read_pools(path)
    plate = pd.read_csv(path).query("Target == 'GLP1'")
    wells = read_pools(path, long="Well,Target,Cq", scale="ct", genes="GLP1")
    np.testing.assert_allclose(wells.values[:, 0], (2.0**-plate.Cq).fillna(0), rtol=1e-14)
    samples = read_pools(path, long="Sample,Target,Cq", scale="ct")
    assert samples.values.shape == (47, 3)
    assert samples.values[0, 0] == pytest.approx(2**-36.22, rel=1e-12, abs=0)


def test_the_reference_data_needs_no_flags(shared):
    paths = sorted((shared / "reference" / "data").iterdir())
    assert paths
    for path in paths:
        expected = pd.read_csv(path, sep="\t", dtype=object).map(float)
        pools = read_pools(path)
        assert pools.genes == tuple(expected.columns)
        assert_array_equal(pools.values, expected.to_numpy())
    assert set(read_compositions(shared / "reference/data/composition_5cell_truth.tsv").sum(axis=1)) == {5}
