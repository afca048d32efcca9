"""Proven bounds, the differentiable deviation and the dense loss."""

import functools
from collections.abc import Iterator
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxmod
from bench import workloads
from bench.measure import Race, Row, agree, race, seconds
from jaxmod import functional
from jaxmod.engine.bounds.prover import Prover


def bounds() -> Iterator[Row]:
    graph, labels = workloads.synthetic("planted", 10**6)
    study = functools.partial(jaxmod.modularity_robustness, graph, labels, epsilon=0.05)
    found, prove, proving = study(), Prover.prove, []
    assert found.lower_bound < found.lowest < found.highest < found.upper_bound

    def timed_proof(*arguments: Any) -> Any:
        result: list[Any] = []
        proving.append(seconds(lambda: result.append(prove(*arguments))))
        return result[0]

    with mock.patch.object(Prover, "prove", timed_proof):
        whole = seconds(study)
    yield Race(sum(proving), whole - sum(proving), 0).row(
        "proven bounds, 1e6 planted", "the search", at_most=1
    )


def deviation_gradient() -> Iterator[Row]:
    for k in (100, 10_000):
        graph, labels = workloads.synthetic("planted", 10**6, k)
        top_layer = functools.partial(jaxmod.modularity_std, graph, labels)
        std = functools.partial(functional.modularity_std, num_communities=k)
        with jax.enable_x64(True):
            arrays = jax.device_put((graph.probabilities, graph.edges, labels))
            both, value = (
                functools.partial(jax.jit(each), *arrays) for each in (jax.value_and_grad(std), std)
            )
            alone = race(value, top_layer, lambda a, b: agree(a / b, 1, 2e-9))
            with_gradient = race(both, value, lambda a, b: agree(a[0] / b, 1, 2e-9), 5)
        size = f"1e6 planted, {k:,} communities"
        yield alone.row(f"functional deviation, {size}", "the top layer", at_most=3)
        yield with_gradient.row(
            f"functional deviation and gradient, {size}", "the value", at_most=4
        )


def dense() -> Iterator[Row]:
    def weighted(matrix: jax.Array, membership: jax.Array) -> jax.Array:
        """Plain weighted modularity, which takes the matrix to be symmetric."""
        strength = matrix.sum(1)
        inside = (membership * (matrix @ membership)).sum()
        return (inside - ((strength @ membership) ** 2).sum() / strength.sum()) / strength.sum()

    rng = np.random.default_rng(0)
    half = rng.random((2048, 2048)) / 2
    arrays = jnp.float32(half + half.T), jnp.float32(rng.dirichlet([0.1] * 32, 2048))
    ours, theirs = (
        functools.partial(jax.jit(jax.value_and_grad(each, (0, 1))), *arrays)
        for each in (functional.dense_expected_modularity, weighted)
    )
    timed = race(ours, theirs, lambda a, b: agree(a[0], b[0], 1e-3), 21)
    yield timed.row(
        "dense value and gradient, 2,048 nodes, 32 communities, float32",
        "weighted, in JAX",
        at_most=4,
    )


def bound_width() -> Iterator[Row]:
    networks = {
        "Krogan": workloads.real("krogan/TAP_core.txt", "krogan/TAP_clusters.txt"),
        "PPI": workloads.real("paper/ppi.npy", "paper/ppi.communities.txt"),
    }
    for name, (graph, first) in networks.items():
        other = jaxmod.find_communities(graph, resolution=2).communities
        for work, versus, limit in (("one clustering", None, 1.1), ("a difference", other, 1.25)):
            found = jaxmod.modularity_robustness(graph, first, versus=versus, epsilon=0.05)
            ratio = (found.upper_bound - found.lower_bound) / (found.highest - found.lowest)
            target = (f"≤ {limit}×", ratio <= limit) if name == "Krogan" else ("", None)
            yield Row(
                f"proven range at ε = 0.05, {name}, {work}",
                "",
                "the attained range",
                f"{ratio:.2f}× as wide",
                *target,
            )
