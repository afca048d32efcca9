"""What pandas, Polars, igraph, R, Pajek and Infomap leave unsaid in what they write."""

import io
import random
import uuid
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph, read_clusterings, read_graph
from jaxmod.graph import as_graph

PATH = ProbabilisticGraph.from_edges([0, 1, 2, 3], [1, 2, 3, 4], 0.5)
LABELS = [0, 0, 1, 1, 1]


def labels(source, graph=PATH, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    found = jaxmod.read_clustering(source, graph, **options).labels
    return pd.factorize(found)[0].tolist()


def as_parquet(table, **options):
    table = pa.Table.from_pandas(table) if isinstance(table, pd.DataFrame) else table
    parquet.write_table(table, stream := io.BytesIO(), **options)
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("name", [None, "node"])
def test_a_range_index_is_kept_in_the_metadata(name):
    frame = pd.DataFrame({"community": LABELS}).rename_axis(name).iloc[::-1]
    assert parquet.read_schema(as_parquet(frame)).names == ["community"]
    assert labels(as_parquet(frame)) == labels(as_parquet(frame), column="1") == LABELS
    assert labels(pa.Table.from_pandas(frame)) == LABELS
    with pytest.raises(InputError, match="2 of the graph's 5 nodes"):
        labels(as_parquet(frame.iloc[::2]))


def test_a_range_index_may_be_an_end():
    frame = pd.DataFrame({"target": [1, 2], "p": [0.5, 0.25]}, pd.RangeIndex(5, 7, name="source"))
    assert read_graph(as_parquet(frame)).nodes == ("1", "2", "5", "6")


@pytest.mark.parametrize("coded", [True, False])
def test_binary_names_stay_apart(coded):
    ids = [uuid.UUID(bytes=bytes([128 + i] * 16)) for i in range(3)]
    for names, kind, texts in [
        ([each.bytes for each in ids], pa.binary(16), list(map(str, ids))),
        ([each.bytes for each in ids], pa.binary(), list(map(str, ids))),
        ([b"caf\xe9", b"caf\xe8", "é".encode()], pa.binary(), ["caf\\xe9", "caf\\xe8", "é"]),
    ]:
        ends = pa.array(names, kind)
        table = pa.table({"source": ends[:2], "target": ends[1:], "p": [0.5, 0.25]})
        assert list(read_graph(as_parquet(table, use_dictionary=coded)).nodes) == texts


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_texts_in_any_encoding_and_in_several_groups(encoding):
    table = pa.table({"source": list("abcab"), "target": list("bcdde"), "p": [0.5] * 5})
    options = {"use_dictionary": ["target"], "column_encoding": {"source": encoding}}
    graph = read_graph(as_parquet(table, row_group_size=2, **options))
    assert sorted(map("".join, graph.to_networkx().edges)) == ["ab", "ad", "bc", "be", "cd"]


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="This Polars has no Int128.")
def test_polars_integers_of_128_bits():
    ends = pl.Series([1, 2**100, 2**100 + 1], dtype=pl.Int128)
    graph = as_graph(pl.DataFrame({"source": ends[:2], "target": ends[1:], "p": [0.5, 0.25]}))
    assert graph.nodes == tuple(ends)
    pl.DataFrame({"node": ends}).write_parquet(stream := io.BytesIO())
    with pytest.raises(InputError, match="cast them to Int64"):
        labels(io.BytesIO(stream.getvalue()))
    assert labels(pl.DataFrame({"node": ends, "community": [5, 5, 7]}), graph) == [0, 0, 1]


def test_igraph_keeps_networkx_names_in_an_attribute():
    network = nx.Graph()
    network.add_nodes_from(np.random.default_rng(0).permutation(34).tolist())
    network.add_edges_from(nx.karate_club_graph().edges, p=1.0)
    graph = as_graph(igraph.Graph.from_networkx(network))
    assert graph.nodes == tuple(network)
    groups = nx.community.louvain_communities(network, seed=0)
    expected = nx.community.modularity(network, groups)
    assert jaxmod.expected_modularity(graph, groups) == pytest.approx(expected, abs=1e-12)


def test_losing_igraphs_generator_gets_a_note_once():
    igraph.set_random_number_generator(random.Random(1))
    state = random.getstate()
    with pytest.warns(InputWarning, match="set_random_number_generator") as notes:
        jaxmod.find_communities(PATH, runs=2)
    assert len(notes) == 1
    assert random.getstate() == state


def test_a_multigraph_is_written_with_an_id_for_each_edge(tmp_path):
    graph = ProbabilisticGraph.from_edges([0, 0, 1], [1, 1, 2], 0.5, duplicates="parallel")
    for name in ("twins.graphml", "twins.gexf"):
        jaxmod.write_graph(graph, tmp_path / name)
        root = ElementTree.parse(tmp_path / name).getroot()
        assert len({edge.get("id") for edge in root.iterfind(".//{*}edge")}) == 3
        assert root.find("{*}graph").get("name") != ""
        assert read_graph(tmp_path / name).num_edges == 3


def test_a_multigraph_with_every_edge_both_ways():
    arcs = [("a", "b", 0.5), ("b", "a", 0.5), ("b", "c", 0.25), ("c", "b", 0.25)]
    network = nx.MultiGraph((u, v, {"p": p}) for u, v, p in arcs)
    with pytest.warns(InputWarning, match="listed both ways"):
        as_graph(network)
    with pytest.warns(InputWarning, match="listed both ways"):
        read_graph(
            io.StringIO("".join("{} {} {}\n".format(*a) for a in arcs)), duplicates="parallel"
        )


