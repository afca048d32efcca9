"""Whatever pandas, NumPy, NetworkX, igraph and SciPy write reads back right.

An ordinary file needs no option. Any other may be refused, if the options that the refusal names
lead to the right result.
"""

import itertools
import json
import re
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from jaxmod import InputError, ProbabilisticGraph, read_clustering, read_graph

NAMINGS = {
    "from 0": list(range(12)),
    "from 1": list(range(1, 13)),
    "sparse": [3, 10, 25, 100, 101, 250, 999, 1000, 4096, 70000, 100000, 200000],
    "words": "Ash Beech Cork Date Elder Fig Guava Holly Ivy Juniper Kapok Lime".split(),
    "codes": [f"YB{i:03}W" for i in range(7, 19)],
}
CHOICES = {
    "header": [True, False],
    "format": ["matrix", "edges", "table", "labels", "communities"],
    "skip_rows": [1],
    "source": [1, 2],
    "target": [2, 3],
    "probability": [3, 4],
    "column": [2, 3],
    "node_column": [1, 2],
    "node_name": ["id", "label", "name"],
    "unassigned": ["singleton"],
    "duplicates": ["max"],
    "default_probability": [0.5],
}
MOST_REFUSALS = 3


@st.composite
def networks(draw, namings=tuple(NAMINGS)):
    """A connected graph with its nodes in order, and a label for each of them."""
    n = draw(st.integers(5, 12))
    nodes = NAMINGS[draw(st.sampled_from(namings))][:n]
    order = draw(st.permutations(nodes))
    pairs = [(order[draw(st.integers(0, i - 1))], order[i]) for i in range(1, n)]
    pairs += draw(st.lists(st.tuples(*[st.sampled_from(nodes)] * 2), max_size=8))
    network = nx.empty_graph(nodes)
    for u, v in pairs:
        network.add_edge(u, v, weight=draw(st.sampled_from([0.5, 0.25, 0.9, 1e-05, 1.0, 1 / 3])))
    network.edges[pairs[0]]["weight"] = 0.75
    labels = draw(st.lists(st.integers(0, 2), min_size=n, max_size=n))
    return network, labels


def write_frame(draw, frame, path, headers):
    frame = frame.set_axis(draw(st.sampled_from(headers)), axis=1)
    if draw(st.booleans()):
        frame = frame.sample(frac=1, random_state=draw(st.integers(0, 9)))
    index = draw(st.booleans())
    options = draw(
        st.sampled_from(
            [
                {},
                {"sep": "\t"},
                {"sep": ";", "decimal": ","},
                {"sep": " ", "index_label": False},  # As R's write.table does.
                {"sep": " ", "index_label": False, "quoting": 2},
                {"quoting": 2},
                {"header": False, "index": False},
                {"header": False, "index": False, "sep": " "},
                {"encoding": "utf-16"},
                {"compression": "zip"},
                None,
            ]
        )
    )
    if options is None:
        frame.rename(columns=str).to_parquet(path, index=index)
    else:
        frame.to_csv(path, **{"index": index} | options)


def as_igraph(network):
    graph = igraph.Graph.from_networkx(network, vertex_attr_hashable="name")
    graph.vs["name"] = list(map(str, graph.vs["name"]))
    return graph


def binary(save):
    def write(draw, network, path):
        with open(path, "wb") as stream:
            save(stream, nx.to_numpy_array(network))

    return write


