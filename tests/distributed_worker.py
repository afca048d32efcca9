"""One of the two processes of `test_devices`. Prints its results as a line of JSON."""

import json
import sys

import jax

import jaxmod
from tests.graphs import build, random_graph


def main(port, rank):
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 2)
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, rank, cluster_detection_method="deactivate", coordinator_bind_address=address
    )
    mesh = jax.make_mesh((jax.device_count(),), ("devices",))
    graph, labels = random_graph(1001, 101, 5)
    mine = slice(700, None) if rank else slice(700)
    share = build(graph.probabilities[mine], graph.edges[mine], labels)
    results = {
        "value": jaxmod.expected_modularity(*share, mesh=mesh, local_edges=True),
        "own gradient": jaxmod.modularity_gradient(*share, mesh=mesh, local_edges=True),
        "whole gradient": jaxmod.modularity_gradient(graph, labels, mesh=mesh),
        "batch": jaxmod.expected_modularity_batch(graph, [labels] * 3, mesh=mesh),
        "sample": jaxmod.sample_modularity(graph, labels, num_samples=99, mesh=mesh).values,
    }
    print("\n" + json.dumps(results, default=lambda array: array.tolist()), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
