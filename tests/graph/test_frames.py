"""Tables and arrays in memory. A data frame gives what the same rows in a file give."""

import io

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from jaxmod import (
    InputError,
    InputWarning,
    ProbabilisticGraph,
    as_clustering,
    read_clustering,
    read_graph,
)
from jaxmod.clustering import each_clustering
from jaxmod.graph import as_graph

from_edges = ProbabilisticGraph.from_edges
from_adjacency = ProbabilisticGraph.from_adjacency

MATRIX = np.array([[0, 0.5, 0], [0.5, 0, 0.25], [0, 0.25, 0]])
LIBRARIES = {
    "file": lambda columns: io.StringIO(pd.DataFrame(columns).to_csv(index=False)),
    "pandas": pd.DataFrame,
    "pandas, nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas, objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "pandas, categories": lambda columns: pd.DataFrame(columns, dtype="category"),
    "Arrow": pa.table,
    "Polars": pl.DataFrame,
    "Polars, lazy": lambda columns: pl.LazyFrame(columns).cast({pl.String: pl.Categorical}),
    "DuckDB": lambda columns: duckdb.from_arrow(pa.table(columns)),
}
TABLES = {
    "integers": ({"to": [2, 7], "from": [10, 2], "p": [0.5, 0.25]}, ["2", "7", "10"]),
    "digits": ({"u": ["10", "2"], "v": ["2", "7"], "p": ["0,5", "25%"]}, ["2", "7", "10"]),
    "STRING": (
        {"protein1": ["b", "a"], "protein2": ["a", "c"], "combined_score": [500, 250]},
        ["b", "a", "c"],
    ),
    "Splink": (
        {
            "match_probability": [0.5, 0.25],
            "source_dataset_l": ["x", "x"],
            "source_dataset_r": ["y", "y"],
            "id_l": [1, 1],
            "id_r": [1, 2],
        },
        ["x-__-1", "y-__-1", "y-__-2"],
    ),
}


@pytest.mark.filterwarnings("ignore:.*(STRING|Ids repeat)")
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("table", TABLES)
def test_edges(library, table):
    columns, nodes = TABLES[table]
    graph = (read_graph if library == "file" else as_graph)(LIBRARIES[library](columns))
    assert (list(map(str, graph.nodes)), graph.probabilities.tolist()) == (nodes, [0.5, 0.25])
    assert isinstance(graph.nodes[0], int) == (table == "integers" and library != "file")


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("nodes", [[0, 1, 2], ["a", "b", "c"]], ids=str)
def test_nodes_and_labels(library, nodes):
    graph = from_edges(nodes[:2], nodes[1:], 0.5)
    table = LIBRARIES[library]({"community": [5, 7, 7], "node": [nodes[2], *nodes[:2]]})
    found = read_clustering(table, graph) if library == "file" else as_clustering(graph, table)
    assert found.to_dict() == dict(zip(nodes, [7, 7, 5], strict=True))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_members_and_batches(library):
    graph = from_edges([0, 1], [1, 2], 0.5)
    assert list(as_clustering(graph, library({"who": [[2], [0, 1]]}))) == [{2}, {0, 1}]
    batch = library({"node": [2, 0, 1], "x": [1, 0, 0], "y": [0, 1, 0]})
    assert [sorted(map(sorted, each)) for _, each in each_clustering(batch, graph)] == [
        [[0, 1], [2]],
        [[0], [1, 2]],
    ]
    with pytest.raises(InputError, match="2 clusterings: 'x', 'y'"):
        as_clustering(graph, batch)


def test_under_an_index_of_nodes_every_column_is_in_the_batch():
    frame = pd.DataFrame({"cluster": [0, 0, 1], "degree": [0, 1, 1], "alone": [2, 0, 1]})
    found = each_clustering(frame, from_edges([0, 1], [1, 2], 0.5))
    assert [each.labels.tolist() for _, each in found] == frame.T.to_numpy().tolist()