EDGE_HEADERS = [
    ["source", "target", "weight"],
    [0, 1, 2],
    ["rec_id_1", "rec_id_2", 0],
    ["Person", "Friend", "Strength"],
    ["V1", "V2", "V3"],
]
NAMED_WRITERS = {
    "pandas edges": lambda draw, g, path: write_frame(
        draw, nx.to_pandas_edgelist(g), path, EDGE_HEADERS
    ),
    "pandas matrix": lambda draw, g, path: nx.to_pandas_adjacency(g).to_csv(
        path,
        sep=draw(st.sampled_from(",\t")),
        index_label=draw(st.sampled_from([None, False, "id"])),
    ),
    "networkx edgelist": lambda draw, g, path: nx.write_edgelist(
        g,
        path,
        delimiter=draw(st.sampled_from(" ,\t")),
        data=draw(st.sampled_from([True, ["weight"]])),
    ),
    "networkx": lambda draw, g, path: draw(
        st.sampled_from([nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek])
    )(g, path),
    "igraph": lambda draw, g, path: as_igraph(g).write(
        str(path), draw(st.sampled_from(["gml", "graphml", "graphmlz", "ncol"]))
    ),
}
NUMBERED_WRITERS = {
    "numpy edges": lambda draw, g, path: np.savetxt(
        path,
        list(g.edges(data="weight")),
        draw(st.sampled_from(["%.18e", "%s", ["%d", "%d", "%.17g"]])),
        draw(st.sampled_from(" ,")),
        header=draw(st.sampled_from(["", "edges"])),
    ),
    "numpy text matrix": binary(np.savetxt),
    "numpy matrix": binary(np.save),
    "pandas unlabelled": lambda draw, g, path: pd.DataFrame(nx.to_numpy_array(g)).to_csv(
        path, index=False, header=draw(st.booleans())
    ),
    "scipy npz": binary(lambda f, a: sparse.save_npz(f, sparse.csr_array(a))),
}
FROM_ONE_WRITERS = {
    "scipy market": binary(lambda f, a: scipy.io.mmwrite(f, sparse.coo_array(a))),
    "scipy market array": binary(scipy.io.mmwrite),
    "scipy matlab": binary(lambda f, a: scipy.io.savemat(f, {"A": a})),
    "igraph pajek": lambda draw, g, path: as_igraph(g).write_pajek(str(path)),
}
# With numbers for nodes, these may be a list or a matrix, and may or may not have a header.
BARE_NUMBERS = {"pandas edges", "numpy text matrix", "pandas unlabelled"}
GRAPH_WRITERS = [
    *((name, write, tuple(NAMINGS)) for name, write in NAMED_WRITERS.items()),
    *((name, write, ("from 0",)) for name, write in NUMBERED_WRITERS.items()),
    *((name, write, ("from 1",)) for name, write in FROM_ONE_WRITERS.items()),
]


