"""Reference values from the definitions, in NumPy and SciPy alone."""

import numpy as np
from scipy import stats

AWKWARD = [0.0, 1e-300, 1 - 1e-12, 1.0]


def all_worlds(p):
    """Every world as a row of zeros and ones, and its probability."""
    worlds = (np.arange(2 ** len(p))[:, None] >> np.arange(len(p))) & 1
    return worlds, np.where(worlds, p, 1 - np.asarray(p)).prod(1)


def community_terms(worlds, edges, labels, resolution=1.0):
    """Q_c of each world and community; 0 in the world without edges."""
    labels = np.asarray(labels)
    ends = labels[np.asarray(edges, int).reshape(-1, 2)][:, :, None] == np.arange(labels.max() + 1)
    size = np.maximum(worlds.sum(1, keepdims=True), 1)
    return worlds @ ends.all(1) / size - resolution * (worlds @ ends.sum(1) / (2 * size)) ** 2


def law(p, edges, labels, resolution=1.0):
    """Q of every world, and the worlds' probabilities."""
    worlds, chance = all_worlds(p)
    return community_terms(worlds, edges, labels, resolution).sum(1), chance


def mean(p, edges, labels, resolution=1.0):
    values, chance = law(p, edges, labels, resolution)
    return values @ chance


def std_of(values, chance):
    return np.sqrt((values - values @ chance) ** 2 @ chance)


def differences(function, p):
    """f(p with p_e = 1) − f(p with p_e = 0) for each e: the gradient of a multilinear f."""
    picks = np.eye(len(p), dtype=bool)
    return np.array([function(np.where(e, 1.0, p)) - function(np.where(e, 0.0, p)) for e in picks])


def gradient(p, edges, labels, resolution=1.0):
    return differences(lambda q: mean(q, edges, labels, resolution), p)


def hessian(p, edges, labels, resolution=1.0):
    return differences(lambda q: gradient(q, edges, labels, resolution), p)


def small_graph(seed, m=8, n=6, k=3):
    """Random p, edges and labels, with self-loops, parallel edges and awkward probabilities."""
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(m) < 0.3, rng.choice(AWKWARD, m), rng.random(m))
    return p, rng.integers(0, n, (m, 2)), rng.integers(0, k, n)


def two_block_moments(counts, p, certain=(0, 0)):
    """Mean and variance of Q, in extended precision, for a graph of any size.

    The graph has `counts[0]` edges inside one community and `counts[1]` from it to another, each
    with probability p, besides `certain` ones of each kind. Both counts are binomial.
    """
    laws = []
    for count, sure in zip(counts, certain, strict=True):
        reach = 10 * np.sqrt(count * p) + 30
        values = np.arange(int(max(0, count * p - reach)), int(min(count, count * p + reach)) + 1)
        chance = stats.binom.pmf(values, count, p).astype(np.longdouble)
        laws.append((values.astype(np.longdouble) + sure, chance / chance.sum()))
    (x, px), (y, py) = laws
    size = np.maximum(x[:, None] + y, 1)
    q = x[:, None] / size - ((2 * x[:, None] + y) ** 2 + y**2) / (4 * size**2)
    first = px @ q @ py
    return first, px @ (q - first) ** 2 @ py


def two_block_graph(counts, p):
    """The arrays of the graph that `two_block_moments` describes."""
    edges = np.repeat([[0, 1], [1, 2]], counts, axis=0)
    return np.full(len(edges), p), edges, np.array([0, 0, 1])
