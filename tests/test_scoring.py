import igraph
import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmod
from jaxmod import InputError, expected_modularity, expected_modularity_batch
from tests import oracles
from tests.graphs import build, random_graph, small_cases
from tests.table import every_kind, every_method, every_null_model


@pytest.mark.mostly_slow(quick="undirected")
@every_method
@settings(max_examples=150)
@given(case=small_cases(), resolution=st.sampled_from([0, 1, 2.5]))
def test_every_method_matches_enumeration(kind, method, case, resolution):
    case = kind.fit(*case)
    graph, labels = kind.build(*case)
    worlds, chance = oracles.all_worlds(case[0])
    expected = chance @ oracles.community_terms(worlds, *case[1:], resolution, kind.null)
    options = {"method": method, "resolution": resolution}
    terms = jaxmod.community_contributions(graph, labels, **options)
    assert terms == pytest.approx({c: expected[c] for c in labels}, abs=1e-12)
    assert expected_modularity(graph, labels, **options) == pytest.approx(expected.sum(), abs=1e-12)
    batch = expected_modularity_batch(graph, [labels], **options)
    assert batch == pytest.approx([expected.sum()], abs=1e-12)


@pytest.mark.parametrize("method", ["auto", "fpwp"])
def test_certain_edges_give_networkx_modularity(method):
    network = nx.karate_club_graph()
    network.add_edge(3, 3)
    nx.set_edge_attributes(network, 1.0, "p")
    communities = nx.community.louvain_communities(network, seed=0)
    expected = nx.community.modularity(network, communities, weight=None, resolution=1.2)
    found = expected_modularity(network, communities, method=method, resolution=1.2)
    assert found == pytest.approx(expected, abs=1e-12)


@every_kind
def test_every_kind_agrees_with_networkx_and_igraph_when_certain(kind):
    graph, labels = kind.random(200, 40, 4)
    network = graph.with_probabilities(1).to_networkx()
    sets = jaxmod.as_clustering(graph, labels)
    expected = nx.community.modularity(network, sets, weight=None, resolution=1.2)
    other = igraph.Graph.from_networkx(network)
    assert other.modularity(labels, resolution=1.2) == pytest.approx(expected, abs=1e-12)
    for each in (network, other):
        assert expected_modularity(each, sets, resolution=1.2) == pytest.approx(expected, abs=1e-12)


def test_a_biadjacency_matrix_gets_barbers_modularity():
    rng = np.random.default_rng(0)
    matrix, labels = rng.random((7, 11)) < 0.4, rng.integers(0, 3, 18)
    surplus = matrix - np.outer(matrix.sum(1), matrix.sum(0)) / matrix.sum()
    expected = surplus[labels[:7, None] == labels[7:]].sum() / matrix.sum()
    graph = jaxmod.ProbabilisticGraph.from_biadjacency(matrix)
    assert expected_modularity(graph, labels) == pytest.approx(expected, abs=1e-12)
    with pytest.raises(InputError, match=r"directed or bipartite.*'quadrature'"):
        expected_modularity(graph, labels, method="fpwp")


def test_a_graph_without_nodes():
    empty = jaxmod.ProbabilisticGraph.from_edges([], [], [])
    assert expected_modularity(empty, []) == jaxmod.modularity_std(empty, []) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 1e-5)])
def test_a_million_equal_edges(dtype, tolerance):
    counts = (700_000, 300_000)
    graph, labels = build(*oracles.two_block_graph(counts, 0.03))
    expected = float(oracles.two_block_moments(counts, 0.03)[0])
    assert expected_modularity(graph, labels, dtype=dtype) == pytest.approx(expected, abs=tolerance)
    batch = expected_modularity_batch(graph, [labels], dtype=dtype)
    assert batch == pytest.approx([expected], abs=tolerance)


@pytest.mark.mostly_slow(quick="^3-")
@every_null_model
@pytest.mark.parametrize("k", [3, 300, 70_000])
def test_labels_of_every_width_on_a_certain_graph(kind, k):
    graph, labels = kind.random(150_000, 80_000, k)
    graph = graph.with_probabilities(1)
    rows = np.stack([np.roll(labels, shift) for shift in range(18)])
    expected = [jaxmod.weighted_modularity(graph, row) for row in rows]
    assert expected_modularity_batch(graph, rows) == pytest.approx(expected, abs=1e-12)
    assert expected_modularity(graph, labels) == pytest.approx(expected[0], abs=1e-12)


@pytest.fixture
def batch():
    p, edges, labels = oracles.small_graph(0)
    rows = np.random.default_rng(0).integers(0, 4, (277, 6))
    return build(p, edges, labels)[0], rows, [oracles.mean(p, edges, row) for row in rows]


