"""Clusterings as other programs lay them out: read right, or refused for the right reason."""

import json
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jaxmod
from jaxmod import InputError, InputWarning, read_clustering, read_clusterings, read_graph
from jaxmod.from_table.labels.matching import TextMatcher

LABELS = [0, 0, 1, 0, 1, 1]
LETTERS, FROM_0, FROM_1 = "abcdef", "012345", "123456"


@pytest.fixture
def ring(file):
    """A graph as its edge list gives it."""

    def read(names):
        lines = (f"{u},{v},0.5\n" for u, v in zip(names, [*names[1:], names[0]], strict=True))
        return read_graph(file("u,v,p\n" + "".join(lines), "graph"))

    return read


def rows(template, names):
    """A row per node, in an order of their own."""
    order = enumerate([3, 0, 5, 1, 2, 4], 1)
    return "".join(template.format(i=i, v=names[j], c=LABELS[j]) + "\n" for i, j in order)


def members(template, names, between):
    groups = [[v for v, label in zip(names, LABELS, strict=True) if label == c] for c in (0, 1)]
    return "".join(template.format(c=c, v=between.join(g)) + "\n" for c, g in enumerate(groups))


def read(path, graph, **options):
    """The labels, numbered as first seen, and the notes."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        labels = read_clustering(path, graph, **options).labels
    return pd.factorize(labels)[0].tolist(), " ".join(str(note.message) for note in notes)


LAYOUTS = {
    "write.csv": lambda v: '"","who","team"\n' + rows('"{i}",{v},{c}', v),
    "write.table": lambda v: '"who" "team"\n' + rows('"{i}" {v} {c}', v),
    "write.table, unquoted": lambda v: "node\tcommunity\n" + rows("{i}\t{v}\t{c}", v),
    "write.table of a vector": lambda v: '"x"\n' + rows('"{v}" {c}', v),
    "pandas' numbers": lambda v: "0,1\n" + rows("{v},{c}", v),
    "Cytoscape": lambda v: "SUID,Degree,mine,name,selected\n" + rows("9{i},2,{c},{v},false", v),
    "descriptions": lambda v: rows("{v}\t{c}\tlike " + f"{v[0]} or {v[1]}" + " no. {i}", v),
    "Infomap tree": lambda v: (
        "# path flow name node_id\n"
        + rows('{c}:1:{i} 0.1 "{v}" {v}', v)
        + "*Links undirected\n1 2 0.5\n"
    ),
    "Infomap clu": lambda v: "# node_id module flow\n" + rows("{v} {c} 0.125", v),
    "members": lambda v: "Cluster,Size,Genes\n" + members("{c},3,{v}", v, ";"),
    "members after a tab": lambda v: members("{c}\t{v}", v, " "),
    "members as lists": lambda v: ",0\n" + members('{c},"[{v}]"', v, ", "),
    "labels under a header": lambda v: "type\n" + "".join(f"T cell {c}\n" for c in LABELS),
    "labels under pandas' header": lambda v: pd.Series(LABELS).to_csv(index=False),
    "Pajek": lambda v: "*Partition p\n*Vertices 6\n" + "".join(f"{c}\n" for c in LABELS),
    "JSON with metadata": lambda v: json.dumps(
        {"Q": 0.4, "options": {"k": 2}, "sizes": [3, 3], "membership": LABELS}
    ),
    "JSON columns with metadata": lambda v: json.dumps(
        {"method": "x", "nodes": list(v[::-1]), "labels": LABELS[::-1]}
    ),
    "JSON lists of one label": lambda v: json.dumps(
        {node: [c] for node, c in zip(v, LABELS, strict=True)}
    ),
    "JSON record per community": lambda v: json.dumps(
        [{"id": c, "nodes": [v[i] for i in range(6) if LABELS[i] == c]} for c in (0, 1)]
    ),
    "JSON lines": lambda v: rows('{{"id": "{v}", "group": {c}}}', v),
    "JSON with a comment": lambda v: "// x\n" + json.dumps(dict(zip(v, LABELS, strict=True))),
    "igraph": lambda v: str(
        igraph.VertexClustering(igraph.Graph(6, vertex_attrs={"name": list(v)}), LABELS)
    ),
}


@pytest.mark.parametrize("names", [LETTERS, FROM_0, FROM_1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(file, ring, layout, names):
    assert read(file(LAYOUTS[layout](names)), ring(names))[0] == LABELS


@pytest.mark.parametrize("names", [LETTERS, FROM_0])
@pytest.mark.filterwarnings("ignore:.*name no nodes")
def test_a_users_own_columns_are_all_scored(file, ring, names):
    frame = pd.DataFrame(
        {"mine": LABELS, "size": LABELS, "all": 0, 0.5: LABELS, "selected": LABELS}
    )
    for content in (frame.set_axis(list(names)).to_csv(), frame.to_csv(index=False)):
        found = read_clusterings(file(content), ring(names))
        assert {name: each.labels.tolist() for name, each in found.items()} == {
            str(name): cells.tolist() for name, cells in frame.items()
        }


@pytest.mark.parametrize(
    ("graph", "clustering"),
    [
        (["1.0", "2.0", "1e+05"], ["1", "2", "100000"]),
        (["1", "2", "100000"], ["1.000000000000000000e+00", "2.0", "1e+05"]),
    ],
)
def test_whole_numbers_match_in_any_spelling(file, ring, graph, clustering):
    content = "node,cluster\n{2},1\n{0},0\n{1},0\n".format(*clustering)
    assert read(file(content), ring(graph)) == ([0, 0, 1], "")


def test_spellings_that_are_not_one_to_one_stay_apart(file, ring):
    content = "node,cluster\n1,0\n1.0,1\n2,0\n3,1\n"
    with pytest.warns(InputWarning, match="not in the graph.*'1.0'"):
        assert read_clustering(file(content), ring("123")).labels.tolist() == [0, 0, 1]


@pytest.mark.parametrize("unassigned", ["error", "singleton"])
@pytest.mark.parametrize(
    ("names", "content", "message"),
    [
        (LETTERS, rows("{v},{c}", "ABCdef"), "only in case"),
        (FROM_1, "node,c\n" + rows("0{v},{c}", FROM_1), "leading zeros"),
        (LETTERS, "node,c\n" + rows("{v},{c}", "abwxyz"), "Only 2 node"),
        (FROM_0, "node,cluster\n" + rows("{v},{c}", "uvwxyz"), "No node"),
        ("012346", "node,c\n7,1\n" + rows("{v},{c}", FROM_1), "from 1, and the graph from 0"),
        (FROM_0, "0\n0\n1\n1\n1\n", "5 labels for 6 nodes"),
        (LETTERS, "x\nx\ny\ny\n", "4 labels for 6 nodes"),
        (FROM_1, rows("{v}\t{c}", FROM_1).replace("4\t0", "4\t0 1"), "overlap.*several labels"),
        (LETTERS, rows("{v} {c}", LETTERS).replace("d 0", "d 0 1"), "overlap.*several labels"),
        (LETTERS, rows("{v},T{c}", LETTERS).replace("d,T0", "d,T0;T1"), "overlap.*several labels"),
        (LETTERS, json.dumps({v: [0, 1] for v in LETTERS}), "overlap"),
        (FROM_0, "a,b,c\n" + rows("{v},{i},{c}", FROM_0).replace(",6,", ",0,"), "--node-column"),
        (LETTERS, "\n".join(nx.generate_gexf(nx.path_graph(LETTERS))), "GEXF"),
        (LETTERS, '{"a": 1, "b": 2', "not valid JSON"),
        (LETTERS, '{"x": {}}', "no nodes"),
        (LETTERS, "<0>a b d\n<1>c e f\n", "'a' within it"),
    ],
    ids=lambda value: value[:20],
)
def test_the_cause_is_named_before_any_advice(file, ring, names, content, message, unassigned):
    with pytest.raises(InputError, match=message) as refusal:
        read(file(content), ring(names), unassigned=unassigned)
    assert "singleton" not in str(refusal.value).partition("input.dat")[2]


def test_a_first_0_is_asked_about_if_the_last_node_may_be_isolated(file, ring):
    path = file("0\n0\n0\n1\n1\n1\n2\n")
    with pytest.raises(InputError, match=r"--skip-rows 1.*--format labels"):
        read_clustering(path, ring(FROM_0))
    assert read(path, ring(FROM_0), skip_rows=1)[0] == [0, 0, 1, 1, 1, 2]
    assert read(path, ring(FROM_0), format="labels")[0] == [0, 0, 0, 1, 1, 1]


def test_a_missing_label_keeps_its_place_in_a_column(file, ring):
    content = pd.Series([1, 1, None, 2, 2, 2]).to_csv(index=False)
    assert read(file(content), ring(FROM_0), unassigned="singleton")[0] == [0, 0, 1, 2, 2, 2]


@pytest.mark.parametrize("word", ["NA", "nan", "<NA>", "None"])
def test_a_missing_word_among_text_labels_is_no_community(file, ring, word):
    content = f"node,type\na,T\nb,T\nc,{word}\nd,{word}\n"
    labels, notes = read(file(content), ring("abcd"), unassigned="singleton")
    assert (labels, f"'{word}' is taken to mean no community" in notes) == ([0, 0, 1, 2], True)


def test_names_from_another_attribute_are_pointed_out(file):
    network = nx.path_graph(3)
    nx.set_node_attributes(network, dict(enumerate("xyz")), "symbol")
    path, labels = file("\n".join(nx.generate_graphml(network)), "graph"), file("x y\nz\n")
    with pytest.raises(InputError, match="--node-name symbol"):
        read_clustering(labels, read_graph(path, default_probability=1))
    assert read(labels, read_graph(path, default_probability=1, node_name="symbol"))[0] == [0, 0, 1]


def test_a_pajek_partition_follows_the_vertices_not_their_labels(file):
    graph = read_graph(file('*Vertices 3\n1 "3"\n2 "1"\n3 "2"\n*Edges\n1 2 0.5\n', "graph"))
    assert list(read_clustering(file("*Vertices 3\n1\n1\n2\n"), graph)) == [{"3", "1"}, {"2"}]


def test_a_key_is_read_though_others_are_damaged(file, ring):
    content = json.dumps({"runs": {"good": [["a", "b"], ["c"]], "bad": [["a"], ["a", "b"]]}})
    assert read(file(content), ring("abc"), column="runs/good")[0] == [0, 0, 1]


@pytest.mark.parametrize("form", ["table", "rows", "npy"])
def test_a_wide_batch_is_matched_and_noted_once(tmp_path, ring, monkeypatch, form):
    names, width = [str(i) for i in range(20)], 300
    batch = np.random.default_rng(0).integers(0, 4, (width, 20 if form == "rows" else 21))
    with open(path := tmp_path / "batch", "wb") as stream:
        if form == "table":
            pd.DataFrame(batch.T).add_prefix("run").to_csv(stream, index_label="node")
        else:
            np.save(stream, batch) if form == "npy" else np.savetxt(stream, batch, "%d", ",")
    calls = []
    for name in ("locate_texts", "in_order"):
        method = getattr(TextMatcher, name)
        monkeypatch.setattr(TextMatcher, name, lambda *args, m=method: calls.append(m) or m(*args))
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        found = read_clusterings(path, ring(names))
    assert [[each.names[c] for c in each.labels] for each in found.values()] == batch[
        :, :20
    ].tolist()
    assert (len(calls), len(notes)) == (1, form != "rows")


@pytest.mark.parametrize("name", ["n_genes", "n_genes_by_counts", "total_counts_mt", "nCount_RNA"])
def test_counts_per_cell_are_no_clustering(name):
    graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
    cells = pd.DataFrame({name: [900, 750, 900, 1200], "mine": [0, 0, 1, 1]}, list("abcd"))
    with pytest.warns(jaxmod.InputWarning, match=f"Not taken for clusterings: '{name}'"):
        assert list(jaxmod.read_clusterings(cells, graph)) == ["mine"]
