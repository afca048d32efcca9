"""Every objective in the functional layer, against enumeration and the top layer."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmod
from jaxmod import functional
from tests import oracles
from tests.table import OBJECTIVES, UNDIRECTED, every_kind, every_objective, weighted_laws

pytestmark = pytest.mark.usefixtures("x64")


def scorer(kind, objective, edges, labels):
    options = {"resolution": OBJECTIVES[objective][1]} if objective == "cpm" else {}
    if kind.bipartite:
        options["sides"] = np.arange(len(labels)) >= len(labels) // 2
    options |= {"objective": objective, "directed": kind.directed}
    return functools.partial(functional.expected_score, edges=edges, labels=labels, **options)


@pytest.mark.mostly_slow(quick="f1")
@every_kind
@every_objective
def test_scores_by_pairs_and_their_gradients_match_enumeration(kind, objective):
    for seed in range(6):
        p, edges, labels = kind.small(seed)
        p[edges[:, 0] == edges[0, 0]] = seed % 2  # Certain ones, of which some are parallel.

        def mean(p, edges=edges, labels=labels):
            return np.dot(*kind.law(objective, p, edges, labels))

        value, gradient = jax.value_and_grad(scorer(kind, objective, edges, labels))(p)
        assert value == pytest.approx(mean(p), abs=1e-12)
        assert gradient == pytest.approx(oracles.differences(mean, p), abs=1e-9)


def test_a_certain_edge_beside_a_parallel_one_has_its_derivative():
    score = scorer(UNDIRECTED, "precision", np.array([[0, 1], [1, 0]]), np.array([0, 0]))
    assert jax.grad(score)(jnp.array([1, 0.25])) == pytest.approx([0.75, 0], abs=1e-14)


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.filterwarnings("ignore::jaxmod.InputWarning")
def test_evidence_is_the_top_layers_and_its_gradient_refits_the_rates(counts):
    rng = np.random.default_rng(0)
    labels, edges = np.arange(12) % 3, rng.integers(0, 12, (40, 2))
    edges[:25, 1] = (edges[:25, 0] + 3) % 12
    p = rng.uniform(0.1, 0.9, 40) * (5 if counts else 1)

    def mean(p):
        graph = UNDIRECTED.build(p, edges, labels, counts=counts)[0]
        return jaxmod.expected_score(graph, labels, objective="evidence")

    options = {"objective": "evidence", "counts": counts}
    value, gradient = jax.value_and_grad(functional.expected_score)(p, edges, labels, **options)
    assert value == pytest.approx(mean(p), abs=1e-12)
    step = 1e-5 * rng.normal(size=40)
    assert gradient @ step == pytest.approx((mean(p + step) - mean(p - step)) / 2, rel=1e-6)
    assert functional.expected_score(p, edges, 0 * labels, **options) == pytest.approx(0, abs=1e-12)


@pytest.mark.mostly_slow(quick="f1")
@pytest.mark.parametrize("objective", ["f1", "evidence", "modularity"])
def test_it_composes_on_both_sides_of_the_series_and_in_single_precision(objective):
    graph, labels = UNDIRECTED.random(5000, 70_000, 3)
    batch = np.outer([1, 0.6, 0.01], graph.probabilities**0.2)
    expected = [
        jaxmod.expected_score(graph.with_probabilities(p), labels, objective=objective)
        for p in batch
    ]
    score = functools.partial(functional.expected_score, objective=objective, num_communities=3)
    mapped = jax.jit(jax.vmap(score, (0, None, None)))
    assert mapped(batch, graph.edges, labels) == pytest.approx(expected, rel=1e-9)
    assert mapped(batch[:2], graph.edges, labels) == pytest.approx(expected[:2], rel=1e-9)
    with jax.enable_x64(False):
        assert score(batch[0], graph.edges, labels) == pytest.approx(
            expected[0], rel=1e-3, abs=1e-6
        )


def test_bad_arguments_are_refused_and_bad_values_give_nan():
    case = jnp.array([0.5]), np.array([[0, 1]]), np.array([0, 0])
    for options, message in (
        ({"objective": "F1"}, "one of modularity"),
        ({"objective": "cpm"}, "needs a resolution"),
        ({"objective": "f1", "resolution": 2}, "has no resolution"),
        ({"objective": "f1", "counts": True}, "does not take counts"),
        ({"objective": "evidence", "weight_std": 1.0}, "does not take weight_std"),
        ({"objective": "f1", "sides": [0]}, "shape"),
    ):
        with pytest.raises(ValueError, match=message):
            functional.expected_score(*case, **options)
    assert np.isnan(functional.expected_score(3 * case[0], *case[1:], objective="f1"))
    assert np.isnan(functional.expected_score(*case, objective="f1", sides=np.array([1, 0])))


@weighted_laws
def test_a_batch_takes_counts_and_weights(law):
    p, edges = np.array([2.0, 1, 3]), np.array([[0, 1], [1, 2], [2, 3]])
    rows = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])
    expected = [law.moments(p, oracles.quadratic_form(edges, row))[0] for row in rows]

    def batch(q):
        return functional.expected_modularity_batch(q, edges, rows, **law.options(p))

    assert batch(p) == pytest.approx(expected, abs=1e-11)
    single = jax.grad(functional.expected_modularity)(p, edges, rows[1], **law.options(p))
    assert jax.grad(lambda q: batch(q)[1])(p) == pytest.approx(np.asarray(single), abs=1e-9)
