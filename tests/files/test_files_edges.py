"""Edge lists, as people save them."""

import polars as pl
import pytest

from epoch import EducationNetwork, InputError
from epoch._base.errors import FileWarning
from epoch._files import Edges, read_edges

pytestmark = pytest.mark.filterwarnings("ignore::epoch.EpochWarning")

TRIANGLE = [(0, 1), (1, 2), (2, 0)]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **choices):
        (tmp_path / "edges").write_bytes(text.encode())
        return read_edges(tmp_path / "edges", choices)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "5,7\n7,0\n0,5",
        "5 7\n  7\t 0\n0 5\n",
        "5;7;0,5\r\n7;0;1,5\r\n\r\n0;5;2\r\n",
        "# FromNodeId\tToNodeId\n5\t7\n7\t0\n#1\t2\n0\t5\n",
        "% sym unweighted\n% 3 3 3\n5 7 1 99\n7 0 1 99 # late\n0 5 1 99\n",
        "5 7 {}\n7 0 {'weight': 1, 'kind': 'a'}\n0 5 {}\n",
        "5,7 # first link\n7,0\n0,5\n",
        "person friend\n5 7\n7 0\n0 5\n",
        "Friends\n\nego,alter\n5,7\n7,0\n0,5\nSource: a survey\n",
        "source,target,weight\n5,7,1\n7,0,2\n0,5,1\nTotal,,4\n",
        "Source,Target,Type,Id,Label,Weight\n5,7,Mixed,0,a,1\n7,0,Mixed,1,,1\n0,5,Mixed,2,b,3\n",
        "from,to,year,kind,km\n5,7,2020,rail,1.5\n7,0,2020,road,2\n0,5,2020,rail,7\n",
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
        ("from,to\n007,7\n7,1.10\n1.10,007\n", ["007", "7", "1.10"]),
        ("New York,Bonn\nBonn,La Paz\nLa Paz,New York\n", ["New York", "Bonn", "La Paz"]),
        ('"New York" Bonn\nBonn NA\nNA "New York"\n', ["New York", "Bonn", "NA"]),
        ("Li, A\tWu, B\nWu, B\tNg, C\nNg, C\tLi, A\n", ["Li, A", "Wu, B", "Ng, C"]),
        ("La\xa0Paz,y\ny,z\nz,La Paz\n", ["La Paz", "y", "z"]),
        ("x y 3\ny z 1\nz x 2\n", ["x", "y", "z"]),
        ("who,whom,weight\nx,y,1\ny,z,2\nz,x,1\n", ["x", "y", "z"]),
        ('from,to\n"#a",b\nb,Zoë\nZoe\u0308,"#a"\n', ["#a", "b", "Zoë"]),
    ],
)
def test_labels_are_kept_as_given(read, text, labels):
    assert read(text) == Edges(labels, TRIANGLE)


def test_loops_repeats_lone_nodes_and_couples_are_kept(read):
    assert read("9\n1,1\n1,2\n2,1\n3,\n") == Edges([9, 1, 2, 3], [(1, 1), (1, 2), (2, 1)])
    assert read("a,b\nc,d\n", format="edge-list") == Edges(["a", "b", "c", "d"], [(0, 1), (2, 3)])
    assert read("him,her\na,b\n", source="him", target="her") == Edges(["a", "b"], [(0, 1)])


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


