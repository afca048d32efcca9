"""Both layers under whatever the caller has told JAX."""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxmod
from jaxmod import InputError, functional
from tests import oracles
from tests.graphs import build

close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)
CASE = P, EDGES, LABELS = oracles.small_graph(0)
GRAPH, MEAN = build(*CASE)[0], oracles.mean(*CASE)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("axis_type", [AxisType.Explicit, AxisType.Auto], ids=str)
@pytest.mark.parametrize("ambient", [False, True], ids=["alone", "set_mesh"])
def test_meshes_and_sharded_arrays(axis_type, ambient):
    mesh = jax.make_mesh((2, 2), ("x", "y"), (axis_type,) * 2)
    shard = functools.partial(jax.device_put, device=NamedSharding(mesh, PartitionSpec("x")))
    p, edges, labels, rows = map(shard, (*CASE, np.stack([LABELS] * 6)))
    with jax.set_mesh(mesh) if ambient else contextlib.nullcontext():
        for given in (mesh, None):
            close(jaxmod.expected_modularity(GRAPH, labels, mesh=given), MEAN)
            close(jaxmod.expected_modularity_batch(GRAPH, rows, mesh=given), [MEAN] * 6)
        close(
            jaxmod.modularity_gradient(jaxmod.prepare(GRAPH, mesh=mesh), LABELS),
            oracles.gradient(*CASE),
        )
        score = functools.partial(functional.expected_modularity, mesh=mesh)
        close(jax.jit(jax.grad(score))(p, edges, labels), oracles.gradient(*CASE))
        close(functional.expected_modularity_batch(p, edges, rows, mesh=mesh), [MEAN] * 6)
        close(functional.expected_modularity(p, edges, labels), MEAN)
        assert jax.sharding.get_abstract_mesh().empty != ambient


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_terms_differentiate_through_an_uneven_mesh():
    mesh = jax.make_mesh((3,), ("x",), devices=jax.devices()[:3])
    score = functools.partial(functional.expected_modularity, edges=EDGES, labels=LABELS, mesh=mesh)
    close(jax.grad(lambda p: score(p, per_community=True).sum())(P), oracles.gradient(*CASE))
    with pytest.raises(ValueError, match="does not shard"):
        score(P, method="fpwp")


@pytest.mark.slow
def test_strict_promotion():
    p, edges, labels = jnp.float32(np.tile(P, 300)), np.tile(EDGES, (300, 1)), LABELS
    sampled = functools.partial(functional.sample_modularity, jax.random.key(0), num_samples=9)
    calls = {
        **{
            m: functools.partial(functional.expected_modularity, method=m) for m in ("auto", "fpwp")
        },
        "batch": lambda p, e, c: functional.expected_modularity_batch(p, e, c[None])[0],
        "soft": lambda p, e, c: functional.soft_expected_modularity(p, e, np.eye(3)[c]),
        "deviation": functional.modularity_std,
        "dense": lambda p, e, c: functional.dense_expected_modularity(
            p[:36].reshape(6, 6), np.eye(3)[c]
        ),
        "sampled": sampled,
        "pmf": lambda p, *_: functional.poisson_binomial_pmf(p)[0],
    }
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        for name, call in calls.items():  # Promotion happens while tracing.
            second = jax.grad(lambda p, call=call: jax.grad(call)(p, edges, labels)[0])
            assert jax.eval_shape(second, p).dtype == jnp.float32, name
        assert functional.sample_worlds(jax.random.key(0), p[:8], num_samples=2).shape == (2, 8)
        close(jaxmod.rank_clusterings(GRAPH, [LABELS] * 2)["mean"], MEAN)
        close(jaxmod.expected_modularity_batch(GRAPH, [LABELS] * 3), MEAN)
        close(jaxmod.modularity_distribution(GRAPH, LABELS).mean, MEAN)
        assert jax.config.jax_numpy_dtype_promotion == "strict"


@pytest.mark.parametrize(
    "question", [jaxmod.expected_modularity_batch, jaxmod.modularity_std_batch]
)
def test_a_generator_runs_in_the_callers_precision(question):
    def random_labels():
        return (jax.random.randint(jax.random.key(i), (6,), 0, 3) for i in range(3))

    np.testing.assert_array_equal(
        question(GRAPH, random_labels()), question(GRAPH, list(random_labels()))
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: jax.jit(lambda labels: jaxmod.expected_modularity(GRAPH, labels))(LABELS),
        lambda: jax.jit(lambda: jaxmod.modularity_std(GRAPH, LABELS))(),
        lambda: jax.jit(lambda: jaxmod.expected_modularity_batch(GRAPH, [LABELS] * 3))(),
        lambda: jax.vmap(lambda labels: jaxmod.weighted_modularity(GRAPH, labels))(LABELS[None]),
        lambda: jax.grad(lambda r: jaxmod.expected_modularity(GRAPH, LABELS, resolution=r))(1.0),
        lambda: jax.grad(lambda p: jaxmod.expected_modularity(GRAPH.with_probabilities(p), LABELS))(
            P
        ),
        lambda: jax.grad(lambda matrix: jaxmod.expected_modularity(matrix, [0, 1]))(jnp.eye(2)),
        lambda: jax.grad(lambda matrix: jaxmod.ProbabilisticGraph.from_adjacency(matrix))(
            jnp.eye(2)
        ),
    ],
)
def test_a_transformed_question_points_to_the_functional_layer(call):
    with pytest.raises(InputError, match=r"jaxmod\.functional"):
        call()
    assert jaxmod.expected_modularity(GRAPH, LABELS) == pytest.approx(MEAN, abs=1e-12)


@pytest.mark.slow
def test_a_seed_gives_the_same_worlds_however_threefry_is_set():
    def worlds():
        by_key = functional.sample_worlds(jax.random.key(3), P, num_samples=70)
        worst = jaxmod.modularity_robustness(GRAPH, LABELS, budget=0.3).lowest_probabilities
        return jaxmod.sample_worlds(GRAPH, num_samples=70, seed=3), by_key, worst

    usual = worlds()
    with jax.threefry_partitionable(False):
        for found, expected in zip(worlds(), usual, strict=True):
            np.testing.assert_array_equal(found, expected)
