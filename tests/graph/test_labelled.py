"""Numbers for each edge that carry labels, and matrices in other libraries' types."""

import io
import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import jaxmod
from jaxmod import InputError, InputWarning, ProbabilisticGraph

SOURCE, TARGET, P = ["z", "b-1", "z", "a"], ["b-1", "a", "c", "c"], [0.9, 0.1, 0.2, 0.8]
GRAPH, LABELS = ProbabilisticGraph.from_edges(SOURCE, TARGET, P), [0, 0, 1, 1]
DRAWS = np.random.default_rng(0).beta(9 * np.array(P), 1, (4, 4))
LONG = pd.DataFrame(
    {"from": SOURCE * 4, "to": TARGET * 4, "draw": np.repeat(range(4), 4), "w": DRAWS.ravel()}
)
WIDE = LONG.pivot_table("w", "draw", ["from", "to"])


def named(form):
    return WIDE.set_axis([form.format(*pair) for pair in WIDE], axis=1)


@pytest.mark.parametrize("keyword", ["weights", "probabilities"])
@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        WIDE.T,
        WIDE.swaplevel(axis=1),
        WIDE.convert_dtypes(),
        LONG.pivot(index="draw", columns=["from", "to"]),
        *map(named, ("{}-{}", "{1} <-> {0}", "{}_{}", "w[{},{}]", "('{}', '{}')")),
        pl.from_pandas(named("{}|{}")),
    ],
)
def test_draws_are_matched_by_the_edges_that_their_labels_name(table, keyword):
    found, expected = (
        jaxmod.rank_clusterings(GRAPH, [LABELS], **{keyword: each}) for each in (table, DRAWS)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        (WIDE.iloc[:, 1:], "'a'–'c' has 0 label"),
        (WIDE.iloc[:, [0, 0, 2, 3]], "has . label"),
        (named("{}-{}").reset_index(), "'draw' is no edge"),
        (WIDE.rename(columns={"b-1": "d"}), "is no edge"),
    ],
)
def test_labels_that_name_other_edges_are_refused(table, fault):
    with pytest.raises(InputError, match=fault):
        jaxmod.rank_clusterings(GRAPH, [LABELS], weights=table)


def test_labels_that_name_no_nodes_leave_the_order_with_a_note_if_it_is_odd():
    expected = jaxmod.rank_clusterings(GRAPH, [LABELS], weights=DRAWS)["mean"][0]
    table = pd.DataFrame(DRAWS, columns=["e1", "e2", "e3", "e10"])
    assert jaxmod.rank_clusterings(GRAPH, [LABELS], weights=table)["mean"][0] == expected
    with pytest.warns(InputWarning, match="out of order"):
        jaxmod.rank_clusterings(GRAPH, [LABELS], weights=table.sort_index(axis=1))
    with pytest.warns(InputWarning, match="out of order"):
        assert list(GRAPH.with_probabilities(pd.Series(P, [2, 0, 1, 3])).probabilities) == P
    with pytest.warns(InputWarning, match="leave out num_samples"):
        jaxmod.rank_clusterings(GRAPH, [LABELS], weights=table, num_samples=10)


@given(st.permutations(range(4)), st.sampled_from(["directed", "bipartite"]))
@pytest.mark.filterwarnings("ignore:Both sides have")
def test_a_series_is_matched_by_its_index_in_any_order(order, kind):
    table = pd.DataFrame({"from": [1, 2, 2, 3], "to": [2, 1, 3, 1], "w": P})
    by_row, by_pair = table["w"].iloc[order], table.set_index(["from", "to"])["w"].iloc[order]
    ends, kind = (table["from"], table["to"]), {kind: True}
    for series in (by_row, by_pair):
        graph = ProbabilisticGraph.from_edges(*ends, series, weight_std=series, **kind)
        assert list(graph.weights) == list(graph.weight_std) == P
        assert list(jaxmod.read_graph(table, weight_std=series, **kind).weight_std) == P
    assert list(graph.with_probabilities(by_pair).probabilities) == P


def test_ends_that_were_turned_on_purpose_keep_their_values():
    series = pd.Series([0.1, 0.9], pd.MultiIndex.from_tuples([("a", "b"), ("b", "a")]))
    graph = ProbabilisticGraph.from_edges(["b", "a"], ["a", "b"], series, directed=True)
    assert list(graph.probabilities) == [0.1, 0.9]


MATRIX = pd.DataFrame([[0, 3, 1], [3, 0, 2], [1, 2, 0]], list("abc"), list("abc"))


def test_a_matrix_of_deviations_is_matched_by_its_labels_although_the_nodes_are_renamed():
    deviations = MATRIX.iloc[::-1, ::-1]
    graph = ProbabilisticGraph.from_adjacency(MATRIX, nodes=list("xyz"), weight_std=deviations)
    assert list(graph.weight_std) == list(graph.weights) == [3, 1, 2]


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float32", "int64[pyarrow]", "double[pyarrow]", "Sparse[int]"]
)
def test_a_matrix_may_have_any_of_pandas_types(dtype):
    matrix = MATRIX.astype(dtype)
    for read in (ProbabilisticGraph.from_adjacency, jaxmod.read_graph):
        assert list(read(matrix, counts=True).weights) == [3, 1, 2]
    two_sides = matrix.set_axis(list("xyz"), axis=1)
    assert ProbabilisticGraph.from_biadjacency(two_sides, counts=True).expected_edges == 12
    if "Sparse" not in dtype:
        with pytest.raises(InputError, match="'a'–'b' is missing"):
            ProbabilisticGraph.from_adjacency(matrix.where(MATRIX < 3), counts=True)


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, bool, np.float32])
def test_a_sparse_matrix_with_an_entry_for_each_event_is_summed_without_overflow(dtype):
    row, column = np.repeat([[0, 1, 2], [1, 2, 0]], [256, 5, 200], axis=1)
    listed = sparse.coo_array((np.ones(len(row), dtype), (row, column)))
    compressed = sparse.csr_array((listed.data, column, [0, 256, 261, 461]))
    for matrix in (listed, compressed):
        with pytest.warns(InputWarning, match="added up"):
            graph = ProbabilisticGraph.from_adjacency(matrix, counts=True, directed=True)
        assert list(graph.weights) == [256, 5, 200]
        assert matrix.nnz == 461


