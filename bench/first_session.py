"""A new user's first seven calls on Krogan, in this process. It prints their seconds and results.

It uses only what every release since 0.2.0 has, so that it runs on the older one too.
"""

import json
import sys
import time
import warnings

import jax
import numpy as np
import pandas  # noqa: F401  Importing is not what is timed.

import jaxmod


def seven_calls(graph: jaxmod.ProbabilisticGraph, labels: np.ndarray) -> list[float]:
    merged = [np.where(labels == each, each + 1, labels) for each in range(3)]
    return [
        jaxmod.expected_modularity(graph, labels),
        jaxmod.modularity_std(graph, labels),
        jaxmod.rank_clusterings(graph, [labels, *merged])["gap_std"].sum(),
        jaxmod.compare(graph, labels, merged[0]).probability_first_better,
        jaxmod.sensitivity_report(graph, labels)["variance_removed"].sum(),
        jaxmod.node_report(graph, labels)["margin"].sum(),
        jaxmod.community_report(graph, labels)[["density", "conductance"]].to_numpy().sum(),
    ]


def main(graph_path: str, clustering_path: str, *options: str) -> None:
    warnings.simplefilter("ignore", jaxmod.InputWarning)
    graph = jaxmod.read_graph(graph_path)
    labels = jaxmod.read_clustering(clustering_path, graph, unassigned="singleton").labels
    if "--cache" in options:
        jaxmod.enable_compilation_cache()
    jax.devices()
    began = time.perf_counter()
    results = seven_calls(graph, labels)
    between = time.perf_counter()
    seven_calls(graph, labels)
    seconds = {"first": between - began, "again": time.perf_counter() - between}
    print(json.dumps(seconds | {"results": results}))


if __name__ == "__main__":
    main(*sys.argv[1:])
