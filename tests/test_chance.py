"""Shuffles, and the verdict that they give on noise and on planted groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.detection.shuffles import shuffled
from tests.graphs import planted_pairs, small_cases, unequal_graph
from tests.table import DIRECTED, KINDS, UNDIRECTED, every_kind, every_law

GRAPHS = 4


def strengths(graph):
    first, second = (np.bincount(end, graph.weights, graph.num_nodes) for end in graph.edges.T)
    return np.r_[first, second] if graph.directed else first + second


def deviations(graph, **options):
    level = jaxmod.chance_level(graph, runs=1, **options)
    return level.excess / level.std


@given(small_cases(), st.sampled_from(KINDS), st.integers(0, 9))
def test_a_shuffle_keeps_neighbours_loops_mutual_ties_sides_and_values(case, kind, seed):
    def kept(graph):
        edges = graph.edges[graph.weights > 0]
        pairs = np.unique(edges if graph.directed else np.sort(edges), axis=0)
        ends = pairs.T if graph.directed else [pairs.ravel()]
        degrees = [np.bincount(each, minlength=graph.num_nodes).tolist() for each in ends]
        loops = graph.edges[np.equal(*graph.edges.T)].tolist()
        arcs = set(map(tuple, pairs.tolist()))
        mutual = sorted(u for u, v in arcs if (v, u) in arcs)
        return degrees, loops, mutual, graph.weights.tolist(), graph.directed, graph.bipartite

    graph, _ = kind.build(*kind.fit(*case))
    assert kept(shuffled(graph, seed)) == kept(graph)


@every_kind
@every_law
@pytest.mark.parametrize(("sparse", "error"), [(False, 0.02), (True, 0.07)])
def test_a_shuffle_keeps_the_strengths_and_moves_the_values(kind, law, sparse, error):
    graph = unequal_graph(kind, law, 0, sparse=sparse)
    other = shuffled(graph, 0)
    assert np.abs(strengths(other) - strengths(graph)).sum() < error * strengths(graph).sum()
    assert (np.sort(other.edges) != np.sort(graph.edges)).any(1).mean() > 0.7


def test_values_of_any_size_are_shuffled():
    graph, _ = UNDIRECTED.random(200, 60, 1)
    graph = graph.with_probabilities(1e-300**graph.probabilities)
    assert strengths(shuffled(graph, 0)).max() == pytest.approx(strengths(graph).max(), rel=0.1)


@pytest.mark.slow
@every_law
@pytest.mark.parametrize("sparse", [False, True])
def test_noise_among_unequal_nodes_is_at_the_level_of_chance(law, sparse):
    graphs = (unequal_graph(k, law, s, sparse=sparse) for k in KINDS for s in range(GRAPHS))
    found = np.reshape([deviations(graph) for graph in graphs], (len(KINDS), GRAPHS))
    assert (np.abs(found) < 3).mean() >= 0.9
    assert np.abs(found.mean(1)).max() < 2


@pytest.mark.mostly_slow(quick="probabilities")
@every_law
def test_groups_among_unequal_nodes_are_beyond_chance(law):
    graphs = (unequal_graph(k, law, s, inside=3) for k in KINDS for s in range(GRAPHS))
    assert np.mean([deviations(graph) > 3 for graph in graphs]) >= 0.9


def test_groups_that_differ_in_strength_are_beyond_chance():
    (u, v), rng = np.triu_indices(40, 1), np.random.default_rng(0)
    p = np.where((u < 10) == (v < 10), 0.8, 0.1) + rng.uniform(-0.05, 0.05, len(u))
    assert deviations(UNDIRECTED.build(p, np.c_[u, v], np.arange(40))[0]) > 3


def test_a_sparse_graph_of_equal_edges_is_judged_by_its_wiring():
    noise = jaxmod.chance_level(jaxmod.datasets.erdos_renyi(200, 600, probability=0.7))
    assert noise.score > 0.3
    assert abs(noise.excess) < 3 * noise.std
    real = jaxmod.chance_level(jaxmod.datasets.les_miserables(), num_shuffles=4)
    assert real.excess > 10 * real.std
    assert real.found == jaxmod.find_communities(jaxmod.datasets.les_miserables())


def sparse_graph(name, n, seed, groups=1, inside=0.0):
    rng = np.random.default_rng(seed)
    edges = rng.permuted(planted_pairs(rng, n, 3 * n, groups, inside), axis=1)
    p = rng.beta(*{"polarised": (0.3, 0.3)}.get(name, (1, 1)), len(edges))
    if name == "unequal":
        p = -np.expm1(-rng.lognormal(0, 1, n)[edges].prod(1) * rng.gamma(8, 1 / 16, len(edges)))
    if "mutual" not in name:
        return UNDIRECTED.build(p, edges, range(n))[0]
    back = rng.random(len(edges)) < (1 if name == "mutual" else 0.5)
    return DIRECTED.build(np.r_[p, p[back]], np.r_[edges, edges[back, ::-1]], range(n))[0]


SPARSE = ["even", "polarised", "unequal", "mutual", "half mutual"]


@pytest.mark.mostly_slow(quick="^modularity-40-")
@pytest.mark.parametrize(
    ("objective", "n", "seeds"),
    [("modularity", 40, 2), ("f1", 40, 4), ("modularity", 400, 2), ("f1", 3000, 1)],
)
def test_sparse_noise_is_at_the_level_of_chance(objective, n, seeds):
    graphs = (sparse_graph(name, n, seed) for name in SPARSE for seed in range(seeds))
    found = np.array([deviations(graph, objective=objective) for graph in graphs])
    assert (found > 3).mean() <= 0.1
    assert np.median(found) == pytest.approx(0, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "groups", "inside"), [("modularity", 4, 0.65), ("f1", 50, 0.6)]
)
def test_weak_groups_in_a_sparse_graph_are_beyond_chance(objective, groups, inside):
    graphs = (sparse_graph(name, 400, 0, groups, inside) for name in SPARSE)
    assert min(deviations(graph, objective=objective) for graph in graphs) > 3


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["modularity", "f1"])
def test_dense_noise_that_crowds_below_one_is_at_the_level_of_chance(objective):
    rng, edges = np.random.default_rng(0), np.transpose(np.triu_indices(200, 1))
    rates = rng.lognormal(0, 1, 200)[edges].prod(1) * rng.gamma(8, 1 / 32, len(edges))
    graph, _ = UNDIRECTED.build(-np.expm1(-rates), edges, range(200))
    assert deviations(graph, objective=objective) < 3


def test_a_symmetric_matrix_that_is_read_as_directed_stays_nearly_symmetric():
    upper = np.triu(np.random.default_rng(0).random((40, 40)) ** 3, 1)
    graph = jaxmod.ProbabilisticGraph.from_adjacency(upper + upper.T, directed=True)
    other, matrix = shuffled(graph, 0), np.zeros((40, 40))
    matrix[tuple(other.edges.T)] = other.weights
    assert np.corrcoef(matrix.ravel(), matrix.T.ravel())[0, 1] > 0.95
    assert np.abs(matrix - upper - upper.T).sum() > 0.5 * matrix.sum()


def test_sparse_groups_that_differ_in_their_values_are_beyond_chance():
    """Swaps between edges of equal values alone would keep these groups."""
    edges = planted_pairs(np.random.default_rng(0), 200, 700, 2, 0.85)
    p = np.array([[0.9, 0.1], [0.1, 0.4]])[tuple((edges % 2).T)]
    assert deviations(UNDIRECTED.build(p, edges, range(200))[0]) > 3
