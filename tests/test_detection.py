import functools
import itertools
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import jaxmod
from jaxmod.detection.leiden import LeidenGraph, best_by_core_groups, seeded
from jaxmod.detection.search import _weighted_objective
from jaxmod.engine.problems import load
from tests import oracles
from tests.graphs import random_graph, sweep
from tests.table import every_kind, every_null_model


def partitions(n):
    if n == 0:
        return [[]]
    return [[*rest, c] for rest in partitions(n - 1) for c in range(max(rest, default=-1) + 2)]


@pytest.mark.mostly_slow(quick="^0-")
@every_kind
@pytest.mark.parametrize(("seed", "resolution"), [(0, 1), (1, 1), (2, 0.3), (3, 6), (4, 0)])
def test_small_graphs_reach_the_enumerated_optimum(kind, seed, resolution):
    p, edges, labels = kind.small(seed, m=7, n=8)
    best = max(oracles.mean(p, edges, each, resolution, kind.null) for each in partitions(8))
    found = jaxmod.find_communities(kind.build(p, edges, labels)[0], resolution=resolution)
    assert found.expected_modularity == pytest.approx(best, abs=1e-12)
    assert oracles.mean(p, edges, found.communities.labels, resolution, kind.null) == pytest.approx(
        best, abs=1e-12
    )


@every_kind
@pytest.mark.parametrize(("scale", "resolution"), [(0.1, 1), (1, 0.5), (0.05, 12)])
def test_no_move_or_merge_improves_the_result(kind, scale, resolution):
    graph, _ = kind.random(120, 40, 1)
    graph = graph.with_probabilities(scale * graph.probabilities)
    found = jaxmod.find_communities(graph, resolution=resolution, runs=1)
    labels, k = found.communities.labels, len(found.communities)
    moves = [np.where(np.arange(40) == i, c, labels) for i in range(40) for c in range(k + 1)]
    merges = [np.where(labels == a, b, labels) for a, b in itertools.combinations(range(k), 2)]
    scores = jaxmod.expected_modularity_batch(graph, moves + merges, resolution=resolution)
    assert scores.max() == pytest.approx(found.expected_modularity, abs=1e-12)
    assert found.gain == found.expected_modularity - found.weighted_leiden >= 0


def test_the_weighted_candidates_reach_the_known_optimum_of_the_karate_club():
    network = nx.karate_club_graph()
    nx.set_edge_attributes(network, 1, "p")
    assert jaxmod.find_communities(network).weighted_leiden == pytest.approx(0.4197896, abs=1e-7)


@every_kind
def test_leiden_alone_optimises_the_kinds_own_null_model(kind):
    graph, _ = kind.random(150, 40, 1)
    loaded = load(graph, 1.5)
    with seeded(0):
        labels = LeidenGraph.of(graph).leiden(_weighted_objective(loaded, 1.5), passes=10)
    moves = [np.where(np.arange(40) == i, c, labels) for i in range(40) for c in set(labels)]
    found, *moved = (jaxmod.weighted_modularity(graph, c, resolution=1.5) for c in [labels, *moves])
    assert max(moved) == pytest.approx(found, abs=1e-12)


def test_the_seed_decides():
    graph, _ = random_graph(900, 250, 1)
    first, again, other = (jaxmod.find_communities(graph, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.communities != other.communities
    assert (np.diff(list(map(len, first.communities))) <= 0).all()


def test_without_edges_every_node_is_alone():
    found = jaxmod.find_communities(jaxmod.ProbabilisticGraph.from_edges([0], [1], 0, 3))
    assert (len(found.communities), found.expected_modularity) == (3, 0)


def test_threads_do_not_share_their_luck():
    graph, _ = random_graph(900, 250, 1)
    find = functools.partial(jaxmod.find_communities, graph, seed=1, runs=12)
    with ThreadPoolExecutor(4) as pool:
        found = [pool.submit(find) for _ in range(4)]
    assert [each.result() for each in found] == [find()] * 4


@every_null_model
def test_core_groups_join_what_each_run_got_right(kind):
    graph, _ = sweep(kind, 5_000)
    planted, objective = np.arange(graph.num_nodes) % 20, _weighted_objective(load(graph), 1)
    # Each run merges other pairs of the planted communities.
    runs = [planted // 2, (planted + 1) % 20 // 2]
    with seeded(0):
        found = best_by_core_groups(LeidenGraph.of(graph), objective, runs, runs=4, budget=10**6)
    assert jaxmod.weighted_modularity(graph, found) == pytest.approx(
        jaxmod.weighted_modularity(graph, planted), abs=1e-12
    )


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
def test_a_large_graph_gets_its_planted_communities_back(kind):
    graph, _ = sweep(kind, 100_000)
    found, planted = jaxmod.find_communities(graph), np.arange(graph.num_nodes) % 20
    assert found.score >= jaxmod.expected_modularity(graph, planted)
    assert found.score == pytest.approx(
        jaxmod.expected_modularity(graph, found.communities), abs=1e-12
    )
    assert (len(found.communities), found.gain >= 0) == (20, True)
