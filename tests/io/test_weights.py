"""Counts and uncertain weights, from every constructor and reader, and written back."""

import io
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph
from tests.table import every_kind, weighted_laws

MEANS = np.array([[0, 5, 2], [5, 0, 0], [2, 0, 0]], float)
STDS = np.array([[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]])
PAIRS = {("a", "b"): (5, 0.5), ("a", "c"): (2, 0)}


def read(text, **options):
    return jaxmod.read_graph(io.StringIO(text), **options)


def listed(graph):
    ends = (tuple(graph.nodes[i] for i in pair) for pair in graph.edges)
    values = graph.weights if graph.counts else zip(graph.weights, graph.weight_std, strict=True)
    return dict(zip(ends, values, strict=True))


def labelled(matrix):
    return pd.DataFrame(matrix, list("abc"), list("abc"))


@pytest.mark.parametrize(
    ("text", "options", "expected", "note"),
    [
        ("from,to,count\na,b,3\nb,a,4\nb,c,2\n", {}, {"ab": 7, "bc": 2}, "1 row.* added up"),
        ("a,b,3\nb,a,3\nb,c,2\nc,b,2\nc,c,1", {}, {"ab": 3, "bc": 2, "cc": 1}, "counted once"),
        ("a,b,3\nb,a,3\nb,c,2\n", {}, {"ab": 6, "bc": 2}, "added up"),
        ("a,b,3\nb,a,3\na,b,1\n", {"directed": True}, {"ab": 4, "ba": 3}, "added up|none"),
        ("from,to\na,b\na,b\nb,c\n", {}, {"ab": 2, "bc": 1}, "added up"),
        ("from,to,year\na,b,2019\na,b,2020\n", {}, {"ab": 2}, "added up"),
        ("from,to,year,n\na,b,2019,3\na,b,2020,4\n", {}, {"ab": 7}, "added up"),
        ("from,to,grooms\na,b,3\n", {}, {"ab": 3}, "'grooms' is taken as the count"),
        ("from,to,count\na,b,2.5\n", {}, {"ab": 2.5}, "2.5 of line 2. The error bar depends"),
        (",a,b,c\na,0,3,1\nb,3,0,0\nc,2,0,0", {"directed": False}, {"ab": 6, "ac": 3}, "added"),
        (",a,b,c\na,9,3,1\nb,3,7,0\nc,1,0,4", {}, None, "diagonal gives 3 of the 3"),
    ],
)
def test_counts_are_read_with_a_note(text, options, expected, note):
    with pytest.warns(InputWarning, match=note):
        graph = read(text, counts=True, **options)
    assert expected is None or {"".join(pair): n for pair, n in listed(graph).items()} == expected


@pytest.mark.filterwarnings("ignore:'weight' is taken as the count, and 'sd' is not used")
def test_every_constructor_takes_both():
    frame = pd.DataFrame({"from": ["a", "a"], "to": ["b", "c"], "sd": [0.5, 0], "weight": [5, 2]})
    network = nx.from_pandas_edgelist(frame, "from", "to", True)
    build = ProbabilisticGraph
    ways = [
        (lambda **law: build.from_edges(frame["from"], frame["to"], [5, 2], **law), [0.5, 0]),
        (lambda **law: build.from_pandas(frame, **law), "sd"),
        (lambda **law: jaxmod.read_graph(frame, **law), "sd"),
        (lambda **law: build.from_networkx(network, **law), "sd"),
        (lambda **law: build.from_adjacency(labelled(MEANS), **law), labelled(STDS).iloc[::-1]),
        (lambda **law: jaxmod.read_graph(labelled(MEANS), **law), STDS),
        (lambda **law: build.from_adjacency(sparse.csr_array(MEANS), nodes="abc", **law), STDS),
        (lambda **law: build.from_biadjacency([[5, 2]], rows="a", columns="bc", **law), [[0.5, 0]]),
    ]
    igraph = pytest.importorskip("igraph")
    ways.append((lambda **law: build.from_igraph(igraph.Graph.from_networkx(network), **law), "sd"))
    for make, deviations in ways:
        assert listed(make(counts=True)) == {pair: mean for pair, (mean, _) in PAIRS.items()}
        assert listed(make(weight_std=deviations)) == PAIRS
        assert make(weight_std=0).weight_std.tolist() == [0, 0]


def test_single_events_need_no_numbers():
    with pytest.warns(InputWarning, match="added up"):
        graph = ProbabilisticGraph.from_edges("aab", "bbc", counts=True)
    assert listed(graph) == {("a", "b"): 2, ("b", "c"): 1}
    events = ProbabilisticGraph.from_networkx(nx.MultiGraph(["ab", "ab", "bc"]), counts=True)
    assert events.weights.tolist() == [1, 1, 1]


@pytest.mark.parametrize("deviation", [2, "2", 2.0])
def test_a_matrix_has_no_columns_to_choose_so_a_number_is_the_deviation(deviation):
    assert read(labelled(MEANS).to_csv(), weight_std=deviation).weight_std.tolist() == [2, 2]


@pytest.mark.parametrize("part", [np.triu, np.tril, np.asarray])
@pytest.mark.parametrize("order", ["abcd", "dbac"])
@pytest.mark.parametrize("way", ["directed", "undirected", "bipartite"])
def test_each_deviation_goes_to_its_own_edge(part, order, way):
    upper = np.triu(np.arange(16.0).reshape(4, 4), 1)
    columns = dict(zip("abcd", "wxyz" if way == "bipartite" else "abcd", strict=True))
    means = pd.DataFrame(part(upper + upper.T), list("abcd"), list(columns.values()))
    deviations = means.loc[list(order), [columns[name] for name in order]] / 8
    graph = jaxmod.read_graph(means, format="matrix", weight_std=deviations, **{way: True})
    assert graph.weight_std.tolist() == (graph.weights / 8).tolist()