def test_a_warning_names_the_line_that_made_the_model(tmp_path):
    (file := tmp_path / "links.csv").write_text("Lee,b\nb,LEE\n")
    with pytest.warns(FileWarning) as caught:
        EducationNetwork(network={"file": file})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("who,whom\na,b\nb,c\nc,a\n", "line 1: 'who' and 'whom' could be a heading.*source,target"),
        ("from to\n1 2\n3 1 4 5\n", "line 3, column 4: the row has 4 cells, not 2"),
        ("1,2\n2,3\n3 1\n", "line 3: '3 1' could be a node, link or note"),
        ("1,2\n2,NA\n2,3\n", "line 2: 'NA' is a gap"),
        ("1,2\n,3\n2,3\n", "line 2, column 1: the label is missing"),
        ("a,#b\n#b,c\nc,a\n", "line 2 could be a comment or a row"),
        ('from,to\na,#b\n#b,"Li, Wei"\n', "line 3 could be a comment or a row"),
        ("6 5\n31 41\n31 5\n5 39\n39 35\n35 53\n", "could count the nodes and links"),
        ("4 3\n2\n1 3\n2 4\n3\n", "as in METIS"),
        ("year,gdp\n1960,70\n1961,75\n", "'year', 'gdp', and does not say"),
        ("a;b node 5\n", "could be a heading"),
        ("a b 0.5\nb house 12 2.5\nc house 12 1.5\n", "does not say which two"),
        ("#a,b,c\n0,1,1\n1,0,0\n1,0,0\n", "line 1 could be a comment or a row"),
        ("source,target\n", "no links"),
        ("husband,wife\nAl,Kim\nBo,Lea\nCy,Mia\n", "'husband' and 'wife' could be a heading"),
        ("Friends\n5,7\n7,0\n", "'Friends' could be a heading"),
        ("2020 1 2\n2020 2 3\n2020 3 1\n", "does not say which two"),
        ("from,to\n1,2\n2,3\n3 1\n", "line 4: '3 1' looks like a link"),
        ("from,to\na,b\nThese are all the links we know\n", "line 3: .* a link or a note"),
        ("source,target\nsource,a\na,target\n", "line 1 could be the header or a link"),
        ("from,to,n\na,1,1\nb,2,1\nTotal,3,2\n", "line 4: 'Total' could be a row of totals"),
        (",a,b,All\na,0,1,1\nb,1,0,1\nAll,1,1,2\n", "'All' could hold totals"),
        (",a,b\na,0,x\nb,1,0\n", "line 2: 'x' is in a matrix"),
        (",chess,golf\nann,1,0\nbob,0,1\ncyd,1,1\n", "does not say which two"),
    ],
)
def test_what_is_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def ring(step, last):
    return "".join(f"n{n},n{(n + step) % 5},{last}\n" for n in range(5))


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [("linked", 1, 0), ("weight", 0.5, "0.0"), ("friends", "TRUE", "FALSE"), ("met", "yes", "no")],
)
def test_a_row_that_may_be_no_link_is_asked_about(read, column, yes, no):
    text = f"source,target,{column}\n" + ring(1, yes) + ring(2, no)
    with pytest.raises(InputError, match=f"5 rows with .* in the column '{column}'"):
        read(text)
    assert len(read(text, weight=column).links) == 5
    assert len(read(text, where={column: "all"}).links) == 10


@pytest.mark.parametrize(
    ("column", "one", "other", "step"),
    [
        ("date", "2019-12-31", "2020-12-31", 2),
        ("Stichtag", "31.12.2019", "31.12.2020", 2),
        ("survey", 2019, 2020, 2),
        ("wave", 1, 2, 2),
        ("country", "Norland", "Sudland", 2),
        ("product", "wheat", "steel", 1),
    ],
)
def test_several_networks_in_one_table_are_not_pooled_unasked(read, column, one, other, step):
    text = f"source,target,{column}\n" + ring(1, one) + ring(step, other)
    with pytest.raises(InputError, match=f"several values of the column '{column}'"):
        read(text)
    assert len(read(text, where={column: other}).links) == 5
    assert len(read(text, where={column: "all"}).links) == 10


def test_konects_two_sides_are_kept_apart(read):
    found = read("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n")
    assert found == Edges(["left 1", "right 1", "right 2", "left 2"], [(0, 1), (0, 2), (3, 1)])
    with pytest.raises(InputError, match="several values of the column 'time'"):
        read("% asym positive\n1 2 1 1000\n2 3 1 2000\n")


NODES = "".join(f'<node id="{name}"/>' for name in "abc")
GEXF = f"""<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes>{NODES}</nodes><edges>
<edge source="a" target="b"/><edge source="b" target="c" weight="0"/></edges></graph></gexf>"""
GRAPHML = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="all" attr.name="weight" attr.type="double"><default>1</default></key>
<graph edgedefault="undirected">{NODES}<edge source="a" target="b"/>
<edge source="b" target="c"><data key="w">0</data></edge></graph></graphml>"""


@pytest.mark.parametrize(
    "text",
    [
        GEXF,
        GRAPHML,
        GRAPHML.replace('for="all" ', ""),
        GRAPHML.replace('"all"', '"edge"'),
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2\n2 3 0\n',
        "a b {'weight': 2}\nb c {'colour': 'red', 'weight': 0}\n",
    ],
    ids=range(6),
)
def test_every_format_has_its_default_weight_and_is_asked_about_a_zero(read, text):
    assert read(text, weight="weight") == Edges(["a", "b", "c"], [(0, 1)])
    with pytest.raises(InputError, match="1 row with 0 in the column 'weight'"):
        read(text)


def test_a_graphs_dates_are_not_pooled_unasked(read):
    text = GEXF.replace('"b"/><edge', '"b" start="2019"/><edge').replace(
        'weight="0"', 'start="2020"'
    )
    text = text.replace("<graph>", '<graph mode="dynamic" timeformat="double">')
    with pytest.raises(InputError, match="several values of the column 'start'"):
        read(text)
    assert read(text, where={"start": 2020}).links == [(1, 2)]
