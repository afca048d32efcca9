"""Ordinary graphs share a few programs, whose loops stop at the last real edge, node and row."""

import functools
import gc
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod.engine.loading.problems import load
from jaxmod.graph import buffers
from jaxmod.kernels import programs
from tests import oracles
from tests.graphs import random_graph
from tests.table import DIRECTED, UNDIRECTED, every_null_model

close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)
MAPS = Path("/proc/self/maps")


def sweep_of(m, n, count, kind=UNDIRECTED):
    """From two communities to nearly as many as nodes."""
    rng = np.random.default_rng(m)
    runs = [rng.integers(0, k, n) for k in np.geomspace(2, n, count).astype(int)]
    return kind.random(m, n, 2, seed=m)[0], runs


def rank_and_report(m, n, count, **options):
    graph, runs = sweep_of(m, n, count)
    jaxmod.rank_clusterings(graph, runs, **options)
    jaxmod.node_report(graph, runs[-1])


@pytest.mark.on_the_host
def test_the_next_graph_compiles_nothing(compilations):
    rank_and_report(9000, 4000, 46, num_samples=100)
    compilations.clear()
    for m, n, count in [(4500, 150, 3), (5000, 3000, 20), (20_000, 1000, 17), (32_000, 2500, 9)]:
        rank_and_report(m, n, count, num_samples=m // 100)
    assert not compilations


@pytest.mark.slow
@pytest.mark.on_the_host
def test_sixty_graphs_take_at_most_sixty_programs(compilations):
    rng = np.random.default_rng(0)
    for m in np.geomspace(1e2, 1e5, 60).astype(int):
        rank_and_report(m, max(30, m // rng.integers(3, 20)), 5)
    assert len(compilations) <= 60


@given(m=st.integers(0, 2**18), n=st.integers(1, buffers.LARGEST_SHARED))
def test_there_is_room_for_every_edge_and_node(m, n):
    assert buffers.edge_room(m) >= buffers.size_bucket(m) >= m
    if m <= buffers.LARGEST_SHARED:
        assert buffers.node_room(n, m) >= n


@pytest.mark.mostly_slow(quick="4097-513-undirected")
@every_null_model
@pytest.mark.parametrize(("m", "n"), [(513, 257), (4097, 513), (32_768, 4096), (32_769, 8193)])
def test_the_last_edge_node_and_clustering_count(kind, m, n):
    """All that varies is at the very end of the real rows. The other edges never exist."""
    p, edges, labels = oracles.small_graph(3, m=8, n=6)
    p = p.clip(0.1, 0.9)
    few = np.array([labels, np.arange(6), *np.random.default_rng(0).integers(0, 3, (7, 6))])
    rows = np.hstack([np.zeros((9, n - 6), int), n - 1 - few])
    all_edges = np.vstack([np.zeros((m - 8, 2), int), edges + n - 6])
    graph, _ = kind.build(np.r_[np.zeros(m - 8), p], all_edges, rows[0])
    laws = [oracles.law(p, edges, row, 1, kind.null) for row in few]

    table = jaxmod.rank_clusterings(graph, rows, num_samples=200, seed=5).sort_index()
    leader, chance = laws[table["mean"].argmax()]
    close(table["mean"], [values @ chance for values, _ in laws])
    close(table["std"], [oracles.std_of(*law) for law in laws], atol=1e-9)
    close(
        table["gap_std"], [oracles.std_of(leader - values, chance) for values, _ in laws], atol=1e-9
    )
    close(jaxmod.expected_modularity_batch(graph, rows), table["mean"])
    close(
        jaxmod.modularity_gradient(graph, rows[0])[-8:],
        oracles.gradient(p, edges, labels, 1, kind.null),
    )

    worlds = jaxmod.sample_worlds(graph, num_samples=200, seed=5)[:, -8:]
    scores = np.array(
        [[oracles.mean(w * 1.0, edges, row, 1, kind.null) for row in few] for w in worlds]
    )
    best = scores >= scores.max(1, keepdims=True) - 1e-9
    close(table["probability_best"], (best / best.sum(1, keepdims=True)).mean(0))
    close(jaxmod.sample_modularity(graph, rows[0], num_samples=200, seed=5).values, scores[:, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "m", "n", "objective"),
    [
        (UNDIRECTED, 2100, 5000, "modularity"),
        (DIRECTED, 9000, 700, "evidence"),
        (UNDIRECTED, 3000, 700, "f1"),
        (UNDIRECTED, 100_000, 9000, "modularity"),
    ],
)
def test_a_prepared_graph_has_shapes_of_its_own_and_the_same_answers(kind, m, n, objective):
    graph, runs = sweep_of(m, n, 12, kind)
    prepared = jaxmod.prepare(graph)
    assert len(load(prepared).problem.p) < 1.5 * m
    ranking = functools.partial(jaxmod.rank_clusterings, clusterings=runs, num_samples=300)
    gradient = functools.partial(jaxmod.sensitivity_report, communities=runs[3])
    for question in (ranking, gradient):
        found, expected = (
            question(each, objective=objective).sort_index().select_dtypes("number")
            for each in (graph, prepared)
        )
        np.testing.assert_allclose(found, expected, rtol=5e-7, atol=1e-12)


def test_a_long_batch_gives_the_same_in_shapes_of_its_own():
    graph, runs = sweep_of(300, 100, 4)
    expected = jaxmod.expected_modularity_batch(graph, runs)
    close(jaxmod.expected_modularity_batch(graph, runs * 512), np.tile(expected, 512))


@pytest.mark.skipif(not MAPS.exists(), reason="only Linux lists a process's memory maps")
def test_a_process_drops_its_programs_before_they_are_too_many(monkeypatch):
    monkeypatch.setattr(programs, "_kernels", set())  # Those of the other tests stay.
    monkeypatch.setattr(programs, "_programs", [])
    monkeypatch.setattr(programs, "_MOST_PROGRAMS", 5)
    kernel = programs.Kernel(lambda x: (x**2).sum())

    def maps_after(sizes):
        for size in sizes:
            assert kernel(np.full(size, 2, np.float32)) == 4 * size
        gc.collect()
        return MAPS.read_bytes().count(b"\n")

    none, five = maps_after([]), maps_after(range(1, 6))
    assert maps_after(range(6, 31)) - five < 2 * (five - none)


def test_a_compiler_option_that_is_not_known_is_done_without(monkeypatch):
    monkeypatch.setattr(programs, "_QUICK_OPTIONS", {"xla_has_no_such_option": True})
    kernel = programs.Kernel(lambda problem: problem.p.sum())
    graph, _ = random_graph(7, 5, 2)
    problem = load(graph.with_probabilities(np.full(7, 0.5)), dtype="float32").problem
    assert kernel(problem) == jax.jit(kernel)(problem) == 3.5