def test_a_deviation_without_a_mean_is_named_in_a_lower_triangle():
    deviations = np.tril(np.arange(16.0).reshape(4, 4), -1)
    means = np.where(deviations == 9, 0, deviations)
    with pytest.raises(InputError, match="has the mean 0 and the deviation 9,"):
        ProbabilisticGraph.from_adjacency(means, weight_std=deviations, directed=False)


def test_a_matrix_of_means_finds_its_deviations(tmp_path):
    labelled(MEANS).to_csv(tmp_path / "mean.csv")
    labelled(STDS).iloc[::-1].to_csv(tmp_path / "sd.csv")
    for name, matrix in (("mean", MEANS), ("sd", STDS)):
        np.save(tmp_path / name, matrix)
        scipy_io.mmwrite(tmp_path / f"{name}.mtx", sparse.coo_array(matrix))
    np.savez(tmp_path / "both", mean=MEANS, sd=STDS)
    scipy_io.savemat(tmp_path / "both.mat", {"mean": MEANS, "sd": STDS})
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        labelled(MEANS).to_excel(book, sheet_name="mean")
        labelled(STDS).to_excel(book, sheet_name="sd")
    cases = [(f"mean.{end}", str(tmp_path / f"sd.{end}")) for end in ("csv", "npy", "mtx")]
    for name, deviations in cases + [(f"both.{end}", "sd") for end in ("npz", "mat", "xlsx")]:
        sheet = "mean" if name.endswith("xlsx") else None
        graph = jaxmod.read_graph(tmp_path / name, weight_std=deviations, sheet=sheet)
        assert list(listed(graph).values()) == list(PAIRS.values()), name
    with pytest.raises(InputError, match="must name a second one, but there is no file 'sd'"):
        jaxmod.read_graph(tmp_path / "mean.csv", weight_std="sd")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b,3\nb,c,4\n", {}, "For counts, set --counts .* --weight-std"),
        ("a,b,3\nb,c,-4\n", {"counts": True}, "line 2 is -4. .*--signed"),
        ("a,b,3\nb,c,\n", {"counts": True}, "count of line 2 is missing"),
        ("a,b,3\nb,c,1e999\n", {"counts": True}, "line 2"),
        ("a,b,3\nb,c,1e17\n", {"counts": True}, "as good as certain"),
        ('a,b,3\nb,c,"1,200"\n', {"counts": True}, "line 2 may have a decimal mark"),
        ("a,b,3,1\nb,c,0,1\n", {"weight_std": "4"}, "line 2 has the mean 0 and the deviation 1"),
        ("a,b,3,1\nb,c,2,-1\n", {"weight_std": "4"}, "deviation of line 2 is -1"),
        ("a,b,3,1\nb,c,2,NA\n", {"weight_std": "4"}, "deviation of line 2 is missing"),
        ("a,b,3,1\nb,a,3,2\n", {"weight_std": "4"}, "3.0 ± 1.0 at line 1 and 3.0 ± 2.0 at line 2"),
        ("from,to,mean\na,b,3\n", {"weight_std": "sd"}, "no column 'sd' for --weight-std"),
        ("from,to,sd\na,b,3\n", {"weight_std": "sd"}, "no mean weights"),
        ("a,b,3\n", {"weight_std": 2}, "chooses a column.* as in 2.0"),
        ("from,to,mean,n\n1,2,3,4\n", {"weight_std": "1"}, "chooses a column.* as in 2.0"),
        ("a,b,3,1\n", {"weight_std": 3, "probability": 3}, "need one of their own"),
        ("a,b,3,1\n", {"weight_std": True}, "weight_std cannot be True"),
        ("a,b,3\n", {"counts": True, "weight_std": 0}, "not both"),
        ("a,b,3\n", {"counts": True, "weight_mean": 2}, "is for probabilities"),
        ("a,b,3\n", {"counts": "n"}, "counts must be True or False"),
        ("a,b,3\n", {"weight_std": 0, "duplicates": "max"}, "no meaning for weights"),
        (labelled(MEANS).to_csv(), {"weight_std": 1 - np.eye(3)}, "has the mean 0 and the dev"),
        (labelled(MEANS).to_csv(), {"weight_std": np.zeros((2, 2))}, "must have the shape"),
    ],
)
def test_bad_values_are_named(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@every_kind
@weighted_laws
@pytest.mark.parametrize("suffix", ["csv", "tsv", "graphml", "gexf"])
def test_a_graph_is_read_back_as_what_it_is(kind, law, suffix, tmp_path):
    means = np.array([3.0, 3.0, 1.0, 0.0, 1e9])
    case = kind.fit(means, [(0, 2), (0, 2), (1, 3), (1, 2), (0, 3)], [0, 0, 1, 1])
    graph = kind.build(*case, **law.options(means))[0]
    jaxmod.write_graph(graph, tmp_path / f"graph.{suffix}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        back = jaxmod.read_graph(tmp_path / f"graph.{suffix}")

    def contents(graph):
        std = graph.weights * np.nan if graph.counts else graph.weight_std
        rows = sorted(map(str, zip(graph.edges.tolist(), graph.weights, std, strict=True)))
        return rows, graph.counts, graph.directed, graph.bipartite

    assert contents(back) == contents(graph)
