"""Edge lists, as people save them."""

import polars as pl
import pytest

from epoch import InputError
from epoch._base.errors import FileWarning
from epoch._files import Edges, read_edges

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

TRIANGLE = [(0, 1), (1, 2), (2, 0)]


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "edges").write_bytes(text.encode())
        return read_edges(tmp_path / "edges")

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "5,7\n7,0\n0,5",
        "5 7\n  7\t 0\n0 5\n",
        "5;7;0,5\r\n7;0;1,5\r\n\r\n0;5;2\r\n",
        "# FromNodeId\tToNodeId\n5\t7\n7\t0\n#1\t2\n0\t5\n",
        "% sym unweighted\n5 7 1 99\n7 0 1 99 # late\n0 5 1 99\n",
        "5 7 {}\n7 0 {'weight': 1, 'kind': 'a'}\n0 5 {}\n",
        "5,7 # first link\n7,0\n0,5\n",
        "My own small network\nperson friend\n5 7\n7 0\n0 5\n",
        "Friends\n\nwho,whom\n5,7\n7,0\n0,5\nSource: a survey\n",
        "id,Target,Source\n1,7,5\n2,0,7\n3,5,0\n",
        ",a,b\n0,5,7\n1,7,0\n2,0,5\n",
        "5.0,7.0\n7,0.0\n0,5\n",
        "5.000e+00 7.000e+00\n7.000e+00 0.000e+00\n0.000e+00 5.000e+00\n",
    ],
)
def test_each_form_gives_the_same_network(read, text):
    assert read(text) == Edges([5, 7, 0], TRIANGLE)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("007,7\n7,1.10\n1.10,007\n", ["007", "7", "1.10"]),
        ("New York,Bonn\nBonn,La Paz\nLa Paz,New York\n", ["New York", "Bonn", "La Paz"]),
        ('"New York" Bonn\nBonn NA\nNA "New York"\n', ["New York", "Bonn", "NA"]),
        ("Li, A\tWu, B\nWu, B\tNg, C\nNg, C\tLi, A\n", ["Li, A", "Wu, B", "Ng, C"]),
        ("node1,node2\nx,y\ny,z\nz,x\n", ["x", "y", "z"]),
        ("who,whom,weight\nx,y,1\ny,z,2\nz,x,1\n", ["x", "y", "z"]),
        ('from,to\n"#a",b\nb,Zoë\nZoe\u0308,"#a"\n', ["#a", "b", "Zoë"]),
    ],
)
def test_labels_are_kept_as_given(read, text, labels):
    assert read(text) == Edges(labels, TRIANGLE)


def test_loops_repeats_lone_nodes_and_couples_are_kept(read):
    assert read("9\n1,1\n1,2\n2,1\n3,\n") == Edges([9, 1, 2, 3], [(1, 1), (1, 2), (2, 1)])
    assert read("a,b\nc,d\n") == Edges(["a", "b", "c", "d"], [(0, 1), (2, 3)])


def test_parquet_and_workbooks(tmp_path):
    for labels in ([5, 7, 0], ["007", "7", "x"]):
        frame = pl.DataFrame({"source": labels, "target": labels[1:] + labels[:1]})
        frame.write_excel(tmp_path / "a.xlsx")
        frame.rename({"source": "p"}).write_parquet(tmp_path / "a.parquet")
        for name in ("a.xlsx", "a.parquet"):
            assert read_edges(tmp_path / name) == Edges(labels, TRIANGLE)


def test_labels_that_differ_only_in_case_get_a_warning(read):
    with pytest.warns(FileWarning, match="line 2: 'Lee' and 'LEE'"):
        assert read("Lee,b\nb,LEE\n").labels == ["Lee", "b", "LEE"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,whom\na,b\nb,c\nc,a\n", "line 1: 'who' and 'whom' could be a heading.*source,target"),
        ("1 2\n2 3\n3 1 4 5\n", "line 3, column 4: the row has 4 cells, not 2"),
        ("1,2\n2,3\n3 1\n", "line 3: '3 1' looks like a link"),
        ("1,2\n2,NA\n2,3\n", "line 2: 'NA' is a gap"),
        ("1,2\n,3\n2,3\n", "line 2, column 1: the label is missing"),
        ("a,#b\n#b,c\nc,a\n", "line 2 could be a comment or a link"),
        ('from,to\na,#b\n#b,"Li, Wei"\n', "line 3 could be a comment or a link"),
        ("6 5\n31 41\n31 5\n5 39\n39 35\n35 53\n", "could count the nodes and links"),
        ("4 3\n2\n1 3\n2 4\n3\n", "looks like a METIS file"),
        ("year,gdp\n1960,70\n1961,75\n", "'year', which suggests dates"),
        ("a;b node 5\n", "too few rows with ';'"),
        ("a b 0.5\nb house 12 2.5\nc house 12 1.5\n", "ambiguous which two"),
        ("#a,b,c\n0,1,1\n1,0,0\n1,0,0\n", "line 1 could be a comment or a row of the matrix"),
        ("source,target\n", "no links"),
    ],
)
def test_what_is_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
