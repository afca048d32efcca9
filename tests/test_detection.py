import functools
import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.detection.core_groups import best_by_core_groups
from jaxmod.detection.generator import seeded
from jaxmod.detection.leiden import LeidenGraph
from jaxmod.detection.propagation import Propagation
from jaxmod.detection.search import _weighted_objective
from jaxmod.engine.loading.problems import load
from tests import oracles
from tests.graphs import build, planted_pairs, random_graph, sweep
from tests.table import DIRECTED, UNDIRECTED, every_kind, every_null_model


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


@pytest.mark.mostly_slow(quick="^3000-45000-4")
@pytest.mark.parametrize(
    ("n", "m", "groups", "inside", "kind"),
    [
        (3000, 45_000, 4, 0.3, UNDIRECTED),
        (3000, 45_000, 10, 0.3, UNDIRECTED),
        (3200, 19_000, 10, 0.4, UNDIRECTED),
        (10_000, 60_000, 10, 0.45, UNDIRECTED),
        (10_000, 60_000, 10, 0.48, UNDIRECTED),
        (10_000, 60_000, 40, 0.35, UNDIRECTED),
        (10_000, 60_000, 4, 0.45, DIRECTED),
    ],
)
def test_weak_groups_are_found_where_leiden_drowns(n, m, groups, inside, kind):
    rng = np.random.default_rng(0)
    edges = rng.permuted(planted_pairs(rng, n, m, groups, inside), axis=1)
    graph, planted = kind.build(0.8, edges, np.arange(n) % groups)
    assert jaxmod.find_communities(graph).score >= jaxmod.expected_modularity(graph, planted)


@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from([1e-300, 1, 1e9]))
def test_beliefs_give_every_node_a_group_whatever_the_weights(seed, count, unit):
    """With loops, isolated nodes, both signs and weights that differ by many orders."""
    rng = np.random.default_rng(seed)
    m = rng.integers(12)
    network = LeidenGraph(9, rng.integers(8, size=(m, 2)), directed=False)
    weights = unit * rng.lognormal(0, 8, m)
    objective = network.modularity(weights, 1)
    objective = objective._replace(edges=objective.edges * rng.choice([-1, 1], m))
    labels = Propagation(network.terms(objective), rng).labels(count)
    assert len(labels) == 9
    assert set(labels) <= set(range(count))


@pytest.mark.mostly_slow(quick="^400-4000-4-symmetric")
@pytest.mark.parametrize(
    ("n", "m", "groups", "signed"),
    [
        (150, 1500, 3, "symmetric"),
        (400, 4000, 4, "symmetric"),
        (1600, 16_000, 4, "asymmetric"),
        (1000, 20_000, 5, "symmetric"),
        (1000, 3000, 2, "symmetric"),
    ],
)
@pytest.mark.parametrize("isolated", [0, 1101])
def test_groups_with_only_negative_edges_between_them_are_found(isolated, n, m, groups, signed):
    edges = planted_pairs(np.random.default_rng(0), n, m)
    edges = edges[np.not_equal(*(edges % groups).T)]
    graph, planted = build(-1.0, edges, np.arange(n + isolated) % groups, signed=signed)
    found = jaxmod.find_communities(graph)
    assert found.score >= jaxmod.expected_modularity(graph, planted) - 1e-12
    if not isolated:
        assert jaxmod.stability_report(graph, found.communities)["stability"].min() > 0.9


INTERRUPTED = """
import signal, time, numpy as np
from jaxmod.detection.generator import seeded
from jaxmod.detection.leiden import LeidenGraph

network = LeidenGraph(30_000, np.random.default_rng(0).integers(30_000, size=(300_000, 2)), False)
objective = network.modularity(np.ones(300_000), 1)
began = time.perf_counter()
network.leiden(objective, 1)
one_pass = time.perf_counter() - began
signal.signal(signal.SIGALRM, signal.default_int_handler)
for share in np.linspace(0.1, 0.8, 6):
    try:
        signal.setitimer(signal.ITIMER_REAL, share * one_pass)
        with seeded(0):
            network.leiden(objective, 10**6)
    except KeyboardInterrupt:
        print("heard", signal.getsignal(signal.SIGALRM) is signal.default_int_handler)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no timer that sends a signal")
def test_an_interrupt_inside_leiden_is_raised_and_aborts_nothing():
    """The passes would take days, so the interrupt must also end them."""
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, [b"heard", b"True"] * 6), done.stderr