def test_some_pairs_both_ways_suggest_a_directed_graph():
    with pytest.warns(InputWarning, match="2 of its 3 pairs.*--directed"):
        read_graph(io.StringIO("a b 1\nb a 1\nb c 1\nc b 1\nc d 1\n"))


def test_two_sides_in_an_attribute_get_a_note():
    network = nx.complete_bipartite_graph(2, 3)
    nx.set_edge_attributes(network, 0.5, "p")
    with pytest.warns(InputWarning, match="differ in 'bipartite'.*--bipartite"):
        assert not read_graph(io.StringIO("\n".join(nx.generate_graphml(network)))).bipartite


def test_graphml_keys_need_no_name():
    text = (
        '<graphml><key id="p" for="edge" attr.type="double"/><graph edgedefault="undirected">'
        '<node id="a"/><node id="b"/><edge source="a" target="b"><data key="p">0.5</data></edge>'
        "</graph></graphml>"
    )
    assert read_graph(io.StringIO(text)).probabilities.tolist() == [0.5]


@pytest.mark.parametrize(
    "links",
    ['*Edges :1 "a"\n1 2 0.5\n*Edges :2 "b"\n2 3 0.25\n', "*Edges\n1: 1 2 0.5\n2: 2 3 0.25\n"],
)
def test_pajek_relations(links):
    with pytest.warns(InputWarning, match="2 relations"):
        assert read_graph(io.StringIO("*Vertices 3\n" + links)).probabilities.tolist() == [
            0.5,
            0.25,
        ]


def test_pajek_edges_among_arcs_run_both_ways():
    text = "*Vertices 3\n*Arcs\n1 2 0.5\n*Edges\n2 3 0.25\n3 3 0.75\n"
    with pytest.warns(InputWarning, match="one each way"):
        graph = read_graph(io.StringIO(text), directed=True)
    arcs = [("1", "2", 0.5), ("2", "3", 0.25), ("3", "2", 0.25), ("3", "3", 0.75)]
    assert sorted(graph.to_networkx().edges(data="p")) == arcs


@pytest.mark.parametrize(
    "text",
    [
        '<graphml><key id="p" for="edge" attr.type="double"/><graph edgedefault="directed">'
        '<node id="a"/><node id="b"/><edge source="a" target="b"><data key="p">0.75</data></edge>'
        '<edge source="a" target="b" directed="false"><data key="p">0.25</data></edge>'
        "</graph></graphml>",
        '<gexf><graph defaultedgetype="directed"><nodes><node id="a"/><node id="b"/></nodes><edges>'
        '<edge source="a" target="b" weight="0.75"/>'
        '<edge source="a" target="b" weight="0.25" type="mutual"/></edges></graph></gexf>',
    ],
    ids=["GraphML", "GEXF"],
)
def test_an_arc_beside_an_edge_of_the_same_pair(text):
    with pytest.warns(InputWarning, match="one each way"):
        graph = read_graph(io.StringIO(text), directed=True, duplicates="max")
    assert sorted(graph.to_networkx().edges(data="p")) == [("a", "b", 0.75), ("b", "a", 0.25)]


def test_r_writes_a_missing_end_without_quotes():
    text = '"from","to","p"\n"a","b",0.5\nNA,"b",0.5\n'
    with pytest.raises(InputError, match=r"line 3.*how R"):
        read_graph(io.StringIO(text))
    assert "NA" in read_graph(io.StringIO(text.replace("NA", '"NA"'))).nodes


@pytest.mark.filterwarnings("ignore:.*'column 3' is taken as the probability")
@pytest.mark.parametrize("header", ["", "source\ttarget\tp\tnotes, if any\n"])
@pytest.mark.parametrize(
    "note", ["seen twice, at dusk", "x,y,0.5", "12, 13, 0.4", "1,5", "a; b, c"]
)
def test_free_text_with_commas_after_tabs(header, note):
    text = header + "".join(f"n{i}\tn{i + 1}\t0.25\t{note}\n" for i in range(4))
    graph = read_graph(io.StringIO(text), probability="3" if note == "1,5" and not header else None)
    assert (graph.num_nodes, graph.probabilities.tolist()) == (5, [0.25] * 4)


@pytest.mark.filterwarnings("ignore:.*'column 3' is taken as the probability")
def test_a_last_column_that_is_mostly_empty():
    text = "a\tb\t0.5\tonce, at dusk\nb\tc\t0.25\t\nc\td\t0.75\t\n"
    assert read_graph(io.StringIO(text)).probabilities.tolist() == [0.5, 0.25, 0.75]


@pytest.mark.parametrize("gap", ["NA", "NaN"])
def test_a_column_of_gaps_is_no_clustering(gap):
    text = "node,run,failed\n" + "".join(f"{i},{c},{gap}\n" for i, c in enumerate(LABELS))
    with pytest.warns(InputWarning, match="Not taken for clusterings: 'failed'"):
        assert list(read_clusterings(io.StringIO(text), PATH)) == ["run"]
    assert list(read_clusterings(io.StringIO(text.replace(gap, "")), PATH)) == ["run"]


@pytest.mark.parametrize("twins", [("Red", "red"), ("a b", "a  b"), ("\u00e9", "e\u0301")])
def test_labels_that_look_alike_stay_apart_with_a_note(twins):
    text = "node,community\n" + "".join(f"{i},{twins[c]}\n" for i, c in enumerate(LABELS))
    with pytest.warns(InputWarning, match="differ only"):
        assert labels(text) == LABELS
