"""An accelerator's block sizes and integer sums, run on the CPU."""

import dataclasses
import functools
import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmod
from jaxmod import functional
from jaxmod.kernels import layout
from jaxmod.kernels.models import bernoulli
from jaxmod.kernels.segments import segment_sum
from jaxmod.kernels.spread import cells
from jaxmod.kernels.worlds import sampling
from tests import oracles
from tests.table import DIRECTED, every_null_model

close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)
TINY = dataclasses.replace(layout.ACCELERATOR, edge_chunk=600, block_cells=2**16)


@pytest.fixture
def accelerator(monkeypatch):
    assert layout.choose_layout("gpu") == layout.ACCELERATOR != layout.choose_layout("cpu")
    monkeypatch.setattr(layout, "CPU", layout.ACCELERATOR)


@pytest.mark.mostly_slow(quick="undirected")
@pytest.mark.usefixtures("accelerator")
@every_null_model
@given(seed=st.integers(0, 2**32))
def test_integer_sums_match_enumeration(kind, seed):
    case = kind.small(seed)
    (graph, labels), right = kind.build(*case), (*case, 1, kind.null)
    close(jaxmod.expected_modularity(graph, labels), oracles.mean(*right))
    close(jaxmod.expected_modularity_batch(graph, [labels]), oracles.mean(*right))
    close(jaxmod.modularity_gradient(graph, labels), oracles.gradient(*right))
    close(jaxmod.modularity_std(graph, labels), oracles.std_of(*oracles.law(*right)), atol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("accelerator", "x64")
def test_integer_sums_keep_every_order_of_derivative():
    p, edges, labels = oracles.small_graph(3, m=4, n=4)
    third = jax.jacrev(jax.hessian(functional.expected_modularity))(p, edges, labels)
    close(third, oracles.differences(lambda q: oracles.hessian(q, edges, labels), p), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_integer_sums_are_rounded_once_and_in_no_order(dtype):
    rng = np.random.default_rng(0)
    values = np.c_[np.full(10**6, 0.03), rng.normal(size=10**6) ** 9].astype(dtype)
    groups, order = rng.integers(0, 3, 10**6), rng.permutation(10**6)
    with jax.enable_x64(dtype == np.float64):
        total = jax.jit(lambda *both: segment_sum(*both, 3, layout.ACCELERATOR))
        found, shuffled = total(values, groups), total(values[order], groups[order])
    exact = [[math.fsum(column) for column in values[groups == g].T] for g in range(3)]
    np.testing.assert_allclose(found, exact, rtol=2 * np.finfo(dtype).eps)
    np.testing.assert_array_equal(found, shuffled)


@pytest.mark.slow
def test_loops_of_many_steps_give_the_same_numbers(monkeypatch):
    graph, labels = DIRECTED.random(5_000, 101, 5)
    rows = np.random.default_rng(0).integers(0, 5, (256, 101))

    def results():
        return np.hstack(
            [
                jaxmod.expected_modularity_batch(graph, rows),
                jaxmod.modularity_gradient(graph, labels),
                jaxmod.sample_modularity(graph, labels, num_samples=99).values,
                *jaxmod.rank_clusterings(graph, rows[:3], num_samples=99).to_numpy(),
            ]
        )

    expected = results()
    monkeypatch.setattr(layout, "CPU", TINY)
    monkeypatch.setattr(cells, "_MAX_TABLE", 10_000)
    monkeypatch.setattr(sampling, "_MAX_COUNTS", 4096)
    close(results(), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_worlds_drawn_in_chunks_are_those_of_jax_random(dtype):
    p = np.random.default_rng(0).random(5001).astype(dtype)
    with jax.enable_x64(dtype == np.float64):
        draw = functools.partial(
            jax.jit(bernoulli.draw_group, static_argnums=3), jax.random.key(3), 7, p
        )
        np.testing.assert_array_equal(draw(TINY), draw(layout.ACCELERATOR))


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "steps"), [("cuda", 4), ("cpu", 256)])
def test_an_exported_program_gets_the_block_sizes_of_its_platform(platform, steps):
    def loss(p, edges):
        one = functional.expected_modularity(p, edges, jnp.arange(20))
        return one + functional.soft_expected_modularity(p, edges, jnp.eye(20))

    shapes = jax.ShapeDtypeStruct((2**24,), "float32"), jax.ShapeDtypeStruct((2**24, 2), "int32")
    module = jax.export.export(jax.jit(jax.grad(loss)), platforms=[platform])(*shapes).mlir_module()
    assert set(re.findall(r"tensor<(\d+)x\d{5,}x2xi32>", module)) - {"1"} == {str(steps)}


@pytest.mark.mostly_slow(quick="brute")
@pytest.mark.parametrize("method", ["fpwp", "brute-force"])
def test_matrix_products_keep_full_precision_on_a_gpu(method):
    def loss(p, edges):
        one = functional.expected_modularity(p, edges, jnp.arange(20), method=method)
        return one + functional.soft_expected_modularity(p, edges, jnp.eye(20))

    shapes = jax.ShapeDtypeStruct((25,), "float32"), jax.ShapeDtypeStruct((25, 2), "int32")
    module = jax.export.export(jax.jit(jax.grad(loss)), platforms=["cuda"])(*shapes).mlir_module()
    module = re.sub(r"(?m)^#loc.*", "", module)
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", module)
    assert {"precision = [HIGHEST, HIGHEST]" in product for product in products} == {True}
    assert not re.search(r"callback|infeed|outfeed|stablehlo\.(send|recv)", module)


@pytest.mark.usefixtures("accelerator")
def test_integer_sums_keep_draws_of_tiny_weights():
    weights = np.array([3, 1, 3]) * [[1e-120], [3e-120]]
    graph = jaxmod.ProbabilisticGraph.from_edges([0, 1, 2], [1, 2, 3], weights, draws=True)
    close(jaxmod.expected_modularity(graph, [0, 0, 1, 1]), 6 / 7 - 1 / 2)
    close(jaxmod.community_report(graph, [0, 0, 1, 1])["inside"] * 1e120, [6, 6])
    close(jaxmod.node_report(graph, [0, 0, 1, 1])["edges_own"] * 1e120, [6] * 4)
