"""Graphs for the tests of the top layer."""

import functools

import numpy as np
from hypothesis import strategies as st

from tests import oracles
from tests.table import UNDIRECTED

build, random_graph = UNDIRECTED.build, UNDIRECTED.random
resolutions = st.sampled_from([0, 0.7, 1, 3])


@st.composite
def small_cases(draw, most_edges=9):
    """p, edges and labels: with self-loops, isolated nodes, no edges, one community and so on."""
    n = draw(st.integers(2, 6))
    node = st.integers(0, n - 1)
    probability = st.sampled_from(oracles.AWKWARD) | st.floats(0.001, 0.999)
    rows = draw(st.lists(st.tuples(node, node, probability), max_size=most_edges))
    labels = draw(
        st.sampled_from([[0] * n, list(range(n))]) | st.lists(node, min_size=n, max_size=n)
    )
    return np.array([row[2] for row in rows]), [row[:2] for row in rows], labels


@functools.cache
def sweep(kind, m, count=24):
    """A planted graph, and clusterings that agree as Leiden's runs do: but for a few nodes."""
    rng, n = np.random.default_rng(m), m // 10
    edges, planted = rng.integers(0, n, (m, 2)), np.arange(n) % 20
    inside = rng.random(m) < 0.7
    edges[inside, 1] += planted[edges[inside, 0]] - planted[edges[inside, 1]]
    doubtful = (np.arange(n) < n // 25) & (rng.random((count, n)) < 0.3)
    rows = np.where(doubtful, (planted + 1) % 20, planted)
    rows[::3] = rows[::3].clip(min=1)
    return kind.build(rng.random(m), edges, planted)[0], rows
