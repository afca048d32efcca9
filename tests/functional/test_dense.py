import functools
import re

import jax
import numpy as np
import pytest

import jaxmod
from jaxmod.functional.soft import dense_expected_modularity, soft_expected_modularity
from tests import oracles
from tests.table import every_null_model

pytestmark = pytest.mark.usefixtures("x64")
close = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-12)


def as_edges(matrix, directed):
    ends = np.nonzero(np.ones(matrix.shape) if directed else np.triu(np.ones(matrix.shape)))
    return (matrix if directed else (matrix + matrix.T) / 2)[ends], np.transpose(ends)


@pytest.mark.mostly_slow(quick="undirected")
@every_null_model
def test_terms_match_enumeration_in_a_padded_batch(kind):
    rng = np.random.default_rng(0)
    matrices = np.where(
        rng.random((9, 4, 4)) < 0.3, rng.choice([0, 1], (9, 4, 4)), rng.random((9, 4, 4))
    )
    labels = np.array([[0, 1, 1, 0], [1, 1, 0, 0]])
    matrices[:, 3] = matrices[:, :, 3] = np.nan
    score = functools.partial(
        dense_expected_modularity, mask=np.arange(4) < 3, resolution=1.3, directed=kind.directed
    )
    terms = score(matrices[:, None], np.eye(2, dtype=bool)[labels], per_community=True)
    for i, j in np.ndindex(9, 2):
        p, edges = as_edges(matrices[i, :3, :3], kind.directed)
        worlds, chance = oracles.all_worlds(p)
        close(
            terms[i, j], chance @ oracles.community_terms(worlds, edges, labels[j], 1.3, kind.null)
        )
    assert np.isfinite(jax.grad(score)(matrices[0], np.eye(2)[labels[0]])).all()


@pytest.mark.slow
@every_null_model
def test_every_rule_matches_the_edge_list_with_both_gradients(kind):
    rng, n = np.random.default_rng(0), 300
    base, membership = rng.uniform(0.9, 1, (n, n)), rng.dirichlet([1] * 3, n)

    def by_edges(matrix, membership):
        return soft_expected_modularity(
            *as_edges(matrix, kind.directed), membership, directed=kind.directed
        )

    dense = functools.partial(dense_expected_modularity, directed=kind.directed)
    ours, theirs = (jax.jit(jax.value_and_grad(each, (0, 1))) for each in (dense, by_edges))
    for mu in (5, 101, 2001, 40_001):
        matrix = base * mu / as_edges(base, kind.directed)[0].sum()
        jax.tree.map(close, ours(matrix, membership), theirs(matrix, membership))


@pytest.mark.filterwarnings("ignore:The diagonal gives")
def test_float32_and_a_symmetric_matrix_as_from_adjacency():
    rng, labels = np.random.default_rng(0), np.arange(400) % 4
    half = rng.random((400, 400), np.float32) / 2
    matrix = np.float32(half + half.T) ** np.where(
        labels[:, None] == labels, np.float32(0.1), np.float32(1)
    )
    for scaled in (matrix, matrix / 20):
        found = dense_expected_modularity(scaled, np.eye(4)[labels])
        assert (found.dtype, float(found)) == (
            np.float32,
            pytest.approx(jaxmod.expected_modularity(scaled, labels), abs=1e-5),
        )


def test_there_is_no_gather_or_scatter():
    shapes = [jax.ShapeDtypeStruct((2, 300, *last), "float32") for last in ([300], [4], [])]

    def loss(matrix, membership, mask):
        return dense_expected_modularity(matrix, membership, mask=mask > 0).sum()

    program = jax.jit(jax.grad(loss, (0, 1))).lower(*shapes).as_text()
    assert not re.search("gather|scatter", program)
    assert "dot_general" in program


def test_bad_input():
    matrix, rows = np.full((3, 3), 0.5), np.eye(3)
    for bad in ((3 * matrix, rows), (matrix * np.nan, rows), (matrix, 2 * rows)):
        assert np.isnan(jax.jit(dense_expected_modularity)(*bad))
    with pytest.raises(ValueError, match="logits"):
        dense_expected_modularity(matrix, 2 * rows)
    with pytest.raises(ValueError, match="one_hot"):
        dense_expected_modularity(matrix, np.arange(3))


def test_derivatives_are_exact_in_directions_that_are_not_symmetric():
    rng = np.random.default_rng(0)
    matrix, direction = rng.uniform(0.1, 0.9, (3, 3)), rng.normal(size=(3, 3))
    labels = np.array([0, 0, 1])

    def along(t):
        return dense_expected_modularity(matrix + t * direction, np.eye(2)[labels])

    # The mean is a polynomial of degree 6 in t, so seven values give its derivatives.
    points = 0.02 * np.arange(-3, 4)
    values = [oracles.mean(*as_edges(matrix + t * direction, False), labels) for t in points]
    _, slope, half_curve, *_ = np.polynomial.polynomial.polyfit(points, values, 6)
    found = jax.jit(lambda t: jax.jvp(jax.grad(along), (t,), (1.0,)))(0.0)
    np.testing.assert_allclose(found, [slope, 2 * half_curve], rtol=0, atol=1e-9)
