"""Pool sizes and true compositions."""

import pytest

from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.files.read import read_compositions, read_sizes

NAMED = "gene,a.1,X2b,c\nSOD2,1.5,2.5,3.5\nMYC,4,5,6\n"


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("A\tcells\n1.5\t5\n2.5\t10\n", None),
        ("Pool size,A\n5,1.5\n10,2.5\n", None),
        (",x,y\nA,1.5,2.5\nn_cells,5,10\n", None),
        ("A,Cells (n)\n1.5,5\n2.5,10\n", None),
        (",x,y\nA,1.5,2.5\nk,5,10\n", "k"),
        ("A,k\n1.5,5.0\n2.5,10.0\n", "k"),
        ("pool,gene,value,cells\nx,A,1.5,5\ny,A,2.5,10\n", None),
    ],
)
def test_sizes_inside_the_table(read, text, column):
    pools = read(text, cells_column=column)
    assert (pools.genes, pools.cells.tolist()) == (("A",), [5, 10])
    overruled = read(text, cells=7, cells_column=column)
    assert (overruled.genes, overruled.cells.tolist()) == (("A",), [7, 7])
    assert "`cells` overrules" in overruled.notes[0]


@pytest.mark.parametrize(
    "sizes",
    [
        "5\n10\n20\n",
        "5,10,20",
        "5 10 20\n",
        "cells\n5\n10\n20\n",
        '"x"\n"1" 5\n"2" 10\n"3" 20\n',
        "c,20\na-1,5\nspare,1\n2b,10\n",
        "c,2b,a-1\n20,10,5\n",
        '"V1" "V2" "V3"\n"1" 5 10 20\n',
        ",c,2b,a-1\nbatch,1,1,2\ncells,20,10,5\n",
        "run,sample,group,batch,n_cells\nr1,C,x,1,20\nr2,2B,x,1,10\nr3,A_1,y,2,5\n",
    ],
)
def test_sizes_from_a_file_match_by_name_or_in_order(read, write, sizes):
    path = write(sizes, "sizes.txt")
    assert read(NAMED, path).cells.tolist() == [5, 10, 20]
    assert read(NAMED, str(path), pools="c,a.1").cells.tolist() == [5, 20]
    assert read_sizes(path, pools=read(NAMED)).tolist() == [5, 10, 20]


def test_named_sizes_that_count_up_are_no_row_numbers(read):
    text = "k,A\n" + "".join(f"{n},{n}.5\n" for n in range(1, 9))
    assert read(text, cells_column="k").cells.tolist() == list(range(1, 9))


def test_numbered_pools_match_by_number(read, write):
    assert read("pool,A\n101,1.5\n102,2.5\n", write("102,10\n101,5\n", "sizes.csv")).cells.tolist() == [5, 10]


def test_a_list_covers_all_pools_or_the_chosen_ones(read):
    assert read(NAMED, [5, 10, 20], pools="c,X2b").cells.tolist() == [10, 20]
    assert read(NAMED, "1,2", pools="c,X2b").cells.tolist() == [1, 2]
    assert read(NAMED).cells is None
    with pytest.raises(UsageError, match="4 sizes for 3 pools"):
        read(NAMED, [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ("5\n10\n", "entries for 2 pools.*has 3"),
        ("a-1,5\n2b,10\nd,20\n", "no entry for pool 'c'"),
        ("a-1,5\n2b,10\nc,20\nc,30\n", "'c' has several entries"),
        ("5\n2.5\n10\n", "line 2, column 1, '2.5' is not a pool size"),
        ("5\n0\n10\n", "line 2.*from 1 to"),
        ("5\nNA\n10\n", "line 2.*not a pool size"),
        ("u,v\n1,5\n7,10\n3,20\n", "which column"),
        ("5\tabc\n7\t10\n3\t20\n", "several ways"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(read, write, sizes, message):
    with pytest.raises(DataError, match=message) as error:
        read(NAMED, write(sizes, "sizes.txt"))
    assert not isinstance(error.value, Ambiguous)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,cells\n1.5,5\n2.5,\n", r"line 3, column 2 \('cells'\)"),
        ("A,cells,pool_size\n1.5,5,5\n2.5,5,6\n", "`cells_column`"),
        ("cells\n5\n10\n", "only pool sizes"),
        ("pool,gene,value,cells\nx,A,1,5\nx,B,2,6\n", "line 3.*another size"),
    ],
)
def test_faulty_sizes_inside_the_table_are_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_compositions(read, write):
    path = write("pool,cells,pop_2,pop_1\nc,5,5,0\na-1,5,4,1\n2b,5,3,2\n", "truth.csv")
    assert read_compositions(path).tolist() == [[0, 5], [1, 4], [2, 3]]
    assert read_compositions(path, read(NAMED)).tolist() == [[1, 4], [2, 3], [0, 5]]
    with pytest.raises(DataError, match=r"line 2, column 1.*count of cells"):
        read_compositions(write("pop_1,pop_2\n-1,6\n1,4\n"))
