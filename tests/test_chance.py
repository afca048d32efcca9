"""Shuffles, and the verdict that they give on noise and on planted groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.detection.shuffles import shuffled
from tests.graphs import small_cases, unequal_graph
from tests.table import KINDS, UNDIRECTED, every_kind, every_law

GRAPHS = 4


def strengths(graph):
    first, second = (np.bincount(end, graph.weights, graph.num_nodes) for end in graph.edges.T)
    return np.r_[first, second] if graph.directed else first + second


def deviations(graph, **options):
    level = jaxmod.chance_level(graph, runs=1, **options)
    return level.excess / level.std


@given(small_cases(), st.sampled_from(KINDS), st.integers(0, 9))
def test_a_shuffle_keeps_neighbours_loops_sides_and_values(case, kind, seed):
    def kept(graph):
        edges = graph.edges[graph.weights > 0]
        pairs = np.unique(edges if graph.directed else np.sort(edges), axis=0)
        ends = pairs.T if graph.directed else [pairs.ravel()]
        degrees = [np.bincount(each, minlength=graph.num_nodes).tolist() for each in ends]
        loops = graph.edges[np.equal(*graph.edges.T)].tolist()
        return degrees, loops, graph.weights.tolist(), graph.directed, graph.bipartite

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
