"""A new user's first calls, in this process. It prints what they took, and their results.

It runs on earlier releases too, so it uses only what they have, and nothing else of `bench`.
"""

import json
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas  # noqa: F401  Importing is not what is timed.

import jaxmod

Graph = jaxmod.ProbabilisticGraph

_programs: list[str] = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: _programs.append(event) if "backend_compile" in event else None
)


def timed(work: Callable[[], Any], repeats: int = 1) -> dict[str, Any]:
    """The seconds of a first call and of a later one, and the programs that were compiled."""
    jax.devices()
    seconds = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        results = work()
        seconds.append(time.perf_counter() - began)
    again = statistics.median(seconds[1:])
    return {"first": seconds[0], "again": again, "programs": len(_programs), "results": results}


def seven_calls(graph_path: str, clustering_path: str, *options: str) -> dict[str, Any]:
    graph = jaxmod.read_graph(graph_path)
    labels = jaxmod.read_clustering(clustering_path, graph, unassigned="singleton").labels
    merged = [np.where(labels == each, each + 1, labels) for each in range(3)]
    if "--cache" in options:
        jaxmod.enable_compilation_cache()
    return timed(
        lambda: [
            jaxmod.expected_modularity(graph, labels),
            jaxmod.modularity_std(graph, labels),
            jaxmod.rank_clusterings(graph, [labels, *merged])["gap_std"].sum(),
            jaxmod.compare(graph, labels, merged[0]).probability_first_better,
            jaxmod.sensitivity_report(graph, labels)["variance_removed"].sum(),
            jaxmod.node_report(graph, labels)["margin"].sum(),
            jaxmod.community_report(graph, labels)[["density", "conductance"]].to_numpy().sum(),
        ]
    )


def ranking(graph: Graph, runs: np.ndarray, **options: Any) -> float:
    """One number that changes with any mean, deviation or chance."""
    table = jaxmod.rank_clusterings(graph, runs, **options).sort_index()
    columns = table.filter(["mean", "std", "gap_std", "probability_best"])
    return float(np.linspace(0, 1, len(table)) @ columns.sum(axis=1))


def by_modularity(graph: Graph, runs: np.ndarray) -> float:
    return ranking(graph, runs, num_samples=10_000)


def by_evidence(graph: Graph, runs: np.ndarray) -> float:
    return ranking(graph, runs, num_samples=10_000, objective="evidence")


def by_f1(graph: Graph, runs: np.ndarray) -> float:
    return ranking(graph, runs, num_samples=10_000, objective="f1")


def of_counts(graph: Graph, runs: np.ndarray) -> float:
    counts = np.ceil(3 * graph.probabilities)
    counted = Graph.from_edges(*graph.edges.T, counts, graph.num_nodes, counts=True)
    return ranking(counted, runs, num_samples=1000)


def of_draws(graph: Graph, runs: np.ndarray) -> float:
    weights = graph.probabilities * np.random.default_rng(0).random((100, graph.num_edges))
    return ranking(graph, runs, weights=weights)


def reports(graph: Graph, runs: np.ndarray) -> float:
    return (
        jaxmod.community_report(graph, runs[9])["contribution"].sum()
        + jaxmod.node_report(graph, runs[9])["margin"].sum()
        + jaxmod.sensitivity_report(graph, runs[9])["variance_removed"].sum()
    )


def detection(graph: Graph, _: np.ndarray) -> float:
    return jaxmod.find_communities(graph).score


def margin(graph: Graph, runs: np.ndarray) -> float:
    return jaxmod.modularity_robustness(graph, runs[9], versus=runs[14]).proven_epsilon


def on_sweeps(question: str, *paths: str) -> dict[str, Any]:
    """Ask one of the questions above about each network in turn."""
    sweeps = []
    for path in paths:
        with np.load(path) as stored:
            edges = stored["source"], stored["target"], stored["values"], len(stored["truth"])
            sweeps.append((Graph.from_edges(*edges), stored["sweep"]))
    return timed(lambda: [globals()[question](*each) for each in sweeps], repeats=3)


def many_graphs(count: str) -> dict[str, Any]:
    """Rank 8 clusterings and report on one, for so many random graphs and then as many more."""
    rng = np.random.default_rng(0)

    def score_graphs() -> dict[str, float]:
        for m in rng.permutation(np.geomspace(1e2, 1e5, int(count)).astype(int)):
            n = max(30, m // rng.integers(3, 20))
            ends = rng.integers(0, n, (2, m))
            graph = Graph.from_edges(*ends, rng.random(m), n, duplicates="max")
            runs = [rng.integers(0, k, n) for k in np.geomspace(2, n, 8).astype(int)]
            jaxmod.rank_clusterings(graph, runs)
            jaxmod.node_report(graph, runs[3])
        maps = Path("/proc/self/maps")
        return {
            "programs": len(_programs),
            "maps": maps.read_bytes().count(b"\n") if maps.exists() else 0,
            "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        }

    return {"first": score_graphs(), "then": score_graphs()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxmod.InputWarning)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
