"""Tasks that each run in a process of their own, so that its peak memory is theirs."""

import functools
import json
import re
import resource
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

import jaxmod
from bench import workloads
from bench.measure import seconds


def value_and_gradient(m: str, k: str) -> Callable[[], Any]:
    graph, labels = workloads.synthetic("random", int(m), int(k))
    return lambda: jaxmod.modularity_value_and_gradient(graph, labels)


def deviations(m: str, k: str) -> Callable[[], Any]:
    graph, labels = workloads.synthetic("planted", int(m), int(k))
    rows = workloads.variations(labels, 4)
    return lambda: jaxmod.modularity_std_batch(graph, rows)


def ranking(name: str, copies: str) -> Callable[[], Any]:
    from bench import batches

    graph, runs = batches.copies(name, int(copies))
    return lambda: jaxmod.rank_clusterings(graph, runs)


def signed_draws(count: str) -> Callable[[], Any]:
    stack, rows = workloads.correlations(int(count))
    options = {"draws": True, "signed": "asymmetric"}
    build = functools.partial(jaxmod.ProbabilisticGraph.from_adjacency, stack, **options)
    return lambda: jaxmod.rank_clusterings(build(), rows)


def study(values: str) -> Callable[[], Any]:
    graph, labels, model = workloads.with_channels(10**6)
    return lambda: jaxmod.parameter_study(graph, labels, model, num_values=int(values)).nominal


def fpwp_value_and_gradient() -> Callable[[], Any]:
    graph, communities = workloads.real("krogan/TAP_core.txt", "krogan/TAP_clusters.txt")
    jax.config.update("jax_enable_x64", True)
    return lambda: jax.value_and_grad(jaxmod.functional.expected_modularity)(
        graph.probabilities,
        graph.edges,
        communities.labels,
        num_communities=len(communities),
        method="fpwp",
    )


def read(path: str) -> Callable[[], Any]:
    return lambda: jaxmod.read_graph(path)


def peak_gib() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage starts from the parent's peak.
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


if __name__ == "__main__":
    warnings.simplefilter("ignore", jaxmod.InputWarning)
    # A tiny run first, so that the start includes the libraries and the compiler.
    value_and_gradient("1000", "10")()
    __import__("pandas")
    start = peak_gib()
    task = globals()[sys.argv[1]](*sys.argv[2:])
    first, warm = seconds(task), seconds(task)
    print(json.dumps({"first": first, "warm": warm, "start": start, "peak": peak_gib()}))
