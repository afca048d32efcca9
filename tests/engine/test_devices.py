"""Several devices and several processes."""

import functools
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxmod
from tests.graphs import random_graph

pytestmark = pytest.mark.on_the_host
close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)


@pytest.fixture(params=[(3,), (2, 2)], ids=str)
def mesh(request):
    shape = request.param
    return jax.make_mesh(
        shape, tuple("xy"[: len(shape)]), devices=jax.devices("cpu")[: np.prod(shape)]
    )


@pytest.mark.mostly_slow(quick="-7$")
@pytest.mark.parametrize("m", [7, 400_001])
def test_sharded_edges_match_one_device(mesh, m):
    both = random_graph(m, 101, 5)
    value, gradient = jaxmod.modularity_value_and_gradient(*both)
    close(jaxmod.expected_modularity(*both, mesh=mesh), value)
    np.testing.assert_allclose(jaxmod.modularity_gradient(*both, mesh=mesh), gradient, rtol=1e-9)


@pytest.mark.mostly_slow(quick="3")
def test_sharded_clusterings_and_samples_match_one_device(mesh):
    graph, labels = random_graph(601, 101, 5)
    rows = np.random.default_rng(0).integers(0, 5, (71, 101))
    expected = jaxmod.expected_modularity_batch(graph, rows)
    close(jaxmod.expected_modularity_batch(graph, rows, mesh=mesh), expected)
    close(jaxmod.expected_modularity(jaxmod.prepare(graph, mesh=mesh), rows[0]), expected[0])
    alone, shared = (
        jaxmod.sample_modularity(graph, labels, num_samples=33_333, mesh=m) for m in (None, mesh)
    )
    close(shared.values, alone.values)


@pytest.mark.slow
def test_sharded_deviations_and_rankings_match_one_device():
    graph, _ = random_graph(601, 101, 5)
    rows, mesh = (
        np.random.default_rng(0).integers(0, 5, (600, 101)),
        jax.make_mesh((2, 2), ("x", "y")),
    )
    close(*(jaxmod.modularity_std_batch(graph, rows, mesh=m) for m in (None, mesh)))
    close(
        *(jaxmod.rank_clusterings(graph, rows[:9], num_samples=999, mesh=m) for m in (None, mesh))
    )


@pytest.mark.slow
def test_sharded_cells_match_one_device(routes):
    routes(cheap_sampling=0)
    graph, labels = random_graph(601, 101, 5)
    mesh, other = jax.make_mesh((2, 2), ("x", "y")), np.r_[1 - labels[:1], labels[1:]] % 5
    alone, shared = (jaxmod.compare(graph, labels, other, mesh=m) for m in (None, mesh))
    assert shared.method == "cells"
    close(shared.distribution.values, alone.distribution.values)


@pytest.mark.slow
def test_two_processes_each_with_a_share_of_the_edges():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "tests.distributed_worker", str(port)]
    options = {"cwd": Path(__file__).parents[2], "stdout": subprocess.PIPE, "text": True}
    # gRPC would send even a loopback connection through a configured proxy.
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    workers = [
        subprocess.Popen([*command, str(rank)], env=environment, **options) for rank in (0, 1)
    ]
    try:
        outputs = [worker.communicate(timeout=240)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    results = [json.loads(re.search(r"^\{.*", output, re.MULTILINE)[0]) for output in outputs]
    graph, labels = random_graph(1001, 101, 5)
    value, gradient = jaxmod.modularity_value_and_gradient(graph, labels)
    close(results[0]["own gradient"] + results[1]["own gradient"], gradient)
    for result in results:
        close(result["value"], value)
        close(result["whole gradient"], gradient)
        close(result["batch"], [value] * 3)
        close(result["sample"], jaxmod.sample_modularity(graph, labels, num_samples=99).values)