def outcomes(read, options=None, depth=MOST_REFUSALS):
    """The result, or else those of following the refusal's advice in every way, and its text."""
    options = options or {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [read(**options)], None
    except InputError as error:
        message = str(error)
    named = [name for name in re.findall(r"\((\w+)=", message) if name not in options]
    tries = [{name: value} for name in dict.fromkeys(named) for value in CHOICES.get(name, ())]
    if "source" in named:
        tries += [{"source": 1, "target": 2}, {"source": 2, "target": 3}]
    further = (outcomes(read, options | each, depth - 1)[0] for each in tries if depth)
    return itertools.chain.from_iterable(further), message


def assert_read(read, expected, path, *, is_ordinary):
    results, refusal = outcomes(read)
    assert not (is_ordinary and refusal), (refusal, path.read_bytes()[:600])
    assert expected in results, (refusal, path.read_bytes()[:600])


def has_words(network):
    return all(isinstance(node, str) for node in network)


def name_of(node):
    return str(int(float(node))) if re.fullmatch(r"[\d.e+]+", str(node)) else node


def edge_set(edges):
    return sorted((*sorted([name_of(u), name_of(v)]), round(p, 12)) for u, v, p in edges)


@pytest.mark.parametrize(
    ("writer", "write", "namings"), GRAPH_WRITERS, ids=[each[0] for each in GRAPH_WRITERS]
)
@settings(max_examples=25)
@given(data=st.data())
def test_graphs(tmp_path, writer, write, namings, data):
    network, _ = data.draw(networks(namings))
    write(data.draw, network, path := tmp_path / "graph")

    def read(**options):
        return edge_set(read_graph(path, **options).to_networkx().edges(data="p"))

    is_ordinary = has_words(network) or writer not in BARE_NUMBERS
    assert_read(read, edge_set(network.edges(data="weight")), path, is_ordinary=is_ordinary)


@pytest.mark.parametrize(("form", "name"), [("lgl", "LGL"), ("dot", "Graphviz DOT")])
@settings(max_examples=10)
@given(case=networks())
def test_a_format_that_is_not_read_is_named(tmp_path, form, name, case):
    as_igraph(case[0]).write(str(tmp_path / "graph"), form)
    with pytest.raises(InputError, match=name):
        read_graph(tmp_path / "graph")


def groups(labels):
    return [[node for node in labels if labels[node] == c] for c in dict.fromkeys(labels.values())]


def pairs_frame(labels):
    return pd.DataFrame(list(labels.items()))


LABEL_HEADERS = [["node", "community"], [0, 1], ["actor", "cluster"], ["who", "team"]]
ORIENTS = ["records", "columns", "index", "split", "table", "values"]
LISTING_WRITERS = {
    "pandas table": lambda draw, labels, path: write_frame(
        draw, pairs_frame(labels), path, LABEL_HEADERS
    ),
    "pandas series": lambda draw, labels, path: pd.Series(
        labels, name=draw(st.sampled_from([None, "leiden"]))
    ).to_csv(path, header=draw(st.booleans())),
    "pandas json": lambda draw, labels, path: (
        pairs_frame(labels)
        .set_axis(["node", "community"], axis=1)
        .to_json(path, orient=draw(st.sampled_from(ORIENTS)))
    ),
    "pandas members": lambda draw, labels, path: pd.DataFrame({"members": groups(labels)}).to_csv(
        path
    ),
    "json": lambda draw, labels, path: path.write_text(
        json.dumps(
            draw(st.sampled_from([lambda x: x, lambda x: {"seed": 1, "k": [2, 3], "result": x}]))(
                draw(st.sampled_from([labels, groups(labels), dict(enumerate(groups(labels)))]))
            )
        )
    ),
    "igraph print": lambda draw, labels, path: path.write_text(
        igraph.VertexClustering(
            igraph.Graph(len(labels), vertex_attrs={"name": list(map(str, labels))}),
            pd.factorize(pd.Series(labels))[0].tolist(),
        ).summary(1, 30)
    ),
}
POSITIONAL_WRITERS = {
    "pandas column": lambda draw, labels, path: pd.Series(
        labels, name=draw(st.sampled_from([None, "x", "cluster"]))
    ).to_csv(path, index=False, header=draw(st.booleans())),
    "numpy text": lambda draw, labels, path: np.savetxt(
        path, list(labels.values()), draw(st.sampled_from(["%.18e", "%d"]))
    ),
}


@pytest.mark.mostly_slow(quick="pandas table|json|igraph")
@pytest.mark.parametrize("writer", [*LISTING_WRITERS, *POSITIONAL_WRITERS])
@settings(max_examples=50)
@given(data=st.data())
def test_clusterings(tmp_path, writer, data):
    network, labels = data.draw(networks())
    nodes = list(network)
    graph = ProbabilisticGraph.from_networkx(network, "weight")
    if isinstance(nodes[0], int):  # As text, which is how a file gives them.
        nx.write_weighted_edgelist(network, tmp_path / "graph")
        graph = read_graph(tmp_path / "graph", header=False, format="edges")
    spell = data.draw(st.sampled_from([int, lambda c: c + 1, float, "C{}".format]))
    spell = int if writer == "numpy text" else spell
    labelled = {node: spell(label) for node, label in zip(nodes, labels, strict=True)}
    (LISTING_WRITERS | POSITIONAL_WRITERS)[writer](data.draw, labelled, path := tmp_path / "labels")

    def partition(communities):
        return sorted(sorted(map(str, each)) for each in communities)

    def read(**options):
        return partition(read_clustering(path, graph, **options))

    assert_read(read, partition(groups(labelled)), path, is_ordinary=has_words(network))
