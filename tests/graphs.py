"""Graphs for the tests of the top layer."""

import numpy as np
from hypothesis import strategies as st

import jaxmod
from tests import oracles


def build(p, edges, labels):
    """The arrays that the oracles take, as a graph and its labels."""
    source, target = np.asarray(edges, int).reshape(-1, 2).T
    graph = jaxmod.ProbabilisticGraph.from_edges(
        source, target, p, len(labels), duplicates="parallel"
    )
    return graph, np.asarray(labels)


def random_graph(m, n, k, seed=0):
    rng = np.random.default_rng(seed)
    return build(rng.random(m), rng.integers(0, n, (m, 2)), rng.integers(0, k, n))


@st.composite
def small_cases(draw, most_edges=9):
    """p, edges and labels: with self-loops, isolated nodes, no edges, one community and so on."""
    n = draw(st.integers(1, 6))
    node = st.integers(0, n - 1)
    probability = st.sampled_from(oracles.AWKWARD) | st.floats(0.001, 0.999)
    rows = draw(st.lists(st.tuples(node, node, probability), max_size=most_edges))
    labels = draw(
        st.sampled_from([[0] * n, list(range(n))]) | st.lists(node, min_size=n, max_size=n)
    )
    return np.array([row[2] for row in rows]), [row[:2] for row in rows], labels
