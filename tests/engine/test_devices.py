"""Several devices, several processes, and what can be checked of a GPU without one."""

import dataclasses
import functools
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmod
from jaxmod import functional
from jaxmod.kernels import extremes, layout, moments
from jaxmod.kernels.null_models import UNDIRECTED
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.rules import RULES
from tests import oracles
from tests.graphs import random_graph

close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)


@pytest.fixture(params=[(4,), (3,), (2, 2)], ids=str)
def mesh(request):
    shape = request.param
    return jax.make_mesh(
        shape, tuple("xy"[: len(shape)]), devices=jax.devices("cpu")[: np.prod(shape)]
    )


@pytest.mark.parametrize("m", [7, 400_001])
def test_sharded_edges_match_one_device(mesh, m):
    both = random_graph(m, 101, 5)
    value, gradient = jaxmod.modularity_value_and_gradient(*both)
    close(jaxmod.expected_modularity(*both, mesh=mesh), value)
    np.testing.assert_allclose(jaxmod.modularity_gradient(*both, mesh=mesh), gradient, rtol=1e-9)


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


@pytest.mark.usefixtures("x64")
def test_the_functional_layer_differentiates_through_a_mesh(mesh):
    p, edges, labels = case = oracles.small_graph(0, m=7)
    score = functools.partial(functional.expected_modularity, edges=edges, labels=labels, mesh=mesh)
    close(jax.grad(score)(p), oracles.gradient(*case))
    close(jax.grad(lambda p: score(p, per_community=True).sum())(p), oracles.gradient(*case))
    close(
        functional.expected_modularity_batch(p, edges, [labels] * 5, mesh=mesh),
        [oracles.mean(*case)] * 5,
    )
    with pytest.raises(ValueError, match="does not shard"):
        score(p, method="fpwp")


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


@pytest.fixture
def gpu_settings(monkeypatch):
    monkeypatch.setattr(layout, "CPU", layout.ACCELERATOR)


def test_the_gpu_block_sizes_give_the_same_numbers(monkeypatch):
    graph, labels = random_graph(5_000, 101, 5)
    rows = np.random.default_rng(0).integers(0, 5, (257, 101))

    def results():
        return np.hstack(
            [
                jaxmod.expected_modularity(graph, labels, method="fpwp"),
                jaxmod.expected_modularity_batch(graph, rows),
                jaxmod.modularity_gradient(graph, labels),
                jaxmod.modularity_std(graph, labels),
                jaxmod.sample_modularity(graph, labels, num_samples=99).values,
            ]
        )

    expected = results()
    assert layout.choose_layout("gpu") == layout.ACCELERATOR != layout.choose_layout("cpu")
    monkeypatch.setattr(layout, "CPU", layout.ACCELERATOR)
    close(results(), expected)
    # And with chunks so small that every loop takes many steps.
    monkeypatch.setattr(
        layout, "CPU", dataclasses.replace(layout.ACCELERATOR, edge_chunk=600, block_cells=2**16)
    )
    close(results(), expected)


def total(function, *arguments, **options):
    return lambda p, edges, labels: function(p, edges, labels, *arguments, **options).sum()


def posed(p, edges, labels):
    return Problem(p, edges, p[0], RULES[0], len(labels), 8, UNDIRECTED, layout.ACCELERATOR)


def variance(p, edges, labels):
    problem = posed(p, edges, labels)
    return moments.mean_and_variance(
        problem, moments.quadrature_nodes(problem), [labels, labels[::-1]]
    )[1]


def search(p, edges, labels):
    limits = extremes.Region(len(p), 0.1, 1.0), extremes.Effort(jax.random.key(0), 2, 5)
    return extremes.search(posed(p, edges, labels), [labels], *limits, 1.0)[1]


KERNELS = {
    "quadrature": (10**7, total(functional.expected_modularity, num_communities=8)),
    "contributions": (50, total(functional.expected_modularity, per_community=True)),
    "fpwp": (5_000, total(functional.expected_modularity, method="fpwp")),
    "pwp": (30, total(functional.expected_modularity, method="pwp")),
    "brute-force": (25, total(functional.expected_modularity, method="brute-force")),
    "batch": (
        5_000,
        lambda p, e, c: functional.expected_modularity_batch(p, e, jnp.stack([c] * 3)).sum(),
    ),
    "soft": (
        5_000,
        lambda p, e, c: functional.soft_expected_modularity(p, e, jax.nn.one_hot(c, 8)),
    ),
    "sample": (
        50,
        lambda *graph: functional.sample_modularity(jax.random.key(0), *graph, num_samples=99),
    ),
    "worlds": (50, lambda p, *_: functional.sample_worlds(jax.random.key(0), p, num_samples=9)),
    "pmf": (10**5, lambda p, *_: functional.poisson_binomial_pmf(p)[7]),
    "variance": (50, variance),
    "search": (50, search),
}


@pytest.mark.usefixtures("gpu_settings")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", KERNELS)
def test_kernels_and_gradients_lower_for_cuda(name, dtype):
    m, kernel = KERNELS[name]
    shapes = [((m,), dtype), ((m, 2), "int32"), ((20,), "int32")]
    functions = [kernel] if name in ("worlds", "search") else [kernel, jax.grad(kernel)]
    for function in functions:
        with jax.enable_x64(dtype == "float64"):
            exporter = jax.export.export(jax.jit(function), platforms=["cuda"])
            module = exporter(*(jax.ShapeDtypeStruct(*shape) for shape in shapes)).mlir_module()
        module = re.sub(r"(?m)^#loc.*", "", module)
        assert not re.search(r"callback|infeed|outfeed|stablehlo\.(send|recv)", module)
        products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", module)
        assert all("precision = [HIGHEST, HIGHEST]" in product for product in products)
        assert products or name not in ("fpwp", "soft")