def test_every_kind_of_batch(batch, tmp_path):
    graph, rows, expected = batch
    np.save(tmp_path / "rows.npy", rows)

    def reusing_one_array():
        buffer = np.zeros(6, np.uint8)
        for row in rows:
            buffer[:] = row
            yield buffer

    for clusterings in (
        rows.tolist(),
        jax.numpy.asarray(rows),
        np.load(tmp_path / "rows.npy", mmap_mode="r"),
        reusing_one_array(),
        pd.DataFrame(rows.T).iloc[::-1],
        {f"run {i}": dict(enumerate(row)) for i, row in enumerate(rows)},
    ):
        assert expected_modularity_batch(graph, clusterings) == pytest.approx(expected, abs=1e-12)
    assert expected_modularity_batch(graph, []).shape == (0,)


def test_batches_over_probabilities_and_resolutions(batch):
    graph, rows, _ = batch
    draws, resolutions = np.random.default_rng(1).random((2, 8)), [0.5, 1, 4]
    found = expected_modularity_batch(
        graph, iter(rows[:4]), probabilities=draws, resolution=resolutions
    )
    expected = [
        [[oracles.mean(p, graph.edges, row, r) for r in resolutions] for p in draws]
        for row in rows[:4]
    ]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_a_prepared_graph_is_factored_once(batch, monkeypatch):
    graph, rows, expected = batch
    calls, factor = [], jaxmod.kernels.mean.factored.factor
    monkeypatch.setattr(
        jaxmod.kernels.mean.factored, "factor", lambda *a: calls.append(1) or factor(*a)
    )
    prepared = jaxmod.prepare(graph)
    assert [expected_modularity(prepared, row) for row in rows[:5]] == pytest.approx(
        expected[:5], abs=1e-12
    )
    assert expected_modularity_batch(prepared, rows) == pytest.approx(expected, abs=1e-12)
    assert len(calls) == 1
    other = oracles.mean(graph.probabilities, graph.edges, rows[0], 2)
    assert expected_modularity(prepared, rows[0], resolution=2) == pytest.approx(other, abs=1e-12)
    assert expected_modularity(prepared.with_probabilities(0), rows[0]) == 0


def test_a_thread_keeps_its_resolution_when_another_replaces_it(batch, monkeypatch):
    graph, rows, _ = batch
    prepared = jaxmod.prepare(graph)
    theirs = prepared._loaded

    def overtaken(self, name, value):
        object.__setattr__(self, name, theirs if name == "_loaded" else value)

    monkeypatch.setattr(jaxmod.PreparedGraph, "__setattr__", overtaken)
    expected = oracles.mean(graph.probabilities, graph.edges, rows[0], 2)
    assert expected_modularity(prepared, rows[0], resolution=2) == pytest.approx(
        expected, abs=1e-12
    )


@pytest.mark.parametrize(
    "score",
    [
        expected_modularity,
        lambda graph, labels: expected_modularity(
            graph, labels, method="fpwp", resolution=labels[0]
        ),
        lambda graph, labels: expected_modularity_batch(graph, [labels] * 16),
        jaxmod.modularity_std,
        jaxmod.modularity_gradient,
        lambda graph, labels: jaxmod.sample_modularity(graph, labels, num_samples=graph.num_edges),
    ],
)
def test_similar_sizes_share_one_compilation(compilations, score):
    score(*random_graph(600, 130, 2))
    first = len(compilations)
    for step in range(1, 9):
        score(*random_graph(600 + 50 * step, 130 + 15 * step, 2 + 9 * step, seed=step))
    assert len(compilations) == first


def test_fpwp_refuses_before_compiling(compilations):
    with pytest.raises(InputError, match=r"communities × edges.*'quadrature'"):
        expected_modularity(*random_graph(100_000, 20_000, 10_000), method="fpwp")
    assert not compilations


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": float("nan")}, "resolution must be"),
        ({"resolution": -1}, "resolution must be"),
        ({"method": "exact"}, "choose one of"),
        ({"dtype": "float16"}, "float32 or float64"),
        ({"device": "tpu:3"}, "no device 'tpu:3'; JAX sees"),
        ({"mesh": 4}, "jax.sharding.Mesh"),
        ({"probabilities": np.ones((2, 3))}, r"shape \(D, 8\)"),
        ({"probabilities": [[1] * 8, [2] * 8]}, "Row 1 of probabilities"),
        ({"clusterings": np.zeros(6, int)}, "wrap a single clustering"),
        ({"clusterings": [[0] * 6, [0] * 5]}, "Clustering 1 of the batch: There are 5 labels"),
    ],
)
def test_bad_options(batch, options, message):
    with pytest.raises(InputError, match=message):
        expected_modularity_batch(batch[0], **{"clusterings": batch[1]} | options)


def test_progress_goes_to_standard_error(batch, capsys, monkeypatch):
    monkeypatch.setattr("jaxmod.progress._DELAY_SECONDS", 0)
    expected_modularity_batch(batch[0], batch[1], progress=True)
    out, err = capsys.readouterr()
    assert (out, "277/277" in err) == ("", True)