def test_an_index_may_hold_the_ends_and_read_graph_has_the_other_options():
    frame = pd.DataFrame({"u": [1.5, "b"], "v": ["b", "c"], "p": [50, 25]})
    with pytest.raises(InputError, match=r"scale= of jaxmod.read_graph"):
        as_graph(frame)
    graph = read_graph(frame.set_index(["u", "v"]), scale=100)
    assert (graph.nodes, graph.probabilities.tolist()) == ((1.5, "b", "c"), [0.5, 0.25])


@pytest.mark.parametrize("dtype", [object, np.uint64, float])
def test_integer_names_are_ascending_in_any_column(dtype):
    source, target = np.array([2, 1], dtype), np.array([0, 2])
    frame = pd.DataFrame({"u": source, "v": target, "p": 0.5})
    for graph in (from_edges(source, target, 0.5), as_graph(frame)):
        assert (graph.nodes, graph.edges.tolist()) == (range(3), [[2, 0], [1, 2]])


class Annotated:
    """As much of an AnnData as jaxmod uses."""

    obs = pd.DataFrame({"batch": [0, 1, 0], "leiden": list("001")}, index=["2", "0", "1"])
    obs_names = obs.index
    obsp = property(lambda _: {"connectivities": sparse.csr_matrix(MATRIX), "half": MATRIX / 2})


def test_anndata():
    data = Annotated()
    assert as_graph(data).probabilities.tolist() == [0.5, 0.25]
    graph = read_graph(data, probability="half")
    assert (graph.nodes, graph.probabilities.tolist()) == (("2", "0", "1"), [0.25, 0.125])
    assert list(read_clustering(data, graph, column="leiden")) == [{"2", "0"}, {"1"}]
    with pytest.raises(InputError, match="'connectivities', 'half'"):
        read_graph(data, probability="distances")


@pytest.mark.parametrize("columns", ["leiden", ["leiden"]], ids=str)
def test_an_index_of_text_against_a_bare_matrix_is_ambiguous(columns):
    with pytest.raises(InputError, match=r"ambiguous.*to_numpy.*astype"):
        as_clustering(MATRIX, Annotated.obs[columns])
    assert len(as_clustering(MATRIX, Annotated.obs[columns].sort_index())) == 2


def test_round_off_is_no_asymmetry_and_no_excess():
    skewed = MATRIX.copy()
    skewed[0, 1] += 3e-15
    skewed[2, 0] = 1e-17
    assert from_adjacency(skewed).num_edges == 2
    skewed[0, 1] += 1e-9
    with pytest.raises(InputError, match="not symmetric"):
        from_adjacency(skewed)
    above = np.nextafter(np.float32([1]), np.float32(2))
    assert from_edges([0], [1], above).probabilities.tolist() == [1]
    with pytest.raises(InputError, match=r"is 1\.0000001"):
        from_edges([0], [1], 1.0000001)


def test_a_unit_diagonal_gets_a_note():
    with pytest.warns(InputWarning, match="self-loop"):
        assert from_adjacency(MATRIX + np.eye(3)).num_edges == 5


def test_what_lies_under_a_mask_never_counts():
    masked = np.ma.masked_equal([0, 0, 1], 1)
    for build in (
        lambda: from_adjacency(np.ma.masked_less(MATRIX, 0.3)),
        lambda: from_edges([0, 1, 2], [1, 2, 0], masked),
        lambda: from_edges(masked, [1, 2, 2], 0.5),
    ):
        with pytest.raises(InputError, match="masked"):
            build()
    for labels in (masked, next(each_clustering(masked[None], from_edges([0], [1], 1)))[1]):
        with pytest.raises(InputError, match="1 of the graph's 3 nodes have no community"):
            as_clustering(MATRIX, labels)


def test_a_sparse_entry_stored_twice_is_not_added_up():
    with pytest.raises(InputError, match="twice"):
        from_adjacency(sparse.coo_array(([0.25] * 4, ([0, 0, 1, 1], [1, 1, 0, 0]))))


@pytest.mark.parametrize("label", [4, "x", True])
def test_singletons_are_named_like_the_other_communities(label):
    names = as_clustering(MATRIX, {0: label}, unassigned="singleton").names
    assert len(pa.array(sorted(set(names)))) == 3
