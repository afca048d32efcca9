"""Reference values from the definitions, in NumPy and SciPy alone."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import stats

AWKWARD = [0.0, 1e-300, 1 - 1e-12, 1.0]


def all_worlds(p):
    """Every world as a row of zeros and ones, and its probability."""
    worlds = (np.arange(2 ** len(p))[:, None] >> np.arange(len(p))) & 1
    return worlds, np.where(worlds, p, 1 - np.asarray(p)).prod(1)


def newman(out, into):
    return (out + into) ** 2 / 4


def community_terms(worlds, edges, labels, resolution=1.0, null=newman):
    """Q_c of each world and community; 0 in the world without edges."""
    labels = np.asarray(labels)
    ends = labels[np.asarray(edges, int).reshape(-1, 2)][:, :, None] == np.arange(labels.max() + 1)
    size = np.maximum(worlds.sum(1, keepdims=True), 1)
    expected = null(worlds @ ends[:, 0] / size, worlds @ ends[:, 1] / size)
    return worlds @ ends.all(1) / size - resolution * expected


def law(p, *graph):
    """Q of every world, and the worlds' probabilities. Further arguments are as above."""
    worlds, chance = all_worlds(p)
    return community_terms(worlds, *graph).sum(1), chance


def mean(p, *graph):
    return np.dot(*law(p, *graph))


def std_of(values, chance):
    return np.sqrt((values - values @ chance) ** 2 @ chance)


def shares_won(values, chance):
    best = values >= values.max(0) - 1e-13
    return best / best.sum(0) @ chance


def differences(function, p):
    """f(p with p_e = 1) − f(p with p_e = 0) for each e: the gradient of a multilinear f."""
    picks = np.eye(len(p), dtype=bool)
    return np.array([function(np.where(e, 1.0, p)) - function(np.where(e, 0.0, p)) for e in picks])


def gradient(p, *graph):
    return differences(lambda q: mean(q, *graph), p)


def hessian(p, *graph):
    return differences(lambda q: gradient(q, *graph), p)


def small_graph(seed, m=8, n=6, k=3):
    """Random p, edges and labels, with self-loops, parallel edges and awkward probabilities."""
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(m) < 0.3, rng.choice(AWKWARD, m), rng.random(m))
    return p, rng.integers(0, n, (m, 2)), rng.integers(0, k, n)


def grouped_law(groups, labels, null=newman):
    """Q and its probabilities, in extended precision, for a few groups of equal parallel edges.

    A group is (source, target, edges, p), so that its count is binomial. Any size will do.
    """
    counts, chance = [], np.ones((), np.longdouble)
    for *_, count, p in groups:
        reach = 9 * np.sqrt(count * p * (1 - p)) + 30 * (0 < p < 1)
        values = np.arange(int(max(0, count * p - reach)), int(min(count, count * p + reach)) + 1)
        pmf = stats.binom.pmf(values, count, p).astype(np.longdouble)
        counts.append(values.astype(np.longdouble))
        chance = np.multiply.outer(chance, pmf / pmf.sum())
    cells = [
        (labels[u], labels[v], x) for (u, v, *_), x in zip(groups, np.ix_(*counts), strict=True)
    ]
    size, inside = np.maximum(sum(x for *_, x in cells), 1), sum(x for c, d, x in cells if c == d)
    expected = sum(
        null(*(sum(cell[2] for cell in cells if cell[end] == c) for end in (0, 1)))
        for c in {c for cell in cells for c in cell[:2]}
    )
    return (inside / size - expected / size**2).ravel(), chance.ravel()


def grouped_edges(groups):
    """p and edges of such groups."""
    *ends, counts, p = zip(*groups, strict=True)
    return np.repeat(p, counts).astype(float), np.repeat(np.transpose(ends), counts, axis=0)


def two_block_moments(counts, p, certain=(0, 0)):
    """Mean and variance of Q with `counts[0]` edges inside one community and `counts[1]` from it
    to another, each with probability p, besides `certain` ones of each kind.
    """
    groups = [(i, i + 1, n[i], q) for n, q in ((counts, p), (certain, 1)) for i in (0, 1)]
    values, chance = grouped_law(groups, [0, 0, 1])
    return values @ chance, std_of(values, chance) ** 2


def two_block_graph(counts, p):
    """The arrays of the graph that `two_block_moments` describes."""
    return *grouped_edges([(i, i + 1, counts[i], p) for i in (0, 1)]), np.array([0, 0, 1])


def quadratic_form(edges, labels, resolution=1.0, null=newman):
    """The matrix A with Q = YᵀAY, for the edges' shares Y of the total weight."""
    single = np.eye(len(edges))
    pairs = (single[:, None] + single).reshape(-1, len(edges))
    alone, both = (
        community_terms(each, edges, labels, resolution, null).sum(1) for each in (single, pairs)
    )
    return (4 * both.reshape(single.shape) - alone - alone[:, None]) / 2


def moments_of_worlds(worlds, chance, form):
    """The mean and deviation of YᵀAY."""
    shares = worlds / np.maximum(worlds.sum(1, keepdims=True), 1)
    values = (shares @ form * shares).sum(1)
    return float(values @ chance), float(std_of(values, chance))


def count_worlds(means):
    """Every likely world of a few Poisson counts, and its probability, in extended precision.

    Of a large count, every so many values will do, as in the trapezoid rule.
    """
    counts, chance = [], np.ones((), np.longdouble)
    for mean in means:
        reach, step = (8.5 * mean**0.5 + 12) * (mean > 0), int(mean**0.5 / 1.5) if mean > 100 else 1
        values = np.arange(max(0, int(mean - reach)), int(mean + reach) + 1).astype(np.longdouble)
        log_pmf = np.append(0, np.log(mean / values[1:]).cumsum())[::step]
        pmf = np.exp(log_pmf - log_pmf.max())
        counts.append(values[::step])
        chance = np.multiply.outer(chance, pmf / pmf.sum())
    return np.stack(np.meshgrid(*counts, indexing="ij"), -1).reshape(-1, len(means)), chance.ravel()


def dirichlet_moments(shapes, form):
    """The same for Gamma weights of one scale, whose shares are Dirichlet; in exact fractions."""
    shapes, total = list(map(Fraction, shapes)), sum(map(Fraction, shapes))

    def moment(order):
        result = Fraction(0)
        for picks in itertools.product(range(len(shapes)), repeat=order):
            term = math.prod(
                Fraction(form[pair]) for pair in zip(picks[::2], picks[1::2], strict=True)
            )
            for i, edge in enumerate(picks):
                term *= (shapes[edge] + picks[:i].count(edge)) / (total + i)
            result += term
        return result

    return float(moment(2)), math.sqrt(moment(4) - moment(2) ** 2)
