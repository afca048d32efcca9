"""The kinds of graph, the laws of an edge and the exact methods. Tests run over every row."""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np
import pytest

import jaxmod
from tests import oracles


@dataclasses.dataclass(frozen=True)
class Kind:
    name: str
    null: Callable
    """A community's term of the null model, from its first and its second ends."""
    methods: tuple[str, ...]
    directed: bool = False
    bipartite: bool = False

    def fit(self, p, edges, labels):
        """The case as one of this kind. The first half of the nodes is a bipartite side."""
        edges, half = np.asarray(edges, int).reshape(-1, 2), len(labels) // 2
        if self.bipartite:
            edges = edges % [half, len(labels) - half] + [0, half]
        return p, edges, labels

    def build(self, p, edges, labels, **law):
        """A case that fits, as a graph and its labels."""
        (source, target), n = np.asarray(edges, int).reshape(-1, 2).T, len(labels)
        if self.bipartite:
            target, n = target - n // 2, (n // 2, n - n // 2)
        graph = jaxmod.ProbabilisticGraph.from_edges(
            source,
            target,
            p,
            n,
            duplicates="parallel",
            directed=self.directed,
            bipartite=self.bipartite,
            **law,
        )
        return graph, np.asarray(labels)

    def law(self, objective, p, edges, labels):
        """An objective in every world, and the worlds' probabilities."""
        worlds, chance = oracles.all_worlds(p)
        (score, resolution), n = OBJECTIVES[objective], len(labels)
        pairs = (
            itertools.permutations(range(n), 2)
            if self.directed
            else itertools.combinations(range(n), 2)
        )
        pairs = [(u, v) for u, v in pairs if not self.bipartite or u < n // 2 <= v]
        ends = edges if self.directed else np.sort(edges)
        linked = worlds @ (ends[:, None] == pairs).all(2) > 0
        inside = np.equal(*np.asarray(labels)[pairs].T)
        return score(linked[:, inside].sum(1), linked.sum(1), inside.sum(), resolution), chance

    def small(self, seed, **sizes):
        return self.fit(*oracles.small_graph(seed, **sizes))

    def random(self, m, n, k, seed=0):
        rng = np.random.default_rng(seed)
        case = rng.random(m), rng.integers(0, n, (m, 2)), rng.integers(0, k, n)
        return self.build(*self.fit(*case))


ANY_GRAPH = ("quadrature", "brute-force")
KINDS = UNDIRECTED, DIRECTED, BIPARTITE = [
    Kind("undirected", oracles.newman, (*ANY_GRAPH, "fpwp", "pwp")),
    Kind("directed", np.multiply, ANY_GRAPH, directed=True),
    Kind("bipartite", np.multiply, ANY_GRAPH, directed=True, bipartite=True),
]


@dataclasses.dataclass(frozen=True)
class Law:
    name: str
    options: Callable
    """From the edges' means, the keywords that give them this law."""
    moments: Callable
    """From the means and `oracles.quadratic_form`, the mean and deviation of the score."""
    draw: Callable
    """From a generator, the means and a number, so many worlds."""


# The weights share one scale, for which there is a closed form.
SCALE = 0.75
LAWS = PROBABILITIES, COUNTS, WEIGHTS = [
    Law(
        "probabilities",
        lambda p: {},
        lambda p, form: oracles.moments_of_worlds(*oracles.all_worlds(p), form),
        lambda rng, p, count: rng.random((count, len(p))) < p,
    ),
    Law(
        "counts",
        lambda p: {"counts": True},
        lambda p, form: oracles.moments_of_worlds(*oracles.count_worlds(p), form),
        lambda rng, p, count: rng.poisson(p, (count, len(p))),
    ),
    Law(
        "weights",
        lambda p: {"weight_std": (SCALE * p) ** 0.5},
        lambda p, form: oracles.dirichlet_moments(p / SCALE, form),
        lambda rng, p, count: rng.gamma(p / SCALE, SCALE, (count, len(p))),
    ),
]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
weighted_laws = pytest.mark.parametrize("law", LAWS[1:], ids=lambda law: law.name)

# From a world's inside edges, all its edges, the pairs inside and the resolution; and that last.
OBJECTIVES = {
    "precision": (lambda i, m, n, r: i / max(n, 1), 1),
    "recall": (lambda i, m, n, r: i / np.maximum(m, 1), 1),
    "f1": (lambda i, m, n, r: 2 * i / np.maximum(n + m, 1), 1),
    "cpm": (lambda i, m, n, r: i - r * n, 0.3),
}
every_objective = pytest.mark.parametrize("objective", OBJECTIVES)


def over(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.name)


every_kind = over(KINDS)
# To a kernel, a bipartite graph is a directed one.
every_null_model = over([kind for kind in KINDS if not kind.bipartite])
every_method = pytest.mark.parametrize(
    ("kind", "method"),
    [pytest.param(kind, each, id=f"{kind.name}-{each}") for kind in KINDS for each in kind.methods],
)
