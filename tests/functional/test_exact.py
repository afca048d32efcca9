"""One set of properties, over every exact method."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmod import functional
from jaxmod.kernels.methods import METHODS
from tests import oracles
from tests.table import KINDS, UNDIRECTED, every_method, every_null_model

pytestmark = pytest.mark.usefixtures("x64")
seeds = st.integers(0, 2**32)


def scorer(kind, method, **options):
    options = {"num_communities": 3, "method": method, "directed": kind.directed, **options}
    return functools.partial(functional.expected_modularity, **options)


def test_the_table_lists_every_method_and_the_others_refuse():
    assert set(UNDIRECTED.methods) == set(METHODS)
    for kind in KINDS:
        for method in set(METHODS) - set(kind.methods):
            with pytest.raises(
                ValueError, match=r"undirected graphs.*'quadrature' or 'brute-force'"
            ):
                scorer(kind, method)(*kind.small(0))


@pytest.mark.mostly_slow(quick="quadrature|undirected-fpwp")
@every_method
@given(seed=seeds, resolution=st.sampled_from([0.0, 0.7, 1.0, 3.0]))
def test_value_and_gradient_match_enumeration(kind, method, seed, resolution):
    graph = kind.small(seed)
    value, gradient = jax.value_and_grad(scorer(kind, method, resolution=resolution))(*graph)
    assert value == pytest.approx(oracles.mean(*graph, resolution, kind.null), abs=1e-12)
    np.testing.assert_allclose(
        gradient, oracles.gradient(*graph, resolution, kind.null), rtol=0, atol=1e-12
    )


@pytest.mark.mostly_slow(quick="undirected-quadrature")
@every_method
@pytest.mark.parametrize("background", [0.0, 1e-300, 0.4, 1.0])
@pytest.mark.parametrize("special", oracles.AWKWARD)
def test_derivatives_at_extreme_probabilities(kind, method, background, special):
    _, edges, labels = kind.small(1)
    p = np.r_[special, np.full(7, background)]
    score = scorer(kind, method)
    np.testing.assert_allclose(
        jax.grad(score)(p, edges, labels),
        oracles.gradient(p, edges, labels, 1, kind.null),
        rtol=0,
        atol=1e-12,
    )
    np.testing.assert_allclose(
        jax.hessian(score)(p, edges, labels),
        oracles.hessian(p, edges, labels, 1, kind.null),
        rtol=0,
        atol=1e-11,
    )


@pytest.mark.mostly_slow(quick="undirected-quadrature")
@every_method
def test_contributions_and_their_jacobian(kind, method):
    p, edges, labels = kind.small(2)

    def expected(p):
        worlds, chance = oracles.all_worlds(p)
        return chance @ oracles.community_terms(worlds, edges, labels, 1.3, kind.null)

    # More communities than edge ends, most of them empty.
    score = scorer(kind, method, per_community=True, resolution=1.3, num_communities=20)
    terms, jacobian = score(p, edges, labels), jax.jacrev(score)(p, edges, labels)
    used = labels.max() + 1
    np.testing.assert_allclose(terms, np.pad(expected(p), (0, 20 - used)), rtol=0, atol=1e-12)
    np.testing.assert_allclose(jacobian[:used].T, oracles.differences(expected, p), atol=1e-12)


@every_method
def test_forward_mode_in_p_and_resolution(kind, method):
    p, edges, labels = graph = kind.small(3)
    direction = np.linspace(-1, 1, len(p))
    _, change = jax.jvp(
        lambda p, resolution: scorer(kind, method)(p, edges, labels, resolution=resolution),
        (p, 1.0),
        (direction, 0.5),
    )
    slope = oracles.mean(*graph, 1, kind.null) - oracles.mean(*graph, 0, kind.null)
    assert change == pytest.approx(
        oracles.gradient(*graph, 1, kind.null) @ direction + 0.5 * slope, abs=1e-12
    )


@every_method
def test_vmap_over_everything_under_jit(kind, method):
    graphs = [kind.small(seed) for seed in range(5)]
    values = jax.jit(jax.vmap(scorer(kind, method)))(*map(np.stack, zip(*graphs, strict=True)))
    np.testing.assert_allclose(
        values, [oracles.mean(*g, 1, kind.null) for g in graphs], rtol=0, atol=1e-12
    )


@pytest.mark.mostly_slow(quick="32-bit mode-undirected-quadrature")
@every_method
@pytest.mark.parametrize("wide", [False, True], ids=["32-bit mode", "64-bit mode"])
def test_float32_stays_float32(kind, method, wide):
    p, edges, labels = kind.small(4)
    p[0] = 1
    with jax.enable_x64(wide):
        value, gradient = jax.value_and_grad(scorer(kind, method))(jnp.float32(p), edges, labels)
    assert value.dtype == gradient.dtype == jnp.float32
    assert float(value) == pytest.approx(oracles.mean(p, edges, labels, 1, kind.null), abs=1e-5)
    np.testing.assert_allclose(
        gradient, oracles.gradient(p, edges, labels, 1, kind.null), rtol=0, atol=1e-5
    )


@every_method
def test_no_edges_and_one_edge(kind, method):
    labels = np.array([0, 1, 2])
    expected = oracles.mean([0.25], [[0, 1]], labels, 1, kind.null)
    assert scorer(kind, method)(np.zeros(0), np.zeros((0, 2), int), labels) == 0
    assert scorer(kind, method)([0.25], [[0, 1]], labels) == pytest.approx(expected, abs=1e-12)


@every_method
@pytest.mark.parametrize(
    ("argument", "bad"), [(0, 1.5), (0, -0.1), (0, np.nan), (1, 6), (1, -1), (2, 3), (2, -1)]
)
def test_bad_values_give_nan_not_a_number_that_looks_right(kind, method, argument, bad):
    graph = kind.small(5)
    graph[argument].flat[0] = bad
    value, gradient = jax.value_and_grad(scorer(kind, method))(*graph)
    assert np.isnan(value)
    assert np.isnan(gradient).any()


def test_a_huge_label_does_not_wrap_into_range_in_32_bit_mode():
    p, edges, labels = oracles.small_graph(5)
    with jax.enable_x64(False):
        assert np.isnan(scorer(UNDIRECTED, "auto")(p, edges, labels + 2**32))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edges": np.zeros((2, 8), int)}, "Transpose"),
        ({"edges": np.zeros((8, 2))}, "must be integers"),
        ({"labels": np.zeros((2, 6), int)}, "expected_modularity_batch"),
        ({"p": np.zeros(8, np.float16)}, "float32 or float64"),
        ({"num_communities": 2.0}, "static_argnames"),
        ({"num_communities": 0}, "from 1 to"),
        ({"resolution": np.ones(2)}, "scalar"),
        ({"directed": 1.0}, "True or False"),
        ({"method": "fft"}, "choose one of"),
    ],
)
def test_bad_shapes_raise(change, message):
    arguments = dict(zip(["p", "edges", "labels"], oracles.small_graph(0), strict=True))
    with pytest.raises(ValueError, match=message):
        functional.expected_modularity(**arguments | change)


@pytest.mark.parametrize(
    ("method", "m", "k", "message"),
    [
        ("brute-force", 29, 2, "quadrature"),
        ("pwp", 41, 2, "quadrature"),
        ("fpwp", 10**7, 2, "quadrature"),
        ("fpwp", 10**6, 10**4, "quadrature"),
        ("quadrature", 2**31, 2, "up to 1,073,741,823 edges"),
    ],
)
def test_sizes_out_of_reach_are_refused_while_tracing(method, m, k, message):
    shapes = [((m,), float), ((m, 2), int), ((10,), int)]
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(
            scorer(UNDIRECTED, method, num_communities=k),
            *(jax.ShapeDtypeStruct(*s) for s in shapes),
        )


@pytest.mark.slow
@pytest.mark.parametrize("p", [1e-3, 0.5, 0.999])
def test_fpwp_windows_lose_nothing(p):
    counts = (2000, 1000)
    value, gradient = jax.value_and_grad(scorer(UNDIRECTED, "fpwp"))(
        *oracles.two_block_graph(counts, p)
    )
    given_first_edge = [oracles.two_block_moments((1999, 1000), p, (x, 0))[0] for x in (0, 1)]
    assert value == pytest.approx(oracles.two_block_moments(counts, p)[0], abs=1e-12)
    assert gradient[0] == pytest.approx(np.diff(given_first_edge)[0], abs=1e-12)


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
def test_batch_matches_enumeration_and_spoils_only_the_bad_row(kind):
    p, edges, _ = oracles.small_graph(6)
    labels = np.random.default_rng(0).integers(0, 3, (4, 6))
    batch = functools.partial(
        functional.expected_modularity_batch, num_communities=3, directed=kind.directed
    )
    np.testing.assert_allclose(
        jax.hessian(batch)(p, edges, labels),
        [oracles.hessian(p, edges, row, 1, kind.null) for row in labels],
        atol=1e-11,
    )
    expected = [np.nan] + [oracles.mean(p, edges, row, 1, kind.null) for row in labels[1:]]
    labels[0, 0] = 3
    np.testing.assert_allclose(batch(p, edges, labels), expected, rtol=0, atol=1e-12)
