"""Finding the genes of one source among those of another."""

import pytest

import stochprof_cli as sp
from stochprof_cli.core.known import places

GENES = [
    "Cd3d",
    "CD3D",
    "ENSG00000112096.19|SOD2",
    "ACTB_ENSG00000075624",
    "HLA.DRA",
    "Y#1",
    "Y#2",
    "?|10357",
]


@pytest.mark.parametrize(
    ("wanted", "place"),
    [
        ("CD3D", 1),
        ("cd3d", 0),
        ("sod2", 2),
        ("ENSG00000112096.7", 2),
        ("SOD2_ENSG00000112096", 2),
        ("ACTB", 3),
        ("ENSG00000075624", 3),
        ("hla-dra", 4),
        ("Y", 5),
        ("Y#2", 6),
        ("?|10431", -1),
        ("CD3", -1),
        (("absent", "ACTB"), 3),
    ],
)
def test_a_gene_is_found_however_it_is_spelled(wanted, place):
    assert places([wanted], GENES).tolist() == [place]


def test_an_id_or_a_number_tells_apart_genes_of_one_symbol():
    found = places(["Y", "Y#2", ("Y", "b"), "NA"], ["a", "b", "c"], [["Y"], ["Y"], ["NA"]])
    assert found.tolist() == [0, 1, 1, -1]


def test_pools_keep_the_other_names_of_their_genes(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("gene_id,symbol,S1,S2,S3\nENSG01,SOD2,1,2,3\nENSG02,,4,5,6\nENSG03,ACTB,7,8,9\n")
    pools = sp.read_pools(path, 10)
    assert pools.aliases == (("SOD2",), (), ("ACTB",))
    assert pools.select([2]).aliases == (("ACTB",),)
    assert sp.read_pools(path, 10, genes=["ACTB"]).aliases == (("ENSG03",),)
