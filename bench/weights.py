"""Counts and uncertain weights: the sweeps again, and one error bar beside a bootstrap."""

import functools
from collections.abc import Iterator

import igraph
import networkx as nx
import numpy as np

import jaxmod
from bench import batches, sweeps
from bench.measure import Row, agree, race
from bench.uncertainty import against_igraph, near_first_order

LAWS = ("counts", "weights")
_DRAWS = 1000


def with_law(
    graph: jaxmod.ProbabilisticGraph, law: str, widening: float = 1
) -> jaxmod.ProbabilisticGraph:
    """Counts from 1 to 10 that follow the probabilities, or their rates under an uneven effort."""
    counts = np.floor(1 + 9 * graph.probabilities)
    build = functools.partial(
        jaxmod.ProbabilisticGraph.from_edges, *graph.edges.T, num_nodes=graph.num_nodes
    )
    if law == "counts":
        return build(counts, counts=True)
    effort = np.random.default_rng(0).uniform(1, 3, len(counts))
    return build(counts / effort, weight_std=widening * np.sqrt(counts) / effort)


def weighted_sweeps() -> Iterator[Row]:
    for law in LAWS:
        for name in batches.LARGE:
            plain, runs = batches.sweep(name)
            graph, work = with_law(plain, law), f"{name}, {law}"
            deviations = functools.partial(jaxmod.modularity_std_batch, graph, runs)
            timed = against_igraph(graph, runs, deviations, near_first_order(graph, runs[0]), 9)
            yield timed.row(f"each of 96 deviations, {work}", "igraph", at_most=0.15, per=len(runs))
            yield sweeps.ranking_row(f"each row of a ranking of 96, {work}", graph, runs, 0.3)
        plain, runs = batches.sweep("Krogan")
        work = f"each row of a ranking of 200, Krogan, {law}, prepared"
        yield sweeps.ranking_row(work, jaxmod.prepare(with_law(plain, law)), runs, 3)


def weighted_chances() -> Iterator[Row]:
    for law in LAWS:
        for name in batches.LARGE:
            plain, runs = batches.sweep(name)
            yield from sweeps.chances(f"{name}, {law}", with_law(plain, law), runs)
    # The worst case: weights so uncertain that close rivals are far from normal.
    doubtful = with_law(plain, "weights", widening=1.5)
    yield from sweeps.chances(f"{name}, wider weights", doubtful, runs, 100)


def bootstrap() -> Iterator[Row]:
    club = jaxmod.ProbabilisticGraph.from_networkx(nx.karate_club_graph(), counts=True)
    yield _beside_bootstrap("karate club, counts", club)
    for law in LAWS:
        yield _beside_bootstrap(f"Krogan, {law}", with_law(batches.sweep("Krogan")[0], law))


def _beside_bootstrap(name: str, graph: jaxmod.ProbabilisticGraph) -> Row:
    network, rng = igraph.Graph(graph.num_nodes, graph.edges), np.random.default_rng(0)
    labels, mean, std = (
        jaxmod.find_communities(graph).communities.labels,
        graph.weights,
        graph.weight_std,
    )
    membership, shape = labels.tolist(), (_DRAWS, graph.num_edges)

    def by_draws() -> float:
        draws = (
            rng.poisson(mean, shape)
            if std is None
            else rng.gamma((mean / std) ** 2, std**2 / mean, shape)
        )
        return np.std([network.modularity(membership, draw.tolist()) for draw in draws])

    exact = functools.partial(jaxmod.modularity_std, graph, labels)
    timed = race(exact, by_draws, lambda ours, theirs: agree(ours / theirs, 1, 0.1))
    return timed.row(f"one error bar, {name}", "1,000 draws through igraph")
