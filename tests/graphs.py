"""Graphs for the tests of the top layer."""

import functools

import numpy as np
from hypothesis import strategies as st

from tests import oracles
from tests.table import COUNTS, PROBABILITIES, UNDIRECTED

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


def unequal_graph(kind, law, seed, *, sparse=False, inside=1):
    """40 nodes of log-normal activity, or 40 on each side, in three groups."""
    rng, n = np.random.default_rng(seed), 80 if kind.bipartite else 40
    u, v = np.nonzero(~np.eye(n, dtype=bool)) if kind.directed else np.triu_indices(n, 1)
    if kind.bipartite:
        u, v = np.indices((40, 40)).reshape(2, -1) + np.array([[0], [40]])
    sending, receiving = rng.lognormal(0, 1.2, (2, n))
    rate = sending[u] * (receiving if kind.directed else sending)[v]
    rate *= np.where(u % 3 == v % 3, inside, 1)
    rate /= rate.mean()
    if law is COUNTS:
        values = rng.poisson(rate * (0.3 if sparse else 5))
    else:
        values = rate * rng.gamma(8, 1 / 8, len(u)) * (rng.random(len(u)) < (0.2 if sparse else 1))
        values = -np.expm1(-values / 2) if law is PROBABILITIES else 5 * values
    seen = values > 0
    return kind.build(values[seen], np.c_[u, v][seen], np.arange(n), **law.options(values[seen]))[0]


def planted_pairs(rng, n, m, groups=1, inside=0.0):
    """About m distinct pairs (pairs, 2). That share is put inside the groups of node % groups."""
    u, v = rng.integers(n, size=(2, m))
    v = np.where(rng.random(m) < inside, v - v % groups + u % groups, v)
    return np.unique(np.sort(np.c_[u, v][u != v]), axis=0)