def test_a_pattern_with_an_entry_for_each_event_is_summed():
    text = "%%MatrixMarket matrix coordinate pattern general\n2 2 3\n1 2\n1 2\n2 1\n"
    with pytest.warns(InputWarning, match="added up"):
        graph = jaxmod.read_graph(io.StringIO(text), counts=True, directed=True)
    assert list(graph.weights) == [2, 1]


@pytest.mark.parametrize("form", ["{}-{}", "{1} <-> {0}", "{}_{}", "w[{},{}]", "({!r}, {!r})"])
@pytest.mark.parametrize(
    "names",
    [
        ["CD4+", "CD8+", "NK+", "B+"],
        ["@al", "@bo", "@cy", "@di"],
        ["CD4", "CD4+", "CD4-", "CD8"],
        ["Ca(2+)", "IMP2'", "_x_", "(R)-y"],
        [-1, 1, -2, 2],
    ],
)
def test_names_may_begin_and_end_with_punctuation(names, form):
    pairs = list(itertools.combinations(names, 2))
    graph, p = ProbabilisticGraph.from_edges(*zip(*pairs, strict=True), 0.5), np.arange(6) / 8
    series = pd.Series(p, [form.format(*pair) for pair in pairs]).iloc[[3, 5, 0, 1, 4, 2]]
    assert list(graph.with_probabilities(series).probabilities) == list(p)


@pytest.mark.parametrize("keyword", ["weights", "probabilities"])
@given(orders=st.lists(st.permutations(range(4)), min_size=4, max_size=4), same=st.booleans())
def test_each_series_in_a_list_is_matched_by_its_own_labels(keyword, orders, same):
    rows = [WIDE.iloc[i, order] for i, order in enumerate(orders)]
    if not same:
        rows[0], rows[2] = DRAWS[0], named("{}|{}").iloc[2, orders[2]]
    found, expected = (
        jaxmod.rank_clusterings(GRAPH, [LABELS], **{keyword: each}) for each in (rows, DRAWS)
    )
    pd.testing.assert_frame_equal(found, expected)
    built = ProbabilisticGraph.from_edges(SOURCE, TARGET, rows, draws=True)
    assert built.weights == pytest.approx(DRAWS.mean(0))


@given(st.permutations(range(4)), st.sampled_from([[0, 0, 0, 0], [0, 0, 1, 3]]))
def test_the_key_of_a_multigraph_orders_its_parallel_edges(order, source):
    target, keys = [1, 1, 2, 3], [0, 1, 0, 0]
    graph = ProbabilisticGraph.from_edges(source, target, 0.5, duplicates="parallel")
    series = pd.Series(P, pd.MultiIndex.from_arrays([source, target, keys])).iloc[order]
    assert list(graph.with_probabilities(series).probabilities) == P


@given(st.permutations(range(4)), st.permutations(range(4)))
def test_both_ends_are_matched_by_their_index(first, second):
    table = pd.DataFrame({"from": SOURCE, "to": TARGET, "p": P})
    graph = ProbabilisticGraph.from_edges(
        table["from"].iloc[first], table["to"].iloc[second], table["p"]
    )
    found = [(graph.nodes[u], graph.nodes[v]) for u, v in graph.edges]
    assert found == [(SOURCE[i], TARGET[i]) for i in first]
    assert list(graph.probabilities) == [P[i] for i in first]


@pytest.mark.parametrize(("count", "names"), [(2, ["chain", "draw"]), (3, None)])
def test_rows_that_count_chains_and_draws_are_no_edges(count, names):
    graph = ProbabilisticGraph.from_edges([0, 1, 2, 0], [1, 2, 3, 3], P)
    draws = np.resize(DRAWS, (2 * count, 4))
    table = pd.DataFrame(draws, pd.MultiIndex.from_product([range(2), range(count)], names=names))
    found, expected = (jaxmod.rank_clusterings(graph, [LABELS], weights=w) for w in (table, draws))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    "table",
    [
        WIDE.rename(columns=str.upper),
        named("{} to {}"),
        named("w.{}.{}"),
        WIDE.set_axis(["w[1,2]", "w[2,3]", "w[1,4]", "w[3,4]"], axis=1),
        WIDE.set_axis(["p-q", "r-s", "t-u", "v-w"], axis=1),
    ],
)
def test_labels_that_look_like_edges_and_name_none_are_refused(table):
    with pytest.raises(InputError, match=r"look like edges.*plain array"):
        jaxmod.rank_clusterings(GRAPH, [LABELS], weights=table)
    with pytest.raises(InputError, match="look like edges"):
        GRAPH.with_probabilities(table.iloc[0])


@pytest.mark.parametrize("form", ["EBI-{}", "w[{}]", "edge_{}", "{0}f-e{0}-{0}c"])
def test_identifiers_do_not_look_like_edges(form):
    series = pd.Series(P, map(form.format, range(4)))
    assert list(GRAPH.with_probabilities(series).probabilities) == P
