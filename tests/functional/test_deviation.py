import functools
import math
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmod.functional.moments import modularity_std
from tests import oracles
from tests.table import every_null_model

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
@given(seed=st.integers(0, 2**32))
def test_value_and_gradient_match_enumeration(kind, seed):
    p, edges, labels = case = kind.small(seed)
    value, gradient = jax.value_and_grad(modularity_std)(
        *case, resolution=1.3, directed=kind.directed
    )
    values, chance = oracles.law(*case, 1.3, kind.null)
    assert value == pytest.approx(oracles.std_of(values, chance), abs=1e-9)
    # E[(Q − q)²] is linear in each probability, and its derivative in q is 0 at the mean.
    expected = oracles.differences(
        lambda q: (values - values @ chance) ** 2 @ oracles.all_worlds(q)[1], p
    )
    if value > 1e-9:
        np.testing.assert_allclose(2 * value * gradient, expected, rtol=0, atol=1e-9)
    for constant in ((p.round(), edges, labels), (np.r_[1, p[1:]], edges, 0 * labels)):
        value, gradient = jax.value_and_grad(modularity_std)(
            *constant, resolution=1.3, directed=kind.directed
        )
        assert (value, np.abs(gradient).max()) == (0, 0)


@pytest.mark.slow
def test_every_rule_under_vmap_jvp_and_jit():
    counts, levels = (36_000, 9_000), [1e-4, 0.01, 0.1, 0.95]
    _, edges, labels = oracles.two_block_graph(counts, 0)
    std = functools.partial(modularity_std, edges=edges, labels=labels)
    along = jax.jit(
        jax.vmap(
            lambda level: jax.jvp(std, (jnp.full(len(edges), level),), (jnp.ones(len(edges)),))
        )
    )
    for level in levels:  # One at a time, since a batch takes its finest rule.
        (value,), (slope,) = along(np.array([level]))
        step = 1e-4 * min(level, 1 - level)
        below, at, above = (
            oracles.two_block_moments(counts, level + d)[1] ** 0.5 for d in (-step, 0, step)
        )
        assert value == pytest.approx(float(at), rel=1e-9)
        assert slope == pytest.approx(float(above - below) / (2 * step), rel=1e-6)


@pytest.mark.parametrize("resolution", [np.nan, np.inf, -np.inf])
def test_a_resolution_that_is_not_finite_gives_nan(resolution):
    p, edges, labels = oracles.small_graph(0)
    for case in ((p, edges, labels), (p.round(), edges, 0 * labels)):
        value, gradient = jax.value_and_grad(modularity_std)(*case, resolution=resolution)
        assert np.isnan([value, *gradient]).all()


# With the second, the deviation of this large graph is 2e-7.
@pytest.mark.slow
@pytest.mark.parametrize("p", [0.9, 1 - 2.0**-22])
def test_a_small_deviation_survives_float32(p):
    counts = (40_000, 10_000)
    probabilities, edges, labels = oracles.two_block_graph(counts, p)
    with jax.enable_x64(False):
        value, gradient = jax.value_and_grad(modularity_std)(
            jnp.float32(probabilities), edges, labels
        )
        assert modularity_std(jnp.float32(probabilities), edges, 0 * labels) == 0
    step = (1 - p) / 1000
    below, at, above = (
        oracles.two_block_moments(counts, p + d)[1] ** 0.5 for d in (-step, 0, step)
    )
    assert value == pytest.approx(float(at), rel=1e-3)
    assert np.sum(gradient, dtype=float) == pytest.approx(float(above - below) / step / 2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("spare", [0, 200], ids=["by table", "by edge"])
def test_the_series_has_a_gradient_where_a_whole_cell_is_certain(spare):
    groups = [(0, 1, 40_000, 0.95), (1, 2, 10_000, 1.0), (2, 3, 5, 0.0)]
    labels = np.array([0, 0, 1, 2])
    p, edges = oracles.grouped_edges(groups)
    std = functools.partial(modularity_std, num_communities=203, min_expected_edges=4e4)
    value, gradient = jax.value_and_grad(std)(p, edges, labels + spare)
    law = oracles.grouped_law(groups, labels)
    assert value == pytest.approx(float(oracles.std_of(*law)), rel=1e-9)

    def spread(*counts):
        changed = [(*each[:2], n, 1.0) for each, n in zip(groups[1:], counts, strict=True)]
        values, chance = oracles.grouped_law([groups[0], *changed], labels)
        return (values - np.dot(*law)) ** 2 @ chance

    expected = spread(10_000, 0) - spread(9_999, 0), spread(10_000, 1) - spread(10_000, 0)
    np.testing.assert_allclose(
        2 * value * gradient[np.array([-6, -1])], np.float64(expected), rtol=1e-6
    )


@pytest.mark.slow
def test_float32_many_communities_and_bad_labels():
    p, edges, labels = oracles.small_graph(4)
    wide = np.r_[labels, np.arange(200_000)]
    with jax.enable_x64(False):
        program = jax.jit(jax.grad(modularity_std)).lower(jnp.float32(p), edges, wide).as_text()
        shapes = re.findall(r"tensor<([\dx]+)x", program)
        assert max(math.prod(map(int, each.split("x"))) for each in shapes) < len(wide) ** 2 / 10
        found = modularity_std(jnp.float32(p), edges, labels)
        assert np.isnan(modularity_std(jnp.float32(p), edges, labels - 3))
    assert (found.dtype, float(found)) == (
        jnp.float32,
        pytest.approx(oracles.std_of(*oracles.law(p, edges, labels)), abs=1e-5),
    )
